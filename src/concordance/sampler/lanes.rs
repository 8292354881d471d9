//! Vector kernels over genes, which sit side by side in blocks of [`LANES`].
//!
//! Each kernel is compiled for several instruction sets and chosen at run time. All of them do the
//! same arithmetic in the same order, so a seed gives one result on every processor.

use std::f64::consts::LN_2;

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::posterior::TopologyId;

pub(super) const LANES: usize = 8;

/// A subtraction that leaves less than this share of a sum has lost too many digits.
const CANCELLATION: f64 = 1e-7;

/// One number for each gene of a block.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

/// The likelihood of one topology in every gene. Blocks that are all zero are left out.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub blocks: &'a [u32],
    pub likelihoods: &'a [Lanes],
}

impl<'a> Column<'a> {
    #[inline(always)]
    fn pairs(self) -> impl Iterator<Item = (usize, &'a [f64; LANES])> {
        let pairs = self.blocks.iter().zip(self.likelihoods);
        pairs.map(|(&block, lanes)| (block as usize, &lanes.0))
    }

    pub fn likelihood(self, gene: usize) -> f64 {
        let found = self.blocks.binary_search(&((gene / LANES) as u32));
        found.map_or(0.0, |index| self.likelihoods[index].0[gene % LANES])
    }

    /// The genes that support the topology, with their likelihoods.
    pub fn genes(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        let genes = |(block, lanes): (usize, &'a [f64; LANES])| (block * LANES..).zip(*lanes);
        self.pairs().flat_map(genes).filter(|&(_, p)| p > 0.0)
    }
}

/// What the weighted clusters offer to each gene of a block.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Offers {
    /// The sum over clusters of weight × likelihood.
    pub totals: Lanes,
    /// The sum of [`Offers::tag`] over the clusters that the gene supports.
    tags: [u64; LANES],
}

impl Offers {
    /// Summed tags count the clusters in their low half and name a lone one in their high half.
    pub fn tag(topology: TopologyId) -> u64 {
        u64::from(topology.0) << 32 | 1
    }

    pub fn cluster_count(&self, lane: usize) -> u32 {
        self.tags[lane] as u32
    }

    pub fn sole_cluster(&self, lane: usize) -> Option<TopologyId> {
        (self.cluster_count(lane) == 1).then(|| TopologyId((self.tags[lane] >> 32) as u32))
    }
}

/// A product of positive factors that cannot overflow: exponents are summed apart.
struct Product {
    mantissas: [f64; LANES],
    exponents: [i64; LANES],
}

impl Product {
    const ONE: Self = Self {
        mantissas: [1.0; LANES],
        exponents: [0; LANES],
    };

    #[inline(always)]
    fn multiply(&mut self, factors: [f64; LANES]) {
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        const BIAS: i64 = f64::MAX_EXP as i64 - 1;
        let bits: [u64; LANES] = from_fn(|i| (self.mantissas[i] * factors[i]).to_bits());
        self.exponents = from_fn(|i| self.exponents[i] + (bits[i] >> FRACTION_BITS) as i64 - BIAS);
        let fraction = |bits: u64| bits & ((1 << FRACTION_BITS) - 1);
        self.mantissas = from_fn(|i| f64::from_bits(fraction(bits[i]) | 1f64.to_bits()));
    }

    #[inline(always)]
    fn ln(self) -> f64 {
        let exponent: i64 = self.exponents.iter().sum();
        self.mantissas.iter().product::<f64>().ln() + exponent as f64 * LN_2
    }
}

/// A closure has the instruction set of its kernel, so it can only be inlined there. With
/// [`std::array::from_fn`] in between, builds without link-time optimisation call it lane by lane.
#[inline(always)]
fn from_fn<T>(mut value: impl FnMut(usize) -> T) -> [T; LANES] {
    [
        value(0),
        value(1),
        value(2),
        value(3),
        value(4),
        value(5),
        value(6),
        value(7),
    ]
}

#[inline(always)]
fn sum(x: [f64; LANES]) -> f64 {
    ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
}

