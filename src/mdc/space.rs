//! The dynamic programme over a given set of clusters (Yu et al. 2011, lemma 3).

use std::ops::Range;

use rand::Rng;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::SpeciesTree;
use super::best_trees::Optima;
use super::cost::{LANES, Mask, columns};
use super::species_tree::{all_species, singleton};
use crate::mcmc::stream;
use crate::simd::kernel;
use crate::tree::TaxonSet;

/// The score of a cluster that cannot be resolved. A sum of three does not overflow.
const UNREACHABLE: i64 = i64::MAX / 4;
/// Counts stop here, so that a product of two stays finite.
const MOST_TREES: f64 = 1e150;

/// Clusters from small to large, in an order that depends on nothing but the clusters.
pub(super) struct Space {
    pub clusters: Vec<TaxonSet>,
    /// The ways to divide each cluster into two others.
    splits: Vec<Vec<[u32; 2]>>,
    species: usize,
}

impl Space {
    /// Adds the single species and the root.
    pub fn new(species: usize, mut clusters: Vec<TaxonSet>) -> Self {
        clusters.extend((0..species).map(singleton));
        clusters.push(all_species(species));
        // A cluster's key is a sum over its species, so a difference is looked up unbuilt.
        let mut rng = stream(0, 0);
        let species_keys: Vec<u64> = (0..species).map(|_| rng.next_u64()).collect();
        let keyed = clusters.into_par_iter().map(|cluster| {
            let keys = cluster.iter().map(|taxon| species_keys[taxon.index()]);
            ((cluster.len(), keys.fold(0, u64::wrapping_add)), cluster)
        });
        let mut keyed: Vec<_> = keyed.collect();
        keyed.par_sort_unstable();
        keyed.dedup();
        let ((sizes, keys), clusters): ((Vec<usize>, Vec<u64>), Vec<TaxonSet>) =
            keyed.into_iter().unzip();
        let by_key: FxHashMap<u64, u32> = keys.iter().copied().zip(0..).collect();
        let columns: Vec<_> = (clusters.par_chunks(LANES))
            .map(|chunk| columns(chunk, species))
            .collect();

        let all = all_species(species);
        let splits_of = |whole: usize| {
            let outside = all.difference(&clusters[whole]);
            let outside: Vec<usize> = outside.iter().map(|taxon| taxon.index()).collect();
            // Far fewer clusters can be the larger part than the smaller.
            let first = sizes.partition_point(|size| 2 * size < sizes[whole]);
            let end = sizes.partition_point(|&size| size < sizes[whole]);
            let split = |larger: usize| {
                let smaller = *by_key.get(&keys[whole].wrapping_sub(keys[larger]))?;
                let fits = (smaller as usize) < larger
                    && clusters[smaller as usize] == clusters[whole].difference(&clusters[larger]);
                fits.then_some([larger as u32, smaller])
            };
            let larger_parts = lacking(&columns, &outside, first..end);
            larger_parts.into_iter().filter_map(split).collect()
        };
        let splits = (0..clusters.len()).into_par_iter().map(splits_of).collect();
        Self {
            clusters,
            splits,
            species,
        }
    }

    pub fn len(&self) -> usize {
        self.clusters.len()
    }

    /// Finds each cluster's best subtrees, given each cluster's own cost.
    pub fn solve(&self, costs: &[i64], tolerance: i64) -> Solved<'_> {
        let mut solved = Solved {
            space: self,
            tolerance,
            inner: vec![0; self.len()],
            best: costs.to_vec(),
            counts: vec![1.0; self.len()],
        };
        for (cluster, cost) in costs.iter().enumerate().skip(self.species) {
            let sums = self.splits(cluster).map(|split| solved.sum(split));
            let inner = sums.fold(UNREACHABLE, i64::min);
            solved.inner[cluster] = inner;
            solved.best[cluster] = (inner + cost).min(UNREACHABLE);
            let counts = solved.best_splits(cluster).map(|split| solved.trees(split));
            solved.counts[cluster] = counts.sum::<f64>().min(MOST_TREES);
        }
        solved
    }

    fn splits(&self, cluster: usize) -> impl Iterator<Item = [usize; 2]> + '_ {
        let splits = self.splits[cluster].iter();
        splits.map(|split| split.map(|part| part as usize))
    }
}

