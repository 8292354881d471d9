//! `conc sample`: its flags, and whether its files say what its JSON says.

use std::collections::BTreeMap;
use std::process::Command;

use predicates::prelude::*;
use predicates::str::contains;
use serde_json::{Value, json};

use crate::support::{Place, assert_near, list, number};

/// The cheapest sampling there is.
pub const BRIEF: &str = "--model jc --gamma-categories 1 --runs 1 --cycles 8";

/// Two sites group the first two taxa, and one the next two.
pub const ROWS: [&str; 5] = [
    "AACGTACGTAAG",
    "AACGTACGTAAT",
    "CCCGTTCGTAAG",
    "CCCGTTCGTACG",
    "CCTGTACGTAAG",
];

pub fn fasta(names: &[&str]) -> String {
    let rows = names.iter().zip(ROWS);
    rows.map(|(name, row)| format!(">{name}\n{row}\n"))
        .collect()
}

/// The same sites many times over, so that no seed doubts the best split.
fn decisive(names: &[&str]) -> String {
    let short = fasta(names);
    (ROWS.iter()).fold(short, |text, row| {
        text.replace(row, &row.to_lowercase().repeat(8))
    })
}

fn one_gene() -> Place {
    let place = Place::new();
    place.write("g.fa", &fasta(&["a", "b", "c_1", "d", "e"]));
    place
}

/// The rows of a `.p` file, by column.
fn traces(text: &str) -> BTreeMap<&str, Vec<f64>> {
    let rows: Vec<Vec<&str>> = (text.lines().skip(1).map(|l| l.split('\t').collect())).collect();
    let column = |at: usize| rows[1..].iter().map(|r| r[at].parse().unwrap()).collect();
    (rows[0].iter().enumerate().map(|(at, &n)| (n, column(at)))).collect()
}

#[test]
fn the_other_commands_find_the_same_shares_in_the_files() {
    let place = one_gene();
    let result = place.json("sample g.fa --cycles 103 --runs 2 --seed 1 -o out");
    let gene = &result["genes"][0];
    assert_eq!(gene["trees"], 2 * (103 - 25));
    assert!(list(&gene["splits"]).len() > 3);
    for genes in ["out", "out/g.run1.t out/g.run2.t"] {
        let factors = place.json(&format!("run {genes} --alpha inf --min-cf 0.001"));
        assert_eq!(factors["genes"][0]["name"], "g");
        assert_eq!(list(&factors["splits"]).len(), list(&gene["splits"]).len());
        for split in list(&gene["splits"]) {
            let mut factors = list(&factors["splits"]).iter();
            let same = factors.find(|own| own["side"] == split["side"]).unwrap();
            let expected = number(&split["probability"]);
            assert_near(number(&same["sample"]["mean"]), expected, 1e-9, genes);
        }
    }
    (place.run("run out --json").success()).stderr(contains("skipped").not());
    (place.run("mbsum -o g.in out/g.run1.t out/g.run2.t")).stdout(contains("Read 206 total"));

    let sum = place.json("sum out");
    let credible = place.table("out/g.topologies.tsv");
    for row in &credible {
        let mut sampled = list(&sum["topologies"]).iter();
        let same = sampled.find(|own| own["newick"] == row["newick"]).unwrap();
        let share = row["probability"].parse().unwrap();
        assert_near(share, number(&same["share"]), 1e-6, &row["newick"]);
    }
    let reaches = credible.iter().map(|r| r["cumulative"].parse::<f64>());
    let enough = reaches.map(Result::unwrap).position(|share| share >= 0.95);
    assert_eq!(enough, Some(credible.len() - 1));
}

#[test]
fn trees_and_parameters_and_the_consensus_agree() {
    let place = Place::new();
    place.write("g.fa", &decisive(&["a", "b", "c_1", "d", "e"]));
    let flags = "--model gtr --invariant --topology-prior polytomy:2.71828 --runs 1 --cycles 40";
    let result = place.json(&format!("sample g.fa {flags} --seed 1 -o out"));
    let gene = &result["genes"][0];
    let (trees, parameters) = (place.read("out/g.run1.t"), place.read("out/g.run1.p"));
    assert!(trees.contains("\n[conc topology-prior=polytomy:2.71828]\nbegin trees;\n"));
    assert!(trees.contains(" 3 c_1,\n"));
    let traces = traces(&parameters);
    let trees: Vec<&str> = trees.lines().filter(|l| l.contains("[&U]")).collect();
    assert_eq!(trees.len(), 40);
    let length = |after: &str| -> f64 { after.split([',', ')']).next().unwrap().parse().unwrap() };
    for (at, tree) in trees.iter().enumerate() {
        let total: f64 = tree.split(':').skip(1).map(length).sum();
        assert_near(total / traces["TL"][at], 1.0, 1e-6, tree);
        let nodes = tree.matches('(').count() as f64;
        assert_eq!(nodes, traces["internal_nodes"][at]);
    }
    let read = place.json("sum out");
    assert_eq!(read["trees"], 30);
    let mean = |values: &[f64]| values[10..].iter().sum::<f64>() / 30.0;
    for name in ["LnL", "TL", "r(C<->T)", "pi(G)", "alpha", "pinvar"] {
        let reported = number(&gene["parameters"][name]["mean"]);
        assert_near(mean(&traces[name]) / reported, 1.0, 1e-7, name);
    }

    let consensus = gene["consensus"].as_str().unwrap();
    let after = |text: &str, label: &str| length(text.split_once(label).unwrap().1);
    let own: Vec<f64> = trees.iter().map(|tree| after(tree, "4:")).collect();
    assert_near(after(consensus, "d:") / mean(&own), 1.0, 1e-5, consensus);
    let mut splits = list(&gene["splits"]).iter();
    let outermost = splits.find(|split| split["side"] == json!(["c_1", "d", "e"]));
    let (outermost, edge) = (outermost.unwrap(), consensus.rsplit(')').nth(1).unwrap());
    let label = format!("{:.3}:", number(&outermost["probability"]));
    let ratio = after(edge, &label) / number(&outermost["mean_length"]);
    assert_near(ratio, 1.0, 1e-5, consensus);
}

