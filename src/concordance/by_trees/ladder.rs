//! Metropolis coupling: chains at larger alphas, which trade maps with their neighbours.

use serde::{Deserialize, Serialize};

use super::map::Map;
use super::prior::Prior;
use crate::mcmc::{Random, accepts};

/// The priors of one run's chains, the cold one first.
#[derive(Serialize, Deserialize)]
pub(super) struct Ladder {
    priors: Vec<Prior>,
    /// For each pair of neighbours, the trades refused since the last tuning.
    refusals: Vec<u64>,
    rounds: u64,
}

impl Ladder {
    /// The top rung's mass is 1 / genes. Clusters come and go freely there, and any hotter chain
    /// would only hold lone genes that the cold one never accepts.
    pub fn new(cold: Prior, chains: usize, genes: usize) -> Self {
        const LEAST_SPAN: f64 = 2.0;
        let span = (-(genes as f64).ln() - cold.ln_mass).max(LEAST_SPAN);
        let rung =
            |rung| Prior::from_ln_mass(cold.ln_mass + span * rung as f64 / (chains - 1) as f64);
        Self {
            priors: [cold].into_iter().chain((1..chains).map(rung)).collect(),
            refusals: vec![0; chains - 1],
            rounds: 0,
        }
    }

    pub fn priors(&self) -> &[Prior] {
        &self.priors
    }

    pub fn cold_mut(&mut self) -> &mut Prior {
        &mut self.priors[0]
    }

    /// Offers trades between the even and the odd pairs in turn, which carries a map along the
    /// ladder faster than random pairs do (Syed et al. 2022). The likelihoods cancel.
    pub fn trade(&mut self, maps: &mut [Map], rng: &mut Random) {
        self.rounds += 1;
        for lower in (self.rounds as usize % 2..self.refusals.len()).step_by(2) {
            let [colder, hotter] = [&self.priors[lower], &self.priors[lower + 1]];
            let ln_heating = |map: &Map| hotter.ln_map(map.sizes()) - colder.ln_map(map.sizes());
            if accepts(ln_heating(&maps[lower]) - ln_heating(&maps[lower + 1]), rng) {
                maps.swap(lower, lower + 1);
            } else {
                self.refusals[lower] += 1;
            }
        }
    }

    /// Moves the inner rungs so that every pair refuses equally often. For the warm-up only.
    pub fn tune(&mut self) {
        let barriers: Vec<f64> = self
            .refusals
            .iter()
            .map(|&count| count as f64 + 1.0)
            .collect();
        let step = barriers.iter().sum::<f64>() / barriers.len() as f64;
        let old: Vec<f64> = self.priors.iter().map(|prior| prior.ln_mass).collect();
        let (mut pair, mut passed) = (0, 0.0);
        for rung in 1..barriers.len() {
            while passed + barriers[pair] < step * rung as f64 {
                passed += barriers[pair];
                pair += 1;
            }
            let along = (step * rung as f64 - passed) / barriers[pair];
            self.priors[rung] =
                Prior::from_ln_mass(old[pair] + along * (old[pair + 1] - old[pair]));
        }
        self.refusals.fill(0);
    }
}
