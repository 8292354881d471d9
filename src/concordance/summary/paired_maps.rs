//! The squared distances between genes as an operator, in time and memory linear in the genes.
//!
//! Two genes that share a tree with probability P are at distance 1 − P. Its square is the chance
//! that they are apart in both of two independent maps. So −½ (1 − P)² is, but for a constant that
//! centring removes, half the chance that they are together in either map of a pair. Multiplying
//! by that takes only sums over clusters.

use nalgebra::DVector;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::lanczos::BLOCK;
use crate::concordance::ClusterMap;
use crate::concordance::limits::{GeneDraws, IndependentDraws};
use crate::mcmc::stream;
use crate::posterior::GeneTable;
use crate::simd::narrow_kernel;

/// Pairs × genes is kept to this, as long as the number of pairs stays within its range.
const ENTRIES: usize = 4_000_000;
const MIN_PAIRS: usize = 128;
const MAX_PAIRS: usize = 1024;
/// A product is summed in this many parts whatever the threads, so its rounding never varies.
const PARTS: usize = 8;
/// Keeps these random streams apart from those that count distinct trees.
const FIRST_STREAM: u64 = 1 << 62;

/// One gene's entry in each vector of a block.
type Lanes = [f32; BLOCK];

pub(super) struct PairedMaps {
    genes: usize,
    pairs: Vec<Pair>,
}

/// Genes that are together in both maps make a cell.
struct Pair {
    cell_of_gene: Vec<u32>,
    /// The clusters of the two maps are numbered in one series.
    clusters_of_cell: Vec<[u32; 2]>,
    clusters: usize,
}

impl PairedMaps {
    /// Pairs maps half the list apart, which come from different runs when there are several.
    pub fn of_samples(genes: usize, maps: &[ClusterMap]) -> Self {
        let half = maps.len() / 2;
        let available = maps.len() - half;
        let count = affordable_pairs(genes).min(available);
        let pair = |numbering: &mut Numbering, pair: usize| {
            let first = pair * available / count;
            let maps = [&maps[first], &maps[first + half]];
            numbering.pair((0..genes).map(|gene| maps.map(|map| map.cluster_of(gene))))
        };
        let pairs = (0..count).into_par_iter().with_min_len(count / PARTS);
        let pairs = pairs.map_init(|| Numbering::new(genes), pair).collect();
        Self { genes, pairs }
    }

    pub fn of_independent_genes(table: &GeneTable, seed: u64) -> Self {
        let (genes, draws) = (table.gene_count(), IndependentDraws::new(table));
        let pair = |numbering: &mut Numbering, pair: usize| {
            let mut rng = stream(seed, FIRST_STREAM + pair as u64);
            // Drawing all labels first lets the cache misses of many genes overlap.
            let draw = |gene: GeneDraws| [gene.draw(&mut rng).0, gene.draw(&mut rng).0];
            let labels: Vec<_> = draws.genes().map(draw).collect();
            numbering.pair(labels.iter().copied())
        };
        let count = affordable_pairs(genes);
        let pairs = (0..count).into_par_iter().with_min_len(count / PARTS);
        let pairs = pairs
            .map_init(|| Numbering::new(table.topology_count()), pair)
            .collect();
        Self { genes, pairs }
    }

    /// The trace of the centred matrix: the sum of all squared distances over twice the genes.
    pub fn trace(&self) -> f64 {
        let apart: u64 = self.pairs.par_iter().map(Pair::apart_in_both).sum();
        apart as f64 / (2 * self.genes * self.pairs.len()) as f64
    }

    pub fn multiply(&self, vectors: &[DVector<f64>]) -> Vec<DVector<f64>> {
        let lanes = |gene: usize| {
            std::array::from_fn(|lane| vectors.get(lane).map_or(0.0, |v| v[gene] as f32))
        };
        let input: Vec<Lanes> = (0..self.genes).map(lanes).collect();
        let parts = self.pairs.par_chunks(self.pairs.len().div_ceil(PARTS));
        let parts: Vec<_> = parts
            .map(|pairs| sums_over_companions(pairs, &input))
            .collect();
        let scale = 0.5 / self.pairs.len() as f64;
        let total = |gene: usize, lane: usize| {
            parts
                .iter()
                .map(|part| f64::from(part[gene][lane]))
                .sum::<f64>()
        };
        let product = |lane| DVector::from_fn(self.genes, |gene, _| scale * total(gene, lane));
        (0..vectors.len()).map(product).collect()
    }
}

fn affordable_pairs(genes: usize) -> usize {
    (ENTRIES / genes).clamp(MIN_PAIRS, MAX_PAIRS)
}

