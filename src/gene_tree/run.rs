//! One run: a chain, or a ladder of coupled chains of which the first is sampled.

use std::sync::Mutex;

use libm::exp;
use rand::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Sample;
use super::chain::{Chain, Rung, Workspace};
use super::target::Target;
use crate::mcmc::{self, Random, Schedule, Step, accepts};

/// As many as there are chains at work at once.
#[derive(Default)]
pub(super) struct Workspaces {
    idle: Mutex<Vec<Workspace>>,
    bytes: usize,
}

impl Workspaces {
    /// Gives each so much memory for its partial likelihoods.
    pub fn share(&mut self, bytes: usize) {
        if bytes != self.bytes {
            let idle = Mutex::default();
            *self = Self { idle, bytes };
        }
    }

    fn lend(&self, work: impl FnOnce(&mut Workspace)) {
        let idle = || self.idle.lock().expect("no panic with the lock");
        let kept = idle().pop();
        let mut space = kept.unwrap_or_else(|| Workspace::new(self.bytes));
        work(&mut space);
        idle().push(space);
    }
}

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
        let rung = |chain: &Chain| chain.new_rung(Random::from_rng(&mut rng));
        Self {
            rungs: chains.iter().map(rung).collect(),
            rng,
            chains,
            spacing: Step::new(0.3),
            cycles: 0,
            samples: Vec::new(),
        }
    }

    /// Goes back to a warm-up, with so many chains. The first stays where it is, and the others start
    /// afresh, which offers it other modes.
    pub(super) fn couple(&mut self, target: &Target, chains: usize) {
        while self.chains.len() < chains {
            let rng = Random::from_rng(&mut self.rng);
            self.rungs.push(self.rungs[0].clone());
            self.rungs[self.chains.len()].rng = rng;
            self.chains.push(Chain::new(target, &mut self.rng));
        }
        (self.cycles, self.samples) = (0, Vec::new());
    }

    pub(super) fn chains(&self) -> usize {
        self.chains.len()
    }

    pub(super) fn cycle(&mut self, target: &Target, schedule: &Schedule, spaces: &Workspaces) {
        let warm_up = schedule.warm_up;
        self.cycles += 1;
        let (cycles, spacing) = (self.cycles, self.spacing.width);
        let (is_tuning, heat) = (cycles <= warm_up, |rung: usize| exp(-spacing * rung as f64));
        let ladder = self.chains.par_iter_mut().zip(&mut self.rungs);
        ladder.enumerate().for_each(|(index, (chain, rung))| {
            (rung.heat, rung.is_tuning) = (heat(index), is_tuning);
            spaces.lend(|space| chain.cycle(target, rung, space));
            if is_tuning {
                (rung.joints.iter_mut()).for_each(|joint| joint.learn(cycles, warm_up));
            }
        });
        // Even and odd pairs take turns, which carries states straight along the ladder.
        for rung in (cycles as usize % 2..self.chains.len() - 1).step_by(2) {
            let gain = self.chains[rung + 1].ln_likelihood - self.chains[rung].ln_likelihood;
            let is_accepted = accepts((heat(rung) - heat(rung + 1)) * gain, &mut self.rng);
            if is_accepted {
                self.chains.swap(rung, rung + 1);
            }
            if is_tuning {
                self.spacing.tune(is_accepted, 2.0);
            }
        }
        if !is_tuning && schedule.keeps(cycles - warm_up) {
            let sample = self.chains[0].sample(target, cycles - warm_up, &mut self.rng);
            self.samples.push(sample);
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
