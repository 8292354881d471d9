//! Branches beside IQ-TREE, on published trees, and on simulated genomes.

use std::process::Command;

use serde_json::Value;

use crate::support::{CONC, Place, assert_near, list, number, shared, with_side};

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Simulates a genome with short alignments, and gives its truth.
fn simulate(place: &Place, flags: &str) -> Value {
    let mut command = Command::new("python3");
    command
        .arg(shared("../reference/genomes.py"))
        .arg(place.path(""));
    output(command.args(flags.split(' ')).args(["--sites", "1"]));
    serde_json::from_str(&place.read("truth.json")).unwrap()
}

/// IQ-TREE would count a root as one more taxon.
fn unrooted(tree: &str) -> String {
    let open = 1 + tree[1..].find('(').unwrap();
    let mut depth = 0;
    let closes = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    };
    let close = open + tree[open..].find(closes).unwrap();
    let rest = tree[close + 1..].trim_start_matches(|c| !",)".contains(c));
    format!("{}{}{rest}\n", &tree[..open], &tree[open + 1..close])
}

#[test]
#[ignore = "reads ../shared, and needs IQ-TREE and numpy"]
fn certain_trees_give_the_factors_of_iqtree() {
    let place = Place::new();
    let truth = simulate(&place, "--taxa 24 --genes 800 --spacing 0.6 --seed 3");
    place.write("species.tre", truth["species_tree"].as_str().unwrap());
    let run = "run genes.tre --each-tree-a-gene --species-tree species.tre --cycles 8";
    // Short edges of the true trees are no less sure than others.
    place.write(
        "genes.tre",
        &place.read("true.trees").replace(":0.0000", ":0.1000"),
    );
    let results = ["trees", "splits"].map(|own| place.json(&format!("{run} --pooling {own}")));
    for name in ["species.tre", "true.trees"] {
        place.write(
            &format!("unrooted-{name}"),
            &String::from_iter(place.read(name).lines().map(unrooted)),
        );
    }
    let mut iqtree = Command::new("iqtree2");
    let flags = "-t unrooted-species.tre --gcf unrooted-true.trees --prefix peer -quiet".split(' ');
    output(iqtree.current_dir(place.path("")).args(flags));
    let stat = place.read("peer.cf.stat");
    let counts = stat
        .lines()
        .filter(|line| !line.starts_with('#'))
        .skip(1)
        .map(|line| {
            let cells = Vec::from_iter(line.split('\t'));
            [2, 4, 6, 8, 9].map(|column| cells[column].parse().unwrap_or(u64::MAX))
        });
    let in_order = |[own, a, b, rest, all]: [u64; 5]| [own, a.max(b), a.min(b), rest, all];
    let mut expected = Vec::from_iter(counts.filter(|own| own[0] < u64::MAX).map(in_order));
    expected.sort_unstable();
    for result in results {
        let counts = |branch: &Value| {
            let genes = |form: &Value| (800.0 * number(&form["sample"]["mean"])).round() as u64;
            let [a, b] = [0, 1].map(|at| genes(&branch["alternatives"][at]));
            let decisive = branch["decisive_genes"].as_u64().unwrap();
            in_order([genes(branch), a, b, genes(&branch["remainder"]), decisive])
        };
        let mut found = Vec::from_iter(list(&result["branches"]).iter().map(counts));
        assert_eq!(found.len(), 21);
        found.sort_unstable();
        assert_eq!(found, expected);
    }
}

#[test]
#[ignore = "reads ../shared, and needs IQ-TREE and numpy"]
fn transfer_is_flagged_and_lineage_sorting_is_not() {
    let (place, mut script) = (Place::new(), Command::new("python3"));
    script.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/branches.py"));
    script
        .arg("flags")
        .arg(place.path(""))
        .args(["--conc", CONC, "--seeds", "1"]);
    let table = output(script.args(["--only", "transfer-12", "plain-16"]));
    assert!(table.contains("| transfer-12 | 1 | 1 | 1 |"), "{table}");
    assert!(table.contains("| plain-16 | 1 | 0 | 0 |"), "{table}");
}

fn published(file: &str, flags: &str) -> Value {
    let path = shared("gene-trees").join(file);
    Place::new().json(&format!(
        "run '{}' --each-tree-a-gene --seed 1 {flags}",
        path.display()
    ))
}

#[test]
#[ignore = "reads ../shared"]
fn the_mammals_have_the_quartets_and_support_of_astral() {
    let result = published("song_mammals.424.gene.tre", "");
    let branch = with_side(&result["branches"], "Elephant,Hyrax");
    // From ASTRAL-IV 1.25, which does not take edges of no length for polytomies.
    for (found, expected) in list(&branch["quartets"]).iter().zip([0.854, 0.089, 0.056]) {
        assert_near(number(found), expected, 0.005, "share");
    }
    assert_near(number(&branch["length"]["mean"]), 1.507, 0.04, "length");
    assert_near(number(&branch["support"]), 1.0, 1e-6, "support");
}

#[test]
#[ignore = "reads ../shared"]
fn linkage_widens_the_lynx_intervals_and_the_x_reverses_the_tree() {
    let result = published("lynx-windows.tsv.gz", "--by chromosome");
    for entries in ["splits", "branches"] {
        let genome = &with_side(&result[entries], "LLY,LYP")["genome"];
        assert_near(number(&genome["low"]), 0.619, 0.004, "low");
        assert_near(number(&genome["high"]), 0.647, 0.004, "high");
    }
    let x = list(&result["groups"])
        .iter()
        .find(|own| own["name"] == "X")
        .unwrap();
    for (side, own, others) in [("LLY,LYP", 0.390, 0.646), ("LCA,LLY", 0.526, 0.233)] {
        let split = with_side(&x["splits"], side);
        assert_near(number(&split["sample"]["mean"]), own, 0.001, side);
        let difference = &split["difference"]["genome"];
        assert_near(number(&difference["mean"]), own - others, 0.002, side);
        assert!(number(&difference["low"]) * number(&difference["high"]) > 0.0);
    }
}
