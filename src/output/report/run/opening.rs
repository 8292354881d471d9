//! The result in plain words, the verdict, and every warning.

use askama::Template;

use super::context::Run;
use crate::concordance::{Method, SplitFactors};
use crate::output::inputs;
use crate::output::report::filters;
use crate::output::report::page::Section;
use crate::output::run::outliers::page_hints;
use crate::output::text::{clipped, counted};

const SIDE_COLUMNS: usize = 70;
/// Each file can have a warning of its own; past this many bytes they are only counted.
const WARNING_BYTES: usize = 150_000;
/// A probability with a larger Monte Carlo error is too rough to quote.
const ROUGH_ERROR: f64 = 0.02;
const LINE_COLUMNS: usize = 4000;

#[derive(Template)]
#[template(path = "run/opening.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    /// The strongest first.
    primary: Vec<&'a SplitFactors>,
    /// How many of them have a factor above a half.
    in_most_genes: usize,
    strongest_rival: Option<&'a SplitFactors>,
    warnings: Vec<String>,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let splits = || run.analysis.splits.iter();
    let primary = Vec::from_iter(splits().filter(|split| split.primary));
    let body = Body {
        run,
        in_most_genes: primary
            .iter()
            .filter(|s| s.factors.sample.mean > 0.5)
            .count(),
        primary,
        strongest_rival: splits().find(|split| !split.conflicts.is_empty()),
        warnings: [warnings(run), page_hints(run.report)].concat(),
    };
    Some(Section::new("result", "Result", &body))
}

/// All that the command prints as warnings about its input and its result.
fn warnings(run: &Run) -> Vec<String> {
    let reading = run.report.reading.warnings.iter().map(ToString::to_string);
    let mut warnings = Vec::from_iter(run.report.convergence_warning());
    warnings.extend(run.report.cautions());
    warnings.extend(run.rooting.warning(run.report));
    warnings.extend(reading);

    let (total, mut bytes) = (warnings.len(), 0);
    let shown = warnings.iter().map(|warning| sentence(warning));
    let mut shown = Vec::from_iter(shown.take_while(|warning| {
        bytes += warning.len();
        bytes <= WARNING_BYTES
    }));
    if let more @ 1.. = total - shown.len() {
        let more = counted(more, "more warning");
        shown.push(format!("The command printed {more} about its input."));
    }
    shown
}

/// A warning keeps its words and its case, as it may start with a file's name.
fn sentence(warning: &str) -> String {
    let lines = warning.lines().map(|line| clipped(line, LINE_COLUMNS));
    format!("Warning: {}", Vec::from_iter(lines).join("\n"))
}
