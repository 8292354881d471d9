//! `conc prior`, lists of alphas, and `--alpha auto`.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::checkpoints::AT_ONCE;
use crate::support::{Place, assert_near, list, number, probability};

const PRIOR: &str = "prior --taxon-count 8 --gene-count 106";

fn without_command(mut result: Value) -> Value {
    result["command"] = Value::Null;
    result
}

#[test]
fn the_prior_matches_the_paper_and_can_be_solved_for_alpha() {
    let place = Place::new();
    let prior = place.json(&format!("{PRIOR} --alpha 0.1"));
    assert_near(number(&prior["expected_trees"]), 1.51, 0.005, "trees");
    let one_tree = probability(&prior["p_distinct_trees"], 1);
    assert_near(one_tree, 0.6, 0.005, "one tree");
    let sharing = (1.0 + 0.1 / 10_395.0) / 1.1;
    assert_near(number(&prior["p_shared_tree"]), sharing, 1e-12, "sharing");
    let pair = probability(&prior["clade_factors"], 2);
    assert_near(pair, 1.0 / 11.0, 1e-12, "a pair");
    assert!(place.stdout(PRIOR).contains("mean 5.24"));

    let solved = place.json(&format!("{PRIOR} --expected-trees 5.2438"));
    assert_near(number(&solved["alpha"]), 1.0, 0.002, "alpha");
    assert_eq!(place.json(&format!("{PRIOR} --alpha inf"))["alpha"], "inf");
}

#[test]
fn impossible_priors_and_lists_are_bad_usage() {
    let place = Place::with_case("worked");
    for trees in ["0.5", "106", "nan"] {
        let command = format!("{PRIOR} --expected-trees {trees}");
        place.fails(&command, 2, &["from 1 to 105.46"]);
    }
    place.fails(&format!("{PRIOR} --alpha -1"), 2, &["0 or more"]);
    place.fails("prior --taxon-count 3 --gene-count 5", 2, &["taxon-count"]);
    place.fails("run genes --alpha 1,1.0", 2, &["1 twice"]);
    place.fails("run genes --alpha 1,-2", 2, &["0 or more"]);
    place.fails("run genes --alpha 1,", 2, &["inf or auto"]);
    assert!(!place.path("conc-out").exists());
}

#[test]
fn each_alpha_of_a_list_gets_the_result_that_it_would_alone() {
    let place = Place::with_case("worked");
    let flags = "--seed 3 --mcse 0.01 --min-cf 0.1";
    let all = place.json(&format!("run genes {flags} --alpha 0.1,inf,auto -o out"));
    assert_eq!(all["alphas"], json!([0.1, "inf", "auto"]));
    let rows = place.table("out/sensitivity.tsv");
    assert_eq!(rows.len(), 3 * list(&all["sensitivity"]).len());
    for (column, alpha) in ["0.1", "inf", "auto"].into_iter().enumerate() {
        let alone = place.json(&format!("run genes {flags} --alpha {alpha}"));
        let saved = place.read(&format!("out/alpha-{alpha}/result.json"));
        let result = &all["results"][column];
        assert_eq!(serde_json::from_str::<Value>(&saved).unwrap(), *result);
        assert_eq!(without_command(alone), without_command(result.clone()));
        for (position, row) in list(&all["sensitivity"]).iter().enumerate() {
            let splits = list(&result["splits"]);
            let split = splits.iter().find(|split| split["side"] == row["side"]);
            let mean = split.map_or(&Value::Null, |split| &split["sample"]["mean"]);
            assert_eq!(row["sample_mean"][column], *mean);
            match rows[3 * position + column]["sample_mean"].parse() {
                Ok(cell) => assert_near(cell, number(mean), 1e-6, "a cell"),
                Err(_) => assert!(mean.is_null()),
            }
        }
    }
}

#[test]
fn a_list_tells_how_far_both_kinds_of_factor_move() {
    let place = Place::new();
    place.write("genes.tre", &"(a,b,(c,d));\n".repeat(3));
    let summary = place.stdout("run genes.tre --each-tree-a-gene --alpha 1,9 --cycles 20");
    // The genome-wide mean is (3 + α/3) / (3 + α), which is 5/6 and 1/2.
    for (kind, range) in [("sample", "0.000"), ("genome", "0.333")] {
        let line = format!("Primary {kind}-wide factors move by up to {range}, for c, d.");
        assert!(summary.contains(&line), "{summary}");
    }
}

