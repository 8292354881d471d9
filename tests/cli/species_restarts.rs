//! `conc species`, stopped and resumed.

use std::fs;
use std::process::Stdio;

use predicates::str::contains;
use serde_json::{Value, json};

use crate::checkpoints::{AT_ONCE, Running};
use crate::species::{CHEAP, with_ladders};
use crate::support::{Place, stored};

const CHECKPOINT: &str = "conc-species/species-checkpoint.bin";
const NAMES: [&str; 4] = ["a", "b", "c", "d"];

fn has_passed(place: &Place, cycles: u64) -> bool {
    let bytes = fs::read(place.path(CHECKPOINT)).unwrap_or_default();
    let line = bytes.split(|&byte| byte == b'\n').nth(1);
    line.is_some_and(|own| {
        serde_json::from_slice::<Value>(own).unwrap()["cycles"].as_u64() > Some(cycles)
    })
}

/// Resumes what `interrupt` leaves, and gives the notes of that run.
fn resumes_to_the_unbroken_result(interrupt: impl Fn(&Place, &str)) -> String {
    let run = format!("species loci {CHEAP} --clock relaxed --runs 2 --cycles 20");
    let (unbroken, broken) = (with_ladders(NAMES), with_ladders(NAMES));
    unbroken.stdout(&format!("{run} --threads 1"));
    interrupt(&broken, &run);
    let resumed = broken.run(&format!("{run} --threads 3 --resume")).success();
    let notes = String::from_utf8_lossy(&resumed.get_output().stderr).into_owned();
    assert!(
        broken.contents("conc-species") == unbroken.contents("conc-species"),
        "if the sampler has changed, raise its SAMPLER_REVISION\n{notes}"
    );
    notes
}

/// The files never change. Later samplers recompute them from their seed.
#[test]
fn a_stored_checkpoint_leads_to_the_result_of_an_unbroken_run() {
    for name in ["species.bin", "species-2.bin", "species-3.bin"] {
        let notes = resumes_to_the_unbroken_result(|place, _| {
            fs::create_dir(place.path("conc-species")).unwrap();
            fs::copy(stored("checkpoints").join(name), place.path(CHECKPOINT)).unwrap();
        });
        assert!(
            notes.contains("resuming from") || notes.contains("recomputing from its seed, 1"),
            "{notes}"
        );
    }
}

#[test]
fn a_killed_run_goes_on_from_its_checkpoint_to_the_same_result() {
    let notes = resumes_to_the_unbroken_result(|place, run| {
        let slowed = format!("{run} --checkpoint-every 0");
        assert!(Running::start(place, &slowed, Stdio::null()).reaches(|| has_passed(place, 20)));
    });
    assert!(
        notes.contains("resuming from") && !notes.contains("recomputing"),
        "{notes}"
    );
}

/// glibc picks its `exp` and `log` by the processor's features, of which it can be told to ignore some.
#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
fn a_processor_without_fused_multiplication_gives_the_same_result() {
    let place = with_ladders(NAMES);
    let run = "species loci --clock relaxed --runs 1 --cycles 20 --seed 1 --json";
    let mut older = place.command(run);
    older.env("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4");
    older.assert().success().stdout(place.stdout(run));
}

#[test]
fn one_job_too_many_gives_the_finished_results_again() {
    let place = with_ladders(NAMES);
    let run = "species loci --model jc --runs 1 --cycles 2 -o conc-species --resume";
    let finished = place.json(&format!("{run} --max-time 1h"));
    assert_eq!(finished["stopped_by"], Value::Null);
    assert_eq!(place.json(&format!("{run} {AT_ONCE}")), finished);
}

#[test]
fn a_stop_in_the_warm_up_keeps_the_seed_and_refuses_another_analysis() {
    let place = with_ladders(NAMES);
    let run = "species loci --model jc --runs 1 --cycles 2 -o conc-species --resume";
    let stopped = place.json(&format!("{run} {AT_ONCE}"));
    assert_eq!(stopped["stopped_by"], "max_time");
    assert_eq!(
        (&stopped["tree"], &stopped["converged"]),
        (&Value::Null, &json!(false))
    );
    let changes = [
        "--clock was strict, and is now relaxed",
        "--outgroup was not given, and is now d",
        "ploidy changed: two.",
    ];
    place.fails(
        &format!("{run} --clock relaxed --outgroup d --ploidy z:two"),
        1,
        &changes,
    );
    place.write("map.txt", "a: b\nb: a\nc: c\nd: d\n");
    place.fails(&format!("{run} --map map.txt"), 1, &["changed: one, two."]);
    let resumed = place.run(&format!("{run} --mutation-rate 1e-9")).success();
    resumed.stdout(contains(format!("seed {}", stopped["seed"])));
    assert!(!place.path(CHECKPOINT).exists());
}

#[test]
#[cfg(unix)]
fn a_signal_gives_the_results_so_far() {
    let place = with_ladders(NAMES);
    let endless = format!("species loci {CHEAP} --runs 1 --cycles 1000000 --checkpoint-every 0.05");
    let mut running = Running::start(&place, &endless, Stdio::null());
    assert!(running.reaches(|| has_passed(&place, 400)));
    crate::stops::send(&running, "TERM");
    assert!(running.0.wait().unwrap().success());
    let result: Value = serde_json::from_str(&place.read("conc-species/species.json")).unwrap();
    assert_eq!(result["stopped_by"], "sigterm");
    assert_eq!(result["topology"], "(((a,b),c),d);");
    assert!(place.path(CHECKPOINT).exists());
}
