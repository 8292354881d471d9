//! Samples drawn under a clock, whose prior favours balanced trees.

use std::process::Command;

use predicates::str::contains;
use serde_json::{Value, json};

use crate::support::{Place, assert_near, list, number};

/// Unrooted, these differ in one split, and the first has 1.5 times the labelled histories.
const BALANCED: &str = "(((a:1,b:1):1,(c:1,d:1):1):1,(e:1,f:1):2)";
const LADDER: &str = "((((a:1,b:1):1,c:2):1,d:3):1,(e:1,f:1):3)";

/// Thirty genes whose data cannot tell the two trees apart.
fn tied_genes(change: impl Fn(&str) -> String) -> Place {
    genes((3, 5), change)
}

/// So many trees in so many are the balanced one.
fn genes((balanced, of): (usize, usize), change: impl Fn(&str) -> String) -> Place {
    let place = Place::new();
    for gene in 0..30 {
        // Lengths of their own, so that the genes are no copies of one another.
        let tree = |state: usize| {
            let tree = if (state + gene) % of < balanced {
                BALANCED
            } else {
                LADDER
            };
            let scaled = (1..=3).fold(tree.to_owned(), |tree, length| {
                tree.replace(
                    &format!(":{length}"),
                    &format!(":0.{:06}", length * (1000 + 7 * gene + state)),
                )
            });
            format!("tree STATE_{state} = {};\n", change(&scaled))
        };
        let trees: String = (0..120).map(tree).collect();
        place.write(
            &format!("genes/g{gene}.trees"),
            &format!("#NEXUS\nbegin trees;\n{trees}end;\n"),
        );
    }
    place
}

fn factor(result: &Value, side: &[&str]) -> f64 {
    let mut splits = list(&result["splits"]).iter();
    let found = splits.find(|split| split["side"] == json!(side));
    found.map_or(0.0, |split| number(&split["sample"]["mean"]))
}

#[test]
fn a_tie_stays_a_tie_unless_the_flag_says_that_the_prior_was_flat() {
    let place = tied_genes(str::to_owned);
    let of_pair = |flags: &str| {
        factor(
            &place.json(&format!("run genes --seed 1 {flags}")),
            &["c", "d"],
        )
    };
    assert_near(of_pair("--alpha inf"), 0.5, 1e-9, "independent genes");
    assert_near(of_pair("--mcse 0.01"), 0.5, 0.045, "whole trees");
    assert!(of_pair("--mcse 0.01 --topology-prior binary") > 0.95);
    let outcome = place.run("run genes --alpha inf").success();
    outcome.stdout(contains(
        "A clock's prior on topologies was divided out of 30 genes, exactly.",
    ));

    place
        .run("run genes --pooling splits --cycles 10 -o splits")
        .success();
    let result: Value = serde_json::from_str(&place.read("splits/result.json")).unwrap();
    assert_eq!(result["genes"][0]["topology_prior"]["name"], "histories");
}

#[test]
fn pooling_by_splits_sees_the_same_tie() {
    let without_lengths = |tree: &str| {
        let is_kept = |c: &char| c.is_alphabetic() || "(,)".contains(*c);
        tree.chars().filter(is_kept).collect()
    };
    let [tied, flat] = [(3, 5), (1, 2)].map(|share| genes(share, without_lengths));
    let of_pair = |place: &Place, flags: &str| {
        let result = place.json(&format!(
            "run genes --seed 1 --pooling splits --mcse 0.004 {flags}"
        ));
        factor(&result, &["c", "d"])
    };
    let expected = of_pair(&flat, "");
    assert_near(
        of_pair(&tied, "--topology-prior histories"),
        expected,
        0.025,
        "divided",
    );
    assert!(of_pair(&tied, "") > expected + 0.1);
}

/// The two trees have one shape, and so one prior, but not once a taxon is gone.
#[test]
fn the_prior_is_that_of_the_taxa_before_pruning() {
    let place = Place::new();
    let table = "[conc topology-prior=histories]\n\
        (((a,b),((((c,g),h),i),(((d,j),k),l))),(((e,f),m),n)); 3000\n\
        ((((a,b),(((c,g),h),i)),(((d,j),k),l)),(((e,f),m),n)); 3000\n";
    place.write("gene.in", table);
    place.write("six", "a\nb\nc\nd\ne\nf\n");
    for pooling in ["trees", "splits"] {
        let flags = format!("--taxa six --pooling {pooling} --seed 1 --mcse 0.01");
        let result = place.json(&format!("run gene.in {flags}"));
        assert_near(factor(&result, &["c", "d"]), 0.5, 0.045, pooling);
    }
}

#[test]
fn a_count_table_keeps_the_prior_and_other_samples_have_none() {
    let place = tied_genes(str::to_owned);
    place.run("sum genes/g0.trees -o g0.in").success();
    let from_table = place.json("run g0.in --alpha inf");
    assert_near(factor(&from_table, &["c", "d"]), 0.5, 1e-9, "count table");

    let uneven = tied_genes(|tree| tree.replace("a:0.", "a:1."));
    let result = uneven.json("run genes --alpha inf");
    assert_near(factor(&result, &["c", "d"]), 0.6, 1e-9, "no clock");
    place.fails("sample x.fa --topology-prior histories", 2, &["no clock"]);
}

#[test]
#[ignore = "needs MrBayes"]
fn a_clock_run_of_mrbayes_without_data_comes_out_flat() {
    let place = Place::new();
    let rows: String = "abcdefgh"
        .chars()
        .map(|taxon| format!("{taxon} ACGT\n"))
        .collect();
    let script = format!(
        "#NEXUS\nbegin data; dimensions ntax=8 nchar=4; format datatype=dna; matrix\n{rows};\nend;\n\
         begin mrbayes; set autoclose=yes nowarn=yes seed=1 swapseed=1; prset brlenspr=clock:uniform;\n\
         mcmc data=no ngen=600000 samplefreq=30 nruns=1 nchains=1 printfreq=600000; end;\n"
    );
    place.write("prior.nex", &script);
    let ran = Command::new("mb")
        .arg("prior.nex")
        .current_dir(place.path(""))
        .output();
    assert!(ran.expect("mb is on the PATH").status.success());
    // Of the 10,395 trees on 8 taxa, 945 have a given pair, and 28 pairs can be.
    let flat = 28.0 * 945.0 / 10_395.0;
    let pairs = |flags: &str| {
        let result = place.json(&format!("run prior.nex.t --alpha inf --min-cf 0 {flags}"));
        let is_pair = |split: &&Value| matches!(list(&split["side"]).len(), 2 | 6);
        let pairs = list(&result["splits"]).iter().filter(is_pair);
        pairs
            .map(|split| number(&split["sample"]["mean"]))
            .sum::<f64>()
    };
    // The number of pairs has a deviation of 0.55, and these are over 3,000 independent trees.
    assert_near(pairs(""), flat, 0.04, "pairs in a tree");
    assert!(pairs("--topology-prior binary") > flat + 0.15);
}
