//! The prior on unrooted topologies under which every labelled history is alike.
//!
//! A labelled history is a rooted tree with its forks in order of time. Yule, birth-death and
//! coalescent priors make them alike, and so do MrBayes' clocks. A rooted tree on n taxa has
//! (n − 1)! / Π (nᵥ − 1) of them, where nᵥ taxa descend from fork v (Brown 1994), so balanced trees
//! are the likelier.

use super::prior::ln_add;
use super::{Node, TopologyRef};

/// What an edge with so many taxa on one side divides the prior by, if the root is at the centre.
pub(crate) fn edge_divisor(side: usize, taxa: usize) -> f64 {
    (side.min(taxa - side).max(2) - 1) as f64
}

/// The logarithm of a binary tree's prior, up to a term in the number of taxa.
pub(crate) struct Histories {
    /// Of one over the product of the edges' divisors. This is nearly all that differs among trees.
    pub ln_edges: f64,
    /// Of the whole, summed over all places of the root.
    pub ln_prior: f64,
}

impl Histories {
    pub fn of(binary: TopologyRef) -> Self {
        let (code, taxa) = (&binary.code()[1..], binary.leaves().count());
        // For each subtree seen from the first taxon: its size, and the sum over roots on or below
        // its edge, over the weight of the root on its edge.
        let mut stack: Vec<(usize, f64)> = Vec::new();
        let (mut ln_at_first, mut ln_edges) = (0.0, 0.0);
        for token in code {
            if let Node::Leaf(_) = token.node() {
                stack.push((1, 0.0));
                continue;
            }
            let children = [(); 2].map(|()| stack.pop().expect("a fork has two children"));
            let size = children[0].0 + children[1].0;
            // A root that moves past the fork leaves it with all the taxa but those of that child.
            let moved = |(own, ln_sum): (usize, f64)| {
                ln_sum + ((size - 1) as f64 / (taxa - own - 1) as f64).ln()
            };
            stack.push((size, children.map(moved).into_iter().fold(0.0, ln_add)));
            ln_at_first -= ((size - 1) as f64).ln();
            ln_edges -= edge_divisor(size, taxa).ln();
        }
        let ln_prior = ln_at_first + stack[0].1;
        Self { ln_edges, ln_prior }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::tree::{Canonicaliser, TaxonId, Token, Topology};

    /// Joins every pair of lineages in every order.
    fn count_histories(lineages: &[Vec<Token>], counts: &mut BTreeMap<Topology, f64>) {
        if let [whole] = lineages {
            let topology = Canonicaliser::default().canonical(whole).to_owned();
            *counts.entry(topology).or_default() += 1.0;
        }
        for second in 1..lineages.len() {
            for first in 0..second {
                let mut fewer = lineages.to_vec();
                let joined = fewer.remove(second);
                fewer[first].extend(joined.into_iter().chain([Token::join(2)]));
                count_histories(&fewer, counts);
            }
        }
    }

    #[test]
    fn the_prior_is_the_number_of_labelled_histories() {
        for (taxa, orders) in [(4, 2.0), (5, 6.0), (6, 24.0), (7, 120.0)] {
            let leaves = (0..taxa).map(|taxon| vec![Token::leaf(TaxonId::new(taxon))]);
            let mut counts = BTreeMap::new();
            count_histories(&Vec::from_iter(leaves), &mut counts);
            for (tree, count) in counts {
                let found = Histories::of(tree.as_ref()).ln_prior.exp() * orders;
                assert!((found / count - 1.0).abs() < 1e-12, "{found}, not {count}");
            }
        }
    }
}
