//! `conc mdc`: scores, searches and what it writes.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Place, assert_near, list, mrbayes, number, shared};

/// On `(((a,b),c),d)` the third has an extra lineage above `(a,b)`, and the last one above `(a,b,c)`
/// unless its root may move.
const FOUR: &str = "(((a,b),c),d);\n(d,(c,(b,a)));\n(((a,c),b),d);\n((a,b),(c,d));\n";
pub const MDC: &str = "mdc g.tre --each-tree-a-gene";

pub fn with_genes(trees: &str) -> Place {
    let place = Place::new();
    place.write("g.tre", trees);
    place
}

pub fn column(rows: &Value, key: &str) -> Value {
    list(rows).iter().map(|row| row[key].clone()).collect()
}

#[test]
fn rooted_genes_give_the_tree_and_the_cost_of_each_edge_and_gene() {
    let place = with_genes(FOUR);
    let result = place.json(&format!("{MDC} --rooted"));
    assert_eq!(result["format"], 1);
    assert_eq!(result["tree"], "(((a,b),c),d);");
    assert_eq!(result["extra_lineages"], 2.0);
    assert_eq!(result["exact"], true);
    assert_eq!(result["ties"]["count"], 1);
    let genes = column(&result["genes"], "extra_lineages");
    assert_eq!(genes, json!([0.0, 0.0, 1.0, 1.0]));
    let costly = list(&result["edges"])
        .iter()
        .filter(|edge| edge["extra_lineages"] == 1.0);
    let costly: Value = costly.map(|edge| edge["taxa"].clone()).collect();
    assert_eq!(costly, json!([["a", "b"], ["a", "b", "c"]]));
    assert_eq!(place.contents(".").len(), 1);
    let summary = place.stdout(&format!("{MDC} --rooted"));
    for line in [
        "4 genes, 4 species; gene trees rooted\n",
        "  ┌─ d\n  └─1─┬─ c\n      └─1─┬─ a\n          └─ b\n",
        "Extra lineages: 2.\n",
        "The search was exact",
    ] {
        assert!(summary.contains(line), "{summary}");
    }
}

#[test]
fn unrooted_genes_leave_ties_and_each_scores_the_same() {
    let place = with_genes(FOUR);
    let result = place.json(MDC);
    assert_eq!(result["extra_lineages"], 1.0);
    assert_eq!(result["ties"]["count"], 4);
    assert_eq!(list(&result["ties"]["trees"]).len(), 4);
    for tree in list(&result["ties"]["trees"]) {
        let scored = place.json(&format!("{MDC} --score {tree}"));
        assert_eq!((&scored["tree"], &scored["exact"]), (tree, &json!(false)));
        assert_eq!(scored["extra_lineages"], 1.0);
    }
    let few = place.json(&format!("{MDC} --max-ties 2"));
    assert_eq!(few["ties"]["count"], 4);
    assert_eq!(list(&few["ties"]["trees"]).len(), 2);
    assert!(
        place
            .stdout(MDC)
            .contains("It ties with 3 other rooted trees:")
    );
}

#[test]
fn an_outgroup_roots_the_genes_that_it_can() {
    let place = with_genes("(a,b,(c,d));\n(a,c,(b,d));\n(a,b,c);\n");
    let result = place.json(&format!("{MDC} --outgroup d"));
    assert_eq!(
        column(&result["genes"], "rooted"),
        json!([true, true, false])
    );
    assert_eq!(result["extra_lineages"], 1.0);
    assert!(result["warnings"].to_string().contains("lack the outgroup"));
    let pair = place.json(&format!("{MDC} --outgroup c,d"));
    assert_eq!(column(&pair["genes"], "rooted"), json!([true, false, true]));
    assert!(pair["warnings"].to_string().contains("not monophyletic"));
    place.fails(
        &format!("{MDC} --outgroup D"),
        2,
        &["'D'", "nearest name is 'd'"],
    );
    place.fails(&format!("{MDC} --outgroup d --rooted"), 2, &["--rooted"]);
}

