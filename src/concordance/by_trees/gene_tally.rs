//! Which topology each gene had, and with which other genes, in the maps that a run recorded.

use serde::{Deserialize, Serialize};

use super::likelihoods::Likelihoods;
use super::map::Map;
use crate::concordance::cluster_map::ClusterMap;
use crate::posterior::TopologyId;

#[derive(Serialize, Deserialize)]
pub(super) struct GeneTally {
    pub records: u64,
    /// For each gene, and each topology of its row of the likelihoods, the records that had it.
    counts: Vec<Vec<u64>>,
    /// For each gene, the place in its row of its last topology. Most genes still have that.
    last: Vec<u32>,
    /// Every `spacing`th record. When there are too many, every other one is dropped. Each comes with
    /// the topologies of its clusters.
    pub maps: Vec<(ClusterMap, Box<[TopologyId]>)>,
    spacing: u64,
}

impl GeneTally {
    pub fn new(likelihoods: &Likelihoods) -> Self {
        let genes = 0..likelihoods.gene_count();
        Self {
            records: 0,
            last: vec![0; genes.len()],
            counts: (genes.map(|gene| vec![0; likelihoods.row(gene).keys.len()])).collect(),
            maps: Vec::new(),
            spacing: 1,
        }
    }

    pub fn record(&mut self, likelihoods: &Likelihoods, map: &Map, most_maps: usize) {
        for (gene, &topology) in map.topologies().iter().enumerate() {
            let (row, last) = (likelihoods.row(gene), &mut self.last[gene]);
            if row.keys[*last as usize] != topology {
                *last = row.position(topology).expect("a gene supports its tree") as u32;
            }
            self.counts[gene][*last as usize] += 1;
        }
        if self.records.is_multiple_of(self.spacing) {
            self.maps
                .push((map.cluster_numbers().collect(), map.clusters().into()));
        }
        if self.maps.len() > most_maps {
            self.maps = self.maps.drain(..).step_by(2).collect();
            self.spacing *= 2;
        }
        self.records += 1;
    }

    /// The share of the records in which a gene had this topology of its row.
    pub fn share(&self, likelihoods: &Likelihoods, gene: usize, topology: TopologyId) -> f64 {
        let position = likelihoods.row(gene).position(topology);
        position.map_or(0, |at| self.counts[gene][at]) as f64 / self.records as f64
    }
}
