//! The population tree of `conc run`.

use serde_json::{Value, json};

use crate::results::{assert_fits_a_screen, ladder};
use crate::support::{Place, assert_near, files_in, list, number, shared};

const RUN: &str = "run genes.tre --each-tree-a-gene --seed 1";

/// Genes that are each sure of one tree.
fn genes(trees: &[&str]) -> Place {
    let place = Place::new();
    place.write("genes.tre", &(trees.join(";\n") + ";\n"));
    place
}

fn edges(result: &Value) -> &[Value] {
    list(&result["population_tree"]["edges"])
}

#[test]
fn finch_has_the_length_that_its_exact_factor_gives() {
    let result = Place::with_case("finch").json("run genes --seed 1 --mcse 0.0005");
    assert_eq!(
        result["population_tree"]["topology"],
        result["primary_tree"]
    );
    // The length's error is the factor's over 1 - 0.552, and 0.397 is rounded.
    let tolerance = 4.0 * 0.0005 / 0.448 + 0.0005;
    let length = number(&edges(&result)[0]["length"]);
    assert_near(length, 0.397, tolerance, "length");
}

#[test]
#[ignore = "reads ../shared"]
fn yeast_has_the_lengths_that_bucky_gives() {
    let data = shared("yeast-2007");
    let place = Place::new();
    let mut command = place.command("run --json --seed 1 --mcse 0.0005");
    let outcome = command.args(files_in(&data, "in")).assert().success();
    let result: Value = serde_json::from_slice(&outcome.get_output().stdout).unwrap();
    assert_eq!(
        result["population_tree"]["topology"],
        result["primary_tree"]
    );
    let length = |edge: &Value| number(&edge["length"]);
    let mut lengths: Vec<f64> = edges(&result).iter().map(length).collect();
    lengths.sort_by(f64::total_cmp);
    assert_eq!((lengths.len(), lengths[4]), (5, 10.0));
    for (found, expected) in lengths.into_iter().zip([2.343, 2.413, 2.526, 4.532f64]) {
        // Four times the factor's error, times the slope of the length.
        let tolerance = 4.0 * 0.0005 * 1.5 * expected.exp();
        assert_near(found, expected, tolerance, "length");
    }
}

#[test]
fn quartets_can_outvote_the_primary_tree() {
    // Two genes have the clade bc and one has bd, but the quartets favour bd by 14 to 13.
    let place = genes(&[
        "((a,e),d,(b,c))",
        "((a,e),d,(b,c))",
        "((a,b),d,(c,e))",
        "((a,b),d,(c,e))",
        "((a,c),d,(b,e))",
        "((a,e),c,(b,d))",
    ]);
    let result = place.json(RUN);
    assert_eq!(result["primary_tree"], "(a,((b,c),d),e);");
    let tree = &result["population_tree"];
    assert_eq!(tree["topology"], "(a,((b,d),c),e);");
    // -ln(3/2 × 7/12) and -ln(3/2 × 1/2)
    assert_eq!(tree["newick"], "(a:0,((b:0,d:0):0.134,c:0):0.288,e:0);");
    assert_eq!(tree["sampled"], false);
    let edge = &edges(&result)[0];
    assert_eq!(edge["side"], json!(["b", "d"]));
    assert_eq!(edge["partition"], json!([["b"], ["d"], ["c"], ["a", "e"]]));
    assert_near(number(&edge["factor"]), 5.0 / 12.0, 1e-6, "factor");
    assert!(
        place
            .stdout(RUN)
            .contains("with 1 split that the primary tree lacks")
    );
}

#[test]
fn genes_count_only_for_the_quartets_that_they_resolve() {
    let place = genes(&[
        "((a,b),c,(d,e))",
        "((a,c),b,(d,e))",
        "((a,b),c,d)",
        "(a,b,c,(d,e))",
    ]);
    let result = place.json(RUN);
    let factors: Vec<f64> = (edges(&result).iter().map(|e| number(&e["factor"]))).collect();
    assert_eq!(result["population_tree"]["topology"], "(a,b,(c,(d,e)));");
    assert_near(factors[0], 1.0, 1e-6, "de");
    // ab|cd has two genes of three, and ab|ce one of two.
    assert_near(factors[1], (2.0 / 3.0 + 0.5) / 2.0, 1e-6, "ab");
}

#[test]
fn what_no_gene_resolves_is_said_to_be_unknown() {
    let stars = genes(&["(a,b,c,d,e)", "(a,b,c,d,e)"]);
    assert_eq!(stars.json(RUN)["population_tree"], Value::Null);
    assert!(stars.stdout(RUN).contains("No population tree"));
    assert!(!stars.path("conc-out/population.tre").exists());

    let unplaced = genes(&["(a,b,c,d,e)", "((b,c),d,e)"]);
    let tree = &unplaced.json(RUN)["population_tree"];
    assert_eq!(tree["newick"], "(b:0,c:0,(d:0,e:0):10.000);");
    assert!(unplaced.stdout(RUN).contains("without 1 of the taxa"));

    let half = genes(&["(a,b,c,(d,e))", "(a,b,c,(d,e))"]);
    assert_eq!(edges(&half.json(RUN))[1]["length"], Value::Null);
    assert!(half.stdout(RUN).contains("arbitrary"));
}

#[test]
fn many_taxa_get_a_sampled_tree_with_the_right_lengths() {
    let (usual, odd) = (ladder(60, 0), ladder(60, 3));
    let place = genes(&[&usual, &usual, &usual, &odd]);
    assert_fits_a_screen(&place.stdout(RUN));
    let result = place.json(RUN);
    assert_eq!(result["population_tree"]["sampled"], true);
    assert_eq!(
        result["population_tree"]["topology"],
        result["primary_tree"]
    );
    let contested = edges(&result).iter().filter(|edge| edge["length"] != 10.0);
    let factors: Vec<f64> = contested.map(|edge| number(&edge["factor"])).collect();
    // The odd gene loses every quartet around one edge, and half of those around the next.
    assert_eq!(factors.len(), 2);
    assert_near(factors[0].min(factors[1]), 0.75, 1e-6, "first edge");
    // 100 of the second edge's 112 quartets are drawn, so 44 to 56 of them are lost.
    assert_near(factors[0].max(factors[1]), 0.875, 0.016, "second edge");
}

#[test]
fn the_tree_file_is_not_read_back_as_a_gene() {
    let place = Place::with_case("finch");
    let first = place.json("run genes --seed 1 -o genes/results");
    let file = place.read("genes/results/population.tre");
    assert_eq!(first["population_tree"]["newick"], file.trim_end());
    assert_eq!(place.json("run genes --seed 1")["genes"], first["genes"]);
}
