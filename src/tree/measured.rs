//! A tree as it was written, with the length and support of each edge.

use super::{Node, Token};

/// What a file says of one edge.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measures {
    pub length: Option<f32>,
    /// On the file's own scale.
    pub support: Option<f64>,
}

impl Measures {
    /// Of the one edge that two become when the node between them goes.
    pub fn joined(self, other: Self) -> Self {
        let supports = self.support.into_iter().chain(other.support);
        Self {
            length: self.length.zip(other.length).map(|(a, b)| a + b),
            support: supports.reduce(f64::max),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct MeasuredTree {
    /// In postfix order, from any root.
    pub tokens: Vec<Token>,
    /// Of the edge above each token.
    pub edges: Vec<Measures>,
}

impl MeasuredTree {
    pub fn has_lengths(&self) -> bool {
        self.edges.iter().any(|edge| edge.length.is_some())
    }

    /// Whether it has a root, from which all tips are about equally far.
    pub fn is_ultrametric(&self) -> bool {
        // Far more than rounding leaves, and far less than a tree without a clock shows.
        const TOLERANCE: f32 = 0.01;
        // For each subtree: its nearest and its furthest tip, from the top of its edge.
        let mut depths: Vec<(f32, f32)> = Vec::new();
        let Some((root, below)) = self.tokens.split_last() else {
            return false;
        };
        let range = |a: (f32, f32), b: (f32, f32)| (a.0.min(b.0), a.1.max(b.1));
        for (token, edge) in below.iter().zip(&self.edges) {
            let Some(length) = edge.length else {
                return false;
            };
            let children = match token.node() {
                Node::Leaf(_) => None,
                Node::Join(children) => depths.drain(depths.len() - children..).reduce(range),
            };
            let (nearest, furthest) = children.unwrap_or_default();
            depths.push((nearest + length, furthest + length));
        }
        let (nearest, furthest) = depths.into_iter().reduce(range).unwrap_or_default();
        root.node() == Node::Join(2) && furthest - nearest < TOLERANCE * furthest
    }

    pub fn supports(&self) -> impl Iterator<Item = f64> + Clone {
        self.edges.iter().filter_map(|edge| edge.support)
    }
}
