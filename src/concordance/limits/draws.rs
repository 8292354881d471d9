//! Independent draws of a topology from each gene's own sample.

use rand::Rng;

use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::{GeneTable, TopologyId};

/// The alias tables of all genes in one buffer.
pub(in crate::concordance) struct IndependentDraws {
    cells: Vec<AliasCell>,
    spans: Vec<AliasSpan>,
}

/// One gene's alias table.
#[derive(Clone, Copy)]
pub(in crate::concordance) struct GeneDraws<'a>(&'a [AliasCell], AliasSpan);

impl IndependentDraws {
    pub fn new(table: &GeneTable) -> Self {
        let mut cells = Vec::with_capacity(table.entry_count());
        let mut spans = Vec::with_capacity(table.gene_count());
        for gene in table.genes() {
            let shares: Vec<f64> = gene.shares.iter().map(|&(_, share)| share).collect();
            spans.push(AliasSpan::new(cells.len(), shares.len()));
            cells.extend(alias_cells(&shares, |at| gene.shares[at].0.0));
        }
        Self { cells, spans }
    }

    /// Each is a topology for every gene.
    pub fn maps(&self, count: u64, rng: &mut Random) -> Vec<Box<[TopologyId]>> {
        let map = |_| self.genes().map(|gene| gene.draw(rng)).collect();
        (0..count).map(map).collect()
    }

    pub fn genes(&self) -> impl Iterator<Item = GeneDraws<'_>> {
        self.spans.iter().map(|&span| GeneDraws(&self.cells, span))
    }
}

impl GeneDraws<'_> {
    #[inline]
    pub fn draw(self, rng: &mut Random) -> TopologyId {
        TopologyId(alias_draw(self.0, self.1, rng.next_u32()))
    }
}
