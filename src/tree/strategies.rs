//! Trees for property tests. They shrink towards few taxa and no polytomies.

use std::ops::RangeInclusive;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::random::restrict;
use super::{Canonicaliser, TaxonId, TaxonSet, Token, Topology};
pub(crate) use crate::simd::cases;

/// Each taxon after the first two is added on any edge.
pub(crate) fn binary(taxa: RangeInclusive<usize>) -> impl Strategy<Value = Topology> {
    vec(any::<Index>(), taxa.start() - 2..=taxa.end() - 2).prop_map(|edges| {
        let leaf = |taxon| Token::leaf(TaxonId::new(taxon));
        let mut code = vec![leaf(0), leaf(1)];
        for (edge, taxon) in edges.iter().zip(2..) {
            let end = 2 + edge.index(code.len() - 1);
            code.splice(end..end, [leaf(taxon), Token::join(2)]);
        }
        Canonicaliser::default().canonical(&code).to_owned()
    })
}

/// With every taxon, and with polytomies more often than not.
pub(crate) fn complete(taxa: RangeInclusive<usize>) -> impl Strategy<Value = Topology> {
    let collapsed = vec(prop::bool::weighted(0.3), *taxa.end());
    (binary(taxa), collapsed).prop_map(|(tree, collapsed)| {
        let sides = tree.as_ref().splits();
        let kept = sides.iter().zip(collapsed).filter(|side| !side.1);
        Topology::from_splits(sides.len() + 3, kept.map(|side| side.0))
    })
}

/// Four or more of so many taxa.
pub(crate) fn some_taxa(taxa: usize) -> impl Strategy<Value = TaxonSet> {
    let everyone = Vec::from_iter((0..taxa).map(TaxonId::new));
    prop::sample::subsequence(everyone, 4..=taxa).prop_map(TaxonSet::from_iter)
}

/// With polytomies and missing taxa.
pub(crate) fn partial(taxa: usize) -> impl Strategy<Value = Topology> {
    (complete(taxa..=taxa), some_taxa(taxa)).prop_map(|(tree, kept)| restrict(&tree, &kept))
}
