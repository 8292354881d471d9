//! One run: a chain, or a ladder of coupled chains of which the first is sampled.

use libm::exp;
use serde::{Deserialize, Serialize};

use super::chain::{Chain, Rung, Sample, Target, Workspace};
use crate::mcmc::{self, Random, Schedule, Step, accepts};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Run {
    rng: Random,
    chains: Vec<Chain>,
    rungs: Vec<Rung>,
    /// How much the logarithm of the likelihood's power falls from each rung to the next.
    spacing: Step,
    /// The warm-up included.
    cycles: u64,
    pub samples: Vec<Sample>,
}

impl Run {
    pub(super) fn new(target: &Target, chains: usize, mut rng: Random) -> Self {
        let chains: Vec<Chain> = (0..chains).map(|_| Chain::new(target, &mut rng)).collect();
        Self {
            rng,
            rungs: chains.iter().map(Chain::new_rung).collect(),
            chains,
            spacing: Step::new(0.3),
            cycles: 0,
            samples: Vec::new(),
        }
    }

    pub(super) fn chains(&self) -> usize {
        self.chains.len()
    }

    pub(super) fn cycle(&mut self, target: &Target, schedule: &Schedule, space: &mut Workspace) {
        let warm_up = schedule.warm_up;
        self.cycles += 1;
        let (is_tuning, spacing) = (self.cycles <= warm_up, self.spacing.width);
        let heat = |rung: usize| exp(-spacing * rung as f64);
        for (index, (chain, rung)) in self.chains.iter_mut().zip(&mut self.rungs).enumerate() {
            (rung.heat, rung.is_tuning) = (heat(index), is_tuning);
            chain.cycle(target, rung, space, &mut self.rng);
            if is_tuning {
                rung.joint.learn(self.cycles, warm_up);
            }
        }
        // Even and odd pairs take turns, which carries states straight along the ladder.
        for rung in (self.cycles as usize % 2..self.chains.len() - 1).step_by(2) {
            let gain = self.chains[rung + 1].ln_likelihood - self.chains[rung].ln_likelihood;
            let is_accepted = accepts((heat(rung) - heat(rung + 1)) * gain, &mut self.rng);
            if is_accepted {
                self.chains.swap(rung, rung + 1);
            }
            if is_tuning {
                self.spacing.tune(is_accepted, 2.0);
            }
        }
        if !is_tuning && schedule.keeps(self.cycles - warm_up) {
            (self.samples).push(self.chains[0].sample(target, self.cycles - warm_up));
        }
    }
}

impl mcmc::Run for Run {
    fn cycles(&self) -> u64 {
        self.cycles
    }

    fn thin(&mut self, schedule: &Schedule) {
        self.samples.retain(|sample| schedule.keeps(sample.cycle));
    }
}
