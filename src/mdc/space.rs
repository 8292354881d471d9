//! The dynamic programme over a given set of clusters (Yu et al. 2011, lemma 3).

use super::best_trees::Optima;
use super::divisions::Index;
use super::species_tree::{all_species, singleton};
use super::{SpeciesTree, Watch};
use crate::mcmc::StopCause;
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
    /// Adds the single species and the root. The nearer the clusters are to the `guide`, the sooner
    /// this is done; the result is the same.
    pub fn new(
        guide: &SpeciesTree,
        mut clusters: Vec<TaxonSet>,
        watch: Watch,
    ) -> Result<Self, StopCause> {
        let species = guide.species();
        clusters.extend((0..species).map(singleton));
        clusters.push(all_species(species));
        let index = Index::new(species, clusters);
        Ok(Self {
            splits: index.divisions(&guide.leaf_order(), watch)?,
            clusters: index.clusters,
            species,
        })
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
