//! The diagnostics in words.

use std::io::{self, Write};

use super::Report;
use crate::concordance::{Analysis, Diagnostics, Method, Shortfall};
use crate::mcmc::StopCause;
use crate::output::text::{compact, counted, grouped};
use crate::posterior::Pooling;

pub(super) fn method_key(method: Method) -> &'static str {
    match method {
        Method::Exact => "exact",
        Method::Independent => "independent",
        Method::Mcmc => "mcmc",
    }
}

pub(super) fn shortfall_key(shortfall: Shortfall) -> &'static str {
    match shortfall {
        Shortfall::FactorError => "factor_error",
        Shortfall::AlphaError => "alpha_error",
        Shortfall::RunsDisagree => "runs_disagree",
        Shortfall::TooFewSamples => "too_few_samples",
        Shortfall::SingleRun => "single_run",
        Shortfall::NoSample => "no_sample",
    }
}

pub(in crate::output) fn stop_key(cause: StopCause) -> &'static str {
    match cause {
        StopCause::MaxTime => "max_time",
        StopCause::Interrupt => "sigint",
        StopCause::Terminate => "sigterm",
        StopCause::Failure => "failure",
    }
}

pub(in crate::output) fn stop_name(cause: StopCause) -> &'static str {
    match cause {
        StopCause::MaxTime => "--max-time",
        StopCause::Interrupt => "SIGINT",
        StopCause::Terminate => "SIGTERM",
        StopCause::Failure => "an error",
    }
}

/// One line, if the run was stopped.
pub(super) fn stop_notice(diagnostics: &Diagnostics) -> Option<String> {
    let cause = stop_name(diagnostics.stopped_by?);
    Some(if diagnostics.shortfalls.contains(&Shortfall::NoSample) {
        format!(
            "STOPPED EARLY by {cause}, before sampling began: these numbers are only a rough guess."
        )
    } else {
        format!("STOPPED EARLY by {cause}: these are the results so far.")
    })
}

pub(super) fn write_stop_notice(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let notice = stop_notice(&report.analysis.diagnostics).unwrap_or_default();
    writeln!(
        out,
        "{notice}\nTo go on, give the same command with --resume."
    )
}

/// The lines of the summary.
pub(super) fn status(diagnostics: &Diagnostics, has_scaled_targets: bool) -> Vec<String> {
    let verdict = if diagnostics.converged() {
        "Converged"
    } else {
        "NOT CONVERGED"
    };
    match diagnostics.method {
        Method::Exact => vec!["Exact: nothing was sampled.".into()],
        Method::Independent => vec![format!(
            "{verdict}: exact factors; the probabilities of distinct trees have errors up to {}.",
            error(diagnostics.distinct_trees_mcse)
        )],
        Method::Mcmc => {
            let rhat = diagnostics.rhat.map(|rhat| format!(", R-hat {rhat:.3}"));
            let ess = diagnostics
                .ess
                .map(|ess| format!(", ESS {}", grouped(ess as u64)));
            let length = format!(
                "{verdict}: {} of {}, {} each after a warm-up of {}.",
                counted(diagnostics.runs, "run"),
                counted(diagnostics.chains, "chain"),
                counted(diagnostics.cycles as usize, "cycle"),
                grouped(diagnostics.warmup_cycles),
            );
            let precision = format!(
                "Largest Monte Carlo error of a factor {} (target {}){}{}.",
                error(diagnostics.factor_mcse),
                match has_scaled_targets {
                    true => "a tenth of its SD".into(),
                    false => compact(diagnostics.target_mcse),
                },
                rhat.unwrap_or_default(),
                ess.unwrap_or_default(),
            );
            // A few records of runs that have not warmed up say nothing about their error.
            let has_sample = !diagnostics.shortfalls.contains(&Shortfall::NoSample);
            let mut lines = vec![length];
            lines.extend(has_sample.then_some(precision));
            lines
        }
    }
}

pub(super) fn warning(analysis: &Analysis) -> Option<String> {
    let advice = advice(analysis);
    let heading = "the run has not converged, so do not rely on its numbers yet.";
    let shortfalls = (!advice.is_empty()).then(|| format!("{heading}\n  {}", advice.join("\n  ")));
    let shortfalls = shortfalls.or_else(|| missed_trees_target(analysis));
    match (stop_notice(&analysis.diagnostics), shortfalls) {
        (Some(notice), Some(shortfalls)) => Some(format!("{shortfalls}\n  {notice}")),
        (notice, shortfalls) => notice.or(shortfalls),
    }
}

/// Only those who asked for the number of trees are warned that it was not reached.
fn missed_trees_target(analysis: &Analysis) -> Option<String> {
    let (settings, diagnostics) = (&analysis.settings, &analysis.diagnostics);
    let target = settings.trees_mcse?;
    (analysis.pooling() == Pooling::Trees && !diagnostics.distinct_trees_converged).then(|| {
        format!(
            "the factors have converged, but the number of distinct trees has not: its error is {} \
             (target {}). {}.",
            error(diagnostics.distinct_trees_mcse),
            compact(target),
            longer(diagnostics, settings.cycles.is_some()),
        )
    })
}

