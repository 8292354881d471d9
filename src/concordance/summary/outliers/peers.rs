//! The genes that a gene is compared with, pooled so that no pair of genes is ever visited.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::view::{Key, Keys, View, scrambled};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::TaxonSet;

/// Up to this many distinct sets of taxa, every gene is on the panel.
const FEW_COHORTS: usize = 16;
/// A panel has at least this many genes, and at most this many sets of taxa.
const PANEL: usize = 64;
/// It is smaller where its trees would have more leaves than this, down to an eighth.
const PANEL_LEAVES: usize = 1 << 15;
/// A view takes memory for each split of each tree, so the panel's are cut down so many at a time.
const MOST_VIEWED: usize = 4096;

/// Genes that have the same taxa.
pub(super) struct Cohort {
    pub taxa: TaxonSet,
    pub genes: Vec<usize>,
}

/// A cohort's genes on the panel.
pub(super) struct Bench {
    pub taxa: TaxonSet,
    pub genes: Vec<usize>,
    /// The expected number of them that have each tree.
    trees: Vec<(TopologyId, f64)>,
}

impl Bench {
    fn new(table: &GeneTable, taxa: TaxonSet, genes: Vec<usize>) -> Self {
        let mut trees: FxHashMap<TopologyId, f64> = FxHashMap::default();
        for &(tree, share) in genes.iter().flat_map(|&gene| &table.genes()[gene].shares) {
            *trees.entry(tree).or_default() += share;
        }
        let mut trees = Vec::from_iter(trees);
        trees.sort_unstable_by_key(|&(tree, _)| tree);
        Self { taxa, genes, trees }
    }
}

/// Those with the most taxa first.
pub(super) fn cohorts(table: &GeneTable) -> Vec<Cohort> {
    let cohorts = table.genes_by_taxa().into_iter();
    let mut cohorts: Vec<_> = cohorts
        .map(|(taxa, genes)| Cohort { taxa, genes })
        .collect();
    // Ties are shuffled, since neighbours in the input may be neighbours in the genome.
    cohorts.sort_by_cached_key(|Cohort { taxa, genes }| {
        (
            Reverse((taxa.len(), genes.len())),
            scrambled(genes[0] as u64),
        )
    });
    cohorts
}

/// The genes that all are compared with. They are pooled anew for each cohort, so with many cohorts
/// only the most complete genes serve, and the work stays in proportion to the number of genes.
pub(super) fn panel(table: &GeneTable, cohorts: &[Cohort]) -> Vec<Bench> {
    let size = (PANEL_LEAVES / table.taxa().len()).clamp(PANEL / 8, PANEL);
    let mut seats = size.max(FEW_COHORTS * table.gene_count() / cohorts.len().max(1));
    let seated = cohorts.iter().take(size).map_while(|cohort| {
        let (size, taken) = (cohort.genes.len(), cohort.genes.len().min(seats));
        seats -= taken;
        let evenly_spaced = (0..taken).map(|seat| cohort.genes[seat * size / taken]);
        (taken > 0).then(|| Bench::new(table, cohort.taxa.clone(), evenly_spaced.collect()))
    });
    seated.collect()
}

/// One cohort of the panel, cut down to the taxa that it shares with another. The maps hold expected
/// numbers of genes.
pub(super) struct Peers<'a> {
    pub taxa: TaxonSet,
    /// In increasing order.
    pub genes: &'a [usize],
    pub splits: FxHashMap<Key, f64>,
    pub trees: FxHashMap<Key, f64>,
    pub shapes: FxHashMap<Key, f64>,
}

impl<'a> Peers<'a> {
    /// The cohorts of the panel that have at least four of `taxa`, those with the most first.
    pub fn all(keys: &Keys, panel: &'a [Bench], taxa: &TaxonSet) -> Vec<Self> {
        let pooled = panel.iter().filter_map(|bench| {
            let shared = bench.taxa.intersection(taxa);
            (shared.len() >= 4).then(|| Self::pooled(keys, bench, shared))
        });
        let mut all: Vec<_> = pooled.collect();
        all.sort_by_key(|peers| Reverse(peers.taxa.len()));
        all
    }

    fn pooled(keys: &Keys, bench: &'a Bench, taxa: TaxonSet) -> Self {
        let [mut splits, mut trees, mut shapes]: [FxHashMap<Key, f64>; 3] = Default::default();
        for trees_at_once in bench.trees.chunks(MOST_VIEWED) {
            let view = View::of_shares(keys, trees_at_once, &taxa);
            splits.reserve(view.splits.len());
            for split in &view.splits {
                *splits.entry(view.key(split, &[])).or_default() += split.share;
            }
            for tree in view.trees.iter().filter(|tree| tree.is_resolved) {
                *trees.entry(tree.key).or_default() += tree.share;
                *shapes.entry(tree.shape).or_default() += tree.share;
            }
        }
        Self {
            taxa,
            genes: &bench.genes,
            splits,
            trees,
            shapes,
        }
    }
}
