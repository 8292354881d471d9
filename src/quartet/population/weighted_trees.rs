//! Weighted trees on few taxa, laid out so that one quartet is looked up in many of them at once.

use super::QuartetFactors;
use crate::quartet::around::Restricted;
use crate::simd::kernel;
use crate::tree::{Node, TaxonId};

/// The most trees in a block, which serves many quartets in turn from the fastest cache.
const BLOCK: usize = 512;
/// Weights are whole numbers that sum to about this, so that their sums are exact and vectorise.
const TOTAL_WEIGHT: f64 = (1u32 << 31) as f64;

pub(super) struct WeightedTrees {
    /// By taxon and tree: the tree's weight, or 0 where it lacks the taxon.
    weights: Vec<Vec<u32>>,
    /// By taxon and tree: a bit for each inner edge, which says which side the taxon is on.
    sides: Vec<Vec<u32>>,
}

impl WeightedTrees {
    /// There must be no more inner nodes in a tree than bits in a word.
    pub fn new(taxa: usize, trees: &[(Restricted, f64)]) -> Self {
        // Whole vectors, so that no tree is left for scalar code.
        let mut weights = vec![vec![0; trees.len().next_multiple_of(16)]; taxa];
        let mut sides = weights.clone();
        let total: f64 = trees.iter().map(|(_, weight)| weight).sum();
        let (mut leaves, mut starts) = (Vec::new(), Vec::new());
        for (position, (tree, weight)) in trees.iter().enumerate() {
            let weight = (weight / total * TOTAL_WEIGHT).round() as u32;
            let mut edge = 0;
            leaves.clear();
            starts.clear();
            for token in tree.code {
                match token.node() {
                    Node::Leaf(taxon) => {
                        let is_present = tree.taxa.contains(taxon);
                        weights[taxon.index()][position] = weight * u32::from(is_present);
                        starts.push(leaves.len());
                        leaves.push(taxon.index());
                    }
                    Node::Join(children) => {
                        starts.truncate(starts.len() + 1 - children);
                        for &taxon in &leaves[starts[starts.len() - 1]..] {
                            sides[taxon][position] |= 1 << edge;
                        }
                        edge += 1;
                    }
                }
            }
        }
        Self { weights, sides }
    }

    /// For each set that some tree resolves, each resolution's share of those trees.
    pub fn factors(&self, sets: &[[TaxonId; 4]]) -> Vec<QuartetFactors> {
        let weights = resolution_weights(self, sets);
        let factors = |(&taxa, weights): (&[TaxonId; 4], [u32; 3])| {
            let total: f64 = weights.into_iter().map(f64::from).sum();
            (total > 0.0).then(|| QuartetFactors {
                taxa,
                factors: weights.map(|weight| f64::from(weight) / total),
            })
        };
        sets.iter().zip(weights).filter_map(factors).collect()
    }
}

kernel!(
    fn resolution_weights(trees: &WeightedTrees, sets: &[[TaxonId; 4]]) -> Vec<[u32; 3]> {
        let count = trees.weights[0].len();
        let mut sums = vec![[0_u32; 3]; sets.len()];
        for start in (0..count).step_by(BLOCK) {
            let width = BLOCK.min(count - start);
            for (set, sums) in sets.iter().zip(&mut sums) {
                let weights = |k: usize| &trees.weights[set[k].index()][start..][..width];
                let sides = |k: usize| &trees.sides[set[k].index()][start..][..width];
                let (p, q, r, s) = (weights(0), weights(1), weights(2), weights(3));
                let (a, b, c, d) = (sides(0), sides(1), sides(2), sides(3));
                let [mut first, mut second, mut third] = *sums;
                for tree in 0..width {
                    let weight = p[tree] & q[tree] & r[tree] & s[tree];
                    let counted = |edges: u32| if edges == 0 { 0 } else { weight };
                    let edges = resolving_edges(a[tree], b[tree], c[tree], d[tree]);
                    first = first.wrapping_add(counted(edges[0]));
                    second = second.wrapping_add(counted(edges[1]));
                    third = third.wrapping_add(counted(edges[2]));
                }
                *sums = [first, second, third];
            }
        }
        sums
    }
);

/// A tree has ab|cd when some edge has b on the side of a, and c and d on the other.
#[inline(always)]
fn resolving_edges(a: u32, b: u32, c: u32, d: u32) -> [u32; 3] {
    let (b, c, d) = (a ^ b, a ^ c, a ^ d);
    [!b & c & d, b & !c & d, b & c & !d]
}
