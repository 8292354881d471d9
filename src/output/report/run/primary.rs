//! The primary tree, with both factors of each edge.

use askama::Template;

use super::context::Run;
use crate::concordance::SplitFactors;
use crate::output::report::filters::{self, with_interval};
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, INK, MUTED};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::tree_drawing::{Compact, Forks, NAME_GAP, Placed, depths, name_width};
use crate::output::run::number;
use crate::tree::Root;

pub(super) const FILE: &str = "figure-primary-tree.svg";
const DESCRIPTION: &str = "The primary concordance tree, with the factors of each edge";

const SAMPLE: Font = Font::SMALL;
const GENOME: Font = Font::SMALL.coloured(BLUE);
const NUMBER: Font = Font::SMALL.coloured(MUTED).sized(8.5);
const BRANCH: Stroke = Stroke::new(INK, 1.3);
const SIDE_COLUMNS: usize = 56;
const LONGEST_NAME: f64 = 200.0;
/// The room that a factor takes with its interval.
const LABEL_WIDTH: f64 = 118.0;
const SHORT_EDGE: f64 = 18.0;
/// A wider figure would shrink its labels too much on a page.
const WIDEST: f64 = 1.2 * FULL_WIDTH;

#[derive(Template)]
#[template(path = "run/primary.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    has_intervals: bool,
    figure: Figure,
    /// In the order of their numbers.
    edges: Vec<Edge<'a>>,
    /// Whether some gene cannot inform some edge.
    has_gaps: bool,
}

struct Edge<'a> {
    /// Positions are in [`Analysis::splits`](crate::concordance::Analysis).
    position: usize,
    split: &'a SplitFactors,
    /// The strongest split that contradicts it. Two would look like a branch's alternatives.
    conflict: Option<usize>,
}

impl Edge<'_> {
    fn name(&self) -> String {
        format!("#{}", number(self.position))
    }
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let conflicts = run.analysis.rivals(1);
    let edge = |position: usize| Edge {
        position,
        split: &run.analysis.splits[position],
        conflict: conflicts[position].first().copied(),
    };
    let mut edges = Vec::from_iter(run.analysis.primary_edges().into_iter().map(edge));
    let with_intervals = with_intervals(run, &edges);
    let has_intervals = with_intervals.is_some();
    let drawing = with_intervals.unwrap_or_else(|| with_means(run, &edges));
    edges.sort_by_key(|edge| edge.position);
    let body = Body {
        run,
        has_intervals,
        figure: Figure::new(FILE, drawing),
        has_gaps: (edges.iter()).any(|edge| edge.split.informative_genes < run.table.gene_count()),
        edges,
    };
    Some(Section::new("primary-tree", "Primary tree", &body).with([body.figure]))
}

/// As in figure 4 of Ané et al. (2007). `None` if the tree is too deep for that.
fn with_intervals(run: &Run, edges: &[Edge]) -> Option<Drawing> {
    const ROW: f64 = 30.0;
    let (taxa, tree) = (run.table.taxa(), &run.primary.tree);
    let names = name_width(tree, taxa, Font::NORMAL, LONGEST_NAME);
    let mut xs = depths(tree, |branch| {
        branch.split.map_or(SHORT_EDGE, |_| LABEL_WIDTH)
    });
    let needed = xs.iter().copied().fold(0.0, f64::max);
    let around = 2.0 * MARGIN + NAME_GAP + names;
    if needed + around > WIDEST {
        return None;
    }
    let width = FULL_WIDTH.max(needed + around);
    let stretch = ((width - around) / (needed + SHORT_EDGE)).max(1.0);
    for (x, branch) in xs.iter_mut().zip(&tree.nodes) {
        *x = MARGIN + branch.own.taxon.map_or(*x * stretch, |_| width - around);
    }

    let mut svg = Svg::default();
    let placed = Placed::new(tree, &xs, Forks::Centred, MARGIN + 8.0, ROW);
    placed.draw(&mut svg, BRANCH, |_| None);
    placed.draw_names(&mut svg, taxa, Font::NORMAL, names);
    for (index, start, end) in placed.edges() {
        let edge = &edges[index];
        let factors = &edge.split.factors;
        let (x, y) = (start[0].midpoint(end[0]), end[1]);
        svg.text(
            [x, y - 8.0],
            &with_interval(factors.sample),
            SAMPLE.centred(),
        );
        svg.text(
            [x, y + 8.5],
            &with_interval(factors.genome),
            GENOME.centred(),
        );
        svg.text([x, y - 19.5], &edge.name(), NUMBER.centred());
    }

    let y = MARGIN + 8.0 + ROW * taxa.len() as f64;
    let mut x = MARGIN;
    for (text, font) in [
        ("Above: sample-wide factor (95% interval)", SAMPLE),
        ("Below: genome-wide factor (95% interval)", GENOME),
    ] {
        svg.text([x, y], text, font);
        x += font.width(text) + 16.0;
    }
    Some(svg.finish(DESCRIPTION, [width, y + 6.0 + MARGIN]))
}

fn with_means(run: &Run, edges: &[Edge]) -> Drawing {
    let (taxa, mut svg) = (run.table.taxa(), Svg::default());
    let layout = Compact::new(&run.primary.tree, taxa, MARGIN + 8.0, 0.0);
    layout.draw(&mut svg, taxa, run.primary.root, |branch| {
        let is_in_most = edges[branch.split?].split.factors.sample.mean > 0.5;
        is_in_most.then_some(Stroke::new(INK, 2.0))
    });
    let font = layout.label_font().centred();
    let rise = 2.0 + font.size / 2.0;
    for (index, start, end) in layout.placed.edges() {
        let (edge, x, y) = (&edges[index], start[0].midpoint(end[0]), end[1]);
        let percentage = 100.0 * edge.split.factors.sample.mean;
        svg.text([x, y - rise], &format!("{percentage:.0}"), font);
        if layout.has_room_below() && font.width(&edge.name()) < layout.step {
            svg.text([x, y + rise + 1.0], &edge.name(), font.coloured(MUTED));
        }
    }
    layout.finish(svg, DESCRIPTION)
}
