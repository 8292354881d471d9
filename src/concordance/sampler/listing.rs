//! The likelihood of each listed topology in each gene, by rows and by columns.

use std::sync::OnceLock;

use super::columns::{Blocks, Columns};
use super::lanes::Column;
use super::survey::Kernel;
use crate::mcmc::{AliasCell, AliasSpan, alias_cells};
use crate::posterior::TopologyId;

/// Smaller likelihoods are raised to this, so that ratios of them stay within the range of `f64`.
pub(super) const LEAST_LIKELIHOOD: f64 = 1e-250;

/// A likelihood in single precision, which stays above zero.
pub(super) fn rounded(likelihood: f64) -> f32 {
    (likelihood as f32).max(f32::MIN_POSITIVE)
}

#[derive(Default)]
pub(super) struct Listing {
    pub row_spans: Vec<AliasSpan>,
    /// Each gene's topologies in increasing order, and beside them their likelihoods and alias cells.
    row_topologies: Vec<TopologyId>,
    row_likelihoods: Vec<f64>,
    pub row_cells: Vec<AliasCell>,
    pub row_totals: Vec<f64>,
    columns: Columns,
    /// By topology: the chance of drawing it from the row of a random gene.
    pub popularity: Vec<f64>,
    /// The columns again, without their zeros and rounded.
    supporter_starts: Vec<usize>,
    supporters: Vec<(u32, f32)>,
    /// Made when a survey first needs it.
    pub kernel: OnceLock<Kernel>,
}

/// The listed topologies that one gene supports.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub topologies: &'a [TopologyId],
    pub likelihoods: &'a [f64],
}

impl Row<'_> {
    pub fn position(self, topology: TopologyId) -> Option<usize> {
        self.topologies.binary_search(&topology).ok()
    }

    pub fn likelihood(self, topology: TopologyId) -> f64 {
        self.position(topology)
            .map_or(0.0, |at| self.likelihoods[at])
    }
}

impl Listing {
    pub fn new(
        topologies: usize,
        rows: impl ExactSizeIterator<Item = Vec<(TopologyId, f64)>>,
        blocks: Blocks,
    ) -> Self {
        let mut listing = Self {
            popularity: vec![0.0; topologies],
            ..Self::default()
        };
        let genes = rows.len();
        rows.for_each(|row| listing.add_row(row, genes));
        let others = || (listing.alias_cells(), listing.rounded_columns());
        let columns = || Columns::new(topologies, genes, |gene| listing.row(gene), blocks);
        let (columns, (cells, supporters)) = rayon::join(columns, others);
        listing.columns = columns;
        (listing.supporter_starts, listing.supporters) = supporters;
        listing.row_cells = cells;
        listing
    }

    fn add_row(&mut self, mut row: Vec<(TopologyId, f64)>, genes: usize) {
        row.sort_unstable_by_key(|&(topology, _)| topology);
        row.iter_mut()
            .for_each(|entry| entry.1 = entry.1.max(LEAST_LIKELIHOOD));
        let start = self.row_topologies.len();
        let total: f64 = row.iter().map(|entry| entry.1).sum();
        for &(topology, likelihood) in &row {
            self.row_topologies.push(topology);
            self.row_likelihoods.push(likelihood);
            self.popularity[topology.index()] += likelihood / total / genes as f64;
        }
        self.row_totals.push(total);
        self.row_spans.push(AliasSpan::new(start, row.len()));
    }

    fn alias_cells(&self) -> Vec<AliasCell> {
        let mut cells = Vec::with_capacity(self.row_topologies.len());
        for row in (0..self.row_spans.len()).map(|gene| self.row(gene)) {
            cells.extend(alias_cells(row.likelihoods, |at| row.topologies[at].0));
        }
        cells
    }

    /// Where each topology's supporters start, and those of all.
    fn rounded_columns(&self) -> (Vec<usize>, Vec<(u32, f32)>) {
        let mut starts = vec![0; self.topology_count() + 1];
        (self.row_topologies.iter()).for_each(|topology| starts[topology.index() + 1] += 1);
        (0..self.topology_count()).for_each(|at| starts[at + 1] += starts[at]);
        let (mut ends, mut supporters) =
            (starts.clone(), vec![(0, 0.0); self.row_topologies.len()]);
        for gene in 0..self.row_spans.len() {
            let row = self.row(gene);
            for (topology, &likelihood) in row.topologies.iter().zip(row.likelihoods) {
                supporters[ends[topology.index()]] = (gene as u32, rounded(likelihood));
                ends[topology.index()] += 1;
            }
        }
        (starts, supporters)
    }

    pub fn entry_count(&self) -> usize {
        self.supporters.len()
    }

    #[inline]
    pub fn topology_count(&self) -> usize {
        self.popularity.len()
    }

    #[inline]
    pub fn row(&self, gene: usize) -> Row<'_> {
        let range = self.row_spans[gene].range();
        Row {
            topologies: &self.row_topologies[range.clone()],
            likelihoods: &self.row_likelihoods[range],
        }
    }

    #[inline(always)]
    pub fn supporters(&self, topology: TopologyId) -> &[(u32, f32)] {
        let starts = &self.supporter_starts[topology.index()..topology.index() + 2];
        &self.supporters[starts[0]..starts[1]]
    }

    #[inline]
    pub fn column(&self, topology: TopologyId) -> Column<'_> {
        self.columns.get(topology)
    }
}
