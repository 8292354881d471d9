//! Rooted topologies.

use super::{Canonicaliser, TaxonId, TaxonSet, Token, TopologyRef, Tree};

/// A rooted topology in postfix order, with children sorted by their first taxon. It may have
/// polytomies, and need not have every taxon.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RootedTree(Box<[Token]>);

impl RootedTree {
    /// From one well-formed postfix tree, with each taxon renumbered or, for `None`, pruned.
    pub fn new(
        postfix: &[Token],
        rename: impl FnMut(TaxonId) -> Option<TaxonId>,
        scratch: &mut Canonicaliser,
    ) -> Self {
        Self(scratch.rooted(postfix, rename).into())
    }

    /// Roots a tree between the `outgroup` and its other taxa. `None` if it lacks either, or if
    /// no refinement of it separates them.
    pub fn on_outgroup(
        tree: TopologyRef,
        outgroup: &TaxonSet,
        scratch: &mut Canonicaliser,
    ) -> Option<Self> {
        Some(Self(scratch.rooted_on(tree, outgroup)?.into()))
    }

    pub fn code(&self) -> &[Token] {
        &self.0
    }

    /// The taxa below each token.
    pub fn clades(&self) -> Vec<TaxonSet> {
        Tree::from_code(self.code()).clades()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{cases, complete};

    const TAXA: usize = 7;

    fn set(bits: u32) -> TaxonSet {
        let members = (0..TAXA).filter(|taxon| bits >> taxon & 1 == 1);
        members.map(TaxonId::new).collect()
    }

    proptest! {
        #![proptest_config(cases(40))]

        #[test]
        fn an_outgroup_roots_just_the_trees_that_it_fits_and_keeps_their_splits(
            tree in complete(TAXA..=TAXA),
        ) {
            let (everyone, sides) = (set(!0), tree.as_ref().splits());
            let mut scratch = Canonicaliser::default();
            for bits in 0..1 << TAXA {
                let (outgroup, ingroup) = (set(bits), set(!bits));
                let fits = (1..TAXA).contains(&outgroup.len())
                    && sides.iter().all(|side| !side.crosses(&outgroup, &everyone));
                let rooted = RootedTree::on_outgroup(tree.as_ref(), &outgroup, &mut scratch);
                prop_assert_eq!(rooted.is_some(), fits);
                let Some(rooted) = rooted else { continue };

                let half = |side: &TaxonSet| match side.is_subset(&outgroup) {
                    false if !side.is_subset(&ingroup) => everyone.difference(side),
                    _ => side.clone(),
                };
                let mut expected: Vec<TaxonSet> = sides.iter().map(half).collect();
                expected.extend((0..TAXA).map(|taxon| set(1 << taxon)));
                expected.extend([outgroup, ingroup, everyone.clone()]);
                expected.sort();
                expected.dedup();
                let mut clades = rooted.clades();
                clades.sort();
                prop_assert_eq!(clades, expected);
                prop_assert_eq!(RootedTree::new(rooted.code(), Some, &mut scratch), rooted);
            }
        }
    }
}
