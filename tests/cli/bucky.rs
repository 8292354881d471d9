//! The old command lines and their files.

use std::fs;

use serde_json::Value;

use crate::support::*;

const WORKED: &str = "genes/g1.in genes/g2.in genes/g3.in";
const NAMES: [&str; 5] = ["e", "b", "z", "a", "c"];

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in\n{text}");
    }
}

fn numbers(line: &str) -> Vec<f64> {
    let words = line.split_whitespace();
    words.filter_map(|word| word.parse().ok()).collect()
}

/// The rows of a split's entry under "All Splits", and its mean number of genes.
fn entry(concordance: &str, split: &str) -> (Vec<Vec<f64>>, f64) {
    let (_, rest) = concordance.split_once(&format!("{split}\n#")).unwrap();
    let rows = rest.lines().skip(1).take_while(|line| !line.is_empty());
    let mean = rest.lines().find(|line| line.ends_with("(number of loci)"));
    (rows.map(numbers).collect(), numbers(mean.unwrap())[0])
}

#[test]
fn the_worked_example_gives_every_file() {
    let place = Place::with_case("worked");
    place.write("run1.concordance", "an earlier result");
    place.stdout(&format!(
        "bucky -a 1.5 -s 1000 -r 5 -m 2 --opt-space --do-not-use-update-groups \
         --genomewide-grid-size 50 --create-sample-file --create-joint-file --create-single-file \
         --calculate-pairs {WORKED}"
    ));
    let concordance = place.read("run1.concordance");
    assert_has(
        &concordance,
        &[
            "translate\n 1 t1,\n 2 t2,\n 3 t3,\n 4 t4,\n 5 t5;\n\nPopulation Tree:\n((1,2),(3,4),5);\n",
            "Primary Concordance Tree Topology:\n((1,2),(3,4),5);\n",
            "Ties(if present)\n{1; 2|3,4; 5}\t0.89",
            "  \n{1,2; 5|3; 4}\t0.5",
            "CF > 0.050:\n{1,2,4|3,5} 0.333(0.333,0.333) 0.289(0.020,0.72",
            "     1     100000     100000     1.000000    1.000000\n",
        ],
    );
    let (rows, mean) = entry(&concordance, "{1,2|3,4,5}");
    assert_near(mean / 3.0, 0.856, 0.01, "factor");
    for run in [1, 2] {
        assert_eq!(rows.iter().map(|row| row[run]).sum::<f64>(), 1e5);
    }
    assert_eq!(
        place.read("run1.single"),
        "   0 ((1,2),(3,4),5); 0.000000 0.900000 0.200000\n   \
            1 (((1,2),4),3,5); 1.000000 0.000000 0.000000\n   \
            2 ((1,(3,4)),2,5); 0.000000 0.000000 0.600000\n   \
            3 (((1,3),2),4,5); 0.000000 0.100000 0.200000\n"
    );
    let first_row = |name| numbers(place.read(name).lines().next().unwrap());
    assert_near(first_row("run1.joint")[3], 2.0 / 3.0, 0.03, "joint");
    assert_eq!(first_row("run1.pairs"), [0.0, 1.0, 0.0, 0.0]);
    assert_near(first_row("run1.cluster")[0], 2.267, 0.02, "groups");
    assert_has(
        &place.read("run1.gene"),
        &[
            "  index topology            single     joint\n      1 (((1,2),4),3,5);  1.000000  1.000000\n",
        ],
    );
    // ln(0.9 × 0.2 × 0.1 × 0.1 × 1.1 / (1.5 × 2.5 × 3.5))
    let sample = place.read("run1.sample.run2");
    assert_has(&sample, &["     2   -8.799177   1   0   0\n"]);
    assert_eq!(sample.lines().count(), 100);
    assert_has(&place.read("run1.input"), &["=\n   0 genes/g1.in\n"]);
    assert_has(&place.read("run1.out"), &["Read 3 genes with a total of 4"]);
}

#[test]
fn four_taxa_are_exact_and_numbered_as_the_prune_file_has_them() {
    let place = Place::with_case("finch");
    let list: Vec<_> = place.contents("genes").into_keys().collect();
    place.write("genes/list", &list.join("\n"));
    place.write(
        "prune",
        "translate\n 9 sp1,\n 2 sp3,\n 3 sp2,\n 4 outgroup;\n",
    );
    place.stdout("bucky -n 1000000 -cf 0 -o q -p prune -i genes/list");
    let concordance = place.read("q.concordance");
    assert_has(
        &concordance,
        &[
            "translate\n 1 sp1,\n 2 sp3,\n 3 sp2,\n 4 outgroup;\n",
            "((1:10.000,3:10.000):0.397,2:10.000,4:10.000);",
            "{1; 3|2; 4}\t0.552, 0.397,  \n",
            "{1,3|2,4} 0.552(0.367,0.700) 0.545(0.30",
            "95% CI for CF = (11,21)\n90% CI for CF = (12,21)\n",
        ],
    );
    let expected = fs::read_to_string(exact_case("finch").join("expected.json")).unwrap();
    let expected: Value = serde_json::from_str(&expected).unwrap();
    let expected = &expected["splits"][0]["p_gene_count"];
    let (rows, _) = entry(&concordance, "{1,3|2,4}");
    assert!(rows.len() > 20);
    for row in rows {
        assert_near(row[3], number(&expected[row[0] as usize]), 1e-6, "chance");
    }
}

