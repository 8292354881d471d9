//! Four-taxon concordance factors, and the population tree that they support.

mod exact;
mod forks;
pub(crate) mod population;
mod sets;
mod table;

pub(crate) use exact::{LEAST_POSITIVE_ALPHA, Prior};
pub(crate) use sets::{Set, Sets, Shard};
pub(crate) use table::{Factor, Row, Table, fingerprint};
