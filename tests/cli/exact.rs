//! Small problems whose posterior is known by enumeration.

use std::fs;

use serde_json::Value;

use crate::support::{Place, assert_near, exact_case, list, number, probability, stored};

const FACTOR_TOLERANCE: f64 = 0.01;
const DISTINCT_TREES_TOLERANCE: f64 = 0.02;

fn check(case: &str) {
    let text = fs::read_to_string(exact_case(case).join("expected.json")).unwrap();
    let exact: Value = serde_json::from_str(&text).unwrap();
    let place = Place::with_case(case);
    for seed in 1..=5 {
        // The last run lists every split, so that the rare ones are checked too.
        let min_cf = if seed < 5 { 0.05 } else { 0.0 };
        let alpha = &exact["alpha"];
        let flags = format!("--alpha {alpha} --seed {seed} --min-cf {min_cf}");
        let result = place.json(&format!("run genes {flags}"));
        assert_eq!(result["converged"], true, "{flags}");
        assert_eq!(result["distinct_trees_converged"], true, "{flags}");
        assert_eq!(result["taxa"], exact["taxa"]);

        let (found, known) = (list(&result["splits"]), list(&exact["splits"]));
        for split in found {
            let twin = known.iter().find(|twin| twin["side"] == split["side"]);
            let expected = twin.map_or(0.0, |twin| number(&twin["mean_cf"]));
            let what = format!("{flags}: {}", split["side"]);
            assert_near(
                number(&split["sample"]["mean"]),
                expected,
                FACTOR_TOLERANCE,
                &what,
            );
        }
        for split in known {
            let is_listed = found.iter().any(|twin| twin["side"] == split["side"]);
            let is_rare = number(&split["mean_cf"]) < min_cf + FACTOR_TOLERANCE;
            assert!(
                is_listed || is_rare,
                "{flags}: {} is missing",
                split["side"]
            );
        }
        for (trees, expected) in list(&exact["p_distinct_trees"]).iter().enumerate() {
            let found = probability(&result["p_distinct_trees"], trees);
            let what = format!("{flags}: {trees} trees");
            assert_near(found, number(expected), DISTINCT_TREES_TOLERANCE, &what);
        }
    }
}

#[test]
fn the_papers_worked_example() {
    check("worked");
}

#[test]
fn finch() {
    check("finch");
}

#[test]
fn diffuse_genes() {
    check("diffuse");
}

#[test]
fn two_modes_that_single_gene_moves_cannot_cross() {
    check("two-modes");
}

#[test]
fn genes_that_lack_taxa() {
    check("missing-taxa");
}

/// Two of ten genes have one topology in common among a hundred, and share it at odds of 1e32.
#[test]
fn one_shared_tree_is_found_at_every_seed() {
    let genes = conc::GeneTable::read([stored("hard/one-shared-tree")]).unwrap();
    let mut settings = conc::Settings::default();
    // Every run must have found it by the end of its warm-up.
    (settings.pooling, settings.cycles) = (Some(conc::Pooling::Trees), Some(64));
    for seed in 0..20 {
        settings.seed = seed;
        let analysis = conc::analyse(&genes, &settings).unwrap();
        assert_eq!(
            Vec::from_iter(analysis.distinct_trees()),
            [(9, 1.0)],
            "{seed}"
        );
    }
}
