//! The posterior of one gene's tree, polytomies allowed (Lewis, Holder and Holsinger 2005). No I/O.
//!
//! A [`Sampler`] takes several runs through a warm-up, in which alone proposals are tuned, and then
//! through cycles until its [`Posterior`] is precise. Each cycle visits every edge, so it does the
//! work of some hundred generations of a sampler that changes one thing at a time.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod chain;
mod estimates;
mod messages;
mod moves;
mod prior;
mod run;
mod sampler;
mod start;
mod summary;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use crate::tree::TopologyPrior;
pub(crate) use chain::Sample;
pub(crate) use estimates::{Parameter, parameters};
pub(crate) use prior::EdgePrior;
pub(crate) use sampler::{Posterior, Sampler, Settings};
pub(crate) use summary::Summary;

/// Raise this when one seed no longer gives the same samples.
pub(crate) const SAMPLER_REVISION: u32 = 2;