#[test]
fn a_stopped_list_goes_on_with_its_seed() {
    let place = Place::with_case("worked");
    let command = "run genes --mcse 0.01 --alpha 1,auto,10 -o out";
    let stopped = place.json(&format!("{command} {AT_ONCE}"));
    assert_eq!(stopped["stopped_by"], "max_time");
    assert_eq!(stopped["converged"], false);
    let resumed = place.json(&format!("{command} --resume"));
    let unbroken = place.json(&format!("{command} --seed {}", stopped["seed"]));
    assert_eq!(resumed["sensitivity"], unbroken["sensitivity"]);
    assert!(!place.path("out/alpha-1/checkpoint.bin").exists());
}

const QUICK: &str = "run genes --cycles 20 --seed 1";

fn alpha_folders(place: &Place) -> Vec<String> {
    let entries = std::fs::read_dir(place.path("out")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names = Vec::from_iter(names.filter(|name| name.starts_with("alpha-")));
    names.sort();
    names
}

#[test]
fn the_folders_of_an_earlier_list_go() {
    let place = Place::with_case("worked");
    place.stdout(&format!("{QUICK} --alpha 0.5,2,auto -o out {AT_ONCE}"));
    assert!(place.path("out/alpha-0.5/checkpoint.bin").exists());
    let second = place.run(&format!("{QUICK} --alpha=2,inf -o out"));
    (second.success()).stderr(contains(
        "alpha-auto, from an earlier list of alphas, has been",
    ));
    assert_eq!(alpha_folders(&place), ["alpha-2", "alpha-inf"]);
    place.stdout(&format!("{QUICK} --alpha 2 -o out"));
    assert_eq!(alpha_folders(&place), [""; 0]);
}

#[test]
fn what_is_the_users_own_outlasts_an_earlier_list() {
    let place = Place::with_case("worked");
    place.stdout(&format!("{QUICK} --alpha 1,2,3 -o out"));
    place.write("out/alpha-1/notes.txt", "mine");
    place.write("out/alpha-1/splits.tsv", "edited");
    std::fs::rename(place.path("out/alpha-2"), place.path("out/alpha-2-old")).unwrap();
    place.stdout(&format!("{QUICK} --alpha 3 -o out/alpha-3"));
    place.stdout(&format!("{QUICK} --alpha 4,5 -o out/alpha-4"));
    let apart = ["out/alpha-2-old", "out/alpha-3"];
    let before = apart.map(|folder| place.contents(folder));

    place.stdout(&format!("{QUICK} -o out"));
    let left = Vec::from_iter(place.contents("out/alpha-1").into_values());
    assert_eq!(left, ["mine", "edited"]);
    assert!(apart.map(|folder| place.contents(folder)) == before);
    assert!(place.path("out/alpha-4/result.json").exists());
}

#[test]
fn resuming_part_of_a_list_keeps_the_checkpoints_of_the_rest() {
    let place = Place::with_case("worked");
    place.stdout(&format!("{QUICK} --alpha 1,2,3 -o out {AT_ONCE}"));
    place.stdout(&format!("{QUICK} --alpha 1,2 -o out --resume"));
    assert!(place.path("out/alpha-3/checkpoint.bin").exists());
    assert!(!place.path("out/alpha-3/result.json").exists());
}

#[test]
fn a_sampled_alpha_is_reported_and_a_given_one_adds_no_key() {
    let place = Place::with_case("worked");
    let command = "run genes --seed 1 --mcse 0.01";
    assert!(place.json(command).get("alpha_posterior").is_none());
    let result = place.json(&format!("{command} --alpha auto"));
    let posterior = &result["alpha_posterior"];
    assert_eq!(result["alpha"], posterior["median"]);
    let [low, median, high] = ["low", "median", "high"].map(|key| number(&posterior[key]));
    assert!(0.0 < low && low < median && median < high);
    let bars = list(&posterior["histogram"]).iter();
    assert_near(bars.map(|bar| number(&bar[2])).sum(), 1.0, 1e-9, "total");
    let summary = place.run(&format!("{command} --alpha auto"));
    summary
        .stdout(contains("alpha auto"))
        .stdout(contains("Alpha: median"));
    let page = place.read("conc-out/report.html");
    assert!(page.contains("figure-alpha.svg") && page.contains("error of the mean of ln alpha"));
    assert!(page.contains("Alpha was fitted") && !page.contains("Before seeing the genes"));
}
