//! When a sampler of `conc run` next checks its errors.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::mcmc::Progress;

/// Lengths are in the cycles that each run keeps. At `most` of them, the sampler gives up.
#[derive(Serialize, Deserialize)]
pub(super) struct Checks {
    /// Where the next check comes.
    pub goal: u64,
    /// As of the last check: the largest error on the scale of `mcse`, and the cycles needed.
    outlook: Option<(f64, u64)>,
}

impl Checks {
    pub fn new(settings: &Settings, first: u64, most: u64) -> Self {
        Self {
            goal: settings.cycles.unwrap_or(first.min(most)),
            outlook: None,
        }
    }

    /// Whether the runs end at the goal, whatever their errors.
    pub fn is_last(&self, settings: &Settings, most: u64) -> bool {
        settings.cycles.is_some() || self.goal >= most
    }

    /// The length at `growth` times the goal.
    pub fn after(&self, growth: f64) -> u64 {
        (self.goal as f64 * growth) as u64
    }

    /// Moves the goal to `next`, for runs that have this `error` and seem to need this `growth`.
    pub fn extend(&mut self, next: u64, most: u64, error: f64, growth: f64) {
        let needed = self.after(growth);
        self.goal = next.min(most);
        self.outlook = Some((error, needed.clamp(self.goal, most)));
    }

    /// `cycles` includes the warm-up.
    pub fn progress(&self, cycles: u64, warm_up: u64) -> Progress {
        Progress::after_warm_up(cycles, warm_up, self.goal, self.outlook)
    }
}
