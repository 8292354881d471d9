//! What the drawn trees say as wholes. No run waits for these figures.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Model;
use super::listed::tree_key;
use super::run::Run;
use crate::concordance::{DistinctTrees, GeneCount};
use crate::mcmc::{CountDistribution, Precision};
use crate::posterior::split_keys;
use crate::tree::Token;

pub(super) struct WholeTrees {
    pub primary_tree_genes: GeneCount,
    pub distinct_trees: DistinctTrees,
}

/// `primary` has the pool's key of each primary split.
pub(super) fn summarise(model: &Model, runs: &[Run], primary: &FxHashSet<u64>) -> WholeTrees {
    let (length, genes) = (2 * model.taxa() - 2, model.evidence.len());
    let leaf_keys = &runs[0].choices.pool.keys;
    let count = |draw: &Vec<Token>| {
        let (mut trees, mut concordant) = (FxHashSet::default(), 0);
        for code in draw.chunks(length) {
            let keys = split_keys(code, |taxon| leaf_keys[taxon]);
            let shared = keys.iter().filter(|key| primary.contains(key)).count();
            concordant += usize::from(shared == primary.len());
            trees.insert(tree_key(&keys));
        }
        [concordant, trees.len()]
    };
    let of_run = |run: &Run| run.tally.draws.par_iter().map(count).collect::<Vec<_>>();
    let counts = Vec::from_iter(runs.iter().map(of_run));
    let [concordant, distinct] = [0, 1].map(|which| {
        let mut draws = vec![0.0; genes + 1];
        counts
            .iter()
            .flatten()
            .for_each(|own| draws[own[which]] += 1.0);
        CountDistribution::new(0, &draws)
    });
    let error = |value: &dyn Fn([usize; 2]) -> f64| mean_error(&counts, value);
    let is_just = |(trees, _)| error(&|[_, own]| f64::from(own == trees));
    WholeTrees {
        primary_tree_genes: GeneCount {
            distribution: concordant,
            mcse: error(&|[own, _]| own as f64 / genes as f64),
        },
        distinct_trees: DistinctTrees {
            mcse: distinct.iter().map(is_just).collect(),
            distribution: distinct,
        },
    }
}

/// Runs with too few draws for an autocorrelation have them far apart, so they count as independent.
fn mean_error(runs: &[Vec<[usize; 2]>], value: &dyn Fn([usize; 2]) -> f64) -> f64 {
    let length = runs.iter().map(Vec::len).min().unwrap_or(0);
    let values = |run: &Vec<_>| Vec::from_iter(run[..length].iter().copied().map(value));
    let runs = Vec::from_iter(runs.iter().map(values));
    let (mean, precision) = Precision::of_draws(&runs);
    let (draws, squares) = (runs.concat(), |own: &f64| (own - mean).powi(2));
    let count = draws.len() as f64;
    let independent = (draws.iter().map(squares).sum::<f64>() / (count * (count - 1.0))).sqrt();
    if precision.mcse.is_finite() || count < 2.0 {
        precision.mcse
    } else {
        independent
    }
}
