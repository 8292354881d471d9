//! Which topology each gene had, and with which other genes, in the maps that a run visited.

use serde::{Deserialize, Serialize};

use super::Catalogue;
use super::tally::thinning;
use crate::concordance::ClusterMap;
use crate::posterior::TopologyId;

/// Maps come in bundles of `N`, as each gene's topology in each.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct GeneTally {
    /// The bundles so far.
    offered: u64,
    /// For each gene and each entry of its row of the table, the weight of the records that had it.
    weights: Vec<Vec<f64>>,
    total_weight: f64,
    maps: Vec<ClusterMap>,
    most_maps: usize,
    /// In maps, not in bundles.
    map_spacing: u64,
}

impl GeneTally {
    pub fn new(catalogue: &Catalogue, most_maps: usize) -> Self {
        let zeros = |gene| {
            vec![
                0.0;
                catalogue.table.genes()[catalogue.table_gene(gene)]
                    .shares
                    .len()
            ]
        };
        Self {
            offered: 0,
            weights: (0..catalogue.gene_count()).map(zeros).collect(),
            total_weight: 0.0,
            maps: Vec::new(),
            most_maps,
            map_spacing: 1,
        }
    }

    /// Looking at every gene is slow beside the moves, so a long run looks at fewer of the bundles
    /// that it is offered, and gives each the weight of those skipped.
    pub fn offer<const N: usize, Bundle: AsRef<[[TopologyId; N]]>>(
        &mut self,
        catalogue: &Catalogue,
        bundle: impl FnOnce() -> Bundle,
    ) {
        const MOST_SPACING: u64 = 16;
        let (offered, size) = (self.offered, N as u64);
        self.offered += 1;
        let unskipped = if self.weights.len() <= 256 { 512 } else { 128 };
        let spacing = thinning(offered * size / unskipped).min(MOST_SPACING);
        let is_recorded = offered.is_multiple_of(spacing);
        if !is_recorded && !(offered * size).is_multiple_of(self.map_spacing) {
            return;
        }
        let bundle = bundle();
        if is_recorded {
            self.record(catalogue, bundle.as_ref(), spacing as f64);
        }
        for map in offered * size..(offered + 1) * size {
            if map.is_multiple_of(self.map_spacing) {
                // Turning the bundle spreads the maps that outlast the thinning over all its places.
                let place = (map + offered + offered / size) as usize % N;
                self.store(catalogue, bundle.as_ref().iter().map(|homes| homes[place]));
            }
        }
    }

    fn record<const N: usize>(
        &mut self,
        catalogue: &Catalogue,
        bundle: &[[TopologyId; N]],
        weight: f64,
    ) {
        self.total_weight += weight * N as f64;
        for (gene, (weights, homes)) in self.weights.iter_mut().zip(bundle).enumerate() {
            let Some(trees) = catalogue.full_trees().filter(|_| weights.len() > 1) else {
                // Rows are in order of share, so the search is short.
                let shares = &catalogue.table.genes()[catalogue.table_gene(gene)].shares;
                let (homes, mut left) = (homes.map(|home| catalogue.table_topology(home)), N);
                for (sum, &(topology, _)) in weights.iter_mut().zip(shares) {
                    let found = homes.iter().filter(|&&home| home == topology).count();
                    (*sum, left) = (*sum + weight * found as f64, left - found);
                    if left == 0 {
                        break;
                    }
                }
                // A lone partial tree has another number than the full ones that display it.
                weights[0] += weight * left as f64;
                continue;
            };
            for alike in homes.chunk_by(|a, b| a == b) {
                let (full, weight) = (trees.get(alike[0]), weight * alike.len() as f64);
                let supporter = full.supporter(gene).expect("a gene supports its cluster");
                match supporter.sole_entry() {
                    Some(entry) => weights[entry] += weight,
                    None => {
                        trees
                            .constraints
                            .for_each_displayed(gene, &full.forks(), |entry, part| {
                                weights[entry] += weight * part / supporter.likelihood;
                            })
                    }
                }
            }
        }
    }

    fn store(&mut self, catalogue: &Catalogue, homes: impl Iterator<Item = TopologyId>) {
        const NONE: u32 = u32::MAX;
        let (mut numbers, mut clusters) = (vec![NONE; catalogue.unmerged_capacity()], 0);
        let number = |home: TopologyId| {
            let number = &mut numbers[home.index()];
            *number = (*number).min(clusters);
            clusters += u32::from(*number == clusters);
            *number
        };
        let numbers = catalogue.in_table_order(homes.map(number));
        self.maps.push(numbers.into_iter().collect());
        if self.maps.len() > self.most_maps {
            self.maps = std::mem::take(&mut self.maps)
                .into_iter()
                .step_by(2)
                .collect();
            self.map_spacing *= 2;
        }
    }

    pub fn into_maps(self) -> Vec<ClusterMap> {
        self.maps
    }
}

/// For each gene of the table, the posterior probability of each entry of its row.
pub(super) fn gene_posteriors(catalogue: &Catalogue, tallies: &[GeneTally]) -> Vec<Vec<f64>> {
    let mut posteriors = vec![Vec::new(); catalogue.gene_count()];
    for gene in 0..catalogue.gene_count() {
        let posterior = |entry: usize| {
            let shares = tallies
                .iter()
                .map(|tally| tally.weights[gene][entry] / tally.total_weight);
            shares.sum::<f64>() / tallies.len() as f64
        };
        posteriors[catalogue.table_gene(gene)] =
            (0..tallies[0].weights[gene].len()).map(posterior).collect();
    }
    posteriors
}
