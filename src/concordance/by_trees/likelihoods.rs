//! The sparse gene × topology matrix of likelihoods pᵢ(t), by rows and by columns.

use crate::mcmc::{AliasCell, AliasSpan, alias_cells, alias_draw};
use crate::posterior::TopologyId;

/// Keeps the ratio of any two likelihoods finite.
const LEAST_SHARE: f64 = 1e-280;

/// A row or column: its positive entries, in increasing order of their keys.
#[derive(Clone, Copy)]
pub(super) struct Line<'a, Key> {
    pub keys: &'a [Key],
    pub values: &'a [f64],
}

pub(super) type Row<'a> = Line<'a, TopologyId>;
pub(super) type Column<'a> = Line<'a, u32>;

impl<'a, Key: Copy + Ord> Line<'a, Key> {
    pub fn iter(self) -> impl Iterator<Item = (Key, f64)> + Clone + 'a {
        self.keys.iter().copied().zip(self.values.iter().copied())
    }

    pub fn position(self, key: Key) -> Option<usize> {
        self.keys.binary_search(&key).ok()
    }

    pub fn get(self, key: Key) -> f64 {
        self.position(key).map_or(0.0, |at| self.values[at])
    }
}

struct Lines<Key> {
    starts: Vec<usize>,
    keys: Vec<Key>,
    values: Vec<f64>,
}

impl<Key: Copy> Lines<Key> {
    /// Sorts `(line, key, value)` by line, and keeps their order within each.
    fn new(count: usize, entries: impl Iterator<Item = (usize, Key, f64)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        entries.clone().for_each(|entry| starts[entry.0 + 1] += 1);
        (0..count).for_each(|line| starts[line + 1] += starts[line]);
        let any_key = entries.clone().next().expect("a gene has a tree").1;
        let (mut keys, mut values) = (vec![any_key; starts[count]], vec![0.0; starts[count]]);
        let mut next = starts.clone();
        for (line, key, value) in entries {
            (keys[next[line]], values[next[line]]) = (key, value);
            next[line] += 1;
        }
        Self {
            starts,
            keys,
            values,
        }
    }

    #[inline]
    fn line(&self, line: usize) -> Line<'_, Key> {
        let range = self.starts[line]..self.starts[line + 1];
        Line {
            keys: &self.keys[range.clone()],
            values: &self.values[range],
        }
    }
}

pub(super) struct Likelihoods {
    rows: Lines<TopologyId>,
    columns: Lines<u32>,
    spans: Vec<AliasSpan>,
    cells: Vec<AliasCell>,
}

impl Likelihoods {
    /// Each gene comes as distinct topologies, of so many in all, with shares that sum to one.
    pub fn new(genes: &[&[(TopologyId, f64)]], topologies: usize) -> Self {
        let by_gene = genes.iter().zip(0..).flat_map(|(row, gene)| {
            (row.iter()).map(move |&(topology, p)| (topology.index(), gene, p.max(LEAST_SHARE)))
        });
        let columns = Lines::new(topologies, by_gene);
        let by_topology = (0..topologies).flat_map(|topology| {
            let id = TopologyId(topology as u32);
            (columns.line(topology).iter()).map(move |(gene, p)| (gene as usize, id, p))
        });
        let rows = Lines::new(genes.len(), by_topology);
        let (mut spans, mut cells) = (Vec::new(), Vec::new());
        for row in (0..genes.len()).map(|gene| rows.line(gene)) {
            spans.push(AliasSpan::new(cells.len(), row.keys.len()));
            cells.extend(alias_cells(row.values, |at| row.keys[at].0));
        }
        Self {
            rows,
            columns,
            spans,
            cells,
        }
    }

    pub fn gene_count(&self) -> usize {
        self.spans.len()
    }

    pub fn topology_count(&self) -> usize {
        self.columns.starts.len() - 1
    }

    pub fn entry_count(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn row(&self, gene: usize) -> Row<'_> {
        self.rows.line(gene)
    }

    #[inline]
    pub fn column(&self, topology: TopologyId) -> Column<'_> {
        self.columns.line(topology.index())
    }

    /// A topology from the gene's own posterior, given 32 random bits.
    #[inline]
    pub fn draw(&self, gene: usize, bits: u32) -> TopologyId {
        TopologyId(alias_draw(&self.cells, self.spans[gene], bits))
    }
}
