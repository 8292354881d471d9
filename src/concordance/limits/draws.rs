//! Independent draws of a topology from each gene's own sample.

use rand::Rng;

use crate::mcmc::Random;
use crate::posterior::{GeneTable, TopologyId};

/// Walker's (1977) alias tables of all genes in one buffer. A draw takes one random number.
pub(in crate::concordance) struct IndependentDraws {
    columns: Vec<Column>,
    starts: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Column {
    /// The chance of the first outcome, in units of 2⁻³².
    threshold: u32,
    outcomes: [TopologyId; 2],
}

/// One gene's alias table.
#[derive(Clone, Copy)]
pub(in crate::concordance) struct GeneDraws<'a>(&'a [Column]);

impl IndependentDraws {
    pub fn new(table: &GeneTable) -> Self {
        let mut columns = Vec::with_capacity(table.genes().iter().map(|g| g.shares.len()).sum());
        let mut starts = vec![0];
        for gene in table.genes() {
            add_columns(&gene.shares, &mut columns);
            starts.push(columns.len());
        }
        Self { columns, starts }
    }

    pub fn genes(&self) -> impl Iterator<Item = GeneDraws<'_>> {
        let ranges = self.starts.windows(2);
        ranges.map(|range| GeneDraws(&self.columns[range[0]..range[1]]))
    }
}

/// Shares come largest first, so one sweep from each end pairs short columns with tall ones.
fn add_columns(shares: &[(TopologyId, f64)], columns: &mut Vec<Column>) {
    let height = |index: usize| shares[index].1 * shares.len() as f64;
    let mut add = |own: usize, height: f64, alias: usize| {
        columns.push(Column {
            threshold: (height * 2f64.powi(32)) as u32,
            outcomes: [shares[own].0, shares[alias].0],
        });
    };
    let (mut tall, mut short) = (0, shares.len() - 1);
    let mut left = height(tall);
    while tall < short {
        if left < 1.0 {
            add(tall, left, tall + 1);
            tall += 1;
            left += height(tall) - 1.0;
        } else {
            add(short, height(short), tall);
            left -= 1.0 - height(short);
            short -= 1;
        }
    }
    add(tall, 1.0, tall);
}

impl GeneDraws<'_> {
    #[inline]
    pub fn draw(self, rng: &mut Random) -> TopologyId {
        let scaled = u128::from(rng.next_u64()) * self.0.len() as u128;
        let column = &self.0[(scaled >> 64) as usize];
        column.outcomes[usize::from((scaled >> 32) as u32 >= column.threshold)]
    }
}
