//! Four-taxon concordance factors, and the population tree that they support.

mod around;
mod exact;
mod forks;
mod list;
pub(crate) mod population;
mod sets;
mod single;
mod table;
mod table_tree;

pub(crate) use around::{Around, BATCH, Partition, Restricted, Shares};
pub(crate) use exact::LEAST_POSITIVE_ALPHA;
pub(crate) use sets::{Sets, Shard};
pub(crate) use single::SingleQuartet;
pub(crate) use table::{Factor, Row, Table, fingerprint};
