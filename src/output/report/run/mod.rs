//! The report of `conc run`. Each section is a function in [`SECTIONS`], and each figure's file is
//! in [`FILES`].

mod alpha;
mod clusters;
mod context;
mod diagnostics;
mod distinct_trees;
mod edges;
mod factors;
mod gene_table;
mod heat_map;
mod methods;
mod opening;
mod outliers;
mod population;
mod primary;
mod similarity;

use rayon::prelude::*;

pub(crate) use self::context::Options;
use self::context::Run;
use super::page::{Page, Section};
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::run::Report;
use crate::output::text::{counted, grouped};

const PAGE_FILE: &str = "report.html";

/// Every file that a report may have.
pub(in crate::output) const FILES: [&str; 10] = [
    PAGE_FILE,
    primary::FILE,
    population::FILE,
    factors::FILE,
    distinct_trees::FILE,
    alpha::FILE,
    similarity::FILE,
    heat_map::FILE,
    clusters::FILE,
    diagnostics::FILE,
];

/// In the order of the page. One that has nothing to say is left out.
const SECTIONS: [fn(&Run) -> Option<Section>; 12] = [
    opening::section,
    primary::section,
    population::section,
    factors::section,
    distinct_trees::section,
    alpha::section,
    similarity::section,
    clusters::section,
    outliers::section,
    gene_table::section,
    diagnostics::section,
    methods::section,
];

pub(in crate::output) fn files(report: &Report, options: &Options) -> Vec<MadeFile> {
    let run = Run::new(report, options);
    let page = Page {
        title: "Concordance analysis",
        subtitle: format!(
            "{}, {} taxa, {}, conc {VERSION}",
            counted(run.table.gene_count(), "gene"),
            grouped(run.table.taxa().len() as u64),
            report.label(),
        ),
        sections: SECTIONS.par_iter().filter_map(|own| own(&run)).collect(),
    };
    page.files(PAGE_FILE)
}
