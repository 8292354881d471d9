//! A tree drawn in text, one line a taxon, cut down to fit a screen.

use std::collections::VecDeque;

use unicode_width::UnicodeWidthStr;

use super::text::{clipped, name_list};
use crate::tree::{Label, Taxa, Token, Tree};

/// The columns kept for names beside the deepest edge.
const NAME_COLUMNS: usize = 24;

pub(super) struct Drawing {
    pub lines: Vec<String>,
    /// Whether some clades were folded into one line.
    pub is_cut: bool,
}

/// Draws the code of a rooted or unrooted tree, with a label for each join but the last.
pub(super) fn draw_labelled(
    code: &[Token],
    taxa: &Taxa,
    labels: &[String],
    rows: usize,
    columns: usize,
) -> Drawing {
    let mut tree = Tree::from_code(code);
    let is_unrooted = tree.nodes.len() > code.len();
    if is_unrooted {
        tree.root_beside_first_taxon();
    }
    let sizes = tree.gather(|_| 1, |size: &mut usize, more| *size += more);
    tree.sort_children_by_key(|node| sizes[node]);
    draw(&tree, taxa, labels, rows, columns)
}

/// Draws a tree as it is rooted and ordered, with a label for each of its splits.
pub(super) fn draw(
    tree: &Tree<Label>,
    taxa: &Taxa,
    labels: &[String],
    rows: usize,
    columns: usize,
) -> Drawing {
    // The columns of an edge, without and with a dash on each side of its label.
    let narrow_edge = 1 + labels.iter().map(|l| l.width()).max().unwrap_or(0);
    let wide_edge = narrow_edge + 2;
    let edge_columns = columns.saturating_sub(NAME_COLUMNS + "├─ ".width());
    let (is_open, depth) = open_by_level(tree, rows, edge_columns / narrow_edge);
    let mut pen = Pen {
        tree,
        is_open,
        labels,
        taxa,
        rows,
        columns,
        dash: if depth * wide_edge <= edge_columns {
            "─"
        } else {
            ""
        },
        drawing: Drawing {
            lines: Vec::new(),
            is_cut: false,
        },
    };
    pen.draw_children(tree.root, "", "", '┌');
    pen.drawing
}

/// Opens clades level by level while there is room. Gives those, and the most edges on one line.
fn open_by_level(tree: &Tree<Label>, rows: usize, max_depth: usize) -> (Vec<bool>, usize) {
    let top = tree.children(tree.root);
    let mut queue: VecDeque<_> = top.iter().map(|&child| (child, 1)).collect();
    let (mut is_open, mut used, mut deepest) = (vec![false; tree.nodes.len()], top.len(), 0);
    while let Some((node, depth)) = queue.pop_front() {
        let children = tree.children(node);
        let Some(extra) = children.len().checked_sub(1) else {
            continue;
        };
        deepest = depth;
        let ends_here = children.iter().all(|&child| tree.is_leaf(child));
        if used + extra <= rows && (depth < max_depth || ends_here) {
            is_open[node] = true;
            used += extra;
            queue.extend(children.iter().map(|&child| (child, depth + 1)));
        }
    }
    (is_open, deepest)
}

struct Pen<'a> {
    tree: &'a Tree<Label>,
    is_open: Vec<bool>,
    labels: &'a [String],
    taxa: &'a Taxa,
    rows: usize,
    columns: usize,
    dash: &'static str,
    drawing: Drawing,
}

impl Pen<'_> {
    /// The first child continues the line `start`; the others begin with `margin`.
    fn draw_children(&mut self, parent: usize, start: &str, margin: &str, first_corner: char) {
        let children = self.tree.children(parent);
        // Only a polytomy at the top can have more children than there are rows.
        let skipped = children.len().saturating_sub(self.rows);
        let (folded, shown) = children.split_at(skipped + skipped.min(1));
        if !folded.is_empty() {
            self.draw_folded(format!("{start}{first_corner}─ "), folded);
        }
        for (position, &child) in shown.iter().enumerate() {
            let (lead, rail) = match position + folded.len() {
                0 => (format!("{start}{first_corner}"), '│'),
                _ if position + 1 == shown.len() => (format!("{margin}└"), ' '),
                _ => (format!("{margin}├"), '│'),
            };
            self.draw_clade(child, &lead, &format!("{margin}{rail}"));
        }
    }

    fn draw_clade(&mut self, clade: usize, lead: &str, margin: &str) {
        let Label { taxon, split } = self.tree[clade].own;
        if let Some(taxon) = taxon {
            let room = self.columns.saturating_sub(lead.width() + 2);
            let name = clipped(self.taxa.name(taxon), room);
            return self.drawing.lines.push(format!("{lead}─ {name}"));
        }
        let label = split.map_or("", |split| &self.labels[split]);
        let edge = format!("{0}{label}{0}", self.dash);
        if self.is_open[clade] {
            let margin = format!("{margin}{}", " ".repeat(edge.width()));
            self.draw_children(clade, &format!("{lead}{edge}"), &margin, '┬');
        } else {
            self.draw_folded(format!("{lead}{edge}< "), &[clade]);
        }
    }

    fn draw_folded(&mut self, lead: String, clades: &[usize]) {
        let nodes = clades.iter().flat_map(|&clade| self.tree.preorder(clade));
        let taxa = nodes.filter_map(|node| self.tree[node].own.taxon);
        let names: Vec<&str> = taxa.map(|taxon| self.taxa.name(taxon)).collect();
        let list = name_list(&names, self.columns.saturating_sub(lead.width()));
        self.drawing.lines.push(lead + &list);
        self.drawing.is_cut = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::binary_tree;
    use crate::tree::{TaxonId, TaxonSet, Topology};

    fn set(members: impl IntoIterator<Item = usize>) -> TaxonSet {
        members.into_iter().map(TaxonId::new).collect()
    }

    #[test]
    fn factors_sit_on_their_edges() {
        let taxa = Taxa::new(["a", "b", "c", "d", "e", "f"].map(String::from));
        let tree = Topology::from_splits(6, &[set([1, 3]), set([1, 3, 5]), set([2, 4])]);
        let labels = ["0.130", "0.135", "0.240"].map(String::from);
        let drawn = |rows| draw_labelled(tree.as_ref().code(), &taxa, &labels, rows, 80);
        let whole = [
            "┌─ a",
            "├─0.240─┬─ c",
            "│       └─ e",
            "└─0.135─┬─ f",
            "        └─0.130─┬─ b",
            "                └─ d",
        ];
        assert_eq!(drawn(6).lines, whole);
        assert!(!drawn(6).is_cut);
        assert_eq!(drawn(5).lines[4], "        └─0.130─< b, d");
        assert!(drawn(5).is_cut);
    }

    #[test]
    fn any_shape_fits_the_screen() {
        let taxa = Taxa::new((0..200).map(|n| format!("{}{n:03}", "long name ".repeat(n % 12))));
        let ladder: Vec<TaxonSet> = (2..199).map(|first| set(first..200)).collect();
        for tree in [
            Topology::from_splits(200, &ladder),
            Topology::from_splits(200, &[]),
            binary_tree(200, &mut stream(1, 0)),
        ] {
            let labels = vec!["0.500".into(); tree.as_ref().splits().len()];
            let drawing = draw_labelled(tree.as_ref().code(), &taxa, &labels, 20, 100);
            assert!(drawing.is_cut);
            assert!((10..=20).contains(&drawing.lines.len()));
            assert!(drawing.lines.iter().all(|line| line.width() <= 100));
        }
    }
}