kernel!(
    /// The clusters in the range that have none of these species.
    fn lacking(columns: &[Vec<Mask>], species: &[usize], range: Range<usize>) -> Vec<usize> {
        let mut found = Vec::new();
        let chunks = columns.iter().enumerate().take(range.end.div_ceil(LANES));
        'chunks: for (chunk, columns) in chunks.skip(range.start / LANES) {
            let mut has_some = Mask::default();
            for few in species.chunks(16) {
                for &taxon in few {
                    has_some = has_some.or(columns[taxon]);
                }
                if has_some == Mask::FULL {
                    continue 'chunks;
                }
            }
            has_some.for_each_unset(|lane| {
                if range.contains(&(chunk * LANES + lane)) {
                    found.push(chunk * LANES + lane);
                }
            });
        }
        found
    }
);

pub(super) struct Solved<'a> {
    space: &'a Space,
    tolerance: i64,
    /// The least cost of a subtree on each cluster, without and with the cluster's own.
    inner: Vec<i64>,
    best: Vec<i64>,
    counts: Vec<f64>,
}

impl Solved<'_> {
    /// `None` if the clusters form no binary tree.
    pub fn score(&self) -> Option<i64> {
        Some(self.best[self.root()]).filter(|&score| score < UNREACHABLE)
    }

    pub fn first_tree(&self) -> SpeciesTree {
        self.first_trees(1).remove(0)
    }

    /// The clusters whose best whole trees score best.
    pub fn most_promising(&self, most: usize) -> Vec<TaxonSet> {
        let mut through = vec![UNREACHABLE; self.space.len()];
        through[self.root()] = self.best[self.root()];
        for cluster in (0..self.space.len()).rev() {
            if through[cluster] == UNREACHABLE {
                continue;
            }
            for split in self.space.splits(cluster) {
                let score = through[cluster] - self.inner[cluster] + self.sum(split);
                for part in split {
                    through[part] = through[part].min(score);
                }
            }
        }
        let mut ranked: Vec<(i64, usize)> = through.into_iter().zip(0..).collect();
        ranked.retain(|&(score, _)| score < UNREACHABLE);
        ranked.sort_unstable();
        let chosen = ranked.into_iter().take(most);
        chosen.map(|(_, cluster)| self.clade(cluster)).collect()
    }

    fn sum(&self, [left, right]: [usize; 2]) -> i64 {
        self.best[left] + self.best[right]
    }

    fn trees(&self, [left, right]: [usize; 2]) -> f64 {
        self.counts[left] * self.counts[right]
    }
}

impl Optima for Solved<'_> {
    fn root(&self) -> usize {
        self.space.len() - 1
    }

    fn clade(&self, cluster: usize) -> TaxonSet {
        self.space.clusters[cluster].clone()
    }

    fn best_splits(&self, cluster: usize) -> impl Iterator<Item = [usize; 2]> {
        let limit = (self.inner[cluster] + self.tolerance).min(UNREACHABLE - 1);
        let splits = self.space.splits(cluster);
        splits.filter(move |&split| self.sum(split) <= limit)
    }

    fn count(&self, cluster: usize) -> f64 {
        self.counts[cluster]
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;
    use crate::tree::TaxonId;

    proptest! {
        #![proptest_config(cases(16))]

        #[test]
        fn lanes_find_the_clusters_that_a_plain_search_does(
            members in vec(vec(0..40_usize, 1..4), 1..3 * LANES),
            species in vec(0..40_usize, 0..40),
            ends in any::<[prop::sample::Index; 2]>(),
        ) {
            let cluster = |own: &Vec<usize>| own.iter().copied().map(TaxonId::new).collect();
            let clusters: Vec<TaxonSet> = members.iter().map(cluster).collect();
            let chunks = Vec::from_iter(clusters.chunks(LANES).map(|chunk| columns(chunk, 40)));
            let [one, other] = ends.map(|end| end.index(clusters.len() + 1));
            let range = one.min(other)..one.max(other);
            let lacks = |&own: &usize| members[own].iter().all(|taxon| !species.contains(taxon));
            let plain = Vec::from_iter(range.clone().filter(lacks));
            prop_assert_eq!(lacking(&chunks, &species, range), plain);
        }
    }
}
