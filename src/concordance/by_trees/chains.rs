//! A cold chain of maps, the heated ones coupled to it, and the mix of moves.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::alpha::update_alpha;
use super::ladder::Ladder;
use super::map::Map;
use super::prior::Prior;
use super::problem::Problem;
use super::single_gene::update_genes;
use super::split_merge::{split_merge, update_cluster};
use super::start;
use super::tuning::TUNING;
use super::weights::Weights;
use crate::mcmc::Random;

#[derive(Serialize, Deserialize)]
pub(super) struct Chains {
    pub ladder: Ladder,
    /// The cold chain's first.
    pub maps: Vec<Map>,
    /// The warm-up included.
    pub cycles: u64,
    starts_apart: bool,
    /// By topology.
    birth_rates: Vec<f32>,
}

impl Chains {
    pub fn new(problem: &Problem, starts_apart: bool, rng: &mut Random) -> Self {
        let start = if starts_apart {
            start::apart
        } else {
            start::merged
        };
        Self {
            ladder: Ladder::new(problem.prior, problem.chains, problem.table.gene_count()),
            maps: Vec::from_iter((0..problem.chains).map(|_| start(&problem.likelihoods, rng))),
            cycles: 0,
            starts_apart,
            birth_rates: vec![TUNING.birth_rate; problem.table.topology_count()],
        }
    }

    /// One cycle, with the whole mix of moves. `weights` is scratch space.
    pub fn cycle(&mut self, problem: &Problem, weights: &mut Weights, rng: &mut Random) {
        let Problem {
            likelihoods, seeds, ..
        } = problem;
        let times =
            |rate: f64, rng: &mut Random| 0..(rate * seeds.clusters + rng.random::<f64>()) as u32;
        self.cycles += 1;
        // All adaptation is in the second half of the warm-up.
        let adapts = (problem.warm_up / 2 + 1..=problem.warm_up).contains(&self.cycles);
        let round =
            (self.cycles.is_multiple_of(problem.round)).then(|| self.cycles / problem.round);
        // The cold chain has every round, and the heated ones take turns.
        let heated = round.map(|round| 1 + round as usize % (problem.chains - 1).max(1));
        for chain in 0..problem.chains {
            let (prior, map) = (self.prior(problem, chain), &mut self.maps[chain]);
            update_genes(likelihoods, &prior, map, rng);
            if heated.is_some_and(|heated| chain == 0 || chain == heated) {
                for _ in times(TUNING.cluster_updates, rng) {
                    update_cluster(likelihoods, seeds.draw(likelihoods, 1, rng)[0], map, rng);
                }
                for _ in times(TUNING.split_merges, rng) {
                    let genes =
                        seeds.draw(likelihoods, rng.random_range(2..=TUNING.most_seeds), rng);
                    split_merge(likelihoods, &prior, &genes, map, rng);
                }
                if prior.has_barriers() {
                    weights.draw(prior, map, rng);
                    weights.births_and_deaths(&mut self.birth_rates, adapts && chain == 0, rng);
                    times(TUNING.relocations, rng).for_each(|_| weights.relocate(rng));
                    weights.draw_map(map, rng);
                }
            }
            debug_assert!(round.is_none() || map.is_consistent(likelihoods));
        }
        if round.is_some() && self.cooling(problem).is_none() {
            if let Some(ln_trees) = problem.ln_trees {
                update_alpha(self.ladder.cold_mut(), ln_trees, &self.maps[0], rng);
            }
            self.ladder.trade(&mut self.maps, rng);
        }
        if adapts && (self.cycles).is_multiple_of(problem.warm_up / (2 * TUNING.ladder_tunings)) {
            self.ladder.tune();
        }
    }

    #[inline]
    fn prior(&self, problem: &Problem, chain: usize) -> Prior {
        let own = self.ladder.priors()[chain];
        let hotter = self
            .cooling(problem)
            .filter(|&ln_mass| ln_mass > own.ln_mass);
        hotter.map_or(own, Prior::from_ln_mass)
    }

    /// ln(α / T) during simulated annealing. Cooled at once, genes would freeze in far too many
    /// clusters.
    #[inline]
    fn cooling(&self, problem: &Problem) -> Option<f64> {
        (self.starts_apart && 2 * self.cycles < problem.warm_up).then(|| {
            let progress = (2 * self.cycles) as f64 / problem.warm_up as f64;
            TUNING.barrier_mass.ln() - TUNING.cooling_span * progress
        })
    }
}
