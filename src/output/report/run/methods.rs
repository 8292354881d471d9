//! A paragraph for a paper's methods, with its references.

use askama::Template;

use super::context::Run;
use crate::concordance::Method;
use crate::output::inputs;
use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::run::alpha;
use crate::output::text::name_list;

#[derive(Template)]
#[template(path = "run/methods.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    has_burnin: bool,
    /// In any one gene.
    fewest_trees: f64,
    most_trees: f64,
    has_single_trees: bool,
    /// The factors' largest error, rounded up.
    error_bound: f64,
    outgroup: String,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let trees = || run.table.genes().iter().map(|gene| gene.trees);
    let body = Body {
        run,
        has_burnin: run.files().any(|file| file.dropped > 0),
        fewest_trees: trees().fold(f64::INFINITY, f64::min),
        most_trees: trees().fold(0.0, f64::max),
        has_single_trees: trees().any(|trees| trees == 1.0),
        error_bound: (run.analysis.diagnostics.factor_mcse * 1e4).ceil().max(1.0) / 1e4,
        outgroup: name_list(&run.report.names(&run.rooting.outgroup), 300),
    };
    Some(Section::new("methods", "Methods", &body))
}
