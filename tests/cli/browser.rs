//! The report as Chromium shows it.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use assert_cmd::Command;
use serde_json::{Value, json};

use crate::figure::{RUN, branch_data, genome, lopsided};
use crate::names::{TAXA, awkward_genes};
use crate::report::many_genes;
use crate::support::{Place, count_table, list, number};

const HOSTILE_GENE: &str = "<script>alert(\"1\")<!--&amp;',";
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run \
                     --disable-background-networking --disable-component-update --disable-sync \
                     --window-size=1100,900 --virtual-time-budget=5000 --dump-dom";

/// Runs `tests/drive_report.js` in the report, checks what must hold of any, and returns the rest.
fn drive(place: &Place) -> Value {
    let files = place.contents("conc-out").into_iter();
    let figures: BTreeMap<_, _> = files.filter(|(name, _)| name.ends_with(".svg")).collect();
    let driver = format!(
        "<script>const FIGURES = {};\n{}</script><style>",
        json!(figures).to_string().replace('<', "\\u003c"),
        include_str!("../drive_report.js"),
    );
    let page = place.read("conc-out/report.html");
    place.write("driven.html", &page.replacen("<style>", &driver, 1));

    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    let is_root = place.path("driven.html").metadata().unwrap().uid() == 0;
    chromium
        .args(FLAGS.split(' '))
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!(
            "--user-data-dir={}",
            place.path("profile").display()
        ))
        .arg(format!("file://{}", place.path("driven.html").display()))
        .timeout(Duration::from_secs(120));
    let dump = chromium.assert().success().get_output().stdout.clone();
    let dump = String::from_utf8(dump).unwrap();
    let body = dump
        .rsplit("<body>")
        .next()
        .unwrap()
        .split("</body>")
        .next();
    let seen: Value = serde_json::from_str(body.unwrap()).expect("the driver did not finish");

    for kind in ["problems", "requests", "misplaced"] {
        assert_eq!(seen[kind], json!([]), "{kind}");
    }
    assert_eq!([&seen["scripts"], &seen["links"]], [2, 0]);
    for name in figures.keys() {
        assert_eq!(seen["figures"][name]["isWellFormed"], true, "{name}");
        assert_eq!(seen["figures"][name]["scripts"], 0, "{name}");
    }
    let chosen = &seen["branches"];
    assert!(!list(&chosen["clicked"]).is_empty());
    for click in list(&chosen["clicked"]) {
        let title = click["title"].as_str().unwrap();
        let shown: f64 = title.split([' ', ':']).next().unwrap().parse().unwrap();
        assert_eq!(shown, number(&click["branch"]) + 1.0);
        assert_eq!(click["marked"], json!([click["branch"]]));
    }
    assert_eq!(chosen["listed"]["marked"], json!([0]));
    seen
}

/// The genes must include [`HOSTILE_GENE`].
fn drive_with_table(place: &Place) -> Value {
    let seen = drive(place);
    let column = |direction: &str| list(&seen["table"][direction]).iter().map(number);
    assert!(column("ascending").is_sorted() && !column("descending").is_sorted());
    assert!(column("descending").eq(column("ascending").rev()));
    let filtered = list(&seen["table"]["filtered"]);
    assert!(matches!(filtered, [Value::String(name)] if name.starts_with(HOSTILE_GENE)));
    seen
}

