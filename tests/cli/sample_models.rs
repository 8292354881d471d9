//! `conc sample` on protein, and on genes with codon positions.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::sample::fasta;
use crate::support::{Place, assert_near, list, number};

const PROTEIN: &str = ">a\nMKWWCLPEQFHH\n>b\nMKWWCLPEQFH-\n>c\nMKGGDLPEQFHH\n>d\nMKGGDLAEQFHX\n";
const BRIEF: &str = "--runs 1 --cycles 40 --seed 1";

fn parameters(gene: &Value) -> Vec<&String> {
    gene["parameters"].as_object().unwrap().keys().collect()
}

#[test]
fn protein_gets_a_model_of_protein_even_beside_dna() {
    let place = Place::new();
    place.write("p.faa", PROTEIN);
    place.write("g.fa", &fasta(&["a", "b", "c", "d"]));
    let result = place.json(&format!("sample p.faa {BRIEF}"));
    let gene = &result["genes"][0];
    assert!(result["settings"]["model"] == "lg" && gene["protein"] == true);
    assert_eq!(parameters(gene), ["LnL", "LnPr", "TL", "alpha"]);
    assert!(
        gene["splits"][0]["side"] == json!(["c", "d"]) && gene["splits"][0]["probability"] == 1.0
    );
    for flags in ["--model WAG", "--model jtt", "--frequency-prior empirical"] {
        let other = place.json(&format!("sample p.faa {BRIEF} {flags}"));
        assert_ne!(other["genes"][0]["parameters"], gene["parameters"]);
    }

    let both = format!("sample p.faa g.fa {BRIEF} --model gtr,lg");
    assert_eq!(&place.json(&both)["genes"][0], gene);
    (place.run(&both).stdout(contains("GTR+G4 and LG+G4"))).stderr(contains("read as protein"));
    place.fails("sample p.faa --model gtr", 2, &["--model gtr is for DNA"]);
    place.fails(
        "sample g.fa --model wag",
        2,
        &["--model wag is for protein"],
    );
    place.fails("sample p.faa --model lg,wag", 2, &["one for protein"]);
    place.fails("species p.faa", 1, &["p.faa", "reads only DNA"]);
    place.write("g.faa", PROTEIN);
    place.fails("sample g.fa g.faa", 1, &["would count twice"]);
}

#[test]
fn codon_positions_have_their_own_rates_where_they_are_stated_or_asked_for() {
    let place = Place::new();
    let thirds = ["ACGTAC", "ACGTCA", "CCTTAG", "CGTAAG"];
    let row =
        |thirds: &str| String::from_iter(thirds.repeat(5).chars().map(|own| format!("GA{own}")));
    let rows = ["a", "b", "c", "d"].iter().zip(thirds);
    let rows = String::from_iter(rows.map(|(name, own)| format!("{name} {}\n", row(own))));
    place.write("g.phy", &format!("4 90\n{rows}"));
    place.write(
        "parts",
        "DNA, g1 = 1-90\\3\nDNA, g2 = 2-90\\3\nDNA, g3 = 3-90\\3\n",
    );
    let sample = |flags: &str| place.json(&format!("sample g.phy --model jc {BRIEF} {flags}"));
    let stated = sample("--partitions parts");
    assert_eq!(list(&stated["genes"]).len(), 1);
    let rates = [1, 2, 3]
        .map(|own| number(&stated["genes"][0]["parameters"][format!("m{{{own}}}")]["mean"]));
    assert_near(rates.iter().sum(), 3.0, 1e-6, "the rates");
    assert!(rates[2] > 2.0, "{rates:?}");
    assert_eq!(sample("--codon-positions all")["genes"], stated["genes"]);
    let whole = sample("--partitions parts --codon-positions none");
    assert!(whole["genes"] == sample("")["genes"] && whole["genes"][0]["parts"] == 1);
}
