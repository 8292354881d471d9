//! Four-taxon concordance factors, and the population tree that they support.

mod exact;
mod forks;
mod list;
pub(crate) mod population;
mod sets;
mod single;
mod table;
mod table_tree;

pub(crate) use exact::LEAST_POSITIVE_ALPHA;
pub(crate) use sets::{Sets, Shard};
pub(crate) use single::SingleQuartet;
pub(crate) use table::{Factor, Row, Table, fingerprint};
