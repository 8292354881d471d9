//! How `conc run` is told what to read, and how it reports what it read.

mod everyday;
mod tips;

use serde_json::json;

use crate::results::certain_genes;
use crate::support::{Place, list, mrbayes};

/// Two genes of two runs. The first quarter of each run is a tree that is never seen again.
pub fn two_runs_each() -> Place {
    let place = Place::new();
    for gene in ["x", "y"] {
        let first = mrbayes(
            &["a", "b", "c", "d"],
            &[("(1,3,(2,4))", 2), ("(1,2,(3,4))", 6)],
        );
        let second = mrbayes(
            &["d", "a", "c", "b"],
            &[("(2,3,(1,4))", 3), ("(2,1,(3,4))", 9)],
        );
        place.write(&format!("genes/{gene}.run1.t"), &first);
        place.write(&format!("genes/{gene}.run2.t"), &second);
    }
    place
}

#[test]
fn runs_are_grouped_and_each_loses_its_burnin() {
    let place = two_runs_each();
    let result = place.json("run genes --alpha inf");
    assert_eq!(list(&result["genes"]).len(), 2);
    assert_eq!(result["topologies"], 2);
    assert_eq!(result["primary_tree"], "(a,(b,c),d);");
    let files = json!([
        {"path": "genes/x.run1.t", "kind": "nexus-mcmc", "runs": 1, "trees_read": 8, "burnin": 2},
        {"path": "genes/x.run2.t", "kind": "nexus-mcmc", "runs": 1, "trees_read": 12, "burnin": 3},
    ]);
    assert_eq!(result["genes"][0]["files"], files);

    let summary = place.stdout("run genes --alpha inf");
    assert!(
        summary.contains("4 files, 2 for each gene (x: x.run1.t, x.run2.t)"),
        "{summary}"
    );
    assert!(
        summary.contains("2-3 of 8-12 trees dropped from each file"),
        "{summary}"
    );
}

#[test]
fn burnin_is_a_share_or_a_number() {
    let place = two_runs_each();
    for (burnin, kept) in [("0", 20), ("0.3", 15), ("0.5", 10), ("1", 18), ("7", 6)] {
        let result = place.json(&format!("run genes --alpha inf --burnin {burnin}"));
        assert_eq!(result["genes"][0]["trees"], kept, "{burnin}");
    }
    place.fails(
        "run genes --burnin 8",
        1,
        &["x.run1.t", "y.run1.t", "burn-in"],
    );
}

#[test]
fn files_folders_and_lists_give_one_result() {
    let place = two_runs_each();
    let paths = "genes/x.run1.t\ngenes/x.run2.t\ngenes/y.run1.t\ngenes/y.run2.t\n";
    place.write("all.txt", paths);
    place.write("some.txt", "genes/y.run1.t\r\n\r\ngenes/y.run2.t\r\n");
    let expected = place.json("run genes --alpha inf")["genes"].clone();
    for inputs in [
        paths,
        "--list all.txt",
        "--list -",
        "genes/x.run1.t genes/x.run2.t --list some.txt",
    ] {
        let mut command = place.command(&format!("run --alpha inf --json {inputs}"));
        let outcome = command.write_stdin(paths).assert().success();
        let result: serde_json::Value =
            serde_json::from_slice(&outcome.get_output().stdout).unwrap();
        assert_eq!(result["genes"], expected, "{inputs}");
    }
}

#[test]
fn the_grouping_can_be_stated() {
    let place = two_runs_each();
    place.write(
        "map.txt",
        "p\tgenes/x.run1.t\np\tgenes/y.run1.t\nq\tgenes/x.run2.t\n",
    );
    for (inputs, genes) in [
        ("genes --group file", 4),
        ("genes --group folder", 1),
        ("--gene-map map.txt", 2),
        ("genes/x.run1.t --each-tree-a-gene", 8),
    ] {
        let result = place.json(&format!("run --alpha inf {inputs}"));
        assert_eq!(list(&result["genes"]).len(), genes, "{inputs}");
    }
}

#[test]
fn taxa_can_be_pruned() {
    let place = certain_genes();
    place.write("keep.txt", "Ant\nBee\nCow\nEel\n");
    let result = place.json("run genes --alpha inf --taxa keep.txt");
    assert_eq!(result["primary_tree"], "(Ant,Bee,(Cow,Eel));");
}

#[test]
fn results_inside_the_folder_of_genes_are_not_read_as_genes() {
    let place = two_runs_each();
    let arguments = "run genes --alpha inf --seed 1 -o genes/out";
    assert_eq!(place.stdout(arguments), place.stdout(arguments));
}

#[test]
fn bare_numbers_name_genes_with_a_warning_if_they_look_like_runs() {
    for (names, warns) in [
        (["x_1", "x_2", "y_1", "y_2"], true),
        (["x_1", "x_2", "x_3", "x_4"], false),
        (["x_1", "x_2", "y_1", "y_3"], false),
        (["x_1", "x_2", "y", "z"], false),
    ] {
        let place = Place::new();
        for name in names {
            place.write(&format!("genes/{name}.trees"), "((a,b),c,d);\n");
        }
        let result = place.json("run genes");
        assert_eq!(result["genes"].as_array().unwrap().len(), 4);
        let warnings = result["warnings"].to_string();
        assert_eq!(warnings.contains("like runs of one"), warns, "{names:?}");
    }
}

#[test]
fn every_command_reads_and_refuses_the_same_files() {
    const COMMANDS: [&str; 5] = [
        "sum x.t",
        "run x.t --seed 1",
        "quartets x.t",
        "mdc x.t",
        "mdc good.tre --score x.t",
    ];
    let place = Place::new();
    place.write("good.tre", "((a,b),(c,d));");
    let block = |tree| format!("#NEXUS\nBEGIN NETWORKS;\nNetwork g = {tree};\nEND;\n");
    for text in [
        "((a:1::1,b)::0.9,(c,d):1:0.8:1);".to_owned(),
        block("((a,b),(c,d))"),
        block("((a,b),(c,d))") + "===\nthe answer's (a,b);\n===\n",
    ] {
        place.write("x.t", &text);
        for command in COMMANDS {
            assert_eq!(place.json(command)["taxa"], json!(["a", "b", "c", "d"]));
        }
    }
    for (text, cause) in [
        (block("((a,(b)#H1),(#H1,(c,d)))"), "reticulation"),
        ("((a,#H1),((b)#H1,(c,d)));".to_owned(), "reticulation"),
        ("((a,b):1:2:3:4,(c,d));".to_owned(), "found ':'"),
    ] {
        place.write("x.t", &text);
        for command in COMMANDS {
            place.fails(command, 1, &["x.t: line", cause]);
        }
    }
}