#[test]
fn a_given_tree_is_scored_as_it_stands_or_with_a_warning() {
    let place = with_genes(FOUR);
    place.write("s.tre", "((b:1,a:1)0.9:2,(c:1,d:1):2);\n");
    let score = |flags: &str| place.json(&format!("{MDC} {flags}"));
    assert_eq!(score("--rooted --score s.tre")["extra_lineages"], 4.0);
    assert_eq!(
        score("--outgroup d --score '(a,b,(c,d))'")["tree"],
        "(((a,b),c),d);"
    );
    for (flags, warning) in [
        ("--score '(a,b,(c,d));'", "polytomy"),
        ("--score '(((a,b),(c,e)),d);'", "no gene has 'e'"),
        ("--score s.tre --outgroup d", "not between the outgroup"),
    ] {
        assert!(
            score(flags)["warnings"].to_string().contains(warning),
            "{flags}"
        );
    }
    place.fails(&format!("{MDC} --score '((a,b),c);'"), 1, &["lacks 'd'"]);
    place.fails(
        &format!("{MDC} --score '((a,b),(c,d'"),
        1,
        &["--score", "line 1"],
    );
    place.fails(&format!("{MDC} --score g.tre"), 1, &["more than one tree"]);
}

#[test]
fn samples_count_their_mean_after_the_burnin() {
    let place = Place::new();
    let trees = [("(1,4,(2,3))", 4), ("(1,2,(3,4))", 9), ("(1,3,(2,4))", 3)];
    place.write("x.t", &mrbayes(&["a", "b", "c", "d"], &trees));
    let score = |flags| number(&place.json(&format!("mdc x.t {flags}"))["extra_lineages"]);
    assert_near(score(""), 3.0 / 12.0, 1e-9, "default burn-in");
    assert_near(score("--burnin 0"), 7.0 / 16.0, 1e-9, "no burn-in");
    let summary = place.stdout("mdc x.t");
    assert!(summary.contains("4 of 16") && summary.contains("Expected extra lineages: 0.25."));
    assert!(summary.contains("a mean over the trees of one gene"));
    place.fails("mdc x.t --rooted", 1, &["x.t", "unrooted", "--outgroup"]);
}

#[test]
fn support_is_the_chance_that_resampled_genes_choose_the_clade() {
    const REPLICATES: f64 = 2000.0;
    let place = with_genes("((a,b),c);\n((a,b),c);\n((a,c),b);\n");
    let command = format!("{MDC} --rooted --bootstrap {REPLICATES} --seed 1");
    let result = place.json(&format!("{command} --threads 1"));
    assert_eq!(result, place.json(&format!("{command} --threads 3")));
    let clade = list(&result["edges"])
        .iter()
        .find(|edge| edge["taxa"] == json!(["a", "b"]));
    let support = number(&clade.unwrap()["support"]);
    // Two or three of the three draws must be of the first two genes.
    let exact: f64 = 20.0 / 27.0;
    let error = (exact * (1.0 - exact) / REPLICATES).sqrt();
    assert_near(support, exact, 4.0 * error, "support");
    place.stdout(&format!("{command} -o out"));
    assert_eq!(
        place.read("out/mdc.tre"),
        format!("((a,b){support:.3},c);\n")
    );
}

#[test]
fn the_rootings_written_have_the_score_of_their_genes() {
    let place = with_genes("(a,b,c,(d,e));\n((a,e),b,(c,d));\n(e,(b,d),a);\n((a,b),(c,d),e);\n");
    let found = place.json(&format!("{MDC} --rootings -o out"));
    let again = "mdc out/mdc-genes.tre --each-tree-a-gene --rooted --score out/mdc.tre";
    let scores = |result: &Value| column(&result["genes"], "extra_lineages");
    assert!(number(&found["extra_lineages"]) > 0.0);
    assert_eq!(scores(&place.json(again)), scores(&found));
    let rows = place.table("out/mdc-rootings.tsv");
    for (row, gene) in rows.iter().zip(list(&found["genes"])) {
        assert_eq!(gene["rootings"][0]["newick"], row["newick"]);
        assert_eq!(gene["alleles"], row["newick"].matches('(').count() + 1);
    }
    for table in ["out/mdc-edges.tsv", "out/mdc-genes.tsv"] {
        let cell = |row: &crate::support::Row| row["extra_lineages"].parse::<f64>().unwrap();
        assert_eq!(
            found["extra_lineages"],
            place.table(table).iter().map(cell).sum::<f64>()
        );
    }
    place.fails(&format!("{MDC} --rootings"), 2, &["--out"]);
}

