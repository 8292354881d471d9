//! Partial trees, written out as the full trees that display them.
//!
//! A sampled tree that lacks taxa or has a polytomy is a constraint. Its share is spread evenly over
//! the full binary trees that display it (Ané et al. 2007, "Missing Data").

use rayon::prelude::*;

use super::ids::TopologyId;
use super::table::{GeneTable, TableBuilder};

/// Partial trees are completed so many at a time, so that few copies wait to be numbered.
const BATCH: usize = 64;

pub(crate) struct Listing {
    /// The same genes, with only full trees.
    pub table: GeneTable,
    /// For each topology of the original table, those of the new one that display it.
    completions: Vec<Vec<TopologyId>>,
}

impl Listing {
    pub fn new(partial: &GeneTable) -> Self {
        let (taxa, mut builder) = (partial.taxa(), TableBuilder::new(partial.taxa().clone()));
        let ids = Vec::from_iter((0..partial.topology_count() as u32).map(TopologyId));
        let mut numbered: Vec<Vec<TopologyId>> = Vec::new();
        for batch in ids.chunks(BATCH) {
            let complete = |&id: &TopologyId| partial.topology(id).completions(taxa.len());
            for trees in Vec::from_par_iter(batch.par_iter().map(complete)) {
                numbered.push(
                    trees
                        .iter()
                        .map(|own| builder.number(own.as_ref()))
                        .collect(),
                );
            }
        }
        let mut sums = vec![0.0; builder.topology_count()];
        for gene in partial.genes() {
            let mut row = Vec::new();
            for &(id, share) in &gene.shares {
                let fulls = &numbered[id.index()];
                for &full in fulls {
                    row.extend((sums[full.index()] == 0.0).then_some(full));
                    sums[full.index()] += (share / fulls.len() as f64).max(f64::MIN_POSITIVE);
                }
            }
            let take = |full: TopologyId| (full, std::mem::take(&mut sums[full.index()]));
            builder.push_shares(gene, row.into_iter().map(take).collect());
        }
        Self {
            table: builder.finish(),
            completions: numbered,
        }
    }

    /// From each gene's posterior over its full trees to that over its sampled ones. A full tree's
    /// probability goes to those that it displays, in proportion to what each gave it.
    pub fn to_sampled(&self, partial: &GeneTable, posteriors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut gains = vec![0.0; self.table.topology_count()];
        let genes = partial.genes().iter().zip(self.table.genes());
        let sampled = genes.zip(posteriors).map(|((gene, listed), posterior)| {
            for (&(full, before), after) in listed.shares.iter().zip(posterior) {
                gains[full.index()] = after / before;
            }
            let after = |&(id, share): &(TopologyId, f64)| {
                let fulls = &self.completions[id.index()];
                share * fulls.iter().map(|own| gains[own.index()]).sum::<f64>() / fulls.len() as f64
            };
            gene.shares.iter().map(after).collect()
        });
        sampled.collect()
    }
}
