//! Pooling by splits, and the choice between the two models.

use std::fs;
use std::process::Stdio;

use predicates::str::contains;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::checkpoints::{AT_ONCE, CHECKPOINT, Running, kept_cycles};
use crate::support::{Place, assert_near, list, number, primary_splits, stored};

const EACH: &str = "run --each-tree-a-gene genes.tre --seed 1";

fn with_trees(text: &str) -> Place {
    let place = Place::new();
    place.write("genes.tre", text);
    place
}

fn with_stored(name: &str) -> Place {
    with_trees(&fs::read_to_string(stored(name)).unwrap())
}

/// The mean sample-wide factor and the width of its interval.
fn factor(result: &Value, side: &[&str]) -> [f64; 2] {
    let split = list(&result["splits"])
        .iter()
        .find(|own| own["side"] == json!(side));
    let sample = &split.unwrap_or_else(|| panic!("no {side:?}"))["sample"];
    [
        number(&sample["mean"]),
        number(&sample["high"]) - number(&sample["low"]),
    ]
}

/// Trees on a to p, in which six triples of neighbours are each resolved at random.
fn sample(trees: usize, seed: u64) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut triple = |mut parts: [String; 3]| {
        parts.shuffle(&mut rng);
        let [a, b, c] = parts.map(|part| format!("{part}:{:.4}", rng.random_range(0.01..0.2)));
        format!("(({a},{b}):{:.4},{c})", rng.random_range(0.001..0.02))
    };
    let mut tree = |_| {
        let [w, x, y, z] = [
            ["a", "b", "c"],
            ["d", "e", "f"],
            ["g", "h", "i"],
            ["j", "k", "l"],
        ]
        .map(|names| triple(names.map(String::from)));
        let rest = triple([x, y, z]);
        format!(
            "({w}:0.1,{rest}:0.1,(m:0.1,{}:0.1):0.1);\n",
            triple(["n", "o", "p"].map(String::from))
        )
    };
    (0..trees).map(&mut tree).collect()
}

#[test]
fn the_first_rule_that_fits_chooses_the_model() {
    let comb = |taxa: &str| {
        let inner = (taxa.chars().skip(1)).fold(taxa[..1].to_owned(), |t, x| format!("({t},{x})"));
        inner + ";"
    };
    let [nine, other, twelve] = ["abcdefghi", "aihgfbcde", "abcdefghijkl"].map(comb);
    let counted = |tree: &str, count: u32| format!("{tree} {count}\n");
    let covering = counted(&nine, 900) + &counted(&other, 100);
    let thin = counted(&nine, 49) + &counted(&other, 1);
    let cases = [
        (
            [comb("abcdefgh"), comb("ahgfbcde")],
            "",
            "trees",
            "at most 8 taxa",
        ),
        (
            [comb("abcdefgh"), comb("ahgfbcde")],
            "--pooling splits",
            "splits",
            "--pooling",
        ),
        (
            [nine.clone(), nine.clone()],
            "--alpha 2",
            "splits",
            "any topology twice",
        ),
        (
            [nine.clone(), other.clone()],
            "--pooling trees",
            "trees",
            "--pooling",
        ),
        (
            [nine.clone(), other.clone()],
            "--alpha inf",
            "trees",
            "--alpha or --chains",
        ),
        (
            [nine.clone(), other.clone()],
            "--chains 2",
            "trees",
            "--alpha or --chains",
        ),
        (
            [covering.clone(), covering],
            "",
            "trees",
            "cover their posteriors and share",
        ),
        ([thin.clone(), thin], "", "splits", "unsampled mass 0.020"),
        (
            [counted(&nine, 50), counted(&other, 50)],
            "",
            "splits",
            "share no full topology",
        ),
        (
            [twelve.clone(), comb("abcd")],
            "--alpha inf",
            "splits",
            "full trees fit",
        ),
        (
            [twelve, comb("abcd")],
            "--alpha 0.5,2",
            "splits",
            "full trees fit",
        ),
    ];
    for (genes, flags, pooling, reason) in cases {
        let place = Place::new();
        place.write("genes/x.tre", &genes[0]);
        place.write("genes/y.tre", &genes[1]);
        let summary = place.stdout(&format!(
            "run genes --seed 1 --cycles 20 --no-report {flags}"
        ));
        let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
        assert_eq!(result["pooling"], pooling, "{flags} {reason}");
        assert!(summary.contains(reason), "{summary}");
        let is_unused = pooling == "splits" && flags.contains("--alpha");
        assert_eq!(
            summary.contains("--alpha was not used"),
            is_unused,
            "{summary}"
        );
    }
}

