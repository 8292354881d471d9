//! The page that compares a list of alphas.

use askama::Template;

use super::axes::{Grid, Key, Scale};
use super::filters;
use super::page::{Figure, Page, Section};
use super::palette::{BLUE, INK, Marker, VERMILION};
use super::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::concordance::{Estimate, Factors, Sensitivity};
use crate::output::VERSION;
use crate::output::files::MadeFile;
use crate::output::run::several::Comparison;
use crate::output::run::{alpha, outliers};
use crate::output::text::{counted, name_list};

const PAGE_FILE: &str = "report.html";
const FIGURE_FILE: &str = "figure-sensitivity.svg";
pub(in crate::output) const FILES: [&str; 2] = [PAGE_FILE, FIGURE_FILE];

const MOST_PANELS: usize = 120;
const SAMPLE: (&str, Marker) = (BLUE, Marker::Circle);
const GENOME: (&str, Marker) = (VERMILION, Marker::Triangle);

#[derive(Template)]
#[template(path = "sensitivity/result.html")]
struct Opening<'a> {
    comparison: &'a Comparison<'a>,
    warnings: Vec<String>,
}

#[derive(Template)]
#[template(path = "sensitivity/factors.html")]
struct Panels<'a> {
    comparison: &'a Comparison<'a>,
    figure: Figure,
}

pub(in crate::output) fn files(comparison: &Comparison) -> Vec<MadeFile> {
    let first = &comparison.reports[0];
    let subtitle = format!(
        "{}, seed {}, conc {VERSION}",
        counted(first.reading.table.gene_count(), "gene"),
        first.analysis.settings.seed,
    );
    let sections = vec![opening(comparison), factors(comparison)];
    let page = Page {
        title: "Sensitivity to alpha",
        subtitle,
        sections,
    };
    page.files(PAGE_FILE)
}

fn opening(comparison: &Comparison) -> Section {
    let first = &comparison.reports[0];
    let mut warnings = Vec::from_iter(first.reading.warnings.iter().map(ToString::to_string));
    warnings.extend(comparison.warnings());
    warnings.extend(outliers::page_hints(first));
    Section::new(
        "result",
        "Result",
        &Opening {
            comparison,
            warnings,
        },
    )
}

fn factors(comparison: &Comparison) -> Section {
    let shown = &comparison.splits[..comparison.splits.len().min(MOST_PANELS)];
    let figure = Figure::new(FIGURE_FILE, draw(comparison, shown));
    let body = Panels { comparison, figure };
    Section::new("factors", "Factors", &body).with([body.figure])
}

fn draw(comparison: &Comparison, shown: &[Sensitivity]) -> Drawing {
    let grid = Grid {
        columns: (15 / comparison.reports.len()).clamp(1, 3),
        top: MARGIN + 24.0,
        panel_height: 150.0,
    };
    let mut svg = Svg::default();
    let keys = [
        (Key::Marker(SAMPLE), "Sample-wide"),
        (Key::Marker(GENOME), "Genome-wide"),
    ];
    svg.legend([MARGIN + 8.0, MARGIN + 5.0], &keys);
    for (panel, row) in shown.iter().enumerate() {
        let size = [grid.panel_width(), grid.panel_height];
        draw_split(&mut svg, comparison, row, grid.corner(panel), size);
    }
    let y = grid.bottom(shown.len());
    svg.text([FULL_WIDTH / 2.0, y], "Alpha", Font::NORMAL.centred());
    let description = "The concordance factors at each alpha";
    svg.finish(description, [FULL_WIDTH, y + 6.0 + MARGIN])
}

fn draw_split(
    svg: &mut Svg,
    comparison: &Comparison,
    row: &Sensitivity,
    [x, y]: Point,
    [width, height]: Point,
) {
    let (pixels, base) = ([x + 32.0, x + width - 10.0], y + height - 32.0);
    let names = comparison.reports[0].smaller_side(row.side);
    let font = Font::SMALL.bold().coloured(INK);
    let side = font.fit_with(width - 42.0, |columns| name_list(&names, columns));
    svg.text([pixels[0], y + 5.0], &side, font);
    let across = Scale::new([-0.5, row.splits.len() as f64 - 0.5], pixels);
    let up = Scale::new([0.0, 1.0], [base, y + 18.0]);
    let labels = (comparison.reports.iter()).map(|report| alpha::label(&report.analysis.settings));
    let ticks = (0..).map(|at| across.at(f64::from(at))).zip(labels);
    svg.labelled_x_axis(pixels, ticks.collect(), base, "");
    svg.y_axis(&up, pixels[0], "");

    let mut draw_series = |(colour, marker), offset: f64, pick: fn(&Factors) -> Estimate| {
        let (mut bars, mut points) = (Path::default(), Vec::new());
        for (at, split) in (0..).zip(&row.splits) {
            if let Some(estimate) = split.map(|split| pick(&split.factors)) {
                let x = across.at(f64::from(at)) + offset;
                bars.move_to([x, up.at(estimate.low)]);
                bars.down_to(up.at(estimate.high));
                points.push(([x, up.at(estimate.mean)], ""));
            }
        }
        svg.stroke(&bars, Stroke::new(colour, 1.2));
        svg.markers((colour, marker), 2.8, points);
    };
    draw_series(SAMPLE, -4.0, |factors| factors.sample);
    draw_series(GENOME, 4.0, |factors| factors.genome);
}
