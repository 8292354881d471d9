//! Everything that `conc run` writes.

pub(crate) mod alpha;
mod branches;
mod cautions;
pub(super) mod clades;
mod convergence;
mod factors;
pub(super) mod findings;
mod groups;
mod json;
pub(crate) mod outliers;
mod pooling;
mod population;
mod report;
mod save;
pub(crate) mod several;
mod summary;
mod tables;
mod trees;
mod verdict;

pub(super) use convergence::{stop_key, stop_name};
pub(crate) use report::Report;
pub(super) use report::{GeneTopology, number};
pub(crate) use save::{claim_folder, claim_overview};
