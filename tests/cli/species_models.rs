//! How `conc species` chooses its model, and compares it with others.

use std::fs;

use serde_json::{Value, json};

use crate::species::{CHEAP, alignment, clade, with_ladders};
use crate::support::{Place, assert_near, list, number, shared, stored};

const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// The split is a, b against c, d, but a and d are so fast that b and c are the closest.
fn with_a_fast_species() -> Place {
    let place = Place::new();
    for locus in 0..4 {
        let columns = [
            ("AACC", 7),
            ("AAAC", 50),
            ("CAAA", 60 + locus),
            ("ACAA", 5),
            ("AACA", 12),
            ("GGGG", 1500),
        ];
        place.write(&format!("loci/{locus}.fa"), &alignment(NAMES, &columns));
    }
    place
}

#[test]
fn the_clock_is_relaxed_where_the_data_reject_it_and_leave_the_root_in_doubt() {
    let (place, run) = (
        with_a_fast_species(),
        format!("species loci {CHEAP} --runs 2 --cycles 200"),
    );
    let summary = place.stdout(&run);
    assert!(
        summary.contains("The clock is relaxed, because the data reject"),
        "{summary}"
    );
    assert!(
        summary.contains("clock at 5%: 0 of 4") && summary.contains("The data do not fix the root"),
        "{summary}"
    );
    let result: Value = serde_json::from_str(&place.read("conc-species/species.json")).unwrap();
    assert_eq!(
        (&result["settings"]["clock"], &result["clock"]["chosen_by"]),
        (&json!("relaxed"), &json!("data"))
    );
    assert!(number(&clade(&result, &["a", "b"])["split_probability"]) > 0.95);
    let roots = list(&result["roots"])
        .iter()
        .map(|own| number(&own["probability"]));
    assert_near(roots.sum(), 1.0, 1e-9, "roots");
    let p_value: f64 = place.table("conc-species/species-loci.tsv")[0]["clock_p_value"]
        .parse()
        .unwrap();
    assert!(p_value < 1e-6 && result["loci"][0]["clock_test"]["p_value"] == p_value);

    let page = place.read("conc-species/species-report.html");
    assert!(page.contains("reject a strict one. Loci consistent"));

    let strict = place.json(&format!("{run} --clock strict"));
    assert_eq!(strict["clock"]["chosen_by"], "flag");
    assert!(
        strict["warnings"]
            .to_string()
            .contains("The data reject the strict clock")
    );
}

#[test]
fn the_prior_on_theta_follows_the_diversity_unless_it_is_given() {
    let place = Place::new();
    place.write("map.txt", "A: a, b\nB: c, d\n");
    let columns = [
        ("AACC", 40),
        ("CAAA", 15),
        ("ACAA", 15),
        ("AACA", 15),
        ("AAAC", 15),
        ("GGGG", 400),
    ];
    (0..6).for_each(|locus| {
        place.write(
            &format!("loci/{locus}.fa"),
            &alignment(NAMES, &[&columns[..], &[("TTTT", locus)]].concat()),
        )
    });
    let run = format!("species loci --map map.txt {CHEAP} --runs 1 --cycles 1");
    // Alleles differ at 30 of about 500 sites.
    let result = place.json(&run);
    assert_eq!(result["settings"]["theta-prior"], "gamma:1,17");
    assert_eq!(
        (
            &result["theta_prior"]["scaled"],
            &result["theta_prior"]["source"]
        ),
        (&json!(true), &json!("alleles"))
    );
    let given = place.json(&format!("{run} --theta-prior gamma:1,139"));
    assert_eq!(
        (
            &given["theta_prior"]["used"],
            &given["theta_prior"]["scaled"]
        ),
        (&json!("gamma:1,139"), &json!(false))
    );
}

#[test]
fn a_checkpoint_of_the_old_defaults_resumes_under_the_new() {
    let (unbroken, broken) = (with_a_fast_species(), with_a_fast_species());
    let run = "species loci --model jc --gamma-categories 1 --runs 1 --cycles 5 -o out --resume";
    fs::create_dir(broken.path("out")).unwrap();
    fs::copy(
        stored("checkpoints/species-defaults.bin"),
        broken.path("out/species-checkpoint.bin"),
    )
    .unwrap();
    let [resumed, fresh] = [broken.json(run), unbroken.json(&format!("{run} --seed 7"))];
    assert_eq!(resumed["settings"]["clock"], "relaxed");
    assert_eq!(resumed["clades"], fresh["clades"]);
}