/// Adds `weight` × the column to the totals and `tag` to the tags of its genes. Returns whether a
/// total has lost its precision and must be summed afresh.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn add(column: Column, offers: &mut [Offers], weight: f64, tag: u64) -> bool {
    let mut lost = [0u64; LANES];
    for (block, p) in column.pairs() {
        let Offers { totals, tags } = offers[block];
        let tags: [u64; LANES] =
            from_fn(|i| tags[i].wrapping_add(if p[i] > 0.0 { tag } else { 0 }));
        let is_offered = |i: usize| tags[i] << 32 != 0;
        let sums: [f64; LANES] = from_fn(|i| totals.0[i] + p[i] * weight);
        let is_lost = |i: usize| is_offered(i) & (sums[i] < totals.0[i] * CANCELLATION);
        lost = from_fn(|i| lost[i] | u64::from(is_lost(i)));
        let totals = Lanes(from_fn(|i| if is_offered(i) { sums[i] } else { 0.0 }));
        offers[block] = Offers { totals, tags };
    }
    lost != [0; LANES]
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn copy(blocks: &[u32], from: &[Offers], to: &mut [Offers]) {
    for &block in blocks {
        to[block as usize] = from[block as usize];
    }
}

/// The log of the product of new total / old total over the genes that `free` marks with 1.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn ln_change(blocks: &[u32], old: &[Offers], new: &[Offers], free: &[Lanes]) -> f64 {
    let mut product = Product::ONE;
    let mut least = [1.0; LANES];
    for block in blocks.iter().map(|&block| block as usize) {
        let (old, new, free) = (&old[block], &new[block], &free[block].0);
        let ratios: [f64; LANES] = from_fn(|i| new.totals.0[i] / old.totals.0[i]);
        let ratios: [f64; LANES] = from_fn(|i| if free[i] > 0.0 { ratios[i] } else { 1.0 });
        least = from_fn(|i| {
            if ratios[i] < least[i] {
                ratios[i]
            } else {
                least[i]
            }
        });
        product.multiply(ratios);
    }
    if least.contains(&0.0) {
        return f64::NEG_INFINITY;
    }
    product.ln()
}

/// The log of the factor by which a new cluster would multiply the genes' totals, where a total of
/// zero counts as one.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn ln_gain(column: Column, offers: &[Offers], weight: f64) -> f64 {
    let mut product = Product::ONE;
    for (block, p) in column.pairs() {
        let old = &offers[block].totals.0;
        let or_one = |total: f64| if total > 0.0 { total } else { 1.0 };
        product.multiply(from_fn(|i| or_one(old[i] + p[i] * weight) / or_one(old[i])));
    }
    product.ln()
}

/// The sum, and the sum of squares, of each gene's chance to join a new cluster.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn joiners(column: Column, offers: &[Offers], weight: f64) -> (f64, f64) {
    let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
    for (block, p) in column.pairs() {
        let others = &offers[block].totals.0;
        let chance = |i: usize| p[i] * weight / (others[i] + p[i] * weight + f64::MIN_POSITIVE);
        let chances: [f64; LANES] = from_fn(chance);
        sums = from_fn(|i| sums[i] + chances[i]);
        squares = from_fn(|i| squares[i] + chances[i] * chances[i]);
    }
    (sum(sums), sum(squares))
}

/// As [`joiners`], for a cluster that is part of the totals.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn members(column: Column, offers: &[Offers], weight: f64) -> (f64, f64) {
    let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
    for (block, p) in column.pairs() {
        let totals = &offers[block].totals.0;
        let chances: [f64; LANES] = from_fn(|i| p[i] * weight / (totals[i] + f64::MIN_POSITIVE));
        sums = from_fn(|i| sums[i] + chances[i]);
        squares = from_fn(|i| squares[i] + chances[i] * chances[i]);
    }
    (sum(sums), sum(squares))
}

/// The sum of likelihood / total over the free genes, for a cluster that is part of the totals.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn free_pull(column: Column, offers: &[Offers], free: &[Lanes]) -> f64 {
    let mut sums = [0.0; LANES];
    for (block, p) in column.pairs() {
        let (totals, free) = (&offers[block].totals.0, &free[block].0);
        sums = from_fn(|i| sums[i] + free[i] * p[i] / (totals[i] + f64::MIN_POSITIVE));
    }
    sum(sums)
}

