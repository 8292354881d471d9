//! Random trees for tests.

use rand::{Rng, RngExt};

use super::{Canonicaliser, TaxonId, Token, Topology};

/// A binary tree made by joining random pairs.
pub(crate) fn binary_tree(taxa: usize, rng: &mut impl Rng) -> Topology {
    let leaf = |taxon| vec![Token::leaf(TaxonId::new(taxon))];
    let mut subtrees: Vec<Vec<Token>> = (0..taxa).map(leaf).collect();
    while subtrees.len() > 1 {
        let mut joined = subtrees.swap_remove(rng.random_range(0..subtrees.len()));
        joined.extend(subtrees.swap_remove(rng.random_range(0..subtrees.len())));
        joined.push(Token::join(2));
        subtrees.push(joined);
    }
    Canonicaliser::default().canonical(&subtrees[0]).to_owned()
}
