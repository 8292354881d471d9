//! The population tree, to scale.

use askama::Template;

use super::context::Run;
use crate::output::report::axes::round_step;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, GREY, INK, Marker, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::tree_drawing::{Forks, NAME_GAP, Placed, depths, name_width};
use crate::output::run::number;
use crate::output::text::compact;
use crate::quartet::population::{LONGEST_EDGE, PopulationEdge, PopulationTree};
use crate::tree::{Label, Root, Tree};

pub(super) const FILE: &str = "figure-population-tree.svg";

const BRANCH: Stroke = Stroke::new(INK, 1.3);
const UNKNOWN: Stroke = Stroke::new(GREY, 1.3).dashed("3 2");
const LABEL: Font = Font::SMALL.coloured(BLUE);
const ROW: f64 = 24.0;
/// The pixels of an edge whose length is unknown.
const STUB: f64 = 14.0;

#[derive(Template)]
#[template(path = "run/population.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    drawn: Option<Drawn<'a>>,
}

struct Drawn<'a> {
    population: &'a PopulationTree,
    comparison: String,
    root: Root,
    has_longest_edge: bool,
    figure: Figure,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let both = run
        .report
        .population
        .zip(run.report.population_comparison());
    let drawn = both.map(|(population, comparison)| {
        let (tree, root) = Tree::rooted(population.topology.as_ref(), &run.rooting.outgroup);
        Drawn {
            population,
            comparison,
            root,
            has_longest_edge: (population.edges.iter()).any(|e| e.length() == Some(LONGEST_EDGE)),
            figure: Figure::new(FILE, draw(run, population, &tree, root)),
        }
    });
    let body = Body { run, drawn };
    let section = Section::new("population-tree", "Population tree", &body);
    Some(section.with(body.drawn.map(|own| own.figure)))
}

/// "0.69 (0.41–1.02), support 0.98".
fn label(edge: &PopulationEdge) -> Option<String> {
    let certainty = edge.certainty.map_or(String::new(), |own| {
        let [low, high] = own.length_range;
        format!(" ({low:.2}–{high:.2}), support {:.2}", own.support)
    });
    Some(format!("{:.2}{certainty}", edge.length()?))
}

fn draw(run: &Run, population: &PopulationTree, tree: &Tree<Label>, root: Root) -> Drawing {
    let taxa = run.table.taxa();
    let tips = tree.taxa().count();
    let names = name_width(tree, taxa, Font::NORMAL, 200.0);
    // An edge that the root cuts is drawn whole on the side away from the outgroup.
    let length = |branch: Label| population.edges[branch.split?].length();
    let units = depths(tree, |branch| length(branch).unwrap_or(0.0));
    let stubs = depths(tree, |branch| length(branch).map_or(1.0, |_| 0.0));
    let branches = (run.report.branches).map_or(Vec::new(), |own| own.tree.as_ref().splits());
    let sides = population.topology.as_ref().splits();
    let labels = population.edges.iter().zip(&sides).map(|(edge, side)| {
        let position = branches.iter().position(|own| own == side);
        let start = position.map_or(String::new(), |own| format!("[{}] ", number(own)));
        Some(start + &label(edge)?)
    });
    let labels = Vec::from_iter(labels);
    let widest = labels.iter().flatten().map(|own| LABEL.width(own));
    let room = FULL_WIDTH - 2.0 * MARGIN - NAME_GAP - widest.fold(names.max(50.0), f64::max);
    let stub = STUB.min(room / 2.0 / stubs.iter().copied().fold(1.0, f64::max));
    let fitting = |(units, stubs): (&f64, &f64)| (room - stub * stubs) / units.max(0.1);
    let scale = units
        .iter()
        .zip(&stubs)
        .map(fitting)
        .fold(f64::MAX, f64::min);
    let place = |(units, stubs): (&f64, &f64)| MARGIN + scale * units + stub * stubs;
    let xs: Vec<f64> = units.iter().zip(&stubs).map(place).collect();

    let mut svg = Svg::default();
    let placed = Placed::new(tree, &xs, Forks::InGaps, MARGIN + 6.0, ROW);
    placed.draw(&mut svg, BRANCH, |branch| {
        length(branch).is_none().then_some(UNKNOWN)
    });
    placed.draw_names(&mut svg, taxa, Font::NORMAL, names);
    for (edge, _, [x, y]) in placed.edges() {
        match &labels[edge] {
            Some(label) => svg.text([x + 6.0, y], label, LABEL),
            None => svg.text([x + 6.0, y], "arbitrary", LABEL.coloured(VERMILION)),
        }
    }
    let ends = placed.edges().map(|(_, _, end)| (end, ""));
    svg.markers((BLUE, Marker::Circle), 2.6, ends);
    let y = MARGIN + 10.0 + ROW * tips as f64;
    let bar = round_step(40.0 / scale);
    let end = MARGIN + bar * scale;
    svg.line([MARGIN, y], [end, y], BRANCH);
    let unit = if bar == 1.0 { "unit" } else { "units" };
    let rooted = if root == Root::Arbitrary {
        "; unrooted"
    } else {
        ""
    };
    let key = format!("{} coalescent {unit}{rooted}", compact(bar));
    svg.text([end + 7.0, y], &key, Font::SMALL);
    let note = "A label is of the edge that ends at its dot: [its number in the tree of branches], \
                length (95% interval), support.";
    svg.text([MARGIN, y + 16.0], note, LABEL);
    svg.finish("The population tree", [FULL_WIDTH, y + 22.0 + MARGIN])
}
