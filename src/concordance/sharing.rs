//! Which genes share trees, for when there are too many for a matrix of all pairs.

use rustc_hash::FxHashMap;

use super::{ClusterMap, PairMatrix, Sharing};
use crate::posterior::GeneTable;

/// Enough for probabilities with errors near 0.02.
const MAPS_FOR_PAIRS: usize = 1024;
const MAPS_FOR_GROUPS: usize = 200;

impl Sharing {
    /// The pair matrix of just these genes, in this order.
    pub fn among(&self, table: &GeneTable, genes: &[usize]) -> PairMatrix {
        let count = genes.len();
        let mut probabilities = vec![0.0; count * count];
        match self {
            Self::Splits(splits) => return splits.among(genes),
            Self::Always => probabilities.fill(1.0),
            Self::Independent => {
                let mut holders: FxHashMap<_, Vec<_>> = FxHashMap::default();
                for (row, &gene) in genes.iter().enumerate() {
                    for &(id, share) in &table.genes()[gene].shares {
                        holders.entry(id).or_default().push((row, share));
                    }
                }
                for holders in holders.values() {
                    for (row, own) in holders {
                        for (column, other) in holders {
                            probabilities[row * count + column] += (own * other) as f32;
                        }
                    }
                }
                probabilities
                    .iter_mut()
                    .step_by(count + 1)
                    .for_each(|own| *own = 1.0);
            }
            Self::Maps(maps) => {
                let maps = thinned(maps, MAPS_FOR_PAIRS);
                for map in &maps {
                    let labels = Vec::from_iter(genes.iter().map(|&gene| map.cluster_of(gene)));
                    for (row, own) in probabilities.chunks_mut(count).zip(&labels) {
                        for (matches, other) in row.iter_mut().zip(&labels) {
                            *matches += f32::from(own == other);
                        }
                    }
                }
                probabilities
                    .iter_mut()
                    .for_each(|matches| *matches /= maps.len() as f32);
            }
        }
        PairMatrix {
            genes: count,
            probabilities,
        }
    }
}

/// Up to `most` groups. Each is the free gene with the most free companions, and the free genes that
/// are with it in most maps.
pub(super) fn groups(maps: &[ClusterMap], most: usize) -> Vec<Vec<usize>> {
    let maps = thinned(maps, MAPS_FOR_GROUPS);
    let genes = maps.first().map_or(0, |map| map.gene_count());
    let (mut free, mut groups) = (Vec::from_iter(0..genes), Vec::new());
    let mut sizes = vec![0_usize; genes];
    while groups.len() < most && !free.is_empty() {
        let mut companions = vec![0; free.len()];
        for map in &maps {
            let clusters = || free.iter().map(|&gene| map.cluster_of(gene) as usize);
            clusters().for_each(|cluster| sizes[cluster] += 1);
            for (sum, cluster) in companions.iter_mut().zip(clusters()) {
                *sum += sizes[cluster];
            }
            clusters().for_each(|cluster| sizes[cluster] = 0);
        }
        let best = (0..free.len()).rev().max_by_key(|&at| companions[at]);
        let centre = free[best.expect("a gene is free")];
        let is_with_centre = |gene: &mut usize| {
            2 * maps
                .iter()
                .filter(|map| map.cluster_of(*gene) == map.cluster_of(centre))
                .count()
                > maps.len()
        };
        groups.push(free.extract_if(.., is_with_centre).collect());
    }
    groups
}

fn thinned(maps: &[ClusterMap], most: usize) -> Vec<&ClusterMap> {
    maps.iter()
        .step_by(maps.len().div_ceil(most).max(1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::test_genes::{ABCDE, ACBDE, ADBCE, table};
    use crate::concordance::{Settings, analyse};

    #[test]
    fn some_genes_get_their_part_of_the_whole_matrix() {
        let genes = table(&[
            &[(ABCDE, 0.5), (ACBDE, 0.3), (ADBCE, 0.2)],
            &[(ABCDE, 1.0)],
            &[(ABCDE, 0.1), (ACBDE, 0.9)],
            &[(ABCDE, 0.4), (ADBCE, 0.6)],
        ]);
        // Four standard errors of a share of 512 maps, where maps are sampled.
        for (alpha, tolerance) in [(0.0, 0.0), (5.0, 0.09), (f64::INFINITY, 1e-6)] {
            let settings = Settings {
                alpha,
                ..Settings::default()
            };
            let analysis = analyse(&genes, &settings).unwrap();
            let chosen = [3, 0, 2];
            let (part, whole) = (
                analysis.sharing.among(&genes, &chosen),
                analysis.pairs.unwrap(),
            );
            for (row, column) in (0..9).map(|cell| (cell / 3, cell % 3)) {
                let error = part.at(row, column) - whole.at(chosen[row], chosen[column]);
                assert!(error.abs() <= tolerance, "alpha {alpha}: {error}");
            }
        }
    }

    #[test]
    fn a_gene_joins_the_group_that_it_is_with_in_most_maps() {
        let maps = [[0, 1, 1, 1, 0, 1], [1, 0, 0, 0, 1, 1], [0, 1, 1, 1, 0, 0]];
        let maps = maps.map(ClusterMap::from_iter);
        assert_eq!(groups(&maps, 9), [[1, 2, 3], [0, 4, 5]]);
        assert_eq!(groups(&maps, 1), [[1, 2, 3]]);
    }
}
