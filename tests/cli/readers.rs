//! The programs that biologists read conc's files with find the right names and numbers in them.

use std::process::Command;

use serde_json::{Value, json};

use crate::figure::{RUN, lopsided, on_one_line};
use crate::names::{TAXA, awkward_genes};
use crate::report::texts;
use crate::sample::BRIEF;
use crate::species::{CHEAP, with_ladders};
use crate::support::{Place, assert_near, list, number, primary_splits, with_side};

/// A program, and its script in `tests/`.
type Reader = [&'static str; 2];

const R: Reader = ["Rscript", "read_with_r.R"];
const DENDROPY: Reader = ["python3", "read_with_dendropy.py"];
/// Debian's package is there only for Debian's Python.
const ETE3: Reader = ["/usr/bin/python3", "read_with_ete3.py"];

fn read(place: &Place, [program, script]: Reader, file: &str, format: &str) -> Value {
    let script = format!("{}/tests/{script}", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new(program);
    let output = command
        .arg(script)
        .arg(place.path(file))
        .arg(format)
        .output();
    let output = output.unwrap_or_else(|error| panic!("{program}: {error}"));
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{file}: {message}");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The file's first tree, as each program that knows its format reads it.
fn trees(place: &Place, file: &str) -> Vec<Value> {
    let (format, readers) = match place.read(file).starts_with("#NEXUS") {
        true => ("nexus", &[R, DENDROPY][..]),
        false => ("newick", &[R, DENDROPY, ETE3][..]),
    };
    let tree = |&reader| read(place, reader, file, format);
    readers.iter().map(tree).collect()
}

fn edge<'a>(tree: &'a Value, side: &Value) -> &'a Value {
    let found = list(&tree["edges"]).iter().find(|own| own["side"] == *side);
    found.unwrap_or_else(|| panic!("no edge {side} in {tree}"))
}

/// Expects these edges and no others. A side is its names between spaces.
fn assert_edges(tree: &Value, expected: &[(&str, f64)]) {
    assert_eq!(list(&tree["edges"]).len(), expected.len(), "{tree}");
    for &(side, length) in expected {
        let found = &edge(tree, &json!(Vec::from_iter(side.split(' '))))["length"];
        assert_near(number(found), length, 1e-6, side);
    }
}

fn genes(trees: &str) -> Place {
    let place = Place::new();
    place.write("genes.tre", trees);
    place.stdout("run genes.tre --each-tree-a-gene --alpha inf -o out");
    place
}

/// Every command's files, all on these taxa.
fn every_command(names: [&str; 4]) -> Place {
    let place = with_ladders(names);
    let [a, b, c, d] = names;
    place.write("g.tre", &format!("((({a},{b}),{c}),{d});\n").repeat(2));
    for command in [
        "run g.tre --each-tree-a-gene --alpha inf -o out",
        "run g.tre --each-tree-a-gene --alpha 0,inf -o alphas",
        "quartets g.tre --each-tree-a-gene --json --tree quartets.tre",
        "mdc g.tre --each-tree-a-gene --rootings -o mdc",
        &format!("sample loci/one.fa {BRIEF} -o sample"),
        &format!("species loci {CHEAP} --runs 1 --cycles 20 -o species"),
    ] {
        place.stdout(command);
    }
    place
}

#[test]
#[ignore = "needs R with ape, ete3 and DendroPy"]
fn every_tree_file_has_the_names_of_the_input() {
    let names = ["12_a#7", "S_cer", "_x", "b-1|c_2"];
    let place = every_command(names);
    for file in [
        "out/primary.tre",
        "out/primary.nex",
        "out/population.tre",
        "out/branches.nex",
        "quartets.tre",
        "mdc/mdc.tre",
        "mdc/mdc-ties.tre",
        "mdc/mdc-genes.tre",
        "sample/one.con.tre",
        "sample/one.run1.t",
        "species/species.tre",
        "species/species.nex",
        "species/species-run1.trees",
    ] {
        for tree in trees(&place, file) {
            assert_eq!(tree["taxa"], json!(names), "{file}");
        }
    }
}

#[test]
#[ignore = "needs R"]
fn r_reads_flags_as_logical() {
    let place = every_command(["a", "b", "c", "d"]);
    for (file, column) in [
        ("out/splits.tsv", "primary"),
        ("out/distinct-trees.tsv", "converged"),
        ("alphas/sensitivity.tsv", "primary"),
        ("sample/sample-genes.tsv", "converged"),
        ("sample/sample-genes.tsv", "thin"),
        ("species/species-clades.tsv", "in_tree"),
        ("mdc/mdc-genes.tsv", "rooted"),
    ] {
        let logical = read(&place, R, file, "table");
        assert!(list(&logical).contains(&json!(column)), "{file}: {column}");
    }
}

#[test]
#[ignore = "needs R with ape, ete3 and DendroPy"]
fn every_edge_has_its_length() {
    let tips = |length| ["a", "b", "c", "d", "e"].map(|tip| (tip, length));
    let place = genes("(a,b,(c,(d,e)));\n(a,b,(c,(d,e)));\n(a,c,(b,(d,e)));\n");
    // -ln(3/2 × 1/3), and the cap.
    let coalescent = [("c d e", (2f64.ln() * 1e3).round() / 1e3), ("d e", 10.0)];
    for tree in trees(&place, "out/population.tre") {
        assert_edges(&tree, &[&tips(0.0)[..], &coalescent].concat());
    }
    let factors = [("c d e", 2.0 / 3.0), ("d e", 1.0)];
    for tree in trees(&place, "out/primary.nex") {
        assert_edges(&tree, &[&tips(1.0)[..], &factors].concat());
    }
    let arbitrary = genes("(a,b,c,(d,e));\n(a,b,c,(d,e));\n");
    for tree in trees(&arbitrary, "out/population.tre") {
        let lengths = list(&tree["edges"])
            .iter()
            .map(|own| number(&own["length"]));
        assert_eq!(lengths.sum::<f64>(), 10.0);
    }
}

#[test]
#[ignore = "needs R with phangorn"]
fn phangorn_reads_the_network() {
    let place = genes(&("(a,'b 1',(c,d));\n".repeat(3) + "(a,c,('b 1',d));\n"));
    let network = read(&place, R, "out/network.nex", "splits");
    assert_eq!(network["taxa"], json!(["a", "b_1", "c", "d"]));
    let tips = ["a", "b_1", "c", "d"].map(|tip| (tip, 1.0));
    let splits = [("c d", 0.75), ("b_1 d", 0.25)];
    assert_edges(&network, &[&tips[..], &splits].concat());
}

#[test]
#[ignore = "needs python3 with DendroPy"]
fn dendropy_reads_back_awkward_names_and_the_factors() {
    let place = awkward_genes();
    let result = place.json("run genes --alpha inf -o out");
    place.write("canonical.tre", result["primary_tree"].as_str().unwrap());
    let [canonical, newick, nexus] = [
        ("canonical.tre", "newick"),
        ("out/primary.tre", "newick"),
        ("out/primary.nex", "nexus"),
    ]
    .map(|(file, format)| {
        let tree = read(&place, DENDROPY, file, format);
        assert_eq!(tree["taxa"], json!(TAXA), "{file}");
        assert_eq!(list(&tree["edges"]).len(), 2 * TAXA.len() - 3, "{file}");
        tree
    });
    for split in primary_splits(&result) {
        let (side, mean) = (&split["side"], number(&split["sample"]["mean"]));
        assert_eq!(edge(&canonical, side)["label"], Value::Null);
        assert_eq!(edge(&newick, side)["label"], format!("{mean:.3}"));
        for kind in ["sample", "genome"] {
            for part in ["mean", "low", "high"] {
                let expected = format!("{:.6}", number(&split[kind][part]));
                let notes = &edge(&nexus, side)["notes"];
                assert_eq!(notes[format!("{kind}_{part}")], expected);
            }
        }
    }
}

#[test]
#[ignore = "needs R with ape, and DendroPy"]
fn the_annotated_tree_is_rooted_and_has_each_branchs_numbers_on_its_clade() {
    let place = lopsided();
    let result = place.json(&format!("{RUN} --outgroup f -o out"));
    let read = trees(&place, "out/branches.nex");
    for tree in &read {
        assert_eq!(list(&tree["edges"]).len(), 10);
        edge(tree, &json!(["a", "b", "c", "d", "e"]));
    }
    let notes = &edge(&read[1], &json!(["a", "b", "c"]))["notes"];
    let branch = with_side(&result["branches"], "d,e,f");
    for (key, expected) in [
        ("branch_id", number(&branch["id"])),
        ("sample_mean", 0.5),
        ("alt1", 0.4),
        ("alt2", 0.04),
        ("remainder", 0.06),
        ("q2", 0.4),
        ("q3", 0.07),
        ("flagged", 1.0),
        ("genome_low", number(&branch["genome"]["low"])),
        ("asymmetry_high", number(&branch["asymmetry"]["high"])),
        ("coalescent_mean", number(&branch["length"]["mean"])),
    ] {
        let found = notes[key].as_str().unwrap().parse().unwrap();
        assert_near(found, expected, 1e-6, key);
    }
}

#[test]
#[ignore = "needs Poppler"]
fn a_pdf_has_the_text_of_its_svg_and_says_what_it_cannot_show() {
    let text = |place: &Place| {
        let mut poppler = Command::new("pdftotext");
        poppler
            .arg("-raw")
            .arg(place.path("conc-out/figure-branches.pdf"));
        let output = poppler.arg("-").output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        on_one_line(&String::from_utf8(output.stdout).unwrap())
    };
    let place = lopsided();
    let genes = place.read("genes.tre");
    for (name, has_boxes) in [("Müller_ζύμη_дрожжи", false), ("é酵母", true)] {
        place.write("genes.tre", &genes.replace('a', name));
        place.stdout(RUN);
        let found = text(&place);
        assert_eq!(found.contains("A box stands for a character"), has_boxes);
        for shown in texts(&place, "branches") {
            let expected = shown.replace(['酵', '母'], "\u{fffd}");
            assert!(found.contains(&expected), "{expected} in {found}");
        }
    }
}
