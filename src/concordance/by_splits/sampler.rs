//! Independent runs, side by side, until the factors are precise.

use serde::{Deserialize, Serialize};

use super::Model;
use super::results::Factors;
use super::run::Run;
use super::tally::Tally;
use crate::concordance::{Marginals, Settings};
use crate::mcmc::{Progress, Resumable, StopCause, Supervisor, Turn, share_threads};

/// Raise it with any change to what this sampler computes or keeps. The two samplers of `conc run`
/// share one series of numbers.
pub(crate) const SAMPLER_REVISION: u32 = 16;
const RUNS: usize = 4;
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
    /// The kept sweeps at which the next check comes.
    goal: u64,
    /// As of the last check: the largest error on the scale of `mcse`, and the sweeps needed.
    outlook: Option<(f64, u64)>,
}

impl<'a> Sampler<'a> {
    pub fn new(model: &'a Model<'a>, settings: &'a Settings) -> Self {
        let runs = (0..settings.runs.unwrap_or(RUNS)).map(|run| Run::new(model, settings, run));
        let first_check = model.tuning.fewest_sweeps.min(most_sweeps(settings));
        let state = State {
            runs: runs.collect(),
            goal: settings.cycles.unwrap_or(first_check),
            outlook: None,
        };
        Self {
            model,
            settings,
            state,
        }
    }

    /// Whether the runs end here. If not, it sets the next goal.
    fn check(&mut self) -> bool {
        let (goal, most) = (self.state.goal, most_sweeps(self.settings));
        if self.settings.cycles.is_some() || goal >= most {
            return true;
        }
        let factors = Factors::of(self.model, self.settings, &self.state.runs);
        if factors.are_precise() && factors.runs_agree() {
            return true;
        }
        let growth = factors.length_needed();
        let after = |growth: f64| (goal as f64 * growth) as u64;
        let next = after(growth.clamp(1.2, 2.0));
        self.state.goal = (next.next_multiple_of(Tally::batch_sweeps_at(next))).min(most);
        let error = factors.error_ratio * self.settings.mcse;
        self.state.outlook = Some((error, after(growth).clamp(self.state.goal, most)));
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
        let (model, goal) = (self.model, self.state.goal);
        // A run that is ahead waits, so that a stop finds them all about as long.
        let least = self
            .state
            .runs
            .iter()
            .map(|run| run.sweeps)
            .min()
            .unwrap_or(0);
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
        let State {
            runs,
            goal,
            outlook,
        } = &self.state;
        let cycles = runs.iter().map(|run| run.sweeps).min().unwrap_or(0);
        Progress::after_warm_up(cycles, self.model.tuning.warm_up, *goal, *outlook)
    }

    fn state(&self) -> impl Serialize {
        &self.state
    }

    fn restore(&mut self, state: State) {
        self.state = state;
        (self.state.runs.iter_mut()).for_each(|run| run.choices.pool.index());
    }
}