#[test]
#[ignore = "needs Chromium"]
fn awkward_names_stay_text_and_the_page_works() {
    let place = awkward_genes();
    let other = "(1,(2,3),((4,(5,6)),((7,8),((9,10),(11,12)))))";
    let ladder = "(1,2,(3,(4,(5,(6,(7,(8,(9,(10,(11,12))))))))))";
    let table = count_table(&TAXA, &[(other, 7), (ladder, 1)]);
    place.write(&format!("genes/{HOSTILE_GENE}.in"), &table);
    let result = place.json("run genes --cycles 100 --seed 1 -o conc-out");
    let seen = drive_with_table(&place);

    let genes = [HOSTILE_GENE, "=cmd", r#"a\tb\nc"d"#];
    assert_eq!(seen["table"]["first"], json!(genes));
    let texts = |figure: &str| list(&seen["figures"][format!("figure-{figure}.svg")]["texts"]);
    assert!(genes.iter().all(|gene| texts("mds").contains(&json!(gene))));
    for taxon in TAXA {
        let shown = taxon.replace('\t', r"\t").replace('\u{1b}', r"\u{1b}");
        let shown = shown.replace('_', " ");
        for figure in ["branches", "primary-tree", "population-tree"] {
            assert!(texts(figure).contains(&json!(shown)), "{shown} in {figure}");
        }
    }
    let behind = seen["branches"]["clicked"].to_string();
    let listed = json!(format!("1.00  {HOSTILE_GENE}")).to_string();
    assert!(
        behind.contains(&listed) && behind.contains("</svg><script>&"),
        "{behind}"
    );
    let tips = list(&seen["tips"]);
    assert_eq!(tips[0], HOSTILE_GENE);
    assert!(
        tips[1]
            .as_str()
            .unwrap()
            .starts_with(&format!("{HOSTILE_GENE} and "))
    );

    // The hostile gene's support for each split is the share of its two trees that have it.
    let others = [
        vec![1, 2],
        vec![4, 5],
        vec![3, 4, 5],
        vec![6, 7],
        vec![8, 9],
    ];
    let supports = &list(&seen["table"]["supports"])[1..];
    assert_eq!(supports.len(), list(&result["splits"]).len());
    for (split, support) in list(&result["splits"]).iter().zip(supports) {
        let position = |name: &Value| TAXA.iter().position(|taxon| name == taxon).unwrap();
        let side: Vec<usize> = list(&split["side"]).iter().map(position).collect();
        let is_in_ladder = side.iter().copied().eq(side[0]..12);
        let is_in_other =
            others.contains(&side) || is_in_ladder && [3, 6, 8, 10].contains(&side[0]);
        let expected = 0.875 * f64::from(is_in_other) + 0.125 * f64::from(is_in_ladder);
        assert_eq!(number(support), expected, "{side:?}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_large_report_is_readable_and_pages_its_table() {
    let place = many_genes(100, 600);
    let genes = place.read("genes.tre");
    place.write(
        &format!("{HOSTILE_GENE}.tre"),
        genes.lines().next().unwrap(),
    );
    place.write("list", &format!("{HOSTILE_GENE}.tre\n"));
    place.stdout("run genes.tre --list list --each-tree-a-gene --alpha inf --seed 1");
    let seen = drive_with_table(&place);
    assert_eq!(seen["table"]["count"], "500 of 601 genes");
    assert_eq!(seen["table"]["all"], 601);
}

#[test]
#[ignore = "needs Chromium"]
fn the_chosen_branch_shows_its_forms_and_the_genes_behind_each() {
    let place = lopsided();
    place.stdout(&format!("{RUN} --species-tree species.tre"));
    let first = &drive(&place)["branches"]["first"];
    assert_eq!(first["title"], "2 (flagged): d, e, f");
    let subtrees = [
        "d | e, f | c | a, b",
        "c | e, f | d | a, b",
        "c | d | e, f | a, b",
    ];
    assert_eq!(first["subtrees"], json!(subtrees));
    assert_eq!(first["shapes"], json!(["rooted", "rooted", "rooted"]));
    let genes = [1..=50, 51..=90, 91..=94]
        .map(|genes| Vec::from_iter(genes.map(|gene| format!("1.00  genes:{gene}"))));
    assert_eq!(first["genes"], json!(genes));
}

#[test]
#[ignore = "needs Chromium"]
fn no_text_collides_at_any_size_and_the_track_follows_the_choice() {
    for taxa in [8, 37, 103, 300] {
        let place = genome(taxa, 90);
        let by = if taxa < 100 {
            "--by chromosome"
        } else {
            "--alpha inf"
        };
        place.stdout(&format!("run genes.tsv --each-tree-a-gene --seed 1 {by}"));
        let seen = drive(&place);
        let (data, mut counts) = (branch_data(&place), BTreeSet::new());
        let chosen = &seen["branches"];
        for own in list(&chosen["clicked"]).iter().chain([&chosen["first"]]) {
            let branch = &data["branches"][number(&own["marked"][0]) as usize];
            let is_most = |step: &&Value| number(&step[0]) > 50.0;
            let steps = list(&branch["track"]).iter().filter(is_most).count();
            assert_eq!(own["steps"], json!([steps]), "{taxa}");
            counts.insert(steps);
        }
        assert!(counts.len() > 1, "{taxa}");
    }
}
