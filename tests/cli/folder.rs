//! The folder of results: what is replaced, and what never is.

use crate::results::certain_genes;
use crate::support::Place;

/// Would run for days, so an error must come before the sampler.
const ENDLESS: &str = "run genes --cycles 100000000000";

#[test]
fn json_with_a_folder_prints_what_it_saves() {
    let place = certain_genes();
    let printed = place.stdout("run genes --json -o deep/er");
    assert_eq!(printed, place.read("deep/er/result.json"));
}

#[test]
fn a_second_run_replaces_the_first_and_keeps_other_files() {
    let place = certain_genes();
    place.write("conc-out/notes.txt", "mine");
    place.stdout("run genes --seed 1");
    let first = place.contents("conc-out");
    place.stdout("run genes/g1.in genes/g2.in --seed 2");
    assert!(place.contents("conc-out").keys().eq(first.keys()));
    assert_eq!(place.table("conc-out/genes.tsv").len(), 2);
    assert_eq!(place.read("conc-out/notes.txt"), "mine");
}

#[test]
fn a_run_without_pairs_leaves_no_earlier_pairs_behind() {
    let place = certain_genes();
    let gene = place.read("genes/g1.in");
    (0..400).for_each(|number| place.write(&format!("genes/copy{number}.in"), &gene));
    place.stdout("run genes --alpha inf --pairs");
    assert_eq!(place.table("conc-out/pairs.tsv").len(), 403);
    place.stdout("run genes --alpha inf");
    assert!(!place.path("conc-out/pairs.tsv").exists());
}

#[test]
fn a_users_own_file_stops_the_run_at_once() {
    let place = Place::with_case("diffuse");
    place.write("conc-out/splits.tsv", "mine");
    place.fails(ENDLESS, 1, &["splits.tsv", "did not write"]);
    assert_eq!(
        Vec::from_iter(place.contents("conc-out").into_values()),
        ["mine"]
    );
}

#[test]
fn an_edited_result_counts_as_the_users_own() {
    let place = Place::with_case("diffuse");
    place.stdout("run genes --alpha inf");
    let edited = place.read("conc-out/primary.tre").replace(';', ".");
    place.write("conc-out/primary.tre", &edited);
    let before = place.contents("conc-out");
    place.fails(ENDLESS, 1, &["primary.tre"]);
    assert_eq!(place.contents("conc-out"), before);
}

#[test]
fn a_file_where_the_folder_should_be_stops_the_run_at_once() {
    let place = Place::with_case("diffuse");
    place.write("taken", "mine");
    for folder in ["taken", "taken/below"] {
        place.fails(
            &format!("{ENDLESS} -o {folder}"),
            1,
            &["taken is not a folder"],
        );
    }
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use assert_cmd::Command;
    use assert_cmd::assert::Assert;
    use predicates::str::contains;

    use crate::support::{CONC, Place};

    fn run_after(setup: &str, place: &Place, arguments: &str) -> Assert {
        let script = format!("{setup}; exec \"$0\" {arguments}");
        Command::new("sh")
            .args(["-c", &script, CONC])
            .current_dir(place.path(""))
            .assert()
    }

    #[test]
    fn files_follow_the_umask() {
        let place = Place::with_case("worked");
        run_after("umask 027", &place, "run genes --alpha inf").success();
        run_after("umask 027", &place, "sum genes/g1.in -o conc-out/g1.in").success();
        for name in place.contents("conc-out").keys() {
            let metadata = place.path("conc-out").join(name).metadata().unwrap();
            assert_eq!(metadata.permissions().mode() & 0o777, 0o640, "{name}");
        }
    }

    #[test]
    fn running_out_of_space_leaves_earlier_results_whole() {
        let place = Place::with_case("diffuse");
        place.stdout("run genes --alpha 1");
        let before = place.contents("conc-out");
        // Small files still fit under this limit, and the larger ones fail part of the way.
        let outcome = run_after("trap '' XFSZ; ulimit -f 2", &place, "run genes --alpha inf");
        outcome.code(1).stderr(contains("cannot write conc-out/"));
        assert_eq!(place.contents("conc-out"), before);
    }

    #[test]
    fn a_link_is_neither_followed_nor_replaced() {
        let place = Place::with_case("worked");
        place.write("conc-out/notes.txt", "mine");
        symlink("notes.txt", place.path("conc-out/genes.tsv")).unwrap();
        place.fails("run genes", 1, &["genes.tsv"]);
        assert_eq!(place.read("conc-out/genes.tsv"), "mine");
    }
}
