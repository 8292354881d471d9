//! The report of `conc species`.

mod methods;
mod tables;
mod traces;
mod tree;

use super::page::{Page, Section};
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::species::{PAGE_FILE, Report};

pub(in crate::output) const FILES: [&str; 3] = [PAGE_FILE, tree::FILE, traces::FILE];

pub(in crate::output) fn files(report: &Report) -> Vec<MadeFile> {
    let sections: [fn(&Report) -> Section; 6] = [
        tree::section,
        tables::clades,
        tables::topologies,
        tables::loci,
        traces::section,
        methods::section,
    ];
    let page = Page {
        title: "Species tree",
        subtitle: format!("{}, conc {VERSION}", report.headline()),
        sections: sections.map(|section| section(report)).into(),
    };
    page.files(PAGE_FILE)
}
