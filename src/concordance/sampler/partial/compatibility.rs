//! Which constraints of different genes one full tree could display.

use std::cmp::Reverse;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::{Clade, MOST_BIT_TAXA, TaxonSet};

/// A gene and one of its constraints.
pub type Member = (usize, TopologyId);

/// Some of a gene's constraints: each split that any has, with a bit for each that has it. The commonest
/// come first, since they rule out the most.
type Batch = Vec<(SplitId, u64)>;
const BATCH: usize = u64::BITS as usize;

pub struct Compatibility<'a> {
    table: &'a GeneTable,
    genes: Vec<Gene<'a>>,
    /// With at most 64 taxa: each split's side and each gene's taxa, with a bit for each taxon.
    bits: Option<[Vec<u64>; 2]>,
}

struct Gene<'a> {
    shares: &'a [(TopologyId, f64)],
    taxa: TaxonSet,
    /// The splits that all the gene's trees have.
    certain: Vec<SplitId>,
    could_share: OnceLock<Vec<bool>>,
    batches: OnceLock<Vec<Batch>>,
}

impl<'a> Compatibility<'a> {
    /// `order` gives each gene's position in the table.
    pub fn new(table: &'a GeneTable, order: &[usize]) -> Self {
        let gene = |&position: &usize| {
            let shares = &table.genes()[position].shares;
            let mut certain = table.splits_of(shares[0].0).to_vec();
            for &(tree, _) in shares {
                certain.retain(|split| table.splits_of(tree).contains(split));
            }
            Gene {
                shares,
                taxa: table.topology(shares[0].0).leaves().collect(),
                certain,
                could_share: OnceLock::new(),
                batches: OnceLock::new(),
            }
        };
        let genes: Vec<Gene> = order.iter().map(gene).collect();
        let bits_of = |taxa: &TaxonSet| u64::of(taxa.iter());
        let bits = (table.taxa().len() <= MOST_BIT_TAXA).then(|| {
            [
                table.splits().iter().map(bits_of).collect(),
                genes.iter().map(|gene| bits_of(&gene.taxa)).collect(),
            ]
        });
        Self { table, genes, bits }
    }

    /// False if no full tree can have the support of both genes; true says only that one might.
    pub fn could_share(&self, first: usize, second: usize) -> bool {
        const MOST_REMEMBERED_GENES: usize = 2000;
        let test = |other: usize| {
            let theirs = (other, &self.genes[other].certain[..]);
            let mut own = self.genes[first].certain.iter().rev();
            !own.any(|&split| self.is_crossed((first, split), theirs))
        };
        if self.genes.len() > MOST_REMEMBERED_GENES {
            return test(second);
        }
        let row = || (0..self.genes.len()).map(test).collect();
        self.genes[first].could_share.get_or_init(row)[second]
    }

    /// The positions of a gene's constraints that a full tree can display with any one of `members`.
    pub fn fitting(&self, gene: usize, members: &[Member]) -> impl Iterator<Item = usize> {
        let shares = self.genes[gene].shares;
        let batches = (self.genes[gene].batches).get_or_init(|| {
            shares
                .chunks(BATCH)
                .map(|trees| self.batch(trees))
                .collect()
        });
        batches.iter().enumerate().flat_map(move |(at, batch)| {
            let all = u64::MAX >> BATCH.saturating_sub(shares.len() - at * BATCH);
            let sift = |left, &member| self.sift((gene, batch), left, member);
            let mut left = members.iter().fold(all, sift);
            std::iter::from_fn(move || {
                let bit = (left != 0).then(|| left.trailing_zeros() as usize)?;
                left &= left - 1;
                Some(at * BATCH + bit)
            })
        })
    }

    fn batch(&self, trees: &[(TopologyId, f64)]) -> Batch {
        let mut holders: FxHashMap<SplitId, u64> = FxHashMap::default();
        for (bit, &(tree, _)) in trees.iter().enumerate() {
            for &split in self.table.splits_of(tree) {
                *holders.entry(split).or_default() |= 1 << bit;
            }
        }
        let mut batch = Batch::from_iter(holders);
        batch.sort_unstable_by_key(|&(split, holders)| (Reverse(holders.count_ones()), split));
        batch
    }

    fn sift(&self, (gene, batch): (usize, &Batch), mut left: u64, member: Member) -> u64 {
        let theirs = (member.0, self.table.splits_of(member.1));
        for &(split, holders) in batch {
            if left == 0 {
                break;
            }
            if left & holders != 0 && self.is_crossed((gene, split), theirs) {
                left &= !holders;
            }
        }
        left
    }

    /// Whether one gene's split conflicts with any of another's, on the taxa that both have.
    #[inline]
    fn is_crossed(&self, own: (usize, SplitId), theirs: (usize, &[SplitId])) -> bool {
        if let Some([sides, taxa]) = &self.bits {
            let (side, common) = (sides[own.1.index()], taxa[own.0] & taxa[theirs.0]);
            let (inside, outside) = (side & common, !side & common);
            let divides = |side: u64, taxa: u64| (side & taxa != 0) & (side & taxa != taxa);
            let others = theirs.1.iter().map(|other| sides[other.index()]);
            return others.fold(false, |found, other| {
                found | divides(other, inside) & divides(other, outside)
            });
        }
        let common = (self.genes[own.0].taxa).intersection(&self.genes[theirs.0].taxa);
        let side = |split: SplitId| &self.table.splits()[split.index()];
        let mut others = theirs.1.iter();
        others.any(|&other| side(own.1).crosses(side(other), &common))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::tests::problems::table;
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, displays, restrict, some_taxa};

    #[test]
    fn constraints_fit_just_if_a_full_tree_displays_both() {
        let (mut rng, all) = (stream(1, 0), all_binary_trees(7));
        let row = |gene: usize| {
            let taxa = some_taxa(7, 0.2, &mut rng);
            let step = if gene < 2 { 7 } else { 300 + gene };
            let mut trees = Vec::from_iter(all.iter().step_by(step).map(|t| restrict(t, &taxa)));
            trees.sort();
            trees.dedup();
            Vec::from_iter(trees.into_iter().map(|tree| (tree, 1.0)))
        };
        let table = table(7, (0..8).map(row).collect::<Vec<_>>());
        assert!(table.genes().iter().any(|gene| gene.shares.len() > BATCH));
        let mut compatibility = Compatibility::new(&table, &Vec::from_iter(0..8));
        for _with_bits_and_without in 0..2 {
            for (gene, other) in (0..8).flat_map(|gene| (2..8).map(move |other| (gene, other))) {
                let (own, theirs) = (
                    &table.genes()[gene].shares,
                    table.genes()[other].shares[0].0,
                );
                let shown = all
                    .iter()
                    .filter(|full| displays(full, table.topology(theirs)));
                let shown = Vec::from_iter(shown);
                let fits =
                    |&at: &usize| shown.iter().any(|t| displays(t, table.topology(own[at].0)));
                let expected = Vec::from_iter((0..own.len()).filter(fits));
                assert!(expected.is_empty() || compatibility.could_share(gene, other));
                let found = Vec::from_iter(compatibility.fitting(gene, &[(other, theirs)]));
                assert_eq!(found, expected);
            }
            compatibility.bits = None;
        }
    }
}
