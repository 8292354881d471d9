//! The guide tree cut down to one gene's taxa.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::mcmc::leaf_key;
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
        let taxa_of = |gene| table.taxa_of_gene(gene).collect::<TaxonSet>();
        let mut positions = FxHashMap::default();
        let position = |gene| {
            let next = positions.len();
            *positions.entry(taxa_of(gene)).or_insert(next)
        };
        let of_genes = Vec::from_iter((0..table.gene_count()).map(position));
        let mut sets = Vec::from_iter(positions);
        sets.sort_unstable_by_key(|entry| entry.1);
        let restrict = |(taxa, _): &(TaxonSet, usize)| Arc::new(Self::new(guide, taxa));
        let distinct: Vec<_> = sets.par_iter().map(restrict).collect();
        of_genes
            .iter()
            .map(|&at| Arc::clone(&distinct[at]))
            .collect()
    }

    fn new(guide: TopologyRef, taxa: &TaxonSet) -> Self {
        let mut scratch = Canonicaliser::default();
        let own = scratch.relabelled(guide.code(), |taxon| taxa.contains(taxon).then_some(taxon));
        let key = |taxon| match taxa.contains(TaxonId::new(taxon)) {
            true => leaf_key(taxon),
            false => 0,
        };
        let everyone = taxa.iter().fold(0, |all, taxon| all ^ key(taxon.index()));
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