#[test]
fn an_edge_of_no_length_is_no_evidence_in_any_command() {
    let place = with_stored("everyday/zero-length-edges.tre");
    for pooling in ["trees", "splits"] {
        let result = place.json(&format!("{EACH} --pooling {pooling}"));
        assert!(
            list(&result["warnings"])[0]
                .as_str()
                .unwrap()
                .contains("(31 in all)")
        );
        for side in [
            &["b", "c"][..],
            &["b", "d", "e", "f"],
            &["c", "d", "e", "f"],
        ] {
            let [mean, width] = factor(&result, side);
            assert!(
                mean < 0.5 && width >= 0.5,
                "{pooling} {side:?}: {mean}, {width}"
            );
        }
    }
    let quartets = place.stdout("quartets --each-tree-a-gene genes.tre --alpha inf");
    let row = quartets.lines().find(|row| row.starts_with("a,b,c,d,"));
    assert_near(
        row.unwrap().split(',').nth(4).unwrap().parse().unwrap(),
        1.0 / 3.0,
        1e-3,
        "ab",
    );

    let place =
        with_trees(&("((a:1,c:1):0.000001,b:1,d:1);\n".repeat(3) + "((a:1,b:1):1,c:1,d:1);"));
    let result = place.json("mdc --each-tree-a-gene genes.tre");
    assert_eq!(number(&result["extra_lineages"]), 0.0);
    place
        .run("sum genes.tre")
        .success()
        .stderr(contains("cannot mark them"));
}

#[test]
fn a_tie_among_uncertain_genes_stays_a_tie() {
    let trees = ["(a,(b,c),(d,e));", "(b,(a,c),(d,e));", "(c,(a,b),(d,e));"];
    for counts in [[50, 50, 0], [51, 49, 0], [30, 30, 30]] {
        let place = Place::new();
        let rows = trees
            .iter()
            .zip(counts)
            .map(|(tree, n)| format!("{tree} {n}\n"));
        let table: String = rows.collect();
        (0..20).for_each(|gene| place.write(&format!("genes/g{gene}.in"), &table));
        let result = place.json("run genes --pooling splits --seed 1");
        let [first, second] = [&["b", "c"][..], &["b", "d", "e"]].map(|s| factor(&result, s));
        assert!(
            (first[0] - second[0]).abs() < 0.15 && first[1] > 0.4,
            "{first:?} {second:?}"
        );
    }
}

#[test]
fn only_a_whole_edge_of_an_estimated_tree_can_have_no_length() {
    let star = "(a,b,c,d);";
    let pair = "(a,b,(c,d));";
    for (name, text, expected) in [
        ("g.tre", "(a:1,b:1,(c:1,d:1)100:1e-5);", star),
        ("g.tre", "(a:1,b:1,(c:1,d:1):-0.01);", star),
        ("g.tre", "((a:1,b:1):0,(c:1,d:1):0.000001);", star),
        ("g.tre", "(a:1,b:1,(c:1,d:1):2e-5);", pair),
        ("g.tre", "((a:1,b:1):0,(c:1,d:1):0.3);", pair),
        ("g.tre", "(a:1,b:1,((c:1,d:1):0):0.3);", pair),
        ("g.tre", "(a:0,b:0,(c:0,d:0):0);", pair),
        ("g.treelist", "(a:1,b:1,(c:1,d:1):1e-7);", pair),
    ] {
        let place = Place::new();
        place.write(name, &format!("{text}\n").repeat(3));
        let result = place.json(&format!("run {name} --cycles 5"));
        assert_eq!(result["topology_newicks"], json!({"1": expected}), "{text}");
    }
}

