//! Four-taxon concordance factors, and the population tree that they support.

pub(crate) mod population;
