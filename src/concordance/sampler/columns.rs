//! The listed topologies' likelihoods, in the form that the kernels over genes read.

use super::lanes::{Column, LANES, Lanes};
use super::listing::Row;
use crate::posterior::TopologyId;

/// A block with fewer supporters than this costs more than they do one by one.
const WELL_FILLED: u8 = 3;

/// Which blocks of genes a column keeps whole.
#[derive(Clone, Copy)]
pub(super) enum Blocks {
    /// As the moves of chains need.
    All,
    /// In a large table most blocks have just one supporter.
    WellFilled,
}

#[derive(Default)]
pub(super) struct Columns {
    /// By topology: where its blocks start, and its scattered genes.
    starts: Vec<[usize; 2]>,
    blocks: Vec<u32>,
    likelihoods: Vec<Lanes>,
    scattered: Vec<(u32, f64)>,
}

impl Columns {
    pub fn new<'a>(
        topologies: usize,
        genes: usize,
        row: impl Fn(usize) -> Row<'a>,
        kept: Blocks,
    ) -> Self {
        let least = match kept {
            Blocks::All => 1,
            Blocks::WellFilled => WELL_FILLED,
        };
        let mut starts = vec![[0; 2]; topologies + 1];
        for_each_entry(topologies, genes, &row, |(_, at, _), (rank, in_block)| {
            starts[at + 1][0] += usize::from(in_block >= least && rank == 0);
            starts[at + 1][1] += usize::from(in_block < least);
        });
        for at in 0..topologies {
            starts[at + 1] = [0, 1].map(|part| starts[at + 1][part] + starts[at][part]);
        }
        let ([blocks, scattered], mut ends) = (starts[topologies], starts.clone());
        let mut columns = Self {
            starts,
            blocks: vec![0; blocks],
            likelihoods: vec![Lanes::default(); blocks],
            scattered: vec![(0, 0.0); scattered],
        };
        for_each_entry(
            topologies,
            genes,
            &row,
            |(gene, at, p), (rank, in_block)| {
                let [blocks, scattered] = &mut ends[at];
                if in_block >= least {
                    *blocks += usize::from(rank == 0);
                    columns.blocks[*blocks - 1] = (gene / LANES) as u32;
                    columns.likelihoods[*blocks - 1].0[gene % LANES] = p;
                } else {
                    columns.scattered[*scattered] = (gene as u32, p);
                    *scattered += 1;
                }
            },
        );
        columns
    }

    #[inline]
    pub fn get(&self, topology: TopologyId) -> Column<'_> {
        let [start, end] = [0, 1].map(|next| self.starts[topology.index() + next]);
        Column {
            blocks: &self.blocks[start[0]..end[0]],
            likelihoods: &self.likelihoods[start[0]..end[0]],
            scattered: &self.scattered[start[1]..end[1]],
        }
    }
}

