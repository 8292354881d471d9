//! The moves: within one locus, of the loci's rates, and of the species tree with all its genes.

mod exchange;
mod gene;
mod rates;
mod regraft;
mod stretch;
mod warp;

pub(super) use gene::Surroundings;
pub(super) use rates::Offset;
