//! Weighted trees, laid out so that one quartet is looked up in many of them at once.

use multiversion::multiversion;

use super::QuartetFactors;
use crate::tree::{Node, TaxonId, TopologyRef};

const LANES: usize = 8;
const WORD_BITS: usize = u32::BITS as usize;
/// Weights are whole numbers that sum to about this, so that their sums are exact and vectorise.
const TOTAL_WEIGHT: f64 = (1u32 << 31) as f64;

/// One word from each of a block of trees.
type Lanes = [u32; LANES];

pub(super) struct WeightedTrees {
    /// A row for each taxon, made of blocks. A block starts with its trees' weights, or 0 where a
    /// tree lacks the taxon. Then each inner edge has a bit that says which side the taxon is on.
    rows: Vec<Vec<Lanes>>,
    block_words: usize,
}

impl WeightedTrees {
    /// The words that one tree takes for each taxon.
    pub fn words(taxa: usize) -> usize {
        1 + taxa.saturating_sub(2).div_ceil(WORD_BITS)
    }

    pub fn new(taxa: usize, trees: &[(TopologyRef, f64)]) -> Self {
        let block_words = Self::words(taxa);
        let mut rows = vec![vec![[0; LANES]; trees.len().div_ceil(LANES) * block_words]; taxa];
        let total: f64 = trees.iter().map(|(_, weight)| weight).sum();
        let (mut leaves, mut starts) = (Vec::new(), Vec::new());
        for (position, (tree, weight)) in trees.iter().enumerate() {
            let (block, lane) = (position / LANES * block_words, position % LANES);
            let weight = (weight / total * TOTAL_WEIGHT).round() as u32;
            let mut edge = 0;
            leaves.clear();
            starts.clear();
            for token in tree.code() {
                match token.node() {
                    Node::Leaf(taxon) => {
                        rows[taxon.index()][block][lane] = weight;
                        starts.push(leaves.len());
                        leaves.push(taxon.index());
                    }
                    Node::Join(children) => {
                        starts.truncate(starts.len() + 1 - children);
                        let (word, bit) = (block + 1 + edge / WORD_BITS, edge % WORD_BITS);
                        for &taxon in &leaves[starts[starts.len() - 1]..] {
                            rows[taxon][word][lane] |= 1 << bit;
                        }
                        edge += 1;
                    }
                }
            }
        }
        Self { rows, block_words }
    }

    /// Each resolution's share of the trees that resolve the four taxa, if any does.
    pub fn factors(&self, taxa: [TaxonId; 4]) -> Option<QuartetFactors> {
        let rows = taxa.map(|taxon| self.rows[taxon.index()].as_slice());
        let weights = resolution_weights(rows, self.block_words).map(f64::from);
        let total: f64 = weights.iter().sum();
        (total > 0.0).then(|| QuartetFactors {
            taxa,
            factors: weights.map(|weight| weight / total),
        })
    }
}

/// A tree has ab|cd when some edge has b on the side of a, and c and d on the other.
#[multiversion(targets("x86_64+avx2"))]
fn resolution_weights(rows: [&[Lanes]; 4], block_words: usize) -> [u32; 3] {
    let [a, b, c, d] = rows.map(|row| row.chunks_exact(block_words));
    let mut sums = [[0u32; LANES]; 3];
    for (((a, b), c), d) in a.zip(b).zip(c).zip(d) {
        let mut edges = [[0; LANES]; 3];
        for word in 1..block_words {
            for lane in 0..LANES {
                let own = a[word][lane];
                let (b, c, d) = (
                    own ^ b[word][lane],
                    own ^ c[word][lane],
                    own ^ d[word][lane],
                );
                edges[0][lane] |= !b & c & d;
                edges[1][lane] |= b & !c & d;
                edges[2][lane] |= b & c & !d;
            }
        }
        for (sum, edges) in sums.iter_mut().zip(edges) {
            for lane in 0..LANES {
                let weight = a[0][lane] & b[0][lane] & c[0][lane] & d[0][lane];
                sum[lane] = sum[lane].wrapping_add(if edges[lane] == 0 { 0 } else { weight });
            }
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}