#[test]
fn support_is_read_on_either_scale_and_from_the_end_of_a_label() {
    let genes = |weak: &str, strong: &str| {
        let first = format!("(a,b,((c,d){strong},(e,f){strong}){strong});\n").repeat(20);
        first + &format!("(a,b,(c,(d,(e,f){strong}){weak}){strong});\n").repeat(4)
    };
    let run = |text: String| {
        let place = with_trees(&text);
        let summary = place.stdout(&format!("{EACH} --pooling splits"));
        let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
        (factor(&result, &["c", "d"])[0], summary, result)
    };
    let (sure, summary, _) = run(genes("", ""));
    assert_near(sure, 20.0 / 24.0, 1e-9, "sure edges");
    assert!(summary.contains("No support values"));
    let (plain, summary, _) = run(genes("40", "100"));
    assert!(plain > sure + 0.02 && summary.contains("percentages in 24 genes."));
    let (last, summary, result) = run(genes("99.1/0.99/40", "12/0.5/100"));
    assert!(last == plain && summary.contains("the last of each label"));
    assert_eq!(
        result["genes"][0]["support"],
        json!({"scale": "percentages", "last_of_several": true})
    );
    assert_eq!(run(genes("40/NA", "100/")).0, plain);
    let (shares, summary, _) = run(genes("0.4", "1"));
    assert!(shares > sure + 0.02 && summary.contains("shares in 24 genes."));
    let (unknown, _, result) = run(genes("400", "1000"));
    assert!(unknown == sure && result["warnings"].to_string().contains("outside 0 to 100"));
}

#[test]
fn missing_taxa_converge_whatever_the_alpha_or_the_threads() {
    let place = with_stored("hard/missing-20-taxa.tre");
    let summary = place.stdout(&format!("{EACH} --threads 1"));
    let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
    assert_eq!(
        (&result["converged"], &result["warnings"]),
        (&json!(true), &json!([]))
    );
    assert_eq!(primary_splits(&result).len(), 17);
    for split in list(&result["splits"]) {
        let counts = list(&split["sample"]["p_gene_count"]);
        let mean = number(&split["sample"]["mean"]);
        let square = |own: &Value| number(&own[1]) * (number(&own[0]) / 100.0 - mean).powi(2);
        let deviation = counts.iter().map(square).sum::<f64>().sqrt();
        assert!(number(&split["sample"]["mcse"]) <= (deviation / 10.0).max(0.002) + 1e-9);
    }
    let other = place.json(&format!("{EACH} --threads 3 --alpha 7"));
    for key in [
        "splits",
        "genes",
        "mds",
        "population_tree",
        "p_distinct_trees",
    ] {
        assert_eq!(other[key], result[key], "{key}");
    }
    let page = place.read("conc-out/report.html");
    for silent in ["Distinct trees", "distinct trees", "Cluster", "alpha 1"] {
        assert!(
            !summary.contains(silent) && !page.contains(silent),
            "{silent}"
        );
    }
    let strict = place.json(&format!("{EACH} --mcse 0.001"));
    assert!(number(&result["diagnostics"]["factor_mcse"]) > 0.001);
    assert!(number(&strict["diagnostics"]["factor_mcse"]) <= 0.001);
}

