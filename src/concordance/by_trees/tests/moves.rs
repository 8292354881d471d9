//! Each move alone must keep the exact posterior: maps drawn from it are moved, and counted.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;

use super::problems::{Exact, assert_fits, random_table, table, topologies};
use crate::concordance::by_trees::ladder::Ladder;
use crate::concordance::by_trees::map::Map;
use crate::concordance::by_trees::prior::Prior;
use crate::concordance::by_trees::problem::Problem;
use crate::concordance::by_trees::single_gene::update_genes;
use crate::concordance::by_trees::split_merge::{split_merge, update_cluster};
use crate::concordance::by_trees::weights::Weights;
use crate::concordance::settings::Settings;
use crate::mcmc::{CountDistribution, Random, stream};
use crate::posterior::TopologyId;

const DRAWS: usize = 10_000;
/// Repeating a move makes any bias grow.
const REPEATS: usize = 6;
/// Alphas on 6 taxa, for which α / T runs from 0.0001 to 0.04, and on to above 1.
const WITH_BARRIERS: [f64; 3] = [0.01, 0.5, 4.0];
const ANY: [f64; 4] = [0.01, 2.0, 25.0, 170.0];

/// Gives the share of the draws whose set of clusters was changed, as a move that does nothing
/// would pass too.
fn assert_keeps_the_posterior(
    alphas: &[f64],
    mut step: impl FnMut(&Problem, &mut Map, &mut Random),
) -> f64 {
    let mut changed = 0;
    for (seed, &alpha) in (0..8).zip(alphas.iter().cycle()) {
        let rng = &mut stream(seed, 0);
        let table = random_table(6, 5 + seed as usize / 4, 7, rng);
        let settings = Settings {
            alpha,
            ..Settings::default()
        };
        let problem = Problem::new(&table, &settings);
        let (exact, mut counts) = (Exact::new(&table, &problem.prior), BTreeMap::new());
        for _ in 0..DRAWS {
            let mut map = Map::new(&problem.likelihoods, exact.draw(rng));
            let before = BTreeSet::from_iter(map.clusters().to_vec());
            (0..REPEATS).for_each(|_| step(&problem, &mut map, rng));
            assert!(map.is_consistent(&problem.likelihoods));
            changed += usize::from(before != BTreeSet::from_iter(map.clusters().to_vec()));
            *counts.entry(map.topologies().to_vec()).or_default() += 1.0;
        }
        assert_fits(&exact.maps, &counts, &format!("seed {seed}"));
    }
    changed as f64 / (8 * DRAWS) as f64
}

/// For a move that is made between drawing the weights and drawing the map.
fn assert_weighted_move_keeps_the_posterior(
    step: impl Fn(&mut Weights, usize, &mut Random),
) -> f64 {
    assert_keeps_the_posterior(&WITH_BARRIERS, |problem, map, rng| {
        let mut weights = Weights::new(&problem.likelihoods);
        weights.draw(problem.prior, map, rng);
        step(&mut weights, problem.table.topology_count(), rng);
        weights.draw_map(map, rng);
    })
}

#[test]
fn single_gene_update() {
    let changed = assert_keeps_the_posterior(&ANY, |problem, map, rng| {
        update_genes(&problem.likelihoods, &problem.prior, map, rng);
    });
    assert!(changed > 0.2);
}

