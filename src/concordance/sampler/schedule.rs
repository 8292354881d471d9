//! How long the runs survey, warm up and sample.
//!
//! The runs are prepared, and then sample towards a goal. A check at the goal ends the analysis,
//! sets a further goal, or sends them back to be prepared more thoroughly. They can pause anywhere.

mod conference;
mod planning;
mod results;

use std::time::Duration;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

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
/// Ensembles mix slowly if a replica takes more than this many rounds for each independent draw of the
/// number of trees. At least so many rounds are then added to their warm-up, which ends at a tuning.
const SLOW_DRAW: f64 = 2.5;
const SLOW_WARM_UP: u64 = 256 - ENSEMBLE_WARM_UP;
/// [`SLOW_DRAW`] for the replicas' spread alone, which understates it until they have found the slow modes.
const SLOW_REPLICA_DRAW: f64 = 1.7;
/// With partial trees a round gives more draws while its slow modes stay as slow, so both limits are this share.
const PARTIAL_SLOW_SHARE: f64 = 0.7;
/// About the most by which such a start shifts a probability of the number of trees.
const START_BIAS: f64 = 0.03;
/// Each further survey of single chains is this many times as long as the last.
const ESCALATION: usize = 3;
/// About how many rounds cost as much as one shake of the survey.
const ROUNDS_PER_SHAKE: u64 = 8;
/// In nanoseconds: what a shake of annealing costs for each entry of the table.
const SHAKEN_ENTRY_COST: f64 = 100.0;
/// Runs whose effective sample is a larger share of their records than this are mixing well.
const GOOD_EFFICIENCY: f64 = 0.05;
/// Runs this far apart after their last survey will not meet, so waiting for the cap is no use.
const STUCK_RHAT: f64 = 2.0;
/// In the units of [`Run::cycle_cost`]: the work of one run after which the sampler gives up, at the
/// default error target.
const MOST_WORK: f64 = 5e10;
/// Rounds that cost more than this get their first check sooner.
const COSTLY_ROUND: f64 = 12_000.0;
/// With more genes than this, further surveys seldom bring runs together, and cost minutes.
const MANY_GENES: usize = 1000;
/// Runs that are apart understate the length that they need by at least this factor.
const OPTIMISM: u64 = 8;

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

    /// Gives the pool if the analysis is over, and otherwise decides what comes next.
    fn check(&mut self, mut leg: Leg) -> Option<Pool> {
        let pool = self.pool();
        leg.has_seemed_slow |= self.mixes_slowly(&pool);
        let (kept, verdict) = (self.state.kept, pool.verdict);
        let can_drop = self.plan.has_ensemble && !leg.is_settled && 3 * kept < leg.limit;
        if can_drop && leg.has_seemed_slow && kept >= SLOW_WARM_UP {
            self.share_exchanges();
            self.drop_samples(pool, leg);
            return None;
        }
        let will_drop = can_drop && leg.has_seemed_slow;
        // The error does not show what the start has left in the samples, so meeting it is not enough.
        let is_too_soon = will_drop && self.settings.trees_target() < START_BIAS;
        if verdict.is_met() && !is_too_soon || kept == leg.limit {
            return Some(pool);
        }
        if can_drop && self.state.dispersal == Dispersal::Fresh && pool.are_runs_apart {
            self.state.dispersal = Dispersal::Settled;
            self.drop_samples(pool, leg);
            return None;
        }
        if self.is_beyond_reach(&pool, leg) {
            let needed = kept as f64 * pool.factor_verdict.length_needed();
            if pool.factor_verdict.is_met() || needed > (leg.limit / 16) as f64 {
                return Some(pool);
            }
            let goal = ((1.15 * needed) as u64).clamp(kept + kept / 4, 4 * kept);
            self.state.stage = Stage::Sampling(Leg { goal, ..leg });
            self.state.expected = goal;
            return None;
        }
        if let Some(shakes) = self.further_survey(&pool, leg).filter(|_| !will_drop) {
            self.pool_exchanges();
            self.state.earlier = Some(self.take_marginals(pool));
            self.start_preparing(shakes);
            return None;
        }
        let is_stuck = verdict.rhat.is_some_and(|rhat| rhat > STUCK_RHAT);
        if is_stuck && self.settings.max_cycles.is_none() && kept > leg.limit / 8 {
            return Some(pool);
        }
        let aim = aim(kept, &pool);
        // First checks rest on few rounds, and often ask for too many more.
        let goal = match self.plan.has_ensemble || verdict.length_needed() < 3.0 {
            true => (aim - aim / 10).clamp(kept + kept / 8, kept + kept / 3),
            false => aim.clamp(kept + kept / 4, 4 * kept),
        };
        let goal = if will_drop { SLOW_WARM_UP } else { goal };
        let goal = goal.max(kept + 1).min(leg.limit);
        let foreseen = leg.foreseen.or(Some(aim));
        self.state.stage = Stage::Sampling(Leg {
            goal,
            foreseen,
            last_growth: Some(verdict.length_needed()),
            ..leg
        });
        self.state.expected = aim.clamp(goal, leg.limit);
        None
    }

    /// Replicas that mix slowly are still finding modes long after their warm-up. All start alike, so
    /// the error does not show it.
    ///
    /// The runs' error alone is so rough that it would often be a false alarm. The replicas' spread is
    /// steadier, and far less alert to runs that differ. So their geometric mean counts, as does the
    /// spread alone.
    fn mixes_slowly(&self, pool: &Pool) -> bool {
        let draws = self.state.kept as f64 * (self.state.runs.len() * self.plan.replicas()) as f64;
        let of_replicas = pool.rounds_per_draw;
        let share = (self.catalogue.full_trees()).map_or(1.0, |_| PARTIAL_SLOW_SHARE);
        let is_slow = (draws / pool.trees_ess * of_replicas).sqrt() > share * SLOW_DRAW
            || of_replicas > share * SLOW_REPLICA_DRAW;
        is_slow && !self.state.are_surveys_apart
    }

    /// Makes what the runs have sampled part of their warm-up.
    fn drop_samples(&mut self, pool: Pool, leg: Leg) {
        self.state.earlier = Some(self.take_marginals(pool));
        self.each_run(Run::restart_tallies);
        let dropped = std::mem::take(&mut self.state.kept);
        self.state.dropped += dropped;
        self.state.mcse = None;
        self.state.stage = Stage::Sampling(Leg {
            limit: leg.limit - dropped,
            is_settled: true,
            ..leg
        });
    }

    /// Runs that disagree, or mix slowly, have missed modes or ways between them. They survey for
    /// so many shakes and start over, if that is cheap beside the sampling that they would need.
    fn further_survey(&self, pool: &Pool, leg: Leg) -> Option<usize> {
        let (kept, last, round) = (self.state.kept, self.state.shakes, self.plan.round);
        let needed = kept as f64 * pool.verdict.length_needed();
        let (shakes, cost, is_worthwhile);
        if self.plan.has_ensemble {
            shakes = self.next_shakes()?;
            let entries = (shakes * self.catalogues[0].entry_count()) as f64;
            let rounds = (entries * SHAKEN_ENTRY_COST / self.cycle_cost()) as u64;
            let preparation = rounds.max(3 * shakes as u64) + ENSEMBLE_WARM_UP;
            cost = preparation + kept;
            // Runs that know different modes keep their error however long they go on.
            let is_overdue = |(foreseen, growth): (u64, f64)| {
                let left = (growth * kept as f64).min(needed) - kept as f64;
                kept > foreseen.max(preparation) && left > (preparation + foreseen) as f64
            };
            is_worthwhile = needed > 3.0 * cost as f64
                || leg.foreseen.zip(leg.last_growth).is_some_and(is_overdue);
        } else {
            let affordable = (leg.limit / 2 / (ROUNDS_PER_SHAKE * round)) as usize;
            shakes = affordable.min(ESCALATION * last);
            cost = shakes as u64 * ROUNDS_PER_SHAKE * round + kept;
            let records = (kept / round) as f64 * self.state.runs.len() as f64;
            let is_slow = (pool.verdict.ess).is_some_and(|ess| ess < GOOD_EFFICIENCY * records);
            is_worthwhile = is_slow && needed > 4.0 * cost as f64 && shakes >= last / 2;
        }
        (is_worthwhile && leg.limit > cost + 4 * kept).then(|| shakes.max(1))
    }

    /// Whether the number of trees would still be unknown at the limit, so that only the factors
    /// are worth waiting for.
    fn is_beyond_reach(&self, pool: &Pool, leg: Leg) -> bool {
        // Between distant modes, a further survey can still bring the factors together.
        let may_help = self.plan.prior.has_distant_modes() && !pool.factor_verdict.is_met();
        let is_surveyed = match self.plan.has_ensemble {
            true => self.state.are_surveys_apart && !may_help || self.next_shakes().is_none(),
            false => self.catalogue.gene_count() > MANY_GENES,
        };
        is_surveyed
            && self.settings.max_cycles.is_none()
            && (pool.are_runs_apart || pool.are_replicas_stuck)
            && OPTIMISM * aim(self.state.kept, pool) > leg.limit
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

/// The cycles to keep: a little past the estimate, so that the next check is not a coin toss.
fn aim(kept: u64, pool: &Pool) -> u64 {
    (1.15 * (kept as f64 * pool.verdict.length_needed())) as u64
}
