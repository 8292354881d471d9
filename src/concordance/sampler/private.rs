//! The topologies that only one gene supports.
//!
//! Such a topology can only ever hold that gene alone, so the gene's likeliest can stand for them all
//! in the sampler. Which one is meant is drawn when a state is recorded.

use rand::Rng;

use crate::mcmc::{AliasCell, AliasSpan, Random, alias_cells, alias_draw};
use crate::posterior::{GeneTable, TopologyId};

pub(super) struct Private {
    /// The table's number of each topology. Those that are left after merging come first, since each
    /// run keeps much for each of them.
    originals: Vec<TopologyId>,
    /// By topology that is left: an alias table of those that it stands for, if they are several.
    spans: Vec<Option<AliasSpan>>,
    cells: Vec<AliasCell>,
}

impl Private {
    /// Also gives the merged rows of these genes.
    pub fn new(table: &GeneTable, genes: &[usize]) -> (Self, Vec<Vec<(TopologyId, f64)>>) {
        let mut supporters = vec![0u32; table.topology_count()];
        for (topology, _) in table.genes().iter().flat_map(|gene| &gene.shares) {
            supporters[topology.index()] += 1;
        }
        let is_shared = |(topology, _): &(TopologyId, f64)| supporters[topology.index()] > 1;
        let mut is_left = Vec::from_iter(supporters.iter().map(|&count| count > 1));
        for gene in table.genes() {
            if let Some((likeliest, _)) = gene.shares.iter().find(|entry| !is_shared(entry)) {
                is_left[likeliest.index()] = true;
            }
        }
        let mut originals = Vec::from_iter((0..is_left.len() as u32).map(TopologyId));
        originals.sort_by_key(|topology| !is_left[topology.index()]);
        let mut numbers = originals.clone();
        for (number, original) in (0..).zip(&originals) {
            numbers[original.index()] = TopologyId(number);
        }
        let mut private = Self {
            originals,
            spans: vec![None; is_left.iter().filter(|&&is_left| is_left).count()],
            cells: Vec::new(),
        };
        let row = |&gene: &usize| {
            let shares = table.genes()[gene].shares.iter().copied();
            let mut parts: [Vec<_>; 2] = shares.partition(is_shared).into();
            (parts.iter_mut().flatten()).for_each(|entry| entry.0 = numbers[entry.0.index()]);
            let [mut row, own] = parts;
            row.extend(private.merge(&own));
            row
        };
        let rows = genes.iter().map(row).collect();
        (private, rows)
    }

    /// The one entry that stands for a gene's private ones.
    fn merge(&mut self, own: &[(TopologyId, f64)]) -> Option<(TopologyId, f64)> {
        let shares: Vec<f64> = own.iter().map(|entry| entry.1).collect();
        if own.len() > 1 {
            self.spans[own[0].0.index()] = Some(AliasSpan::new(self.cells.len(), own.len()));
            self.cells.extend(alias_cells(&shares, |at| own[at].0.0));
        }
        own.first().map(|entry| (entry.0, shares.iter().sum()))
    }

    /// How many topologies are left.
    pub fn merged_count(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn original(&self, topology: TopologyId) -> TopologyId {
        self.originals[topology.index()]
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
        let ((private, rows), shares) = (Private::new(&table, &[0, 1]), &table.genes()[0].shares);
        assert_eq!((rows[0].len(), private.merged_count()), (3, 3));
        let mut counts = BTreeMap::new();
        for (home, share) in rows[0].clone() {
            for _ in 0..(share * 20_000.0).round() as usize {
                let topology = private.original(private.unmerge(home, &mut rng));
                *counts.entry(topology).or_default() += 1.0;
            }
        }
        assert_fits(&shares.iter().copied().collect(), &counts, "unmerged");
    }
}
