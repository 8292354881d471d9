//! The population tree of `conc run`.

use serde_json::{Value, json};

use crate::results::{assert_fits_a_screen, ladder};
use crate::support::{Place, assert_near, count_table, files_in, list, number, shared};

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
    assert_eq!(
        tree["newick"],
        "(a:0,((b:0,d:0)0.450:0.134,c:0)0.579:0.288,e:0);"
    );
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
fn a_length_has_the_interval_of_its_factor() {
    let trees = [
        ["(a,b,(c,d))"; 6].as_slice(),
        &["(a,c,(b,d))"; 2],
        &["(a,d,(b,c))"; 2],
    ];
    let result = genes(&trees.concat()).json(RUN);
    let (edge, genome) = (&edges(&result)[0], &result["splits"][0]["genome"]);
    let length = |end: &str| (-(1.5 * (1.0 - number(&genome[end]))).ln()).max(0.0);
    assert_near(number(&edge["length_low"]), length("low"), 1e-6, "low");
    assert_near(number(&edge["length_high"]), length("high"), 1e-6, "high");
    // By integrating the likelihood of 6, 2 and 2 over the factor.
    assert_near(number(&edge["support"]), 0.87562, 1e-4, "support");
}

#[test]
fn doubtful_genes_give_less_support_than_sure_ones() {
    let place = Place::new();
    for gene in 0..20 {
        let trees = [
            ("(1,2,(3,4))", 35),
            ("(1,3,(2,4))", 33),
            ("(1,4,(2,3))", 32),
        ];
        place.write(
            &format!("genes/{gene}.in"),
            &count_table(&["a", "b", "c", "d"], &trees),
        );
    }
    // All twenty then share one tree, and 35^20 / (35^20 + 33^20 + 32^20) = 0.68 is its chance.
    let result = place.json("run genes --alpha 0 --seed 1");
    assert_near(number(&edges(&result)[0]["factor"]), 0.678, 0.001, "factor");
    assert!((0.4..0.68).contains(&number(&edges(&result)[0]["support"])));
}

#[test]
fn what_no_gene_resolves_is_said_to_be_unknown() {
    let stars = genes(&["(a,b,c,d,e)", "(a,b,c,d,e)"]);
    assert_eq!(stars.json(RUN)["population_tree"], Value::Null);
    assert!(stars.stdout(RUN).contains("No population tree"));
    assert!(!stars.path("conc-out/population.tre").exists());

    let half = genes(&["(a,b,c,(d,e))", "(a,b,c,(d,e))"]);
    for edge in edges(&half.json(RUN)) {
        let is_resolved = edge["side"] == json!(["d", "e"]);
        assert_eq!(
            [&edge["length"], &edge["support"]].map(Value::is_number),
            [is_resolved; 2]
        );
    }
    assert!(half.stdout(RUN).contains("arbitrary"));
}

#[test]
fn many_taxa_get_a_tree_with_the_right_lengths() {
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
    assert_near(factors[0].max(factors[1]), 0.875, 1e-6, "second edge");
}

#[test]
fn the_tree_file_is_not_read_back_as_a_gene() {
    let place = Place::with_case("finch");
    let first = place.json("run genes --seed 1 -o genes/results");
    let file = place.read("genes/results/population.tre");
    assert_eq!(first["population_tree"]["newick"], file.trim_end());
    assert_eq!(place.json("run genes --seed 1")["genes"], first["genes"]);
}
