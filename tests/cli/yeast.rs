//! The results of Ané et al. (2007), and real MrBayes output for the same genes.

use std::path::Path;

use rand::SeedableRng;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::cautions::{THIN, warning};
use crate::support::{
    Place, assert_near, files_in, list, number, primary_splits, probability, shared,
};

fn analyse(place: &Place, folder: &str, extension: &str, flags: &str) -> Value {
    let mut command = place.command(&format!("run --json {flags}"));
    let outcome = command
        .args(files_in(&shared(folder), extension))
        .assert()
        .success();
    let result: Value = serde_json::from_slice(&outcome.get_output().stdout).unwrap();
    assert_eq!(result["converged"], true, "{flags}");
    assert_eq!(list(&result["genes"]).len(), 106);
    result
}

fn the_papers_genes(alpha: f64) -> impl Iterator<Item = Value> {
    let flags = move |seed| format!("--alpha {alpha} --seed {seed}");
    (1..=3).map(move |seed| analyse(&Place::new(), "yeast-2007", "in", &flags(seed)))
}

fn assert_primary_factors(result: &Value, expected: [f64; 5], tolerance: f64) {
    let primary = primary_splits(result);
    assert_eq!(primary.len(), expected.len());
    for (split, expected) in primary.into_iter().zip(expected) {
        let side = split["side"].to_string();
        assert_near(number(&split["sample"]["mean"]), expected, tolerance, &side);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn primary_factors_match_the_paper() {
    for result in the_papers_genes(1.0) {
        assert_eq!(result["topologies"], 479);
        assert_eq!(list(&result["warnings"]).len(), 0);
        assert_primary_factors(&result, [1.000, 0.990, 0.940, 0.932, 0.931], 0.008);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn there_are_three_distinct_trees() {
    // Three standard errors at the default target of 0.004; the second is nearly certain, and
    // so is estimated far more closely.
    for (alpha, expected, tolerance) in [(1.0, 0.98, 0.012), (0.1, 0.997, 0.005)] {
        for result in the_papers_genes(alpha) {
            let found = probability(&result["p_distinct_trees"], 3);
            assert_near(found, expected, tolerance, &format!("alpha {alpha}"));
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn genome_wide_intervals_of_the_firmest_clades_match_the_paper() {
    for result in the_papers_genes(1.0) {
        for (split, low) in primary_splits(&result).into_iter().zip([0.97, 0.95]) {
            assert_near(number(&split["genome"]["low"]), low, 0.01, "low");
            assert_near(number(&split["genome"]["high"]), 1.0, 0.005, "high");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn two_axes_explain_most_of_the_distances() {
    for result in the_papers_genes(1.0) {
        assert_near(
            number(&result["mds"]["explained"]),
            0.927,
            0.01,
            "explained",
        );
        assert_eq!(list(&result["mds"]["coordinates"]).len(), 106);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn y057_stands_alone() {
    let place = Place::new();
    analyse(&place, "yeast-2007", "in", "--seed 1 -o out");
    let mut loners = Vec::new();
    for mut row in place.table("out/pairs.tsv") {
        let gene = row.remove("gene").unwrap();
        assert_eq!(row.remove(&gene).unwrap(), "1");
        if row
            .values()
            .all(|shared| shared.parse::<f64>().unwrap() < 0.01)
        {
            loners.push(gene);
        }
    }
    assert_eq!(loners, ["y057"]);
}

#[test]
#[ignore = "reads ../shared"]
fn mrbayes_runs_are_grouped_and_analysed() {
    for seed in 1..=3 {
        let flags = format!("--alpha 1 --seed {seed}");
        let result = analyse(&Place::new(), "yeast-mrbayes", "t", &flags);
        assert_eq!(result["topologies"], 227);
        // The last factor is 0.05 below what the longer runs in data/yeast give.
        assert!(warning(&result, THIN).is_some());
        for gene in list(&result["genes"]) {
            assert_eq!(list(&gene["files"]).len(), 2);
            assert_eq!(gene["trees"], 752);
        }
        assert_primary_factors(&result, [1.000, 0.998, 0.911, 0.910, 0.853], 0.01);
    }
}

#[test]
fn a_hundred_trees_a_gene_lower_the_factors_and_get_a_warning() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/yeast");
    let place = Place::new();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for path in files_in(&folder, "in") {
        let text = std::fs::read_to_string(&path).unwrap();
        let (translate, rows) = text.split_once(";\n").unwrap();
        let rows = rows.lines().map(|row| row.split_once(' ').unwrap());
        let (trees, counts): (Vec<_>, Vec<u32>) = rows
            .map(|(tree, count)| (tree, count.parse::<u32>().unwrap()))
            .unzip();
        let draws = WeightedIndex::new(counts).unwrap().sample_iter(&mut rng);
        let thin: String = draws
            .take(100)
            .map(|i| format!("{} 1\n", trees[i]))
            .collect();
        let name = path.file_name().unwrap().display();
        place.write(&format!("full/{name}"), &text);
        place.write(&format!("thin/{name}"), &format!("{translate};\n{thin}"));
    }
    let [full, thin] = ["full", "thin"].map(|genes| place.json(&format!("run {genes} --seed 1")));
    assert_eq!(list(&full["warnings"]).len(), 0);
    assert!(warning(&thin, THIN).is_some());
    let weakest = |result| number(&primary_splits(result)[4]["sample"]["mean"]);
    assert!(weakest(&thin) < weakest(&full) - 0.02);
}
