//! The posterior of one gene's tree, polytomies allowed (Lewis, Holder and Holsinger 2005). No I/O.
//!
//! A [`Sampler`] takes several runs through a warm-up, in which alone proposals are tuned, and then
//! through cycles until its [`Posterior`] is precise. Each cycle visits every edge, so it does the
//! work of some hundred generations of a sampler that changes one thing at a time.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod chain;
mod data;
mod estimates;
mod messages;
mod moves;
mod parsimony;
mod prior;
mod run;
mod sample;
mod sampler;
mod settings;
mod start;
mod summary;
mod target;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use crate::tree::TopologyPrior;
pub(crate) use data::Data;
pub(crate) use estimates::{Parameter, parameters};
pub(crate) use prior::EdgePrior;
pub(crate) use sample::Sample;
pub(crate) use sampler::{Posterior, Sampler};
pub(crate) use settings::{Settings, Standard};
pub(crate) use summary::Summary;
pub(crate) use target::Part;

/// Raise this when one seed no longer gives the same samples.
pub(crate) const SAMPLER_REVISION: u32 = 3;
