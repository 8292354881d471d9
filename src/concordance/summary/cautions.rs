//! Where a result rests on the prior, or on too little, however well the run has converged.

use crate::concordance::{Caution, SplitFactors};
use crate::mcmc::CountDistribution;
use crate::posterior::{Coverage, GeneTable};
use crate::tree::TaxonId;

/// With this many distinct trees for each gene, most genes stand alone, and at most one pair in 25
/// shares a tree.
const DISTINCT_TREES_PER_GENE: f64 = 0.8;

/// `distinct_trees` is given where genes are pooled by trees.
pub(super) fn cautions(
    table: &GeneTable,
    coverage: &Coverage,
    splits: &[SplitFactors],
    distinct_trees: Option<&CountDistribution>,
) -> Vec<Caution> {
    let genes = table.gene_count();
    let found = [
        distinct_trees.and_then(|trees| little_sharing(table, trees.mean())),
        rare_taxa(coverage, genes),
        uninformed_splits(splits, genes, distinct_trees.map_or(10, |_| 2)),
    ];
    found.into_iter().flatten().collect()
}

/// A large alpha keeps genes apart even when their samples overlap, which is no fault of the data.
fn little_sharing(table: &GeneTable, distinct_trees: f64) -> Option<Caution> {
    let genes = table.gene_count();
    let stand_alone = genes > 1 && distinct_trees >= DISTINCT_TREES_PER_GENE * genes as f64;
    (stand_alone && 2 * table.sharing_genes() < genes)
        .then_some(Caution::LittleSharing { distinct_trees })
}

/// Taxa in under a tenth of the genes, or in one or two that are a minority.
fn rare_taxa(coverage: &Coverage, genes: usize) -> Option<Caution> {
    let is_rare = |count: usize| 10 * count < genes || count <= 2 && 2 * count < genes;
    let counts = (0..).map(TaxonId::new).zip(coverage.genes_by_taxon());
    let mut rare: Vec<_> = counts.filter(|&(_, count)| is_rare(count)).collect();
    rare.sort_by_key(|&(_, count)| count);
    (!rare.is_empty()).then_some(Caution::RareTaxa(rare))
}

/// Primary splits that under one gene in `share` can inform. Pooling by splits needs fewer, since its
/// intervals allow for the rest.
fn uninformed_splits(splits: &[SplitFactors], genes: usize, share: usize) -> Option<Caution> {
    let is_uninformed =
        |&i: &usize| splits[i].primary && share * splits[i].informative_genes < genes;
    let mut positions: Vec<usize> = (0..splits.len()).filter(is_uninformed).collect();
    positions.sort_by_key(|&i| splits[i].informative_genes);
    (!positions.is_empty()).then_some(Caution::UninformedSplits(positions))
}
