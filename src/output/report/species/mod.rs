//! The report of `conc species`.

mod comparisons;
mod methods;
mod tables;
mod traces;
mod tree;

use super::page::Page;
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::species::{PAGE_FILE, Report};

pub(in crate::output) const FILES: [&str; 4] =
    [PAGE_FILE, tree::FILE, traces::FILE, comparisons::CURVE_FILE];

pub(in crate::output) fn files(report: &Report) -> Vec<MadeFile> {
    let first = [
        tree::section,
        comparisons::choices,
        tables::clades,
        tables::topologies,
    ];
    let mut sections = Vec::from(first.map(|section| section(report)));
    sections.extend(comparisons::sections(report));
    sections
        .extend([tables::loci, traces::section, methods::section].map(|section| section(report)));
    let page = Page {
        title: "Species tree",
        subtitle: format!("{}, conc {VERSION}", report.headline()),
        sections,
    };
    page.files(PAGE_FILE)
}
