//! Random trees for tests.

use rand::{Rng, RngExt};

use super::{Canonicaliser, Completer, TaxonId, TaxonSet, Token, Topology, TopologyRef};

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

/// A nearest neighbour, or at times the same tree.
pub(crate) fn interchange(full: &Topology, rng: &mut impl Rng) -> Topology {
    let mut sides = full.as_ref().splits();
    let taxa = sides.len() + 3;
    sides.remove(rng.random_range(0..sides.len()));
    Completer::default().complete(Topology::from_splits(taxa, &sides).as_ref(), rng)
}

/// Drops taxa, down to four at the least, and collapses edges, each with the given chance.
pub(crate) fn partial_tree(
    full: &Topology,
    dropped: f64,
    collapsed: f64,
    rng: &mut impl Rng,
) -> Topology {
    let taxa = full.as_ref().leaves().count();
    restrict(
        &collapse(full, collapsed, rng),
        &some_taxa(taxa, dropped, rng),
    )
}

pub(crate) fn collapse(full: &Topology, chance: f64, rng: &mut impl Rng) -> Topology {
    let mut sides = full.as_ref().splits();
    sides.retain(|_| !rng.random_bool(chance));
    Topology::from_splits(full.as_ref().leaves().count(), &sides)
}

pub(crate) fn some_taxa(taxa: usize, dropped: f64, rng: &mut impl Rng) -> TaxonSet {
    let draw = || {
        (0..taxa)
            .filter(|_| !rng.random_bool(dropped))
            .map(TaxonId::new)
            .collect()
    };
    std::iter::repeat_with(draw)
        .find(|kept: &TaxonSet| kept.len() >= 4)
        .unwrap()
}

pub(crate) fn restrict(tree: &Topology, kept: &TaxonSet) -> Topology {
    let keep = |taxon| kept.contains(taxon).then_some(taxon);
    Canonicaliser::default()
        .relabelled(tree.as_ref().code(), keep)
        .to_owned()
}

/// The definition of display, with no short cut.
pub(crate) fn displays(full: &Topology, partial: TopologyRef) -> bool {
    let shown = restrict(full, &partial.leaves().collect())
        .as_ref()
        .splits();
    partial.splits().iter().all(|side| shown.contains(side))
}

pub(crate) fn all_binary_trees(taxa: usize) -> Vec<Topology> {
    let leaf = |taxon| Token::leaf(TaxonId::new(taxon));
    let mut trees = vec![vec![leaf(0), leaf(1)]];
    for taxon in 2..taxa {
        // Each token but the first ends a subtree, above which the new taxon can go.
        let grown = |tree: &Vec<Token>| {
            let at = |at| {
                [
                    &tree[..=at],
                    &[leaf(taxon), Token::join(2)],
                    &tree[at + 1..],
                ]
                .concat()
            };
            (1..tree.len()).map(at).collect::<Vec<_>>()
        };
        trees = trees.iter().flat_map(grown).collect();
    }
    trees
        .iter()
        .map(|tree| Canonicaliser::default().canonical(tree).to_owned())
        .collect()
}
