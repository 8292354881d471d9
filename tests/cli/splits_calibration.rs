//! Pooling by splits on simulated genomes and on published gene trees.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::{CONC, Place, list, number, primary_splits, shared};

#[test]
#[ignore = "reads ../shared, and needs IQ-TREE and numpy"]
fn intervals_hold_the_truth_on_simulated_genomes() {
    let place = Place::new();
    let mut suite = Command::new("python3");
    suite
        .arg(shared("../reference/suite.py"))
        .arg(CONC)
        .arg(place.path(""));
    let output = suite
        .args(["--input", "ml", "--only", "plain-16", "rapid", "missing"])
        .output();
    let output = output.unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let all = text.lines().last().unwrap();
    let measure = |name: &str| -> f64 {
        let mut words = all.split_whitespace().skip_while(|&word| word != name);
        words.nth(1).unwrap().trim_end_matches('%').parse().unwrap()
    };
    assert!(
        measure("error") <= 0.04 && measure("covered") >= 85.0,
        "{text}"
    );
    assert!(
        measure("width") <= 0.125 && !text.contains("NOT CONVERGED"),
        "{text}"
    );
}

/// Takes each tip out of a Newick tree with this chance.
fn without_tips(tree: &str, chance: f64, rng: &mut Xoshiro256PlusPlus) -> String {
    // For each open bracket, the subtrees that are left in it.
    let mut kept: Vec<Vec<String>> = vec![Vec::new()];
    let mut before = '(';
    for piece in tree.split_inclusive(['(', ',', ')', ';']) {
        let (label, mark) = piece.split_at(piece.len() - 1);
        if mark != "(" && before != ')' && !rng.random_bool(chance) {
            kept.last_mut()
                .unwrap()
                .push(label.split(':').next().unwrap().into());
        }
        before = mark.parse().unwrap();
        match before {
            '(' => kept.push(Vec::new()),
            ')' => {
                let children = kept.pop().unwrap();
                let joined = (!children.is_empty()).then(|| format!("({})", children.join(",")));
                kept.last_mut().unwrap().extend(joined);
            }
            _ => {}
        }
    }
    format!("{};\n", kept[0][0])
}

fn means(result: &Value) -> BTreeMap<String, f64> {
    let entry = |split: &Value| (split["side"].to_string(), number(&split["sample"]["mean"]));
    list(&result["splits"]).iter().map(entry).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn the_mammals_keep_their_factors_when_tips_are_dropped() {
    let trees = fs::read_to_string(shared("gene-trees/song_mammals.424.gene.tre")).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut run = |chance| {
        let place = Place::new();
        let pruned = trees
            .lines()
            .map(|tree| without_tips(tree.trim(), chance, &mut rng));
        place.write("genes.tre", &pruned.collect::<String>());
        means(&place.json("run --each-tree-a-gene genes.tre --seed 1 --min-cf 0.01 --cycles 200"))
    };
    let mut whole = run(0.0);
    whole.retain(|_, mean| *mean >= 0.1);
    for (chance, limit) in [(0.1, 0.015), (0.3, 0.025)] {
        let found = run(chance);
        let square =
            |(side, mean): (&String, &f64)| (found.get(side).unwrap_or(&0.0) - mean).powi(2);
        let error = (whole.iter().map(square).sum::<f64>() / whole.len() as f64).sqrt();
        assert!(error <= limit, "{chance}: {error}");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_flowering_plants_are_a_clade_in_most_genes() {
    let place = Place::new();
    fs::copy(
        shared("gene-trees/1KP-genetrees-BS10.tre"),
        place.path("genes.tre"),
    )
    .unwrap();
    let result = place.json("run --each-tree-a-gene genes.tre --seed 1 --runs 2 --cycles 30");
    // The first taxon is a flowering plant, so a side has the rest.
    let is_the_rest = |split: &&Value| {
        let has = |name: &str| list(&split["side"]).iter().any(|own| own == name);
        !has("Amborella_trichopoda") && !has("Nuphar_advena") && has("Pinus_taeda")
    };
    let rests = primary_splits(&result).into_iter().filter(is_the_rest);
    let largest = rests
        .max_by_key(|split| list(&split["side"]).len())
        .unwrap();
    assert_eq!(list(&largest["side"]).len(), 103 - 37);
    assert!(number(&largest["sample"]["mean"]) > 0.8);
}
