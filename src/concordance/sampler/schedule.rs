//! How long the runs survey, warm up and sample.
//!
//! The runs are prepared, and then sample towards a goal. A check at the goal ends the analysis,
//! sets a further goal, or sends them back to be prepared more thoroughly. They can pause anywhere.

mod checks;
mod conference;
mod planning;
mod results;

use std::time::Duration;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::checks::aim;
use self::planning::{catalogue_and_plan, first_shakes};
use super::Catalogue;
use super::partial::KnownTrees;
use super::pool::Pool;
use super::run::{Plan, Run};
use super::survey::Start;
use super::unweighed::Unweighed;
use crate::concordance::{Marginals, Settings};
use crate::mcmc::{Phase, Progress, Resumable, Supervisor, Turn, drive, share_threads, stream};
use crate::posterior::GeneTable;

const RUNS: usize = 4;
/// The runs sample for about this long in all between two looks at the clock.
const STRIDE_TIME: Duration = Duration::from_micros(400);
/// The rounds that each run samples before the first check.
const FIRST_ROUNDS: u64 = 640;
/// Fewer records than this in a run cannot show that it has converged.
const LEAST_RECORDS: u64 = 128;
/// An ensemble's rounds: those of its warm-up, and those before its first check.
const ENSEMBLE_WARM_UP: u64 = 32;
const ENSEMBLE_FIRST_ROUNDS: u64 = 128;
/// About how many rounds cost as much as one shake of the survey.
const ROUNDS_PER_SHAKE: u64 = 8;
/// In the units of [`Run::cycle_cost`]: the work of one run after which the sampler gives up, at the
/// default error target.
const MOST_WORK: f64 = 5e10;
/// Rounds that cost more than this get their first check sooner.
const COSTLY_ROUND: f64 = 12_000.0;

pub fn sample(table: &GeneTable, settings: &Settings, supervisor: &dyn Supervisor) -> Marginals {
    let (catalogue, plan) = catalogue_and_plan(table, settings);
    sample_by_plan(&catalogue, plan, settings, supervisor)
}

/// For tables that are too small to get an ensemble, and so can be solved exactly.
#[cfg(test)]
pub fn sample_in_ensemble(table: &GeneTable, settings: &Settings) -> Marginals {
    let (catalogue, mut plan) = catalogue_and_plan(table, settings);
    (plan.has_ensemble, plan.chains, plan.round) = (true, 1, 1);
    sample_by_plan(&catalogue, plan, settings, &crate::mcmc::Unattended)
}

/// For the tests' exactly solved tables, on which ensembles mix too well to seem slow.
#[cfg(test)]
pub fn sample_as_if_slow(table: &GeneTable, settings: &Settings) -> Marginals {
    let (catalogue, plan) = catalogue_and_plan(table, settings);
    let mut sampler = Sampler::new(&catalogue, plan, settings);
    loop {
        if let Stage::Sampling(leg) = &mut sampler.state.stage {
            leg.has_seemed_slow = true;
        }
        if let Some(pool) = sampler.advance(&crate::mcmc::Unattended) {
            return sampler.take_marginals(pool);
        }
    }
}

/// For the tests' tables, which are too small for the runs to glean together. Gives the fewest passes that
/// any run has made, as a share of the most that gleaning may.
#[cfg(test)]
pub fn gleaning_as_if_large(table: &GeneTable, settings: &Settings) -> f64 {
    let (catalogue, mut plan) = catalogue_and_plan(table, settings);
    plan.gleans_together = true;
    let mut sampler = Sampler::new(&catalogue, plan, settings);
    drive(&mut sampler, &crate::mcmc::Unattended).unwrap();
    let runs = sampler.state.runs.iter();
    let passes = runs.map(|run| run.atlas().novelty.passes()).min().unwrap();
    passes as f64 / conference::MOST_GLEANED_PASSES as f64
}

fn sample_by_plan(
    catalogue: &Catalogue,
    plan: Plan,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    let mut sampler = Sampler::new(catalogue, plan, settings);
    let marginals = match drive(&mut sampler, supervisor) {
        Ok(pool) => sampler.take_marginals(pool),
        Err(cause) => return sampler.marginals_so_far(cause),
    };
    // A run holds very many small blocks of memory.
    let trees = sampler
        .catalogues
        .into_iter()
        .map(Catalogue::into_known_trees);
    for run in sampler.state.runs.into_iter().zip(trees) {
        rayon::spawn(|| drop(run));
    }
    marginals
}

struct Sampler<'a> {
    catalogue: &'a Catalogue<'a>,
    settings: &'a Settings,
    plan: Plan,
    /// One for each run.
    catalogues: Vec<Catalogue<'a>>,
    state: State,
}

