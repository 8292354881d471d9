//! The three forms of the branches that stand out, and a table of all.

use askama::Template;

use super::context::Run;
use super::forms::{COLOURS, FLAG, FRAME, NAMES};
use crate::concordance::Estimate;
use crate::output::report::axes::Scale;
use crate::output::report::filters::{self, with_interval, with_signed_interval};
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::{INK, MUTED};
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::output::run::clades::BranchTree;
use crate::output::run::number;

pub(super) const FILE: &str = "figure-alternatives.svg";

const MOST_DRAWN: usize = 5;
const NAME_COLUMNS: usize = 48;
const PANEL: Point = [(FULL_WIDTH - 2.0 * MARGIN) / 3.0, 164.0];
const TOP: f64 = MARGIN + 38.0;
const LINE: Stroke = Stroke::new(INK, 1.0);

#[derive(Template)]
#[template(path = "run/branches.html")]
struct Body<'a> {
    tree: &'a BranchTree<'a>,
    figure: Option<Figure>,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let tree = run.branch_tree.as_ref()?;
    let mut drawn = tree.branches.notable();
    drawn.truncate(MOST_DRAWN);
    let figure = (!drawn.is_empty()).then(|| Figure::new(FILE, draw(tree, &drawn)));
    let body = Body { tree, figure };
    Some(Section::new("branches", "Branches", &body).with(body.figure))
}

/// "Branch 3: a, b", in at most `room` pixels of this font.
pub(super) fn heading(tree: &BranchTree, position: usize, font: Font, room: f64) -> String {
    let start = format!("Branch {}: ", number(position));
    let name = font.fit_taxa(room - font.width(&start), |own| {
        tree.clade_name(position, own)
    });
    start + &name
}

fn draw(tree: &BranchTree, drawn: &[usize]) -> Drawing {
    let mut svg = Svg::default();
    let notes = [
        "Genome-wide shares of the quartets around each branch, with 95% intervals. They are not concordance factors.",
        "Dashed: 1/3, which each form has if the branch has no length. Asymmetry: alternative 1 less alternative 2.",
    ];
    for (note, y) in notes.into_iter().zip([MARGIN + 3.0, MARGIN + 16.0]) {
        svg.text([MARGIN, y], note, Font::SMALL.coloured(MUTED));
    }
    for (row, &position) in drawn.iter().enumerate() {
        let (y, font) = (TOP + PANEL[1] * row as f64, Font::NORMAL.bold());
        let Some(quartets) = &tree.branch(position).quartets else {
            continue;
        };
        svg.text(
            [MARGIN, y + 5.0],
            &heading(tree, position, font, 420.0),
            font,
        );
        let difference = with_signed_interval(quartets.asymmetry.difference);
        let x = MARGIN + 2.0 * PANEL[0];
        svg.text(
            [x + 14.0, y + 5.0],
            &format!("Asymmetry {difference}"),
            Font::SMALL,
        );
        if quartets.asymmetry.is_flagged {
            svg.markers(FLAG, 4.0, [([x + 5.0, y + 6.0], "")]);
        }
        for form in 0..3 {
            let x = MARGIN + PANEL[0] * form as f64;
            draw_form(&mut svg, tree, position, form, [x, y + 28.0]);
            draw_share(&mut svg, quartets.genome[form], form, [x, y + 103.0]);
        }
    }
    let height = TOP + PANEL[1] * drawn.len() as f64 - 12.0;
    let description = "The three forms of some branches, with their shares of the quartets";
    svg.finish(description, [FULL_WIDTH, height])
}

fn draw_form(svg: &mut Svg, tree: &BranchTree, position: usize, form: usize, [x, y]: Point) {
    const ROW: f64 = 14.0;
    const TIPS: f64 = 33.0;
    let arrangement = tree.arrangement(position, form);
    // Each fork has its distance from the left, and the row and the right end of its two arms.
    let (forks, edge) = match arrangement.is_rooted {
        true => (
            [
                (24.0, [(0.0, TIPS), (1.0, TIPS)]),
                (8.0, [(0.5, 24.0), (2.0, TIPS)]),
                (1.0, [(1.25, 8.0), (3.0, TIPS)]),
            ],
            vec![[10.0, 0.5], [22.0, 0.5]],
        ),
        false => (
            [
                (24.0, [(0.0, TIPS), (1.0, TIPS)]),
                (24.0, [(2.0, TIPS), (3.0, TIPS)]),
                (8.0, [(0.5, 24.0), (2.5, 24.0)]),
            ],
            vec![[22.0, 0.5], [8.0, 0.5], [8.0, 2.5], [22.0, 2.5]],
        ),
    };
    let point = |[across, row]: Point| [x + across, y + ROW * row];
    let mut lines = Path::default();
    for (across, [(upper, upper_end), (lower, lower_end)]) in forks {
        lines
            .move_to(point([upper_end, upper]))
            .across_to(x + across);
        lines.down_to(y + ROW * lower).across_to(x + lower_end);
    }
    svg.stroke(&lines, LINE);
    let edge = Path::through(edge.into_iter().map(point));
    svg.stroke(&edge, Stroke::new(COLOURS[form], 4.0));
    let font = Font::SMALL.italic();
    for (row, subtree) in arrangement.subtrees.into_iter().enumerate() {
        let name = font.fit_taxa(PANEL[0] - TIPS - 8.0, |own| tree.subtree_name(subtree, own));
        svg.text(point([TIPS + 4.0, row as f64]), &name, font);
    }
}

/// A bar on a scale from 0 to 1, with a mark at a third.
fn draw_share(svg: &mut Svg, share: Estimate, form: usize, [x, y]: Point) {
    let scale = Scale::new([0.0, 1.0], [x + 1.0, x + PANEL[0] - 24.0]);
    let [left, right] = scale.pixels;
    svg.rectangle(
        [left, y - 5.0],
        [scale.at(share.mean), y + 5.0],
        COLOURS[form],
    );
    svg.stroke(
        Path::default().rectangle([left, y - 5.0], [right, y + 5.0]),
        FRAME,
    );
    let third = scale.at(1.0 / 3.0);
    svg.line(
        [third, y - 8.0],
        [third, y + 8.0],
        Stroke::new(MUTED, 0.8).dashed("2 1"),
    );
    svg.whisker(&scale, share, y);
    let name = if form == 0 { "The branch" } else { NAMES[form] };
    let label = format!("{name}: {}", with_interval(share));
    svg.text([left, y - 15.0], &label, Font::SMALL);
    let ticks = ["0", "1/3", "2/3", "1"].into_iter().zip(0..);
    let ticks = ticks.map(|(label, thirds)| (scale.at(f64::from(thirds) / 3.0), label.into()));
    svg.labelled_x_axis(scale.pixels, ticks.collect(), y + 5.0, "");
    let middle = [left.midpoint(right), y + 30.0];
    svg.text(middle, "Share of the quartets", Font::SMALL.centred());
}
