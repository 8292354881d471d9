//! What `conc run` prints.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::outliers::swapped_labels;
use crate::support::{Place, assert_near, count_table, list, number, primary_splits};

/// Three genes that are each sure of their tree, so that nothing depends on the sampler.
pub fn certain_genes() -> Place {
    let place = Place::new();
    let names = ["Ant", "Bee", "Cow", "Dog", "Eel"];
    let (common, rare) = ("(1,2,(3,(4,5)))", "(1,3,(2,(4,5)))");
    for (gene, tree) in [("g1", common), ("g2", common), ("g3", rare)] {
        place.write(
            &format!("genes/{gene}.in"),
            &count_table(&names, &[(tree, 10)]),
        );
    }
    place
}

#[test]
fn the_summary() {
    let summary = certain_genes().stdout("run genes --alpha inf --genome-size 4 --seed 7");
    insta::assert_snapshot!(summary.replace(env!("CARGO_PKG_VERSION"), "VERSION"));
}

#[test]
fn every_file() {
    let place = certain_genes();
    place.stdout("run genes --alpha inf --genome-size 4 --seed 7");
    let mut files = place.contents("conc-out");
    files.retain(|name, _| name != "result.json" && name != ".conc-files");
    // The report has tests of its own; here only its files' names count.
    for (name, text) in &mut files {
        if name.starts_with("figure-") || name.ends_with(".html") {
            text.clear();
        }
    }
    let text: String = files
        .iter()
        .map(|(name, text)| format!("== {name}\n{text}"))
        .collect();
    insta::assert_snapshot!(text.replace(env!("CARGO_PKG_VERSION"), "VERSION"));
}

fn keys(value: &Value, path: &str, found: &mut std::collections::BTreeSet<String>) {
    match value {
        Value::Array(items) => items
            .iter()
            .for_each(|item| keys(item, &format!("{path}[]"), found)),
        Value::Object(fields) if path != ".topology_newicks" => {
            fields
                .iter()
                .for_each(|(key, field)| keys(field, &format!("{path}.{key}"), found));
        }
        _ => _ = found.insert(format!("{path}\n")),
    }
}

#[test]
fn json_keys_never_change() {
    let mut found = Default::default();
    keys(
        &certain_genes().json("run genes --alpha inf"),
        "",
        &mut found,
    );
    let with_hint = swapped_labels().json("run genes --alpha inf");
    keys(&with_hint["outliers"], ".outliers", &mut found);
    insta::assert_snapshot!(String::from_iter(found));
}

#[test]
fn json_has_the_values_of_a_known_case() {
    let place = certain_genes();
    let result = place.json("run genes --alpha 2 --seed 7");
    assert!(!place.path("conc-out").exists());
    for (pointer, expected) in [
        ("/format", json!(1)),
        ("/version", json!(env!("CARGO_PKG_VERSION"))),
        (
            "/command",
            json!("conc run genes --alpha 2 --seed 7 --json"),
        ),
        ("/alpha", json!(2.0)),
        ("/seed", json!(7)),
        ("/converged", json!(true)),
        ("/advice", json!([])),
        ("/topologies", json!(2)),
        ("/primary_tree", json!("(Ant,Bee,(Cow,(Dog,Eel)));")),
        (
            "/primary_tree_factors/sample/p_gene_count",
            json!([[2, 1.0]]),
        ),
        ("/p_distinct_trees", json!([[2, 1.0]])),
        ("/splits/1/side", json!(["Cow", "Dog", "Eel"])),
        ("/splits/1/id", json!(2)),
        ("/splits/2/side", json!(["Bee", "Dog", "Eel"])),
        ("/splits/2/primary", json!(false)),
        ("/splits/2/conflicts", json!([2])),
        ("/genes/2/trees", json!(10)),
        (
            "/genes/2/leading_topologies",
            json!([{"id": 2, "before": 1.0, "after": 1.0}]),
        ),
        ("/topology_newicks/2", json!("(Ant,(Bee,(Dog,Eel)),Cow);")),
    ] {
        assert_eq!(result.pointer(pointer), Some(&expected), "{pointer}");
    }
    // A fifth of all trees have the split, so the mean is (2 × 0.2 + 2) / (2 + 3).
    assert_near(
        number(&result["splits"][1]["genome"]["mean"]),
        0.48,
        1e-9,
        "genome",
    );
}

#[test]
fn min_cf_drops_rivals_but_never_primary_splits() {
    let result = certain_genes().json("run genes --alpha inf --min-cf 0.9");
    assert_eq!(result["alpha"], "inf");
    assert_eq!(list(&result["splits"]).len(), 2);
    assert_eq!(primary_splits(&result).len(), 2);
}

#[test]
fn genes_borrow_strength_from_each_other() {
    let result = Place::with_case("worked").json("run genes --alpha 1.5 --seed 1");
    let best = &result["genes"][2]["leading_topologies"][0];
    let newick = &result["topology_newicks"][best["id"].to_string()];
    assert_eq!(newick, "(t1,t2,((t3,t4),t5));");
    assert_near(number(&best["before"]), 0.2, 1e-12, "before");
    // Exactly, all three genes have the split t1 t2 with probability 0.66, and only this tree of
    // the third gene has it; the gene's own data alone give 0.2.
    assert!(number(&best["after"]) > 0.65);
}