/// What a checkpoint holds, beside the full trees that each run knows.
#[derive(Default, Serialize, Deserialize)]
struct State {
    runs: Vec<Run>,
    stage: Stage,
    /// The length of the last survey, and the cost of all of them in cycles.
    shakes: usize,
    surveyed: u64,
    /// Whether the surveys of the ensembles still differed when their time was up, or have seen a
    /// rival that is too far to be surveyed.
    are_surveys_apart: bool,
    unweighed: Unweighed,
    dispersal: Dispersal,
    /// Whether the runs have gone back from sampling to surveying.
    has_surveyed_again: bool,
    /// The cycles of each run before its tally began, and those that it covers.
    dropped: u64,
    kept: u64,
    /// What the runs had found when they last started over, in case they are stopped soon after.
    earlier: Option<Marginals>,
    /// For reports only: the length of the present stage, and the error.
    expected: u64,
    mcse: Option<f64>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Stage {
    #[default]
    Preparing,
    Sampling(Leg),
}

/// Whether replicas have been started in rival modes.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Dispersal {
    #[default]
    None,
    /// The tallies may still hold their way out of those modes.
    Fresh,
    Settled,
}

/// A stretch of sampling that ends in a check.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Leg {
    /// The cycles kept at the check, and the most that may ever be.
    goal: u64,
    limit: u64,
    /// The cycles from one record to the next.
    spacing: u64,
    /// The cycles that the first check asked for.
    foreseen: Option<u64>,
    /// How many times as long the last check asked the runs to be.
    last_growth: Option<f64>,
    /// Whether any check has found that the runs mix slowly.
    has_seemed_slow: bool,
    /// Whether the first samples since the warm-up have been dropped.
    is_settled: bool,
}

impl Resumable for Sampler<'_> {
    type State = (State, Vec<Option<KnownTrees>>);
    type Outcome = Pool;

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<Pool> {
        match self.state.stage {
            Stage::Preparing => {
                let runs = self.state.runs.iter_mut().zip(&mut self.catalogues);
                let jobs = runs.map(|run| (run, Turn::new(supervisor)));
                share_threads(jobs, |((run, catalogue), turn)| {
                    turn.goes_on() && run.prepare(catalogue)
                });
                if self.state.runs.iter().all(Run::waits_to_pool_trees) {
                    Catalogue::relist_together(&mut self.catalogues);
                    self.each_run(|run, catalogue| run.go_on_with_pooled_trees(catalogue));
                }
                if self.state.runs.iter().all(Run::waits_to_confer) {
                    self.confer();
                }
                if self.steps_left() == 0 {
                    self.start_sampling();
                }
            }
            Stage::Sampling(leg) if self.state.kept < leg.goal => {
                let cycles = self.cycles_in(supervisor.turn_length());
                self.sample(cycles.min(leg.goal - self.state.kept), leg.spacing);
            }
            Stage::Sampling(leg) => return self.check(leg),
        }
        None
    }

    fn estimate(&mut self) {
        if let Stage::Sampling(leg) = self.state.stage
            && self.state.kept > 0
        {
            let pool = self.pool();
            let aim = aim(self.state.kept, &pool);
            if self.state.mcse.is_some() {
                self.state.expected = aim.clamp(leg.goal, leg.limit);
            }
        }
    }

    fn progress(&self) -> Progress {
        let state = &self.state;
        let (phase, done) = match state.stage {
            Stage::Preparing => (
                Phase::Preparing,
                state.expected.saturating_sub(self.steps_left()),
            ),
            Stage::Sampling(_) => (Phase::Sampling, state.kept),
        };
        Progress {
            phase,
            done,
            expected: state.expected,
            cycles: state.dropped + state.kept,
            mcse: state.mcse,
        }
    }

    fn state(&self) -> impl Serialize {
        let trees = self.catalogues.iter().map(Catalogue::full_trees);
        let known: Vec<_> = trees.map(|trees| trees.map(|trees| &trees.known)).collect();
        (&self.state, known)
    }

    fn restore(&mut self, (state, known): Self::State) {
        self.state = state;
        let pairs = self.catalogues.par_iter_mut().zip(known);
        pairs.for_each(|(catalogue, known)| catalogue.restore(known));
    }
}

impl<'a> Sampler<'a> {
    fn new(catalogue: &'a Catalogue, plan: Plan, settings: &'a Settings) -> Self {
        let runs = settings.runs.unwrap_or(RUNS);
        let new_run = |run: usize| {
            let rng = stream(settings.seed, run as u64);
            Run::new(catalogue, plan, Start::of_run(run), rng)
        };
        let mut sampler = Self {
            catalogue,
            settings,
            plan,
            catalogues: (0..runs).map(|_| catalogue.fork(&plan.prior)).collect(),
            state: State {
                runs: (0..runs).map(new_run).collect(),
                ..State::default()
            },
        };
        sampler.start_preparing(first_shakes(catalogue.table, plan, settings));
        sampler
    }

