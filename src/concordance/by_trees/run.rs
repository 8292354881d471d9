//! One run: its chains, its random stream and its tallies. Runs share nothing that changes.

use serde::{Deserialize, Serialize};

use super::alpha::AlphaTally;
use super::chains::Chains;
use super::gene_tally::GeneTally;
use super::problem::Problem;
use super::tally::Tally;
use super::tuning::TUNING;
use super::weights::Weights;
use crate::mcmc::{Random, stream};
use crate::posterior::TopologyId;

#[derive(Serialize, Deserialize)]
pub(super) struct Run {
    rng: Random,
    pub chains: Chains,
    pub tally: Tally,
    pub gene_tally: GeneTally,
    pub alpha_tally: AlphaTally,
    /// Each recorded map, if the settings ask for them.
    pub trace: Vec<Box<[TopologyId]>>,
}

impl Run {
    /// Every other run starts with its genes apart.
    pub fn new(problem: &Problem, index: usize) -> Self {
        let mut rng = stream(problem.settings.seed, index as u64);
        Self {
            chains: Chains::new(problem, index % 2 == 1, &mut rng),
            rng,
            tally: Tally::default(),
            gene_tally: GeneTally::new(&problem.likelihoods),
            alpha_tally: AlphaTally::default(),
            trace: Vec::new(),
        }
    }

    /// Goes on until it has made so many cycles, the warm-up included.
    pub fn advance(&mut self, problem: &Problem, cycles: u64) {
        let mut weights = Weights::new(&problem.likelihoods);
        while self.chains.cycles < cycles {
            let kept = self.chains.cycles.checked_sub(problem.warm_up);
            self.chains.cycle(problem, &mut weights, &mut self.rng);
            if kept.is_some_and(|kept| kept.is_multiple_of(problem.record_spacing)) {
                self.record(problem);
            }
        }
    }

    pub fn record(&mut self, problem: &Problem) {
        let (map, genes) = (&self.chains.maps[0], problem.table.gene_count());
        // This visits every gene, so it keeps its pace when records come closer.
        let stride = problem.round.div_ceil(problem.record_spacing);
        if self.tally.records.is_multiple_of(stride) {
            let maps = (TUNING.most_mapped_genes / genes).min(TUNING.most_maps);
            (self.gene_tally).record(&problem.likelihoods, map, (maps / problem.runs).max(32));
        }
        self.tally.record(problem.table, map);
        if let Some(ln_trees) = problem.ln_trees {
            let ln_alpha = self.chains.ladder.priors()[0].ln_mass + ln_trees;
            self.alpha_tally.record(ln_alpha, genes, &self.tally);
        }
        if problem.settings.trace.is_some_and(|trace| trace.keep_maps) {
            self.trace.push(map.topologies().into());
        }
    }
}
