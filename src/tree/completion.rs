//! The full binary trees that display a partial one: how many there are, and an even draw from them.

use rand::{Rng, RngExt};
use smallvec::SmallVec;

use super::{
    BinaryTree, Canonicaliser, Node, NodeId, TaxonId, TaxonSet, Token, Topology, TopologyRef,
    ln_binary_trees,
};

/// Scratch space for drawing full trees.
#[derive(Default)]
pub(crate) struct Completer {
    tree: BinaryTree<Option<TaxonId>>,
    /// The finished subtrees.
    stack: Vec<usize>,
    code: Vec<Token>,
    canonicaliser: Canonicaliser,
}

impl TopologyRef<'_> {
    /// The log of the number of binary trees on `taxa` taxa that display this one, which has m:
    /// UB(taxa) / UB(m) (Ané et al. 2007, "Missing Data"), times UB(d) for each node of degree d.
    pub fn ln_completions(self, taxa: usize) -> f64 {
        let ln_resolutions = self.code().iter().map(|token| match token.node() {
            Node::Leaf(_) | Node::Join(2) => 0.0,
            Node::Join(children) => ln_binary_trees(children + 1),
        });
        let places = self.leaves().count()..taxa;
        ln_resolutions
            .chain(places.map(|leaves| ((2 * leaves - 3) as f64).ln()))
            .sum()
    }
}

impl Completer {
    /// An even draw from the binary trees on all `taxa` taxa that display `partial`. With 0 for
    /// `taxa`, none is added.
    pub fn complete(&mut self, partial: TopologyRef, taxa: usize, rng: &mut impl Rng) -> Topology {
        self.resolve(partial, &mut |places| rng.random_range(0..places));
        let present: TaxonSet = partial.leaves().collect();
        let missing = (0..taxa).map(TaxonId::new);
        for taxon in missing.filter(|&taxon| !present.contains(taxon)) {
            // Each token but the first ends the subtree below one edge.
            let end = rng.random_range(2..=self.code.len());
            self.code
                .splice(end..end, [Token::leaf(taxon), Token::join(2)]);
        }
        self.canonicaliser.canonical(&self.code).to_owned()
    }

    /// One of a tree's binary resolutions. Each index below their number gives another.
    pub fn resolution(&mut self, tree: TopologyRef, mut index: usize) -> Topology {
        self.resolve(tree, &mut |places| {
            let digit = index % places;
            index /= places;
            digit
        });
        self.canonicaliser.canonical(&self.code).to_owned()
    }

    /// Writes a binary tree's code. Each child of a node goes on a chosen edge among those before it.
    fn resolve(&mut self, partial: TopologyRef, choose: &mut dyn FnMut(usize) -> usize) {
        let Self {
            tree, stack, code, ..
        } = self;
        code.clear();
        if partial.is_binary() {
            return code.extend(partial.code());
        }
        tree.nodes.clear();
        stack.clear();
        for token in &partial.code()[1..] {
            match token.node() {
                Node::Leaf(taxon) => stack.push(tree.push([usize::NONE; 2], Some(taxon))),
                Node::Join(children) => {
                    let mut subtrees = stack.drain(stack.len() - children..);
                    let mut places: SmallVec<[usize; 16]> = subtrees.next().into_iter().collect();
                    for subtree in subtrees {
                        let chosen = choose(places.len());
                        let target = places[chosen];
                        places[chosen] = tree.insert(subtree, target, None);
                        places.extend([target, subtree]);
                    }
                    stack.push(places[0]);
                }
            }
        }
        let token = |node: usize| tree[node].own.map_or(Token::join(2), Token::leaf);
        code.extend(tree.reverse_postorder(stack[0]).map(token));
        code.push(partial.code()[0]);
        code.reverse();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, interchange, partial_tree};

    #[test]
    fn draws_are_even_over_exactly_the_displaying_trees() {
        const EACH: usize = 100;
        let (mut rng, mut completer) = (stream(1, 0), Completer::default());
        let all = all_binary_trees(7);
        for _ in 0..12 {
            let partial = partial_tree(&binary_tree(7, &mut rng), 0.2, 0.5, &mut rng);
            let displaying = all.iter().filter(|full| displays(full, partial.as_ref()));
            let mut counts: BTreeMap<&Topology, f64> = displaying.map(|full| (full, 0.0)).collect();
            assert!((partial.as_ref().ln_completions(7).exp() - counts.len() as f64).abs() < 1e-6);
            for _ in 0..EACH * counts.len() {
                *counts
                    .get_mut(&completer.complete(partial.as_ref(), 7, &mut rng))
                    .unwrap() += 1.0;
            }
            let deviation = (EACH as f64).sqrt();
            assert!(
                counts
                    .values()
                    .all(|count| (count - EACH as f64).abs() < 5.0 * deviation)
            );
        }
    }

    #[test]
    fn interchanges_reach_each_neighbour() {
        let mut rng = stream(2, 0);
        let tree = binary_tree(9, &mut rng);
        let own = tree.as_ref().splits();
        let mut found: Vec<_> = (0..500).map(|_| interchange(&tree, &mut rng)).collect();
        found.sort();
        found.dedup();
        assert_eq!(found.len(), 1 + 2 * 6);
        let changed = |other: &Topology| {
            other
                .as_ref()
                .splits()
                .iter()
                .filter(|s| !own.contains(s))
                .count()
        };
        assert!(found.iter().all(|other| changed(other) <= 1));
    }
}
