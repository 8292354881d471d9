//! Outlier genes, and hints at permuted labels.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::results::{assert_fits_a_screen, ladder};
use crate::support::{Place, assert_near, count_table, files_in, list, number, shared};

const NAMES: [&str; 8] = ["Ant", "Bee", "Cow", "Dog", "Eel", "Fox", "Gnu", "Hen"];

/// Twenty genes with a ladder, one with a neighbouring tree, and `odd`, the ladder with other names.
fn ladders(names_of_odd: [&str; 8]) -> Place {
    let place = Place::new();
    for gene in 0..20 {
        let table = count_table(&NAMES, &[(&ladder(8, 0), 1)]);
        place.write(&format!("genes/g{gene:02}.in"), &table);
    }
    let minority = count_table(&NAMES, &[(&ladder(8, 2), 1)]);
    place.write("genes/minority.in", &minority);
    let odd = count_table(&names_of_odd, &[(&ladder(8, 0), 1)]);
    place.write("genes/odd.in", &odd);
    place
}

/// Cow and Fox are swapped in one gene.
pub fn swapped_labels() -> Place {
    ladders(["Ant", "Bee", "Fox", "Dog", "Eel", "Cow", "Gnu", "Hen"])
}

fn hinted(result: &Value) -> Vec<&Value> {
    let outliers = list(&result["outliers"]).iter();
    let hinted = outliers.filter(|entry| !entry["hint"].is_null());
    hinted.map(|entry| &entry["gene"]).collect()
}

#[test]
fn a_swap_is_named_everywhere_and_a_minority_gene_is_only_ranked() {
    let place = swapped_labels();
    let summary = place.stdout("run genes --alpha inf");
    assert_fits_a_screen(&summary);
    let sentence = "Check the labels of odd: it shares next to no tree with other genes, but would \
                    with about 20 genes on swapping Cow and Fox.";
    assert!(summary.replace("\n  ", " ").contains(sentence), "{summary}");
    assert!(
        summary.contains("): odd 0.048, minority 0.101"),
        "{summary}"
    );

    let result = place.json("run genes --alpha inf");
    assert_eq!(hinted(&result), ["odd"]);
    let first = &result["outliers"][0];
    let swap = json!({"labels": ["Cow", "Fox"], "read_as": ["Fox", "Cow"], "sharing_genes": 20.0});
    let hint = json!({"text": sentence, "permutations": [swap], "stray_taxon": null});
    assert_eq!(first["hint"], hint);
    // Of 21 other genes, none has the tree or three of its splits; 21 and 20 have the other two.
    let splits = (0.5_f64.powi(3) * 21.5 * 20.5).powf(0.2) / 22.0;
    let expected = (0.5 / 22.0 * splits).sqrt();
    assert_near(number(&first["agreement"]), expected, 1e-9, "agreement");

    let rows = place.table("conc-out/genes.tsv");
    let cells = |row: usize| ["gene", "outlier_rank", "label_hint"].map(|key| &rows[row][key]);
    assert_eq!(cells(20), ["minority", "2", "NA"]);
    assert_eq!(cells(21), ["odd", "1", "Cow as Fox, Fox as Cow"]);
}

#[test]
fn permutations_that_fit_equally_are_all_given() {
    // Ant and Bee are sisters, so it cannot be told which of their places Fox took.
    let place = ladders(["Fox", "Bee", "Cow", "Dog", "Eel", "Ant", "Gnu", "Hen"]);
    let hint = &place.json("run genes --alpha inf")["outliers"][0]["hint"];
    let labels: Vec<_> = (list(&hint["permutations"]).iter())
        .map(|each| &each["labels"])
        .collect();
    assert_eq!(
        labels,
        [&json!(["Ant", "Fox"]), &json!(["Ant", "Bee", "Fox"])]
    );
    let ending = "Ant and Fox (1 other permutation fits about as well).";
    assert!(hint["text"].as_str().unwrap().ends_with(ending), "{hint}");
}

