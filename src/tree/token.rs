//! Trees as lists of their nodes in postfix order.

use serde::{Deserialize, Serialize};

use super::TaxonId;

/// One step of a tree in postfix order, packed into two bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Token(u16);

/// An unpacked [`Token`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Node {
    Leaf(TaxonId),
    /// Joins this many of the subtrees before it.
    Join(usize),
}

impl Token {
    const JOIN: u16 = TaxonId::LIMIT as u16;

    pub fn leaf(taxon: TaxonId) -> Self {
        Self(taxon.index() as u16)
    }

    /// # Panics
    /// If `children` is not below [`TaxonId::LIMIT`].
    pub fn join(children: usize) -> Self {
        assert!(children < TaxonId::LIMIT, "too many children");
        Self(Self::JOIN | children as u16)
    }

    pub fn node(self) -> Node {
        let value = usize::from(self.0 & !Self::JOIN);
        if self.0 & Self::JOIN == 0 {
            Node::Leaf(TaxonId::new(value))
        } else {
            Node::Join(value)
        }
    }
}
