//! The topologies that only one gene supports.
//!
//! Such a topology can only ever hold that gene alone, so the gene's likeliest can stand for them all
//! in the sampler. Which one is meant is drawn when a state is recorded.

use rand::Rng;

use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::{GeneTable, TopologyId};

pub(super) struct Private {
    supporters: Vec<u32>,
    /// By topology: an alias table of those that it stands for, if they are several.
    spans: Vec<Option<AliasSpan>>,
    cells: Vec<AliasCell>,
}

impl Private {
    pub fn new(table: &GeneTable) -> Self {
        let mut supporters = vec![0; table.topology_count()];
        for (topology, _) in table.genes().iter().flat_map(|gene| &gene.shares) {
            supporters[topology.index()] += 1;
        }
        Self {
            spans: vec![None; supporters.len()],
            supporters,
            cells: Vec::new(),
        }
    }

    /// A gene's row with its private topologies as one.
    pub fn merge(&mut self, shares: &[(TopologyId, f64)]) -> Vec<(TopologyId, f64)> {
        let is_shared = |(topology, _): &(TopologyId, f64)| self.supporters[topology.index()] > 1;
        let (mut row, own): (Vec<_>, Vec<_>) = shares.iter().copied().partition(is_shared);
        let shares: Vec<f64> = own.iter().map(|entry| entry.1).collect();
        if own.len() > 1 {
            self.spans[own[0].0.index()] = Some(AliasSpan::new(self.cells.len(), own.len()));
            self.cells.extend(alias_cells(&shares, |at| own[at].0.0));
        }
        row.extend(own.first().map(|entry| (entry.0, shares.iter().sum())));
        row
    }

    /// One of the topologies for which `home` stands.
    #[inline]
    pub fn unmerge(&self, home: TopologyId, rng: &mut Random) -> TopologyId {
        let draw = |span| TopologyId(alias_draw(&self.cells, span, rng.next_u32()));
        self.spans[home.index()].map_or(home, draw)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::concordance::sampler::tests::problems::{assert_fits, table, topologies};
    use crate::mcmc::stream;

    #[test]
    fn a_merged_row_unmerges_to_the_shares_of_the_whole_row() {
        let mut rng = stream(1, 0);
        let trees = topologies(6, 5, &mut rng);
        let row = |weights: &[f64]| trees.iter().cloned().zip(weights.iter().copied()).collect();
        let table = table(6, [row(&[2.0, 1.0, 9.0, 3.0, 5.0]), row(&[1.0, 1.0])]);
        let (mut private, shares) = (Private::new(&table), &table.genes()[0].shares);
        let merged = private.merge(shares);
        assert_eq!(merged.len(), 3);
        let mut counts = BTreeMap::new();
        for (home, share) in merged {
            for _ in 0..(share * 20_000.0).round() as usize {
                *counts.entry(private.unmerge(home, &mut rng)).or_default() += 1.0;
            }
        }
        assert_fits(&shares.iter().copied().collect(), &counts, "unmerged");
    }
}
