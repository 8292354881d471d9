//! Files that other programs wrote.

use std::fs;
use std::path::{Path, PathBuf};

use crate::input::{Burnin, Warning};
use crate::posterior::{Division, ReadOptions, read_genes, read_pooled};

fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared/data")
        .join(name)
}

#[test]
#[ignore = "reads ../shared"]
fn every_dialect_gives_its_expected_row() {
    let options = ReadOptions {
        burnin: Some(Burnin::NONE),
        division: Division::Never,
        ..ReadOptions::default()
    };
    let expected = fs::read_to_string(shared("dialects/expected.tsv")).unwrap();
    assert!(expected.lines().count() > 20);
    for row in expected.lines().skip(1) {
        let cells: Vec<&str> = row.split('\t').collect();
        let gene = read_pooled(&[shared("dialects").join(cells[0])], &options, &|_, _| {});
        if cells[1] == "0" {
            assert!(gene.unwrap_err().to_string().ends_with("holds no trees"));
            continue;
        }
        let gene = gene.unwrap_or_else(|error| panic!("{error}"));
        let total: f64 = gene.counts.iter().map(|row| row.1).sum();
        let found = [
            gene.trees.to_string(),
            gene.taxa.len().to_string(),
            gene.counts.len().to_string(),
            format!("{:.6}", gene.counts[0].1 / total),
        ];
        assert_eq!(found, cells[1..5], "{}", cells[0]);
        let is_cut_off = |warning: &Warning| matches!(warning, Warning::CutOff { .. });
        assert!(!gene.warnings.iter().any(is_cut_off), "{}", cells[0]);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn yeast_has_its_known_topologies() {
    let unsettled = ["YDR484W", "YKL120W", "YDL195W", "YJR068W"];
    for (folder, topologies, trees, doubtful) in [
        ("yeast-2007", 479, 50_000.0, &[][..]),
        ("yeast-mrbayes", 227, 752.0, &unsettled),
    ] {
        let reading = read_genes(&[shared(folder)], &ReadOptions::default(), &|_, _| {}).unwrap();
        let table = reading.table;
        assert_eq!(
            (table.gene_count(), table.topology_count()),
            (106, topologies)
        );
        assert_eq!(table.genes()[0].trees, trees);
        let named = reading.warnings.iter().flat_map(|warning| match warning {
            Warning::RunsDisagree(genes) => genes.iter().map(|gene| &gene.0),
            other => panic!("{other}"),
        });
        assert_eq!(named.collect::<Vec<_>>(), doubtful);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn gene_tree_files_give_a_gene_for_each_tree() {
    let options = ReadOptions {
        each_tree_a_gene: true,
        ..ReadOptions::default()
    };
    for (file, taxa, empty) in [
        ("song_primates.424.gene.tre", 14, 167),
        ("song_mammals.424.gene.tre", 37, 252),
        ("1KP-genetrees-BS10.tre", 103, 216),
    ] {
        let files = vec![shared("gene-trees").join(file)];
        let reading = read_genes(&files, &options, &|_, _| {}).unwrap();
        assert_eq!(
            (
                reading.table.gene_count(),
                reading.table.taxon_names().len()
            ),
            (424, taxa)
        );
        let warning = Warning::EmptyEdges {
            edges: empty,
            files,
            are_kept: false,
        };
        assert_eq!(reading.warnings, [warning]);
    }
}
