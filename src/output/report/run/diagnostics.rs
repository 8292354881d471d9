//! The traces of the runs, and the checks that they passed or failed.

use super::{Run, Section};
use crate::concordance::{Method, Traces, most_rhat};
use crate::mcmc::LEAST_ESS;
use crate::output::report::svg::{Drawing, Font};
use crate::output::report::table::{Column, Controls, Table};
use crate::output::report::traces::{self, MOST_RUNS, Panel};
use crate::output::run::number;
use crate::output::text::{compact, counted, grouped};

pub(super) const FILE: &str = "figure-traces.svg";

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut section = Section::new("diagnostics", "Diagnostics");
    let diagnostics = &run.analysis.diagnostics;
    section.paragraph(&run.report.convergence_status().join(" "));
    if diagnostics.method == Method::Mcmc {
        write_checks(run, &mut section);
    }
    match &diagnostics.traces {
        Some(traces) => {
            let mut caption = format!(
                "Traces after the warm-up, {}of the sample-wide \
                 factors with the largest Monte Carlo errors. Each point is a run's mean over {}. \
                 Runs that have converged overlap and show no trend.",
                if run.pools_splits() {
                    ""
                } else {
                    "of the number of distinct trees and "
                },
                counted(traces.batch_cycles.round() as usize, "cycle"),
            );
            if diagnostics.runs > MOST_RUNS {
                caption += &format!(" The first {MOST_RUNS} runs are shown.");
            }
            section.figure(FILE, &draw(run, traces), &caption);
        }
        None if diagnostics.method == Method::Mcmc => {
            section.paragraph("The runs were too short to trace.");
        }
        None => section.paragraph("No Markov chain was needed, so there are no traces."),
    }
    Some(section)
}

fn write_checks(run: &Run, section: &mut Section) {
    let diagnostics = &run.analysis.diagnostics;
    let columns = [
        Column::Text("Check"),
        Column::Number("Found"),
        Column::Number("Target"),
    ];
    let mut table = Table::new(&mut section.body, &columns, &Controls::default());
    let alpha = run.analysis.alpha.as_ref();
    let alpha = alpha.map(|alpha| ("the mean of ln alpha", alpha.mcse, alpha.target_mcse));
    let errors = [
        (
            "a mean factor",
            diagnostics.factor_mcse,
            diagnostics.target_mcse,
        ),
        (
            "a probability of the number of trees",
            diagnostics.distinct_trees_mcse,
            diagnostics.trees_target_mcse,
        ),
    ];
    let waited_for = if run.pools_splits() { 1 } else { errors.len() };
    for (quantity, error, target) in errors.into_iter().take(waited_for).chain(alpha) {
        table
            .row()
            .text(&format!("Largest Monte Carlo error of {quantity}"));
        table.number(Some(error), 5);
        table.figures(&match run.analysis.has_scaled_targets() {
            true => format!(
                "{}, or a tenth of its SD",
                compact(run.analysis.settings.mcse)
            ),
            false => format!("at most {}", compact(target)),
        });
    }
    table
        .row()
        .text("Largest R-hat")
        .number(diagnostics.rhat, 3);
    table.figures(&format!("at most {}", most_rhat(run.analysis.pooling())));
    table.row().text("Smallest effective sample size");
    table.figures(
        &diagnostics
            .ess
            .map_or("–".into(), |ess| grouped(ess as u64)),
    );
    table.figures(&match run.pools_splits() {
        true => "–".into(),
        false => format!("at least {LEAST_ESS}"),
    });
    table.finish();
    section.note(
        "R-hat and the effective sample size cover the quantities whose half runs differ by more \
         than their target error. A dash means that there was nothing to measure.",
    );
}

fn draw(run: &Run, traces: &Traces) -> Drawing {
    let mut panels = Vec::from_iter((!run.pools_splits()).then(|| Panel {
        title: "Number of distinct trees".into(),
        series: &traces.distinct_trees,
        least_span: 0.1,
        bounds: [0.0, f64::INFINITY],
    }));
    for (position, series) in &traces.factors {
        let title = Font::NORMAL.fit_with(Panel::ROOM, |columns| {
            let side = run.side(&run.analysis.splits[*position], columns.saturating_sub(15));
            format!("Factor of #{}: {side}", number(*position))
        });
        panels.push(Panel {
            title,
            series,
            least_span: 0.004,
            bounds: [0.0, 1.0],
        });
    }
    traces::draw(&panels, traces.batch_cycles)
}
