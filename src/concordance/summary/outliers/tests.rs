//! Scores and hints against their definitions.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::index::sample;
use rand::{Rng, RngExt};

use super::search::{Permutation, cycle, mend};
use super::*;
use crate::mcmc::stream;
use crate::tree::random::{binary_tree, collapse, interchange, restrict, some_taxa};
use crate::tree::{Canonicaliser, Taxa, TaxonId, TaxonSet, Topology};

type Row = Vec<(Topology, f64)>;

fn table(taxa: usize, rows: &[Row]) -> GeneTable {
    let names = (0..taxa).map(|taxon| format!("t{taxon:03}"));
    let genes = (rows.iter().enumerate()).map(|(gene, row)| (gene.to_string(), 1.0, row.clone()));
    GeneTable::new(Taxa::new(names), genes)
}

fn certain(trees: impl IntoIterator<Item = Topology>) -> Vec<Row> {
    trees.into_iter().map(|tree| vec![(tree, 1.0)]).collect()
}

fn permuted(tree: &Topology, labels: &[(TaxonId, TaxonId)]) -> Topology {
    let rename = |taxon| {
        let pair = labels.iter().find(|pair| pair.0 == taxon);
        Some(pair.map_or(taxon, |pair| pair.1))
    };
    Canonicaliser::default()
        .relabelled(tree.as_ref().code(), rename)
        .to_owned()
}

fn near(tree: &Topology, steps: usize, rng: &mut impl Rng) -> Topology {
    (0..steps).fold(tree.clone(), |tree, _| interchange(&tree, rng))
}

fn random_cycle(taxa: usize, length: usize, rng: &mut impl Rng) -> Permutation {
    let labels = sample(rng, taxa, length).into_iter().map(TaxonId::new);
    cycle(&labels.collect::<Vec<_>>())
}

/// A cycle that changes at least six splits of the tree.
fn distant_cycle(tree: &Topology, length: usize, rng: &mut impl Rng) -> Permutation {
    let (taxa, own) = (tree.as_ref().leaves().count(), tree.as_ref().splits());
    let is_distant = |labels: &Permutation| {
        let splits = permuted(tree, labels).as_ref().splits();
        splits.iter().filter(|side| !own.contains(side)).count() >= 6
    };
    let mut cycles = std::iter::repeat_with(|| random_cycle(taxa, length, rng));
    cycles.find(is_distant).unwrap()
}

/// Agreement, split agreement and sharing genes, from every pair of genes' binary trees.
fn by_definition(rows: &[Row], gene: usize) -> [f64; 3] {
    let taxa_of = |row: &Row| row[0].0.as_ref().leaves().collect::<TaxonSet>();
    let others = || {
        let others = rows.iter().enumerate().filter(|&(other, _)| other != gene);
        let shared = others.map(|(_, row)| (row, taxa_of(row).intersection(&taxa_of(&rows[gene]))));
        shared.filter(|(_, shared)| shared.len() >= 4)
    };
    let chance = |having: f64, able: f64| (having + 0.5) / (able + 1.0);
    let (mut sharing, mut splits, mut plain, mut ln) = (0.0, 0.0, 0.0, 0.0);
    for (tree, share) in &rows[gene] {
        for (row, shared) in others() {
            let same = (row.iter()).filter(|t| restrict(&t.0, &shared) == restrict(tree, &shared));
            sharing += share * same.map(|t| t.1).sum::<f64>();
        }
        for side in tree.as_ref().splits() {
            let (mut having, mut able) = (0.0, 0.0);
            for (row, shared) in others() {
                let halves = [shared.intersection(&side), shared.difference(&side)];
                if halves.iter().all(|half| half.len() >= 2) {
                    able += 1.0;
                    for (other, weight) in row {
                        let theirs = restrict(other, &shared).as_ref().splits();
                        having += weight * f64::from(halves.iter().any(|h| theirs.contains(h)));
                    }
                }
            }
            if able > 0.0 {
                splits += share;
                plain += share * having / able;
                ln += share * chance(having, able).ln();
            }
        }
    }
    let tree = chance(sharing, others().count() as f64);
    [(tree * (ln / splits).exp()).sqrt(), plain / splits, sharing]
}

#[test]
fn scores_match_a_comparison_of_every_pair() {
    let mut rng = stream(1, 0);
    for (taxa, dropped) in [(4, 0.0), (7, 0.0), (8, 0.2), (70, 0.0), (70, 0.02)] {
        let centre = binary_tree(taxa, &mut rng);
        let mut row = || {
            let kept = some_taxa(taxa, dropped, &mut rng);
            let mut row = BTreeMap::new();
            for share in [0.5, 0.3, 0.2] {
                let tree = near(&centre, rng.random_range(0..4), &mut rng);
                *row.entry(restrict(&tree, &kept)).or_default() += share;
            }
            Row::from_iter(row)
        };
        let rows: Vec<Row> = (0..if taxa < 70 { 12 } else { 4 }).map(|_| row()).collect();
        let found = outliers(&table(taxa, &rows));
        assert_eq!(found.ranked.len(), rows.len());
        assert!(found.ranked.is_sorted_by_key(|entry| entry.agreement));
        for (position, entry) in found.ranked.iter().enumerate() {
            assert_eq!(found.positions[entry.gene], Some(position));
            let scores = [entry.agreement, entry.split_agreement, entry.sharing_genes];
            for (score, expected) in scores.into_iter().zip(by_definition(&rows, entry.gene)) {
                assert!((score - expected).abs() < 1e-8, "{score} {expected}");
            }
        }
    }
}

