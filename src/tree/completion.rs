//! The full binary trees that display a partial one: their number, their list and a random one.

use rand::{Rng, RngExt};
use smallvec::SmallVec;

use super::{
    BinaryTree, Canonicaliser, Node, NodeId, TaxonId, TaxonSet, Token, Topology, TopologyRef,
    ln_binary_trees,
};

/// Scratch space for resolving polytomies.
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

    /// Each resolution of the polytomies, with each missing taxon in turn grafted onto each edge.
    pub fn completions(self, taxa: usize) -> Vec<Topology> {
        let mut completer = Completer::default();
        let resolutions = 0..self.ln_completions(0).exp().round() as usize;
        let resolve = |index| completer.resolution(self, index).as_ref().code().to_vec();
        let mut codes = Vec::from_iter(resolutions.map(resolve));
        let present: TaxonSet = self.leaves().collect();
        let missing = (0..taxa).map(TaxonId::new);
        for taxon in missing.filter(|&taxon| !present.contains(taxon)) {
            let graft = [Token::leaf(taxon), Token::join(2)];
            // Each token but the first ends the subtree below one edge.
            let grafts = codes.iter().flat_map(|code| {
                (2..=code.len()).map(|end| [&code[..end], &graft, &code[end..]].concat())
            });
            codes = grafts.collect();
        }
        let canonical = |code: Vec<Token>| completer.canonicaliser.canonical(&code).to_owned();
        codes.into_iter().map(canonical).collect()
    }
}

impl Completer {
    /// An even draw from a tree's binary resolutions.
    pub fn complete(&mut self, partial: TopologyRef, rng: &mut impl Rng) -> Topology {
        self.resolve(partial, &mut |places| rng.random_range(0..places));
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

    use rand::seq::IndexedRandom;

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
            let mut grafted = BTreeMap::new();
            for _ in 0..EACH * counts.len() {
                let resolved = completer.complete(partial.as_ref(), &mut rng);
                let fulls = grafted
                    .entry(resolved)
                    .or_insert_with_key(|resolved: &Topology| resolved.as_ref().completions(7));
                *counts.get_mut(fulls.choose(&mut rng).unwrap()).unwrap() += 1.0;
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