#[test]
fn prior_flags_reach_the_sampler() {
    let place = one_gene();
    let priors = "--kappa-prior fixed:7 --shape-prior uniform:2,3 --invariant --invariant-prior \
                  fixed:0.3 --frequency-prior fixed:0.1,0.2,0.3,0.4 --edge-prior exp:1e-6";
    let result = place.json(&format!(
        "sample g.fa --runs 1 --cycles 20 {priors} --seed 1"
    ));
    let mean = |name: &str| number(&result["genes"][0]["parameters"][name]["mean"]);
    assert_eq!(["kappa", "pinvar", "pi(T)"].map(mean), [7.0, 0.3, 0.4]);
    assert!((2.0..3.0).contains(&mean("alpha")) && mean("TL") < 1e-4);
    assert_eq!(result["settings"]["invariant-prior"], "fixed:0.3");
    assert!(!place.path("conc-samples").exists());
}

#[test]
fn the_most_extreme_priors_still_give_numbers() {
    let place = one_gene();
    for size in ["1e-8", "1e8"] {
        for priors in [
            "--kappa-prior fixed:X --shape-prior fixed:X --edge-prior exp:X",
            "--kappa-prior uniform:0,X --shape-prior gamma:X,X --edge-prior hyper:X,X",
            "--edge-prior dirichlet:X,1 --codon-positions all",
            "--edge-prior dirichlet:1,X --topology-prior flat",
            "--model gtr --exchange-prior dirichlet:X --frequency-prior dirichlet:X",
            "--invariant --invariant-prior beta:X,1 --topology-prior polytomy:X",
        ] {
            let priors = priors.replace('X', size);
            let result = place.json(&format!(
                "sample g.fa --runs 1 --cycles 1 --seed 1 {priors}"
            ));
            let mean = number(&result["genes"][0]["parameters"]["LnL"]["mean"]);
            assert!(mean < 0.0, "{priors}");
        }
    }
}

#[test]
fn lengths_stay_finite_where_neither_data_nor_prior_hold_them() {
    let place = Place::new();
    place.write("g.fa", ">a\nA\n>b\nC\n>c\nG\n>d\nT\n");
    let flags = "--model jc --gamma-categories 1 --edge-prior hyper:0.001,0.001";
    place.json(&format!(
        "sample g.fa {flags} --runs 1 --cycles 600 --seed 1 -o out"
    ));
    let parameters = place.read("out/g.run1.p");
    let longest = traces(&parameters)["TL"].iter().fold(0.0, |a, b| b.max(a));
    assert!((1e25..1e33).contains(&longest), "{longest}");
    assert!(!place.read("out/g.run1.t").contains("inf"));
}

#[test]
fn a_long_genes_likelihood_keeps_its_decimals() {
    const SITES: usize = 80_000;
    let place = Place::new();
    let rows = ["a", "b", "c", "d"].map(|name| format!(">{name}\n{}\n", "A".repeat(SITES)));
    place.write("g.fa", &rows.concat());
    place.json(&format!(
        "sample g.fa {BRIEF} --edge-prior exp:1e-8 --seed 1 -o out"
    ));
    let parameters = place.read("out/g.run1.p");
    let traces = traces(&parameters);
    for (&written, length) in traces["LnL"].iter().zip(&traces["TL"]) {
        // On so short a tree, a site is constant only if it never changes.
        assert_near(written, -(SITES as f64) * (4f64.ln() + length), 1e-6, "LnL");
    }
}

