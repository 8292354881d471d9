//! Unrooted topologies, stored as short codes that are equal exactly when the topologies are.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::{Node, TaxonId, TaxonSet, Token};

/// An unrooted topology, which may have polytomies and need not have every taxon.
///
/// The code is the first taxon, then the tree that hangs from it in postfix order, with children
/// sorted by their first taxon. Renumbering taxa in a way that keeps their order keeps it canonical.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Topology(Box<[Token]>);

/// A borrowed [`Topology`], so that many can share one buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TopologyRef<'a>(&'a [Token]);

impl Topology {
    pub fn as_ref(&self) -> TopologyRef<'_> {
        TopologyRef(&self.0)
    }
}

impl<'a> TopologyRef<'a> {
    /// Wraps a code that came from [`Self::code`] or from a [`Canonicaliser`].
    pub fn from_canonical(code: &'a [Token]) -> Self {
        Self(code)
    }

    pub fn code(self) -> &'a [Token] {
        self.0
    }

    pub fn to_owned(self) -> Topology {
        Topology(self.0.into())
    }

    pub fn leaves(self) -> impl Iterator<Item = TaxonId> + 'a {
        self.0.iter().filter_map(|token| match token.node() {
            Node::Leaf(taxon) => Some(taxon),
            Node::Join(_) => None,
        })
    }

    /// What a hash table keeps beside each topology, so that it can grow without reading every code.
    pub fn half_hash(self) -> u32 {
        FxBuildHasher.hash_one(self) as u32
    }

    /// By taxon, its position among the leaves; 0 for one that the tree lacks.
    pub fn places(self) -> Vec<u16> {
        let mut places = vec![0; self.leaves().max().map_or(0, |last| last.index() + 1)];
        for (place, taxon) in (0..).zip(self.leaves()) {
            places[taxon.index()] = place;
        }
        places
    }

    /// Whether it has no polytomy, whatever taxa it lacks.
    pub fn is_binary(self) -> bool {
        self.0.len() + 2 == 2 * self.leaves().count()
    }

    /// Visits each internal edge's side that lacks this tree's first taxon, in postfix order.
    pub fn for_each_split(self, mut visit: impl FnMut(&TaxonSet)) {
        // The first and last tokens are the two ends of the first taxon's own edge.
        let inner = self.0.get(1..self.0.len().saturating_sub(1));
        let mut stack: Vec<TaxonSet> = Vec::with_capacity(self.0.len() / 2);
        for token in inner.unwrap_or_default() {
            let mut side = TaxonSet::default();
            match token.node() {
                Node::Leaf(taxon) => side.insert(taxon),
                Node::Join(children) => {
                    for child in stack.drain(stack.len() - children..) {
                        side.union_with(&child);
                    }
                    visit(&side);
                }
            }
            stack.push(side);
        }
    }

    pub fn splits(self) -> Vec<TaxonSet> {
        let mut sides = Vec::with_capacity(self.0.len() / 2);
        self.for_each_split(|side| sides.push(side.clone()));
        sides
    }
}

/// The hash by which a table finds a [`TopologyRef::half_hash`].
pub(crate) fn widened(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}
