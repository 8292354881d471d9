//! Several runs on one gene, and when they stop.

use rayon::prelude::*;
use serde::Serialize;

use super::run::{Run, Workspaces};
use super::target::Target;
use super::{Data, Sample, Settings, Standard, Summary};
use crate::likelihood::WholeTree;
use crate::mcmc::{Lengths, Progress, Resumable, Runs, Schedule, Supervisor, stream};

const CHAINS_WHEN_STUCK: usize = 4;
/// With more unsampled mass than this, no affordable sample lists the topologies.
const HOPELESS_MASS: f64 = 0.25;
/// For the partial likelihoods of all the chains of a gene that are at work at once.
const MEMORY: usize = 360_000_000;

pub(crate) struct Posterior {
    /// Each run's samples since its warm-up. The summary leaves out the first quarter of each.
    pub runs: Vec<Vec<Sample>>,
    pub summary: Summary,
    pub warm_up: u64,
    pub cycles: u64,
    pub chains: usize,
    /// Whether the runs agree, and every split is as precise as was asked.
    pub converged: bool,
    /// Whether more topologies are unsampled than was asked.
    pub is_thin: bool,
}

/// Drive it with [`crate::mcmc::drive`]. Its runs and their chains use the current rayon pool.
pub(crate) struct Sampler<'a> {
    target: Target<'a>,
    settings: &'a Settings,
    state: Runs<Run>,
    /// What the partial likelihoods may take.
    pub(super) memory: usize,
    spaces: Workspaces,
}

fn lengths(settings: &Settings, taxa: usize) -> Lengths {
    Lengths {
        cycles: settings.cycles,
        max_cycles: settings.max_cycles,
        max_samples: match settings.is_compact() {
            // Cycles and trees are cheaper with few taxa, and there the rarer forks count too.
            true if taxa <= 24 => 500,
            true => 250,
            false => settings.max_samples,
        },
    }
}

/// A cycle visits every edge, so a larger tree needs no more of them to tune.
fn first_schedule(settings: &Settings, taxa: usize) -> Schedule {
    let warm_up = match settings.standard {
        Standard::Full => 240,
        Standard::Rough => 50,
    };
    let lengths = lengths(settings, taxa);
    let mut schedule = Schedule::new(warm_up, &lengths);
    if settings.is_compact() {
        schedule.goal = lengths.max_cycles.min(lengths.max_samples as u64);
    }
    schedule
}

impl<'a> Sampler<'a> {
    pub fn new(data: &'a Data, settings: &'a Settings, seed: u64) -> Self {
        let (target, chains) = (Target::new(data, settings), settings.chains.unwrap_or(1));
        let run = |run| Run::new(&target, chains, stream(seed, run as u64));
        Self {
            state: Runs::new(settings.runs, first_schedule(settings, data.taxa()), run),
            target,
            settings,
            memory: MEMORY,
            spaces: Workspaces::default(),
        }
    }

    fn summary(&self) -> Summary {
        let runs = Vec::from_iter(self.state.runs.iter().map(|run| &run.samples[..]));
        Summary::new(&runs, self.target.data.taxa())
    }

    /// Gives the result if the runs are done, and otherwise sets the next goal.
    fn check(&mut self) -> Option<Posterior> {
        let (settings, taxa, summary) = (self.settings, self.target.data.taxa(), self.summary());
        let (state, verdict) = (&mut self.state, summary.verdict(settings.mcse));
        let (cycles, chains) = (state.schedule.goal, state.runs[0].chains());
        let mut lengths = lengths(settings, taxa);
        let is_rough = settings.standard == Standard::Rough;
        if is_rough && settings.chains.is_none() {
            // Heated chains share the budget.
            lengths.max_cycles = lengths.max_cycles.div_ceil(chains as u64);
        }
        let is_thin = summary.unsampled_mass > settings.unsampled_mass;
        let has_room = state.schedule.has_room(&lengths);
        let wants_more = !is_rough && is_thin && has_room && summary.unsampled_mass < HOPELESS_MASS;
        let is_precise = summary.has_converged(settings) && !wants_more;
        if state.schedule.is_over(&lengths, is_precise) {
            return Some(self.finish(summary));
        }

        // Runs that are further apart than this R-hat after this many cycles get heated chains.
        let (apart, patience) = if is_rough { (2.0, 500) } else { (1.15, 2_000) };
        let is_stuck = cycles >= patience && verdict.rhat.is_some_and(|rhat| rhat > apart);
        if is_stuck && settings.chains.is_none() && chains == 1 {
            (state.runs.par_iter_mut()).for_each(|run| run.couple(&self.target, CHAINS_WHEN_STUCK));
            state.schedule = first_schedule(settings, taxa);
            return None;
        }

        // Four times the independent samples that any split could need leave little to gain.
        let enough = (1.0 / settings.mcse.powi(2) / settings.runs as f64).max(1000.0) as usize;
        let is_ample = state.runs[0].samples.len() >= enough
            && 2.0 * summary.unsampled_mass <= settings.unsampled_mass;
        state.extend(&lengths, &verdict, settings.mcse, is_ample);
        if settings.is_compact() {
            // Every other sample has just gone, and there are none to spare.
            state.schedule.goal = (2 * cycles).min(lengths.max_cycles);
        }
        None
    }

    fn finish(&mut self, mut summary: Summary) -> Posterior {
        if self.settings.is_compact() {
            self.state.runs.par_iter_mut().for_each(|run| {
                let mut space = WholeTree::default();
                (run.samples.iter_mut()).for_each(|own| own.round(&self.target, &mut space));
            });
            summary = self.summary();
        }
        let Runs { runs, schedule, .. } = &mut self.state;
        Posterior {
            chains: runs[0].chains(),
            runs: Vec::from_iter(runs.iter_mut().map(|run| std::mem::take(&mut run.samples))),
            warm_up: schedule.warm_up,
            cycles: schedule.goal,
            converged: summary.has_converged(self.settings),
            is_thin: summary.unsampled_mass > self.settings.unsampled_mass,
            summary,
        }
    }
}

impl Resumable for Sampler<'_> {
    type State = Runs<Run>;
    type Outcome = Posterior;

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<Posterior> {
        let chains = self.state.runs.iter().map(Run::chains).sum();
        (self.spaces).share(self.memory / rayon::current_num_threads().min(chains));
        let has_arrived = self
            .state
            .advance(supervisor, |run, schedule, (): &mut ()| {
                run.cycle(&self.target, schedule, &self.spaces);
            });
        has_arrived.then(|| self.check()).flatten()
    }

    fn progress(&self) -> Progress {
        self.state.progress()
    }

    fn state(&self) -> impl Serialize {
        &self.state
    }

    fn restore(&mut self, state: Runs<Run>) {
        self.state = state;
    }
}
