//! Several runs on one gene, and when they stop.

use serde::{Deserialize, Serialize};

use super::chain::Target;
use super::run::Run;
use super::{EdgePrior, Sample, Summary, TopologyPrior};
use crate::likelihood::{ModelPrior, Patterns};
use crate::mcmc::{
    DEFAULT_MCSE, DEFAULT_RUNS, Lengths, Progress, Resumable, Runs, Schedule, Supervisor, stream,
};

/// Runs that are further apart than this R-hat after this many cycles start again, coupled.
const STUCK: (f64, u64) = (1.15, 2_000);
const CHAINS_WHEN_STUCK: usize = 6;
/// With more unsampled mass than this, no affordable sample lists the topologies.
const HOPELESS_MASS: f64 = 0.25;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub model: ModelPrior,
    pub edge_prior: EdgePrior,
    pub topology_prior: TopologyPrior,
    /// One at least.
    pub runs: usize,
    /// In each run. `None` means one, or several if the runs turn out to be stuck apart.
    pub chains: Option<usize>,
    /// The target for the Monte Carlo error of every split's probability.
    pub mcse: f64,
    /// The target for the Good-Turing estimate of the mass of unsampled topologies.
    pub unsampled_mass: f64,
    /// Cycles of each run after the warm-up, whatever the targets say. One at least.
    pub cycles: Option<u64>,
    pub max_cycles: u64,
    /// The most samples that each run keeps; beyond that it keeps every other. 8 at least.
    pub max_samples: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            model: ModelPrior::default(),
            edge_prior: EdgePrior::default(),
            topology_prior: TopologyPrior::Binary,
            runs: DEFAULT_RUNS,
            chains: None,
            mcse: DEFAULT_MCSE,
            unsampled_mass: 0.003,
            cycles: None,
            max_cycles: 100_000,
            max_samples: 10_000,
        }
    }
}

impl Settings {
    fn lengths(&self) -> Lengths {
        Lengths {
            cycles: self.cycles,
            max_cycles: self.max_cycles,
            max_samples: self.max_samples,
        }
    }
}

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

/// Drive it with [`crate::mcmc::drive`]. Its runs use the current rayon pool.
pub(crate) struct Sampler<'a> {
    target: Target<'a>,
    settings: &'a Settings,
    seed: u64,
    state: Runs<Run>,
}

impl<'a> Sampler<'a> {
    /// The patterns must have three taxa at least.
    pub fn new(patterns: &'a Patterns, settings: &'a Settings, seed: u64) -> Self {
        let target = Target::new(
            patterns,
            &settings.model,
            settings.edge_prior,
            settings.topology_prior,
        );
        // A cycle visits every edge, so beyond some size a tree needs no more of them to tune.
        let warm_up = 160 + 8 * patterns.taxa().min(60) as u64;
        let state = start(
            &target,
            settings,
            seed,
            settings.chains.unwrap_or(1),
            warm_up,
        );
        Self {
            target,
            settings,
            seed,
            state,
        }
    }

    /// Gives the result if the runs are done, and otherwise sets the next goal.
    fn check(&mut self) -> Option<Posterior> {
        let (settings, state) = (self.settings, &mut self.state);
        let (cycles, kept) = (state.schedule.goal, state.runs[0].samples.len());
        let lengths = settings.lengths();
        let runs: Vec<&[Sample]> = state.runs.iter().map(|run| &run.samples[..]).collect();
        let summary = Summary::new(&runs, self.target.patterns.taxa());
        let verdict = summary.verdict(settings.mcse);
        let is_thin = summary.unsampled_mass > settings.unsampled_mass;
        let has_room = state.schedule.has_room(&lengths);
        let wants_more = is_thin && has_room && summary.unsampled_mass < HOPELESS_MASS;
        let chains = state.runs[0].chains();
        if state
            .schedule
            .is_over(&lengths, verdict.is_met() && !wants_more)
        {
            let samples = |run: &mut Run| std::mem::take(&mut run.samples);
            return Some(Posterior {
                runs: state.runs.iter_mut().map(samples).collect(),
                summary,
                warm_up: state.schedule.warm_up,
                cycles,
                chains,
                converged: verdict.is_met(),
                is_thin,
            });
        }
        let is_stuck = cycles >= STUCK.1 && verdict.rhat.is_some_and(|rhat| rhat > STUCK.0);
        if is_stuck && settings.chains.is_none() && chains == 1 {
            let warm_up = 4 * state.schedule.warm_up;
            *state = start(
                &self.target,
                settings,
                self.seed,
                CHAINS_WHEN_STUCK,
                warm_up,
            );
            return None;
        }

        // Four times the independent samples that any split could need leave little to gain.
        let enough = (1.0 / settings.mcse.powi(2) / settings.runs as f64).max(1000.0) as usize;
        let is_ample = kept >= enough && 2.0 * summary.unsampled_mass <= settings.unsampled_mass;
        state.extend(&lengths, &verdict, settings.mcse, is_ample);
        None
    }
}

fn start(
    target: &Target,
    settings: &Settings,
    seed: u64,
    chains: usize,
    warm_up: u64,
) -> Runs<Run> {
    let run = |run| Run::new(target, chains, stream(seed, (chains << 32 | run) as u64));
    Runs::new(
        settings.runs,
        Schedule::new(warm_up, &settings.lengths()),
        run,
    )
}

impl Resumable for Sampler<'_> {
    type State = Runs<Run>;
    type Outcome = Posterior;

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<Posterior> {
        let has_arrived = self.state.advance(supervisor, |run, schedule, space| {
            run.cycle(&self.target, schedule, space);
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
