//! The quartets around an edge: those with one taxon from each of its four subtrees.
//!
//! A tree's quartets are counted at the node where their first pair meets the third taxon (as in
//! Sayyari and Mirarab 2016, Mol. Biol. Evol. 33:1654), for several edges at once.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use crate::simd::kernel;
use crate::tree::{Node, TaxonSet, Token};

/// The edges that one pass over a tree serves.
pub(crate) const BATCH: usize = 16;

/// The four subtrees around an edge. Its three forms pair the first with each of the others in turn.
pub(crate) type Partition = [TaxonSet; 4];

/// By form, then by edge.
pub(crate) type Shares = [[f32; BATCH]; 3];

/// A number for each edge.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Row([f32; BATCH]);

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Row {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for edge in 0..BATCH {
                    self.0[edge] = self.0[edge].$method(other.0[edge]);
                }
                self
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

/// The taxa that each of the four subtrees has in some part of a tree.
type Counts = [Row; 4];

/// A tree in postfix order, cut down to some taxa.
#[derive(Clone, Copy)]
pub(crate) struct Restricted<'a> {
    pub code: &'a [Token],
    pub taxa: &'a TaxonSet,
}

pub(crate) struct Around {
    taxa: usize,
    /// Below each taxon, then below one that is left out, then below each inner node of the last tree.
    below: Vec<Counts>,
    /// The children of the inner nodes, end to end, and where each node's end.
    children: Vec<usize>,
    ends: Vec<usize>,
    stack: Vec<usize>,
}

impl Around {
    /// For up to [`BATCH`] edges of a tree on so many taxa.
    pub fn new(taxa: usize, edges: &[Partition]) -> Self {
        let mut below = vec![Counts::default(); taxa + 1];
        for (edge, partition) in edges.iter().enumerate() {
            for (part, subtree) in partition.iter().enumerate() {
                (subtree.iter()).for_each(|taxon| below[taxon.index()][part].0[edge] = 1.0);
            }
        }
        Self {
            taxa,
            below,
            children: Vec::new(),
            ends: Vec::new(),
            stack: Vec::new(),
        }
    }

    /// Each form's share of the tree's quartets around each edge. They sum to less than 1 if some are
    /// in polytomies, and are 0 if the tree lacks one of the subtrees.
    pub fn shares(&mut self, tree: Restricted) -> Shares {
        self.link(tree);
        let (quartets, total) = count(self);
        quartets.map(|form| from_fn(|edge| form.0[edge] / total.0[edge].max(1.0)))
    }

    fn link(&mut self, tree: Restricted) {
        for list in [&mut self.children, &mut self.ends, &mut self.stack] {
            list.clear();
        }
        for token in tree.code {
            let node = match token.node() {
                Node::Leaf(taxon) if tree.taxa.contains(taxon) => taxon.index(),
                Node::Leaf(_) => self.taxa,
                Node::Join(children) => {
                    (0..children).for_each(|_| self.children.extend(self.stack.pop()));
                    self.ends.push(self.children.len());
                    self.taxa + self.ends.len()
                }
            };
            self.stack.push(node);
        }
        (self.below).resize(self.taxa + 1 + self.ends.len(), Counts::default());
    }
}

kernel!(
    /// The quartets of each form in a linked tree, and all those around each edge.
    fn count(tree: &mut Around) -> ([Row; 3], Row) {
        let mut start = 0;
        for (node, &end) in (tree.taxa + 1..).zip(&tree.ends) {
            tree.below[node] = sum(&tree.below, &tree.children[start..end]);
            start = end;
        }
        let all = sum(&tree.below, &tree.stack);
        let (mut quartets, mut start) = ([Row::default(); 3], 0);
        for (own, &end) in tree.below[tree.taxa + 1..].iter().zip(&tree.ends) {
            let above = [
                all[0] - own[0],
                all[1] - own[1],
                all[2] - own[2],
                all[3] - own[3],
            ];
            let mut together = add_pairs([Row::default(); 3], &above);
            for &child in &tree.children[start..end] {
                together = add_pairs(together, &tree.below[child]);
            }
            quartets = add_quartets(quartets, &above, &all, &together);
            for &child in &tree.children[start..end] {
                quartets = add_quartets(quartets, &tree.below[child], &all, &together);
            }
            start = end;
        }
        (quartets, all[0] * all[1] * all[2] * all[3])
    }
);

