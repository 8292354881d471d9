//! The full binary trees that display a partial one: how many there are, and an even draw from them.

use rand::{Rng, RngExt};
use smallvec::SmallVec;

use super::{
    Canonicaliser, Node, TaxonId, TaxonSet, Token, Topology, TopologyRef, ln_binary_trees,
};

#[derive(Clone, Copy)]
enum Vertex {
    Leaf(TaxonId),
    Fork([u32; 2]),
}

/// A binary tree as a code that need not be canonical: any taxon, then the tree that hangs from it. Most
/// trees that a sampler draws are known or hopeless, and that can be told from a draft.
pub(crate) struct Draft(SmallVec<[Token; 64]>);

impl Draft {
    pub fn code(&self) -> &[Token] {
        &self.0
    }
}

/// Scratch space for drawing full trees.
#[derive(Default)]
pub(crate) struct Completer {
    vertices: Vec<Vertex>,
    stack: Vec<u32>,
    places: Vec<u32>,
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
        let draft = self.draft_completion(partial, taxa, rng);
        self.finish(&draft)
    }

    /// As [`Self::complete`].
    pub fn draft_completion(
        &mut self,
        partial: TopologyRef,
        taxa: usize,
        rng: &mut impl Rng,
    ) -> Draft {
        let present: TaxonSet = partial.leaves().collect();
        let Draft(mut code) = match partial.is_binary() {
            true => Draft(SmallVec::from_slice(partial.code())),
            false => self.resolve_all(partial, &mut |places| rng.random_range(0..places)),
        };
        let missing = (0..taxa).map(TaxonId::new);
        for taxon in missing.filter(|&taxon| !present.contains(taxon)) {
            // Each token but the first ends the subtree below one edge.
            let end = rng.random_range(2..=code.len());
            code.insert_from_slice(end, &[Token::leaf(taxon), Token::join(2)]);
        }
        Draft(code)
    }

    pub fn finish(&mut self, draft: &Draft) -> Topology {
        self.canonicaliser.canonical(draft.code()).to_owned()
    }

    /// One of a tree's binary resolutions. Each index below their number gives another.
    pub fn resolution(&mut self, tree: TopologyRef, mut index: usize) -> Topology {
        let draft = self.resolve_all(tree, &mut |places| {
            let digit = index % places;
            index /= places;
            digit
        });
        self.finish(&draft)
    }

    fn resolve_all(
        &mut self,
        partial: TopologyRef,
        choose: &mut dyn FnMut(usize) -> usize,
    ) -> Draft {
        let (&first, rest) = partial.code().split_first().expect("a tree has a taxon");
        self.vertices.clear();
        self.stack.clear();
        for token in rest {
            match token.node() {
                Node::Leaf(taxon) => {
                    self.stack.push(self.vertices.len() as u32);
                    self.vertices.push(Vertex::Leaf(taxon));
                }
                Node::Join(children) => self.resolve(children, choose),
            }
        }
        let mut code = SmallVec::with_capacity(self.vertices.len() + 1);
        while let Some(vertex) = self.stack.pop() {
            code.push(match self.vertices[vertex as usize] {
                Vertex::Leaf(taxon) => Token::leaf(taxon),
                Vertex::Fork(children) => {
                    self.stack.extend(children);
                    Token::join(2)
                }
            });
        }
        code.push(first);
        code.reverse();
        Draft(code)
    }

    /// Moves one taxon of a full tree to a random edge. The way back is as likely.
    pub fn regraft(&mut self, full: TopologyRef, taxon: TaxonId, rng: &mut impl Rng) -> Draft {
        let keep = |other| (other != taxon).then_some(other);
        let pruned = self.canonicaliser.relabelled(full.code(), keep).to_owned();
        self.draft_completion(pruned.as_ref(), full.leaves().count(), rng)
    }

    /// Collapses a random inner edge of a full tree and resolves it at random: a nearest-neighbour
    /// interchange, or one time in three the same tree. The way back is as likely.
    pub fn interchange(&mut self, full: TopologyRef, rng: &mut impl Rng) -> Draft {
        let taxa = full.leaves().count();
        let mut code = full.code().to_vec();
        let mut joins = (0..code.len()).filter(|&at| code[at] == Token::join(2));
        let child = joins
            .nth(rng.random_range(0..taxa - 3))
            .expect("there are n − 2 joins");
        code.remove(child);
        // The parent is the first later join that reaches down to the child.
        let mut above = 0;
        for token in &mut code[child..] {
            match token.node() {
                Node::Leaf(_) => above += 1,
                Node::Join(_) if above > 1 => above -= 1,
                Node::Join(_) => {
                    *token = Token::join(3);
                    break;
                }
            }
        }
        let collapsed = TopologyRef::from_canonical(&code);
        self.resolve_all(collapsed, &mut |places| rng.random_range(0..places))
    }

    /// Joins the last subtrees on the stack by grafting each onto a chosen edge among those before.
    fn resolve(&mut self, children: usize, choose: &mut dyn FnMut(usize) -> usize) {
        let first = self.stack.len() - children;
        self.places.clear();
        self.places.push(self.stack[first]);
        for at in first + 1..self.stack.len() {
            let place = self.places[choose(self.places.len())];
            let moved = self.graft(self.stack[at], place);
            self.places.extend([moved, self.stack[at]]);
        }
        self.stack.truncate(first + 1);
    }

    /// Grafts a subtree onto the edge above `place`. The new fork takes over that vertex's number,
    /// so its parent needs no change; the vertex's new number is returned.
    fn graft(&mut self, subtree: u32, place: u32) -> u32 {
        let moved = self.vertices.len() as u32;
        self.vertices.push(self.vertices[place as usize]);
        self.vertices[place as usize] = Vertex::Fork([moved, subtree]);
        moved
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::{
        all_binary_trees, binary_tree, displays, interchange, partial_tree, restrict,
    };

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
    fn regrafts_reach_each_place_of_any_taxon() {
        let (mut rng, mut completer) = (stream(3, 0), Completer::default());
        let tree = binary_tree(7, &mut rng);
        for taxon in (0..7).map(TaxonId::new) {
            let others = (0..7).map(TaxonId::new).filter(|&other| other != taxon);
            let pruned = restrict(&tree, &others.collect());
            let regraft = |_| {
                let draft = completer.regraft(tree.as_ref(), taxon, &mut rng);
                completer.finish(&draft)
            };
            let found = BTreeSet::from_iter((0..300).map(regraft));
            assert_eq!(found.len(), 2 * 6 - 3);
            assert!(found.iter().all(|full| displays(full, pruned.as_ref())));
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
