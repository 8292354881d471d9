//! Independent runs, side by side, until the factors are precise.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::estimates::Estimates;
use super::problem::Problem;
use super::run::Run;
use super::tuning::TUNING;
use crate::concordance::checks::Checks;
use crate::concordance::marginals::{Diagnostics, Marginals, Method, Sharing, Shortfall};
use crate::concordance::posterior_trees::PosteriorTrees;
use crate::concordance::settings::Settings;
use crate::mcmc::{Progress, Resumable, StopCause, Supervisor};

/// Raise it with any change to what this sampler computes or keeps. The two samplers of `conc run`
/// share one series of numbers.
pub(crate) const SAMPLER_REVISION: u32 = 17;
/// Roughly what a single-gene update takes, with its share of the rounds. It only spaces the pauses.
const SECONDS_PER_UPDATE: f64 = 3e-8;

pub(super) struct Sampler<'a> {
    problem: &'a Problem<'a>,
    state: State,
}

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    runs: Vec<Run>,
    checks: Checks,
}

impl<'a> Sampler<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let first_check = TUNING.first_check * problem.round;
        let runs = (0..problem.runs).into_par_iter();
        let state = State {
            runs: runs.map(|index| Run::new(problem, index)).collect(),
            checks: Checks::new(problem.settings, first_check, most_cycles(problem)),
        };
        Self { problem, state }
    }

    /// Of each run, the warm-up included. They keep in step.
    fn cycles(&self) -> u64 {
        self.state.runs[0].chains.cycles
    }

    /// Whether the runs end here. If not, it sets the next goal.
    fn check(&mut self) -> bool {
        let (problem, State { runs, checks }) = (self.problem, &mut self.state);
        let (settings, most) = (problem.settings, most_cycles(problem));
        if checks.is_last(settings, most) {
            return true;
        }
        let estimates = Estimates::new(problem, runs);
        let (factors, trees) = (estimates.factor_verdict, estimates.trees_verdict);
        let awaits_trees = settings.trees_mcse.is_some()
            || checks.after(trees.length_needed().max(1.0)) <= problem.cycles_in(TUNING.cheap_work);
        let awaited = [Some(factors), awaits_trees.then_some(trees)].into_iter();
        let unmet = awaited.flatten().filter(|verdict| !verdict.is_met());
        let Some(growth) = unmet.map(|own| own.length_needed()).reduce(f64::max) else {
            return true;
        };
        // A little past the estimate, so that the next check is no coin toss.
        let next = checks.after((1.1 * growth).clamp(1.25, 2.0));
        checks.extend(next, most, factors.error_ratio * settings.mcse, growth);
        false
    }

    pub fn into_marginals(mut self, stopped_by: Option<StopCause>) -> Marginals {
        let (problem, cycles) = (self.problem, self.cycles());
        let (runs, has_sample) = (&mut self.state.runs, cycles > problem.warm_up);
        if !has_sample {
            // The present maps are the rough guess.
            runs.iter_mut().for_each(|run| run.record(problem));
        }
        let estimates = Estimates::new(problem, runs);
        let mut diagnostics = diagnostics(problem, runs, &estimates);
        diagnostics.stopped_by = stopped_by;
        if !has_sample {
            diagnostics.mark_as_no_sample();
        }
        let posterior = |gene: usize| {
            let share = |topology| {
                let tallies = runs.iter().map(|run| &run.gene_tally);
                let shares = tallies.map(|own| own.share(&problem.likelihoods, gene, topology));
                shares.sum::<f64>() / runs.len() as f64
            };
            let row = problem.table.genes()[gene].shares.iter();
            row.map(|&(topology, _)| share(topology)).collect()
        };
        let gene_posteriors = Vec::from_iter((0..problem.table.gene_count()).map(posterior));
        let traced = runs.iter_mut().filter(|_| problem.settings.trace.is_some());
        let records = traced.map(|run| estimates.record_of(run)).collect();
        let (maps, topologies): (Vec<_>, Vec<_>) =
            runs.drain(..).flat_map(|run| run.gene_tally.maps).unzip();
        let draws = PosteriorTrees::wanted_draws(problem.table).min(maps.len());
        let topology = |draw: usize, gene| {
            let at = draw * maps.len() / draws;
            topologies[at][maps[at].cluster_of(gene) as usize]
        };
        Marginals {
            runs: records,
            trees: PosteriorTrees::of_table(problem.table, &gene_posteriors, draws, topology),
            sharing: Sharing::Maps(maps),
            gene_posteriors,
            diagnostics,
            splits: estimates.splits,
            primary_tree: estimates.primary_tree,
            primary_tree_genes: estimates.primary_tree_genes,
            distinct_trees: estimates.distinct_trees,
            alpha: estimates.alpha,
        }
    }
}

