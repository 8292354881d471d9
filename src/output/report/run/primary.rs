//! The primary tree, with both factors and the rivals of each edge.

use askama::Template;

use super::context::Run;
use super::edges::{self, Edge};
use crate::output::report::filters::{self, with_interval};
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{BLUE, GREY, INK, MUTED, VERMILION};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Stroke, Svg};
use crate::output::report::tree_drawing::{Forks, NAME_GAP, Placed, cladogram, depths, name_width};
use crate::output::run::number;
use crate::tree::{Label, Root, Tree};

pub(super) const FILE: &str = "figure-primary-tree.svg";
const DESCRIPTION: &str = "The primary concordance tree, with the factors of each edge";

const SAMPLE: Font = Font::SMALL;
const GENOME: Font = Font::SMALL.coloured(BLUE);
const RIVAL: Font = Font::SMALL.coloured(VERMILION);
const NUMBER: Font = Font::SMALL.coloured(MUTED).sized(8.5);
const BRANCH: Stroke = Stroke::new(INK, 1.3);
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
    root: Root,
    has_labels_on_edges: bool,
    figure: Figure,
    /// In the order of their numbers.
    edges: Vec<Edge<'a>>,
    /// Whether some gene cannot inform some edge.
    has_gaps: bool,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let mut edges = edges::of_primary_tree(run);
    let (tree, root) = Tree::rooted(run.analysis.primary_tree.as_ref(), &run.options.outgroup);
    let labelled = with_labels_on_edges(run, &tree, &edges);
    let has_labels_on_edges = labelled.is_some();
    let drawing = labelled.unwrap_or_else(|| with_labels_in_columns(run, &tree, &edges));
    edges.sort_by_key(|edge| edge.position);
    let body = Body {
        run,
        root,
        has_labels_on_edges,
        figure: Figure::new(FILE, drawing),
        has_gaps: (edges.iter()).any(|edge| edge.split.informative_genes < run.table.gene_count()),
        edges,
    };
    Some(Section::new("primary-tree", "Primary tree", &body).with([body.figure]))
}

/// "#6 0.094, #8 0.080", as far as it fits.
fn rivals_label(run: &Run, edge: &Edge, most: usize) -> String {
    let label = |&rival: &usize| {
        let mean = run.analysis.splits[rival].factors.sample.mean;
        format!("#{} {mean:.3}", number(rival))
    };
    Vec::from_iter(edge.rivals.iter().take(most).map(label)).join(", ")
}

/// As in figure 4 of Ané et al. (2007). `None` if the tree is too deep for that.
fn with_labels_on_edges(run: &Run, tree: &Tree<Label>, edges: &[Edge]) -> Option<Drawing> {
    const ROW: f64 = 30.0;
    let taxa = run.table.taxa();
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
    let mut rivals: Vec<usize> = Vec::new();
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
        let label = |most| rivals_label(run, edge, most);
        let shown = if RIVAL.width(&label(2)) < LABEL_WIDTH - 8.0 {
            2
        } else {
            1
        };
        if !edge.rivals.is_empty() {
            svg.text([x, y + 20.0], &label(shown), RIVAL.centred());
        }
        rivals.extend(edge.rivals.iter().take(shown));
    }

    let mut y = MARGIN + 8.0 + ROW * taxa.len() as f64;
    let mut x = MARGIN;
    for (text, font) in [
        ("Above: sample-wide factor (95% interval)", SAMPLE),
        ("Below: genome-wide factor (95% interval)", GENOME),
    ] {
        svg.text([x, y], text, font);
        x += font.width(text) + 16.0;
    }
    rivals.sort_unstable();
    rivals.dedup();
    for rival in rivals {
        y += 14.0;
        let split = &run.analysis.splits[rival];
        let factor = with_interval(split.factors.sample);
        let line = RIVAL.fit_with(width - 2.0 * MARGIN, |columns| {
            let side = run.side(split, columns.saturating_sub(40));
            format!("Rival #{}: {factor}, {side}", number(rival))
        });
        svg.text([MARGIN, y], &line, RIVAL);
    }
    Some(svg.finish(DESCRIPTION, [width, y + 6.0 + MARGIN]))
}

/// The tree, and beside it a row of numbers for each edge.
fn with_labels_in_columns(run: &Run, tree: &Tree<Label>, edges: &[Edge]) -> Drawing {
    const ROW: f64 = 17.0;
    const TOP: f64 = MARGIN + 26.0;
    const NAMES: Font = Font::NORMAL.sized(10.0);
    const NUMBER_WIDTH: f64 = 34.0;
    let taxa = run.table.taxa();
    let names = name_width(tree, taxa, NAMES, LONGEST_NAME);
    let levels = depths(tree, |_| 1.0).into_iter().fold(1.0, f64::max);
    let labels: Vec<String> = edges.iter().map(|e| rivals_label(run, e, 2)).collect();
    let rivals_width = labels.iter().map(|l| RIVAL.width(l)).fold(36.0, f64::max);
    let beside = NAME_GAP + names + 10.0 + NUMBER_WIDTH + 2.0 * LABEL_WIDTH + rivals_width;
    let tree_width = (FULL_WIDTH - 2.0 * MARGIN - beside).max((6.0 * levels).clamp(120.0, 300.0));
    let xs = cladogram(tree, MARGIN, MARGIN + tree_width);
    let placed = Placed::new(tree, &xs, Forks::InGaps, TOP, ROW);

    let first = MARGIN + tree_width + NAME_GAP + names + 10.0;
    let column = |index: f64| first + NUMBER_WIDTH + index * LABEL_WIDTH;
    let width = column(2.0) + rivals_width + MARGIN;
    let mut svg = Svg::default();
    let write_row = |svg: &mut Svg, y: f64, [name, sample, genome, rivals]: [&str; 4]| {
        svg.text([first, y], name, SAMPLE.coloured(MUTED));
        svg.text([column(0.0), y], sample, SAMPLE);
        svg.text([column(1.0), y], genome, GENOME);
        if !rivals.is_empty() {
            svg.text([column(2.0), y], rivals, RIVAL);
        }
    };
    let headings = ["Split", "Sample-wide (95%)", "Genome-wide (95%)", "Rivals"];
    write_row(&mut svg, MARGIN + 4.0, headings);
    let rule = MARGIN + 14.0;
    svg.line(
        [first, rule],
        [width - MARGIN, rule],
        Stroke::new(GREY, 0.8),
    );
    for (index, _, end) in placed.edges() {
        let (edge, y) = (&edges[index], end[1]);
        svg.line(end, [first - 4.0, y], Stroke::new(GREY, 0.6).dashed("1 2"));
        let factors = &edge.split.factors;
        let [sample, genome] = [factors.sample, factors.genome].map(with_interval);
        write_row(
            &mut svg,
            y,
            [&edge.name(), &sample, &genome, &labels[index]],
        );
    }
    placed.draw(&mut svg, Stroke::new(INK, 1.0), |branch| {
        let is_in_most = edges[branch.split?].split.factors.sample.mean > 0.5;
        is_in_most.then_some(Stroke::new(INK, 2.8))
    });
    placed.draw_names(&mut svg, taxa, NAMES, names);
    svg.finish(DESCRIPTION, [width, TOP + ROW * taxa.len() as f64])
}
