//! Warnings that a converged result rests on little.

use predicates::str::contains;
use serde_json::Value;

use crate::results::ladder;
use crate::support::{Place, count_table, list};

pub const THIN: &str = "thin.";
pub const LITTLE_SHARING: &str = "hardly any two genes share a topology";

/// The warning that has these words.
pub fn warning<'a>(result: &'a Value, words: &str) -> Option<&'a str> {
    let mut warnings = list(&result["warnings"]).iter().filter_map(Value::as_str);
    warnings.find(|text| text.contains(words))
}

#[test]
fn thin_samples_are_named_with_what_helps() {
    let place = Place::new();
    let table = |common| {
        let trees = [("(1,2,(3,4))", common), ("(1,3,(2,4))", 1)];
        count_table(&["a", "b", "c", "d"], &trees)
    };
    for (gene, common) in [("x", 9), ("y", 999), ("z", 999)] {
        place.write(&format!("{gene}.in"), &table(common));
    }
    for (alpha, effect) in [("1", "That can pull"), ("inf", "no harm at alpha inf")] {
        let arguments = format!("run x.in y.in --alpha {alpha}");
        let result = place.json(&arguments);
        assert_eq!(result["genes"][0]["unsampled_mass"], 0.1);
        let text = warning(&result, THIN).unwrap();
        for part in [
            effect,
            "x (10.0%), y (0.1%)",
            "more trees",
            "--pooling splits",
        ] {
            assert!(text.contains(part), "{text}");
        }
        let outcome = place.run(&format!("{arguments} --quiet")).success();
        outcome.stderr(contains(text));
    }
    place.run("run y.in z.in").success().stderr("");
    assert!(warning(&place.json("sum x.in"), THIN).is_some());
    assert!(warning(&place.json("sum y.in"), THIN).is_none());
}

/// Ten genes on 14 taxa, with the ladders that `shifts` gives for each.
fn ladder_genes(shifts: impl Fn(usize) -> Vec<usize>) -> Place {
    let place = Place::new();
    let names: Vec<String> = (1..=14).map(|n| format!("t{n}")).collect();
    for gene in 0..10 {
        let trees: Vec<String> = shifts(gene).into_iter().map(|s| ladder(14, s)).collect();
        let rows: Vec<(&str, u32)> = trees.iter().map(|tree| (&tree[..], 5)).collect();
        place.write(&format!("genes/{gene}.in"), &count_table(&names, &rows));
    }
    place
}

#[test]
fn genes_that_share_no_topology_get_a_warning_at_any_alpha() {
    let (apart, paired) = (
        ladder_genes(|gene| vec![gene + 1]),
        ladder_genes(|gene| vec![gene / 2 + 1]),
    );
    for alpha in ["1", "inf"] {
        let arguments = format!("run genes --seed 1 --pooling trees --alpha {alpha}");
        let result = apart.json(&arguments);
        let text = warning(&result, LITTLE_SHARING).unwrap();
        assert!(text.contains("10 genes have about 10 distinct") && text.contains("fewer taxa"));
        assert_eq!(warning(&paired.json(&arguments), LITTLE_SHARING), None);
    }
    apart.run("run genes").success().stderr("");
}

#[test]
fn genes_that_only_alpha_keeps_apart_get_no_warning() {
    // Independently, these four have 3.5 distinct trees, though each overlaps with another.
    let place = ladder_genes(|gene| vec![gene + 1, gene + 2]);
    let result = place.json("run genes/0.in genes/1.in genes/3.in genes/4.in --alpha inf");
    assert_eq!(warning(&result, LITTLE_SHARING), None);
}
