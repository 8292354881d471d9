//! Rooted trees drawn from left to right, one row a taxon. Their nodes are numbered in preorder.

use super::palette::INK;
use super::svg::{Drawing, FULL_HEIGHT, FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::output::text::clipped;
use crate::tree::{Label, Root, Taxa, Tree};

/// The gap between a tip and its name.
pub(super) const NAME_GAP: f64 = 5.0;

/// Where an inner node goes among its children.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Forks {
    /// Half way between the first and the last.
    Centred,
    /// In the gap between two of them. Nothing lies to its right there, so a label of any length
    /// fits, however short the edges are.
    InGaps,
}

/// Each node's position in rows, where the first tip is at 0.
fn rows(tree: &Tree<Label>, forks: Forks) -> Vec<f64> {
    let count_tips = |tips: &mut f64, node: usize| {
        Some(std::mem::replace(
            tips,
            *tips + f64::from(tree.is_leaf(node)),
        ))
    };
    let first_tips = Vec::from_iter((0..tree.nodes.len()).scan(0.0, count_tips));
    let mut rows = first_tips.clone();
    for node in tree.postorder() {
        if let children @ &[first, .., last] = tree.children(node) {
            rows[node] = match forks {
                Forks::Centred => f64::midpoint(rows[first], rows[last]),
                Forks::InGaps => first_tips[children[children.len() / 2]] - 0.5,
            };
        }
    }
    rows
}

/// Each node's distance from the root, given the length of the edge above each.
pub(super) fn depths(tree: &Tree<Label>, length: impl Fn(Label) -> f64) -> Vec<f64> {
    let mut depths = vec![0.0];
    for node in &tree.nodes[1..] {
        depths.push(depths[node.parent] + length(node.own));
    }
    depths
}

/// Positions from `left` to `right`, with equal steps and all the tips in line.
pub(super) fn cladogram(tree: &Tree<Label>, left: f64, right: f64) -> Vec<f64> {
    let levels = depths(tree, |_| 1.0);
    let deepest = levels.iter().copied().fold(1.0, f64::max);
    let place = |(node, level): (usize, f64)| match tree.is_leaf(node) {
        true => right,
        false => left + (right - left) * level / deepest,
    };
    levels.into_iter().enumerate().map(place).collect()
}

/// The width of the longest name, up to `most`.
pub(super) fn name_width(tree: &Tree<Label>, taxa: &Taxa, font: Font, most: f64) -> f64 {
    let widths = tree.taxa().map(|taxon| font.width(taxa.name(taxon)));
    widths.fold(0.0, f64::max).min(most)
}

/// A tree with a place for the node.
pub(super) struct Placed<'a> {
    tree: &'a Tree<Label>,
    pub points: Vec<Point>,
}

impl<'a> Placed<'a> {
    /// The first tip is at the height `top`, and the others follow `row` apart.
    pub fn new(tree: &'a Tree<Label>, xs: &[f64], forks: Forks, top: f64, row: f64) -> Self {
        let point = |(&x, own): (&f64, f64)| [x, top + own * row];
        let points = xs.iter().zip(rows(tree, forks)).map(point).collect();
        Self { tree, points }
    }

    /// Each numbered edge with its two ends.
    pub fn edges(&self) -> impl Iterator<Item = (usize, Point, Point)> {
        let branches = self.tree.nodes.iter().zip(&self.points).skip(1);
        branches.filter_map(|(branch, &end)| {
            Some((
                branch.own.split?,
                [self.points[branch.parent][0], end[1]],
                end,
            ))
        })
    }

    /// Draws the upright lines in `plain`, and each branch too unless `special` has a stroke for it.
    pub fn draw(&self, svg: &mut Svg, plain: Stroke, special: impl Fn(Label) -> Option<Stroke>) {
        let mut path = Path::default();
        let mut others = Vec::new();
        for (branch, &end) in self.tree.nodes.iter().zip(&self.points).skip(1) {
            let fork = self.points[branch.parent];
            path.move_to(fork).down_to(end[1]);
            match special(branch.own) {
                Some(stroke) => others.push(([fork[0], end[1]], end, stroke)),
                None => _ = path.across_to(end[0]),
            }
        }
        svg.stroke(&path, plain);
        for (start, end, stroke) in others {
            svg.line(start, end, stroke);
        }
    }

