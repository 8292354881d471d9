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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn columns_add_up_to_the_shares() {
        let mut rng = stream(1, 0);
        for (size, skew) in [(1, 1), (2, 1), (7, 0), (49, 0), (40, 1), (300, 30)] {
            let mut weights: Vec<f64> = (0..size).map(|_| rng.random::<f64>().powi(skew)).collect();
            weights.sort_by(|a, b| b.total_cmp(a));
            let total: f64 = weights.iter().sum();
            let shares: Vec<_> = (0..)
                .map(TopologyId)
                .zip(weights.iter().map(|w| w / total))
                .collect();
            let mut columns = Vec::new();
            add_columns(&shares, &mut columns);

            let mut chances = vec![0.0; size];
            for Column {
                threshold,
                outcomes,
            } in &columns
            {
                let first = f64::from(*threshold) / 2f64.powi(32);
                chances[outcomes[0].index()] += first / columns.len() as f64;
                chances[outcomes[1].index()] += (1.0 - first) / columns.len() as f64;
            }
            for (chance, (_, share)) in chances.iter().zip(&shares) {
                assert!((chance - share).abs() < 1e-9, "{size} {skew}");
            }
        }
    }
}
