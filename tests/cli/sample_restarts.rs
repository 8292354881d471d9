//! `conc sample` in shards, stopped, and started again.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::{fs, thread};

use predicates::prelude::*;
use predicates::str::contains;
use serde_json::{Value, json};
use walkdir::WalkDir;

use crate::checkpoints::Running;
use crate::sample::{BRIEF, fasta};
use crate::support::{Place, list, number, stored};

const TAXA: [&str; 5] = ["a", "b", "c", "d", "e"];

fn three_genes() -> Place {
    let place = Place::new();
    for (name, taxa) in [("f", 4), ("g", 5), ("h", 5)] {
        place.write(&format!("genes/{name}.fa"), &fasta(&TAXA[..taxa]));
    }
    place
}

fn files(place: &Place, folder: &str) -> BTreeMap<String, String> {
    let entries = fs::read_dir(place.path(folder)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    (names.filter(|name| name != ".conc-genes"))
        .map(|name| (name.clone(), place.read(&format!("{folder}/{name}"))))
        .collect()
}

#[test]
fn threads_and_shards_and_order_change_nothing() {
    let place = &three_genes();
    let flags = "--model jc --gamma-categories 1 --runs 3 --cycles 8 --seed 1";
    place.stdout(&format!("sample genes {flags} --threads 1 -o whole"));
    let whole = files(place, "whole");
    assert_ne!(whole["g.run1.p"][20..], whole["h.run1.p"][20..]);

    let shard = |index| format!("sample genes {flags} --threads 4 --shard {index}/4 -o parts");
    assert_eq!(list(&place.json(&shard(1))["genes"]).len(), 1);
    assert!(!place.path("parts/sample-genes.tsv").exists());
    thread::scope(|scope| {
        for command in (2..=4).map(shard) {
            scope.spawn(move || place.stdout(&command));
        }
    });
    assert_eq!(files(place, "parts"), whole);

    place.stdout(&format!("sample genes/h.fa genes/f.fa {flags} -o two"));
    assert_eq!(place.read("two/h.run3.t"), whole["h.run3.t"]);
}

#[test]
fn a_restart_keeps_finished_genes_and_their_drawn_seed() {
    let place = three_genes();
    let command = format!("sample genes {BRIEF} -o out");
    let (first, before) = (place.json(&command), files(&place, "out"));
    assert_eq!(place.json(&command), first);
    fs::remove_file(place.path("out/g.run1.p")).unwrap();
    place.run(&command).stdout(contains("Kept 2 finished"));
    assert_eq!(files(&place, "out"), before);

    place.write("out/g.run1.t", "mine");
    place.fails(&command, 1, &["g.run1.t is in the way"]);
    assert_eq!(place.read("out/g.run1.t"), "mine");
}

#[test]
fn other_data_or_settings_are_sampled_again_or_refused() {
    let place = three_genes();
    let command = "sample genes --model jc --cycles 8 -o out";
    place.stdout(&format!("{command} --runs 2 --seed 1"));
    let before = files(&place, "out");
    for (flags, change) in [
        ("--runs 1", "--runs was 2, and is now 1"),
        ("--runs 2 --seed 2", "--seed was 1"),
        ("--runs 2 --shape-prior exp:2", "--shape-prior was exp:1"),
        (
            "--runs 2 --pooling splits",
            "--pooling was trees, and is now splits",
        ),
    ] {
        place.fails(&format!("{command} {flags} --resume"), 1, &[change]);
    }
    (place.run(&format!(
        "{command} --runs 2 --shape-prior gamma:1,1 --resume"
    )))
    .stdout(contains("Kept 3 finished"));
    assert_eq!(files(&place, "out"), before);

    place.write("genes/g.fa", &fasta(&TAXA).replacen("AAC", "ATC", 1));
    (place.run(&format!("{command} --runs 2")).success())
        .stderr(contains("alignment changed: g."))
        .stdout(contains("Kept 2 finished"));
    assert_ne!(place.read("out/g.run1.t"), before["g.run1.t"]);

    (place.run(&format!("{command} --runs 1 --max-time 1e-9"))).stderr(contains(
        "still has samples from another analysis of f, g, h",
    ));
    assert!(!place.path("out/sample-genes.tsv").exists());
    fs::remove_file(place.path("genes/f.fa")).unwrap();
    (place.run(&format!("{command} --runs 1")).success())
        .stderr(contains("would read: f.run1.t, f.run2.t\n"));
    assert!(!place.path("out/g.run2.t").exists());
}

#[test]
fn a_gene_goes_on_from_its_checkpoint_to_the_same_result() {
    let place = three_genes();
    let command = "sample genes/g.fa --model jc --runs 1 --cycles 3000";
    let checkpoint = place.path("broken/.conc-genes/g/checkpoint.bin");
    let is_past_warm_up = || {
        let bytes = fs::read(&checkpoint).unwrap_or_default();
        let header = bytes.split(|&byte| byte == b'\n').nth(1);
        header.is_some_and(|line| {
            let header: Value = serde_json::from_slice(line).unwrap();
            number(&header["cycles"]) > 250.0
        })
    };
    let slowed = format!("{command} -o broken --checkpoint-every 0");
    assert!(Running::start(&place, &slowed, Stdio::null()).reaches(is_past_warm_up));
    (place.run(&format!("{command} -o broken")).success()).stderr(contains("resuming g"));
    assert!(!checkpoint.exists());
    let seed = &place.table("broken/sample-genes.tsv")[0]["seed"];
    place.stdout(&format!("{command} --seed {seed} -o whole"));
    assert_eq!(files(&place, "broken"), files(&place, "whole"));
}

#[test]
fn a_time_limit_names_the_unfinished_genes() {
    let place = three_genes();
    let result = place.json("sample genes --cycles 1000000000000 --max-time 0.05 -o out");
    assert!(result["stopped_by"] == "max_time" && result["converged"] == false);
    assert_eq!(result["unfinished"], json!(["f", "g", "h"]));
    place.fails("run out", 1, &["unfinished", "'f'", "'g'", "'h'"]);
}

/// The folder is from release 0.1.0, which finished `f` and was stopped in `g`.
#[test]
fn a_released_folder_is_finished_under_its_own_defaults() {
    let place = three_genes();
    for entry in WalkDir::new(stored("released-samples")) {
        let entry = entry.unwrap();
        let inside = entry.path().strip_prefix(stored("released-samples"));
        let copy = place.path("out").join(inside.unwrap());
        match entry.file_type().is_dir() {
            true => fs::create_dir_all(copy).unwrap(),
            false => _ = fs::copy(entry.path(), copy).unwrap(),
        }
    }
    let (before, command) = (
        place.read("out/f.run1.t"),
        format!("sample genes {BRIEF} -o out"),
    );
    (place.run(&format!("{command} --resume")).success())
        .stdout(contains("Kept 1 finished").and(contains("hyper:2.1,1.1, seed 7")))
        .stderr(contains("work on g is from another revision"));
    assert_eq!(place.read("out/f.run1.t"), before);
    place.run(&command).stdout(contains("Kept 3 finished"));
    assert_eq!(list(&place.json("run out")["genes"]).len(), 3);
}
