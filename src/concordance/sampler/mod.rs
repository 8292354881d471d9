//! Markov chain Monte Carlo over gene-to-tree maps, for an alpha between its two limits.

mod alpha;
mod bits;
mod catalogue;
mod cluster_tally;
mod columns;
mod ensemble;
mod field;
mod gene_tally;
mod ladder;
mod lanes;
mod listing;
mod map;
mod moves;
mod pack;
mod partial;
mod pool;
mod prior;
mod private;
mod replica_tally;
mod rota;
mod run;
mod schedule;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod unweighed;
mod weighted;

use self::catalogue::Catalogue;
use self::map::Map;
use self::prior::Prior;
pub(super) use self::schedule::sample;
use self::weighted::Weighted;

/// Raise this with any change to what the sampler computes or keeps, and renew the stored
/// checkpoints as `tests/cli/checkpoints.rs` says. A state of another revision is never read.
pub(crate) const SAMPLER_REVISION: u32 = 13;
