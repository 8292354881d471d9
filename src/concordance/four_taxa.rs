//! An analysis of four taxa whose gene counts are already known exactly.

use super::{
    Analysis, DistinctTrees, GeneCount, Settings, SplitMarginal, by_trees, primary, summary,
};
use crate::mcmc::{CountDistribution, Unattended};
use crate::posterior::{Choice, GeneTable, Pooling};
use crate::tree::TaxonSet;

/// `counts` holds how many genes have each of the three `sides`. The sampler supplies only what
/// those do not tell: each gene's own posterior, and the pairs.
pub(crate) fn analyse_four_taxa(
    table: &GeneTable,
    settings: &Settings,
    sides: &[TaxonSet; 3],
    counts: &[CountDistribution; 3],
) -> Analysis {
    let genes = table.gene_count();
    let mut marginals = by_trees::sample(table, settings, &Unattended);
    let means = counts.iter().map(|count| count.mean() / genes as f64);
    let candidates: Vec<_> = sides.iter().zip(means).collect();
    let selection = primary::select(table.taxa().len(), &candidates, settings.min_cf);
    let splits = selection.reported.iter().map(|split| SplitMarginal {
        side: sides[split.index].clone(),
        primary: split.primary,
        genes: GeneCount {
            distribution: counts[split.index].clone(),
            mcse: 0.0,
        },
    });
    marginals.splits = splits.collect();
    marginals.primary_tree = selection.primary_tree;
    marginals.primary_tree_genes = marginals.splits[0].genes.clone();
    marginals.distinct_trees = distinct_trees(counts, genes);
    marginals.runs.clear();
    marginals.diagnostics.shortfalls.clear();
    marginals.diagnostics.distinct_trees_converged = true;
    summary::summarise(
        table,
        table,
        settings,
        Choice::Given(Pooling::Trees),
        marginals,
    )
}

/// With K distinct trees, 3 − K counts are 0, so Σ P(count = 0) = P(K = 2) + 2 P(K = 1).
fn distinct_trees(counts: &[CountDistribution; 3], genes: usize) -> DistinctTrees {
    let summed = |count| counts.iter().map(|c| c.probability(count)).sum::<f64>();
    let one = summed(genes);
    let two = (summed(0) - 2.0 * one).max(0.0);
    let three = if genes < 3 { 0.0 } else { 1.0 - one - two };
    let distribution = CountDistribution::new(1, &[one, two, three.max(0.0)]);
    DistinctTrees {
        mcse: vec![0.0; distribution.iter().count()],
        distribution,
    }
}
