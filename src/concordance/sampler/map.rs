//! The state of a chain: a gene-to-tree map.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Prior;
use super::catalogue::Catalogue;
use super::lanes::LANES;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A set of topologies with constant-time changes and access by position.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct TopologySet {
    members: Vec<TopologyId>,
    positions: Vec<u32>,
}

impl TopologySet {
    pub fn new(topologies: usize) -> Self {
        Self {
            members: Vec::new(),
            positions: vec![0; topologies],
        }
    }

    pub fn make_room(&mut self, topologies: usize) {
        self.positions
            .resize(topologies.max(self.positions.len()), 0);
    }

    pub fn members(&self) -> &[TopologyId] {
        &self.members
    }

    pub fn position(&self, member: TopologyId) -> usize {
        self.positions[member.index()] as usize
    }

    pub fn insert(&mut self, absent: TopologyId) {
        self.positions[absent.index()] = self.members.len() as u32;
        self.members.push(absent);
    }

    pub fn remove(&mut self, present: TopologyId) {
        let position = self.positions[present.index()];
        self.members.swap_remove(position as usize);
        if let Some(moved) = self.members.get(position as usize) {
            self.positions[moved.index()] = position;
        }
    }

    pub fn drain(&mut self) -> impl Iterator<Item = TopologyId> + '_ {
        self.members.drain(..)
    }
}

/// Which topology each gene has. The genes on one topology form a cluster.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Map {
    /// Padded to whole blocks.
    homes: Vec<TopologyId>,
    gene_count: usize,
    sizes: Vec<u32>,
    clusters: TopologySet,
}

impl Map {
    pub fn new(catalogue: &Catalogue, home: impl FnMut(usize) -> TopologyId) -> Self {
        let mut map = Self {
            homes: (0..catalogue.gene_count()).map(home).collect(),
            gene_count: catalogue.gene_count(),
            sizes: vec![0; catalogue.capacity()],
            clusters: TopologySet::new(catalogue.capacity()),
        };
        let padded = catalogue.block_count() * LANES;
        map.homes.resize(padded, TopologyId(0));
        map.reassign_blocks(|_| {});
        map
    }

    /// Call this when the catalogue may have grown.
    pub fn make_room(&mut self, catalogue: &Catalogue) {
        self.sizes
            .resize(catalogue.capacity().max(self.sizes.len()), 0);
        self.clusters.make_room(catalogue.capacity());
    }

    pub fn homes(&self) -> &[TopologyId] {
        &self.homes[..self.gene_count]
    }

    pub fn home(&self, gene: usize) -> TopologyId {
        self.homes[gene]
    }

    pub fn size(&self, topology: TopologyId) -> u32 {
        self.sizes[topology.index()]
    }

    /// By topology.
    pub fn sizes(&self) -> &[u32] {
        &self.sizes
    }

    pub fn clusters(&self) -> &[TopologyId] {
        self.clusters.members()
    }

    pub fn sized_clusters(&self) -> Vec<(TopologyId, u32)> {
        self.clusters()
            .iter()
            .map(|&cluster| (cluster, self.size(cluster)))
            .collect()
    }

    pub fn members<'a>(
        &'a self,
        catalogue: &'a Catalogue,
        topology: TopologyId,
    ) -> impl Iterator<Item = usize> + 'a {
        let supporters = catalogue.column(topology).genes().map(|(gene, _)| gene);
        supporters.filter(move |&gene| self.homes[gene] == topology)
    }

    /// A gene drawn evenly from a cluster, by drawing from its column until a member comes up.
    pub fn draw_member(
        &self,
        catalogue: &Catalogue,
        topology: TopologyId,
        rng: &mut Random,
    ) -> usize {
        let blocks = catalogue.column(topology).blocks;
        loop {
            let place = rng.random_range(0..(blocks.len() * LANES) as u32) as usize;
            let gene = blocks[place / LANES] as usize * LANES + place % LANES;
            if self.homes().get(gene) == Some(&topology) {
                return gene;
            }
        }
    }

    /// The test of the single-gene update, given a uniform draw. With n genes on its topology and n′
    /// on the new one, a gene moves with probability min(1, (n′ + a) / (n − 1 + a)) (Ané et al. 2007,
    /// equation 9).
    pub fn allows_move(&self, prior: &Prior, gene: usize, to: TopologyId, uniform: f64) -> bool {
        let stay = f64::from(self.size(self.home(gene)) - 1) + prior.mass;
        uniform * stay < f64::from(self.size(to)) + prior.mass
    }

    pub fn assign(&mut self, gene: usize, topology: TopologyId) {
        let old = std::mem::replace(&mut self.homes[gene], topology);
        self.count_in(topology);
        self.sizes[old.index()] -= 1;
        if self.sizes[old.index()] == 0 {
            self.clusters.remove(old);
        }
    }

    /// Lets `assign` rewrite any number of homes, then counts the clusters again.
    pub fn reassign_blocks(&mut self, assign: impl FnOnce(&mut [[TopologyId; LANES]])) {
        assign(self.homes.as_chunks_mut().0);
        for topology in self.clusters.drain() {
            self.sizes[topology.index()] = 0;
        }
        for gene in 0..self.gene_count {
            self.count_in(self.homes[gene]);
        }
    }

    fn count_in(&mut self, topology: TopologyId) {
        self.sizes[topology.index()] += 1;
        if self.sizes[topology.index()] == 1 {
            self.clusters.insert(topology);
        }
    }
}