    fn start_preparing(&mut self, shakes: usize) {
        let warm_up = self.warm_up_cycles();
        for run in &mut self.state.runs {
            run.plan_preparation(self.catalogue, shakes, warm_up);
        }
        self.state.expected = self.steps_left();
        let state = &mut self.state;
        state.stage = Stage::Preparing;
        state.shakes = shakes;
        state.surveyed += shakes as u64 * ROUNDS_PER_SHAKE * self.plan.round;
        state.dropped += std::mem::take(&mut state.kept);
    }

    fn start_sampling(&mut self) {
        let round = self.plan.round;
        self.state.dropped += self.warm_up_cycles();
        let leg = if let Some(cycles) = self.settings.cycles {
            let is_short = cycles < FIRST_ROUNDS * round;
            let spacing = if is_short { 1 } else { round };
            Leg {
                goal: cycles,
                limit: cycles,
                spacing: self.settings.trace.map_or(spacing, |trace| trace.spacing),
                foreseen: None,
                last_growth: None,
                has_seemed_slow: false,
                is_settled: false,
            }
        } else {
            let affordable = self.affordable_cycles().saturating_sub(self.state.surveyed);
            let most = self.settings.max_cycles.unwrap_or(affordable);
            let limit = most.saturating_sub(self.state.dropped).max(1);
            let is_costly = self.cycle_cost() * round as f64 > COSTLY_ROUND;
            let rounds = if self.plan.has_ensemble {
                ENSEMBLE_FIRST_ROUNDS
            } else if is_costly {
                2 * LEAST_RECORDS
            } else {
                FIRST_ROUNDS
            };
            Leg {
                goal: limit.min(rounds * round),
                limit,
                spacing: round,
                foreseen: None,
                last_growth: None,
                has_seemed_slow: false,
                is_settled: false,
            }
        };
        self.state.stage = Stage::Sampling(leg);
        (self.state.expected, self.state.mcse) = (leg.goal, None);
    }

    /// The runs keep in step, so that their tallies can be pooled whenever they pause.
    fn sample(&mut self, cycles: u64, spacing: u64) {
        let (end, stride) = (self.state.kept + cycles, self.cycles_in(STRIDE_TIME));
        let runs = self.state.runs.iter_mut().zip(&mut self.catalogues);
        let jobs = runs.map(|run| (run, self.state.kept));
        share_threads(jobs, |((run, catalogue), done)| {
            let start = std::mem::replace(done, end.min(*done + stride));
            run.sample(catalogue, start..*done, spacing);
            *done < end
        });
        self.state.kept = end;
        if self.state.runs[0].tally.records >= LEAST_RECORDS {
            self.state.earlier = None;
        }
    }

    fn each_run(&mut self, work: impl Fn(&mut Run, &mut Catalogue) + Sync) {
        let pairs = self.state.runs.par_iter_mut().zip(&mut self.catalogues);
        pairs.for_each(|(run, catalogue)| work(run, catalogue));
    }

    fn steps_left(&self) -> u64 {
        self.state.runs.iter().map(Run::steps_left).sum()
    }

    fn warm_up_cycles(&self) -> u64 {
        let for_length = |cycles: u64| (cycles / 10).clamp(64, 10_000);
        match self.plan.has_ensemble {
            true => {
                (self.settings.cycles).map_or(ENSEMBLE_WARM_UP, |cycles| for_length(cycles) / 2)
            }
            false => (self.settings.cycles).map_or(FIRST_ROUNDS * self.plan.round / 8, for_length),
        }
    }

    fn cycle_cost(&self) -> f64 {
        let pairs = self.state.runs.iter().zip(&self.catalogues);
        let costs = pairs.map(|(run, catalogue)| run.cycle_cost(catalogue));
        costs.fold(0.0, f64::max)
    }

    /// About how many cycles one thread could give to every run in this time; at least one.
    fn cycles_in(&self, time: Duration) -> u64 {
        let cost = self.cycle_cost() * self.state.runs.len() as f64;
        (time.as_nanos() as f64 / cost) as u64 + 1
    }

    fn affordable_cycles(&self) -> u64 {
        let strictness = (Settings::default().mcse
            / self.settings.mcse.min(self.settings.trees_target() / 2.0))
        .powi(2)
        .max(1.0);
        let least = (4 * FIRST_ROUNDS * self.plan.round) as f64;
        ((MOST_WORK / self.cycle_cost()).max(least) * strictness) as u64
    }
}
