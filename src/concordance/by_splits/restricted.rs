//! The guide tree cut down to one gene's taxa.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::mcmc::{leaf_key, set_key};
use crate::posterior::{GeneTable, split_keys};
use crate::tree::{Canonicaliser, OrderedTree, TaxonId, TaxonSet, TopologyRef};

pub(super) struct RestrictedGuide {
    pub tree: OrderedTree,
    /// By taxon, for those that the gene has.
    pub places: Vec<u16>,
    /// Each edge of the whole guide that is left, with the edge here that it is part of.
    pub parts: Vec<(u16, u16)>,
}

impl RestrictedGuide {
    /// Genes with the same taxa share one.
    pub fn of_genes(table: &GeneTable, guide: TopologyRef) -> Vec<Arc<Self>> {
        let share = |(taxa, genes): (TaxonSet, Vec<usize>)| {
            let own = Arc::new(Self::new(guide, &taxa));
            genes.into_iter().map(move |gene| (gene, Arc::clone(&own)))
        };
        let cohorts = table.genes_by_taxa().into_par_iter();
        let mut guides: Vec<_> = cohorts.flat_map_iter(share).collect();
        guides.sort_unstable_by_key(|&(gene, _)| gene);
        guides.into_iter().map(|(_, own)| own).collect()
    }

    fn new(guide: TopologyRef, taxa: &TaxonSet) -> Self {
        let mut scratch = Canonicaliser::default();
        let own = scratch.relabelled(guide.code(), |taxon| taxa.contains(taxon).then_some(taxon));
        let key = |taxon| match taxa.contains(TaxonId::new(taxon)) {
            true => leaf_key(taxon),
            false => 0,
        };
        let everyone = set_key(taxa.iter().map(TaxonId::index));
        let either_side = |side: u64| side.min(side ^ everyone);
        let own_keys = split_keys(own.code(), key).into_iter().map(either_side);
        let edges: FxHashMap<u64, u16> = own_keys.zip(0..).collect();
        let part = |(edge, side)| Some((edge, *edges.get(&either_side(side))?));
        Self {
            tree: OrderedTree::new(own),
            places: own.places(),
            parts: (0..)
                .zip(split_keys(guide.code(), key))
                .filter_map(part)
                .collect(),
        }
    }
}
