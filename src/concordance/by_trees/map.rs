//! The state of a chain: a gene-to-tree map.

use serde::{Deserialize, Serialize};

use super::likelihoods::Likelihoods;
use crate::posterior::TopologyId;

/// Which topology each gene has. The genes on one topology form a cluster.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Map {
    topologies: Vec<TopologyId>,
    clusters: Vec<TopologyId>,
    /// By topology: its genes, and if it has any, its place in `clusters`.
    sizes: Vec<u32>,
    positions: Vec<u32>,
}

impl Map {
    pub fn new(likelihoods: &Likelihoods, topologies: Vec<TopologyId>) -> Self {
        let zeros = vec![0; likelihoods.topology_count()];
        let mut map = Self {
            topologies,
            clusters: Vec::new(),
            sizes: zeros.clone(),
            positions: zeros,
        };
        map.assign_all(|_| {});
        map
    }

    /// By gene.
    pub fn topologies(&self) -> &[TopologyId] {
        &self.topologies
    }

    #[inline]
    pub fn size(&self, topology: TopologyId) -> u32 {
        self.sizes[topology.index()]
    }

    pub fn clusters(&self) -> &[TopologyId] {
        &self.clusters
    }

    pub fn sizes(&self) -> impl Iterator<Item = u32> {
        self.clusters.iter().map(|&cluster| self.size(cluster))
    }

    /// By gene: the position of its cluster.
    pub fn cluster_numbers(&self) -> impl Iterator<Item = u32> {
        (self.topologies.iter()).map(|topology| self.positions[topology.index()])
    }

    pub fn members(
        &self,
        likelihoods: &Likelihoods,
        cluster: TopologyId,
    ) -> impl Iterator<Item = usize> {
        let supporters = likelihoods.column(cluster).keys.iter();
        (supporters.map(|&gene| gene as usize))
            .filter(move |&gene| self.topologies[gene] == cluster)
    }

    #[inline]
    pub fn assign(&mut self, gene: usize, topology: TopologyId) {
        let old = std::mem::replace(&mut self.topologies[gene], topology);
        self.count_in(topology);
        self.sizes[old.index()] -= 1;
        if self.sizes[old.index()] == 0 {
            let position = self.positions[old.index()];
            self.clusters.swap_remove(position as usize);
            if let Some(moved) = self.clusters.get(position as usize) {
                self.positions[moved.index()] = position;
            }
        }
    }

    /// Lets `assign` rewrite any genes' topologies, then counts the clusters again.
    pub fn assign_all(&mut self, assign: impl FnOnce(&mut [TopologyId])) {
        assign(&mut self.topologies);
        for cluster in self.clusters.drain(..) {
            self.sizes[cluster.index()] = 0;
        }
        for gene in 0..self.topologies.len() {
            self.count_in(self.topologies[gene]);
        }
    }

    #[inline]
    fn count_in(&mut self, topology: TopologyId) {
        self.sizes[topology.index()] += 1;
        if self.sizes[topology.index()] == 1 {
            self.positions[topology.index()] = self.clusters.len() as u32;
            self.clusters.push(topology);
        }
    }

    /// Whether each gene supports its topology, and the clusters are as a fresh count gives them.
    pub fn is_consistent(&self, likelihoods: &Likelihoods) -> bool {
        let is_counted = |(position, &cluster): (u32, &TopologyId)| {
            let members = self.members(likelihoods, cluster).count();
            members > 0
                && members == self.size(cluster) as usize
                && self.positions[cluster.index()] == position
        };
        (0..).zip(&self.clusters).all(is_counted)
            && self.sizes().sum::<u32>() as usize == self.topologies.len()
    }
}