#[inline(always)]
fn sum(below: &[Counts], nodes: &[usize]) -> Counts {
    let [mut a, mut b, mut c, mut d] = Counts::default();
    for &node in nodes {
        let own = &below[node];
        (a, b, c, d) = (a + own[0], b + own[1], c + own[2], d + own[3]);
    }
    [a, b, c, d]
}

/// Each form's first pairs that lie in one direction from a node.
#[inline(always)]
fn add_pairs(pairs: [Row; 3], &[a, b, c, d]: &Counts) -> [Row; 3] {
    [pairs[0] + a * b, pairs[1] + a * c, pairs[2] + a * d]
}

/// Each form's quartets whose second pair lies in one direction from a node, and whose first pair
/// lies in two others. `together` has the first pairs that lie in any one direction.
#[inline(always)]
fn add_quartets(
    sums: [Row; 3],
    &[a, b, c, d]: &Counts,
    all: &Counts,
    together: &[Row; 3],
) -> [Row; 3] {
    let elsewhere = all[0] - a;
    [
        sums[0] + (elsewhere * (all[1] - b) - (together[0] - a * b)) * (c * d),
        sums[1] + (elsewhere * (all[2] - c) - (together[1] - a * c)) * (b * d),
        sums[2] + (elsewhere * (all[3] - d) - (together[2] - a * d)) * (b * c),
    ]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;
    use crate::simd::cases;
    use crate::tree::TaxonId;
    use crate::tree::random::{binary_tree, partial_tree, some_taxa};

    fn plain_shares(sides: &[TaxonSet], taxa: &TaxonSet, edge: &Partition) -> [f32; 3] {
        let [a, b, c, d] = edge.each_ref().map(|part| part.intersection(taxa));
        let mut counts = [0.0; 3];
        for a in a.iter() {
            for b in b.iter() {
                for [c, d] in c.iter().flat_map(|c| d.iter().map(move |d| [c, d])) {
                    let form = sides.iter().find_map(|side| {
                        let with_a = [b, c, d].map(|t| side.contains(t) == side.contains(a));
                        (0..3).find(|&form| with_a == from_fn(|own| own == form))
                    });
                    form.inspect(|&form| counts[form] += 1.0);
                }
            }
        }
        let total = (a.len() * b.len() * c.len() * d.len()).max(1);
        counts.map(|count| count / total as f32)
    }

    proptest! {
        #![proptest_config(cases(40))]

        #[test]
        fn shares_match_a_look_at_each_quartet(taxa in 5..24_usize, seed in any::<u64>()) {
            let rng = &mut stream(seed, 0);
            let tree = partial_tree(&binary_tree(taxa, rng), 0.1, 0.2, rng);
            let kept = some_taxa(taxa, 0.2, rng);
            let mut edges = vec![Partition::default(); rng.random_range(1..=BATCH)];
            for edge in &mut edges {
                (0..taxa).for_each(|taxon| edge[rng.random_range(0..4)].insert(TaxonId::new(taxon)));
            }
            let (code, sides) = (tree.as_ref().code(), tree.as_ref().splits());
            let found = Around::new(taxa, &edges).shares(Restricted { code, taxa: &kept });
            let present = kept.intersection(&tree.as_ref().leaves().collect());
            for (at, edge) in edges.iter().enumerate() {
                prop_assert_eq!(found.map(|form| form[at]), plain_shares(&sides, &present, edge));
            }
        }
    }
}
