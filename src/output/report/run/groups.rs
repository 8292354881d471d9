//! The groups of genes side by side, and their differences.

use askama::Template;

use super::context::Run;
use super::forms::{self, Bars};
use crate::concordance::{Contrast, Groups, Scope};
use crate::output::report::axes::{Key, Scale};
use crate::output::report::filters;
use crate::output::report::page::{Figure, Section};
use crate::output::report::palette::MUTED;
use crate::output::report::svg::{Drawing, FULL_WIDTH, Font, MARGIN, Svg};
use crate::output::run::clades::BranchTree;
use crate::output::run::{findings, number};
use crate::output::text::grouped;

pub(super) const FILE: &str = "figure-groups.svg";

const MOST_TOLD: usize = 5;
const MOST_DRAWN: usize = 3;
const MOST_ROWS: usize = 200;
const NAME_COLUMNS: usize = 56;

#[derive(Template)]
#[template(path = "run/groups.html")]
struct Body<'a> {
    tree: &'a BranchTree<'a>,
    groups: &'a Groups,
    findings: Vec<String>,
    kind: &'static str,
    contrasts: Vec<Contrast>,
    figure: Option<Figure>,
}

pub(super) fn section(run: &Run) -> Option<Section> {
    let (tree, groups) = (run.branch_tree.as_ref()?, run.report.groups?);
    let scope = Scope::of(run.analysis);
    let contrasts = groups.contrasts(tree.branches.branches.len(), scope);
    let mut drawn = Vec::new();
    for contrast in &contrasts {
        if drawn.len() < MOST_DRAWN && !drawn.contains(&contrast.branch) {
            drawn.push(contrast.branch);
        }
    }
    let body = Body {
        tree,
        groups,
        findings: findings::on_groups(tree, groups, scope, MOST_TOLD),
        kind: findings::scope_name(scope),
        contrasts,
        figure: (!drawn.is_empty()).then(|| Figure::new(FILE, draw(tree, groups, scope, &drawn))),
    };
    Some(Section::new("groups", "Groups", &body).with(body.figure))
}

/// A row for each group and a column for each branch.
fn draw(tree: &BranchTree, groups: &Groups, scope: Scope, drawn: &[usize]) -> Drawing {
    const ROW: f64 = 19.0;
    const TOP: f64 = MARGIN + 60.0;
    const LONGEST_NAME: f64 = 130.0;
    const GENES_WIDTH: f64 = 50.0;
    let font = Font::SMALL;
    let names = groups.groups.iter().map(|own| &own.name);
    let widths = names
        .chain([&groups.column])
        .map(|own| font.bold().width(own));
    let left = MARGIN + widths.fold(0.0, f64::max).min(LONGEST_NAME) + GENES_WIDTH + 12.0;
    let width = (FULL_WIDTH - left) / drawn.len() as f64;
    let y = |row: usize| TOP + ROW * row as f64;
    let bottom = y(groups.groups.len()) - 6.0;

    let (mut svg, mut bars) = (Svg::default(), Bars::default());
    let (mut keys, mut whiskers) = (forms::keys(), Vec::new());
    keys.push((Key::Whisker, "95% interval, concordant"));
    svg.legend([MARGIN - 2.0, MARGIN + 4.0], &keys);
    let mut write_row = |y: f64, name: &str, genes: &str, font: Font| {
        svg.text([MARGIN, y], &font.fit(LONGEST_NAME, name), font);
        svg.text([left - 12.0, y], genes, font.flush_right());
    };
    write_row(TOP - 17.0, &groups.column, "Genes", font.bold());
    for (row, group) in groups.groups.iter().enumerate() {
        write_row(y(row), &group.name, &grouped(group.genes as u64), font);
    }
    for (column, &position) in drawn.iter().enumerate() {
        let x = left + width * column as f64;
        let scale = Scale::new([0.0, 1.0], [x, x + width - 24.0]);
        svg.text(
            [x, TOP - 30.0],
            &format!("Branch {}", number(position)),
            font.bold(),
        );
        let clade = font.fit_taxa(width - 12.0, |own| tree.clade_name(position, own));
        svg.text([x, TOP - 17.0], &clade, font.italic());
        for (row, group) in groups.groups.iter().enumerate() {
            let (factors, y) = (&group.factors[3 * position..][..3], y(row));
            let factor = |form: usize| factors[form].map(|own| scope.pick(own.sample, own.genome));
            let Some(own) = factor(0) else {
                svg.text([x, y], "no informative gene", font.coloured(MUTED));
                continue;
            };
            let shares = [0, 1, 2].map(|form| factor(form).map_or(0.0, |own| own.mean));
            bars.add([x, y - 6.0], [scale.pixels[1], y + 6.0], shares);
            whiskers.push((scale, own, y));
        }
        svg.x_axis(&scale, bottom, "");
    }
    bars.draw(&mut svg);
    for (scale, factor, y) in whiskers {
        svg.whisker(&scale, factor, y);
    }
    let middle = [left.midpoint(FULL_WIDTH - 24.0), bottom + 30.0];
    let title = format!("Concordance factor, {}", findings::scope_name(scope));
    svg.text(middle, &title, Font::NORMAL.centred());
    let description = "The factors of some branches and their alternatives in each group of genes";
    svg.finish(description, [FULL_WIDTH, bottom + 36.0 + MARGIN])
}
