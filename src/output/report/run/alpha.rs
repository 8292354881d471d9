//! The posterior of a sampled alpha.

use askama::Template;

use super::context::Run;
use crate::concordance::{AlphaPosterior, AlphaRange};
use crate::output::report::axes::{Key, Scale};
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, INK};
use crate::output::report::svg::{Drawing, FULL_WIDTH, MARGIN, Path, Stroke, Svg};
use crate::output::run::alpha;
use crate::output::text::{compact, significant};

pub(super) const FILE: &str = "figure-alpha.svg";

#[derive(Template)]
#[template(path = "run/alpha.html")]
struct Body {
    posterior: String,
    figure: Figure,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let body = Body {
        posterior: alpha::posterior(run.analysis)?,
        figure: Figure::new(FILE, draw(run.analysis.alpha.as_ref()?)),
    };
    Some(Section::new("alpha", "Alpha", &body).with([body.figure]))
}

fn draw(posterior: &AlphaPosterior) -> Drawing {
    const BASE: f64 = 200.0;
    const PRIOR: Stroke = Stroke::new(INK, 1.2);
    let ranges = posterior.histogram();
    let ends = [ranges[0].low, ranges[ranges.len() - 1].high];
    let pixels = [MARGIN + 60.0, FULL_WIDTH - 3.0 * MARGIN];
    let across = Scale::new(ends.map(f64::log10), pixels);
    let x = |alpha: f64| across.at(alpha.log10());
    let taller = |range: &AlphaRange| range.probability.max(range.prior());
    let peak = ranges.iter().map(taller).fold(0.0, f64::max);
    let up = Scale::new([0.0, 1.08 * peak], [BASE, MARGIN + 24.0]);

    let (mut svg, mut bars) = (Svg::default(), Path::default());
    for range in &ranges {
        let top = [x(range.high) - 0.5, up.at(range.probability)];
        bars.rectangle([x(range.low) + 0.5, BASE], top);
    }
    svg.fill(&bars, BLUE);
    let point = |range: &AlphaRange| [x(range.low).midpoint(x(range.high)), up.at(range.prior())];
    svg.stroke(&Path::through(ranges.iter().map(point)), PRIOR);
    let tick = |alpha| (x(alpha), compact(alpha));
    let ticks = round_values(ends).into_iter().map(tick).collect();
    svg.labelled_x_axis(pixels, ticks, BASE, "Alpha");
    svg.y_axis(&up, pixels[0], "Probability");
    let keys = [(Key::Line(PRIOR), "Prior"), (Key::Area(BLUE), "Posterior")];
    svg.legend([pixels[0], MARGIN + 5.0], &keys);
    svg.finish("The posterior of alpha", [FULL_WIDTH, BASE + 36.0 + MARGIN])
}

/// Ticks for a logarithmic axis.
fn round_values([low, high]: [f64; 2]) -> Vec<f64> {
    let decades = (high / low).log10();
    if decades < 0.7 {
        let step = |index: i32| significant(low * (high / low).powf(f64::from(index) / 6.0), 3);
        return (1..6).map(step).collect();
    }
    let factors: &[f64] = if decades < 3.0 {
        &[1.0, 2.0, 5.0]
    } else {
        &[1.0]
    };
    let powers = low.log10().floor() as i32..=high.log10().ceil() as i32;
    let powers = powers.step_by(decades as usize / 8 + 1);
    powers
        .flat_map(|power| {
            factors
                .iter()
                .map(move |f| significant(f * 10_f64.powi(power), 1))
        })
        .filter(|value| (low..=high).contains(value))
        .collect()
}
