//! The results of `conc sample`: each gene's files, and a report on all the genes.

mod folder;
mod plan;
mod report;
mod result;
mod runs;
mod tables;

pub(crate) use folder::SampleFolder;
pub(crate) use plan::{Gene, LEAST_TAXA, Plan, Restart};
pub(crate) use report::{Report, names};
pub(crate) use result::{CODON_POSITIONS, GeneReport, Record, Setup};
pub(crate) use runs::ladder;
