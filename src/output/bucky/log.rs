//! The `.out` file, and the part of it that goes to the screen.

use std::io::{self, Write};

use super::{Report, factors, paths, shown, version};
use crate::concordance::{Analysis, Method, Shortfall};
use crate::output::printable;

pub(super) fn file(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n", version("BUCKy"))?;
    writeln!(out, "Program invocation: {}\n", printable(report.command))?;
    let row = |label: &str, usage: &str, default: &str, used: &str| {
        let used = printable(used);
        format!("  {label:<23}| {usage:<25}| {default:<14}| {used}")
    };
    let rule = "-".repeat(78);
    let heading = row("Parameter", "Usage", "Default Value", "Value Used");
    writeln!(out, "{heading}\n  {rule}")?;
    for flag in report.parameters {
        let row = row(flag.label, &flag.usage, flag.default, &flag.used);
        writeln!(out, "{row}")?;
    }
    writeln!(out, "  {rule}\n")?;
    progress(report, out)?;
    for line in report.warnings.iter().map(|text| text.replace("\n ", "")) {
        writeln!(out, "Warning: {}", printable(&line))?;
    }
    writeln!(out, "\nElapsed time: {} seconds.", report.elapsed.as_secs())
}

pub(super) fn screen(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n", version("BUCKy"))?;
    progress(report, out)
}

fn progress(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (genes, topologies) = (report.table.gene_count(), report.table.topology_count());
    writeln!(out, "Number of genes sequenced for each taxon:")?;
    for (number, name) in report.numbering.rows(report.table.taxa()) {
        writeln!(out, "{number:<4} {} {genes}", printable(&name))?;
    }
    writeln!(
        out,
        "Read {genes} genes with a total of {topologies} different sampled tree topologies"
    )?;
    writeln!(out, "{}", method(report.analysis()))?;
    let deviation = factors::average_deviation(report);
    writeln!(out, "Average SD of mean sample-wide CF: {deviation:.6}")?;
    for path in paths(report.root, report.extras, report.runs) {
        writeln!(out, "Wrote {}", shown(&path))?;
    }
    Ok(())
}

fn method(analysis: &Analysis) -> String {
    const EXPECTED: &str = "The count columns are probabilities times -n, the same for each run.";
    let diagnostics = &analysis.diagnostics;
    let (runs, cycles) = (diagnostics.runs, diagnostics.cycles);
    match diagnostics.method {
        Method::Exact => format!("All results are exact. {EXPECTED}"),
        Method::Independent => format!(
            "The factors are exact, and the number of groups comes from {cycles} independent \
             draws. {EXPECTED}"
        ),
        Method::Mcmc if analysis.runs.is_empty() => format!(
            "The factors and the number of groups are exact. {EXPECTED}\nThe genes' joint \
             probabilities come from {runs} run(s) of {cycles} cycles."
        ),
        Method::Mcmc => format!(
            "Sampled {runs} run(s) of {cycles} cycles, after a warm-up of {}. The largest Monte \
             Carlo error of a factor is {:.5}.",
            diagnostics.warmup_cycles, diagnostics.factor_mcse,
        ),
    }
}

/// Why the run has not converged and what to do, in terms of the old flags.
pub(crate) fn convergence_warning(analysis: &Analysis) -> Option<String> {
    let diagnostics = &analysis.diagnostics;
    let about = (diagnostics.suggested_cycles).map(|cycles| format!(" to about {cycles}"));
    let longer = format!("Raise -n{}", about.unwrap_or_default());
    let advise = |shortfall: &Shortfall| match shortfall {
        Shortfall::FactorError => format!(
            "A factor has a Monte Carlo error of {:.4}. {longer}.",
            diagnostics.factor_mcse
        ),
        Shortfall::RunsDisagree => {
            format!("Runs from different starts disagree. {longer}, and raise -c.")
        }
        Shortfall::TooFewSamples | Shortfall::NoSample | Shortfall::AlphaError => {
            format!("There are too few effective samples. {longer}.")
        }
        Shortfall::SingleRun => "One run cannot show whether it is stuck. Raise -k.".into(),
    };
    let advice: Vec<String> = diagnostics.shortfalls.iter().map(advise).collect();
    let heading = "the run has not converged, so do not rely on its numbers yet.";
    let of_groups = "the factors have converged, but the number of groups in the .cluster file has \
                     not, so do not rely on that.";
    let of_factors = (!advice.is_empty()).then(|| format!("{heading}\n  {}", advice.join("\n  ")));
    of_factors.or_else(|| (!diagnostics.distinct_trees_converged).then(|| of_groups.into()))
}
