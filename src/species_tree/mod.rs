//! The species tree under the multispecies coalescent (Liu and Pearl 2007). No I/O.
//!
//! The species tree, the gene trees and all parameters are sampled jointly. Time is in expected
//! substitutions a site at the mean rate, and θ = 4Nμ is in the same unit.
//!
//! A cycle first moves the species tree together with the gene trees, with every θ integrated out.
//! It then draws the θs, given which the loci are independent and are updated in parallel.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod chain;
mod cycle;
mod estimates;
mod genealogy;
mod locus;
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
mod target;
#[cfg(test)]
mod tests;
mod time_tree;

pub(crate) use estimates::{Calibration, Estimates, Quantity, Trace};
pub(crate) use locus::Locus;
pub(crate) use population::ThetaPrior;
pub(crate) use prior::{Clock, Priors};
pub(crate) use sample::{GeneTrees, Sample, SampledLocus, SampledNode};
pub(crate) use sampler::{Posterior, Sampler, Settings};
pub(crate) use summary::{Clade, Interval, Summary, Traced};

/// Raise this when one seed no longer gives the same samples.
pub(crate) const SAMPLER_REVISION: u32 = 2;
