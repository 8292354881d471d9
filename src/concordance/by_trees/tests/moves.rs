//! Each move alone must keep the exact posterior: maps drawn from it are moved, and counted.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;

use super::problems::{Exact, assert_fits, random_table};
use crate::concordance::by_trees::ladder::Ladder;
use crate::concordance::by_trees::map::Map;
use crate::concordance::by_trees::prior::Prior;
use crate::concordance::by_trees::problem::Problem;
use crate::concordance::by_trees::single_gene::update_genes;
use crate::concordance::by_trees::split_merge::{split_merge, update_cluster};
use crate::concordance::by_trees::weights::Weights;
use crate::concordance::settings::Settings;
use crate::mcmc::{Random, stream};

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