    /// They are in italics. Those that need more than `room` lose their middles.
    pub fn draw_names(&self, svg: &mut Svg, taxa: &Taxa, font: Font, room: f64) {
        for (branch, &[x, y]) in self.tree.nodes.iter().zip(&self.points) {
            if let Some(taxon) = branch.own.taxon {
                let name = font.fit_taxa(room, |columns| clipped(taxa.name(taxon), columns));
                svg.text([x + NAME_GAP, y], &name, font.italic());
            }
        }
    }
}

/// A cladogram that keeps to one page for as long as its names can be read, which is to about 105 taxa.
///
/// Its inner edges are equally long, and each has a row to itself above and below.
pub(super) struct Compact<'a> {
    pub placed: Placed<'a>,
    pub row: f64,
    /// The length of an inner edge.
    pub step: f64,
    pub names_end: f64,
    name_font: Font,
    name_width: f64,
    size: Point,
}

impl<'a> Compact<'a> {
    /// The first tip is at the height `top`, and `spare` pixels stay free to the right of the names.
    pub fn new(tree: &'a Tree<Label>, taxa: &Taxa, top: f64, spare: f64) -> Self {
        /// Journals ask for type of 5 points at least.
        const LEAST_ROW: f64 = 8.0;
        const STEPS: [f64; 2] = [14.0, 160.0];
        const STUB: f64 = 8.0;
        let count = taxa.len() as f64;
        let row = match (FULL_HEIGHT - top - MARGIN) / count {
            _ if count <= 12.0 => 32.0,
            ..LEAST_ROW => 10.0,
            fitting => fitting.min(20.0),
        };
        let name_font = Font::NORMAL.sized(Font::NORMAL.size.min(0.92 * row));
        let name_width = name_width(tree, taxa, name_font, 20.0 * name_font.size);
        // The root's edge has its label on one half at most.
        let levels = depths(tree, |label| match label.split {
            Some(_) => 1.0,
            None => 0.25 * f64::from(label.taxon.is_none()),
        });
        let deepest = levels.iter().copied().fold(1.0, f64::max);
        let around = 2.0 * (MARGIN + STUB) + NAME_GAP + name_width + spare;
        let step = ((FULL_WIDTH - around) / deepest).clamp(STEPS[0], STEPS[1]);
        let tips = MARGIN + 2.0 * STUB + step * deepest;
        let x = |(node, level): (usize, f64)| match tree.is_leaf(node) {
            true => tips,
            false => MARGIN + STUB + step * level,
        };
        let xs = Vec::from_iter(levels.into_iter().enumerate().map(x));
        Self {
            placed: Placed::new(tree, &xs, Forks::Centred, top, row),
            row,
            step,
            names_end: tips + NAME_GAP + name_width,
            name_font,
            name_width,
            size: [
                FULL_WIDTH.max((around + step * deepest).floor()),
                top + row * (count - 1.0) + 6.0 + MARGIN,
            ],
        }
    }

    /// Three digits of it fit on an edge.
    pub fn label_font(&self) -> Font {
        Font::SMALL.sized((0.85 * self.row).min(self.step / 2.05).min(9.0))
    }

    /// Whether an edge can have a label below it too.
    pub fn has_room_below(&self) -> bool {
        self.row >= 16.0
    }

    /// See [`Placed::draw`].
    pub fn draw(
        &self,
        svg: &mut Svg,
        taxa: &Taxa,
        root: Root,
        special: impl Fn(Label) -> Option<Stroke>,
    ) {
        let plain = Stroke::new(INK, if self.has_room_below() { 1.1 } else { 0.6 });
        self.placed.draw(svg, plain, special);
        if root != Root::Arbitrary {
            let fork = self.placed.points[0];
            svg.line([MARGIN, fork[1]], fork, plain);
        }
        (self.placed).draw_names(svg, taxa, self.name_font, self.name_width);
    }

    pub fn finish(&self, svg: Svg, description: &str) -> Drawing {
        Drawing {
            pages: (self.size[1] / FULL_HEIGHT).ceil() as usize,
            ..svg.finish(description, self.size)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::binary_tree;
    use crate::tree::{TaxonId, TaxonSet};

    #[test]
    fn forks_in_gaps_have_rows_of_their_own() {
        let topology = binary_tree(11, &mut stream(1, 0));
        for taxon in 0..11 {
            let outgroup = TaxonSet::from_iter([TaxonId::new(taxon)]);
            let mut rows = rows(&Tree::rooted(topology.as_ref(), &outgroup).0, Forks::InGaps);
            rows.sort_by(f64::total_cmp);
            assert!(rows.windows(2).all(|pair| pair[1] - pair[0] >= 0.5));
        }
    }
}
