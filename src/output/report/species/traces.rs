//! The traces of the runs.

use askama::Template;

use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::svg::Font;
use crate::output::report::traces::{MOST_RUNS, Panel, draw};
use crate::output::species::Report;
use crate::species_tree::{Quantity, Trace, Traced};

pub(super) const FILE: &str = "species-traces.svg";

const MOST_PANELS: usize = 6;
const MOST_POINTS: usize = 100;

#[derive(Template)]
#[template(path = "species/traces.html")]
struct Body {
    runs: usize,
    /// With the cycles behind each point.
    traced: Option<(Figure, usize)>,
}

pub(super) fn section(report: &Report) -> Section {
    let runs = &report.posterior.runs;
    let body = Body {
        runs: runs.len(),
        traced: (runs[0].len() >= 2).then(|| figure(report)),
    };
    Section::new("traces", "Traces", &body).with(body.traced.map(|own| own.0))
}

fn figure(report: &Report) -> (Figure, usize) {
    let samples = &report.posterior.runs[0];
    let batch = samples.len().div_ceil(MOST_POINTS);
    let traces = chosen(report);
    let means = Vec::from_iter(traces.iter().map(|trace| trace.batch_means(batch)));
    let title = |trace: &Trace, room: f64| {
        let words = report.describe(&trace.quantity);
        Font::NORMAL.fit(room, words.strip_prefix("the ").unwrap_or(&words))
    };
    let panels = traces.iter().zip(&means).map(|(trace, series)| Panel {
        title: title(trace, Panel::ROOM),
        series,
        least_span: (0.01 * trace.interval.mean.abs()).clamp(1e-12, 1.0),
        bounds: match trace.quantity {
            Quantity::Presence(_) => [0.0, 1.0],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        },
    });
    let cycles = batch * samples[0].cycle as usize;
    let drawing = draw(&Vec::from_iter(panels), cycles as f64);
    (Figure::new(FILE, drawing), cycles)
}

fn chosen<'a>(report: &Report<'a>) -> Vec<&'a Trace> {
    let estimates = report.estimates;
    let height = |place| Quantity::Traced(Traced::Height(report.clade_at(place).species.clone()));
    let mut heights = (0..estimates.nodes.len()).rev().map(height);
    let mut wanted = vec![Quantity::Traced(Traced::LnLikelihood)];
    wanted.extend(heights.next());
    wanted.extend(estimates.worst.iter().flatten().map(|own| own.0.clone()));
    wanted.extend(heights);
    let mut traces = Vec::from_iter(&estimates.traces);
    let rank = |trace: &Trace| wanted.iter().position(|own| *own == trace.quantity);
    traces.retain(|trace| rank(trace).is_some());
    traces.sort_by_cached_key(|trace| rank(trace));
    traces.truncate(MOST_PANELS);
    traces
}
