//! Clade support by resampling genes.

use rand::RngExt;
use rayon::prelude::*;

use super::cost::Costs;
use super::heuristic::{self, PROMISING, Searched};
use super::settings::EXACT_SUPPORT_LIMIT;
use super::{Progress, Settings, SpeciesTree, Support, Watch, exact};
use crate::mcmc::{StopCause, stream};

/// The replicates that each thread gets between two reports of progress.
const BATCH: usize = 8;

/// `searched` is where the tree was found, unless the search was exact.
///
/// Each replicate has a search of its own. Choosing only among clusters that suit all the genes
/// would overstate the support, most of all where it is weak.
///
/// After a stop, the support is that of the replicates before the first unfinished one, if any.
pub(super) fn resample(
    costs: &Costs,
    tree: &SpeciesTree,
    searched: Option<Searched>,
    settings: &Settings,
    watch: Watch,
) -> (Option<Support>, Option<StopCause>) {
    if settings.replicates == 0 {
        return (None, None);
    }
    let is_exact = searched.is_none() && costs.species <= EXACT_SUPPORT_LIMIT;
    let promising = (!is_exact).then(|| {
        let searched = searched.map_or_else(|| Searched::around(costs, tree, watch), Ok)?;
        Ok(searched.solve().most_promising(PROMISING))
    });
    let shares_in = |replicate: usize| {
        watch.check()?;
        let drawn = costs.of_draw(&draw(costs.genes(), settings.seed, replicate));
        match &promising {
            Some(Ok(promising)) => heuristic::shares(&drawn, tree, promising, watch.silent()),
            Some(Err(cause)) => Err(*cause),
            None => exact::shares(&drawn, tree, watch.silent()),
        }
    };

    let (mut sums, mut replicates) = (vec![0.0; tree.nodes().len()], 0);
    let batch = BATCH * rayon::current_num_threads();
    let outcome = (0..settings.replicates)
        .step_by(batch)
        .try_for_each(|first| {
            let end = settings.replicates.min(first + batch);
            for shares in (first..end)
                .into_par_iter()
                .map(shares_in)
                .collect::<Vec<_>>()
            {
                (sums.iter_mut().zip(shares?)).for_each(|(sum, share)| *sum += share);
                replicates += 1;
            }
            (watch.progress)(Progress::Replicates(end));
            Ok(())
        });
    // Rounding would leave a clade of every tree a hair off 1.
    let mean = |sum: f64| (sum / replicates as f64 * 1e12).round() / 1e12;
    let support = (replicates > 0).then(|| Support {
        clades: sums.into_iter().map(mean).collect(),
        replicates,
        is_exact,
    });
    (support, outcome.err())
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
