//! `conc sum`.

use serde_json::json;

use crate::inputs::two_runs_each;
use crate::names::{TAXA, awkward_genes};
use crate::support::Place;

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
        assert!(
            place
                .stdout(&arguments)
                .contains("15 trees kept, 2 topologies")
        );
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
