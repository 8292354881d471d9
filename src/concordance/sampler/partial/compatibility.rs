//! Which constraints of different genes one full tree could display.

use std::cmp::Reverse;
use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{mask64x4, u64x4};
use fearless_simd_macros::simd;
use rustc_hash::FxHashMap;

use crate::concordance::sampler::pack::with_simd;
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
    /// The same, as the batch of one tree.
    as_one: Batch,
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
                as_one: certain.iter().rev().map(|&split| (split, 1)).collect(),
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
            self.sift((first, &self.genes[first].as_one), 1, theirs) != 0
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
            let sift = |left, &(other, tree): &Member| match left {
                0 => 0,
                _ => self.sift((gene, batch), left, (other, self.table.splits_of(tree))),
            };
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

    /// Takes from `left` the holders of each of one gene's splits that conflicts with any of another's, on
    /// the taxa that both have.
    fn sift(&self, own: (usize, &Batch), left: u64, theirs: (usize, &[SplitId])) -> u64 {
        if let Some([sides, taxa]) = &self.bits {
            let (splits, common) = ((own.1, theirs.1), taxa[own.0] & taxa[theirs.0]);
            return with_simd!(simd => sift_bits(simd, sides, splits, (common, left)));
        }
        let common = (self.genes[own.0].taxa).intersection(&self.genes[theirs.0].taxa);
        let side = |split: SplitId| &self.table.splits()[split.index()];
        own.1.iter().fold(left, |left, &(split, holders)| {
            let crosses = |&other: &SplitId| side(split).crosses(side(other), &common);
            match left & holders != 0 && theirs.1.iter().any(crosses) {
                true => left & !holders,
                false => left,
            }
        })
    }
}

#[simd]
fn sift_bits<S: Simd>(
    simd: S,
    sides: &[u64],
    (batch, theirs): (&Batch, &[SplitId]),
    (common, mut left): (u64, u64),
) -> u64 {
    const LANES: usize = 4;
    const VECTORS: usize = 3;
    for splits in theirs.chunks(VECTORS * LANES) {
        // An empty side conflicts with none.
        let mut others = [[0; LANES]; VECTORS];
        for (other, split) in others.as_flattened_mut().iter_mut().zip(splits) {
            *other = sides[split.index()];
        }
        for &(split, holders) in batch {
            if left == 0 {
                return 0;
            }
            let (inside, outside) = (
                sides[split.index()] & common,
                !sides[split.index()] & common,
            );
            let mut fits = mask64x4::splat(simd, true);
            for others in &others {
                let others = u64x4::load_array_ref(simd, others);
                let (within, without) = (others & inside, others & outside);
                fits &= within.simd_eq(0)
                    | within.simd_eq(inside)
                    | without.simd_eq(0)
                    | without.simd_eq(outside);
            }
            left &= if fits.all_true() { !0 } else { !holders };
        }
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::tests::problems::{table, topologies};
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, displays, interchange, restrict, some_taxa};

    #[test]
    fn bits_and_sets_agree_on_trees_of_many_splits() {
        const TAXA: usize = 40;
        let mut rng = stream(2, 0);
        let mut tree = topologies(TAXA, 1, &mut rng).remove(0);
        let row = |_| {
            tree = interchange(&tree, &mut rng);
            let near = interchange(&tree, &mut rng);
            let taxa = some_taxa(TAXA, 0.3, &mut rng);
            let mut trees = vec![(restrict(&tree, &taxa), 1.0), (restrict(&near, &taxa), 1.0)];
            trees.dedup();
            trees
        };
        let table = table(TAXA, (0..12).map(row).collect::<Vec<_>>());
        let mut compatibility = Compatibility::new(&table, &Vec::from_iter(0..12));
        let fitting = |compatibility: &Compatibility| {
            let of_pair = |pair: usize| {
                let member = [(pair % 12, table.genes()[pair % 12].shares[0].0)];
                Vec::from_iter(compatibility.fitting(pair / 12, &member))
            };
            Vec::from_iter((0..144).map(of_pair))
        };
        let with_bits = fitting(&compatibility);
        compatibility.bits = None;
        assert_eq!(with_bits, fitting(&compatibility));
        let misfits = with_bits.iter().filter(|fits| fits.is_empty()).count();
        assert!((10..130).contains(&misfits), "{misfits}");
    }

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
