//! Genes that lack taxa, and trees with polytomies.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::cautions::{LITTLE_SHARING, warning};
use crate::results::{assert_fits_a_screen, ladder};
use crate::support::{Place, assert_near, count_table, list, number, primary_splits};

const RUN: &str = "run genes.tre --each-tree-a-gene --seed 1";

fn gene_trees(trees: &[(&str, usize)]) -> Place {
    let place = Place::new();
    let lines = trees
        .iter()
        .map(|(tree, n)| format!("{tree};\n").repeat(*n));
    place.write("genes.tre", &lines.collect::<String>());
    place
}

/// Two of eight genes have `a`, and one lacks `f`.
fn patchy_genes() -> Place {
    gene_trees(&[
        ("((a,b),c,(d,(e,f)))", 2),
        ("(b,c,(d,(e,f)))", 5),
        ("(b,c,(d,e))", 1),
    ])
}

fn split<'a>(result: &'a Value, side: &[&str]) -> &'a Value {
    let mut splits = list(&result["splits"]).iter();
    splits.find(|split| split["side"] == json!(side)).unwrap()
}

#[test]
fn each_factor_has_the_number_of_genes_that_can_inform_it() {
    let place = patchy_genes();
    let summary = place.stdout(RUN);
    let result: Value = serde_json::from_str(&place.read("conc-out/result.json")).unwrap();
    let (rows, tree) = (
        place.table("conc-out/splits.tsv"),
        place.read("conc-out/primary.nex"),
    );
    for (side, genes, label) in [
        (&["c", "d", "e", "f"][..], 2, "a, b"),
        (&["d", "e", "f"], 8, "d, e, f"),
        (&["e", "f"], 7, "e, f"),
    ] {
        assert_eq!(split(&result, side)["informative_genes"], genes);
        let row = rows.iter().find(|row| row["side"] == side.join(","));
        assert_eq!(row.unwrap()["informative_genes"], genes.to_string());
        assert!(tree.contains(&format!("informative_genes={genes}]")));
        assert!(
            summary.contains(&format!(" {genes}  {label}\n")),
            "{summary}"
        );
    }
    let taxa = [6, 6, 5, 5, 5, 5, 5, 4];
    let in_json = list(&result["genes"]).iter().map(|gene| &gene["taxa"]);
    assert_eq!(
        in_json.collect::<Vec<_>>(),
        taxa.map(Value::from).each_ref()
    );
    let in_table = place.table("conc-out/genes.tsv");
    let in_table = in_table.iter().map(|row| &row["taxa"][..]);
    assert_eq!(in_table.collect::<Vec<_>>(), taxa.map(|n| n.to_string()));
}

#[test]
fn rare_taxa_and_the_splits_that_need_them_are_named() {
    let outcome = patchy_genes().run(RUN).success();
    outcome
        .stderr(contains("very few of the 8 genes: a (in 2). "))
        .stderr(contains("(a, b) on 2 genes. "));
    let nearly_whole = gene_trees(&[("((a,b),c,(d,e))", 6), ("(b,c,(d,e))", 2)]);
    nearly_whole.run(RUN).success().stderr("");
}

#[test]
fn a_polytomy_that_leaves_a_split_open_does_not_inform_it() {
    let place = gene_trees(&[("((a,b),c,(d,e))", 2), ("((a,b),c,d,e)", 7)]);
    let outcome = place.run(RUN).success();
    outcome
        .stdout(contains(" 9  a, b\n"))
        .stdout(contains(" 2  d, e\n"))
        .stderr(contains("(d, e) on 2 genes. "));
}

#[test]
fn taxa_common_prunes_to_the_taxa_of_every_gene() {
    let result = patchy_genes().json(&format!("{RUN} --taxa common"));
    assert_eq!(result["primary_tree"], "(b,c,(d,e));");
    assert_eq!(result["splits"][0]["sample"]["mean"], 1.0);
    assert_eq!(result["splits"][0]["informative_genes"], 8);
    let pruned = "pruned because some gene lacks them: 'a', 'f'";
    assert_eq!(result["warnings"], json!([pruned]));
}

#[test]
fn a_gene_with_under_four_taxa_is_left_out() {
    let whole = ("((a,b),c,(d,e))", 2);
    let with = gene_trees(&[whole, ("((a,c),d,e)", 1), ("(a,b,z)", 1)]);
    let without = gene_trees(&[whole, ("((a,c),d,e)", 1)]);
    let outcome = with.run(RUN).success();
    outcome.stderr(contains("fewer than four taxa: 'genes:4'"));
    let (with, without) = (with.json(RUN), without.json(RUN));
    for key in ["taxa", "genes", "splits"] {
        assert_eq!(with[key], without[key], "{key}");
    }
}

#[test]
fn a_polytomy_is_resolved_by_the_other_genes_unless_they_are_independent() {
    let place = gene_trees(&[("((a,b),c,d)", 2), ("(a,b,c,d)", 1)]);
    // The last gene has the split with probability (2 + alpha / 3) / (2 + alpha).
    for (alpha, chance) in [("0", 1.0), ("1", 7.0 / 9.0), ("inf", 1.0 / 3.0)] {
        let result = place.json(&format!("{RUN} --alpha {alpha}"));
        let mean = number(&split(&result, &["c", "d"])["sample"]["mean"]);
        assert_near(mean, (2.0 + chance) / 3.0, 0.01, alpha);
    }
}

/// Each gene lacks another of 30 taxa.
fn gappy_ladders(shift: impl Fn(usize) -> usize) -> Place {
    let place = Place::new();
    for gene in 0..8 {
        let kept = (1..=30).filter(|&n| n != gene + 1);
        let names: Vec<String> = kept.map(|n| format!("Species_number_{n:03}")).collect();
        let table = count_table(&names, &[(&ladder(29, shift(gene)), 1)]);
        place.write(&format!("genes/{gene}.in"), &table);
    }
    place
}

#[test]
fn trees_that_differ_only_in_their_taxa_count_as_shared() {
    let result = gappy_ladders(|_| 0).json("run genes --seed 1 --pooling trees --cycles 2000");
    assert_eq!(result["topologies"], 8);
    assert_eq!(primary_splits(&result).len(), 27);
    assert_eq!(warning(&result, LITTLE_SHARING), None);

    let apart = gappy_ladders(|gene| 2 * gene + 2);
    let outcome = apart
        .run("run genes --seed 1 --pooling trees --mcse 0.02")
        .success();
    let outcome = outcome
        .stderr(contains(LITTLE_SHARING))
        .stderr(contains("missing taxa"));
    assert_fits_a_screen(&String::from_utf8_lossy(&outcome.get_output().stdout));
}