#[test]
fn bad_flags_are_refused_before_any_file_is_read() {
    let place = Place::new();
    for (flags, part) in [
        ("--model gtr --kappa-prior exp:1", "needs --model hky"),
        ("--exchange-prior dirichlet:1", "needs --model gtr"),
        ("--model jc --frequency-prior equal", "hky or gtr"),
        ("--gamma-categories 1 --shape-prior exp:1", "above 1"),
        ("--invariant-prior beta:1,1", "needs --invariant"),
        ("--invariant --invariant-prior fixed:1", "below 1"),
        ("--frequency-prior fixed:1,1,1,1", "sum to 1"),
        ("--gamma-categories 9", "1..=8"),
        ("--edge-prior exp:0", "MEAN must be"),
        ("--topology-prior geometric:1", "below 1"),
        ("--mcse 0", "--mcse"),
        ("--runs 0", "--runs"),
        ("--cycles 0", "--cycles"),
        ("--shard 3/2", "I/N"),
    ] {
        place.fails(&format!("sample nowhere {flags}"), 2, &[part]);
    }
}

#[test]
fn genes_that_fall_short_are_named_everywhere() {
    let place = one_gene();
    place.write("few.fa", &fasta(&["a", "b", "d"]));
    let command = format!("sample g.fa few.fa {BRIEF} --seed 1 --topology-prior flat");
    for notice in ["NOT CONVERGED: g.", "Thin samples: g.", "4 taxa: few."] {
        (place.run(&command).success().stdout(contains(notice))).stderr(contains(notice));
    }
    let result = place.json(&command);
    assert_eq!(result["skipped"], json!([{"name": "few", "taxa": 3}]));
    assert!(result["converged"] == false && result["genes"][0]["thin"] == true);
    let table = place.table("conc-samples/sample-genes.tsv");
    assert_eq!((table.len(), &*table[0]["converged"]), (1, "FALSE"));
    place.fails("sample few.fa", 1, &["needs 4 taxa"]);
}

#[test]
fn any_name_gives_files_that_are_read_as_one_gene() {
    let long = "é".repeat(140);
    let names = "x x.run1 run2 x.nex a/b a_b ../up .hid README RAxML_bestTree.x mdc result";
    let names: Vec<&str> = names.split(' ').chain([&*long]).collect();
    let rows = (["a", "b", "c", "d"].iter().zip(ROWS))
        .map(|(taxon, row)| format!("{taxon} {}\n", row.repeat(names.len())));
    let charset = |(at, name)| format!("charset '{name}' = {}-{};\n", 12 * at + 1, 12 * at + 12);
    let place = Place::new();
    let text = format!(
        "#NEXUS\nbegin data; dimensions ntax=4 nchar={}; format datatype=dna; matrix\n{};\nend;\n\
         begin sets;\n{}end;\n",
        12 * names.len(),
        rows.collect::<String>(),
        names.iter().enumerate().map(charset).collect::<String>()
    );
    place.write("all.nex", &text);
    let command = format!("sample all.nex {BRIEF} --seed 1 -o out");
    let result = place.json(&command);
    let column = |result: &Value, key: &str| -> Vec<String> {
        let genes = list(&result["genes"]).iter();
        genes.map(|g| g[key].as_str().unwrap().into()).collect()
    };
    assert_eq!(column(&result, "name"), names);
    let mut stems = column(&result, "files");
    let mut read = column(&place.json("run out --alpha inf -o out"), "name");
    stems.sort();
    read.sort();
    assert_eq!(read, stems);
    // The results of `conc run` are now in the folder too.
    place.run(&command).stdout(contains("Kept 13 finished"));

    let whole = place.json(&format!("sample all.nex --one-gene {BRIEF}"));
    assert_eq!(whole["genes"][0]["sites"], 156);
    place.write("parts", "DNA, p = 1-100\nDNA, q = 101-156\n");
    let parts = place.json(&format!("sample all.nex --partitions parts {BRIEF}"));
    assert_eq!(column(&parts, "name"), ["p", "q"]);
}

#[test]
#[ignore = "needs python3 with DendroPy"]
fn dendropy_reads_the_samples_and_the_consensus() {
    let place = Place::new();
    let names = ["12", "a-b", "it's", "x(1)", "é"];
    place.write("g.fa", &decisive(&names));
    let result = place.json(&format!("sample g.fa {BRIEF} --seed 1 -o out"));
    assert_eq!(place.json("sum out")["taxa"], json!(names));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/read_with_dendropy.py");
    let [sample, consensus] = ["out/g.run1.t", "out/g.con.tre"].map(|file| -> Value {
        let mut python = Command::new("python3");
        let output = python.arg(script).arg(place.path(file)).arg("nexus");
        serde_json::from_slice(&output.output().unwrap().stdout).unwrap()
    });
    assert!(sample["taxa"] == json!(names) && consensus["taxa"] == json!(names));
    let best = &result["genes"][0]["splits"][0];
    let mut edges = list(&consensus["edges"]).iter();
    let edge = edges.find(|edge| edge["side"] == best["side"]).unwrap();
    assert_eq!(
        edge["label"],
        format!("{:.3}", number(&best["probability"]))
    );
}