#[test]
fn a_drawn_seed_survives_json_and_repeats_the_run() {
    let place = Place::with_case("diffuse");
    let [first, second] = [(); 2].map(|()| place.json("run genes --cycles 200"));
    let seed = first["seed"].as_u64().unwrap();
    assert!(seed < 1 << 53);
    assert_ne!(first["seed"], second["seed"]);
    let again = place.json(&format!("run genes --cycles 200 --seed {seed}"));
    assert_eq!(again["splits"], first["splits"]);
    assert_ne!(second["splits"], first["splits"]);
}

#[test]
fn one_seed_gives_the_same_bytes_at_any_number_of_threads() {
    for alpha in ["1", "inf"] {
        let [one, two, eight] = ["--threads 1", "--threads=2", "--threads 8"].map(|threads| {
            let place = Place::with_case("diffuse");
            let summary = place.stdout(&format!("run genes --alpha {alpha} {threads} --seed 3"));
            (summary, place.contents("conc-out"))
        });
        assert_eq!(one, two);
        assert_eq!(one, eight);
    }
}

#[test]
fn a_fixed_length_is_obeyed() {
    let result = Place::with_case("diffuse").json("run genes --runs 3 --chains 2 --cycles 500");
    let length = ["runs", "chains", "cycles"].map(|key| number(&result["diagnostics"][key]));
    assert_eq!(length, [3.0, 2.0, 500.0]);
}

#[test]
fn a_short_run_says_so_everywhere_even_when_quiet() {
    let place = Place::with_case("diffuse");
    for (flags, remedy) in [
        ("--cycles 20", "--cycles"),
        ("--max-cycles 50 --mcse 0.0001", "--max-cycles"),
        ("--runs 1", "--runs 2"),
    ] {
        let outcome = place
            .run(&format!("run genes --quiet --seed 1 {flags}"))
            .success();
        let outcome = outcome.stdout(contains("NOT CONVERGED"));
        outcome
            .stderr(contains("has not converged"))
            .stderr(contains(remedy));
        let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
        assert_eq!(result["converged"], false);
        assert!(result["advice"].to_string().contains(remedy));
    }
}

#[test]
fn no_progress_goes_to_a_pipe() {
    certain_genes().run("run genes").success().stderr("");
}

/// A ladder with the last taxon moved up by `shift` places.
pub fn ladder(taxa: usize, shift: usize) -> String {
    let mut order: Vec<usize> = (1..taxa).collect();
    order.insert(taxa - 1 - shift, taxa);
    let rungs: String = order[1..]
        .iter()
        .map(|taxon| format!(",{taxon})"))
        .collect();
    format!("{}1{rungs}", "(".repeat(taxa - 1))
}

pub fn assert_fits_a_screen(summary: &str) {
    assert!(summary.lines().count() <= 50, "{summary}");
    assert!(
        summary.lines().all(|line| line.chars().count() <= 100),
        "{summary}"
    );
}

#[test]
fn many_taxa_give_right_factors_on_one_screen() {
    for taxa in [65, 130, 200] {
        let place = Place::new();
        let names: Vec<String> = (1..=taxa)
            .map(|n| format!("Species_number_{n:03}"))
            .collect();
        let (usual, odd) = (ladder(taxa, 0), ladder(taxa, 12));
        place.write("genes/a.in", &count_table(&names, &[(&usual, 1)]));
        place.write("genes/b.in", &count_table(&names, &[(&usual, 1)]));
        place.write("genes/c.in", &count_table(&names, &[(&odd, 1)]));
        place.write(
            "genes/d.in",
            &count_table(&names, &[(&usual, 1), (&odd, 2)]),
        );
        assert_fits_a_screen(&place.stdout("run genes --seed 1 --alpha 1 --no-report"));
        let summary = place.stdout("run genes --seed 1 --pooling trees");
        assert_fits_a_screen(&summary);
        assert!(summary.contains("primary.tre") && summary.contains("splits.tsv"));

        // Gene d's odds are 1 × 2 genes against 2 × 1 gene, as alpha / T is next to nothing.
        let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
        let primary = primary_splits(&result);
        assert_eq!(primary.len(), taxa - 3);
        let mean = |split: &Value| number(&split["sample"]["mean"]);
        assert_near(mean(primary[0]), 1.0, 1e-12, "shared split");
        assert_near(mean(primary[taxa - 4]), 2.5 / 4.0, 0.01, "contested split");
        assert_near(number(&primary[0]["genome"]["mean"]), 0.8, 0.01, "genome");
    }
}

#[test]
fn many_genes_fit_one_screen() {
    let place = Place::new();
    let names: Vec<String> = (1..=30).map(|n| format!("t{n}")).collect();
    for gene in 0..3000 {
        let (first, second) = (ladder(30, gene % 9), ladder(30, 9 + gene % 17));
        let table = count_table(&names, &[(&first, 999), (&second, 1)]);
        place.write(&format!("genes/{gene}.in"), &table);
    }
    let summary = place.stdout("run genes --alpha inf");
    assert!(summary.contains("3,000 genes"));
    assert_fits_a_screen(&summary);
    assert_eq!(place.table("conc-out/genes.tsv").len(), 3000);
}
