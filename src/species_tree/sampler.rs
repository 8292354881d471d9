//! Several runs, and when they stop.

mod data;

use serde::{Deserialize, Serialize};

use super::chain::{Chain, WARM_UP};
use super::target::Target;
use super::{GeneTrees, Locus, Priors, Sample, Summary};
use crate::mcmc::{
    self, DEFAULT_MCSE, DEFAULT_RUNS, Lengths, Progress, Resumable, Runs, Schedule, Supervisor,
    stream,
};

/// In each run. Beyond these it keeps every other.
const MOST_SAMPLES: usize = 10_000;
const MOST_GENE_TREES: usize = 500;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub priors: Priors,
    /// One at least.
    pub runs: usize,
    /// The target for the Monte Carlo error of every clade's probability.
    pub mcse: f64,
    /// Cycles of each run after the warm-up, whatever the targets say. One at least.
    pub cycles: Option<u64>,
    pub max_cycles: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            priors: Priors::default(),
            runs: DEFAULT_RUNS,
            mcse: DEFAULT_MCSE,
            cycles: None,
            max_cycles: 1_000_000,
        }
    }
}

impl Settings {
    fn lengths(&self) -> Lengths {
        Lengths {
            cycles: self.cycles,
            max_cycles: self.max_cycles,
            max_samples: MOST_SAMPLES,
        }
    }
}

pub(crate) struct Posterior {
    /// Each run's samples since its warm-up. The summary leaves out the first quarter of each.
    pub runs: Vec<Vec<Sample>>,
    /// For each run, over the same cycles.
    pub gene_trees: Vec<Vec<GeneTrees>>,
    pub summary: Summary,
    pub warm_up: u64,
    pub cycles: u64,
    /// Whether the runs agree, and every clade is as precise as was asked.
    pub converged: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    chain: Chain,
    samples: Vec<Sample>,
    gene_trees: Vec<GeneTrees>,
    gene_interval: u64,
}

impl Run {
    fn cycle(&mut self, target: &Target, schedule: &Schedule) {
        let cycle = self.chain.cycle_with_warm_up(target, schedule.warm_up);
        if schedule.keeps(cycle) {
            self.samples.push(self.chain.sample(target, cycle));
        }
        if cycle > 0 && cycle.is_multiple_of(self.gene_interval) {
            self.gene_trees.push(self.chain.gene_trees(cycle));
        }
        if self.gene_trees.len() > MOST_GENE_TREES {
            self.gene_interval *= 2;
            (self.gene_trees).retain(|trees| trees.cycle.is_multiple_of(self.gene_interval));
        }
    }
}

impl mcmc::Run for Run {
    fn cycles(&self) -> u64 {
        self.chain.cycles
    }

    fn thin(&mut self, schedule: &Schedule) {
        self.samples.retain(|sample| schedule.keeps(sample.cycle));
    }
}

/// Drive it with [`crate::mcmc::drive`]. Its runs and loci use the current rayon pool.
pub(crate) struct Sampler<'a> {
    target: Target<'a>,
    settings: Settings,
    state: Runs<Run>,
}

impl<'a> Sampler<'a> {
    /// There must be a locus, and two species or more.
    pub fn new(loci: &'a [Locus], species: usize, settings: &Settings, seed: u64) -> Self {
        let target = Target::new(loci, species, &settings.priors);
        let run = |run: usize| Run {
            chain: Chain::new(&target, stream(seed, run as u64)),
            samples: Vec::new(),
            gene_trees: Vec::new(),
            gene_interval: 1,
        };
        let schedule = Schedule::new(WARM_UP, &settings.lengths());
        let state = Runs::new(settings.runs, schedule, run);
        Self {
            target,
            settings: settings.clone(),
            state,
        }
    }

    /// The result of a sampler that was stopped, up to its slowest run. `None` during the warm-up.
    pub fn so_far(&self) -> Option<Posterior> {
        let summary = self.summary()?;
        Some(self.posterior(summary))
    }

    fn samples(&self) -> Vec<&[Sample]> {
        let runs = &self.state.runs;
        let length = runs.iter().map(|run| run.samples.len()).min().unwrap_or(0);
        runs.iter().map(|run| &run.samples[..length]).collect()
    }

    fn summary(&self) -> Option<Summary> {
        let runs = self.samples();
        (!runs[0].is_empty()).then(|| Summary::new(&runs))
    }

    fn posterior(&self, summary: Summary) -> Posterior {
        let (runs, warm_up) = (&self.state.runs, self.state.schedule.warm_up);
        let cycles = self.progress().done;
        let gene_trees = |run: &Run| {
            run.gene_trees
                .iter()
                .filter(|t| t.cycle <= cycles)
                .cloned()
                .collect()
        };
        Posterior {
            runs: self.samples().into_iter().map(<[Sample]>::to_vec).collect(),
            gene_trees: runs.iter().map(gene_trees).collect(),
            converged: summary.verdict(self.settings.mcse).is_met(),
            summary,
            warm_up,
            cycles,
        }
    }
}

impl Resumable for Sampler<'_> {
    type State = Runs<Run>;
    type Outcome = Posterior;

    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<Posterior> {
        let cycle = |run: &mut Run, schedule: &_, (): &mut ()| run.cycle(&self.target, schedule);
        if !self.state.advance(supervisor, cycle) {
            return None;
        }
        let (summary, lengths) = (self.summary()?, self.settings.lengths());
        let verdict = summary.verdict(self.settings.mcse);
        if self.state.schedule.is_over(&lengths, verdict.is_met()) {
            return Some(self.posterior(summary));
        }
        (self.state).extend(&lengths, &verdict, self.settings.mcse, false);
        None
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
