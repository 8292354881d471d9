//! Independent runs, side by side, until the factors are precise.

use serde::{Deserialize, Serialize};

use super::Model;
use super::results::Factors;
use super::run::Run;
use super::tally::Tally;
use crate::concordance::checks::Checks;
use crate::concordance::{Marginals, Settings};
use crate::mcmc::{DEFAULT_RUNS, Progress, Resumable, StopCause, Supervisor, Turn, share_threads};

/// Raise it with any change to what this sampler computes or keeps. The two samplers of `conc run`
/// share one series of numbers.
pub(crate) const SAMPLER_REVISION: u32 = 18;
/// Where a run at the default precision gives up.
const MOST_SWEEPS: f64 = 20_000.0;

pub(super) struct Sampler<'a> {
    model: &'a Model<'a>,
    settings: &'a Settings,
    state: State,
}

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    runs: Vec<Run>,
    checks: Checks,
}

impl<'a> Sampler<'a> {
    pub fn new(model: &'a Model<'a>, settings: &'a Settings) -> Self {
        let runs = 0..settings.runs.unwrap_or(DEFAULT_RUNS);
        let state = State {
            runs: runs.map(|run| Run::new(model, settings, run)).collect(),
            checks: Checks::new(settings, model.tuning.fewest_sweeps, most_sweeps(settings)),
        };
        Self {
            model,
            settings,
            state,
        }
    }

    /// Of the run that is furthest behind, the warm-up included.
    fn sweeps(&self) -> u64 {
        let sweeps = self.state.runs.iter().map(|run| run.sweeps);
        sweeps.min().unwrap_or(0)
    }

    /// Whether the runs end here. If not, it sets the next goal.
    fn check(&mut self) -> bool {
        let (settings, State { runs, checks }) = (self.settings, &mut self.state);
        let most = most_sweeps(settings);
        if checks.is_last(settings, most) {
            return true;
        }
        let factors = Factors::of(self.model, settings, runs);
        if factors.are_precise() && factors.runs_agree() {
            return true;
        }
        let growth = factors.length_needed();
        let next = checks.after(growth.clamp(1.2, 2.0));
        let next = next.next_multiple_of(Tally::batch_sweeps_at(next));
        checks.extend(next, most, factors.error_ratio * settings.mcse, growth);
        false
    }

    pub fn into_marginals(mut self, stopped_by: Option<StopCause>) -> Marginals {
        let (model, runs) = (self.model, &mut self.state.runs);
        let has_sample = runs.iter().any(|run| run.tally.sweeps > 0);
        if has_sample {
            runs.retain(|run| run.tally.sweeps > 0);
        } else {
            // The first run's present trees are the rough guess.
            runs.truncate(1);
            runs[0].plant(model, model.evidence.len());
            runs[0].record(model, true);
        }
        let mut marginals = Factors::of(model, self.settings, runs).into_marginals();
        marginals.diagnostics.stopped_by = stopped_by;
        if !has_sample {
            marginals.diagnostics.cycles = 0;
            marginals.diagnostics.mark_as_no_sample();
        }
        marginals
    }
}

/// A given error may be far below a tenth of a posterior standard deviation.
fn most_sweeps(settings: &Settings) -> u64 {
    let precision = settings
        .given_mcse()
        .map_or(1.0, |mcse| (0.005 / mcse).powi(2));
    (settings.max_cycles).unwrap_or((MOST_SWEEPS * precision.max(1.0)) as u64)
}

impl Resumable for Sampler<'_> {
    type State = State;
    type Outcome = ();

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<()> {
        let (model, goal) = (self.model, self.state.checks.goal);
        // A run that is ahead waits, so that a stop finds them all about as long.
        let least = self.sweeps();
        let end = (model.tuning.warm_up + goal).min(least + 16.max(least / 4));
        let runs = self.state.runs.iter_mut();
        share_threads(
            runs.map(|run| (run, Turn::new(supervisor))),
            |(run, turn)| {
                let goes_on = run.sweeps < end && turn.goes_on();
                if goes_on {
                    run.step(model);
                }
                goes_on
            },
        );
        let are_there = self.state.runs.iter().all(|run| run.tally.sweeps == goal);
        (are_there && self.check()).then_some(())
    }

    fn progress(&self) -> Progress {
        (self.state.checks).progress(self.sweeps(), self.model.tuning.warm_up)
    }

    fn state(&self) -> impl Serialize {
        &self.state
    }

    fn restore(&mut self, state: State) {
        self.state = state;
        (self.state.runs.iter_mut()).for_each(|run| run.choices.pool.index());
    }
}