/// The kept cycles at which a run that stops by itself gives up.
fn most_cycles(problem: &Problem) -> u64 {
    let settings = problem.settings;
    let strictest = settings.mcse.min(settings.trees_target() / 2.0);
    let strictness = (Settings::default().mcse / strictest).powi(2).max(1.0);
    let affordable = problem.cycles_in(TUNING.most_work * strictness / problem.chains as f64);
    (settings.max_cycles).unwrap_or(affordable.max(4 * TUNING.first_check * problem.round))
}

fn diagnostics(problem: &Problem, runs: &[Run], estimates: &Estimates) -> Diagnostics {
    let (settings, verdict) = (problem.settings, estimates.factor_verdict);
    let warmup_cycles = runs[0].chains.cycles.min(problem.warm_up);
    let cycles = runs[0].chains.cycles - warmup_cycles;
    let errors = estimates.splits.iter().map(|split| split.genes.mcse);
    let factor_mcse = errors.fold(estimates.primary_tree_genes.mcse, f64::max);
    let is_long_enough = cycles >= TUNING.fewest_rounds * problem.round;
    let is_alpha_precise = (estimates.alpha.iter()).all(|own| own.mcse <= own.target_mcse);
    let checks = [
        (factor_mcse <= settings.mcse, Shortfall::FactorError),
        (is_alpha_precise, Shortfall::AlphaError),
        (verdict.runs_agree(), Shortfall::RunsDisagree),
        (
            verdict.has_enough_samples() && is_long_enough,
            Shortfall::TooFewSamples,
        ),
        (runs.len() > 1, Shortfall::SingleRun),
    ];
    let failed = checks.into_iter().filter(|check| !check.0);
    let shortfalls = Vec::from_iter(failed.map(|check| check.1));
    let needed = 1.5 * cycles as f64 * verdict.length_needed().max(1.0);
    Diagnostics {
        method: Method::Mcmc,
        runs: runs.len(),
        chains: problem.chains,
        cycles,
        warmup_cycles,
        target_mcse: settings.mcse,
        trees_target_mcse: settings.trees_target(),
        distinct_trees_converged: estimates.trees_verdict.is_met()
            && is_long_enough
            && runs.len() > 1,
        factor_mcse,
        distinct_trees_mcse: (estimates.distinct_trees.mcse.iter().copied()).fold(0.0, f64::max),
        rhat: verdict.rhat.filter(|rhat| rhat.is_finite()),
        ess: verdict.ess,
        shortfalls,
        suggested_cycles: (!verdict.is_met() && needed.is_finite()).then_some(needed as u64),
        stopped_by: None,
        traces: estimates.traces(problem, runs),
    }
}

impl Resumable for Sampler<'_> {
    type State = State;
    type Outcome = ();

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<()> {
        let (problem, end) = (self.problem, self.problem.warm_up + self.state.checks.goal);
        let updates = supervisor.turn_length().as_secs_f64() / SECONDS_PER_UPDATE;
        let turn = problem.cycles_in(updates / (problem.runs * problem.chains) as f64);
        let pause = end.min(self.cycles() + turn.max(1));
        (self.state.runs.par_iter_mut()).for_each(|run| run.advance(problem, pause));
        (pause == end && self.check()).then_some(())
    }

    fn progress(&self) -> Progress {
        (self.state.checks).progress(self.cycles(), self.problem.warm_up)
    }

    fn state(&self) -> impl Serialize {
        &self.state
    }

    fn restore(&mut self, state: State) {
        self.state = state;
    }
}