/// With two topologies, the posterior of one's size is its prior times a coefficient of a polynomial.
#[test]
fn single_gene_update_beside_a_dominant_cluster() {
    const GENES: u32 = 100;
    const SWEEPS: usize = 100_000;
    let rng = &mut stream(1, 0);
    let trees = topologies(4, 2, rng);
    let odds = Vec::from_iter((0..GENES).map(|gene| [0.1, 0.3, 0.2, 3.0, 0.4][gene as usize % 5]));
    let row = |&odds: &f64| vec![(trees[0].clone(), 1.0), (trees[1].clone(), odds)];
    let (table, settings) = (table(4, odds.iter().map(row)), Settings::default());
    let problem = Problem::new(&table, &settings);
    let mut weights = vec![1.0];
    for odds in &odds {
        weights.push(0.0);
        (1..weights.len())
            .rev()
            .for_each(|n| weights[n] += odds * weights[n - 1]);
    }
    for (minority, weight) in (0..).zip(&mut weights) {
        let sizes = [minority, GENES - minority].into_iter().filter(|&n| n > 0);
        *weight *= problem.prior.ln_map(sizes).exp();
    }
    let exact = CountDistribution::new(0, &weights);

    let mut map = Map::new(&problem.likelihoods, vec![TopologyId(0); GENES as usize]);
    let mut counts = vec![0.0; weights.len()];
    for _ in 0..SWEEPS {
        update_genes(&problem.likelihoods, &problem.prior, &mut map, rng);
        counts[map.size(TopologyId(1)) as usize] += 1.0;
    }
    // The size forgets its past in under 25 sweeps.
    let error = (25.0 * exact.variance() / SWEEPS as f64).sqrt();
    let found = CountDistribution::new(0, &counts).mean();
    assert!(
        exact.mean() > 0.5 && (found - exact.mean()).abs() < 4.5 * error,
        "{found}"
    );
}

#[test]
fn cluster_update() {
    let changed = assert_keeps_the_posterior(&ANY, |problem, map, rng| {
        let seeds = problem.seeds.draw(&problem.likelihoods, 1, rng);
        update_cluster(&problem.likelihoods, seeds[0], map, rng);
    });
    assert!(changed > 0.1);
}

#[test]
fn split_merge_from_two_genes_and_from_more() {
    for counts in [2..=2, 3..=5] {
        let changed = assert_keeps_the_posterior(&ANY, |problem, map, rng| {
            let count = rng.random_range(counts.clone());
            let seeds = problem.seeds.draw(&problem.likelihoods, count, rng);
            split_merge(&problem.likelihoods, &problem.prior, &seeds, map, rng);
        });
        assert!(changed > 0.1);
    }
}

#[test]
fn drawing_the_weights_and_then_all_genes() {
    assert!(assert_weighted_move_keeps_the_posterior(|_, _, _| {}) > 0.02);
}

#[test]
fn births_and_deaths() {
    let without = assert_weighted_move_keeps_the_posterior(|_, _, _| {});
    let with = assert_weighted_move_keeps_the_posterior(|weights, topologies, rng| {
        let mut rates = Vec::from_iter([0.0625, 0.3, 1.0].into_iter().cycle().take(topologies));
        (0..4).for_each(|_| weights.births_and_deaths(&mut rates, false, rng));
    });
    assert!(with > without + 0.02);
}

#[test]
fn relocation() {
    let without = assert_weighted_move_keeps_the_posterior(|_, _, _| {});
    let with = assert_weighted_move_keeps_the_posterior(|weights, _, rng| {
        (0..3).for_each(|_| weights.relocate(rng));
    });
    assert!(with > without + 0.02);
}

#[test]
fn trades_between_coupled_chains() {
    let mut heated: Option<(f64, Exact)> = None;
    let changed = assert_keeps_the_posterior(&ANY, |problem, map, rng| {
        let mut ladder = Ladder::new(problem.prior, 2, problem.table.gene_count());
        let [cold, hot]: [Prior; 2] = ladder.priors().try_into().unwrap();
        // Each problem has another alpha than the one before.
        heated.take_if(|known| known.0 != cold.ln_mass);
        let known = heated.get_or_insert_with(|| (cold.ln_mass, Exact::new(problem.table, &hot)));
        let mut maps = [
            map.clone(),
            Map::new(&problem.likelihoods, known.1.draw(rng)),
        ];
        // The even and the odd pairs take turns.
        (0..2).for_each(|_| ladder.trade(&mut maps, rng));
        [*map, _] = maps;
    });
    assert!(changed > 0.2);
}
