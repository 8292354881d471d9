//! Facts about the genes: groups and linkage.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::checkpoints::AT_ONCE;
use crate::support::{Place, assert_near, count_table, list, number, repeated, with_side};

const TREES: [&str; 3] = ["(a,b,(c,(d,e)))", "(a,b,(d,(c,e)))", "(a,b,(e,(c,d)))"];
const RUN: &str = "run genes --seed 1 --gene-info info.tsv";

/// Genes g0, g1 and so on, each with a count of each of the trees, and their kinds.
fn genes(kinds: &[(&str, usize, [u32; 3])]) -> Place {
    let (place, mut info) = (Place::new(), String::from("gene\tkind\n"));
    let each = kinds.iter().flat_map(|own| std::iter::repeat_n(own, own.1));
    for (gene, (kind, _, counts)) in each.enumerate() {
        let trees = ["(1,2,(3,(4,5)))", "(1,2,(4,(3,5)))", "(1,2,(5,(3,4)))"]
            .into_iter()
            .zip(*counts);
        let trees = Vec::from_iter(trees.filter(|own| own.1 > 0));
        place.write(
            &format!("genes/g{gene}.in"),
            &count_table(&["a", "b", "c", "d", "e"], &trees),
        );
        info += &format!("g{gene}\t{kind}\n");
    }
    place.write("info.tsv", &info);
    place
}

fn factor(group: &Value, side: &str) -> f64 {
    number(&with_side(&group["splits"], side)["sample"]["mean"])
}

#[test]
fn the_majority_does_not_pull_a_small_group_into_line() {
    let place = genes(&[("X", 8, [200, 700, 100]), ("autosome", 100, [900, 50, 50])]);
    for pooling in ["trees", "splits"] {
        let run = format!("{RUN} --pooling {pooling}");
        let (whole, result) = (place.json(&run), place.json(&format!("{run} --by kind")));
        assert_eq!(result["splits"], whole["splits"]);
        let x = &result["groups"][0];
        assert_eq!(
            (&x["name"], &x["genes"], &x["converged"]),
            (&json!("X"), &json!(8), &json!(true))
        );
        let alone = place.json(&format!("run genes/g[0-7].in --seed 2 --pooling {pooling}"));
        assert_near(factor(x, "c,e"), factor(&alone, "c,e"), 0.03, pooling);
        assert!(factor(x, "c,e") > 0.7 && factor(&result["groups"][1], "c,e") < 0.02);
        assert!(number(&with_side(&x["splits"], "d,e")["difference"]["genome"]["high"]) < 0.0);
    }
}

#[test]
fn a_difference_has_the_interval_of_two_betas() {
    let (usual, odd) = ([9, 0, 0], [0, 9, 0]);
    let place = genes(&[
        ("a", 30, usual),
        ("a", 10, odd),
        ("b", 10, usual),
        ("b", 15, odd),
    ]);
    let result = place.json(&format!("{RUN} --by kind -o out"));
    let difference = &with_side(&result["groups"][0]["splits"], "d,e")["difference"];
    assert_near(number(&difference["sample"]["high"]), 0.35, 1e-9, "sample");
    let rows = place.table("out/group-differences.tsv");
    let row = rows.iter().find(|row| row["side"] == "d,e").unwrap();
    assert_eq!(
        [&row["group"], &row["versus"], &row["form"]],
        ["a", "b", "concordant"]
    );
    // From ten million draws of Beta(30.2, 10.8) - Beta(10.2, 15.8).
    for (end, expected) in [("mean", 0.3443), ("low", 0.1092), ("high", 0.5620)] {
        assert_near(number(&difference["genome"][end]), expected, 0.01, end);
        assert_near(
            row[&format!("genome_{end}")].parse().unwrap(),
            expected,
            0.01,
            end,
        );
    }
}

#[test]
fn tables_as_people_save_them_give_the_same_groups() {
    let place = genes(&[("X", 2, [0, 9, 0]), ("1", 2, [9, 0, 0])]);
    let run = format!("{RUN} --by kind");
    let plain = place.json(&run)["groups"].take();
    for text in [
        "\u{feff}Kind,Locus\r\nX,g0\r\nX,g1\r\n\r\n1,g2\r\n1,g3\r\n,\r\n",
        "sep=;\nMy genes;;\nname;rate;kind\ng3;0,5;1\ng2;1,5;1\ng1;2;X\ng0;;X\nlost;1;Y\n",
        "\"gene\" \"kind\"\n\"1\" \"g0\" \"X\"\n\"2\" \"g1\" \"X\"\n\"3\" \"g2\" 1\n\"4\" \"g3\" 1\n",
        "\tfile\tkind\n0\taln/g0.fasta\tX\n1\taln/g1.fasta\tX\n2\taln/g2.fasta\t1\n3\taln/g3.fasta\t1\n",
        "# a note\n#kind\tnote\tgene\nX\t\tg0\nX\t5' UTR\tg1\n1\t\"a\nb\"\tg2\n1\t\tg3\n",
    ] {
        place.write("info.tsv", text);
        assert_eq!(place.json(&run)["groups"], plain, "{text}");
    }
}

