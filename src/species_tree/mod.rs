//! The species tree under the multispecies coalescent (Liu and Pearl 2007). No I/O.
//!
//! The species tree, the gene trees and all parameters are sampled jointly. Time is in expected
//! substitutions a site at the mean rate, and θ = 4Nμ is in the same unit.
//!
//! A round first moves the species tree together with the gene trees, with every θ integrated out.
//! It then draws the θs, given which the loci are independent and are updated in parallel. Most
//! rounds need no likelihood: they keep either a map of substitutions or the edges' lengths.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod chain;
mod comparison;
mod concatenation;
mod cycle;
mod defaults;
mod departures;
mod estimates;
mod forest;
mod genealogy;
mod hazards;
mod locus;
mod mapping;
mod moves;
mod population;
mod prior;
mod pruner;
mod sample;
mod sampler;
mod species;
mod splits;
mod start;
mod steps;
mod summary;
mod tally;
mod target;
#[cfg(test)]
mod tests;
mod time_tree;

pub(crate) use comparison::{
    Comparisons, CurveSettings, Data, ENOUGH, Genes, Hypothesis, LociCurve, Marginal,
    MarginalSettings, Study, Support,
};
pub(crate) use concatenation::{Concatenation, Contrast};
pub(crate) use defaults::{Evidence, GENE_LEVEL, RatioTest, ThetaSource};
pub(crate) use estimates::{Calibration, Estimates, Quantity, Trace};
pub(crate) use locus::Locus;
pub(crate) use population::ThetaPrior;
pub(crate) use prior::{Clock, Priors};
pub(crate) use sample::{GeneTrees, Sample, SampledLocus, SampledNode};
pub(crate) use sampler::{Posterior, Sampler, Settings};
pub(crate) use summary::{Clade, Interval, Summary, Traced};

/// Raise this when one seed no longer gives the same samples.
pub(crate) const SAMPLER_REVISION: u32 = 3;
