//! The moves: within one locus, of the loci's rates, and of the species tree with all its genes.

mod attempt;
mod exchange;
mod gene;
mod interchange;
mod parameters;
mod rates;
mod regraft;
mod root;
mod stretch;

pub(super) use gene::Surroundings;
pub(super) use rates::Offset;
