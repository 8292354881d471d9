//! A sampled alpha.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::problems::{Exact, random_table, table};
use crate::concordance::by_trees::prior::Prior;
use crate::concordance::{Analysis, Settings, analyse};
use crate::mcmc::stream;
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::random::binary_tree;
use crate::tree::{Topology, ln_share_with_split};

const MCSE: f64 = 0.004;
/// What that allows the mean of ln α.
const LN_ALPHA_MCSE: f64 = 10.0 * MCSE;
const GRID_STEP: f64 = 0.25;

fn run(table: &GeneTable, seed: u64, cycles: Option<u64>) -> Analysis {
    let settings = Settings {
        is_alpha_sampled: true,
        seed,
        mcse: MCSE,
        cycles,
        ..Settings::default()
    };
    analyse(table, &settings).unwrap()
}

/// Alphas with their posterior probabilities, and the posterior of the maps at each.
fn exact_grid(table: &GeneTable) -> Vec<(f64, f64, Exact)> {
    let taxa = table.taxa().len();
    let point = |step: i32| {
        let alpha = (GRID_STEP * f64::from(step)).exp();
        let exact = Exact::new(table, &Prior::new(alpha, taxa));
        let ln_rising: f64 = (0..table.gene_count())
            .map(|n| (alpha + n as f64).ln())
            .sum();
        let prior = alpha / (1.0 + alpha).powi(2);
        (alpha, prior * (exact.ln_total - ln_rising).exp(), exact)
    };
    let mut grid: Vec<_> = (-48..=56).map(point).collect();
    let total: f64 = grid.iter().map(|point| point.1).sum();
    grid.iter_mut().for_each(|point| point.1 /= total);
    grid
}

#[test]
fn alpha_and_both_factors_match_an_enumeration_over_a_grid() {
    for (seed, taxa) in (0..).zip([5, 5, 6, 8, 30]) {
        let table = random_table(taxa, 6, 7, &mut stream(seed, 1));
        let found = run(&table, seed, None);
        assert!(found.converged(), "seed {seed}");
        let grid = exact_grid(&table);

        let posterior = found.alpha.as_ref().unwrap();
        let ranges = posterior.histogram().into_iter();
        let mean: f64 = ranges
            .map(|range| range.probability * (range.low * range.high).ln() / 2.0)
            .sum();
        let exact: f64 = grid.iter().map(|(alpha, p, _)| p * alpha.ln()).sum();
        assert!((mean - exact).abs() < 4.5 * LN_ALPHA_MCSE, "seed {seed}");

        for split in found.splits.iter().take(8) {
            let share = ln_share_with_split(taxa, split.side.len()).exp();
            let topologies = (0..table.topology_count() as u32).map(TopologyId);
            let by_topology: Vec<bool> = topologies
                .map(|id| table.topology(id).splits().contains(&split.side))
                .collect();
            let has_split = |own: &&TopologyId| by_topology[own.index()];
            let (mut sample, mut genome) = (0.0, 0.0);
            for (alpha, p, exact) in &grid {
                let genes = exact.mean(|map| map.iter().filter(has_split).count() as f64);
                sample += p * genes / 6.0;
                genome += p * (alpha * share + genes) / (alpha + 6.0);
            }
            let error = 4.5 * MCSE;
            assert!((split.factors.sample.mean - sample).abs() < error, "{seed}");
            // The slope of a genome-wide factor in ln α is at most a quarter.
            let error = error + 4.5 * LN_ALPHA_MCSE / 4.0 * sample;
            assert!((split.factors.genome.mean - genome).abs() < error, "{seed}");
        }
    }
}

/// A gene that tells nothing of the others' trees must leave the prior as it is.
#[test]
fn one_gene_returns_the_prior() {
    let found = run(&random_table(7, 1, 5, &mut stream(1, 1)), 1, None);
    assert!(found.converged());
    let posterior = found.alpha.unwrap();
    for level in [0.025, 0.3, 0.5, 0.975] {
        let alpha = posterior.quantile(level);
        // The standard deviation of ln α is 1.8, which turns its error into a sample size.
        let error = (level * (1.0 - level)).sqrt() * LN_ALPHA_MCSE / 1.8;
        assert!((alpha / (1.0 + alpha) - level).abs() < 4.5 * error + 1e-3);
    }
}

/// If alpha is drawn from its prior and the genes from the model, its rank in the posterior is
/// uniform. Each gene's sample holds its true tree and one drawn from the prior, with equal
/// shares, which is the likelihood of seeing those two in a random order.
#[test]
fn alpha_is_recovered_from_simulated_genes() {
    const REPLICATES: u64 = 40;
    let (taxa, genes) = (7, 60);
    let (mut ranks, mut squares) = (Vec::new(), 0.0);
    for seed in 0..REPLICATES {
        let rng = &mut stream(seed, 2);
        let alpha = 1.0 / rng.random::<f64>() - 1.0;
        let mut trees: Vec<Topology> = Vec::new();
        for before in 0..genes {
            let is_new = rng.random_bool(alpha / (alpha + f64::from(before)));
            let copied = trees.choose(rng).filter(|_| !is_new).cloned();
            trees.push(copied.unwrap_or_else(|| binary_tree(taxa, rng)));
        }
        let row = |tree: Topology| match binary_tree(taxa, rng) {
            decoy if decoy == tree => vec![(tree, 1.0)],
            decoy => vec![(tree, 1.0), (decoy, 1.0)],
        };
        let rows: Vec<_> = trees.into_iter().map(row).collect();
        let posterior = run(&table(taxa, rows), seed, Some(250)).alpha.unwrap();
        let below = |&percent: &u32| posterior.quantile(f64::from(percent) / 100.0) < alpha;
        ranks.push((1..100).filter(below).count() as f64 / 99.0);
        squares += (posterior.quantile(0.5) / alpha).ln().powi(2);
    }
    ranks.sort_by(f64::total_cmp);
    let gap = |(at, rank): (u32, &f64)| (rank - (f64::from(at) + 0.5) / REPLICATES as f64).abs();
    // Kolmogorov's bound at the 0.1% level.
    assert!((0..).zip(&ranks).map(gap).fold(0.0, f64::max) < 1.95 / (REPLICATES as f64).sqrt());
    // The prior alone would leave ln α with a variance of 3.3.
    assert!(squares / (REPLICATES as f64) < 3.3 / 2.0);
}
