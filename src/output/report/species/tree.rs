//! The verdict, and the summary tree drawn to scale.

use askama::Template;

use crate::output::report::axes::Scale;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{INK, SHADES, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::tree_drawing::{Forks, NAME_GAP, Placed, name_width};
use crate::output::species::{Report, with_interval};
use crate::tree::{Label, Node, Tree};

pub(super) const FILE: &str = "species-tree.svg";

/// A probability below this is set apart.
const WELL_SUPPORTED: f64 = 0.95;
const MOST_NAME_WIDTH: f64 = 200.0;

#[derive(Template)]
#[template(path = "species/tree.html")]
struct Body<'a> {
    report: &'a Report<'a>,
    figure: Figure,
}

pub(super) fn section(report: &Report) -> Section {
    let figure = Figure::new(FILE, draw(report));
    let body = Body { report, figure };
    Section::new("tree", "Summary tree", &body).with([body.figure])
}

/// Small clades come first. Each node's `split` is its place in the code of the summary tree.
fn layout(report: &Report) -> Tree<Label> {
    let mut tree = Tree::from_postfix(report.posterior.summary.tree.code(), |place, node| Label {
        taxon: match node {
            Node::Leaf(taxon) => Some(taxon),
            Node::Join(_) => None,
        },
        split: Some(place),
    });
    tree.sort_children_by_key(|place| report.clade_at(place).species.len());
    tree.renumbered(&Vec::from_iter(tree.preorder(tree.root)))
}

fn draw(report: &Report) -> Drawing {
    let (tree, species, nodes) = (
        layout(report),
        report.setup.species,
        &report.estimates.nodes,
    );
    let row = (280.0 / species.len() as f64).clamp(32.0, 44.0);
    let names = name_width(&tree, species, Font::NORMAL, MOST_NAME_WIDTH);
    let pixels = [
        FULL_WIDTH - MARGIN - names.max(12.0) - NAME_GAP,
        MARGIN + 24.0,
    ];
    let oldest = nodes.iter().map(|own| own.height.high.max(own.height.mean));
    let oldest = 1.02 * oldest.fold(f64::MIN_POSITIVE, f64::max);
    let scale = Scale::new([0.0, oldest], pixels);
    let places = Vec::from_iter(tree.nodes.iter().filter_map(|node| node.own.split));
    let xs = Vec::from_iter(places.iter().map(|&own| scale.at(nodes[own].height.mean)));
    let placed = Placed::new(&tree, &xs, Forks::InGaps, MARGIN + 8.0, row);
    let inner = || {
        let all = places.iter().copied().zip(placed.points.iter().copied());
        all.filter(|&(place, _)| report.clade_at(place).species.len() > 1)
    };

    let mut svg = Svg::default();
    let bar = |place: usize, y: f64| {
        let height = nodes[place].height;
        [
            [scale.at(height.high), y - 3.5],
            [scale.at(height.low), y + 3.5],
        ]
    };
    for [from, to] in inner().map(|(place, [_, y])| bar(place, y)) {
        svg.rectangle(from, to, SHADES[3]);
    }
    placed.draw(&mut svg, Stroke::new(INK, 1.3), |_| None);
    placed.draw_names(&mut svg, species, Font::NORMAL, names + 1.0);
    for (place, [x, y]) in inner() {
        let clade = report.clade_at(place);
        let font = match clade.probability < WELL_SUPPORTED {
            true => Font::SMALL.coloured(VERMILION).bold(),
            false => Font::SMALL,
        };
        if place + 1 < nodes.len() {
            svg.text(
                [x + 4.0, y - 9.5],
                &format!("{:.3}", clade.probability),
                font,
            );
        }
        let [from, to] = bar(place, y);
        let note = format!(
            "{}\nheight {}\ntheta {}",
            report.setup.label(&clade.species, 60),
            with_interval(Some(nodes[place].height)),
            with_interval(clade.theta)
        );
        svg.hover_area(from, to, &note);
    }

    let mut y = MARGIN + 24.0 + row * (species.len() - 1) as f64;
    svg.x_axis(&scale, y, "Height, in expected substitutions a site");
    if let Some(calibration) = report.setup.calibration {
        let years = oldest * calibration.years_a_substitution();
        let (unit, title) = match years {
            2e6.. => (1e6, "Millions of years ago"),
            2e3.. => (1e3, "Thousands of years ago"),
            _ => (1.0, "Years ago"),
        };
        y += 46.0;
        svg.x_axis(&Scale::new([0.0, years / unit], pixels), y, title);
    }
    svg.finish("The species tree", [FULL_WIDTH, y + 38.0 + MARGIN])
}
