//! The branches of a species tree: their forms, quartets and flags.

use std::fs;

use predicates::prelude::PredicateBooleanExt;
use predicates::str::contains;
use serde_json::{Value, json};

use crate::support::{
    Place, assert_near, count_table, exact_case, list, number, repeated, with_side,
};

const RUN: &str = "run genes.tre --each-tree-a-gene --seed 1";
const MODELS: [&str; 3] = ["--pooling trees", "--pooling splits", "--alpha inf"];
const SPECIES: &str = "(a,b,(c,(d,(e,f))))";

fn genes(trees: &[(&str, usize)]) -> Place {
    let place = Place::new();
    place.write("genes.tre", &repeated(trees));
    place.write("species.tre", &format!("{SPECIES};"));
    place
}

/// Around def, they have the branch, its two alternatives, and none of the three.
fn mixed() -> Place {
    genes(&[
        (SPECIES, 11),
        ("(a,b,(d,(c,(e,f))))", 5),
        ("(a,b,((c,d),(e,f)))", 1),
        ("(a,b,(e,(c,(d,f))))", 3),
    ])
}

fn means(branch: &Value) -> [f64; 4] {
    let [first, second] = [0, 1].map(|at| &branch["alternatives"][at]);
    [branch, first, second, &branch["remainder"]].map(|own| number(&own["sample"]["mean"]))
}

#[test]
fn certain_trees_give_their_counts_whatever_is_reported_as_a_split() {
    let place = mixed();
    for flags in MODELS
        .map(|model| [0.0, 0.9].map(|least| format!("{model} --min-cf {least}")))
        .as_flattened()
    {
        let result = place.json(&format!("{RUN} {flags} --species-tree species.tre"));
        assert_eq!(list(&result["branches"]).len(), 3);
        let branch = with_side(&result["branches"], "d,e,f");
        assert_eq!(means(branch), [0.55, 0.25, 0.05, 0.15], "{flags}");
        let sides = [0, 1].map(|at| &branch["alternatives"][at]["side"]);
        assert_eq!(sides, [&json!(["c", "e", "f"]), &json!(["c", "d"])]);
        assert_eq!(
            branch["partition"],
            json!([["e", "f"], ["d"], ["c"], ["a", "b"]])
        );
        assert_eq!(branch["decisive_genes"], 20);
        // The last tree has cd|e and c|df, so half its quartets go to the branch and half to cd.
        assert_eq!(branch["quartets"], json!([0.625, 0.25, 0.125]), "{flags}");
        assert_eq!(branch["remainder"]["sample"]["low"], 0.15);
        assert_eq!(
            branch["sample"],
            with_side(&result["splits"], "d,e,f")["sample"]
        );
    }
}

#[test]
fn a_branch_that_no_gene_has_is_reported() {
    let result = mixed().json(&format!("{RUN} --species-tree '(a,f,(c,(d,(e,b))));'"));
    assert_eq!(result["species_tree"]["source"], "given");
    let branch = with_side(&result["branches"], "b,e");
    assert_eq!((means(branch)[0], &branch["split"]), (0.0, &Value::Null));
    // A seventh of all trees have the split, and that prior is worth one gene beside the 20.
    assert_near(
        number(&branch["genome"]["mean"]),
        1.0 / 7.0 / 21.0,
        1e-9,
        "genome",
    );
    assert!(number(&branch["support"]) < 1.0 / 3.0);
}

#[test]
fn rare_forms_match_the_exact_posterior() {
    for case in ["worked", "missing-taxa", "diffuse"] {
        let text = fs::read_to_string(exact_case(case).join("expected.json")).unwrap();
        let (exact, place) = (
            serde_json::from_str::<Value>(&text).unwrap(),
            Place::with_case(case),
        );
        let result = place.json(&format!(
            "run genes --alpha {} --seed 1 --min-cf 1 -o out",
            exact["alpha"]
        ));
        let rows = place.table("out/gene-branches.tsv");
        for branch in list(&result["branches"]) {
            let forms = [
                branch,
                &branch["alternatives"][0],
                &branch["alternatives"][1],
            ];
            for (form, column) in forms.into_iter().zip(["concordant", "alt1", "alt2"]) {
                let twin = list(&exact["splits"])
                    .iter()
                    .find(|own| own["side"] == form["side"]);
                let expected = twin.map_or(0.0, |twin| number(&twin["mean_cf"]));
                assert_near(number(&form["sample"]["mean"]), expected, 0.01, case);
                let own = rows
                    .iter()
                    .filter(|row| branch["id"] == row["branch"].parse::<u64>().unwrap());
                let sum: f64 = own.map(|row| row[column].parse::<f64>().unwrap()).sum();
                assert_near(sum / number(&exact["genes"]), expected, 0.01, column);
            }
        }
    }
}