/// For each shortfall, what is wrong and what to do.
pub(super) fn advice(analysis: &Analysis) -> Vec<String> {
    let diagnostics = &analysis.diagnostics;
    let has_fixed_length = analysis.settings.cycles.is_some();
    let longer = || longer(diagnostics, has_fixed_length);
    let advise = |&shortfall| match shortfall {
        Shortfall::FactorError if analysis.has_scaled_targets() => format!(
            "A factor's Monte Carlo error is above a tenth of its posterior standard deviation. {}, \
             or accept a larger error with --mcse.",
            longer()
        ),
        Shortfall::RunsDisagree if analysis.pooling() == Pooling::Splits => {
            format!("Runs from different starts still disagree. {}.", longer())
        }
        other => advise(other, diagnostics, has_fixed_length),
    };
    diagnostics.shortfalls.iter().map(advise).collect()
}

/// How to get a longer run.
fn longer(diagnostics: &Diagnostics, has_fixed_length: bool) -> String {
    let about = diagnostics
        .suggested_cycles
        .map(|cycles| format!(" to about {cycles}"));
    let about = about.unwrap_or_default();
    match diagnostics.method {
        _ if diagnostics.stopped_by.is_some() => "Give it more time".into(),
        Method::Mcmc if has_fixed_length => format!("Leave out --cycles or raise it{about}"),
        _ if has_fixed_length => format!("Raise --cycles{about}"),
        _ => format!("Raise --max-cycles{about}"),
    }
}

fn advise(shortfall: Shortfall, diagnostics: &Diagnostics, has_fixed_length: bool) -> String {
    let longer = longer(diagnostics, has_fixed_length);
    match shortfall {
        Shortfall::FactorError => format!(
            "A factor has a Monte Carlo error of {}, above the target of {}. {longer}, or accept \
             a larger --mcse.",
            error(diagnostics.factor_mcse),
            compact(diagnostics.target_mcse),
        ),
        Shortfall::AlphaError => {
            format!(
                "The posterior of alpha is not precise yet. {longer}, or accept a larger --mcse."
            )
        }
        Shortfall::NoSample => {
            format!("The numbers come from a few quick records, not from a sample. {longer}.")
        }
        Shortfall::RunsDisagree if diagnostics.stopped_by.is_some() => {
            format!("Runs from different starts still disagree. {longer}.")
        }
        Shortfall::RunsDisagree => format!(
            "Runs from different starts disagree, so some may be stuck. {longer}, and raise \
             --chains (now {}).",
            diagnostics.chains,
        ),
        Shortfall::TooFewSamples => {
            format!("There are too few effective samples to trust the error estimates. {longer}.")
        }
        Shortfall::SingleRun if diagnostics.shortfalls.contains(&Shortfall::NoSample) => {
            format!(
                "The records come from one run, which cannot show whether it is stuck. {longer}."
            )
        }
        Shortfall::SingleRun => {
            "One run cannot show whether it is stuck. Use --runs 2 or more.".into()
        }
    }
}

/// Two significant digits, however small the error is.
fn error(mcse: f64) -> String {
    match format!("{mcse:.1e}").parse() {
        Ok(rounded) if mcse.is_finite() => compact(rounded),
        _ => "unknown size".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diagnostics() -> Diagnostics {
        Diagnostics {
            method: Method::Mcmc,
            runs: 2,
            chains: 3,
            cycles: 100,
            warmup_cycles: 10,
            target_mcse: 0.002,
            trees_target_mcse: 0.004,
            distinct_trees_converged: false,
            factor_mcse: 0.012_34,
            distinct_trees_mcse: 0.05,
            rhat: Some(1.2),
            ess: Some(12.0),
            shortfalls: Vec::new(),
            suggested_cycles: Some(4000),
            stopped_by: None,
            traces: None,
        }
    }

    #[test]
    fn advice_names_the_flag_that_helps() {
        let diagnostics = diagnostics();
        for (shortfall, has_fixed_length, expected) in [
            (
                Shortfall::FactorError,
                true,
                "0.012, above the target of 0.002. Leave out --cycles",
            ),
            (
                Shortfall::FactorError,
                false,
                "Raise --max-cycles to about 4000",
            ),
            (Shortfall::RunsDisagree, false, "raise --chains (now 3)"),
            (
                Shortfall::TooFewSamples,
                true,
                "--cycles or raise it to about 4000",
            ),
            (Shortfall::SingleRun, true, "--runs 2"),
        ] {
            let advice = advise(shortfall, &diagnostics, has_fixed_length);
            assert!(advice.contains(expected), "{advice}");
        }
        let unstarted = Diagnostics {
            shortfalls: vec![Shortfall::NoSample, Shortfall::SingleRun],
            stopped_by: Some(StopCause::MaxTime),
            ..diagnostics
        };
        assert!(advise(Shortfall::SingleRun, &unstarted, false).ends_with("more time."));
    }
}
