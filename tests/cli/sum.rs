//! `conc sum`.

use predicates::str::contains;
use serde_json::json;

use crate::inputs::two_runs_each;
use crate::names::{TAXA, awkward_genes};
use crate::support::{Place, assert_near, number, shared};

const SUM_X: &str = "sum genes/x.run1.t genes/x.run2.t";

#[test]
fn prints_a_count_table() {
    let table = "translate\n \t1 a,\n \t2 b,\n \t3 c,\n \t4 d;\n(1,(2,3),4); 9\n(1,2,(3,4)); 6\n";
    assert_eq!(two_runs_each().stdout(SUM_X), table);
}

#[test]
fn prints_json() {
    let result = two_runs_each().json(&format!("{SUM_X} --burnin 0"));
    assert_eq!(result["format"], 1);
    assert_eq!(result["taxa"], json!(["a", "b", "c", "d"]));
    assert_eq!(result["trees"], 20);
    let topologies = json!([
        {"newick": "(a,(b,c),d);", "share": 0.45},
        {"newick": "(a,b,(c,d));", "share": 0.3},
        {"newick": "(a,(b,d),c);", "share": 0.25},
    ]);
    assert_eq!(result["topologies"], topologies);
}

#[test]
fn tables_give_the_same_analysis_as_the_samples() {
    let place = two_runs_each();
    for gene in ["x", "y"] {
        let arguments = format!("sum genes/{gene}.run1.t genes/{gene}.run2.t -o {gene}.in");
        let outcome = place.run(&arguments).success().stdout("");
        outcome.stderr(contains("15 trees kept, 2 topologies"));
    }
    let direct = place.json("run genes --seed 1");
    let summed = place.json("run x.in y.in --seed 1");
    assert_eq!(summed["splits"], direct["splits"]);
    assert_eq!(summed["genes"][0]["trees"], 15);
}

#[test]
fn awkward_names_are_read_back() {
    let place = awkward_genes();
    place.stdout("sum genes/=cmd.in -o again.in");
    let (first, again) = (place.json("sum genes/=cmd.in"), place.json("sum again.in"));
    assert_eq!(again["taxa"], json!(TAXA));
    assert_eq!(again["topologies"], first["topologies"]);
}

#[test]
fn replaces_its_own_table_and_nothing_else() {
    let place = two_runs_each();
    place.stdout(&format!("{SUM_X} -o x.in --burnin 0"));
    assert_eq!(place.json(&format!("{SUM_X} -o x.in"))["trees"], 15);
    let own = place.read("x.in");
    assert_eq!(own, place.stdout(SUM_X));

    place.fails(
        "sum ./x.in genes/y.run1.t -o x.in",
        1,
        &["x.in is an input"],
    );
    place.fails("sum absent.t -o x.in", 1, &["absent.t"]);
    assert_eq!(place.read("x.in"), own);

    let from_mbsum = own.replace(" \t", "       ");
    place.write("theirs.in", &from_mbsum);
    place.fails(
        &format!("{SUM_X} -o theirs.in"),
        1,
        &["theirs.in", "did not write"],
    );
    assert_eq!(place.read("theirs.in"), from_mbsum);
    place.fails(&format!("{SUM_X} -o genes"), 1, &["genes is a folder"]);
}

#[test]
fn a_missing_folder_is_named() {
    Place::with_case("worked").fails("sum genes/g1.in -o absent/g1.in", 1, &["absent/g1.in"]);
}

#[test]
fn the_burnin_and_the_disagreement_of_runs_are_reported() {
    let place = two_runs_each();
    // Each of the two splits has the frequencies 0 and 1.
    let deviation = number(&place.json(SUM_X)["split_deviation"]);
    assert_near(deviation, 0.5_f64.sqrt(), 1e-12, "deviation");
    let outcome = place.run(SUM_X).success();
    outcome
        .stderr(contains("between runs: 0.7071."))
        .stderr(contains("Burn-in: 2-3 of 8-12 trees"));
    let outcome = place.run("run genes --json").success();
    outcome.stderr(contains("'x' (0.707), 'y' (0.707)"));
}

#[test]
fn a_dash_is_standard_output() {
    let place = two_runs_each();
    assert_eq!(place.stdout(&format!("{SUM_X} -o -")), place.stdout(SUM_X));
    assert!(!place.path("-").exists());
}

fn assert_reads_back(place: &Place, file: &str) {
    let first = place.json(&format!("sum '{file}' -o again.in"));
    let again = place.json("sum again.in");
    assert_eq!(again["taxa"], first["taxa"], "{file}");
    assert_eq!(again["topologies"], first["topologies"], "{file}");
}

#[test]
fn weights_and_polytomies_are_read_back() {
    let place = Place::new();
    let trees = "[&W 1/3] (a,b,c,d,e); [&W 1e-30] ((a,b),c,d,e); [&W 0.6] ((a,b),c,(d,e));";
    place.write("x.tre", trees);
    assert_reads_back(&place, "x.tre");
    assert!(place.read("again.in").contains("(1,2,3,4,5); 0.333333"));
}

#[test]
#[ignore = "reads ../shared"]
fn every_dialect_is_read_back() {
    let folder = shared("dialects");
    let place = Place::new();
    let mut rows = place.table(folder.join("expected.tsv").to_str().unwrap());
    rows.retain(|row| row["trees"] != "0");
    assert!(rows.len() > 20);
    for row in rows {
        assert_reads_back(&place, folder.join(&row["file"]).to_str().unwrap());
    }
}