#[test]
fn a_wrong_table_is_refused_with_its_cause() {
    let place = genes(&[("X", 3, [9, 0, 0])]);
    for (text, parts) in [
        ("g0\tX\ng1\tX\n", &["line 1", "names the columns"][..]),
        ("gene\tkind\nh0\tX\n", &["'h0'", "'g0'"]),
        ("gene\tkind\ng0\tX\n\ng0\tY\n", &["line 4", "line 2"]),
        ("gene,kind\ng0,X\ng1,X,Y\ng2,X\n", &["line 3", "3 cells"]),
        ("gene\tkind\n", &["a row for each gene"]),
        ("gene\tkind\ng0\tExon\ng1\texon\n", &["'Exon' and 'exon'"]),
        ("gene\ttype\ng0\tX\n", &["no column 'kind'", "'type'"]),
        (
            "gene,kind,chr,pos\ng0,X,1,5\ng1,X,1,7\ng2,X,1,9x\n",
            &["line 4", "'9x'"],
        ),
    ] {
        place.write("info.tsv", text);
        place.fails(&format!("{RUN} --by kind"), 1, parts);
    }
    place.write("info.tsv", "gene\tkind\ng0\tX\ng1\tNA\n");
    let outcome = place.run(&format!("{RUN} --by kind")).success();
    outcome
        .stderr(contains("no row for 'g2'"))
        .stderr(contains("leave out 2 genes"));
    place
        .run(RUN)
        .success()
        .stderr(contains("info.tsv was not used"));
}

#[test]
fn the_trees_of_one_file_are_found_by_number_or_order() {
    let place = Place::new();
    place.write("ml.tre", &repeated(&[(TREES[0], 2), (TREES[1], 1)]));
    let run = "run ml.tre --each-tree-a-gene --gene-info info.csv --by kind";
    for text in [
        "gene,kind\n3,X\n1,A\n2,A\n",
        "kind,length\nA,9\nA,9\nX,9\n",
        "kind\nA\nA\nX\n",
    ] {
        place.write("info.csv", text);
        assert_eq!(factor(&place.json(run)["groups"][1], "c,e"), 1.0, "{text}");
    }
    for text in [
        "gene,kind\n0,A\n1,A\n2,X\n",
        "kind,length\nA,9\nX,9\n",
        "gene,kind\nx,A\ny,A\nz,X\n",
    ] {
        place.write("info.csv", text);
        place.fails(run, 1, &["no column has the genes' names"]);
    }
}

#[test]
fn a_group_that_lacks_a_taxon_has_the_splits_of_the_others() {
    let place = Place::new();
    let rows = |kind: &str, tree: &str| format!("{kind}\t{tree};\n").repeat(5);
    let rows = [
        rows("full", "(a,b,(c,(d,(e,f))))"),
        rows("plastid", "(b,c,(d,(e,f)))"),
    ];
    place.write("trees.tsv", &format!("kind\ttree\n{}", rows.concat()));
    for pooling in ["trees", "splits"] {
        let result = place.json(&format!(
            "run trees.tsv --each-tree-a-gene --by kind --pooling {pooling}"
        ));
        let plastid = &result["groups"][1];
        assert_eq!(plastid["absent_taxa"], json!(["a"]));
        assert_eq!([factor(plastid, "e,f"), factor(plastid, "d,e,f")], [1.0; 2]);
        assert!(
            list(&plastid["splits"])
                .iter()
                .all(|own| own["side"] != json!(["c", "d", "e", "f"]))
        );
    }
}

/// Genes with no conflict among them, each with its kind.
fn without_conflict(kinds: impl Iterator<Item = (String, bool)>) -> Place {
    let row = |(kind, has_c): (String, bool)| match has_c {
        true => format!("{kind}\t(a,b,(c,((d,e),(f,g))));\n"),
        false => format!("{kind}\t(a,b,((d,e),(f,g)));\n"),
    };
    let place = Place::new();
    place.write(
        "trees.tsv",
        &format!("kind\ttree\n{}", String::from_iter(kinds.map(row))),
    );
    place
}

#[test]
fn a_scarce_taxon_makes_no_difference_between_groups() {
    for (pooling, with_c) in [("trees", 0), ("splits", 0), ("splits", 1)] {
        let kinds = (0..60).map(|gene| ((gene / 30).to_string(), gene < 30 + with_c));
        let run = format!("run trees.tsv --each-tree-a-gene --by kind --pooling {pooling}");
        let result = without_conflict(kinds).json(&run);
        assert_eq!(result["groups"][1]["scarce_taxa"], json!(["c"]));
        let [full, lacking] = [0, 1].map(|at| list(&result["groups"][at]["splits"]));
        assert!(
            full.iter()
                .chain(lacking)
                .all(|own| own["difference"].is_null())
        );
        let genes = |side: Value| {
            lacking
                .iter()
                .find(|own| own["side"] == side)
                .map_or(0.0, |own| number(&own["informative_genes"]))
        };
        assert_eq!(
            [json!(["c", "d", "e"]), json!(["d", "e"])].map(genes),
            [with_c as f64, 30.0]
        );
    }
}

