//! The model of a gene, and how long it is sampled.

use super::{EdgePrior, TopologyPrior};
use crate::likelihood::{ModelPrior, Replacements};
use crate::mcmc::{DEFAULT_MCSE, DEFAULT_RUNS};

/// What the samples are good enough for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standard {
    /// For the gene's own probabilities, and for pooling by whole trees.
    Full,
    /// For pooling by splits, in which the genes' errors average out and no topology need be listed.
    Rough,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// Protein has only its rates among sites, and any empirical frequencies.
    pub model: ModelPrior,
    /// For protein.
    pub replacements: Replacements,
    pub edge_prior: EdgePrior,
    pub topology_prior: TopologyPrior,
    /// One at least.
    pub runs: usize,
    /// In each run. `None` means one, or several if the runs turn out to be stuck apart.
    pub chains: Option<usize>,
    pub standard: Standard,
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

impl Settings {
    pub fn new(standard: Standard) -> Self {
        let (mcse, max_cycles) = match standard {
            Standard::Full => (DEFAULT_MCSE, 100_000),
            Standard::Rough => (0.1, 1_000),
        };
        Self {
            model: ModelPrior::default(),
            replacements: Replacements::default(),
            edge_prior: EdgePrior::default(),
            topology_prior: TopologyPrior::Binary,
            runs: DEFAULT_RUNS,
            chains: None,
            standard,
            mcse,
            unsampled_mass: 0.003,
            cycles: None,
            max_cycles,
            max_samples: 10_000,
        }
    }

    /// Whether only a few trees are kept, with short numbers, so that hundreds of genes fit on a disk.
    pub fn is_compact(&self) -> bool {
        self.standard == Standard::Rough && self.cycles.is_none()
    }
}
