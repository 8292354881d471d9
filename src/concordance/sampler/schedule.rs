//! How long the runs survey, warm up and sample.

use rayon::prelude::*;

use super::gene_tally::{GeneTally, gene_posteriors};
use super::pool::Pool;
use super::run::{Plan, Run};
use super::survey::Start;
use super::tally::Tally;
use super::{Catalogue, Prior};
use crate::concordance::{Diagnostics, Marginals, Method, Progress, Settings, Sharing, Shortfall};
use crate::mcmc::stream;
use crate::posterior::GeneTable;

const RUNS: usize = 4;
/// A table with fewer entries than this costs so little that it gets a longer survey, and heated
/// chains as a second way to any mode that the survey misses.
const SMALL_TABLE: usize = 1000;
const SMALL_TABLE_CHAINS: usize = 4;
const FIRST_SHAKES: usize = 32;
/// The rounds that each run samples before the first check.
const FIRST_ROUNDS: u64 = 640;
/// Fewer records than this in a run cannot show that it has converged.
const LEAST_RECORDS: u64 = 128;
/// With fewer clusters than this, single-gene updates do most of the mixing, and a round of
/// whole-cluster moves comes only every [`LONG_ROUND`] cycles.
const MANY_CLUSTERS: usize = 12;
const LONG_ROUND: u64 = 8;
/// Each further survey is this many times as long as the last.
const ESCALATION: usize = 3;
/// About how many rounds cost as much as one shake of the survey.
const ROUNDS_PER_SHAKE: u64 = 8;
/// Runs whose effective sample is a larger share of their records than this are mixing well.
const GOOD_EFFICIENCY: f64 = 0.05;
/// Runs this far apart after their last survey will not meet, so waiting for the cap is no use.
const STUCK_RHAT: f64 = 2.0;
/// In the units of [`Run::cycle_cost`]: the work of one run after which the sampler gives up, at the
/// default error target, and the work between two reports of progress.
const MOST_WORK: f64 = 5e10;
const SLICE_WORK: f64 = 5e7;
/// Rounds that cost more than this get their first check sooner.
const COSTLY_ROUND: f64 = 4e6;
/// The maps kept for the gene pairs: at most this many, and this many gene entries in all.
const MOST_MAPS: usize = 4096;
const MOST_MAP_ENTRIES: usize = 1 << 22;

pub fn sample(
    table: &GeneTable,
    settings: &Settings,
    progress: &mut dyn FnMut(Progress),
) -> Marginals {
    let prior = Prior::new(settings.alpha, table.taxa().len());
    let catalogue = Catalogue::new(table, &prior);
    let mut sampler = Sampler::new(&catalogue, prior, settings, progress);
    let pool = match settings.cycles {
        Some(cycles) => sampler.run_for(cycles),
        None => sampler.run_until_converged(),
    };
    sampler.into_marginals(pool)
}

/// The entries of a table, where a partial tree counts for more the more taxa it must be given.
fn table_size(table: &GeneTable) -> usize {
    let each = if table.has_partial_trees() {
        table.taxa().len() / 4
    } else {
        1
    };
    table.entry_count() * each
}

struct Sampler<'a> {
    catalogue: &'a Catalogue<'a>,
    settings: &'a Settings,
    report: &'a mut dyn FnMut(Progress),
    progress: Progress,
    plan: Plan,
    runs: Vec<Run<'a>>,
    /// The cycles of each run that its tally covers.
    kept: u64,
}

