//! The report of `conc run`. Each section is a function in [`SECTIONS`], and each figure's file is
//! in [`FILES`].

mod alpha;
mod branch_tree;
mod branches;
mod chosen;
mod clusters;
mod context;
mod diagnostics;
mod distinct_trees;
mod factors;
mod forms;
mod gene_table;
mod groups;
mod heat_map;
mod methods;
mod opening;
mod outliers;
mod population;
mod primary;
mod similarity;
mod track;

use rayon::prelude::*;

use self::context::Run;
use super::page::{Page, Section};
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::run::Report;
use crate::output::run::clades::Rooting;
use crate::output::text::{counted, grouped};

const PAGE_FILE: &str = "report.html";

/// What the sections may take, which keeps the page under 5 MB.
const PAGE_BYTES: usize = 4_900_000;

/// Every file that a report may have, but for the PDFs.
pub(in crate::output) const FILES: [&str; 14] = [
    PAGE_FILE,
    branch_tree::FILE,
    branches::FILE,
    track::FILE,
    groups::FILE,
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
const SECTIONS: [fn(&Run) -> Option<Section>; 16] = [
    branch_tree::section,
    opening::section,
    branches::section,
    track::section,
    groups::section,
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

pub(in crate::output) fn files(report: &Report, rooting: &Rooting) -> Vec<MadeFile> {
    let run = Run::new(report, rooting);
    let mut sections = Vec::from_par_iter(SECTIONS.par_iter().filter_map(|own| own(&run)));
    let room = PAGE_BYTES.saturating_sub(sections.iter().map(Section::bytes).sum());
    sections[0].append(&chosen::data(&run, room).unwrap_or_default());
    let page = Page {
        title: "Concordance analysis",
        subtitle: format!(
            "{}, {} taxa, {}, conc {VERSION}",
            counted(run.table.gene_count(), "gene"),
            grouped(run.table.taxa().len() as u64),
            report.label(),
        ),
        sections,
    };
    page.files(PAGE_FILE)
}