#[test]
fn each_comparison_is_in_the_summary_the_tables_and_the_report() {
    let place = with_ladders(["a", "b", "<c>", "=d"]);
    let run = format!("species {CHEAP} --runs 1 --cycles 20 -o out");
    let flags = "--concatenation --bayes-factors=concatenation:strict,Coalescent:strict --loci-draws 2 --loci-curve";
    let summary = place.stdout(&format!("{run} {flags} loci"));
    let result: Value = serde_json::from_str(&place.read("out/species.json")).unwrap();
    let joined = &result["concatenation"];
    assert_eq!(joined["topology"], result["topology"]);
    assert_eq!(
        place.read("out/species-concatenation.tre").trim(),
        joined["tree"]
    );
    assert_eq!(clade(joined, &["a", "b"])["probability"], 1.0);
    assert_eq!(
        place.table("out/species-concatenation.tsv")[0]["clade"],
        "a,b"
    );

    let [best, other] = list(&result["bayes_factors"]) else {
        panic!()
    };
    let gap = number(&best["ln_marginal_likelihood"]) - number(&other["ln_marginal_likelihood"]);
    assert!(gap >= 0.0 && best["model"] != other["model"]);
    assert_near(number(&other["ln_bayes_factor"]), gap, 1e-9, "factor");
    let row = &place.table("out/species-models.tsv")[1];
    assert_near(row["ln_bayes_factor"].parse().unwrap(), gap, 1e-3, "table");
    assert!(summary.contains(&format!("{gap:.2} ± ")), "{summary}");

    let point = &result["loci_curve"]["coalescent"]["points"][0];
    assert_eq!(
        (&point["loci"], list(&point["draws"]).len()),
        (&json!(1), 2)
    );
    let support = place.table("out/species-loci-curve.tsv")[0]["support"]
        .parse()
        .unwrap();
    assert_near(support, number(&point["support"]), 1e-6, "support");
    let page = place.read("out/species-report.html");
    for part in [
        "Concatenation",
        "Bayes factors",
        "How many loci are enough",
        "species-loci-curve.svg",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("<c>") && place.path("out/species-loci-curve.svg").exists());

    place.stdout(&format!("{run} loci"));
    let left = place.contents("out");
    assert!(
        !left
            .keys()
            .any(|name| name.contains("curve") || name.contains("concatenation"))
    );
}

#[test]
fn comparisons_that_cannot_be_made_are_refused() {
    let place = with_ladders(NAMES);
    for (flags, part) in [
        (
            "--bayes-factors=supermatrix",
            "coalescent,concatenation:strict",
        ),
        ("--loci-curve=1,3", "asks for 3 loci, and there are 2"),
        ("--loci-curve=0", "--loci-curve"),
        ("--loci-draws 3", "--loci-curve"),
        ("--bayes-factors --marginal-error 0", "X must be"),
        ("--root-prior fixed:1", "lognormal:M,S"),
        (
            "--root-prior exp:1 --turnover-prior fixed:0",
            "cannot be used with",
        ),
    ] {
        place.fails(&format!("species loci {flags}"), 2, &[part]);
    }
}

fn published(name: &str, flags: &str) -> Value {
    let path = shared(&format!("alignments/{name}.nex"));
    let path = shlex::try_quote(path.to_str().unwrap()).unwrap();
    Place::new().json(&format!("species {path} --seed 1 --runs 1 {flags}"))
}

#[test]
#[ignore = "reads ../shared"]
fn the_yeasts_have_the_tree_of_rokas_at_the_defaults() {
    let result = published("yeast106", "--cycles 40");
    assert_eq!(
        result["topology"],
        "(Calb,(((Sbay,(((Scer,Spar),Smik),Skud)),Scas),Sklu));"
    );
    assert!(number(&result["clock"]["consistent"]) < 30.0);
    assert_eq!(result["theta_prior"]["scaled"], true);
    // The edge to Candida varies much among loci, and that is no sign of a vast population.
    let root = list(&result["clades"])
        .iter()
        .find(|own| list(&own["taxa"]).len() == 8);
    assert!(number(&root.unwrap()["theta"]["mean"]) < 0.1);
}

#[test]
#[ignore = "reads ../shared"]
fn the_finches_favour_the_coalescent_over_a_surer_concatenation() {
    let models = "--bayes-factors=coalescent:strict,concatenation:strict";
    let result = published(
        "finch",
        &format!("--model jc --gamma-categories 1 --cycles 600 --concatenation {models}"),
    );
    assert!(number(&clade(&result["concatenation"], &["SpQ", "SpW"])["probability"]) > 0.99);
    let worse = &result["bayes_factors"][1];
    assert!(worse["model"] == "concatenation" && number(&worse["ln_bayes_factor"]) > 30.0);
}

#[test]
fn concatenation_keeps_tips_apart_and_needs_alleles_that_it_can_join() {
    let (place, run) = (
        with_ladders(NAMES),
        format!("species loci --map map.txt {CHEAP} --runs 1 --cycles 2"),
    );
    place.write("map.txt", "a x\nb x\nc a\nd y\n");
    place.stdout(&format!("{run} --concatenation"));
    assert!(
        place
            .read("conc-species/species-concatenation.tre")
            .contains("x^a")
    );

    place.write(
        "loci/two.fa",
        &crate::species::ladder(["a2", "b2", "c", "d"], 0),
    );
    place.write("map.txt", "a x\nb x\na2 x\nb2 x\nc c\nd d\n");
    for flag in ["--concatenation", "--bayes-factors", "--loci-curve"] {
        place.fails(&format!("{run} {flag}"), 1, &["cannot be concatenated"]);
    }
}
