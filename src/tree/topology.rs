//! Unrooted topologies, stored as short codes that are equal exactly when the topologies are.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::{Canonicaliser, Clade, TaxonId, TaxonSet};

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
    /// The tree on all `taxon_count` taxa that has just these splits, which must be compatible.
    pub fn from_splits<'a>(
        taxon_count: usize,
        sides: impl IntoIterator<Item = &'a TaxonSet>,
    ) -> Self {
        let everyone: TaxonSet = (0..taxon_count).map(TaxonId::new).collect();
        let mut sides: Vec<&TaxonSet> = sides.into_iter().collect();
        sides.sort_by_key(|side| side.len());
        sides.push(&everyone);
        // Each finished subtree waits at its first taxon until a larger side takes it in.
        let mut subtrees: Vec<Vec<Token>> = everyone.iter().map(|t| vec![Token::leaf(t)]).collect();
        for side in sides {
            let (mut joined, mut children) = (Vec::new(), 0);
            for taxon in side.iter() {
                children += usize::from(!subtrees[taxon.index()].is_empty());
                joined.append(&mut subtrees[taxon.index()]);
            }
            joined.push(Token::join(children));
            subtrees[side.iter().next().map_or(0, TaxonId::index)] = joined;
        }
        Canonicaliser::default().canonical(&subtrees[0]).to_owned()
    }

    /// The code must be canonical already.
    pub(super) fn from_canonical(code: Vec<Token>) -> Self {
        Self(code.into())
    }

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
    pub fn for_each_split(self, visit: impl FnMut(&TaxonSet)) {
        self.for_each_side(visit);
    }

    fn for_each_side<C: Clade>(self, mut visit: impl FnMut(&C)) {
        // The first and last tokens are the two ends of the first taxon's own edge.
        let inner = self.0.get(1..self.0.len().saturating_sub(1));
        let mut stack: Vec<C> = Vec::with_capacity(self.0.len() / 2);
        for token in inner.unwrap_or_default() {
            let mut side = C::default();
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
        self.sides()
    }

    /// [`Self::splits`] as either kind of set.
    pub fn sides<C: Clade>(self) -> Vec<C> {
        let mut sides = Vec::with_capacity(self.0.len() / 2);
        self.for_each_side(|side: &C| sides.push(side.clone()));
        sides
    }
}

/// The hash by which a table finds a [`TopologyRef::half_hash`].
pub(crate) fn widened(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::binary_tree;

    #[test]
    fn splits_rebuild_their_topology() {
        let mut rng = stream(1, 0);
        for taxa in [4, 5, 9, 64, 65, 200] {
            let tree = binary_tree(taxa, &mut rng);
            let sides = tree.as_ref().splits();
            assert_eq!(sides.len(), taxa - 3);
            assert_eq!(Topology::from_splits(taxa, &sides), tree);

            let collapsed = Topology::from_splits(taxa, &sides[1..]);
            assert_eq!(collapsed.as_ref().splits().len(), taxa - 4);
        }
    }
}
