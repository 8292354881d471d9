//! Where a result rests on the prior, or on too little, however well the run has converged.

use crate::concordance::{Caution, CountDistribution, SplitFactors};
use crate::posterior::{Coverage, GeneTable};
use crate::tree::TaxonId;

/// With this many distinct trees for each gene, most genes stand alone, and at most one pair in 25
/// shares a tree.
const DISTINCT_TREES_PER_GENE: f64 = 0.8;

pub(super) fn cautions(
    table: &GeneTable,
    coverage: &Coverage,
    splits: &[SplitFactors],
    distinct_trees: &CountDistribution,
) -> Vec<Caution> {
    let genes = table.gene_count();
    let found = [
        little_sharing(table, distinct_trees.mean()),
        rare_taxa(coverage, genes),
        uninformed_splits(splits, genes),
    ];
    found.into_iter().flatten().collect()
}

/// A large alpha keeps genes apart even when their samples overlap, which is no fault of the data.
fn little_sharing(table: &GeneTable, distinct_trees: f64) -> Option<Caution> {
    let genes = table.gene_count();
    let stand_alone = genes > 1 && distinct_trees >= DISTINCT_TREES_PER_GENE * genes as f64;
    (stand_alone && 2 * overlapping_genes(table) < genes)
        .then_some(Caution::LittleSharing { distinct_trees })
}

/// How many genes sampled a full topology that another gene sampled too.
fn overlapping_genes(table: &GeneTable) -> usize {
    let mut samplers = vec![0_u32; table.topology_count()];
    for (id, _) in table.genes().iter().flat_map(|gene| &gene.shares) {
        samplers[id.index()] += 1;
    }
    let overlaps = |&(id, _): &_| table.is_full(id) && samplers[id.index()] > 1;
    let genes = table.genes().iter();
    genes.filter(|g| g.shares.iter().any(overlaps)).count()
}

/// Taxa in under a tenth of the genes, or in one or two that are a minority.
fn rare_taxa(coverage: &Coverage, genes: usize) -> Option<Caution> {
    let is_rare = |count: usize| 10 * count < genes || count <= 2 && 2 * count < genes;
    let counts = (0..).map(TaxonId::new).zip(coverage.genes_by_taxon());
    let mut rare: Vec<_> = counts.filter(|&(_, count)| is_rare(count)).collect();
    rare.sort_by_key(|&(_, count)| count);
    (!rare.is_empty()).then_some(Caution::RareTaxa(rare))
}

/// Primary splits that most genes cannot inform.
fn uninformed_splits(splits: &[SplitFactors], genes: usize) -> Option<Caution> {
    let is_uninformed = |&i: &usize| splits[i].primary && 2 * splits[i].informative_genes < genes;
    let mut positions: Vec<usize> = (0..splits.len()).filter(is_uninformed).collect();
    positions.sort_by_key(|&i| splits[i].informative_genes);
    (!positions.is_empty()).then_some(Caution::UninformedSplits(positions))
}
