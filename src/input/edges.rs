//! The lengths and support values of one tree as it is read, and the edges that they rule out.

use super::detail::{Detail, Evidence};
use crate::tree::{MeasuredTree, Measures, Node, Token};

/// Programs that search for a binary tree give an edge with no evidence their least length, which
/// is near 1e-6.
pub(crate) const NO_LENGTH: f32 = 1e-5;

#[derive(Default)]
pub(super) struct Edges {
    /// For each token of the tree, the edge above it.
    values: Vec<Measures>,
    /// For each finished subtree, how many children it gives its parent.
    widths: Vec<usize>,
}

/// Which edges to contract.
#[derive(Clone, Copy)]
pub(super) struct Contraction {
    pub detail: Detail,
    /// Whether the tree is an estimate. A chain's draw may have any length by chance.
    pub is_estimate: bool,
    /// Whether an estimate's edges of no length are only counted.
    pub keeps_empty_edges: bool,
}

impl Edges {
    pub fn clear(&mut self) {
        self.values.clear();
    }

    /// Notes the edge above a token. Nodes with one child give an edge several parts.
    pub fn note(&mut self, token: usize, edge: Measures) {
        match self.values.get_mut(token) {
            Some(below) => *below = below.joined(edge),
            None => self.values.push(edge),
        }
    }

    /// The tree with its measures, after [`Self::contract`], if it has any.
    pub fn measured(&self, tree: &[Token]) -> Option<MeasuredTree> {
        let has_any = self.values.iter().any(|edge| *edge != Measures::default());
        has_any.then(|| MeasuredTree {
            tokens: tree.to_vec(),
            edges: self.values.clone(),
        })
    }

    /// Contracts the edges of a tree in postfix order that have weak support or no length. Edges
    /// with neither value stay.
    pub fn contract(&mut self, tree: &mut Vec<Token>, rule: Contraction, evidence: &mut Evidence) {
        let root = tree.len() - 1;
        self.values.truncate(root);
        self.values.push(Measures::default());
        // Some programs write 0 for every length that they do not know.
        if self
            .values
            .iter()
            .all(|e| e.length.is_none_or(|l| l == 0.0))
        {
            self.values.iter_mut().for_each(|edge| edge.length = None);
        }
        // In an unrooted tree the two edges at a root are one.
        let halves = root_halves(tree).filter(|_| !rule.detail.keep_roots);
        let whole = halves.map(|[a, b]| self.values[a].joined(self.values[b]));
        self.widths.clear();
        let (mut kept, mut largest) = (0, 0.0);
        for position in 0..tree.len() {
            let mut token = tree[position];
            if let Node::Join(children) = token.node() {
                let width = self.widths.drain(self.widths.len() - children..).sum();
                let half = halves.and_then(|both| both.iter().position(|&at| at == position));
                let edge = half.and(whole).unwrap_or(self.values[position]);
                let below = |(support, threshold)| support < threshold;
                let is_weak = edge.support.zip(rule.detail.collapse).is_some_and(below);
                let is_empty = rule.is_estimate && edge.length.is_some_and(|l| l <= NO_LENGTH);
                if position != root && half != Some(1) {
                    evidence.empty_edges += u64::from(is_empty);
                    if rule.detail.collapse.is_some() {
                        evidence.count_edge(edge.support, is_weak);
                        largest = edge.support.map_or(largest, |own| own.max(largest));
                    }
                }
                if is_weak || is_empty && !rule.keeps_empty_edges {
                    self.widths.push(width);
                    continue;
                }
                token = Token::join(width);
            }
            self.widths.push(1);
            (tree[kept], self.values[kept]) = (token, self.values[position]);
            kept += 1;
        }
        tree.truncate(kept);
        self.values.truncate(kept);
        evidence.trees_with_shares += u64::from(largest > 0.0 && largest <= 1.0);
    }
}

/// The two children of a root that has just two. The first is a leaf if either is, so the second
/// never stands for an internal edge of its own.
pub(super) fn root_halves(tree: &[Token]) -> Option<[usize; 2]> {
    if tree.last()?.node() != Node::Join(2) {
        return None;
    }
    let right = tree.len() - 2;
    let mut unmet = 1;
    let start_of_right = (0..=right).rfind(|&position| {
        unmet -= 1;
        if let Node::Join(children) = tree[position].node() {
            unmet += children;
        }
        unmet == 0
    })?;
    let left = start_of_right - 1;
    Some(match tree[left].node() {
        Node::Leaf(_) => [left, right],
        Node::Join(_) => [right, left],
    })
}
