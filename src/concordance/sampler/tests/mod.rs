//! The sampler against exact answers.

mod moves;
pub mod problems;
mod whole;
