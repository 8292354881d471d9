//! The traces of the runs, and the checks that they passed or failed.

use askama::Template;

use super::context::Run;
use crate::concordance::{Method, Traces, most_rhat};
use crate::mcmc::LEAST_ESS;
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::svg::{Drawing, Font};
use crate::output::report::traces::{self, MOST_RUNS, Panel};
use crate::output::run::number;

pub(super) const FILE: &str = "figure-traces.svg";

#[derive(Template)]
#[template(path = "run/diagnostics.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    figure: Option<Figure>,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let traces = run.analysis.diagnostics.traces.as_ref();
    let figure = traces.map(|traces| Figure::new(FILE, draw(run, traces)));
    let body = Body { run, figure };
    Some(Section::new("diagnostics", "Diagnostics", &body).with(body.figure))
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
