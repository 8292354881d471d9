//! Checkpoints, and runs that go on from them.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use predicates::str::contains;
use serde_json::{Value, json};

use crate::support::{CONC, Place, files_in, list, stored};

pub const CHECKPOINT: &str = "conc-out/checkpoint.bin";
/// A limit that has passed before the genes are read.
pub const AT_ONCE: &str = "--max-time 1e-9";
const STORED_RUN: &str = "run genes --cycles 3000 --runs 2 --chains 2";

/// A conc in the background, which is killed outright when this is dropped.
pub struct Running(pub Child);

impl Running {
    pub fn start(place: &Place, arguments: &str, stdout: Stdio) -> Self {
        let mut command = Command::new(CONC);
        command
            .current_dir(place.path(""))
            .args(arguments.split(' '));
        command
            .stdin(Stdio::piped())
            .stdout(stdout)
            .stderr(Stdio::null());
        Self(command.spawn().unwrap())
    }

    /// Waits for a condition, unless the process ends first.
    pub fn reaches(&mut self, condition: impl Fn() -> bool) -> bool {
        let start = Instant::now();
        while !condition() {
            if self.0.try_wait().unwrap().is_some() {
                return false;
            }
            assert!(start.elapsed() < Duration::from_secs(300), "conc hangs");
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn header(place: &Place) -> Option<Value> {
    let bytes = fs::read(place.path(CHECKPOINT)).ok()?;
    Some(serde_json::from_slice(bytes.split(|&byte| byte == b'\n').nth(1)?).unwrap())
}

pub fn kept_cycles(place: &Place) -> Option<u64> {
    header(place)?["cycles"].as_u64()
}

fn with_checkpoint(case: &str, bytes: &[u8]) -> Place {
    let place = Place::with_case(case);
    fs::create_dir(place.path("conc-out")).unwrap();
    fs::write(place.path(CHECKPOINT), bytes).unwrap();
    place
}

/// The stderr of a run that succeeds, and enough of its result to show any change in sampling.
fn outcome(place: &Place, arguments: &str) -> (String, Value) {
    let stderr = place.run(arguments).success().get_output().stderr.clone();
    let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
    let mean = |split: &Value| format!("{:.9}", split["sample"]["mean"].as_f64().unwrap());
    let means: Vec<_> = list(&result["splits"]).iter().map(mean).collect();
    (String::from_utf8(stderr).unwrap(), json!(means))
}

#[test]
fn kills_and_stops_leave_the_result_of_an_unbroken_run() {
    for case in ["two-modes", "missing-taxa"] {
        let run = "run genes --cycles 4000 --seed 5";
        let (unbroken, broken) = (Place::with_case(case), Place::with_case(case));
        let summary = unbroken.stdout(run);
        broken.run(&format!("{run} {AT_ONCE}")).success();
        // The last kills may come too late on a fast machine. The first two cannot.
        for (threads, every, cycles) in
            [(1, "0", 0), (8, "0", 0), (2, "0.01", 1), (3, "0.01", 2000)]
        {
            let earlier = fs::read(broken.path(CHECKPOINT)).ok();
            let flags = format!("{run} --resume --threads {threads} --checkpoint-every {every}");
            let was_killed = Running::start(&broken, &flags, Stdio::null()).reaches(|| {
                kept_cycles(&broken) >= Some(cycles)
                    && fs::read(broken.path(CHECKPOINT)).ok() != earlier
            });
            assert!(was_killed || every != "0");
        }
        broken.write("conc-out/.conc-partial-killed", "half a file");
        assert_eq!(broken.stdout(&format!("{run} --resume")), summary);
        let [mut expected, mut found] = [unbroken, broken].map(|place| place.contents("conc-out"));
        // The list of conc's own files also knows those of the stopped run.
        expected.remove(".conc-files");
        found.remove(".conc-files");
        assert_eq!(found, expected);
    }
}

#[test]
fn the_seed_comes_from_the_checkpoint_and_without_one_the_run_starts_afresh() {
    let place = Place::with_case("worked");
    let first = place.run(&format!("run genes --resume {AT_ONCE}"));
    first.success().stderr(contains("starting afresh"));
    let seed = header(&place).unwrap()["seed"].clone();
    let resumed = place.json("run genes --resume -o conc-out");
    assert_eq!(
        (&resumed["seed"], &resumed["converged"]),
        (&seed, &json!(true))
    );
    assert!(!place.path(CHECKPOINT).exists());
}

#[test]
fn one_job_too_many_gives_the_finished_results_again() {
    for alpha in ["1", "auto", "0.5,2"] {
        let place = Place::with_case("two-modes");
        let run = format!("run genes --alpha {alpha} --mcse 0.01 -o conc-out --resume");
        let finished = place.json(&format!("{run} --max-time 1h"));
        assert_eq!(finished["stopped_by"], Value::Null);
        for _ in 0..2 {
            assert_eq!(place.json(&format!("{run} {AT_ONCE}")), finished, "{alpha}");
        }
        assert!(!place.path(CHECKPOINT).exists());
        let other = place.json(&format!("{run} --runs 3 {AT_ONCE}"));
        assert_eq!(other["stopped_by"], "max_time");
    }
}

#[test]
fn a_list_of_alphas_does_not_go_on_from_one_alpha() {
    let place = Place::with_case("worked");
    place.run(&format!("run genes {AT_ONCE}")).success();
    place.fails(
        "run genes --alpha 1,2 --resume",
        1,
        &[CHECKPOINT, "one alpha"],
    );
    let afresh = place.run("run genes --alpha 1,2").success();
    afresh.stderr(contains("from an unfinished run"));
    assert!(!place.path(CHECKPOINT).exists());
}

#[test]
fn changed_settings_and_genes_are_refused_by_name() {
    let place = Place::with_case("worked");
    place
        .run(&format!("run genes --seed 1 --runs 3 {AT_ONCE}"))
        .success();
    let kept = fs::read(place.path(CHECKPOINT)).unwrap();
    let changes = [
        "--alpha was 1, and is now 2",
        "--seed was 1, and is now 4",
        "--runs was 3, and is now not given",
    ];
    place.fails("run genes --resume --seed 4 --alpha 2", 1, &changes);

    let genes = files_in(&place.path("genes"), "in");
    let name = |gene: usize| genes[gene].file_stem().unwrap().display();
    let text = fs::read_to_string(&genes[1]).unwrap();
    fs::write(&genes[1], format!("{}7\n", text.trim_end())).unwrap();
    fs::rename(&genes[0], place.path("genes/new.in")).unwrap();
    let removed = format!("Genes removed: {}.", name(0));
    let changed = format!("changed: {}.", name(1));
    place.fails(
        "run genes --resume --runs 3",
        1,
        &["Genes added: new.", &removed, &changed],
    );
    assert_eq!(fs::read(place.path(CHECKPOINT)).unwrap(), kept);
}

#[test]
fn a_damaged_checkpoint_is_an_error_and_a_stranger_is_kept() {
    let whole = fs::read(stored("checkpoints/run/two-modes.trees.13.bin")).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() - 20] ^= 4;
    for bytes in [&flipped, &whole[..whole.len() / 2], &[]] {
        let place = with_checkpoint("two-modes", bytes);
        place.fails(
            &format!("{STORED_RUN} --resume"),
            1,
            &[CHECKPOINT, "damaged"],
        );
    }
    with_checkpoint("worked", b"my notes").fails("run genes", 1, &[CHECKPOINT, "in the way"]);
}

/// Each file is `CASE.POOLING.REVISION.bin`, and is never renewed: a later sampler recomputes it.
#[test]
fn every_stored_checkpoint_leads_to_the_result_of_a_fresh_run() {
    let files = files_in(&stored("checkpoints/run"), "bin");
    assert!(files.len() >= 3);
    for file in files {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let [case, pooling, _] = Vec::from_iter(name.split('.')).try_into().unwrap();
        let run = match pooling {
            "trees" => STORED_RUN,
            _ => "run genes --cycles 300 --runs 2 --pooling splits",
        };
        let (_, fresh) = outcome(&Place::with_case(case), &format!("{run} --seed 7"));
        for kept_as in [CHECKPOINT, "conc-out/.conc-finished"] {
            let place = with_checkpoint(case, &fs::read(&file).unwrap());
            fs::rename(place.path(CHECKPOINT), place.path(kept_as)).unwrap();
            let (notes, resumed) = outcome(&place, &format!("{run} --resume"));
            assert!(!notes.contains("afresh"), "{name}: {notes}");
            assert_eq!(
                resumed, fresh,
                "{name}: a changed sampler needs a new SAMPLER_REVISION"
            );
        }
    }
}
