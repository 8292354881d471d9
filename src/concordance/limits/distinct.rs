//! The number of distinct trees among independent genes.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{IndependentDraws, exact_diagnostics};
use crate::concordance::{Diagnostics, DistinctTrees, Method, Settings};
use crate::mcmc::{CountDistribution, Random, Supervisor, stream};
use crate::posterior::GeneTable;

/// The exact recursion gives up after this many steps, plus some for each entry of the table.
const EXACT_STEPS: usize = 100_000;
const EXACT_STEPS_PER_ENTRY: usize = 8;
/// Maps drawn together: one for each bit of a word.
const BATCH: u64 = u64::BITS as u64;
/// Fewer draws than this say too little about their own error.
const MIN_DRAWS: u64 = 512;
/// Unless told otherwise, drawing gives up after this many topologies in all.
const MAX_GENE_DRAWS: u64 = 1 << 32;

pub(super) fn distinct_trees(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> (DistinctTrees, Diagnostics) {
    let Some(distribution) = exact(table) else {
        return estimate(table, settings, supervisor);
    };
    let mcse = vec![0.0; distribution.iter().count()];
    (
        DistinctTrees { distribution, mcse },
        exact_diagnostics(settings),
    )
}

/// Adds one gene at a time. A state is the number of trees so far and the set of those that a
/// later gene could take again. `None` when there are too many states.
pub(super) fn exact(table: &GeneTable) -> Option<CountDistribution> {
    let mut genes_left = vec![0_u32; table.topology_count()];
    let mut steps_left = EXACT_STEPS;
    for (id, _) in table.genes().iter().flat_map(|gene| &gene.shares) {
        genes_left[id.index()] += 1;
        steps_left += EXACT_STEPS_PER_ENTRY;
    }
    let mut free_bits = (0..u128::BITS).map(|bit| 1_u128 << bit);
    let bit = |&genes: &u32| if genes > 1 { free_bits.next() } else { Some(0) };
    let bits: Vec<u128> = genes_left.iter().map(bit).collect::<Option<_>>()?;

    let mut states = FxHashMap::from_iter([((0_u128, 0_usize), 1.0)]);
    let mut next = FxHashMap::default();
    for gene in table.genes() {
        steps_left = steps_left.checked_sub(states.len() * gene.shares.len())?;
        let mut finished = 0;
        for (id, _) in &gene.shares {
            genes_left[id.index()] -= 1;
            if genes_left[id.index()] == 0 {
                finished |= bits[id.index()];
            }
        }
        for ((taken, trees), probability) in states.drain() {
            for (id, share) in &gene.shares {
                let bit = bits[id.index()];
                let state = (
                    (taken | bit) & !finished,
                    trees + usize::from(taken & bit == 0),
                );
                *next.entry(state).or_insert(0.0) += probability * share;
            }
        }
        // Subnormal numbers are slow, and rounding would keep them from ever reaching zero.
        next.retain(|_, probability| *probability >= f64::MIN_POSITIVE);
        std::mem::swap(&mut states, &mut next);
    }
    let mut by_count = vec![0.0; table.gene_count() + 1];
    for ((_, trees), probability) in states {
        by_count[trees] += probability;
    }
    Some(CountDistribution::new(0, &by_count))
}

/// Draws maps until each probability's standard error meets its target. A draw is a cycle.
pub(super) fn estimate(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> (DistinctTrees, Diagnostics) {
    let genes = IndependentDraws::new(table);
    let affordable = (MAX_GENE_DRAWS / table.gene_count() as u64).max(MIN_DRAWS);
    let limit = settings
        .cycles
        .or(settings.max_cycles)
        .unwrap_or(affordable);
    let mut tally = vec![0.0; table.gene_count() + 1];
    let mut draws = 0;
    let mut needed = MIN_DRAWS;
    let mut stopped_by = None;
    while stopped_by.is_none() && draws < limit && (draws < needed || settings.cycles.is_some()) {
        // Rounds are bounded, so that memory does not grow with the number of draws.
        let wanted = settings.cycles.unwrap_or(needed).min(draws + (1 << 16));
        let goal = wanted.next_multiple_of(BATCH).min(limit);
        let batches: Vec<_> = (draws / BATCH..goal.div_ceil(BATCH))
            .into_par_iter()
            .filter(|&batch| batch == 0 || supervisor.stop_request().is_none())
            .map(|batch| count_trees(&genes, table.topology_count(), stream(settings.seed, batch)))
            .collect();
        for &trees in batches.iter().flatten().take((goal - draws) as usize) {
            tally[trees as usize] += 1.0;
            draws += 1;
        }
        stopped_by = supervisor.stop_request().filter(|_| draws < goal);
        needed = draws_needed(&tally, draws, settings.trees_target());
    }

    let distribution = CountDistribution::new(0, &tally);
    let error = |(_, p): (usize, f64)| (p * (1.0 - p) / draws as f64).sqrt();
    let mcse: Vec<f64> = distribution.iter().map(error).collect();
    let distinct_trees_mcse = mcse.iter().copied().fold(0.0, f64::max);
    let is_precise = draws >= needed && distinct_trees_mcse <= settings.trees_target();
    let diagnostics = Diagnostics {
        method: Method::Independent,
        runs: 1,
        chains: 1,
        cycles: draws,
        distinct_trees_mcse,
        distinct_trees_converged: is_precise,
        stopped_by,
        ..exact_diagnostics(settings)
    };
    (DistinctTrees { distribution, mcse }, diagnostics)
}

/// p (1 − p) / error² for the most probable count. Two successes and two failures are added
/// (Agresti and Coull 1998), so that draws which all agree do not claim an error of 0.
fn draws_needed(tally: &[f64], draws: u64, error: f64) -> u64 {
    let p = (tally.iter().copied().fold(0.0, f64::max) + 2.0) / (draws as f64 + 4.0);
    ((p * (1.0 - p) / (error * error)).ceil() as u64).max(MIN_DRAWS)
}

/// The number of distinct trees in each of a batch of maps. Going gene by gene keeps each gene's
/// alias table in the cache.
fn count_trees(
    genes: &IndependentDraws,
    topologies: usize,
    mut rng: Random,
) -> [u32; BATCH as usize] {
    let mut taken_in = vec![0_u64; topologies];
    let mut trees = [0; BATCH as usize];
    for gene in genes.genes() {
        for (map, count) in trees.iter_mut().enumerate() {
            let maps = &mut taken_in[gene.draw(&mut rng).index()];
            *count += (!*maps >> map & 1) as u32;
            *maps |= 1 << map;
        }
    }
    trees
}
