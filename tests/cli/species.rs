//! What `conc species` finds, and how it reports that.

use serde_json::{Value, json};

use crate::support::{Place, assert_near, list, number};

/// The least work that the sampler can be given for a locus.
pub const CHEAP: &str = "--model jc --gamma-categories 1 --seed 1";

/// FASTA for four names, with clear support for (((0,1),2),3) under a clock.
pub fn ladder(names: [&str; 4], padding: usize) -> String {
    let columns = [
        ("AACC", 16),
        ("AAAC", 56),
        ("CAAA", 4),
        ("ACAA", 4),
        ("AACA", 20),
    ];
    alignment(names, &[&columns[..], &[("GGGG", 400 + padding)]].concat())
}

/// FASTA with so many copies of each column.
pub fn alignment(names: [&str; 4], columns: &[(&str, usize)]) -> String {
    let row = |own: usize| -> String {
        columns
            .iter()
            .map(|(c, n)| c[own..=own].repeat(*n))
            .collect()
    };
    (0..4)
        .map(|own| format!(">{}\n{}\n", names[own], row(own)))
        .collect()
}

pub fn with_ladders(names: [&str; 4]) -> Place {
    let place = Place::new();
    place.write("loci/one.fa", &ladder(names, 0));
    place.write("loci/two.fa", &ladder(names, 50));
    place
}

pub fn clade<'a>(result: &'a Value, taxa: &[&str]) -> &'a Value {
    let mut clades = list(&result["clades"]).iter();
    clades.find(|own| own["taxa"] == json!(taxa)).unwrap()
}

#[test]
fn every_file_tells_of_the_same_tree() {
    let place = with_ladders(["a", "b", "c", "d"]);
    let units = "--mutation-rate 1e-8 --generation-time 5";
    let summary = place.stdout(&format!(
        "species loci {CHEAP} --runs 2 --cycles 200 {units}"
    ));
    let read = |name: &str| place.read(&format!("conc-species/species{name}"));
    let table = |name: &str| place.table(&format!("conc-species/species{name}"));
    let result: Value = serde_json::from_str(&read(".json")).unwrap();
    assert_eq!(result["topology"], "(((a,b),c),d);");
    assert_eq!(read(".tre").trim(), result["tree"]);
    assert_eq!(table("-topologies.tsv")[0]["newick"], "(((a,b),c),d);");
    assert!(summary.contains("─┬─ a\n"), "{summary}");

    let pair = clade(&result, &["a", "b"]);
    let mean = |key: &str| number(&pair[key]["mean"]);
    assert_near(mean("years"), mean("height") * 5e8, 1e-3, "years");
    assert_near(mean("population_size"), mean("theta") / 4e-8, 1e-3, "N");
    let rows = table("-clades.tsv");
    let row = rows.iter().find(|row| row["clade"] == "a,b").unwrap();
    assert_near(
        row["height"].parse().unwrap(),
        mean("height"),
        1e-7,
        "table",
    );
    let newick = read(".tre");
    let tip = newick
        .split(['(', ','])
        .find_map(|part| part.strip_prefix("a:"));
    assert_near(tip.unwrap().parse().unwrap(), mean("height"), 1e-9, "tree");
    assert!(read(".nex").contains(&format!("height={},height_95%_CI={{", row["height"])));

    let traces = [1, 2].map(|run| table(&format!("-run{run}.log")));
    for (state, row) in traces[0].iter().enumerate() {
        assert_eq!(row["state"], state.to_string());
    }
    let roots = traces.iter().flat_map(|run| &run[50..]);
    let roots: f64 = roots
        .map(|row| row["height.root"].parse::<f64>().unwrap())
        .sum();
    let root = number(&clade(&result, &["a", "b", "c", "d"])["height"]["mean"]);
    assert_near(roots / 300.0, root, 1e-8, "trace");
    let trees = place.json("sum conc-species/species-run1.trees conc-species/species-run2.trees");
    assert_eq!(
        (&trees["trees"], &trees["topologies"][0]["newick"]),
        (&json!(300), &json!("(a,b,(c,d));"))
    );

    assert_eq!(table("-gene-trees.tsv").len(), 2 * 300);
    assert_eq!(table("-loci.tsv")[1]["best_tree"], "(((a,b),c),d);");
    let rate = |locus: &Value| number(&locus["parameters"]["rate"]["mean"]);
    assert_near(
        list(&result["loci"]).iter().map(rate).sum(),
        2.0,
        1e-9,
        "rates",
    );

    // 300 samples cannot be 400 effective ones.
    assert_eq!(result["converged"], false);
    assert!(summary.contains("NOT CONVERGED") && summary.contains("FAILED: smallest ESS"));
    let diagnostics = &result["diagnostics"];
    let mut checked = list(&diagnostics["traces"]).iter();
    assert!(checked.all(|own| number(&own["ess"]) >= number(&diagnostics["ess"])));
    for warning in ["NOT CONVERGED", "compare --clock relaxed"] {
        assert!(result["warnings"].to_string().contains(warning));
        assert!(read("-report.html").contains(warning));
    }
}

