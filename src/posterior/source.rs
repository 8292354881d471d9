//! The record of where each gene came from.

use std::path::PathBuf;

use super::evidence::SupportScale;
use crate::input::Format;
use crate::tree::TopologyPrior;

/// One file of a gene.
#[derive(Clone, Debug)]
pub(crate) struct FileSource {
    pub path: PathBuf,
    pub format: Format,
    /// Trees before burn-in; for a count table, the sum of its counts.
    pub trees: f64,
    /// Trees dropped as burn-in.
    pub dropped: u64,
    /// One, unless the file holds replicates or several trees blocks.
    pub runs: usize,
}

/// How a gene's several tips of a species became one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TipChoice {
    Drawn,
    AllChoices,
    SampledChoices,
}

/// Where a gene came from, and how good its sample is.
#[derive(Clone, Debug)]
pub(crate) struct GeneSource {
    pub files: Vec<FileSource>,
    /// The average standard deviation of split frequencies between runs; `None` for one run.
    pub split_deviation: Option<f64>,
    /// The estimated probability of the topologies that were never sampled; `None` for a single
    /// tree, or for weights that are not counts.
    pub unsampled_mass: Option<f64>,
    /// The topology prior that the files state, unless that is `binary`.
    pub prior: Option<TopologyPrior>,
    /// Set if that prior was divided out: a bound on the error in the probability of any set of
    /// topologies, which is 0 if the division was exact.
    pub division_error: Option<f64>,
    /// Set if the gene is one tree with support values, and was read for pooling by splits.
    pub support: Option<SupportScale>,
    /// Whether it is one tree with support values that were seen, but not read for pooling by splits.
    pub has_unread_support: bool,
    /// Whether some label in its files has several values, of which the last counts.
    pub has_several_supports: bool,
    /// Set if it has several tips of some species.
    pub tips: Option<TipChoice>,
}