impl<'a> Sampler<'a> {
    fn new(
        catalogue: &'a Catalogue,
        prior: Prior,
        settings: &'a Settings,
        report: &'a mut dyn FnMut(Progress),
    ) -> Self {
        let runs = settings.runs.unwrap_or(RUNS);
        let fewest_clusters = || {
            Start::Merged
                .map(catalogue, &mut stream(0, 0))
                .clusters()
                .len()
        };
        let has_few_clusters =
            catalogue.full_trees().is_none() && fewest_clusters() < MANY_CLUSTERS;
        let most_maps = (MOST_MAP_ENTRIES / catalogue.gene_count()).clamp(128, MOST_MAPS);
        let is_small = prior.has_barriers() && table_size(catalogue.table) < SMALL_TABLE;
        let plan = Plan {
            prior,
            chains: settings
                .chains
                .unwrap_or(if is_small { SMALL_TABLE_CHAINS } else { 1 }),
            round: if has_few_clusters { LONG_ROUND } else { 1 },
            most_maps: (most_maps / runs).max(2),
            keeps_trace: settings.trace.is_some_and(|trace| trace.keep_maps),
        };
        let new_run = |run: usize| {
            Run::new(
                catalogue.fork(&prior),
                plan,
                Start::of_run(run),
                stream(settings.seed, run as u64),
            )
        };
        Self {
            catalogue,
            settings,
            report,
            progress: Progress {
                cycles: 0,
                expected_cycles: FIRST_ROUNDS * plan.round,
                mcse: None,
            },
            plan,
            runs: (0..runs).into_par_iter().map(new_run).collect(),
            kept: 0,
        }
    }

    fn run_for(&mut self, cycles: u64) -> Pool {
        let shakes = (cycles / self.plan.round / 256).clamp(self.first_shakes() as u64, 1024);
        self.prepare(shakes as usize, (cycles / 10).clamp(64, 10_000));
        self.progress.expected_cycles = self.progress.cycles.saturating_add(cycles);
        let is_short = cycles < FIRST_ROUNDS * self.plan.round;
        let spacing = if is_short { 1 } else { self.plan.round };
        self.sample_until(
            cycles,
            self.settings.trace.map_or(spacing, |trace| trace.spacing),
        )
    }

    /// Runs that disagree, or mix slowly, have missed modes or ways between them. They survey
    /// further and start over, so long as that is cheap beside the sampling that they would need.
    fn run_until_converged(&mut self) -> Pool {
        let round = self.plan.round;
        let mut shakes = self.first_shakes();
        let mut surveyed = 0;
        loop {
            self.prepare(shakes, FIRST_ROUNDS * round / 8);
            surveyed += shakes as u64 * ROUNDS_PER_SHAKE * round;
            let most = self
                .settings
                .max_cycles
                .unwrap_or(self.affordable_cycles().saturating_sub(surveyed));
            let left = most.saturating_sub(self.progress.cycles).max(1);
            let affordable_shakes = (left / 2 / (ROUNDS_PER_SHAKE * round)) as usize;
            let next_shakes = affordable_shakes.min(ESCALATION * shakes);
            let is_costly = self.cycle_cost() * round as f64 > COSTLY_ROUND;
            let mut goal = round
                * if is_costly {
                    2 * LEAST_RECORDS
                } else {
                    FIRST_ROUNDS
                };
            loop {
                let pool = self.sample_until(goal.min(left), round);
                if pool.verdict.is_met() || self.kept == left {
                    return pool;
                }
                let needed = self.kept as f64 * pool.verdict.length_needed();
                let records = (self.kept / round * self.runs.len() as u64) as f64;
                let is_slow = pool
                    .verdict
                    .ess
                    .is_some_and(|ess| ess < GOOD_EFFICIENCY * records);
                let cost = next_shakes as u64 * ROUNDS_PER_SHAKE * round + self.kept;
                if is_slow
                    && needed > 4.0 * cost as f64
                    && next_shakes >= shakes / 2
                    && left > cost + 4 * self.kept
                {
                    shakes = next_shakes.max(1);
                    break;
                }
                let is_stuck = pool.verdict.rhat.is_some_and(|rhat| rhat > STUCK_RHAT);
                if is_stuck && self.settings.max_cycles.is_none() && self.kept > left / 8 {
                    return pool;
                }
                // Aim a little past the estimate, so that the next check is not a coin toss.
                let aim = (1.15 * needed) as u64;
                goal = aim.clamp(self.kept + self.kept / 4, 4 * self.kept);
                self.progress.expected_cycles =
                    self.progress.cycles - self.kept + aim.max(goal).min(left);
            }
        }
    }

    fn first_shakes(&self) -> usize {
        FIRST_SHAKES * (2 * SMALL_TABLE / table_size(self.catalogue.table)).clamp(1, 16)
    }

    fn cycle_cost(&self) -> f64 {
        self.runs.iter().map(Run::cycle_cost).fold(0.0, f64::max)
    }

