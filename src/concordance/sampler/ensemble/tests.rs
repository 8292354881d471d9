//! Each move alone must keep the exact posterior: replicas drawn from it are moved, and counted.

use std::collections::{BTreeMap, BTreeSet};

use fearless_simd::prelude::*;
use rand::distr::Distribution;
use rand_distr::Gamma;

use super::heavy::Heavy;
use super::redraw::{self, Scratch, Sizes};
use super::relocation::relocate;
use super::replicas::{LEAST_WEIGHT, Replicas};
use super::timetable::Timetable;
use super::turnover::Turnover;
use crate::concordance::sampler::pack::{Dice, REPLICAS, with_simd};
use crate::concordance::sampler::survey::{Start, Survey};
use crate::concordance::sampler::tests::problems::{Exact, assert_fits, random_table};
use crate::concordance::sampler::{Catalogue, Map, Prior};
use crate::mcmc::{Random, stream};
use crate::posterior::TopologyId;

const TRIALS: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Move {
    Redraw,
    LightRedraw,
    Turnover,
    Relocation,
    Jumps,
}

/// Gives each replica the clusters of a map, with weights from their posterior.
fn replicas_of(catalogue: &Catalogue, prior: &Prior, maps: &[Map], rng: &mut Random) -> Replicas {
    let mut replicas = Replicas::new(catalogue, prior);
    for (replica, map) in maps.iter().enumerate() {
        for (gene, &home) in map.homes().iter().enumerate() {
            let row = || catalogue.row(gene).topologies.iter().copied();
            let own = row().find(|&t| catalogue.table_topology(t) == home);
            let merged = own.or_else(|| row().find(|&t| !catalogue.is_shared(t)));
            let weights = Gamma::new(f64::from(map.size(home)) + prior.mass, 1.0).unwrap();
            let weight = (weights.sample(rng) as f32).max(LEAST_WEIGHT);
            replicas.put(merged.unwrap(), replica, weight);
        }
    }
    redraw::draw_empty_clusters(catalogue, &mut replicas, rng, Replicas::put);
    replicas
}

/// Gives the share of the replicas that gained a cluster.
fn check<S: Simd>(simd: S, tested: Move, seed: u64, ln_mass: f64) -> f64 {
    let mut rng = stream(seed, 0);
    let (table, prior) = (
        random_table(6, 5, 7, &mut rng),
        Prior::from_ln_mass(ln_mass),
    );
    let (plain, mut catalogue) = (
        Catalogue::new(&table, &prior),
        Catalogue::merging_private(&table),
    );
    let exact = Exact::new(&plain, &prior);
    let mut survey = Survey::new(&catalogue, prior, Start::Split, &mut rng);
    survey.explore(&catalogue, 50, &mut rng);
    let mut turnover = Turnover::new(&catalogue, survey.atlas.base(), &prior);
    let heavy = Heavy::of(&catalogue, |topology| topology.index() % 3 == 0);
    let mut timetable = Timetable::default();
    timetable.keep_up_with(
        &catalogue,
        survey.atlas.exchanges(),
        &mut Replicas::new(&catalogue, &prior),
        false,
    );
    let (mut dice, mut scratch) = (Dice::new(&mut rng), Scratch::default());
    let (mut counts, mut gains) = (BTreeMap::<Vec<TopologyId>, f64>::new(), 0);
    let mut numbers_of_trees = BTreeMap::<usize, f64>::new();
    for _ in 0..TRIALS {
        let maps: Vec<Map> = (0..REPLICAS)
            .map(|_| exact.draw(&plain, &mut rng))
            .collect();
        let mut replicas = replicas_of(&catalogue, &prior, &maps, &mut rng);
        replicas.sum_offers(simd, &catalogue);
        let before = replicas.holders.clone();
        // Repeating a move makes any bias grow.
        for _ in 0..if tested == Move::Turnover { 48 } else { 6 } {
            let (replicas, draws) = (&mut replicas, (&mut dice, &mut rng));
            match tested {
                Move::Redraw => drop(redraw::redraw(
                    simd,
                    &catalogue,
                    replicas,
                    (&mut scratch, &mut Sizes::default()),
                    draws,
                )),
                Move::LightRedraw => drop(redraw::redraw_light(
                    simd,
                    &catalogue,
                    replicas,
                    (&mut scratch, &heavy),
                    draws,
                )),
                Move::Turnover => turnover.sweep(simd, &catalogue, replicas, draws),
                Move::Relocation => relocate(simd, 0..5, &catalogue, replicas, draws),
                Move::Jumps => (0..timetable.stretches()).for_each(|stretch| {
                    let draws = (&mut *draws.0, &mut *draws.1);
                    timetable.work_through(simd, stretch, &mut catalogue, replicas, draws)
                }),
            }
        }
        let gained = (replicas.holders.iter().zip(before)).map(|(after, before)| after & !before);
        gains += gained.fold(0, |all, gained| all | gained).count_ones();
        for trees in redraw::count_trees(simd, &catalogue, &replicas, &mut scratch, &mut dice).0 {
            *numbers_of_trees.entry(trees as usize).or_default() += 1.0;
        }
        let homes = redraw::draw_maps(
            simd,
            &catalogue,
            &replicas,
            &mut scratch,
            (&mut dice, &mut rng),
        );
        for replica in 0..REPLICAS {
            let home = |homes: &[_; REPLICAS]| catalogue.table_topology(homes[replica]);
            let map = homes.iter().map(home).collect();
            *counts.entry(map).or_default() += 1.0;
        }
    }
    let context = format!("{tested:?}, seed {seed}");
    assert_fits(&exact.maps, &counts, &context);
    let mut exact_numbers = BTreeMap::new();
    for (map, probability) in &exact.maps {
        *exact_numbers
            .entry(BTreeSet::from_iter(map).len())
            .or_default() += probability;
    }
    assert_fits(&exact_numbers, &numbers_of_trees, &context);
    f64::from(gains) / (TRIALS * REPLICAS) as f64
}

fn assert_keeps_the_posterior(tested: Move) {
    let cases = (0..6).zip([-30.0, -6.0, -3.5].into_iter().cycle());
    let gained = |(seed, ln_mass)| with_simd!(simd => check(simd, tested, seed, ln_mass));
    let gained: f64 = cases.map(gained).sum();
    assert!(
        gained > 0.5,
        "a move that does nothing would pass too: {gained}"
    );
}

#[test]
fn redrawing_genes_and_weights() {
    assert_keeps_the_posterior(Move::Redraw);
}

#[test]
fn redrawing_all_but_heavy_clusters() {
    assert_keeps_the_posterior(Move::LightRedraw);
}

#[test]
fn births_and_deaths() {
    assert_keeps_the_posterior(Move::Turnover);
}

#[test]
fn relocation() {
    assert_keeps_the_posterior(Move::Relocation);
}

#[test]
fn jumps() {
    assert_keeps_the_posterior(Move::Jumps);
}
