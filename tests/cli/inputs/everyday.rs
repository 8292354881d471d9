//! Small files in the shapes that real pipelines give, each with its right result.

use serde_json::{Value, json};

use crate::sample::BRIEF;
use crate::species::CHEAP;
use crate::support::{Place, assert_near, list, number, stored};

pub(super) fn case(name: &str) -> String {
    format!("'{}'", stored("everyday").join(name).display())
}

fn of_genes(result: &Value, key: &str) -> Value {
    list(&result["genes"])
        .iter()
        .map(|gene| gene[key].clone())
        .collect()
}

/// Checks the factor of the split ant, bee among independent genes.
#[track_caller]
pub(super) fn run(name: &str, flags: &str, factor: f64) -> Value {
    let command = format!("run {} {flags} --alpha inf --seed 1", case(name));
    let result = Place::new().json(&command);
    let mut splits = list(&result["splits"]).iter();
    let pair = splits.find(|split| split["side"] == json!(["cod", "doe", "eel"]));
    assert_near(number(&pair.unwrap()["sample"]["mean"]), factor, 1e-6, name);
    result
}

#[test]
fn side_trees_are_not_more_genes() {
    for program in ["hybphylomaker", "iqtree-runs", "iqtree-sup"] {
        let result = run(&format!("side-trees-counted-twice/{program}"), "", 0.75);
        assert_eq!(list(&result["genes"]).len(), 4, "{program}");
    }
}

#[test]
fn all_locis_bootstraps_in_one_file_are_those_loci() {
    for (path, flags) in [
        ("", ""),
        ("loci.ufboot", ""),
        ("loci.ufboot", "--each-tree-a-gene"),
    ] {
        let result = run(&format!("iqtree-S-ufboot/S/{path}"), flags, 0.75);
        assert_eq!(of_genes(&result, "trees"), json!([10, 10, 10, 10]));
    }
    let summary = Place::new().stdout(&format!("run {}", case("iqtree-S-ufboot")));
    assert!(summary.contains("1 file, divided into genes"), "{summary}");
}

#[test]
fn genes_keep_the_names_and_numbers_of_their_rows() {
    for (file, names, warnings) in [
        (
            "na-windows/windows.trees",
            ["windows:1", "windows:3", "windows:4"],
            1,
        ),
        ("name-before-tree/tab.txt", ["g1", "g2", "g3"], 0),
        (
            "name-before-tree/windows.csv",
            ["windows.csv:1", "windows.csv:2", "windows.csv:3"],
            0,
        ),
        ("count-line/paml.trees", ["paml:1", "paml:2", "paml:3"], 0),
    ] {
        let result = run(file, "--each-tree-a-gene", 2.0 / 3.0);
        assert_eq!(of_genes(&result, "name"), json!(names));
        assert_eq!(list(&result["warnings"]).len(), warnings, "{file}");
    }
}

#[test]
fn odd_trees_are_read_as_they_were_meant() {
    let place = Place::new();
    for (file, tree) in [
        (
            "sampled-ancestors/mcc.tre",
            "(((ant,bee),fox),(cod,doe),eel);",
        ),
        (
            "sampled-ancestors/run.trees",
            "(((ant,bee),fox),(cod,doe),eel);",
        ),
        ("odd-branch-fields/nan.tre", "((ant,bee),(cod,doe),eel);"),
    ] {
        place.write("right.tre", tree);
        let [found, right] =
            [&case(file), "right.tre"].map(|own| place.json(&format!("sum {own}")));
        assert_eq!(found["topologies"], right["topologies"], "{file}");
    }
}

#[test]
fn what_would_be_misread_is_refused_in_every_command() {
    for command in ["run", "sum", "quartets", "mdc"] {
        for (file, cause) in [
            ("decimal-commas/distinct.nwk", "decimal comma"),
            ("network-read-as-tree/plain.tre", "a network and not a tree"),
        ] {
            Place::new().fails(&format!("{command} {}", case(file)), 1, &[cause]);
        }
    }
}

#[test]
fn the_best_tree_is_read_with_its_support() {
    let command = format!("mdc {} --collapse 50", case("collapse-reads-wrong-file/ng"));
    let counts = &Place::new().json(&command)["collapse"];
    assert_eq!([&counts["contracted"], &counts["edges"]], [4, 8]);
}

#[test]
fn alignments_give_their_genes_once() {
    let place = Place::new();
    let sample = |name| format!("sample {} {BRIEF} --seed 1", case(name));
    for (name, genes) in [
        ("charsets-beside-supermatrix/concat", 3),
        ("many-loci-in-one-file/bpp.txt", 3),
        ("many-loci-in-one-file/rad.loci", 3),
        ("ry-coded-dna/ry.nex", 1),
    ] {
        let result = place.json(&sample(name));
        assert_eq!(of_genes(&result, "sites"), json!(vec![60; genes]), "{name}");
        let taxa = json!(["ant", "bee", "cod", "doe", "eel"]);
        assert_eq!(
            of_genes(&result, "taxa"),
            json!(vec![taxa; genes]),
            "{name}"
        );
    }
    let doubles = ["g1.fa-gb", "g2.fa-gb", "g3.fa-gb", "count twice"];
    place.fails(
        &sample("trimmed-alignments-counted-twice/gblocks"),
        1,
        &doubles,
    );
}

#[test]
fn bpps_map_lists_individuals() {
    let place = Place::new();
    let species = |data: &str, map: &str| {
        place.json(&format!(
            "species {data} --map {map} {CHEAP} --runs 1 --cycles 1"
        ))["taxa"]
            .clone()
    };
    let [data, map] =
        ["bpp.txt", "imap.txt"].map(|own| case(&format!("many-loci-in-one-file/{own}")));
    assert_eq!(
        species(&data, &map),
        json!(["ANT", "BEE", "COD", "DOE", "EEL"])
    );
    place.write("phased", "3 4\n1^x ACGT\n2^x ACGA\n1^y TCGA\n");
    place.write("map", "x X\ny Y\n");
    assert_eq!(species("phased", "map"), json!(["X", "Y"]));
}

#[test]
fn a_folder_is_refused_until_all_its_genes_are_sampled() {
    let place = Place::new();
    let data = case("many-loci-in-one-file/rad.loci");
    let sample = format!("sample {data} {BRIEF} --seed 1 -o out");
    place.stdout(&format!("{sample} --shard 1/2"));
    for command in ["run out", "quartets out", "mdc out", "run out/*.t"] {
        place.fails(command, 1, &["out: ", "unfinished", "2 of its genes"]);
    }
    let part = place.json("run out --alpha inf --finished-genes");
    assert_eq!(list(&part["genes"]).len(), 2);
    assert!(part["warnings"].to_string().contains("unfinished"));
    place.stdout(&format!("{sample} --shard 2/2"));
    assert_eq!(list(&place.json("run out --alpha inf")["genes"]).len(), 3);
}
