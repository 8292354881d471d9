//! The files of BUCKy 1.4.4 and mbsum, with the labels and columns that scripts parse.

mod counts;
mod factors;
mod genes;
mod log;
pub(crate) mod mbsum;
mod numbering;
mod report;
mod save;

pub(crate) use log::convergence_warning;
pub(crate) use numbering::{Numbering, Topologies};
use report::shown;
pub(crate) use report::{Extras, Parameter, Report, Results, paths, version};