#[test]
fn the_outgroup_and_the_priors_reach_the_sampler() {
    let flags = "--outgroup a --clock relaxed --theta-prior fixed:0.02 --turnover-prior fixed:0 \
                 --diversification-prior fixed:7 --locus-rate-prior equal \
                 --species-spread-prior fixed:0.5 --gene-spread-prior fixed:0.25 \
                 --spread-growth-prior fixed:3";
    let place = with_ladders(["a", "b", "c", "d"]);
    let result = place.json(&format!(
        "species loci {CHEAP} --runs 1 --cycles 20 {flags}"
    ));
    let ingroup = clade(&result, &["b", "c", "d"]);
    assert_eq!(ingroup["probability"], 1.0);
    let parameters = &result["parameters"];
    for (interval, expected) in [
        (&ingroup["theta"], 0.02),
        (&parameters["diversification"], 7.0),
        (&parameters["species_spread"], 0.5),
        (&parameters["gene_spread"], 0.25),
        (&parameters["spread_growth"], 3.0),
        (&result["loci"][0]["parameters"]["rate"], 1.0),
    ] {
        for end in ["low", "high"] {
            assert_near(number(&interval[end]), expected, 1e-9, end);
        }
    }
    assert!(parameters["turnover"].is_null() && ingroup["rate"].is_object());
    assert!(!place.path("conc-species").exists());
}

#[test]
fn names_stay_text() {
    let names = ["=1+1", "<b>&x", "it's(a),[b]:c;", "ü_1"];
    let place = with_ladders(names);
    place.stdout(&format!("species loci {CHEAP} --runs 1 --cycles 4 -o out"));
    let mut sorted = names;
    sorted.sort_unstable();
    for file in ["species.tre", "species.nex", "species-run1.trees"] {
        assert_eq!(
            place.json(&format!("sum out/{file}"))["taxa"],
            json!(sorted)
        );
    }
    for (name, text) in place.contents("out") {
        if name.ends_with(".html") || name.ends_with(".svg") {
            assert!(!text.contains("<b>"), "{name}");
        } else if name.ends_with(".tsv") || name.ends_with(".log") {
            let rows = place.table(&format!("out/{name}"));
            assert!(rows.iter().flatten().all(|cell| !cell.1.starts_with('=')));
        }
    }
    assert!(
        place
            .read("out/species-tree.svg")
            .contains("&#60;b&#62;&#38;x")
    );
}

#[test]
fn other_results_in_the_folder_survive() {
    let place = Place::with_case("worked");
    place.write("one.fa", &ladder(["a", "b", "c", "d"], 0));
    place.stdout("run genes --seed 1 -o out");
    place.stdout("mdc genes -o out");
    let mut others = place.contents("out");
    others.remove(".conc-files");
    let species = format!("species one.fa {CHEAP} --cycles 1 -o out");
    place.stdout(&format!("{species} --runs 2"));
    place.stdout(&format!("{species} --runs 1 --no-report"));
    let mut all = place.contents("out");
    all.remove(".conc-files");
    assert!(others.iter().all(|(name, text)| all[name] == *text));
    assert!(!all.contains_key("species-run2.log") && !all.contains_key("species-report.html"));
    place.stdout("run genes --seed 1 -o out");
    assert!(
        all.iter()
            .all(|(name, text)| place.read(&format!("out/{name}")) == *text)
    );

    // Nor are species trees taken for genes.
    place.stdout(&format!("{species} --runs 1").replace("-o out", "-o genes"));
    assert_eq!(list(&place.json("run genes")["genes"]).len(), 3);
}

#[test]
#[ignore = "reads ../shared"]
fn the_finches_have_the_published_tree() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../shared/data/alignments/finch.nex"
    );
    let path = shlex::try_quote(path).unwrap();
    let result = Place::new().json(&format!("species {path} --seed 1 --runs 2 --cycles 600"));
    assert_eq!(result["topology"], "((SpB,(SpQ,SpW)),SpO);");
    let settings = &result["settings"];
    assert!(settings["clock"] == "strict" && settings["theta-prior"] == "gamma:1,139");
    let loci = list(&result["loci"]).iter();
    assert_eq!(loci.filter(|own| own["sequences"] == 3).count(), 3);
    // Three standard errors, if 100 of the 900 samples are independent. The heights have a
    // posterior sd of 0.0007, and their targets are rounded.
    let pair = clade(&result, &["SpQ", "SpW"]);
    assert_near(number(&pair["probability"]), 0.88, 0.1, "Q and W");
    for (own, height) in [
        (pair, 0.002),
        (clade(&result, &["SpB", "SpQ", "SpW"]), 0.003),
    ] {
        assert_near(number(&own["height"]["mean"]), height, 0.0007, "height");
    }
}
