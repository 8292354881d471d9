//! Which topology each gene had, and with which other genes, in the maps that a run visited.

use super::{Catalogue, Map};
use crate::concordance::ClusterMap;
use crate::posterior::TopologyId;

/// This many maps are recorded before any is skipped.
const DENSE_RECORDS: u64 = 2048;

pub(super) struct GeneTally {
    offered: u64,
    /// For each entry of each gene's row, the weight of the records in which the gene had it.
    weights: Vec<u64>,
    total_weight: u64,
    /// For each gene: its last topology, that one's entry, and the total weight when it came.
    stays: Vec<(TopologyId, usize, u64)>,
    maps: Vec<ClusterMap>,
    most_maps: usize,
    map_spacing: u64,
}

impl GeneTally {
    pub fn new(catalogue: &Catalogue, most_maps: usize) -> Self {
        let first = |gene| {
            (
                catalogue.row(gene).topologies[0],
                catalogue.row_start(gene),
                0,
            )
        };
        Self {
            offered: 0,
            weights: vec![0; catalogue.entry_count()],
            total_weight: 0,
            stays: (0..catalogue.gene_count()).map(first).collect(),
            maps: Vec::new(),
            most_maps,
            map_spacing: 1,
        }
    }

    /// Looking at every gene is slow beside the moves, so a long run records fewer of the maps
    /// that it offers, each with the weight of those skipped.
    pub fn offer(&mut self, catalogue: &Catalogue, map: &Map) {
        const MOST_SPACING: u64 = 8;
        let spacing = (self.offered / DENSE_RECORDS + 1)
            .next_power_of_two()
            .min(MOST_SPACING);
        if self.offered.is_multiple_of(spacing) {
            self.follow_genes(catalogue, map);
            self.total_weight += spacing;
        }
        if self.offered.is_multiple_of(self.map_spacing) {
            self.store(catalogue, map);
        }
        self.offered += 1;
    }

    fn follow_genes(&mut self, catalogue: &Catalogue, map: &Map) {
        for (gene, (stay, &home)) in self.stays.iter_mut().zip(map.homes()).enumerate() {
            if stay.0 != home {
                let position = catalogue.row(gene).position(home);
                let entry = catalogue.row_start(gene) + position.expect("a gene supports its home");
                let (_, left, since) = std::mem::replace(stay, (home, entry, self.total_weight));
                self.weights[left] += self.total_weight - since;
            }
        }
    }

    fn store(&mut self, catalogue: &Catalogue, map: &Map) {
        let mut numbers = vec![0; catalogue.gene_count()];
        for (gene, &home) in map.homes().iter().enumerate() {
            numbers[catalogue.table_gene(gene)] = map.cluster_number(home);
        }
        self.maps.push(numbers.into());
        if self.maps.len() > self.most_maps {
            self.maps = std::mem::take(&mut self.maps)
                .into_iter()
                .step_by(2)
                .collect();
            self.map_spacing *= 2;
        }
    }

    /// The share of the run in which a gene had this topology of its row.
    pub fn posterior(&self, catalogue: &Catalogue, gene: usize, topology: TopologyId) -> f64 {
        let (home, _, since) = self.stays[gene];
        let position = catalogue.row(gene).position(topology);
        let ended = position.map_or(0, |at| self.weights[catalogue.row_start(gene) + at]);
        let present = u64::from(home == topology) * (self.total_weight - since);
        (ended + present) as f64 / self.total_weight as f64
    }

    pub fn into_maps(self) -> Vec<ClusterMap> {
        self.maps
    }
}

/// For each gene of the table, the posterior probability of each entry of its row.
pub(super) fn gene_posteriors(catalogue: &Catalogue, tallies: &[GeneTally]) -> Vec<Vec<f64>> {
    let mut posteriors = vec![Vec::new(); catalogue.gene_count()];
    for gene in 0..catalogue.gene_count() {
        let posterior = |&(topology, _): &(TopologyId, f64)| {
            let shares = tallies
                .iter()
                .map(|tally| tally.posterior(catalogue, gene, topology));
            shares.sum::<f64>() / tallies.len() as f64
        };
        let shares = &catalogue.table.genes()[catalogue.table_gene(gene)].shares;
        posteriors[catalogue.table_gene(gene)] = shares.iter().map(posterior).collect();
    }
    posteriors
}
