//! The quartets around an edge: those with one taxon from each of its four subtrees.
//!
//! A tree's quartets are counted at the node where their first pair meets the third taxon (as in
//! Sayyari and Mirarab 2016, Mol. Biol. Evol. 33:1654), for several edges at once.

use std::array::from_fn;

use crate::simd::kernel;
use crate::tree::{Node, TaxonSet, Token};

/// The edges that one pass over a tree serves.
pub(crate) const BATCH: usize = 16;

/// The four subtrees around an edge. Its three forms pair the first with each of the others in turn.
pub(crate) type Partition = [TaxonSet; 4];

/// By form, then by edge.
pub(crate) type Shares = [[f32; BATCH]; 3];

/// The taxa of each subtree, by edge.
type Counts = [[f32; BATCH]; 4];

/// A tree in postfix order, cut down to some taxa.
#[derive(Clone, Copy)]
pub(crate) struct Restricted<'a> {
    pub code: &'a [Token],
    pub taxa: &'a TaxonSet,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Aligned(Counts);

pub(crate) struct Around {
    leaves: Vec<Aligned>,
    stack: Vec<Aligned>,
}

impl Around {
    /// For up to [`BATCH`] edges of a tree on so many taxa.
    pub fn new(taxa: usize, edges: &[Partition]) -> Self {
        let mut leaves = vec![Aligned::default(); taxa];
        for (edge, partition) in edges.iter().enumerate() {
            for (part, subtree) in partition.iter().enumerate() {
                (subtree.iter()).for_each(|taxon| leaves[taxon.index()].0[part][edge] = 1.0);
            }
        }
        let stack = Vec::new();
        Self { leaves, stack }
    }

    /// Each form's share of the tree's quartets around each edge. They sum to less than 1 if some are
    /// in polytomies, and are 0 if the tree lacks one of the subtrees.
    pub fn shares(&mut self, tree: Restricted) -> Shares {
        shares(&self.leaves, &mut self.stack, tree)
    }
}

kernel!(
    fn shares(leaves: &[Aligned], stack: &mut Vec<Aligned>, tree: Restricted) -> Shares {
        let mut all = Counts::default();
        for token in tree.code {
            if let Node::Leaf(taxon) = token.node()
                && tree.taxa.contains(taxon)
            {
                add(&mut all, &leaves[taxon.index()].0, 1.0);
            }
        }
        let mut quartets = Shares::default();
        stack.clear();
        for token in tree.code {
            match token.node() {
                Node::Leaf(taxon) if tree.taxa.contains(taxon) => stack.push(leaves[taxon.index()]),
                Node::Leaf(_) => stack.push(Aligned::default()),
                Node::Join(children) => {
                    let first = stack.len() - children;
                    let (mut below, mut above) = (Counts::default(), all);
                    let mut together = Shares::default();
                    for child in &stack[first..] {
                        add(&mut below, &child.0, 1.0);
                        add_pairs(&mut together, &child.0);
                    }
                    add(&mut above, &below, -1.0);
                    add_pairs(&mut together, &above);
                    for child in &stack[first..] {
                        add_quartets(&mut quartets, &child.0, &all, &together);
                    }
                    add_quartets(&mut quartets, &above, &all, &together);
                    stack.truncate(first);
                    stack.push(Aligned(below));
                }
            }
        }
        let total: [f32; BATCH] = from_fn(|edge| all.iter().map(|part| part[edge]).product());
        quartets.map(|form| from_fn(|edge| form[edge] / total[edge].max(1.0)))
    }
);

#[inline(always)]
fn add(sums: &mut Counts, terms: &Counts, sign: f32) {
    for (sum, term) in sums.as_flattened_mut().iter_mut().zip(terms.as_flattened()) {
        *sum += sign * term;
    }
}

/// Each form's first pairs that lie in one direction from a node.
#[inline(always)]
fn add_pairs(pairs: &mut Shares, own: &Counts) {
    for (pairs, partners) in pairs.iter_mut().zip(&own[1..]) {
        for edge in 0..BATCH {
            pairs[edge] += own[0][edge] * partners[edge];
        }
    }
}

/// Each form's quartets whose second pair lies in one direction from a node, and whose first pair
/// lies in two others. `together` has the first pairs that lie in any one direction.
#[inline(always)]
fn add_quartets(quartets: &mut Shares, own: &Counts, all: &Counts, together: &Shares) {
    for (form, [b, c, d]) in [[1, 2, 3], [2, 1, 3], [3, 1, 2]].into_iter().enumerate() {
        for edge in 0..BATCH {
            let elsewhere = (all[0][edge] - own[0][edge]) * (all[b][edge] - own[b][edge]);
            let apart = elsewhere - (together[form][edge] - own[0][edge] * own[b][edge]);
            quartets[form][edge] += apart * (own[c][edge] * own[d][edge]);
        }
    }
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
