//! `conc run` on alignments, and samples that are made for pooling by splits.

use std::fs;

use predicates::prelude::*;
use predicates::str::contains;
use serde_json::json;

use crate::support::{Place, list, number, primary_splits};

const MODEL: &str = "--model jc --gamma-categories 1";

/// Three genes of the taxa t0 to t9, in which four sites pair each from t4 on with its neighbour.
fn study() -> Place {
    let place = Place::new();
    for (gene, (usual, changed)) in [('A', 'C'), ('G', 'T'), ('C', 'G')].into_iter().enumerate() {
        let row = |taxon: usize| {
            let site = |site: usize| {
                if site / 4 == taxon / 2 && taxon >= 4 {
                    changed
                } else {
                    usual
                }
            };
            format!(">t{taxon}\n{}\n", String::from_iter((0..60).map(site)))
        };
        place.write(
            &format!("genes/g{gene}.fa"),
            &String::from_iter((0..10).map(row)),
        );
    }
    place
}

#[test]
fn one_command_gives_what_two_do_and_keeps_the_samples() {
    let place = study();
    let command = format!("run genes {MODEL} --cycles 64 -o out");
    let result = place.json(&command);
    let mut primary = primary_splits(&result).into_iter();
    let pair = primary
        .find(|own| own["side"] == json!(["t8", "t9"]))
        .unwrap();
    assert!(result["pooling"] == "splits" && number(&pair["sample"]["mean"]) > 0.95);
    assert!(place.path("out/report.html").exists());

    let seed = &result["seed"];
    let sampled = place.run(&format!("sample genes {MODEL} --seed {seed} -o two"));
    sampled.stdout(contains("Converged: 3 of 3")).stderr("");
    assert_eq!(
        place.read("two/g1.run4.t"),
        place.read("out/samples/g1.run4.t")
    );
    assert_eq!(place.table("two/g1.topologies.tsv").len(), 20);
    for samples in ["two", "out/samples"] {
        let again = place.json(&format!("run {samples} --cycles 64 --seed {seed}"));
        assert_eq!(again["splits"], result["splits"]);
    }

    // A gene that has left the input is not pooled, though its samples stay.
    fs::remove_file(place.path("genes/g2.fa")).unwrap();
    place
        .run(&command)
        .success()
        .stdout(contains("Kept 2 finished"));
    assert_eq!(list(&place.json(&command)["genes"]).len(), 2);
}

#[test]
fn the_standard_follows_the_pooling_unless_a_precision_is_given() {
    let place = study();
    for (flags, mcse) in [
        ("", "0.1"),
        ("--pooling trees", "0.01"),
        ("--mcse 0.1", "0.1"),
    ] {
        let result = place.json(&format!("sample genes {flags} --max-time 1e-9"));
        assert_eq!(result["settings"]["mcse"], mcse);
        assert_eq!(result["settings"]["pooling"] == "splits", flags.is_empty());
    }
    for (flags, mcse) in [
        ("", "0.1"),
        ("--alpha 0.1,1", "0.01"),
        ("--gene-mcse 0.02", "0.02"),
    ] {
        let result = place.json(&format!("run genes {flags} --max-time 1e-9"));
        assert_eq!(result["settings"]["mcse"], mcse);
    }
}

#[test]
fn a_stopped_run_goes_on_even_from_within_its_input() {
    let place = study();
    let command = format!("run genes {MODEL} --gene-cycles 20 --cycles 64 --seed 1 --resume");
    (place
        .run(&format!("{command} -o genes/out --max-time 1e-9"))
        .success())
    .stdout(contains("STOPPED EARLY").and(contains("g0, g1, g2")))
    .stderr(contains("no factors yet"));
    assert!(!place.path("genes/out/result.json").exists());
    let unbroken = place.json(&command);
    assert_eq!(
        unbroken["genes"][0]["files"][0]["path"],
        "samples/g0.run1.t"
    );
    assert_eq!(
        place.json(&format!("{command} -o genes/out"))["splits"],
        unbroken["splits"]
    );
    assert!(!place.path("conc-out").exists());
}

#[test]
fn mistakes_in_the_other_flags_are_found_before_any_sampling() {
    let place = study();
    place.write("genes/species.tre", "((x,y),z,w);");
    place.write("info.tsv", "gene\tkind\ng0\ta\ng1\ta\ng2\tb\n");
    let run = "run genes --gene-cycles 1000000000";
    place.fails(&format!("{run} --outgroup t10"), 2, &["'t10' is not among"]);
    place.fails(&format!("{run} --genome-size 2"), 2, &["--genome-size"]);
    place.fails(
        &format!("{run} --species-tree genes/species.tre"),
        1,
        &["species.tre"],
    );
    place.fails(
        &format!("{run} --gene-info info.tsv --by sort"),
        1,
        &["sort"],
    );
    assert!(!place.path("conc-out").exists());

    place.write(
        "map",
        &String::from_iter((0..10).map(|own| format!("t{own} s{}\n", own / 2))),
    );
    place.write("genes/species.tre", "((s0,s1),s2,(s3,s4));");
    let flags =
        "--map map --outgroup s0 --species-tree genes/species.tre --gene-info info.tsv --by kind";
    let result = place.json(&format!("run genes {flags} --cycles 64 --seed 1"));
    assert_eq!(
        ["taxa", "branches", "groups"].map(|key| list(&result[key]).len()),
        [5, 2, 2]
    );
}

#[test]
fn trees_beside_their_alignments_are_still_the_input() {
    let place = study();
    place.write("genes/g0.fa.treefile", "((a,b),c,(d,e));");
    assert_eq!(list(&place.json("run genes")["taxa"]).len(), 5);
}

#[test]
fn the_result_names_the_genes_that_have_not_converged() {
    let result = study().json(&format!(
        "run genes {MODEL} --gene-cycles 4 --cycles 8 --seed 1"
    ));
    let warnings = result["warnings"].to_string();
    assert!(
        warnings.contains("NOT CONVERGED") && warnings.contains("g1"),
        "{warnings}"
    );
}