#[test]
fn with_four_taxa_the_quartets_have_the_posterior_of_the_factors() {
    let place = Place::with_case("finch");
    for model in MODELS.iter().take(2) {
        let result = place.json(&format!("run genes --seed 1 {model}"));
        let (branch, intervals) = (
            &result["branches"][0],
            &result["branches"][0]["quartet_intervals"],
        );
        let forms = [
            branch,
            &branch["alternatives"][0],
            &branch["alternatives"][1],
        ];
        for (at, form) in forms.into_iter().enumerate() {
            // A sample-wide end may be off by one of the 30 genes.
            for (kind, end, tolerance) in [
                ("sample", "mean", 0.01),
                ("sample", "low", 0.034),
                ("sample", "high", 0.034),
                ("genome", "low", 0.015),
                ("genome", "high", 0.015),
            ] {
                let (found, expected) = (&intervals[kind][at][end], &form[kind][end]);
                assert_near(number(found), number(expected), tolerance, end);
            }
        }
    }
}

#[test]
fn the_difference_has_the_interval_of_a_dirichlet() {
    let place = genes(&[
        ("(a,b,(c,d))", 120),
        ("(a,c,(b,d))", 20),
        ("(a,d,(b,c))", 60),
    ]);
    let branch = &place.json(RUN)["branches"][0];
    assert_eq!(branch["alternatives"][0]["side"], json!(["b", "c"]));
    let asymmetry = &branch["asymmetry"];
    assert_near(number(&asymmetry["mean"]), 40.0 / 201.0, 1e-9, "mean");
    // The quantiles of ten million draws from Dirichlet(120 + 1/3, 60 + 1/3, 20 + 1/3).
    assert_near(number(&asymmetry["low"]), 0.1157, 0.002, "low");
    assert_near(number(&asymmetry["high"]), 0.2817, 0.002, "high");
    assert_eq!(asymmetry["flagged"], true);
}

#[test]
fn a_flag_allows_for_the_number_of_branches() {
    // The sign test gives 15 against 5 a p-value of 0.03.
    let is_flagged = |outside: &str| {
        let trees = ["(a,b),c", "(a,c),b", "(b,c),a"].map(|own| format!("(({own}),{outside})"));
        let result = genes(&[(&trees[0], 80), (&trees[1], 15), (&trees[2], 5)]).json(RUN);
        let branches = list(&result["branches"]).iter();
        let tests = Vec::from_iter(branches.map(|own| &own["asymmetry"]));
        let least = tests
            .iter()
            .map(|own| number(&own["p_value"]))
            .fold(1.0, f64::min);
        assert_near(least, 0.03, 0.005, "p-value");
        tests.iter().any(|own| own["flagged"] == true)
    };
    assert!(is_flagged("d") && !is_flagged("(d,(e,f))"));
}

#[test]
fn an_asymmetry_that_only_the_pooling_makes_is_not_flagged() {
    let place = Place::new();
    for gene in 0..60 {
        // Each gene leans to one alternative, 32 of them to the first.
        let [first, second] = if gene < 32 { [70, 20] } else { [20, 70] };
        let trees = [
            ("(1,2,(3,4))", 10),
            ("(1,3,(2,4))", first),
            ("(1,4,(2,3))", second),
        ];
        place.write(
            &format!("genes/{gene}.in"),
            &count_table(&["a", "b", "c", "d"], &trees),
        );
    }
    let result = place.json("run genes --alpha 0 --seed 1 --species-tree '(a,b,(c,d));'");
    let asymmetry = &result["branches"][0]["asymmetry"];
    assert!(number(&asymmetry["low"]) > 0.5);
    assert_eq!(asymmetry["flagged"], false);
    // The score is 4 × 0.5 / √(60 × 0.25 + 2/3).
    assert_near(number(&asymmetry["p_value"]), 0.6134, 1e-4, "p-value");
}

#[test]
fn the_summary_says_when_support_values_are_not_used() {
    let place = genes(&[("((a,b)100,c,(d,e)5)", 3)]);
    assert!(place.stdout(RUN).contains("Support values are not used"));
    assert!(!mixed().stdout(RUN).contains("Support values"));
}

#[test]
fn a_gene_without_one_of_the_subtrees_is_not_decisive() {
    let place = genes(&[(SPECIES, 6), ("(a,b,(d,(c,e)))", 2), ("(a,b,(d,(e,f)))", 4)]);
    for model in MODELS {
        let result = place.json(&format!("{RUN} {model} --species-tree species.tre -o out"));
        let branch = with_side(&result["branches"], "d,e,f");
        assert_eq!(
            (&branch["decisive_genes"], &branch["quartets"]),
            (&json!(8), &json!([0.75, 0.25, 0.0]))
        );
        let rows = place.table("out/gene-branches.tsv");
        let own = rows
            .iter()
            .filter(|row| branch["id"] == row["branch"].parse::<u64>().unwrap());
        assert!(
            own.map(|row| row["decisive"] == "TRUE")
                .eq((0..12).map(|gene| gene < 8))
        );
    }
}

