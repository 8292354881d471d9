//! The sampler against exact answers.

mod alpha;
mod moves;
mod partial;
mod problems;
mod resuming;
mod whole;
