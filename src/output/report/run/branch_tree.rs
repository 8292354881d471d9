//! The figure that opens the report: the tree, with a bar on each branch.

use askama::Template;

use super::context::Run;
use super::forms::{self, Bars, FLAG};
use super::{chosen, track};
use crate::output::report::axes::Key;
use crate::output::report::filters::with_interval;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{GREY, MUTED, VERMILION};
use crate::output::report::svg::{Drawing, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::output::report::tree_drawing::Compact;
use crate::output::run::clades::BranchTree;
use crate::output::run::{findings, number};
use crate::output::text::{compact, counted, significant};
use crate::tree::Root;

pub(super) const FILE: &str = "figure-branches.svg";

const MOST_FINDINGS: usize = 8;
/// Brackets that would overlap beside the names take further lanes, up to so many.
const MOST_LANES: usize = 3;
const LANE: f64 = 34.0;
const LONGEST_BAR: f64 = 96.0;
const TOP: f64 = MARGIN + 66.0;
const UNINFORMED: Stroke = Stroke::new(GREY, 1.0).dashed("2 2");

#[derive(Template)]
#[template(path = "run/branch_tree.html")]
struct Body<'a> {
    run: &'a Run<'a>,
    tree: &'a BranchTree<'a>,
    figure: Figure,
    flagged: usize,
    /// How many of them have a bracket.
    linked: usize,
    findings: Vec<String>,
    /// The script redraws it for the chosen branch.
    track: Option<Drawing>,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let tree = run.branch_tree.as_ref()?;
    let mut findings = findings::on_branches(tree, run.rooting, MOST_FINDINGS);
    findings.extend(findings::on_given_tree(run.report));
    findings.extend(findings::on_linkage(run.report));
    let body = Body {
        run,
        tree,
        figure: Figure::new(FILE, draw(run, tree)),
        flagged: tree.branches.flagged().len(),
        linked: lanes(tree).iter().map(Vec::len).sum(),
        findings,
        track: (run.track.as_ref()).map(track::draw_frame),
    };
    Some(Section::new("tree", "Tree", &body).with([body.figure]))
}

fn draw(run: &Run, tree: &BranchTree) -> Drawing {
    let (taxa, branches) = (run.table.taxa(), &tree.branches.branches);
    let linked = lanes(tree);
    let layout = Compact::new(&tree.clades.tree, taxa, TOP, LANE * linked.len() as f64);
    let mut svg = Svg::default();
    layout.draw(&mut svg, taxa, tree.clades.root, |edge| {
        branches[edge.split?]
            .quartets
            .is_none()
            .then_some(UNINFORMED)
    });

    let length = (layout.step - (0.1 * layout.step).max(4.0)).min(LONGEST_BAR);
    let half = (0.225 * layout.row).clamp(2.9, 6.0);
    let font = layout.label_font().centred();
    let fits = |text: &str| font.width(text) < layout.step;
    let separator = [" / ", "/"]
        .into_iter()
        .find(|own| fits(&["33"; 3].join(own)));
    let radius = (0.2 * layout.row).clamp(2.4, 3.6);
    let (mut bars, mut flags) = (Bars::default(), Vec::new());
    for (position, start, end) in layout.placed.edges() {
        let (branch, x, y) = (&branches[position], start[0].midpoint(end[0]), end[1]);
        let rise = half + 1.0 + font.size / 2.0;
        if branch.quartets.is_some() {
            let corner = |side: f64| [x + side * length / 2.0, y + side * half];
            bars.add(corner(-1.0), corner(1.0), branch.means());
            let shares = branch.means().map(percentage);
            let all = separator
                .map(|own| shares.join(own))
                .filter(|own| fits(own));
            svg.text([x, y - rise], all.as_ref().unwrap_or(&shares[0]), font);
        }
        let mut flag = [x, y + half + 1.0 + 1.4 * radius];
        if layout.has_room_below() {
            let (label, y) = (label(position), y + rise + 0.5);
            let width = font.width(&label);
            // The number makes room for a flag, as far as its branch reaches.
            let shift = ((layout.step - width) / 2.0).clamp(0.0, 1.5 * radius);
            let x = x + shift * f64::from(branch.is_flagged());
            svg.text([x, y], &label, font.coloured(MUTED));
            flag = [x - width / 2.0 - 1.5 * radius, y + 1.0];
        }
        flags.extend(branch.is_flagged().then_some((flag, "")));
    }
    bars.draw(&mut svg);
    svg.markers(FLAG, radius, flags);
    for (lane, links) in linked.iter().enumerate() {
        let x = layout.names_end + 6.0 + LANE * lane as f64;
        (links.iter()).for_each(|link| link.draw(&mut svg, layout.row, x));
    }
    draw_legend(
        &mut svg,
        run,
        tree,
        separator.is_some(),
        layout.has_room_below(),
    );
    let reach = (0.9 * layout.row).min(16.0);
    for (position, start, end) in layout.placed.edges() {
        let [from, to] = [[start[0], end[1] - reach], [end[0], end[1] + reach]];
        svg.branch_area(from, to, &note(tree, position), position);
    }
    let description = format!(
        "The {}, with the shares of the genes that have each branch and its two alternatives",
        tree.title()
    );
    layout.finish(svg, &description)
}

/// A whole number, unless that would make all or none of a share that is not.
fn percentage(share: f64) -> String {
    let percent = 100.0 * share;
    let places = usize::from((0.05..=0.5).contains(&percent.min(100.0 - percent)));
    format!("{percent:.places$}")
}

