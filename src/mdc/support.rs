//! Clade support by resampling genes.

use rand::RngExt;
use rayon::prelude::*;

use super::cost::Costs;
use super::heuristic::{self, PROMISING, Searched};
use super::settings::EXACT_SUPPORT_LIMIT;
use super::{Progress, Settings, SpeciesTree, Support, exact};
use crate::mcmc::stream;

/// The replicates that each thread gets between two reports of progress.
const BATCH: usize = 8;

/// `searched` is where the tree was found, unless the search was exact.
///
/// Each replicate has a search of its own. Choosing only among clusters that suit all the genes
/// would overstate the support, most of all where it is weak.
pub(super) fn resample(
    costs: &Costs,
    tree: &SpeciesTree,
    searched: Option<Searched>,
    settings: &Settings,
    progress: &dyn Fn(Progress),
) -> Support {
    let is_exact = searched.is_none() && costs.species <= EXACT_SUPPORT_LIMIT;
    let promising = (!is_exact).then(|| {
        let searched = searched.unwrap_or_else(|| Searched::around(costs, tree));
        searched.solve().most_promising(PROMISING)
    });
    let shares_in = |replicate: usize| {
        let drawn = costs.of_draw(&draw(costs.genes(), settings.seed, replicate));
        match &promising {
            Some(promising) => heuristic::shares(&drawn, tree, promising),
            None => exact::shares(&drawn, tree),
        }
    };

    let mut sums = vec![0.0; tree.nodes().len()];
    let batch = BATCH * rayon::current_num_threads();
    for first in (0..settings.replicates).step_by(batch) {
        let end = settings.replicates.min(first + batch);
        let replicates: Vec<_> = (first..end).into_par_iter().map(shares_in).collect();
        for shares in replicates {
            (sums.iter_mut().zip(shares)).for_each(|(sum, share)| *sum += share);
        }
        progress(Progress::Replicates(end));
    }
    // Rounding would leave a clade of every tree a hair off 1.
    let mean = |sum: f64| (sum / settings.replicates as f64 * 1e12).round() / 1e12;
    Support {
        clades: sums.into_iter().map(mean).collect(),
        is_exact,
    }
}

/// How often each gene is drawn.
pub(super) fn draw(genes: usize, seed: u64, replicate: usize) -> Vec<u32> {
    let mut rng = stream(seed, replicate as u64);
    let mut counts = vec![0; genes];
    for _ in 0..genes {
        counts[rng.random_range(0..genes)] += 1;
    }
    counts
}
