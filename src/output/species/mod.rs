//! The results of `conc species`.

mod choices;
mod comparisons;
mod json;
mod report;
mod save;
mod summary;
mod tables;
mod traces;
mod trees;
mod verdict;

pub(super) use comparisons::{CURVE_MODELS, with_error};
pub(crate) use report::{Joined, Report, Setup};
pub(super) use report::{PAGE_FILE, Row, with_interval};
use report::{precise, rough};
pub(crate) use save::{CHECKPOINT, claim_folder};
pub(crate) use verdict::no_sample_notice;