/// A bracket between the two lineages that share too many genes at a flagged branch.
struct Link {
    position: usize,
    asymmetry: f64,
    /// The rows of each.
    lineages: [Vec<usize>; 2],
}

/// The largest asymmetries have the first claim on the lanes.
fn lanes(tree: &BranchTree) -> Vec<Vec<Link>> {
    let mut lanes = Vec::from_iter((0..MOST_LANES).map(|_| Vec::<Link>::new()));
    for position in tree.branches.flagged() {
        let [first, second, ..] = tree.arrangement(position, 1).subtrees;
        let lineages = [first, second].map(|own| tree.clades.rows_of(own));
        let quartets = tree.branch(position).quartets.as_ref();
        let asymmetry = quartets.map_or(0.0, |own| own.asymmetry.difference.mean);
        let link = Link {
            position,
            asymmetry,
            lineages,
        };
        let is_free = |lane: &&mut Vec<Link>| lane.iter().all(|own| own.is_clear_of(&link));
        if let Some(lane) = lanes.iter_mut().find(is_free) {
            lane.push(link);
        }
    }
    lanes.retain(|lane| !lane.is_empty());
    lanes
}

/// In brackets, so that it is not taken for a second support value.
fn label(position: usize) -> String {
    format!("[{}]", number(position))
}

impl Link {
    /// A row between two leaves room for their labels.
    fn is_clear_of(&self, other: &Self) -> bool {
        let rows = |link: &Self| link.lineages.concat().into_iter();
        let is_above = |a: &Self, b: &Self| rows(a).max().map(|last| last + 1) < rows(b).min();
        is_above(self, other) || is_above(other, self)
    }

    fn draw(&self, svg: &mut Svg, row_height: f64, x: f64) {
        let (mut spans, reach) = (Path::default(), (0.35 * row_height).min(6.0));
        let [from, to] = self.lineages.each_ref().map(|rows| {
            let y = |row: usize| TOP + row_height * row as f64;
            // Beside a polytomy, a lineage's taxa need not be neighbours.
            let runs = rows.chunk_by(|a, b| a + 1 == *b);
            let runs = Vec::from_iter(runs.map(|run| [y(run[0]), y(run[run.len() - 1])]));
            for [top, bottom] in &runs {
                spans.rectangle([x, top - reach], [x + 3.0, bottom + reach]);
            }
            runs[0][0].midpoint(runs[0][1])
        });
        svg.fill(&spans, VERMILION);
        draw_bracket(svg, [x + 2.0, from], to);
        let (font, y) = (Font::SMALL.sized(8.0).centred(), from.midpoint(to));
        svg.upright_text([x + 15.5, y], &label(self.position), font.coloured(MUTED));
        let size = compact(significant(100.0 * self.asymmetry, 2)) + "%";
        svg.upright_text([x + 25.0, y], &size, font);
    }
}

fn draw_bracket(svg: &mut Svg, [x, from]: Point, to: f64) {
    let corners = [[x, from], [x + 7.0, from], [x + 7.0, to], [x, to]];
    svg.stroke(&Path::through(corners), Stroke::new(VERMILION, 1.0));
}

fn draw_legend(
    svg: &mut Svg,
    run: &Run,
    tree: &BranchTree,
    has_all_three: bool,
    has_numbers: bool,
) {
    let mut keys = forms::keys();
    let is_any_flagged = tree.branches.branches.iter().any(|own| own.is_flagged());
    keys.extend(is_any_flagged.then_some((Key::Marker(FLAG), "Flagged asymmetry")));
    svg.legend([MARGIN - 2.0, MARGIN + 4.0], &keys);
    let mut note = String::from(match has_all_three {
        true => "Above a bar: % of the genes with the branch / alternative 1 / 2.",
        false => "Above a bar: % of the genes with the branch.",
    });
    note.extend(has_numbers.then_some(" Below: [its number]."));
    let root = match tree.clades.root {
        Root::Arbitrary => "The root is arbitrary.".into(),
        root => format!("Tree {}.", run.rooting.phrase(root)),
    };
    let genes = counted(run.table.gene_count(), "gene");
    let about = format!("{genes}. Lengths have no meaning. {root}");
    let font = Font::SMALL.coloured(MUTED);
    svg.text([MARGIN, MARGIN + 20.0], &about, font);
    svg.text([MARGIN, MARGIN + 33.0], &note, font);
    if is_any_flagged {
        draw_bracket(svg, [MARGIN + 1.0, MARGIN + 42.0], MARGIN + 51.0);
        let key = "Lineages that share too many genes, with [the branch] and alternative 1 less 2, \
                   in % of the quartets.";
        svg.text([MARGIN + 14.0, MARGIN + 46.0], key, font);
    }
}

fn note(tree: &BranchTree, position: usize) -> String {
    let branch = tree.branch(position);
    let [_, first, second] = branch.means();
    format!(
        "Branch {}: {}\n{}\nalternatives {first:.3} and {second:.3}{}",
        number(position),
        tree.clade_name(position, chosen::NAME_COLUMNS),
        with_interval(branch.forms[0].factors.sample),
        if branch.is_flagged() { ", flagged" } else { "" },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearly_all_is_not_printed_as_all() {
        let shown = [1.0, 0.998, 0.994, 0.5, 0.002, 0.0].map(percentage);
        assert_eq!(shown, ["100", "99.8", "99", "50", "0.2", "0"]);
    }
}
