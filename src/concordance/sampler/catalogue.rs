//! The gene × topology table, laid out for sampling.

use std::cmp::Reverse;

use rand::{Rng, RngExt};

use super::lanes::{Column, LANES, Lanes};
use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::{GeneTable, SplitId, TopologyId};

/// Smaller likelihoods are raised to this, so that ratios of them stay within the range of `f64`.
const LEAST_LIKELIHOOD: f64 = 1e-250;

/// Genes are numbered so that similar ones share a block, which keeps columns short.
pub(super) struct Catalogue<'a> {
    pub table: &'a GeneTable,
    /// Each gene's position in the table.
    table_genes: Vec<usize>,
    row_spans: Vec<AliasSpan>,
    /// Each gene's topologies in increasing order, and beside them their shares and alias cells.
    row_topologies: Vec<TopologyId>,
    row_shares: Vec<f64>,
    row_cells: Vec<AliasCell>,
    column_starts: Vec<usize>,
    column_blocks: Vec<u32>,
    column_likelihoods: Vec<Lanes>,
    popularity: Vec<f64>,
}

/// The topologies that one gene supports.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub topologies: &'a [TopologyId],
    pub shares: &'a [f64],
}

impl Row<'_> {
    pub fn position(self, topology: TopologyId) -> Option<usize> {
        self.topologies.binary_search(&topology).ok()
    }

    pub fn share(self, topology: TopologyId) -> f64 {
        self.position(topology).map_or(0.0, |at| self.shares[at])
    }
}

impl<'a> Catalogue<'a> {
    pub fn new(table: &'a GeneTable) -> Self {
        let mut catalogue = Self {
            table,
            table_genes: similar_genes_together(table),
            row_spans: Vec::new(),
            row_topologies: Vec::new(),
            row_shares: Vec::new(),
            row_cells: Vec::new(),
            column_starts: Vec::new(),
            column_blocks: Vec::new(),
            column_likelihoods: Vec::new(),
            popularity: vec![0.0; table.topology_count()],
        };
        catalogue.fill_rows();
        catalogue.fill_columns();
        catalogue
    }

    fn fill_rows(&mut self) {
        for &gene in &self.table_genes {
            let mut shares = self.table.genes()[gene].shares.clone();
            shares.sort_unstable_by_key(|&(topology, _)| topology);
            let start = self.row_topologies.len();
            for (topology, share) in shares {
                self.row_topologies.push(topology);
                self.row_shares.push(share.max(LEAST_LIKELIHOOD));
                self.popularity[topology.index()] += share / self.table_genes.len() as f64;
            }
            let cells = alias_cells(&self.row_shares[start..], |i| {
                self.row_topologies[start + i].0
            });
            self.row_spans.push(AliasSpan::new(start, cells.len()));
            self.row_cells.extend(cells);
        }
    }

    fn fill_columns(&mut self) {
        let topologies = self.table.topology_count();
        let mut last_block = vec![usize::MAX; topologies];
        let mut ends = vec![0; topologies + 1];
        for gene in 0..self.gene_count() {
            for topology in self.row(gene).topologies {
                let last = std::mem::replace(&mut last_block[topology.index()], gene / LANES);
                ends[topology.index() + 1] += usize::from(last != gene / LANES);
            }
        }
        for topology in 0..topologies {
            ends[topology + 1] += ends[topology];
        }
        let mut blocks = vec![0; ends[topologies]];
        let mut likelihoods = vec![Lanes::default(); ends[topologies]];
        self.column_starts.clone_from(&ends);
        last_block.fill(usize::MAX);
        for gene in 0..self.gene_count() {
            let row = self.row(gene);
            for (topology, &share) in row.topologies.iter().zip(row.shares) {
                let last = std::mem::replace(&mut last_block[topology.index()], gene / LANES);
                let end = &mut ends[topology.index()];
                *end += usize::from(last != gene / LANES);
                blocks[*end - 1] = (gene / LANES) as u32;
                likelihoods[*end - 1].0[gene % LANES] = share;
            }
        }
        (self.column_blocks, self.column_likelihoods) = (blocks, likelihoods);
    }

    pub fn gene_count(&self) -> usize {
        self.table_genes.len()
    }

    pub fn block_count(&self) -> usize {
        self.gene_count().div_ceil(LANES)
    }

    pub fn topology_count(&self) -> usize {
        self.table.topology_count()
    }

    pub fn table_gene(&self, gene: usize) -> usize {
        self.table_genes[gene]
    }

    /// How many entries the rows before this gene's have.
    pub fn row_start(&self, gene: usize) -> usize {
        self.row_spans[gene].range().start
    }

    pub fn entry_count(&self) -> usize {
        self.row_topologies.len()
    }

    pub fn row(&self, gene: usize) -> Row<'_> {
        let range = self.row_spans[gene].range();
        Row {
            topologies: &self.row_topologies[range.clone()],
            shares: &self.row_shares[range],
        }
    }

    /// Where each gene's alias table lies among the cells, and the cells. The values are topologies.
    pub fn alias_tables(&self) -> (&[AliasSpan], &[AliasCell]) {
        (&self.row_spans, &self.row_cells)
    }

    pub fn column(&self, topology: TopologyId) -> Column<'_> {
        let range = self.column_starts[topology.index()]..self.column_starts[topology.index() + 1];
        Column {
            blocks: &self.column_blocks[range.clone()],
            likelihoods: &self.column_likelihoods[range],
        }
    }

    /// A draw from the gene's own posterior.
    pub fn draw(&self, gene: usize, rng: &mut Random) -> TopologyId {
        TopologyId(alias_draw(
            &self.row_cells,
            self.row_spans[gene],
            rng.next_u32(),
        ))
    }

    /// A draw from the gene's posterior or, half the time, evenly from its topologies: rare ones
    /// matter when they let two genes share a tree.
    pub fn draw_widely(&self, gene: usize, rng: &mut Random) -> TopologyId {
        if rng.random() {
            return self.draw(gene, rng);
        }
        let topologies = self.row(gene).topologies;
        topologies[rng.random_range(0..topologies.len())]
    }

    /// The chance that [`Self::draw_widely`] gives this topology.
    pub fn wide_chance(&self, gene: usize, topology: TopologyId) -> f64 {
        let row = self.row(gene);
        let chance = |at: usize| (row.shares[at] + 1.0 / row.shares.len() as f64) / 2.0;
        row.position(topology).map_or(0.0, chance)
    }

    /// The chance that [`Self::draw`] from a random gene gives this topology.
    pub fn popularity(&self, topology: TopologyId) -> f64 {
        self.popularity[topology.index()]
    }
}

/// Sorts genes by the splits of their best topology, the commonest splits first.
fn similar_genes_together(table: &GeneTable) -> Vec<usize> {
    let best_splits = |gene: usize| table.splits_of(table.genes()[gene].shares[0].0);
    let mut genes: Vec<usize> = (0..table.gene_count()).collect();
    let mut holders = vec![0u32; table.splits().len()];
    for split in genes.iter().flat_map(|&gene| best_splits(gene)) {
        holders[split.index()] += 1;
    }
    genes.sort_by_cached_key(|&gene| {
        let rank = |&split: &SplitId| (Reverse(holders[split.index()]), split);
        let mut ranks: Vec<_> = best_splits(gene).iter().map(rank).collect();
        ranks.sort_unstable();
        ranks
    });
    genes
}
