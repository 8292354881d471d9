//! What every sampler shares: random streams, error estimates, the stop rule and supervision.

// One result on every processor; see clippy.toml.
#![cfg_attr(not(test), deny(clippy::disallowed_methods, clippy::disallowed_types))]

mod adaptive;
mod alias;
mod density;
mod distribution;
mod encoding;
mod precision;
mod random;
mod runs;
mod schedule;
mod stop;
mod supervisor;
mod threads;
mod trace;
mod variates;

pub(crate) use adaptive::{Joint, Step};
pub(crate) use alias::{AliasCell, AliasSpan, alias_cells, alias_draw};
pub(crate) use density::Density;
pub(crate) use distribution::CountDistribution;
pub(crate) use precision::Precision;
pub(crate) use random::{
    Random, accepts, draw_weighted, leaf_key, named_seed, set_key, stream, thin,
};
pub(crate) use runs::{DEFAULT_MCSE, DEFAULT_RUNS, Run, Runs};
pub(crate) use schedule::{Lengths, Schedule};
pub(crate) use stop::{LEAST_ESS, MOST_RHAT, Verdict};
pub(crate) use supervisor::{
    Encoder, Phase, Progress, Resumable, StopCause, Supervisor, Turn, Unattended,
    WithoutCheckpoints, drive,
};
pub(crate) use threads::{share_threads, start_in_order};
pub(crate) use trace::credible_count;
pub(crate) use variates::{draw_binomial, draw_exponential, draw_gamma};