#[test]
fn a_long_sample_lists_some_topologies_and_counts_them_all() {
    let place = Place::new();
    for gene in 0..3 {
        place.write(&format!("genes/g{gene}.boottrees"), &sample(1500, gene));
    }
    let run = "run genes --seed 1 --cycles 200";
    let result = place.json(&format!("{run} -o out --threads 1"));
    let whole = place.json("run genes --alpha inf --cycles 1 -o whole --no-report");
    assert_eq!(
        (&result["pooling"], &whole["pooling"]),
        (&json!("splits"), &json!("trees"))
    );
    assert_eq!(result["topologies"], whole["topologies"]);
    for key in ["trees", "topologies", "unsampled_mass"] {
        assert_eq!(result["genes"][1][key], whole["genes"][1][key]);
    }
    let rows = |folder: &str| {
        let trees = place.table(&format!("{folder}/topologies.tsv"));
        let rows = place
            .table(&format!("{folder}/gene-topologies.tsv"))
            .into_iter();
        let tree = move |id: &str| trees[id.parse::<usize>().unwrap() - 1]["newick"].clone();
        Vec::from_iter(rows.map(|r| (r["gene"].clone(), tree(&r["topology"]), r["before"].clone())))
    };
    let (some, all) = (rows("out"), rows("whole"));
    assert!(2 * some.len() < all.len() && some.iter().all(|row| all.contains(row)));
    assert_eq!(
        place.json(&format!("{run} --threads 3"))["splits"],
        result["splits"]
    );

    place.write("kept.txt", "a\nb\nc\nd\ng\nj\nm\nn\no\np\n");
    let pruned = place.json(&format!("{run} --taxa kept.txt --pooling splits"));
    assert_eq!(factor(&pruned, &["d", "g", "j"]), [1.0, 0.0]);
}

#[test]
fn kills_and_stops_leave_the_result_of_an_unbroken_run() {
    let [unbroken, broken] = [(); 2].map(|()| with_stored("hard/missing-20-taxa.tre"));
    let summary = unbroken.stdout(EACH);
    let guess = broken.json(&format!("{EACH} -o conc-out {AT_ONCE}"));
    assert_eq!(guess["diagnostics"]["shortfalls"][0], "no_sample");
    for (threads, cycles) in [(1, 10), (3, 140), (2, 200)] {
        let flags = format!("{EACH} --resume --threads {threads} --checkpoint-every 0.001");
        Running::start(&broken, &flags, Stdio::null())
            .reaches(|| kept_cycles(&broken) >= Some(cycles));
    }
    let resumed = broken.run(&format!("{EACH} --resume")).success();
    resumed.stderr(contains("resuming from")).stdout(summary);
    assert_eq!(
        broken.read("conc-out/result.json"),
        unbroken.read("conc-out/result.json")
    );
}

#[test]
fn a_checkpoint_knows_its_model_and_its_support_values() {
    let trees = |support| format!("(a,b,(c,(d,e){support})90);\n").repeat(3);
    let place = with_trees(&trees(50));
    let run = format!("{EACH} --pooling splits");
    place.run(&format!("{run} {AT_ONCE}")).success();
    place.fails(
        &format!("{EACH} --resume"),
        1,
        &["The pooling was splits, and is now trees"],
    );
    place.fails(&format!("{run} --resume --mcse 0.002"), 1, &["--mcse"]);
    place.write("genes.tre", &trees(60));
    place.fails(&format!("{run} --resume"), 1, &["changed: genes:1"]);
}

/// These checkpoints are from the release that had one model and kept edges of no length.
#[test]
fn a_checkpoint_from_before_the_choice_of_model_gives_its_seed() {
    for case in ["hard/missing-20-taxa", "everyday/zero-length-edges"] {
        let place = with_stored(&format!("{case}.tre"));
        let expected = place.json("run --each-tree-a-gene genes.tre --seed 7");
        fs::create_dir(place.path("conc-out")).unwrap();
        fs::copy(stored(&format!("{case}.bin")), place.path(CHECKPOINT)).unwrap();
        let found = place.json("run --each-tree-a-gene genes.tre -o conc-out --resume");
        assert_eq!(
            (&found["seed"], &found["splits"]),
            (&json!(7), &expected["splits"])
        );
    }
}

#[cfg(unix)]
#[test]
fn the_time_limit_ends_a_reading_that_hangs() {
    let place = Place::new();
    let mut running = Running::start(&place, "run /dev/stdin --max-time 0.01", Stdio::null());
    assert!(!running.reaches(|| false));
    assert_eq!(running.0.wait().unwrap().code(), Some(1));
}
