//! When a sampler that keeps its samples next checks them, and which it keeps.

use serde::{Deserialize, Serialize};

use super::{Phase, Progress, Verdict};

const FIRST_CHECK: u64 = 256;

/// Limits on each run, after its warm-up.
pub(crate) struct Lengths {
    /// Exactly so many, whatever the targets say.
    pub cycles: Option<u64>,
    pub max_cycles: u64,
    pub max_samples: usize,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub warm_up: u64,
    /// The cycle after the warm-up at which the next check comes.
    pub goal: u64,
    /// Cycles between samples.
    interval: u64,
    /// As of the last check: the largest error, and the cycles that the runs seemed to need.
    outlook: Option<(f64, u64)>,
}

impl Schedule {
    pub fn new(warm_up: u64, lengths: &Lengths) -> Self {
        let room = lengths.max_samples as u64;
        let goal = (lengths.cycles).unwrap_or(FIRST_CHECK.min(room).min(lengths.max_cycles));
        Self {
            warm_up,
            goal,
            interval: goal.div_ceil(room),
            outlook: None,
        }
    }

    /// The goal, with the warm-up.
    pub fn end(&self) -> u64 {
        self.warm_up.saturating_add(self.goal)
    }

    /// Whether to keep the sample of this cycle after the warm-up.
    pub fn keeps(&self, cycle: u64) -> bool {
        cycle > 0 && cycle.is_multiple_of(self.interval)
    }

    pub fn has_room(&self, lengths: &Lengths) -> bool {
        self.goal / self.interval < lengths.max_samples as u64
    }

    /// At a check: whether the runs end here.
    pub fn is_over(&self, lengths: &Lengths, is_precise: bool) -> bool {
        lengths.cycles.is_some() || is_precise || self.goal >= lengths.max_cycles
    }

    /// Sets the next goal. If asked to, or out of room, it keeps only every other sample from now on.
    pub fn extend(&mut self, lengths: &Lengths, verdict: &Verdict, mcse: f64, thins: bool) {
        if thins || !self.has_room(lengths) {
            self.interval *= 2;
        }
        let after =
            |growth: f64| ((self.goal as f64 * growth).ceil() as u64).min(lengths.max_cycles);
        let growth = (1.05 * verdict.length_needed()).max(1.2);
        self.outlook = Some((verdict.error_ratio * mcse, after(growth)));
        let full = self.interval.saturating_mul(lengths.max_samples as u64);
        self.goal = after(growth.min(2.0)).min(full);
    }

    /// From each run's cycles, the warm-up included.
    pub fn progress(&self, runs: impl Iterator<Item = u64>) -> Progress {
        let cycles = runs.min().unwrap_or(0);
        Progress::after_warm_up(cycles, self.warm_up, self.goal, self.outlook)
    }
}

impl Progress {
    /// `cycles` includes the warm-up. `outlook` has the largest error and the cycles needed.
    pub fn after_warm_up(
        cycles: u64,
        warm_up: u64,
        goal: u64,
        outlook: Option<(f64, u64)>,
    ) -> Self {
        let (phase, done, expected) = match cycles.checked_sub(warm_up) {
            Some(done) => (Phase::Sampling, done, outlook.map_or(goal, |o| o.1)),
            None => (Phase::Preparing, cycles, warm_up),
        };
        Self {
            phase,
            done,
            expected,
            cycles,
            mcse: outlook.map(|outlook| outlook.0),
        }
    }
}
