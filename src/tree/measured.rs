//! A tree as it was written, with the length and support of each edge.

use super::Token;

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

    pub fn supports(&self) -> impl Iterator<Item = f64> + Clone {
        self.edges.iter().filter_map(|edge| edge.support)
    }
}
