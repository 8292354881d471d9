//! The genes from which a cluster update or a split-merge move starts.
//!
//! The choice does not depend on the map, so it has no part in an acceptance ratio.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::likelihoods::Likelihoods;
use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::TopologyId;

pub(super) struct Seeds {
    /// For each gene, one over the size of the largest cluster that it is likely to find. Drawn by
    /// these, a small cluster comes up about as often as a large one.
    weights: Vec<f64>,
    /// Their sum: about how many clusters the genes need.
    pub clusters: f64,
    cells: Vec<AliasCell>,
    /// For each gene, its topologies that another gene supports too.
    shared: Vec<Vec<TopologyId>>,
}

impl Seeds {
    pub fn new(likelihoods: &Likelihoods) -> Self {
        let columns = (0..likelihoods.topology_count() as u32).map(TopologyId);
        let sums: Vec<f64> = columns
            .map(|topology| likelihoods.column(topology).values.iter().sum())
            .collect();
        let rows = || (0..likelihoods.gene_count()).map(|gene| likelihoods.row(gene).keys.iter());
        let largest = rows().map(|row| row.map(|t| sums[t.index()]).fold(1.0, f64::max));
        let weights: Vec<f64> = largest.map(f64::recip).collect();
        let is_shared = |topology: &TopologyId| likelihoods.column(*topology).keys.len() > 1;
        Self {
            cells: alias_cells(&weights, |gene| gene as u32),
            clusters: weights.iter().sum(),
            weights,
            shared: rows()
                .map(|row| row.copied().filter(is_shared).collect())
                .collect(),
        }
    }

    /// Up to `count` distinct genes, each of which shares a topology with the one before.
    pub fn draw(&self, likelihoods: &Likelihoods, count: usize, rng: &mut Random) -> Vec<usize> {
        const TRIES: usize = 8;
        let all = AliasSpan::new(0, self.cells.len());
        let first = alias_draw(&self.cells, all, rng.next_u32()) as usize;
        let mut seeds = Vec::with_capacity(count);
        seeds.push(first);
        for _ in 0..TRIES * (count - 1) {
            let Some(&topology) = self.shared[seeds[seeds.len() - 1]].choose(rng) else {
                break;
            };
            let supporters = likelihoods.column(topology).keys;
            let next = supporters[rng.random_range(0..supporters.len())] as usize;
            let is_alike = rng.random::<f64>() * self.weights[first] < self.weights[next];
            if is_alike && !seeds.contains(&next) {
                seeds.push(next);
            }
            if seeds.len() == count {
                break;
            }
        }
        seeds
    }
}