/// Appends the genes of the column that support exactly `clusters` clusters.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn offered_by(column: Column, offers: &[Offers], clusters: u32, genes: &mut Vec<usize>) {
    for (block, p) in column.pairs() {
        let tags = &offers[block].tags;
        let is_found = |i: usize| (p[i] > 0.0) & (tags[i] << 32 == u64::from(clusters) << 32);
        let bits: [u64; LANES] = from_fn(|i| if is_found(i) { 1 << i } else { 0 });
        let mut found = bits.iter().fold(0, |all, bit| all | bit);
        while found != 0 {
            genes.push(block * LANES + found.trailing_zeros() as usize);
            found &= found - 1;
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn thresholds(draws: &[[u64; LANES]], offers: &[Offers], thresholds: &mut [Lanes]) {
    let up_to_one = |bits: u64| 2.0 - f64::from_bits(bits >> 12 | 1f64.to_bits());
    for ((bits, offers), thresholds) in draws.iter().zip(offers).zip(thresholds) {
        *thresholds = Lanes(from_fn(|i| offers.totals.0[i] * up_to_one(bits[i])));
    }
}

/// One cluster's step in drawing all genes at once: a gene is handed from cluster to cluster until
/// their offers have used up its random threshold.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
pub(super) fn claim(
    column: Column,
    topology: TopologyId,
    weight: f64,
    thresholds: &mut [Lanes],
    homes: &mut [[TopologyId; LANES]],
) {
    for (block, p) in column.pairs() {
        let (left, old) = (thresholds[block].0, homes[block]);
        let is_claimed = |i: usize| (left[i] > 0.0) & (p[i] > 0.0);
        homes[block] = from_fn(|i| if is_claimed(i) { topology } else { old[i] });
        thresholds[block] = Lanes(from_fn(|i| left[i] - p[i] * weight));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn kernels_match_plain_sums_over_a_wide_range() {
        const BLOCKS: usize = 40;
        let mut rng = stream(1, 0);
        let blocks: Vec<u32> = (0..BLOCKS as u32).collect();
        let mut draw = |share_present: f64| -> Vec<Lanes> {
            let mut value = |_| match rng.random_bool(share_present) {
                true => 10f64.powf(rng.random_range(-30.0..0.0)),
                false => 0.0,
            };
            (0..BLOCKS).map(|_| Lanes(from_fn(&mut value))).collect()
        };
        let (first, second) = (draw(1.0), draw(0.5));
        let column = |likelihoods| Column {
            blocks: &blocks,
            likelihoods,
        };
        let (first, second) = (column(&first), column(&second));
        let mut offers = vec![Offers::default(); BLOCKS];
        add(first, &mut offers, 2.0, Offers::tag(TopologyId(7)));
        let old = offers.clone();

        let odds = |(gene, p): (usize, f64)| 3.0 * p / (2.0 * first.likelihood(gene));
        let gain: f64 = second.genes().map(|pair| odds(pair).ln_1p()).sum();
        let chance = |pair| odds(pair) / (1.0 + odds(pair));
        let expected: f64 = second.genes().map(chance).sum();
        assert!(gain > 800.0, "the plain product would overflow");
        assert!((ln_gain(second, &offers, 3.0) - gain).abs() < 1e-9);
        assert!((joiners(second, &offers, 3.0).0 - expected).abs() < 1e-9);

        add(second, &mut offers, 3.0, Offers::tag(TopologyId(9)));
        let free = vec![Lanes([1.0; LANES]); BLOCKS];
        assert!((ln_change(&blocks, &old, &offers, &free) - gain).abs() < 1e-9);
        assert!((3.0 * free_pull(second, &offers, &free) - expected).abs() < 1e-9);
        assert!((members(second, &offers, 3.0).0 - expected).abs() < 1e-9);
        let mut shared = Vec::new();
        offered_by(first, &offers, 2, &mut shared);
        assert!(shared.into_iter().eq(second.genes().map(|(gene, _)| gene)));

        let removal = Offers::tag(TopologyId(9)).wrapping_neg();
        assert!(add(second, &mut offers, -3.0, removal), "digits are lost");
        assert_eq!(offers[3].sole_cluster(5), Some(TopologyId(7)));
    }
}
