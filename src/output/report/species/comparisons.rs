//! The sections on the choice of model: the clock and the root, and what was compared.

use askama::Template;

use crate::output::report::axes::{Key, Scale};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{GREY, SERIES};
use crate::output::report::svg::{Drawing, FULL_WIDTH, MARGIN, Path, Stroke, Svg};
use crate::output::species::{CURVE_MODELS, Joined, Report, with_error};
use crate::species_tree::{ENOUGH, LociCurve, Marginal, Support};

pub(in crate::output) const CURVE_FILE: &str = "species-loci-curve.svg";

const NAME_COLUMNS: usize = 80;
const TREE_COLUMNS: usize = 2000;
const MOST_ROOTS: usize = 10;

#[derive(Template)]
#[template(path = "species/choices.html")]
struct Choices<'a> {
    report: &'a Report<'a>,
}

#[derive(Template)]
#[template(path = "species/concatenation.html")]
struct Concatenated<'a> {
    report: &'a Report<'a>,
    joined: &'a Joined<'a>,
}

#[derive(Template)]
#[template(path = "species/models.html")]
struct Models<'a> {
    report: &'a Report<'a>,
    marginals: &'a [Marginal],
}

#[derive(Template)]
#[template(path = "species/curve.html")]
struct Curve<'a> {
    report: &'a Report<'a>,
    curve: &'a LociCurve,
    figure: Figure,
    draws: usize,
    rows: Vec<(usize, [String; 2])>,
}

pub(super) fn choices(report: &Report) -> Section {
    Section::new("choices", "Clock, prior and root", &Choices { report })
}

/// One for each comparison that has a result.
pub(super) fn sections(report: &Report) -> Vec<Section> {
    let joined = (report.joined.as_ref()).map(|joined| {
        Section::new(
            "concatenation",
            "Concatenation",
            &Concatenated { report, joined },
        )
    });
    let models = (report.marginals)
        .map(|marginals| Section::new("models", "Bayes factors", &Models { report, marginals }));
    let curve = report.curve.map(|curve| {
        let cells = curve
            .support
            .iter()
            .map(|both| both.each_ref().map(|own| with_error(own.mean, own.error)));
        let body = Curve {
            report,
            curve,
            figure: Figure::new(CURVE_FILE, draw(curve)),
            draws: curve.support[0][0].draws.len(),
            rows: curve.sizes.iter().copied().zip(cells).collect(),
        };
        Section::new("enough", "How many loci are enough", &body).with([body.figure])
    });
    [joined, models, curve].into_iter().flatten().collect()
}

fn draw(curve: &LociCurve) -> Drawing {
    let (left, right, top, base) = (
        MARGIN + 58.0,
        FULL_WIDTH - MARGIN - 8.0,
        MARGIN + 28.0,
        270.0,
    );
    let most = curve.sizes[curve.sizes.len() - 1] as f64;
    let across = Scale::new([0.0, 1.03 * most], [left, right]).of_counts();
    let up = Scale::new([0.0, 1.0], [base, top]);
    let mut svg = Svg::default();
    svg.x_axis(&across, base, "Loci drawn at random");
    svg.y_axis(&up, left, "Posterior probability of the tree");
    let level = Stroke::new(GREY, 0.8).dashed("4 3");
    svg.line([left, up.at(ENOUGH)], [right, up.at(ENOUGH)], level);
    let mut legend = left;
    for (model, (genes, series)) in CURVE_MODELS.into_iter().zip(SERIES).enumerate() {
        // Side by side, so that neither hides the other.
        let x = |size: usize| across.at(size as f64) + 4.0 * (model as f64 - 0.5);
        let points = || {
            curve
                .sizes
                .iter()
                .zip(&curve.support)
                .map(|(&size, both)| (size, &both[model]))
        };
        let means = || points().map(|(size, own)| [x(size), up.at(own.mean)]);
        svg.stroke(&Path::through(means()), Stroke::new(series.0, 1.4));
        let draws =
            points().flat_map(|(size, own)| own.draws.iter().map(move |&draw| (size, draw)));
        svg.markers(
            series,
            1.3,
            draws.map(|(size, draw)| ([x(size), up.at(draw)], "")),
        );
        let note =
            |(size, own): (usize, &Support)| format!("{size}: {}", with_error(own.mean, own.error));
        let notes = Vec::from_iter(points().map(note));
        svg.markers(series, 4.0, means().zip(notes.iter().map(String::as_str)));
        legend = svg.legend_entry([legend, MARGIN + 5.0], Key::Marker(series), genes.name());
    }
    svg.finish(
        "Support for the tree against the number of loci",
        [FULL_WIDTH, base + 38.0 + MARGIN],
    )
}
