//! Time limits, signals and full disks.
#![cfg(unix)]

use std::fs;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use assert_cmd::assert::Assert;
use predicates::str::contains;
use serde_json::Value;

use crate::checkpoints::{AT_ONCE, CHECKPOINT, Running, kept_cycles};
use crate::support::{CONC, Place, count_table, list};

const ENDLESS: &str = "run genes --cycles 1000000000000 --checkpoint-every 0.05";
const SIGTERM: i32 = 15;

fn result(place: &Place) -> Value {
    serde_json::from_str(&place.read("conc-out/result.json")).unwrap()
}

pub fn send(running: &Running, signal: &str) {
    let kill = format!("kill -{signal} {}", running.0.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_time_limit_ends_an_endless_run() {
    for (case, alpha) in [("worked", "1"), ("missing-taxa", "1")] {
        let place = Place::with_case(case);
        (place
            .run(&format!("{ENDLESS} --alpha {alpha} --max-time 0.1s"))
            .success())
        .stdout(contains("STOPPED EARLY by --max-time"))
        .stderr(contains("STOPPED EARLY by --max-time"));
        assert_eq!(result(&place)["stopped_by"], "max_time");
    }
}

#[test]
fn a_stop_before_any_sample_gives_a_result_marked_as_a_guess() {
    for (case, alpha) in [
        ("worked", "1"),
        ("missing-taxa", "1"),
        ("missing-taxa", "auto"),
    ] {
        let place = Place::with_case(case);
        let result = place.json(&format!("run genes --alpha {alpha} {AT_ONCE}"));
        assert_eq!(result["converged"], false);
        assert_eq!(result["diagnostics"]["shortfalls"][0], "no_sample");
        assert!(!list(&result["splits"]).is_empty() && !place.path("conc-out").exists());
    }
}

#[test]
fn a_file_marks_the_folder_for_as_long_as_its_results_are_unfinished() {
    for alpha in ["1", "1,2"] {
        let (place, run) = (
            Place::with_case("worked"),
            format!("run genes --alpha {alpha}"),
        );
        let summary = place.stdout(&format!("{run} {AT_ONCE}"));
        assert!(!summary.contains("Monte Carlo error"), "{summary}");
        let mark = "conc-out/stopped-early.txt";
        assert!(place.read(mark).starts_with("STOPPED EARLY by --max-time"));
        place.run(&format!("{run} --resume")).success();
        assert!(!place.path(mark).exists());
    }
}

#[test]
fn a_stop_in_the_trial_of_alpha_auto_does_not_undo_what_was_sampled() {
    let (place, run) = (
        Place::with_case("worked"),
        format!("{ENDLESS} --alpha auto"),
    );
    let mut running = Running::start(&place, &run, Stdio::null());
    assert!(running.reaches(|| kept_cycles(&place) > Some(20_000)));
    send(&running, "TERM");
    assert!(running.0.wait().unwrap().success());
    let before = result(&place);
    place.run(&format!("{run} --resume {AT_ONCE}")).success();
    for key in ["diagnostics", "alpha", "splits"] {
        assert_eq!(result(&place)[key], before[key], "{key}");
    }
}

#[test]
fn a_limit_that_is_not_reached_leaves_no_trace() {
    let place = Place::with_case("worked");
    let limited = place.json("run genes --seed 1 --max-time 1:00:00 --resume");
    assert_eq!(limited.get("stopped_by"), Some(&Value::Null));
    assert_eq!(limited, place.json("run genes --seed 1"));
    place.fails("run genes --max-time 1:30", 2, &["--max-time", "1:30:00"]);
}

#[test]
fn a_signal_ends_sampling_with_the_results_so_far() {
    for (signal, key) in [("INT", "sigint"), ("TERM", "sigterm")] {
        let place = Place::with_case("worked");
        let mut running = Running::start(&place, ENDLESS, Stdio::null());
        assert!(running.reaches(|| kept_cycles(&place) > Some(10_000)));
        send(&running, signal);
        assert!(running.0.wait().unwrap().success());
        let result = result(&place);
        assert_eq!(result["stopped_by"], key);
        let count = |key: &str| result["diagnostics"][key].as_u64().unwrap();
        assert_eq!(
            kept_cycles(&place),
            Some(count("cycles") + count("warmup_cycles"))
        );
    }
}

/// An output that is full, so that conc cannot end until it is read.
fn blocked_output() -> (Stdio, UnixStream) {
    let (mut blocked, reader) = UnixStream::pair().unwrap();
    blocked.set_nonblocking(true).unwrap();
    while blocked.write(&[0; 4096]).is_ok() {}
    blocked.set_nonblocking(false).unwrap();
    (OwnedFd::from(blocked).into(), reader)
}

#[test]
fn a_signal_after_sampling_lets_the_run_finish() {
    let (place, (output, mut reader)) = (Place::with_case("worked"), blocked_output());
    let mut running = Running::start(&place, "run genes --seed 1", output);
    assert!(running.reaches(|| place.path("conc-out/result.json").exists()));
    send(&running, "TERM");
    assert!(
        std::io::read_to_string(&mut reader)
            .unwrap()
            .contains("Converged")
    );
    assert!(running.0.wait().unwrap().success());
    assert_eq!(result(&place).get("stopped_by"), Some(&Value::Null));
}

#[test]
fn a_fresh_run_clears_away_what_a_killed_one_was_writing() {
    let (place, half) = (Place::with_case("worked"), "conc-out/.conc-partial-killed");
    place.write(half, "half a file");
    place.run("run genes").success();
    assert!(!place.path(half).exists());
}

#[test]
fn devices_and_pipes_are_written_to() {
    let place = Place::with_case("worked");
    place.write("gene.tre", "((a,b),c,d);\n");
    for command in [
        "quartets genes",
        "quartets genes --shard 1/2",
        "sum gene.tre",
    ] {
        assert_eq!(place.stdout(&format!("{command} -o /dev/null")), "");
        let piped = place.stdout(&format!("{command} -o /dev/stdout"));
        assert_eq!(piped, place.stdout(command));
    }
}

#[test]
fn a_second_signal_ends_the_process() {
    let (place, (output, _reader)) = (Place::with_case("worked"), blocked_output());
    let mut running = Running::start(&place, ENDLESS, output);
    assert!(running.reaches(|| place.path(CHECKPOINT).exists()));
    send(&running, "INT");
    assert!(running.reaches(|| place.path("conc-out/result.json").exists()));
    send(&running, "TERM");
    assert_eq!(running.0.wait().unwrap().signal(), Some(SIGTERM));
}

#[test]
fn a_signal_while_reading_just_ends_the_process() {
    let place = Place::new();
    let mut running = Running::start(&place, "run --list - --resume", Stdio::null());
    // More than a pipe holds, so conc is reading when this returns.
    let mut input = running.0.stdin.take().unwrap();
    input
        .write_all("gene.t\n".repeat(200_000).as_bytes())
        .unwrap();
    send(&running, "TERM");
    assert_eq!(running.0.wait().unwrap().signal(), Some(SIGTERM));
    assert!(place.contents("").is_empty());
}

#[test]
fn a_signal_ends_quartets_and_leaves_no_file() {
    let place = Place::new();
    let names: Vec<_> = (1..=200).map(|taxon| format!("t{taxon}")).collect();
    let tree = (2..=200).fold("1".into(), |tree: String, taxon| {
        format!("({tree},{taxon})")
    });
    for gene in ["a", "b"] {
        place.write(
            &format!("genes/{gene}.in"),
            &count_table(&names, &[(&tree, 9)]),
        );
    }
    fs::create_dir(place.path("out")).unwrap();
    let mut running = Running::start(&place, "quartets genes -o out/q.csv", Stdio::null());
    assert!(running.reaches(|| fs::read_dir(place.path("out")).unwrap().count() > 0));
    send(&running, "TERM");
    assert_eq!(running.0.wait().unwrap().signal(), Some(SIGTERM));
    assert!(place.contents("out").is_empty());
}

fn under_limit(place: &Place, limit: &str, arguments: &str) -> Assert {
    let script = format!("ulimit {limit}; exec \"$0\" {arguments}");
    let mut command = assert_cmd::Command::new("sh");
    command.args(["-c", &script, CONC]);
    command.current_dir(place.path("")).assert()
}

#[test]
fn a_write_that_finds_no_room_leaves_results_and_checkpoint_whole() {
    let place = Place::with_case("worked");
    place.run(&format!("run genes {AT_ONCE}")).success();
    let files = || {
        let entries = fs::read_dir(place.path("conc-out")).unwrap();
        let paths = entries.map(|entry| entry.unwrap().path());
        let files = paths.map(|path| (fs::read(&path).unwrap(), path));
        files.collect::<std::collections::BTreeSet<_>>()
    };
    let before = files();
    for (flags, file) in [("--checkpoint-every 0", CHECKPOINT), ("", "conc-out/")] {
        under_limit(&place, "-f 0", &format!("run genes --resume {flags}"))
            .code(1)
            .stderr(contains(format!("error: cannot write {file}")))
            .stderr(contains("File too large"));
        assert!(files() == before);
    }
}

#[test]
fn a_list_of_alphas_changes_no_folder_unless_all_can_be_written() {
    let place = Place::with_case("worked");
    let run = "run genes --alpha 0.5,1,2,4 --mcse 0.02 --no-report";
    place.run(&format!("{run} --seed 1")).success();
    let before = place.contents("conc-out/alpha-0.5");
    // In blocks of 512 bytes: room for every file but the JSON of the whole list.
    let blocks = place.read("conc-out/result.json").len() / 2 / 512;
    under_limit(&place, &format!("-f {blocks}"), &format!("{run} --seed 2"))
        .code(1)
        .stderr(contains("cannot write conc-out/result.json"));
    assert_eq!(place.contents("conc-out/alpha-0.5"), before);
}

#[test]
fn a_long_list_of_alphas_needs_few_open_files() {
    let place = Place::with_case("worked");
    let alphas = Vec::from_iter((1..=24).map(|alpha| alpha.to_string())).join(",");
    let run = format!("run genes --alpha {alphas} --cycles 10 --threads 2");
    under_limit(&place, "-n 256", &run).success();
}
