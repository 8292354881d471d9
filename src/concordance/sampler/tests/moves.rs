//! Each move alone must keep the exact posterior: maps drawn from it are moved, and counted.

use std::collections::BTreeMap;

use super::problems::{Exact, assert_fits, random_table};
use crate::concordance::sampler::bits::BitSource;
use crate::concordance::sampler::catalogue::Reach;
use crate::concordance::sampler::ladder::Ladder;
use crate::concordance::sampler::survey::{Start, Survey};
use crate::concordance::sampler::{Catalogue, Map, Prior, Weighted, moves};
use crate::mcmc::{Random, stream};
use crate::posterior::TopologyId;

const DRAWS: usize = 10_000;
/// Repeating a move makes any bias grow.
const REPEATS: usize = 6;
/// Masses from far below to above one, on the log scale.
const LN_MASSES: [f64; 4] = [-9.0, -4.0, -1.5, 0.5];

/// `prepare` makes the move for one problem.
fn assert_keeps_the_posterior<Move: FnMut(&mut Catalogue, &mut Map, &mut Random)>(
    prepare: impl Fn(&Catalogue, Prior, &mut Random) -> Move,
) {
    let mut moved = 0;
    for (seed, ln_mass) in (0..8).zip(LN_MASSES.into_iter().cycle()) {
        let mut rng = stream(seed, 0);
        let table = random_table(6, 5 + seed as usize / 4, 7, &mut rng);
        let prior = Prior::from_ln_mass(ln_mass);
        let mut catalogue = Catalogue::new(&table, &prior);
        let exact = Exact::new(&catalogue, &prior);
        let mut step = prepare(&catalogue, prior, &mut rng);
        let mut counts: BTreeMap<Vec<TopologyId>, f64> = BTreeMap::new();
        for _ in 0..DRAWS {
            let start = exact.draw(&catalogue, &mut rng);
            let mut map = start.clone();
            (0..REPEATS).for_each(|_| step(&mut catalogue, &mut map, &mut rng));
            moved += usize::from(map.homes() != start.homes());
            *counts.entry(map.homes().to_vec()).or_default() += 1.0;
        }
        assert_fits(&exact.maps, &counts, &format!("seed {seed}"));
    }
    assert!(moved > DRAWS, "a move that does nothing would pass too");
}

/// As above, for a move made between opening and closing the weights.
fn assert_weighted_move_keeps_the_posterior<
    Move: FnMut(&mut Catalogue, &mut Weighted, &mut Random),
>(
    prepare: impl Fn(&Catalogue, Prior, &mut Random) -> Move,
    changes_clusters: bool,
) {
    let changed = std::cell::Cell::new(0);
    assert_keeps_the_posterior(|catalogue, prior, rng| {
        let mut step = prepare(catalogue, prior, rng);
        let (mut state, mut bits) = (Weighted::new(catalogue, prior), BitSource::new(rng));
        let changed = &changed;
        move |catalogue: &mut Catalogue, map: &mut Map, rng: &mut Random| {
            state.open(catalogue, prior, map, rng);
            (0..3).for_each(|_| step(catalogue, &mut state, rng));
            let is_new = |&topology: &TopologyId| map.size(topology) == 0;
            changed.set(changed.get() + usize::from(state.field().clusters().iter().any(is_new)));
            state.close(catalogue, map, &mut bits);
        }
    });
    assert_eq!(changed.get() > DRAWS, changes_clusters);
}

#[test]
fn single_gene_update() {
    assert_keeps_the_posterior(|_, prior, rng| {
        let mut bits = BitSource::new(rng);
        move |catalogue, map, _| moves::sweep(catalogue, &prior, map, &mut bits)
    });
}

#[test]
fn cluster_update() {
    assert_keeps_the_posterior(|_, _, _| {
        |catalogue, map, rng| moves::redraw_cluster(catalogue, map, rng)
    });
}

#[test]
fn split_merge() {
    assert_keeps_the_posterior(|_, prior, _| {
        move |catalogue, map, rng| moves::split_or_merge(catalogue, &prior, map, rng)
    });
}

#[test]
fn drawing_all_genes_at_once() {
    assert_weighted_move_keeps_the_posterior(|_, _, _| |_, _, _| {}, false);
}

#[test]
fn relocation() {
    assert_weighted_move_keeps_the_posterior(
        |_, _, _| |catalogue, state, rng| moves::relocate(catalogue, state, rng),
        true,
    );
}

#[test]
fn birth_and_death() {
    assert_weighted_move_keeps_the_posterior(
        |_, _, _| {
            |catalogue, state, rng| moves::birth_or_death(catalogue, Reach::Listed, state, rng)
        },
        true,
    );
}

#[test]
fn surveyed_exchanges() {
    let prepare = |catalogue: &Catalogue, prior, rng: &mut Random| {
        let mut survey = Survey::new(catalogue, prior, Start::Split, rng);
        survey.explore(catalogue, 50, rng);
        move |catalogue: &mut Catalogue, state: &mut Weighted, rng: &mut Random| {
            for exchange in survey.atlas.exchanges() {
                exchange.attempt(exchange.rates, catalogue, state, rng);
            }
        }
    };
    assert_weighted_move_keeps_the_posterior(prepare, true);
}

#[test]
fn trades_between_coupled_chains() {
    assert_keeps_the_posterior(|catalogue, prior, _| {
        let mut ladder = Ladder::new(prior, 3, catalogue.gene_count());
        let heated = |prior| Exact::new(catalogue, prior);
        let heated: Vec<Exact> = ladder.priors()[1..].iter().map(heated).collect();
        move |catalogue: &mut Catalogue, map: &mut Map, rng: &mut Random| {
            let mut maps = vec![map.clone()];
            maps.extend(heated.iter().map(|exact| exact.draw(catalogue, rng)));
            ladder.trade(&mut maps, rng);
            *map = maps.swap_remove(0);
        }
    });
}