/// Visits each gene, topology and likelihood. With them come the gene's rank among the topology's
/// supporters in its block, and their number.
fn for_each_entry<'a>(
    topologies: usize,
    genes: usize,
    row: impl Fn(usize) -> Row<'a>,
    mut visit: impl FnMut((usize, usize, f64), (u8, u8)),
) {
    let mut tallies = vec![(0, 0); topologies];
    for first in (0..genes).step_by(LANES) {
        let block = first..genes.min(first + LANES);
        for topology in block.clone().flat_map(|gene| row(gene).topologies) {
            tallies[topology.index()].1 += 1;
        }
        for (gene, row) in block.map(|gene| (gene, row(gene))) {
            for (topology, &likelihood) in row.topologies.iter().zip(row.likelihoods) {
                let tally @ (rank, count) = tallies[topology.index()];
                visit((gene, topology.index(), likelihood), tally);
                tallies[topology.index()] = if rank + 1 < count {
                    (rank + 1, count)
                } else {
                    (0, 0)
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, Simd, dispatch};
    use rand::RngExt;

    use super::super::lanes::{self, Offers};
    use super::*;
    use crate::mcmc::stream;

    /// The last block is not full.
    const GENES: usize = 25 * LANES + 3;
    /// The share of the genes that support each topology.
    const SUPPORT: [f64; 6] = [0.9, 0.0, 0.3, 0.02, 0.1, 0.35];

    fn both_forms() -> [Columns; 2] {
        let mut rng = stream(1, 0);
        let mut draw_row = |_| -> (Vec<_>, Vec<_>) {
            let entry = |(id, &share): (u32, &f64)| {
                let likelihood = 10f64.powf(rng.random_range(-9.0..0.0));
                (rng.random_bool(share)).then_some((TopologyId(id), likelihood))
            };
            (0..).zip(&SUPPORT).filter_map(entry).unzip()
        };
        let rows: Vec<_> = (0..GENES).map(&mut draw_row).collect();
        let row = |gene: usize| Row {
            topologies: &rows[gene].0,
            likelihoods: &rows[gene].1,
        };
        let forms = [Blocks::All, Blocks::WellFilled];
        let forms = forms.map(|kept| Columns::new(SUPPORT.len(), GENES, row, kept));
        for (columns, topology) in forms.iter().flat_map(|form| ids().map(move |t| (form, t))) {
            let entry = |(gene, (topologies, likelihoods)): (usize, &(Vec<_>, Vec<f64>))| {
                let at = topologies.iter().position(|&own| own == topology)?;
                Some((gene, likelihoods[at]))
            };
            let given: Vec<_> = rows.iter().enumerate().filter_map(entry).collect();
            let column = columns.get(topology);
            let mut listed: Vec<_> = column.genes().collect();
            listed.sort_by_key(|entry| entry.0);
            assert_eq!(listed, given);
            let looked_up = (0..GENES).map(|gene| (gene, column.likelihood(gene)));
            assert!(looked_up.filter(|entry| entry.1 > 0.0).eq(given));
        }
        forms
    }

    fn ids() -> impl Iterator<Item = TopologyId> {
        (0..SUPPORT.len() as u32).map(TopologyId)
    }

    /// What the kernels say as each topology comes in, and then as each goes out.
    fn readings<S: Simd>(simd: S, columns: &Columns) -> Vec<f64> {
        let mut offers = vec![Offers::default(); GENES.div_ceil(LANES)];
        let free = vec![Lanes([1.0, 0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0]); offers.len()];
        let mut found = Vec::new();
        for topology in ids() {
            let (column, tag) = (columns.get(topology), Offers::tag(topology));
            found.push(lanes::ln_gain(simd, column, &offers, 3.0));
            found.extend(<[f64; 2]>::from(lanes::joiners(simd, column, &offers, 3.0)));
            lanes::add(simd, column, &mut offers, (3.0, tag));
            found.extend(<[f64; 2]>::from(lanes::members(simd, column, &offers, 3.0)));
            found.push(lanes::free_pull(simd, column, &offers, &free));
            let mut genes = Vec::new();
            lanes::offered_by(simd, column, (&offers, 2), &mut genes);
            found.extend(genes.into_iter().map(|gene| gene as f64));
        }
        for topology in ids() {
            let removal = (-3.0, Offers::tag(topology).wrapping_neg());
            let has_lost_digits = lanes::add(simd, columns.get(topology), &mut offers, removal);
            found.push(u8::from(has_lost_digits).into());
            found.extend(offers.iter().flat_map(|block| block.totals.0));
        }
        found
    }

    #[test]
    fn scattered_genes_count_as_they_would_in_blocks_on_every_processor() {
        let [whole, mixed] = both_forms();
        let column = mixed.get(TopologyId(2));
        assert!(whole.scattered.is_empty());
        assert!(column.blocks.len() > 3 && column.scattered.len() > LANES);
        let right = dispatch!(Level::new(), simd => readings(simd, &whole));
        let found = dispatch!(Level::new(), simd => readings(simd, &mixed));
        assert_eq!(found.len(), right.len());
        for (found, right) in found.iter().zip(right) {
            assert!((found - right).abs() <= 1e-12 * right.abs());
        }
        let plain = dispatch!(Level::baseline(), simd => readings(simd, &mixed));
        assert_eq!(found, plain);
    }
}
