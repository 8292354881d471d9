//! The result in plain words, the verdict, and every warning.

use super::{Run, Section, outliers};
use crate::concordance::{Estimate, Method};
use crate::output::inputs;
use crate::output::run::outliers::page_hints;
use crate::output::text::{clipped, compact, counted, grouped, percent};

const SIDE_COLUMNS: usize = 70;
/// Each file can have a warning of its own; past this many bytes they are only counted.
const WARNING_BYTES: usize = 150_000;
/// A probability with a larger Monte Carlo error is too rough to quote.
const ROUGH_ERROR: f64 = 0.02;
const LINE_COLUMNS: usize = 4000;

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut section = Section::new("result", "Result");
    let (class, verdict) = verdict(run);
    section.list(class, &[verdict]);
    section.paragraph(
        "Genes can have different trees. A split divides the taxa in two, and its concordance \
         factor is the share of the genes whose tree has it. The primary tree is built from the \
         splits with the largest factors. Each range is a 95% credibility interval.",
    );
    let findings = [
        primary_tree,
        weakest_split,
        strongest_rival,
        distinct_trees,
        population,
        outlying_genes,
    ];
    let findings: Vec<String> = findings.iter().filter_map(|finding| finding(run)).collect();
    section.list("findings", &findings);

    section.subheading("Warnings");
    let mut warnings = warnings(run);
    warnings.extend(page_hints(run.report));
    match &warnings[..] {
        [] => section.paragraph("There were none."),
        warnings => section.list("warnings", warnings),
    }
    section.note(&format!(
        "Read {}. Burn-in: {}. {}",
        inputs::grouping(run.report.reading),
        inputs::burnin(run.files()),
        run.report.model_lines().join(" "),
    ));
    Some(section)
}

/// The class of the banner, and its text.
fn verdict(run: &Run) -> (&'static str, String) {
    let diagnostics = &run.analysis.diagnostics;
    let text = match diagnostics.method {
        Method::Exact => "The results are exact: nothing was sampled.",
        Method::Independent if diagnostics.converged() => {
            "The run converged. The factors are exact, and only the number of trees was sampled."
        }
        Method::Mcmc if diagnostics.converged() => {
            "The run converged: its independent runs agree, and the Monte Carlo errors met their targets."
        }
        _ if diagnostics.factors_converged => {
            "The run has not converged. Its factors have, but the number of distinct trees has not."
        }
        _ => "The run has not converged, so do not rely on its numbers yet.",
    };
    let is_rough = diagnostics.distinct_trees_mcse > ROUGH_ERROR && !run.pools_splits();
    match diagnostics.stopped_by {
        Some(_) => ("bad", format!("{text} It was stopped early.")),
        None if diagnostics.converged() && is_rough => {
            let caveat = "The number of distinct trees had a loose target, and is only rough.";
            ("good", format!("{text} {caveat}"))
        }
        None if diagnostics.converged() => ("good", text.into()),
        None => ("bad", text.into()),
    }
}

fn share(estimate: Estimate, of: &str) -> String {
    let [mean, low, high] = [estimate.mean, estimate.low, estimate.high].map(percent);
    format!("{mean} of {of} ({low} to {high})")
}

fn primary_tree(run: &Run) -> Option<String> {
    let resolved = run.analysis.splits.iter().filter(|s| s.primary).count();
    if resolved == 0 {
        return Some("No split has any support, so the primary tree is a star.".into());
    }
    let factors = &run.analysis.primary_tree_factors;
    let genes = format!("the {}", counted(run.table.gene_count(), "gene"));
    let mut text = match run.analysis.shares_whole_trees() {
        true => format!(
            "The whole primary tree is in {}, and in an estimated {}.",
            share(factors.sample, &genes),
            share(factors.genome, "the genome"),
        ),
        false => format!("The primary tree sums up {genes} split by split."),
    };
    if run.analysis.settings.alpha.is_infinite() {
        text += " At alpha inf the rest of the genome keeps its prior, whatever these genes say.";
    }
    let possible = run.table.taxa().len() - 3;
    if resolved < possible {
        text += &format!(" The tree is unresolved: it has {resolved} of {possible} splits.");
    }
    Some(text)
}

fn weakest_split(run: &Run) -> Option<String> {
    let primary = || run.analysis.splits.iter().filter(|split| split.primary);
    let weakest = primary().next_back()?;
    let majority = primary().filter(|s| s.factors.sample.mean > 0.5).count();
    let start = match primary().count() {
        1 => "Its one split".into(),
        all if all == majority => format!("Each of its {all} splits is in most genes. The weakest"),
        all if majority == 0 => format!("None of its {all} splits is in most genes. The weakest"),
        all => {
            format!("The factor is above a half for {majority} of its {all} splits. The weakest")
        }
    };
    Some(format!(
        "{start} parts {} from the other taxa, in {}.",
        run.side(weakest, SIDE_COLUMNS),
        share(weakest.factors.sample, "the genes"),
    ))
}

fn strongest_rival(run: &Run) -> Option<String> {
    let mut splits = run.analysis.splits.iter();
    Some(match splits.find(|split| !split.conflicts.is_empty()) {
        Some(rival) => format!(
            "The strongest split that contradicts it groups {}, in {}.",
            run.side(rival, SIDE_COLUMNS),
            share(rival.factors.sample, "the genes"),
        ),
        None => format!(
            "No split that contradicts it has a factor of {} or more.",
            compact(run.analysis.settings.min_cf)
        ),
    })
}

fn distinct_trees(run: &Run) -> Option<String> {
    let distribution = &run.analysis.distinct_trees.distribution;
    let mode = distribution.mode();
    let [low, high] = [0.025, 0.975].map(|level| grouped(distribution.quantile(level) as u64));
    (run.table.gene_count() > 1 && !run.pools_splits()).then(|| {
        match distribution.probability(mode) {
            chance @ 0.5.. => format!(
                "Between them the genes have {}, with probability {chance:.3}.",
                counted(mode, "distinct tree")
            ),
            _ => format!(
                "Between them the genes have about {:.1} distinct trees ({low} to {high}).",
                distribution.mean()
            ),
        }
    })
}

fn population(run: &Run) -> Option<String> {
    let comparison = run.report.population_comparison()?;
    Some(format!("Quartets give a population tree {comparison}."))
}

fn outlying_genes(run: &Run) -> Option<String> {
    let lowest = outliers::lowest(run).take(3);
    let names = Vec::from_iter(lowest.map(|entry| run.gene_name(entry.gene)));
    let names = (!names.is_empty()).then(|| names.join(", then "))?;
    Some(format!(
        "The gene that agrees least with the rest is {names}."
    ))
}

/// All that the command prints as warnings about its input and its result.
fn warnings(run: &Run) -> Vec<String> {
    let reading = run.report.reading.warnings.iter().map(ToString::to_string);
    let mut warnings = Vec::from_iter(run.report.convergence_warning());
    warnings.extend(run.report.cautions());
    warnings.extend(run.options.warning(run.analysis));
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
