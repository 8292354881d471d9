//! The posteriors of the factors.

use askama::Template;

use super::context::Run;
use crate::concordance::{Bin, FactorDensities};
use crate::output::report::axes::{Grid, Key, Scale};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, GREY, INK, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::output::run::number;

pub(super) const FILE: &str = "figure-factors.svg";

const MOST_PANELS: usize = 120;
const GENOME: Stroke = Stroke::new(BLUE, 1.6);

#[derive(Template)]
#[template(path = "run/factors.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    figure: Figure,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let shown = Some(run.analysis.main_splits(MOST_PANELS)).filter(|all| !all.is_empty())?;
    let figure = Figure::new(FILE, draw_factors(run, &shown));
    let body = Body { run, figure };
    Some(Section::new("factors", "Factors", &body).with([body.figure]))
}

fn draw_factors(run: &Run, shown: &[usize]) -> Drawing {
    let is_small = shown.len() <= 18;
    let grid = Grid {
        columns: if is_small { shown.len().min(3) } else { 4 },
        top: MARGIN + 24.0,
        panel_height: if is_small { 132.0 } else { 96.0 },
    };
    let mut svg = Svg::default();
    let keys = [
        (Key::Area(GREY), "Sample-wide"),
        (Key::Line(GENOME), "Genome-wide"),
    ];
    svg.legend([MARGIN + 8.0, MARGIN + 5.0], &keys);
    for (panel, &position) in shown.iter().enumerate() {
        let size = [grid.panel_width(), grid.panel_height];
        draw_factor(&mut svg, run, position, grid.corner(panel), size);
    }
    let y = grid.bottom(shown.len());
    svg.text(
        [FULL_WIDTH / 2.0, y],
        "Concordance factor",
        Font::NORMAL.centred(),
    );
    let description = "The posterior distributions of the concordance factors";
    svg.finish(description, [FULL_WIDTH, y + 6.0 + MARGIN])
}

fn draw_factor(svg: &mut Svg, run: &Run, position: usize, [x, y]: Point, [width, height]: Point) {
    const WIDEST_BAR: f64 = 9.0;
    let split = &run.analysis.splits[position];
    let (kind, colour) = match split.primary {
        true => ("primary", INK),
        false => ("conflicting", VERMILION),
    };
    let (left, right) = (x + 10.0, x + width - 16.0);
    let heading = format!("#{}, {kind}", number(position));
    svg.text(
        [left, y + 5.0],
        &heading,
        Font::SMALL.bold().coloured(colour),
    );
    let side = Font::SMALL.fit_with(width - 18.0, |columns| run.side(split, columns));
    svg.text([left, y + 17.0], &side, Font::SMALL);

    let densities = FactorDensities::of(run.analysis, split);
    let across = Scale::new(densities.range, [left + WIDEST_BAR / 2.0, right]);
    let (top, base) = (y + 28.0, y + height - 30.0);
    let heights = |bins: &[Bin]| {
        let peak = bins
            .iter()
            .map(|bin| bin.density)
            .fold(f64::MIN_POSITIVE, f64::max);
        Scale::new([0.0, peak], [base, top])
    };
    let (up, mut bars) = (heights(&densities.sample), Path::default());
    for bin in densities
        .sample
        .iter()
        .filter(|bin| up.at(bin.density) < base - 0.1)
    {
        let middle = across.at(bin.centre);
        let half = (0.42 * (across.at(bin.centre + bin.width) - middle)).min(WIDEST_BAR / 2.0);
        let half = half.max(0.6);
        bars.rectangle([middle - half, base], [middle + half, up.at(bin.density)]);
    }
    svg.fill(&bars, GREY);
    svg.x_axis(&across, base, "");
    let up = heights(&densities.genome);
    let point = |bin: &Bin| [across.at(bin.centre), up.at(bin.density)];
    let mut curve = Vec::from_iter(densities.genome.iter().map(point));
    if let [[x, _]] = curve[..] {
        // A genome this small has one value in the range, and one point makes no line.
        curve.push([x, base]);
    }
    svg.stroke(&Path::through(curve), GENOME);
}
