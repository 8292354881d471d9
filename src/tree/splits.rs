//! A topology's splits, as a [`TaxonSet`] each or, for the loops that those would slow down, a word.

use super::{Node, TaxonId, TaxonSet, Token, Topology, TopologyRef};

/// A `u64` can stand for a set only with at most this many taxa.
pub(crate) const MOST_BIT_TAXA: usize = u64::BITS as usize;

impl TopologyRef<'_> {
    /// Visits each internal edge's side that lacks this tree's first taxon, in postfix order.
    pub fn for_each_split(self, visit: impl FnMut(&TaxonSet)) {
        self.for_each_side(visit);
    }

    fn for_each_side<C: Clade>(self, mut visit: impl FnMut(&C)) {
        // The first and last tokens are the two ends of the first taxon's own edge.
        let inner = self.code().get(1..self.code().len().saturating_sub(1));
        let mut stack: Vec<C> = Vec::with_capacity(self.code().len() / 2);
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
        let mut sides = Vec::with_capacity(self.code().len() / 2);
        self.for_each_side(|side: &C| sides.push(side.clone()));
        sides
    }
}

/// What work on clades needs of a set of taxa.
pub(crate) trait Clade: Clone + Default + PartialEq {
    fn insert(&mut self, taxon: TaxonId);
    fn union_with(&mut self, other: &Self);
    fn contains(&self, taxon: TaxonId) -> bool;
    fn len(&self) -> usize;
    fn is_subset(&self, other: &Self) -> bool;
    fn is_disjoint(&self, other: &Self) -> bool;
    fn intersection(&self, other: &Self) -> Self;
    fn difference(&self, other: &Self) -> Self;
    /// The tree with these splits, each given by its side that lacks the first taxon. Those of single
    /// taxa may be among them.
    fn tree(taxa: usize, sides: &[Self]) -> Topology;

    fn of(taxa: impl IntoIterator<Item = TaxonId>) -> Self {
        let mut set = Self::default();
        taxa.into_iter().for_each(|taxon| set.insert(taxon));
        set
    }
}

impl Clade for u64 {
    fn insert(&mut self, taxon: TaxonId) {
        *self |= 1 << taxon.index();
    }

    fn union_with(&mut self, other: &Self) {
        *self |= other;
    }

    fn contains(&self, taxon: TaxonId) -> bool {
        self >> taxon.index() & 1 == 1
    }

    fn len(&self) -> usize {
        self.count_ones() as usize
    }

    fn is_subset(&self, other: &Self) -> bool {
        self & !other == 0
    }

    fn is_disjoint(&self, other: &Self) -> bool {
        self & other == 0
    }

    fn intersection(&self, other: &Self) -> Self {
        self & other
    }

    fn difference(&self, other: &Self) -> Self {
        self & !other
    }

    fn tree(taxa: usize, sides: &[Self]) -> Topology {
        let mut code = Vec::with_capacity(2 * taxa - 2);
        code.push(Token::leaf(TaxonId::new(0)));
        write_clade(u64::MAX >> (MOST_BIT_TAXA - taxa) ^ 1, sides, &mut code);
        Topology::from_canonical(code)
    }
}

/// Children come in the order of their first taxa.
fn write_clade(clade: u64, sides: &[u64], code: &mut Vec<Token>) {
    if clade.is_power_of_two() {
        return code.push(Token::leaf(TaxonId::new(clade.trailing_zeros() as usize)));
    }
    let (mut left, mut children) = (clade, 0);
    while left != 0 {
        let first = left & left.wrapping_neg();
        let is_inside = |side: u64| (side & first != 0) & (side & !clade == 0) & (side != clade);
        let inside = sides.iter().map(|&side| side * u64::from(is_inside(side)));
        let child = inside.fold(first, |child, side| child | side);
        write_clade(child, sides, code);
        (left, children) = (left ^ child, children + 1);
    }
    code.push(Token::join(children));
}

impl Clade for TaxonSet {
    fn insert(&mut self, taxon: TaxonId) {
        self.insert(taxon);
    }

    fn union_with(&mut self, other: &Self) {
        self.union_with(other);
    }

    fn contains(&self, taxon: TaxonId) -> bool {
        self.contains(taxon)
    }

    fn len(&self) -> usize {
        self.len()
    }

    fn is_subset(&self, other: &Self) -> bool {
        self.is_subset(other)
    }

    fn is_disjoint(&self, other: &Self) -> bool {
        self.is_disjoint(other)
    }

    fn intersection(&self, other: &Self) -> Self {
        self.intersection(other)
    }

    fn difference(&self, other: &Self) -> Self {
        self.difference(other)
    }

    fn tree(taxa: usize, sides: &[Self]) -> Topology {
        let is_split = |side: &&Self| (2..taxa - 1).contains(&side.len());
        Topology::from_splits(taxa, sides.iter().filter(is_split))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{cases, complete};

    proptest! {
        #![proptest_config(cases(64))]

        #[test]
        fn bits_give_the_canonical_code(tree in complete(4..=MOST_BIT_TAXA)) {
            let (taxa, sides) = (tree.as_ref().leaves().count(), tree.as_ref().sides());
            prop_assert_eq!(u64::tree(taxa, &sides), tree);
        }

        #[test]
        fn splits_rebuild_their_topology(tree in complete(4..=200)) {
            let (taxa, sides) = (tree.as_ref().leaves().count(), tree.as_ref().splits());
            prop_assert_eq!(sides.len() == taxa - 3, tree.as_ref().is_binary());
            prop_assert_eq!(Topology::from_splits(taxa, &sides), tree);
        }
    }
}