#[test]
fn a_folder_is_shared_with_conc_run_and_never_with_a_foreign_file() {
    let place = with_genes(FOUR);
    let run = "run g.tre --each-tree-a-gene --no-report --seed 1 -o out";
    for command in [
        run,
        &format!("{MDC} --rootings -o out"),
        run,
        &format!("{MDC} -o out"),
    ] {
        place.stdout(command);
        assert!(place.path("out/result.json").exists());
        assert!(command == run || place.path("out/mdc.json").exists());
    }
    place.stdout(run);
    assert!(place.path("out/mdc.tre").exists() && !place.path("out/mdc-genes.tre").exists());
    place.write("out/mdc.tre", "mine");
    place.fails(&format!("{MDC} -o out"), 1, &["mdc.tre is in the way"]);
}

#[test]
fn earlier_results_are_not_read_as_genes() {
    let place = with_genes(FOUR);
    let command = "mdc . --each-tree-a-gene --rootings -o .";
    assert_eq!(place.json(command)["genes"], place.json(command)["genes"]);
}

#[test]
fn many_species_are_searched_but_not_exactly() {
    let ladder = (1..40).fold("t0".to_owned(), |tree, n| format!("({tree},t{n})"));
    let place = with_genes(&format!("{ladder};\n"));
    let result = place.json(MDC);
    assert_eq!(
        (&result["exact"], number(&result["extra_lineages"])),
        (&json!(false), 0.0)
    );
    place.fails(
        &format!("{MDC} --search exact"),
        2,
        &["there are 40", "--search thorough"],
    );
}

#[test]
#[ignore = "reads ../shared"]
fn the_scores_and_trees_are_those_of_phylonet() {
    let text = |name| fs::read_to_string(shared(&format!("mdc/Infer_ST_MDC_{name}.txt"))).unwrap();
    for (name, flags, search, score, answers) in [
        ("1", "--rooted", "clusters", 7.0, 1),
        ("UR_1", "", "clusters", 3.0, 1),
        ("3", "--rooted --collapse 0.5 --map g.tre", "exact", 6.0, 3),
        ("UR_2", "--collapse 0.5 --map g.tre", "exact", 3.0, 4),
    ] {
        let text = text(name);
        let place = with_genes(&text);
        let result = place.json(&format!("{MDC} {flags} --search {search}"));
        assert_eq!(result["extra_lineages"], score, "{name}");
        assert!(result["warnings"].to_string().contains("PHYLONET block"));
        // PhyloNet's answers follow the input.
        let trees = text.lines().filter(|line| line.starts_with('('));
        let trees: Vec<_> = trees.map(|line| line.split(';').next().unwrap()).collect();
        assert_eq!(trees.len(), answers, "{name}");
        for tree in trees {
            let scored = place.json(&format!("{MDC} {flags} --score '{tree}'"));
            assert!(
                list(&result["ties"]["trees"]).contains(&scored["tree"]),
                "{name} {tree}"
            );
        }
        assert!(search != "exact" || result["ties"]["count"] == answers);
    }
    let place = with_genes(&text("1"));
    assert_eq!(
        place.json(&format!("{MDC} --rooted"))["extra_lineages"],
        6.0
    );
    assert_eq!(place.json(MDC)["extra_lineages"], 3.0);
}

#[test]
#[ignore = "reads ../shared"]
fn the_primates_have_1219_extra_lineages_of_which_102_are_at_edges_of_no_length() {
    let trees = fs::read_to_string(shared("gene-trees/song_primates.424.gene.tre")).unwrap();
    let is_in_length = |own: char| own.is_ascii_digit() || ".e-".contains(own);
    let topologies: String = trees
        .split(':')
        .map(|piece| piece.trim_start_matches(is_in_length))
        .collect();
    for (genes, lineages) in [(topologies, 1219.0), (trees, 1117.0)] {
        let result = with_genes(&genes).json(MDC);
        assert_eq!(result["extra_lineages"], lineages);
        assert_eq!(
            (&result["exact"], list(&result["genes"]).len()),
            (&json!(true), 424)
        );
    }
}