/// Numbers cells and clusters in order of appearance, with tables kept from pair to pair.
struct Numbering {
    cells: FxHashMap<u64, u32>,
    /// By label, for each of the two maps.
    clusters: Vec<[Option<u32>; 2]>,
    labels_of_cell: Vec<[u32; 2]>,
}

impl Numbering {
    /// For labels below `bound`.
    fn new(bound: usize) -> Self {
        Self {
            cells: FxHashMap::default(),
            clusters: vec![[None; 2]; bound],
            labels_of_cell: Vec::new(),
        }
    }

    /// Takes each gene's label in the two maps.
    fn pair(&mut self, labels: impl Iterator<Item = [u32; 2]>) -> Pair {
        let cell = |labels: [u32; 2]| {
            let key = u64::from(labels[0]) << u32::BITS | u64::from(labels[1]);
            *self.cells.entry(key).or_insert_with(|| {
                self.labels_of_cell.push(labels);
                self.labels_of_cell.len() as u32 - 1
            })
        };
        let cell_of_gene = labels.map(cell).collect();

        let mut clusters = 0;
        let mut cluster = |label: u32, map: usize| {
            let number = *self.clusters[label as usize][map].get_or_insert(clusters);
            clusters += u32::from(number == clusters);
            number
        };
        let cells = self.labels_of_cell.iter();
        let clusters_of_cell = cells
            .map(|&[a, b]| [cluster(a, 0), cluster(b, 1)])
            .collect();

        self.cells.clear();
        for label in self.labels_of_cell.drain(..).flatten() {
            self.clusters[label as usize] = [None; 2];
        }
        Pair {
            cell_of_gene,
            clusters_of_cell,
            clusters: clusters as usize,
        }
    }
}

impl Pair {
    /// How many ordered pairs of genes are together in neither map.
    fn apart_in_both(&self) -> u64 {
        let mut cell_sizes = vec![0; self.clusters_of_cell.len()];
        for &cell in &self.cell_of_gene {
            cell_sizes[cell as usize] += 1;
        }
        let mut cluster_sizes = vec![0; self.clusters];
        for (&[first, second], size) in self.clusters_of_cell.iter().zip(&cell_sizes) {
            cluster_sizes[first as usize] += size;
            cluster_sizes[second as usize] += size;
        }
        let squares = |sizes: &[u64]| sizes.iter().map(|size| size * size).sum::<u64>();
        (self.cell_of_gene.len() as u64).pow(2) + squares(&cell_sizes) - squares(&cluster_sizes)
    }
}

narrow_kernel!(
    /// For each gene, the sum of `input` over the genes that are with it in either map, added over
    /// the pairs: its two clusters less the cell that they have in common.
    fn sums_over_companions(pairs: &[Pair], input: &[Lanes]) -> Vec<Lanes> {
        let add = |sum: &mut Lanes, term: Lanes| {
            *sum = std::array::from_fn(|lane| sum[lane] + term[lane])
        };
        let mut output = vec![[0.0; BLOCK]; input.len()];
        let (mut cells, mut clusters) = (Vec::new(), Vec::new());
        for pair in pairs {
            cells.clear();
            cells.resize(pair.clusters_of_cell.len(), [0.0; BLOCK]);
            clusters.clear();
            clusters.resize(pair.clusters, [0.0; BLOCK]);
            for (&cell, &term) in pair.cell_of_gene.iter().zip(input) {
                add(&mut cells[cell as usize], term);
            }
            for (&[first, second], &cell) in pair.clusters_of_cell.iter().zip(&cells) {
                add(&mut clusters[first as usize], cell);
                add(&mut clusters[second as usize], cell);
            }
            for (&[first, second], cell) in pair.clusters_of_cell.iter().zip(&mut cells) {
                let (first, second) = (clusters[first as usize], clusters[second as usize]);
                *cell = std::array::from_fn(|lane| first[lane] + second[lane] - cell[lane]);
            }
            for (&cell, sum) in pair.cell_of_gene.iter().zip(&mut output) {
                add(sum, cells[cell as usize]);
            }
        }
        output
    }
);

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(32))]

        #[test]
        fn sums_by_cell_match_sums_gene_by_gene(
            genes in vec(([0..6_u32, 0..6_u32], any::<[i8; BLOCK]>()), 1..40),
        ) {
            let pair = Numbering::new(6).pair(genes.iter().map(|gene| gene.0));
            let input = Vec::from_iter(genes.iter().map(|gene| gene.1.map(f32::from)));
            for ((own, _), found) in genes.iter().zip(sums_over_companions(&[pair], &input)) {
                let companions = genes.iter().filter(|(other, _)| own[0] == other[0] || own[1] == other[1]);
                let sum = |lane: usize| companions.clone().map(|gene| f32::from(gene.1[lane])).sum();
                prop_assert_eq!(found, std::array::from_fn::<f32, BLOCK, _>(sum));
            }
        }
    }
}
