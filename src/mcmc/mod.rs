//! What every sampler shares: random streams, error estimates and the stop rule.

mod random;

pub(crate) use random::{Random, stream};