#[test]
fn the_table_has_the_numbers_of_the_json() {
    let place = Place::with_case("worked");
    let result = place.json("run genes --seed 1 -o out");
    let rows = place.table("out/branches.tsv");
    assert_eq!(rows.len(), 2);
    for (row, branch) in rows.iter().zip(list(&result["branches"])) {
        for (column, pointer) in [
            ("sample_mean", "/sample/mean"),
            ("genome_high", "/genome/high"),
            ("decisive_genes", "/decisive_genes"),
            ("alt1_sample_mean", "/alternatives/0/sample/mean"),
            ("alt2_genome_high", "/alternatives/1/genome/high"),
            ("remainder_genome_mean", "/remainder/genome/mean"),
            ("q1_sample_mean", "/quartets/0"),
            ("q3_genome_high", "/quartet_intervals/genome/2/high"),
            ("asymmetry_low", "/asymmetry/low"),
            ("support", "/support"),
            ("length_high", "/length/high"),
        ] {
            let expected = number(branch.pointer(pointer).unwrap());
            assert_near(row[column].parse().unwrap(), expected, 1e-6, column);
        }
        let side = list(&branch["alternatives"][1]["side"]);
        assert_eq!(*side, Vec::from_iter(row["alt2_side"].split(',')));
    }
}

#[test]
fn species_trees_are_read_as_programs_write_them() {
    let place = mixed();
    let run = format!("{RUN} --species-tree species.tre");
    let plain = place.json(&run);
    assert_eq!(plain["species_tree"]["root"], Value::Null);
    for (tree, root) in [
        ("(a,(b,(c,(d,(e,f)1:2.5)0.61:0.0)1:3):0.0);", json!(["a"])),
        (
            "((e,f),(d,(c,(a,b)'[q1=0.9;q2=0.1;pp1=1.0]':1)'[q1=0.5;q2=0.2]':0));",
            json!(["e", "f"]),
        ),
        (
            "(a:1,b:1,(c:1,(d:1,(e:1,f:1)99.5/100:1)80/95/55.0:1e-06)100/100:1);",
            Value::Null,
        ),
        (
            "(a:1,b:1,(c:1,(d:1,(e:1,f:1):1[100]):1[57]):1[100]):0.0;",
            Value::Null,
        ),
        (
            "#NEXUS\nbegin trees;\ntree one = [&R] ((a,b),(c,(d,(e,f)[&gCF=\"85\",q={1,2}])));\nend;",
            json!(["a", "b"]),
        ),
        ("(z,((a,b),(c,(d,((e,y),f)))));", json!(["a", "b"])),
    ] {
        place.write("species.tre", tree);
        let result = place.json(&run);
        assert_eq!(
            (&result["branches"], &result["species_tree"]["root"]),
            (&plain["branches"], &root),
            "{tree}"
        );
    }
    place
        .run(&run)
        .stderr(contains("pruned from the species tree").and(contains("'y', 'z'")));
}

#[test]
fn a_branch_beside_a_polytomy_has_the_alternatives_of_the_best_resolution() {
    let result = mixed().json(&format!("{RUN} --species-tree '(a,b,(c,(d,e,f)));'"));
    assert_eq!(list(&result["branches"]).len(), 2);
    let branch = with_side(&result["branches"], "d,e,f");
    assert_eq!(
        (means(branch), &branch["beside_polytomy"]),
        ([0.55, 0.25, 0.05, 0.15], &json!(true))
    );
    assert_eq!(
        with_side(&result["branches"], "c,d,e,f")["beside_polytomy"],
        false
    );
    let star = mixed().json(&format!("{RUN} --species-tree '(a,b,c,d,e,f);' -o out"));
    assert_eq!(star["branches"], json!([]));
}

#[test]
fn a_species_tree_may_have_the_tips_of_a_map() {
    let place = genes(&[("(a,b,(c,(d,(e,(f1,f2)))))", 3)]);
    place.write("map.txt", "f1 f\nf2 f\n");
    let run = format!("{RUN} --map map.txt --species-tree");
    let result = place.json(&format!("{run} '(a,b,(c,(d,(e,(f1,f2)))));'"));
    assert_eq!(
        result["branches"],
        place.json(&format!("{run} species.tre"))["branches"]
    );
    place.fails(
        &format!("{run} '(a,b,(c,(d,(f1,(e,f2)))));'"),
        1,
        &["tips of 'f' are not one clade"],
    );
}

#[test]
fn a_wrong_species_tree_is_refused_with_its_cause() {
    let place = mixed();
    let run = format!("{RUN} --species-tree species.tre");
    for (tree, cause) in [
        ("(a,b,(c,(d,e)));", "lacks 'f'"),
        ("(a,b,(c,(d,(e,f))));\n(a,c,(b,(d,(e,f))));", "tree"),
        ("(a,b,(c,(d,(e,f)));", "line 1"),
        ("", "empty"),
    ] {
        place.write("species.tre", tree);
        place.fails(&run, 1, &["species.tre", cause]);
    }
}
