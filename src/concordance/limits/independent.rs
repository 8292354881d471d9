//! Infinite alpha: genes tell nothing about each other, so each keeps its own posterior.

use super::distinct::distinct_trees;
use super::poisson_binomial::PoissonBinomial;
use super::{IndependentDraws, STREAM, WeightedSplits, exact_count};
use crate::concordance::posterior_trees::PosteriorTrees;
use crate::concordance::{Marginals, Settings, Sharing, SplitMarginal};
use crate::mcmc::{CountDistribution, Supervisor, stream};
use crate::posterior::GeneTable;

pub(in crate::concordance) fn independent(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    let factors = || {
        let weighted = WeightedSplits::new(table, &table.summed_shares(), settings.min_cf);
        let counts = gene_counts(table, &weighted);
        (weighted.selection, counts)
    };
    let ((selection, (by_split, on_primary_tree)), (distinct_trees, diagnostics)) =
        rayon::join(factors, || distinct_trees(table, settings, supervisor));

    let splits = selection.reported.iter().zip(by_split);
    let splits = splits.map(|(split, count)| SplitMarginal {
        side: table.splits()[split.index].clone(),
        primary: split.primary,
        genes: exact_count(count),
    });
    let rows = table.genes().iter().map(|gene| gene.shares.iter());
    let gene_posteriors = Vec::from_iter(rows.map(|row| row.map(|&(_, share)| share).collect()));
    let draws = PosteriorTrees::wanted_draws(table);
    let maps = IndependentDraws::new(table).maps(draws as u64, &mut stream(settings.seed, STREAM));
    Marginals {
        trees: PosteriorTrees::of_table(table, &gene_posteriors, draws, |draw, gene| {
            maps[draw][gene]
        }),
        alpha: None,
        splits: splits.collect(),
        primary_tree: selection.primary_tree,
        primary_tree_genes: exact_count(on_primary_tree),
        distinct_trees,
        gene_posteriors,
        sharing: Sharing::Independent,
        runs: Vec::new(),
        diagnostics,
    }
}

/// How many genes have each reported split, and how many the whole primary tree.
fn gene_counts(
    table: &GeneTable,
    weighted: &WeightedSplits,
) -> (Vec<CountDistribution>, CountDistribution) {
    let reported = &weighted.selection.reported;
    // Unreported splits share one spare slot, which keeps a branch out of the inner loop.
    let spare = reported.len();
    let mut slots = vec![spare as u32; table.splits().len()];
    for (slot, split) in reported.iter().enumerate() {
        slots[split.index] = slot as u32;
    }

    let mut by_split = vec![PoissonBinomial::default(); spare];
    let mut on_primary_tree = PoissonBinomial::default();
    let mut support = vec![0.0; spare + 1];
    support[spare] = 1.0;
    let mut supported = Vec::new();
    for gene in table.genes() {
        let (mut total, mut tree_support) = (0.0, 0.0);
        for &(id, share) in &gene.shares {
            total += share;
            if weighted.has_primary_tree[id.index()] {
                tree_support += share;
            }
            for split in table.splits_of(id) {
                let slot = slots[split.index()] as usize;
                if support[slot] == 0.0 {
                    supported.push(slot);
                }
                support[slot] += share;
            }
        }
        // Dividing by the total makes a split in all of a gene's trees exactly certain.
        on_primary_tree.add(tree_support / total);
        for slot in supported.drain(..) {
            by_split[slot].add(std::mem::take(&mut support[slot]) / total);
        }
    }
    let by_split = by_split.into_iter().map(PoissonBinomial::finish);
    (by_split.collect(), on_primary_tree.finish())
}
