//! What is known of the posterior, from sampling or from a limit of alpha, before it is summarised.

use super::posterior_trees::PosteriorTrees;
use super::{AlphaPosterior, ClusterMap};
use crate::mcmc::{CountDistribution, StopCause};
use crate::posterior::TopologyId;
use crate::tree::{TaxonSet, Topology};

pub(crate) struct Marginals {
    /// The splits of the primary tree and all others down to `min_cf`, the largest mean first.
    pub splits: Vec<SplitMarginal>,
    pub primary_tree: Topology,
    /// How many genes have every split of the primary tree.
    pub primary_tree_genes: GeneCount,
    pub distinct_trees: DistinctTrees,
    /// `None` unless alpha was sampled.
    pub alpha: Option<AlphaPosterior>,
    /// For each gene, the posterior probability of each entry of its row of the table.
    pub gene_posteriors: Vec<Vec<f64>>,
    pub trees: PosteriorTrees,
    pub sharing: Sharing,
    pub diagnostics: Diagnostics,
    /// Empty unless a trace was asked for and something was sampled.
    pub runs: Vec<RunRecord>,
}

/// What one run saw on its own.
#[derive(Clone, Debug)]
pub(crate) struct RunRecord {
    pub records: u64,
    /// How many genes had each reported split.
    pub splits: Vec<CountDistribution>,
    pub distinct_trees: CountDistribution,
    /// If asked for: each recorded map, as the topology of each gene of the table.
    pub maps: Vec<Box<[TopologyId]>>,
}

pub(crate) struct SplitMarginal {
    pub side: TaxonSet,
    pub primary: bool,
    pub genes: GeneCount,
}

/// The posterior of how many genes have some feature.
#[derive(Clone, Debug)]
pub(crate) struct GeneCount {
    pub distribution: CountDistribution,
    /// The Monte Carlo standard error of the mean, as a share of the genes; 0 when exact.
    pub mcse: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct DistinctTrees {
    pub distribution: CountDistribution,
    /// The Monte Carlo standard error of each probability that `distribution.iter()` gives.
    pub mcse: Vec<f64>,
}

/// What tells how often two genes share a tree.
#[derive(Clone, Debug)]
pub(crate) enum Sharing {
    /// Alpha 0.
    Always,
    /// Infinite alpha: the chance is the sum over topologies of the product of the two shares.
    Independent,
    /// Draws from the posterior, evenly spaced within each run, run after run.
    Maps(Vec<ClusterMap>),
    /// Pooling by splits, where genes are alike by the splits that they have in common.
    Splits(GeneSplits),
}

/// Each gene's posterior probability of each split.
#[derive(Clone, Debug)]
pub(crate) struct GeneSplits {
    /// By gene, in order of the splits' numbers. The reported splits come first, in their order.
    pub genes: Vec<Vec<(u32, f32)>>,
    pub split_count: usize,
    /// The inner edges of a tree.
    pub edges: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostics {
    pub method: Method,
    pub runs: usize,
    /// Coupled chains in each run.
    pub chains: usize,
    /// Cycles kept from each run.
    pub cycles: u64,
    /// Cycles dropped from the start of each run.
    pub warmup_cycles: u64,
    pub target_mcse: f64,
    pub trees_target_mcse: f64,
    /// The number of distinct trees has a verdict of its own, and no part in the shortfalls.
    pub distinct_trees_converged: bool,
    /// The largest Monte Carlo error of a reported mean factor.
    pub factor_mcse: f64,
    /// The largest Monte Carlo error of a probability of the number of trees.
    pub distinct_trees_mcse: f64,
    /// The worst R-hat and effective sample size among the quantities that vary enough to matter.
    pub rhat: Option<f64>,
    pub ess: Option<f64>,
    /// Empty when the run has converged.
    pub shortfalls: Vec<Shortfall>,
    /// When more cycles would help: about how many each run needs in all.
    pub suggested_cycles: Option<u64>,
    /// What ended the run before its time, if anything.
    pub stopped_by: Option<StopCause>,
    /// `None` unless Markov chains ran for at least two batches.
    pub traces: Option<Traces>,
}

/// Some quantities' means over consecutive batches of cycles: for each, a list for each run.
#[derive(Clone, Debug)]
pub(crate) struct Traces {
    pub batch_cycles: f64,
    pub distinct_trees: Vec<Vec<f64>>,
    /// The sample-wide factors with the largest errors, each with its position among the splits.
    pub factors: Vec<(usize, Vec<Vec<f64>>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Nothing was sampled.
    Exact,
    /// Factors are exact; the number of distinct trees comes from independent draws.
    Independent,
    Mcmc,
}

/// A reason why the factors do not count as converged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortfall {
    /// `factor_mcse` is above the target.
    FactorError,
    /// The error of a sampled alpha is above its target.
    AlphaError,
    /// Runs from different starts gave different answers.
    RunsDisagree,
    /// There were too few effective samples to trust the error estimates.
    TooFewSamples,
    /// One run cannot be compared with another.
    SingleRun,
    /// A stop came before the first sample, and a few quick records stand in for one.
    NoSample,
}

impl Diagnostics {
    pub fn mark_as_no_sample(&mut self) {
        if !self.shortfalls.contains(&Shortfall::NoSample) {
            self.shortfalls.insert(0, Shortfall::NoSample);
        }
        (self.distinct_trees_converged, self.suggested_cycles) = (false, None);
    }

    pub fn converged(&self) -> bool {
        self.shortfalls.is_empty()
    }
}
