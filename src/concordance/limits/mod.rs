//! The posterior at alpha 0 and at infinite alpha, where no Markov chain is needed.

mod distinct;
mod draws;
mod independent;
mod one_tree;
mod poisson_binomial;
#[cfg(test)]
mod tests;

pub(super) use draws::{GeneDraws, IndependentDraws};
pub(super) use independent::independent;
pub(super) use one_tree::one_tree;

use super::primary::{self, Selection};
use super::{Diagnostics, GeneCount, Method, Settings};
use crate::mcmc::CountDistribution;
use crate::posterior::{GeneTable, TopologyId};

/// For the draws of all the genes' trees, which no other draws use.
const STREAM: u64 = u64::MAX - 0x647277;

/// What a weight for each topology says about splits.
struct WeightedSplits {
    /// By split: the share of the weight on topologies that have it.
    means: Vec<f64>,
    selection: Selection,
    /// By topology: whether it has every split of the primary tree.
    has_primary_tree: Vec<bool>,
}

impl WeightedSplits {
    fn new(table: &GeneTable, weights: &[f64], min_cf: f64) -> Self {
        let splits_by_topology =
            || (0..weights.len()).map(|t| table.splits_of(TopologyId(t as u32)));
        let mut means = vec![0.0; table.splits().len()];
        for (splits, weight) in splits_by_topology().zip(weights) {
            for split in splits {
                means[split.index()] += weight;
            }
        }
        // Summed in the same order, so a split in every topology gets exactly 1.
        let total: f64 = weights.iter().sum();
        means.iter_mut().for_each(|mean| *mean /= total);

        let candidates: Vec<_> = table.splits().iter().zip(means.iter().copied()).collect();
        let selection = primary::select(table.taxa().len(), &candidates, min_cf);
        let mut is_primary = vec![false; means.len()];
        for split in &selection.reported {
            is_primary[split.index] = split.primary;
        }
        let needed = selection.reported.iter().filter(|s| s.primary).count();
        let has_primary_tree = splits_by_topology()
            .map(|splits| splits.iter().filter(|s| is_primary[s.index()]).count() == needed)
            .collect();
        Self {
            means,
            selection,
            has_primary_tree,
        }
    }
}

fn exact_count(distribution: CountDistribution) -> GeneCount {
    GeneCount {
        distribution,
        mcse: 0.0,
    }
}

fn exact_diagnostics(settings: &Settings) -> Diagnostics {
    Diagnostics {
        method: Method::Exact,
        runs: 0,
        chains: 0,
        cycles: 0,
        warmup_cycles: 0,
        target_mcse: settings.mcse,
        trees_target_mcse: settings.trees_target(),
        distinct_trees_converged: true,
        factor_mcse: 0.0,
        distinct_trees_mcse: 0.0,
        rhat: None,
        ess: None,
        shortfalls: Vec::new(),
        suggested_cycles: None,
        stopped_by: None,
        traces: None,
    }
}