#[test]
fn many_small_groups_together_count_as_one_large() {
    let kinds = (0..120_usize).map(|gene| ((gene.saturating_sub(58) / 2).to_string(), true));
    let result =
        without_conflict(kinds).json("run trees.tsv --each-tree-a-gene --by kind --cycles 8");
    assert_eq!(result["groups"][0]["genes"], 60);
    let difference = &with_side(&result["groups"][0]["splits"], "d,e")["difference"]["genome"];
    assert_near(number(&difference["mean"]), 0.0, 1e-9, "difference");
}

#[test]
fn a_chromosome_with_no_known_position_is_warned_of() {
    let place = windows("chr\toffset", |at| at.to_string());
    let outcome = place.run("run trees.tsv --each-tree-a-gene").success();
    outcome
        .stderr(contains("count as unlinked"))
        .stderr(contains("'offset'"));
}

/// 400 windows on 40 chromosomes. All the windows of one have the same tree.
fn windows(header: &str, position: impl Fn(usize) -> String) -> Place {
    let row = |at: usize| {
        format!(
            "chr{}\t{}\t{};\t{}\n",
            at % 40,
            position(at),
            TREES[at % 2],
            at as f64 / 8.0
        )
    };
    let place = Place::new();
    place.write(
        "trees.tsv",
        &format!(
            "{header}\ttree\trate\n{}",
            String::from_iter((0..400).map(row))
        ),
    );
    place
}

#[test]
fn linked_windows_count_as_fewer_genes() {
    let width = |entry: &Value| number(&entry["high"]) - number(&entry["low"]);
    for pooling in ["trees", "splits"] {
        let run = format!("run trees.tsv --each-tree-a-gene --pooling {pooling}");
        let [linked, free] = ["Chromosome\tStart", "x\ty"]
            .map(|header| windows(header, |at| at.to_string()).json(&run));
        assert_eq!(
            (&linked["linkage"]["chromosomes"], &free["linkage"]),
            (&json!(40), &Value::Null)
        );
        let [own, other] = [&linked, &free].map(|result| with_side(&result["splits"], "d,e"));
        assert_eq!(
            (&own["sample"], &own["genome"]["mean"]),
            (&other["sample"], &other["genome"]["mean"])
        );
        assert_near(
            number(&own["genome"]["design_effect"]),
            10.0,
            1e-6,
            "design effect",
        );
        assert_near(
            width(&own["genome"]) / width(&other["genome"]),
            10_f64.sqrt(),
            0.06,
            "split",
        );
        let [own, other] = [&linked, &free].map(|result| &result["branches"][0]["asymmetry"]);
        assert_near(width(own) / width(other), 10_f64.sqrt(), 0.06, "asymmetry");
    }
}

#[test]
fn positions_that_are_no_numbers_do_not_stop_a_table_of_trees() {
    let place = windows("chrom\tposition", |at| {
        format!("{at}{}", ["", "?"][at / 399])
    });
    let outcome = place.run("run trees.tsv --each-tree-a-gene").success();
    outcome
        .stderr(contains("count as unlinked"))
        .stderr(contains("'399?'"));
}

#[test]
fn measurements_are_cut_at_their_quartiles() {
    let result =
        windows("x\ty", |at| at.to_string()).json("run trees.tsv --each-tree-a-gene --by rate");
    let groups = list(&result["groups"])
        .iter()
        .map(|own| json!([own["name"], own["genes"]]));
    let names = [
        "0 to 12.375",
        "12.5 to 24.875",
        "25 to 37.375",
        "37.5 to 49.875",
    ];
    assert!(groups.eq(names.map(|name| json!([name, 100]))));
}

#[test]
fn groups_resume_to_the_result_of_an_unbroken_run() {
    let place = genes(&[("X", 4, [2, 7, 1]), ("A", 6, [9, 1, 1])]);
    let run = format!("{RUN} --by kind -o out");
    let stopped = place.json(&format!("{run} {AT_ONCE}"));
    assert_eq!(
        (&stopped["stopped_by"], &stopped["groups"][1]["converged"]),
        (&json!("max_time"), &json!(false))
    );
    assert!(place.path("out/group-2-checkpoint.bin").exists());
    let resumed = place.json(&format!("{run} --resume --threads 1"));
    assert!(!place.path("out/group-2-checkpoint.bin").exists());
    assert_eq!(resumed, place.json(&run));
    place.json(&format!("{RUN} -o out"));
    assert!(!place.path("out/groups.tsv").exists());
}