#[test]
fn four_taxa_give_the_exact_number_of_groups() {
    let place = Place::new();
    let trees = [("((1,2),3,4)", 1), ("((1,3),2,4)", 1), ("((2,3),1,4)", 1)];
    place.write("g.in", &count_table(&NAMES[..4], &trees));
    // With no information this is the prior, under which at alpha 3 all ten triples of counts are
    // equally likely. A file counts each time that it is given.
    place.stdout("bucky -a 3 -n 1000 -k 1 g.in g.in ./g.in");
    let rows =
        "  1        300  0.30000000\n  2        600  0.60000000\n  3        100  0.10000000\n";
    assert_has(&place.read("run1.cluster"), &["= 1.800\n\ncredible", rows]);
}

#[test]
fn the_independence_prior_has_no_genome_wide_factors() {
    let place = Place::with_case("worked");
    place.stdout(&format!(
        "bucky --use-independence-prior --no-population-tree --create-sample-file -n 1000 -s 300 {WORKED}"
    ));
    let concordance = place.read("run1.concordance");
    assert_has(&concordance, &["\n{1,2|3,4,5} 0.700(0.333,1.000)\t0.000\n"]);
    assert!(!concordance.contains("Population") && !concordance.contains("genome"));
    assert_eq!(place.read("run1.sample.run1").lines().count(), 4);
}

#[test]
fn genes_that_lack_taxa_are_pruned_skipped_or_refused() {
    let place = Place::new();
    place.write("all.in", &count_table(&NAMES, &[("((1,3),(2,4),5)", 5)]));
    place.write("few.in", &count_table(&NAMES[1..], &[("((1,2),3,4)", 5)]));
    place.write("prune", "translate 1 z, 2 e, 3 c, 4 a;");
    place.write("typo", "translate 1 z, 2 e, 3 c, 4 a, 5 y;");
    for (flags, genes, table) in [
        ("", 2, " 1 b,\n 2 z,\n 3 a,\n 4 c;"),
        ("-sg", 1, " 1 e,\n 2 b,\n 3 z,\n 4 a,\n 5 c;"),
        ("-sg -p prune", 1, " 1 z,\n 2 e,\n 3 c,\n 4 a;"),
    ] {
        let screen = place.stdout(&format!("bucky -n 100 {flags} all.in few.in"));
        assert_has(&screen, &[&format!("Read {genes} genes")]);
        assert_has(&place.read("run1.concordance"), &[table]);
    }
    place.fails("bucky -p prune all.in few.in", 1, &["few.in", "-sg"]);
    place.fails("bucky -p typo all.in", 1, &["'y'"]);
}

#[test]
fn mistakes_are_refused_and_lose_nothing() {
    let place = Place::with_case("worked");
    place.write("run1.concordance", "kept");
    for flag in ["-x", "-a 0", "-k 0", "-k 999", "-n 1.5", "-cf x", "-s1"] {
        let name = flag.split(' ').next().unwrap();
        place.fails(&format!("bucky {WORKED} {flag}"), 2, &[name]);
    }
    place.fails("bucky", 2, &["no input"]);
    place.fails("bucky genes/g1.in absent.in", 1, &["absent.in"]);
    place.fails(&format!("bucky -o no/such {WORKED}"), 1, &["no/such"]);
    place.fails("mbsum -o genes/g1.in genes/g1.in", 1, &["is an input"]);
    place.fails("mbsum -n 0.25 genes/g1.in", 2, &["-n"]);
    assert_eq!(place.read("run1.concordance"), "kept");

    let short = place.run(&format!("bucky -n 10 {WORKED}")).success();
    let warnings = String::from_utf8_lossy(&short.get_output().stderr);
    assert_has(&warnings, &["has not converged", "Raise -n"]);
}

#[test]
fn mbsum_keeps_the_translate_table_and_skips_in_each_file() {
    let place = Place::new();
    let trees = [("(1,2,(3,(4,5)))", 2), ("(5,(3,1),(4,2))", 3)];
    place.write("mb/x.run1.t", &mrbayes(&NAMES, &trees));
    place.write("mb/x.run2.t", &mrbayes(&NAMES, &trees));
    place.stdout("mbsum mb/x.run1.t mb/x.run2.t -n 1.75");
    assert_eq!(
        place.read("x.run1.in"),
        "translate\n       1 e,\n       2 b,\n       3 z,\n       4 a,\n       5 c;\n\
         ((1,3),(2,4),5); 6\n(((1,2),3),4,5); 2\n"
    );
    place.stdout("mbsum --out x.run1.in mb/x.run1.t");
    assert!(
        place
            .read("x.run1.in")
            .ends_with("; 3\n(((1,2),3),4,5); 2\n")
    );
}

#[cfg(unix)]
#[test]
fn the_binary_answers_to_the_old_names() {
    let place = Place::new();
    for (name, program) in [("bucky", "BUCKy"), ("mbsum", "mbsum")] {
        std::os::unix::fs::symlink(CONC, place.path(name)).unwrap();
        let mut command = assert_cmd::Command::new(place.path(name));
        let outcome = command.arg("--version").assert().success();
        let version = String::from_utf8_lossy(&outcome.get_output().stdout);
        assert_has(&version, &["conc ", &format!("{program} version 1.4.4")]);
        assert_has(&place.stdout(&format!("{name} --help")), &["  -n"]);
    }
}
