//! Weighted trees, laid out so that one quartet is looked up in many of them at once.

use super::QuartetFactors;
use crate::simd::kernel;
use crate::tree::{Node, TaxonId, TopologyRef};

/// The most trees in a block, which serves many quartets in turn from the fastest cache.
const BLOCK: usize = 512;
const WORD_BITS: usize = u32::BITS as usize;
/// Weights are whole numbers that sum to about this, so that their sums are exact and vectorise.
const TOTAL_WEIGHT: f64 = (1u32 << 31) as f64;

pub(super) struct WeightedTrees {
    /// A row for each taxon, made of blocks. A block starts with its trees' weights, or 0 where a
    /// tree lacks the taxon. Then each inner edge has a bit that says which side the taxon is on.
    rows: Vec<Vec<u32>>,
    /// The trees in a block. It has the first word of each, then the second of each, and so on.
    width: usize,
    block_words: usize,
}

impl WeightedTrees {
    /// The words that one tree takes for each taxon.
    pub fn words(taxa: usize) -> usize {
        1 + taxa.saturating_sub(2).div_ceil(WORD_BITS)
    }

    pub fn new(taxa: usize, trees: &[(TopologyRef, f64)]) -> Self {
        let block_words = Self::words(taxa);
        let blocks = trees.len().div_ceil(BLOCK).max(1);
        // Whole vectors, so that no tree is left for scalar code.
        let width = trees.len().div_ceil(blocks).max(1).next_multiple_of(16);
        let mut rows = vec![vec![0; blocks * width * block_words]; taxa];
        let total: f64 = trees.iter().map(|(_, weight)| weight).sum();
        let (mut leaves, mut starts) = (Vec::new(), Vec::new());
        for (position, (tree, weight)) in trees.iter().enumerate() {
            let first = position / width * width * block_words + position % width;
            let weight = (weight / total * TOTAL_WEIGHT).round() as u32;
            let mut edge = 0;
            leaves.clear();
            starts.clear();
            for token in tree.code() {
                match token.node() {
                    Node::Leaf(taxon) => {
                        rows[taxon.index()][first] = weight;
                        starts.push(leaves.len());
                        leaves.push(taxon.index());
                    }
                    Node::Join(children) => {
                        starts.truncate(starts.len() + 1 - children);
                        let word = first + (1 + edge / WORD_BITS) * width;
                        for &taxon in &leaves[starts[starts.len() - 1]..] {
                            rows[taxon][word] |= 1 << (edge % WORD_BITS);
                        }
                        edge += 1;
                    }
                }
            }
        }
        Self {
            rows,
            width,
            block_words,
        }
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
        let (width, last) = (trees.width, trees.block_words - 1);
        let mut sums = vec![[0_u32; 3]; sets.len()];
        // For each resolution, the edges that show it in the words before the last.
        let mut earlier = [(); 3].map(|()| vec![0; width]);
        for block in (0..trees.rows[0].len()).step_by(width * trees.block_words) {
            for (set, sums) in sets.iter().zip(&mut sums) {
                let words = |word: usize| {
                    let of =
                        |k: usize| &trees.rows[set[k].index()][block + word * width..][..width];
                    [of(0), of(1), of(2), of(3)]
                };
                let [x, y, z] = &mut earlier;
                let (x, y, z) = (&mut x[..width], &mut y[..width], &mut z[..width]);
                for word in 1..last {
                    let [a, b, c, d] = words(word);
                    let kept = if word == 1 { 0 } else { u32::MAX };
                    for tree in 0..width {
                        let edges = resolving_edges(a[tree], b[tree], c[tree], d[tree]);
                        x[tree] = x[tree] & kept | edges[0];
                        y[tree] = y[tree] & kept | edges[1];
                        z[tree] = z[tree] & kept | edges[2];
                    }
                }
                let ([p, q, r, s], [a, b, c, d]) = (words(0), words(last));
                let [mut first, mut second, mut third] = *sums;
                for tree in 0..width {
                    let weight = p[tree] & q[tree] & r[tree] & s[tree];
                    let counted = |edges: u32| if edges == 0 { 0 } else { weight };
                    let edges = resolving_edges(a[tree], b[tree], c[tree], d[tree]);
                    first = first.wrapping_add(counted(edges[0] | x[tree]));
                    second = second.wrapping_add(counted(edges[1] | y[tree]));
                    third = third.wrapping_add(counted(edges[2] | z[tree]));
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::seq::index::sample;

    use super::*;
    use crate::mcmc::stream;
    use crate::simd::cases;
    use crate::tree::TaxonSet;
    use crate::tree::random::{binary_tree, collapse};

    fn sides(tree: TopologyRef) -> Vec<TaxonSet> {
        let (mut open, mut sides) = (Vec::<Vec<TaxonId>>::new(), Vec::new());
        for token in tree.code() {
            let below = match token.node() {
                Node::Leaf(taxon) => vec![taxon],
                Node::Join(children) => open.split_off(open.len() - children).concat(),
            };
            sides.push(below.iter().copied().collect());
            open.push(below);
        }
        sides
    }

    proptest! {
        #![proptest_config(cases(12))]

        #[test]
        fn shares_match_a_look_at_each_split(
            taxa in 4..110_usize,
            count in 1..BLOCK + 200,
            seed in any::<u64>(),
        ) {
            let rng = &mut stream(seed, 0);
            let trees = Vec::from_iter((0..count).map(|_| collapse(&binary_tree(taxa, rng), 0.2, rng)));
            let weighted = Vec::from_iter(trees.iter().map(|tree| tree.as_ref()).zip((1..).map(f64::from)));
            let chosen = sample(rng, taxa, 4);
            let set = [0, 1, 2, 3].map(|place| TaxonId::new(chosen.index(place)));
            let mut plain = [0.0; 3];
            for &(tree, weight) in &weighted {
                for (partner, sum) in (1..4).zip(&mut plain) {
                    let shows = |side: &TaxonSet| {
                        let is_with_first = |own: usize| side.contains(set[own]) == side.contains(set[0]);
                        (1..4).all(|own| is_with_first(own) == (own == partner))
                    };
                    *sum += weight * f64::from(sides(tree).iter().any(shows));
                }
            }
            let total = (count * (count + 1) / 2) as f64;
            let found = resolution_weights(&WeightedTrees::new(taxa, &weighted), &[set]);
            for (found, plain) in found[0].into_iter().zip(plain) {
                prop_assert!((f64::from(found) - plain / total * TOTAL_WEIGHT).abs() <= count as f64);
            }
        }
    }
}