#[test]
fn the_search_finds_what_trying_every_permutation_finds() {
    const TAXA: usize = 8;
    let labels = || (0..TAXA).map(TaxonId::new);
    let pairs = || labels().flat_map(|a| labels().filter(move |&b| b > a).map(move |b| (a, b)));
    let mut all: Vec<_> = pairs().map(|(a, b)| cycle(&[a, b])).collect();
    for (a, b) in pairs() {
        all.extend((labels().filter(|&c| c > a && c != b)).map(|c| cycle(&[a, b, c])));
    }
    assert_eq!(all.len(), 28 + 2 * 56);

    let (mut rng, mut mended) = (stream(2, 0), 0);
    for round in 0..60 {
        let centre = binary_tree(TAXA, &mut rng);
        let others: Vec<_> = (0..6).map(|_| near(&centre, 1, &mut rng)).collect();
        let odd = permuted(&centre, &random_cycle(TAXA, 2 + round % 2, &mut rng));
        let known: Vec<_> = others.iter().flat_map(|t| t.as_ref().splits()).collect();
        if odd.as_ref().splits().iter().all(|s| known.contains(s)) {
            continue;
        }
        let mends = |labels: &&Permutation| others.contains(&permuted(&odd, labels));
        let expected: BTreeSet<_> = all.iter().filter(mends).cloned().collect();

        let table = table(TAXA, &certain([odd].into_iter().chain(others)));
        let (keys, cohorts) = (Keys::of(&table), peers::cohorts(&table));
        let panel = peers::panel(&table, &cohorts);
        let peers = Peers::all(&keys, &panel, &cohorts[0].taxa);
        let comparison = Comparison::new(&keys, &peers[0], 0).unwrap();
        let mut found = BTreeSet::new();
        mend(&comparison, &comparison.view.trees[0], |labels, _| {
            found.insert(labels);
        });
        assert_eq!(found, expected);
        mended += found.len();
    }
    assert!(mended > 60);
}

#[test]
fn permuted_labels_are_named_among_missing_taxa_and_polytomies() {
    let mut rng = stream(3, 0);
    let cases = [
        (20, 0.0, 0.0),
        (130, 0.0, 0.0),
        (20, 0.1, 0.0),
        (20, 0.0, 0.1),
    ];
    for (taxa, dropped, collapsed) in cases {
        for length in [2, 3] {
            let centre = binary_tree(taxa, &mut rng);
            let fault = distant_cycle(&centre, length, &mut rng);
            let mut trees: Vec<_> = (0..100)
                .map(|_| {
                    let tree = collapse(&near(&centre, 1, &mut rng), collapsed, &mut rng);
                    restrict(&tree, &some_taxa(taxa, dropped, &mut rng))
                })
                .collect();
            trees[7] = permuted(&collapse(&centre, collapsed, &mut rng), &fault);
            let found = outliers(&table(taxa, &certain(trees)));
            let hints: Vec<_> = found.hints().collect();
            assert_eq!(hints.len(), 1, "{taxa} {dropped} {collapsed} {length}");
            assert_eq!(hints[0].0, 7);
            // Genes that lack the permuted taxa agree with it, so then it need not come first.
            assert!(dropped > 0.0 || found.ranked[0].gene == 7);
            let mut cure: Vec<_> = fault.iter().map(|&(from, to)| (to, from)).collect();
            cure.sort_unstable();
            let named = &hints[0].1.relabellings;
            assert!(named.iter().any(|each| each.labels == cure));
        }
    }
}

#[test]
fn where_no_topology_is_shared_splits_rank_the_genes_and_there_is_no_hint() {
    let mut rng = stream(4, 0);
    let centre = binary_tree(100, &mut rng);
    let steps = |gene| if gene == 31 { 200 } else { 30 };
    let trees = (0..60).map(|gene| near(&centre, steps(gene), &mut rng));
    let found = outliers(&table(100, &certain(trees)));
    assert!(found.ranked.iter().all(|entry| entry.sharing_genes == 0.0));
    assert_eq!(found.ranked[0].gene, 31);
    assert_eq!(found.hints().count(), 0);
}

#[test]
fn a_gene_is_not_blamed_for_a_polytomy_and_a_star_is_not_ranked() {
    let mut rng = stream(5, 0);
    let centre = binary_tree(10, &mut rng);
    let mut trees = vec![centre.clone(); 20];
    trees[0] = Topology::from_splits(10, &[]);
    trees[1] = Topology::from_splits(10, &centre.as_ref().splits()[1..]);
    let found = outliers(&table(10, &certain(trees)));
    assert_eq!(found.positions[0], None);
    assert_eq!(found.ranked.last().unwrap().gene, 1);
}

#[test]
fn one_gene_has_no_rank_and_two_have_no_hint() {
    let mut rng = stream(6, 0);
    let tree = binary_tree(60, &mut rng);
    let odd = permuted(&tree, &distant_cycle(&tree, 2, &mut rng));
    assert_eq!(outliers(&table(60, &certain([odd.clone()]))).ranked, []);
    let found = outliers(&table(60, &certain([tree, odd])));
    assert_eq!(found.ranked[0].agreement, found.ranked[1].agreement);
    assert_eq!(found.hints().count(), 0);
}