    fn affordable_cycles(&self) -> u64 {
        let strictness = (Settings::default().mcse / self.settings.mcse)
            .powi(2)
            .max(1.0);
        let least = (4 * FIRST_ROUNDS * self.plan.round) as f64;
        ((MOST_WORK / self.cycle_cost()).max(least) * strictness) as u64
    }

    fn prepare(&mut self, shakes: usize, warm_up: u64) {
        self.runs.par_iter_mut().for_each(|run| {
            run.survey(shakes);
            run.warm_up(warm_up);
        });
        self.progress.cycles += warm_up;
        self.kept = 0;
    }

    fn sample_until(&mut self, goal: u64, spacing: u64) -> Pool {
        let catalogue = self.catalogue;
        let slice = (SLICE_WORK / self.cycle_cost()).ceil() as u64;
        while self.kept < goal {
            (self.report)(self.progress);
            let cycles = self.kept..goal.min(self.kept + slice);
            let sample = |run: &mut Run| run.sample(cycles.clone(), spacing);
            self.runs.par_iter_mut().for_each(sample);
            self.progress.cycles += cycles.end - self.kept;
            self.kept = cycles.end;
        }
        self.runs.iter_mut().for_each(|run| run.tally.catch_up());
        let pool = Pool::new(catalogue, &self.tallies(), self.settings);
        self.progress.mcse = Some(pool.verdict.error_ratio * self.settings.mcse);
        pool
    }

    fn tallies(&self) -> Vec<&Tally> {
        self.runs.iter().map(|run| &run.tally).collect()
    }

    fn diagnostics(&self, pool: &Pool) -> Diagnostics {
        let factors = pool.splits.iter().map(|split| split.genes.mcse);
        let factor_mcse = factors.fold(pool.primary_tree_genes.mcse, f64::max);
        let distinct_trees_mcse = pool.distinct_trees.mcse.iter().copied().fold(0.0, f64::max);
        let (verdict, target) = (&pool.verdict, self.settings.mcse);
        let checks = [
            (factor_mcse <= target, Shortfall::FactorError),
            (
                distinct_trees_mcse <= 2.0 * target,
                Shortfall::DistinctTreesError,
            ),
            (verdict.runs_agree(), Shortfall::RunsDisagree),
            (
                verdict.has_enough_samples() && self.runs[0].tally.records >= LEAST_RECORDS,
                Shortfall::TooFewSamples,
            ),
            (self.runs.len() > 1, Shortfall::SingleRun),
        ];
        let needed = 1.5 * self.kept as f64 * verdict.length_needed().max(1.0);
        Diagnostics {
            method: Method::Mcmc,
            runs: self.runs.len(),
            chains: self.plan.chains,
            cycles: self.kept,
            warmup_cycles: self.progress.cycles - self.kept,
            target_mcse: target,
            factor_mcse,
            distinct_trees_mcse,
            rhat: verdict.rhat.filter(|rhat| rhat.is_finite()),
            ess: verdict.ess,
            shortfalls: checks
                .into_iter()
                .filter(|check| !check.0)
                .map(|check| check.1)
                .collect(),
            suggested_cycles: (!verdict.is_met() && needed.is_finite()).then_some(needed as u64),
        }
    }

    fn into_marginals(mut self, pool: Pool) -> Marginals {
        let traced = self
            .runs
            .iter_mut()
            .filter(|_| self.settings.trace.is_some());
        let runs = traced
            .map(|run| pool.record_of(&run.tally, std::mem::take(&mut run.trace)))
            .collect();
        let diagnostics = self.diagnostics(&pool);
        let tallies: Vec<GeneTally> = self.runs.into_iter().map(|run| run.gene_tally).collect();
        Marginals {
            diagnostics,
            runs,
            gene_posteriors: gene_posteriors(self.catalogue, &tallies),
            sharing: Sharing::Maps(tallies.into_iter().flat_map(GeneTally::into_maps).collect()),
            splits: pool.splits,
            primary_tree: pool.primary_tree,
            primary_tree_genes: pool.primary_tree_genes,
            distinct_trees: pool.distinct_trees,
        }
    }
}