#[test]
fn a_taxon_that_alone_explains_the_tree_is_named_too() {
    // Fox has moved past Eel and Dog, which is also a rotation of the three.
    let place = Place::new();
    let tree = |middle| format!("(Ant,Bee,(Cow,({middle},(Gnu,Hen))))));\n");
    let trees = tree("Dog,(Eel,(Fox").repeat(400) + &tree("Fox,(Dog,(Eel");
    place.write("genes.tre", &trees);
    let result = place.json("run genes.tre --each-tree-a-gene --alpha inf -o conc-out");
    let hint = &result["outliers"][0]["hint"];
    assert_eq!(
        hint["permutations"][0]["labels"],
        json!(["Dog", "Eel", "Fox"])
    );
    assert_eq!(hint["stray_taxon"], "Fox");
    // In the opening, and in the table of outliers.
    let page = place.read("conc-out/report.html");
    assert_eq!(page.matches("Or Fox alone may be misplaced.").count(), 2);
}

#[test]
fn a_list_of_alphas_gives_the_ranking_and_the_hint() {
    let place = swapped_labels();
    let summary = place.stdout("run genes --alpha 1,inf --cycles 5");
    assert!(summary.contains("): odd 0.048, minority"), "{summary}");
    for text in [summary, place.read("conc-out/report.html")] {
        assert!(text.contains("Check the labels of odd:"));
    }
}

#[test]
fn alpha_the_seed_and_threads_change_nothing() {
    let place = Place::with_case("worked");
    place.write(
        "genes/g4.in",
        &count_table(&["t1", "t2", "t3", "t4"], &[("(1,2,(3,4))", 1)]),
    );
    let [first, others @ ..] = ["1 --threads 1", "0.1 --threads 3", "inf --threads 8"]
        .map(|flags| place.json(&format!("run genes --cycles 5 --alpha {flags}")));
    assert_eq!(list(&first["outliers"]).len(), 4);
    for other in others {
        assert_eq!(first["outliers"], other["outliers"]);
    }
}

#[test]
fn one_gene_is_not_ranked() {
    let place = swapped_labels();
    assert!(!place.stdout("run genes/odd.in --alpha 0").contains("agree"));
    assert_eq!(place.table("conc-out/genes.tsv")[0]["outlier_rank"], "NA");
}

#[test]
fn many_hints_with_long_names_fit_one_screen() {
    let place = Place::new();
    let long = "a_very_long_name_".repeat(4);
    let names: Vec<String> = (0..60).map(|n| format!("{long}{n:02}")).collect();
    for gene in 0..30 {
        let mut names = names.clone();
        if gene < 5 {
            names.swap(2 + gene, 30 + gene);
            names.swap(2 + gene, 50 + gene);
        }
        let table = count_table(&names, &[(&ladder(60, 0), 1)]);
        place.write(&format!("genes/{long}{gene:02}.in"), &table);
    }
    let summary = place.stdout("run genes --cycles 5");
    assert_fits_a_screen(&summary);
    assert!(summary.contains("labels of 3 more genes"), "{summary}");
}

fn yeast(change: impl FnOnce(&Path, &mut Vec<PathBuf>)) -> Value {
    let data = shared("");
    let mut files = files_in(&data.join("yeast-2007"), "in");
    change(&data, &mut files);
    let place = Place::new();
    let outcome = place.command("run --json").args(files).assert().success();
    serde_json::from_slice(&outcome.get_output().stdout).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn the_mislabelled_yeast_gene_comes_first_with_its_three_labels() {
    let result = yeast(|_, _| {});
    let ranked = list(&result["outliers"]);
    assert_eq!(ranked[0]["gene"], "y057");
    assert_eq!(hinted(&result), ["y057"]);
    let permutations = list(&ranked[0]["hint"]["permutations"]);
    assert_eq!(permutations.len(), 1);
    assert_eq!(permutations[0]["labels"], json!(["Sbay", "Skud", "Spar"]));
    assert_eq!(permutations[0]["read_as"], json!(["Skud", "Spar", "Sbay"]));
    assert_eq!(ranked[0]["hint"]["stray_taxon"], Value::Null);
    for gene in ["y040", "y091"] {
        assert!(ranked[1..5].iter().any(|entry| entry["gene"] == gene));
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_corrected_yeast_genes_get_no_hint() {
    let result = yeast(|data, files| files[57] = data.join("yeast-y057-relabelled.in"));
    assert_eq!(result["topologies"], 465);
    assert_eq!(hinted(&result).len(), 0);
}
