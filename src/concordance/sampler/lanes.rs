//! Vector kernels over genes, which sit side by side in blocks of [`LANES`].
//!
//! Each kernel is compiled for several instruction sets and chosen at run time. All of them do the
//! same arithmetic in the same order, so a seed gives one result on every processor.

use std::f64::consts::LN_2;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};
use fearless_simd_macros::simd;
use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::posterior::TopologyId;

pub(super) const LANES: usize = 8;

/// A subtraction that leaves less than this share of a sum has lost too many digits.
const CANCELLATION: f64 = 1e-7;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const ONE_BITS: u64 = 1f64.to_bits();

/// One number for each gene of a block.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }
}

/// The likelihood of one topology in every gene. Blocks that are all zero are left out.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub blocks: &'a [u32],
    pub likelihoods: &'a [Lanes],
    /// The genes of blocks that are too empty to be worth a vector, in order. Chains have none.
    pub scattered: &'a [(u32, f64)],
}

impl<'a> Column<'a> {
    #[inline(always)]
    fn pairs(self) -> impl Iterator<Item = (usize, &'a Lanes)> {
        let pairs = self.blocks.iter().zip(self.likelihoods);
        pairs.map(|(&block, lanes)| (block as usize, lanes))
    }

    /// Each scattered gene's block, its lane and its likelihood.
    #[inline(always)]
    fn singles(self) -> impl Iterator<Item = (usize, usize, f64)> {
        let place = |&(gene, p): &(u32, f64)| (gene as usize / LANES, gene as usize % LANES, p);
        self.scattered.iter().map(place)
    }

    /// The blocks in which it has a gene, some more than once.
    #[inline(always)]
    pub fn touched_blocks(self) -> impl Iterator<Item = u32> {
        let of_singles = self.singles().map(|single| single.0 as u32);
        self.blocks.iter().copied().chain(of_singles)
    }

    pub fn most_genes(self) -> usize {
        self.blocks.len() * LANES + self.scattered.len()
    }

    pub fn likelihood(self, gene: usize) -> f64 {
        match self.blocks.binary_search(&((gene / LANES) as u32)) {
            Ok(index) => self.likelihoods[index].0[gene % LANES],
            Err(_) => (self
                .scattered
                .binary_search_by_key(&(gene as u32), |entry| entry.0))
            .map_or(0.0, |index| self.scattered[index].1),
        }
    }

    /// The genes that support the topology, with their likelihoods. The scattered come last.
    pub fn genes(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        let genes = |(block, lanes): (usize, &'a Lanes)| (block * LANES..).zip(lanes.0);
        let scattered = self.scattered.iter().map(|&(gene, p)| (gene as usize, p));
        let in_blocks = self.pairs().flat_map(genes).filter(|&(_, p)| p > 0.0);
        in_blocks.chain(scattered)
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

    #[inline(always)]
    fn tags<S: Simd>(&self, simd: S) -> u64x8<S> {
        u64x8::load_array_ref(simd, &self.tags)
    }

    pub fn cluster_count(&self, lane: usize) -> u32 {
        self.tags[lane] as u32
    }

    pub fn sole_cluster(&self, lane: usize) -> Option<TopologyId> {
        (self.cluster_count(lane) == 1).then(|| TopologyId((self.tags[lane] >> 32) as u32))
    }
}

/// A product of positive factors that cannot overflow: exponents are summed apart.
struct Product<S: Simd> {
    mantissas: f64x8<S>,
    /// Each with the bias of every factor's exponent.
    exponents: u64x8<S>,
    factors: u64,
}

impl<S: Simd> Product<S> {
    #[inline(always)]
    fn one(simd: S) -> Self {
        Self {
            mantissas: all(simd, 1.0),
            exponents: u64x8::splat(simd, 0),
            factors: 0,
        }
    }

    #[inline(always)]
    fn multiply(&mut self, factors: f64x8<S>) {
        let bits: u64x8<S> = (self.mantissas * factors).bitcast();
        self.exponents += bits >> FRACTION_BITS;
        self.mantissas = (bits & ((1 << FRACTION_BITS) - 1) | ONE_BITS).bitcast();
        self.factors += LANES as u64;
    }

    #[inline(always)]
    fn ln(self) -> f64 {
        let bias = self.factors * (ONE_BITS >> FRACTION_BITS);
        let exponent = self.exponents.reduce_sum() as i64 - bias as i64;
        let x = self.mantissas.to_array();
        let mantissa = ((x[0] * x[4]) * (x[2] * x[6])) * ((x[1] * x[5]) * (x[3] * x[7]));
        mantissa.ln() + exponent as f64 * LN_2
    }
}

#[inline(always)]
fn all<S: Simd>(simd: S, value: f64) -> f64x8<S> {
    f64x8::splat(simd, value)
}

/// Adds `weight` × the column to the totals and `tag` to the tags of its genes. Returns whether a
/// total has lost its precision and must be summed afresh.
#[simd]
pub(super) fn add<S: Simd>(
    simd: S,
    column: Column,
    offers: &mut [Offers],
    (weight, tag): (f64, u64),
) -> bool {
    let (zero, mut lost) = (u64x8::splat(simd, 0), mask64x8::splat(simd, false));
    for (block, p) in column.pairs() {
        let (p, offers) = (p.load(simd), &mut offers[block]);
        let totals = offers.totals.load(simd);
        let tags = offers.tags(simd) + p.simd_gt(0.0).select(zero + tag, zero);
        let (is_bare, sums) = ((tags << 32).simd_eq(0), totals + p * weight);
        lost |= !is_bare & sums.simd_lt(totals * CANCELLATION);
        offers.totals = Lanes(is_bare.select(all(simd, 0.0), sums).to_array());
        offers.tags = tags.to_array();
    }
    let mut is_lost = lost.any_true();
    for (block, lane, p) in column.singles() {
        let Offers { totals, tags } = &mut offers[block];
        let (total, sum) = (totals.0[lane], totals.0[lane] + p * weight);
        tags[lane] = tags[lane].wrapping_add(tag);
        let is_housed = tags[lane] as u32 > 0;
        is_lost |= is_housed & (sum < total * CANCELLATION);
        totals.0[lane] = f64::from_bits(sum.to_bits() * u64::from(is_housed));
    }
    is_lost
}

#[simd]
pub(super) fn copy<S: Simd>(_simd: S, blocks: &[u32], from: &[Offers], to: &mut [Offers]) {
    for &block in blocks {
        to[block as usize] = from[block as usize];
    }
}

/// The log of the product of new total / old total over the genes that `free` marks with 1.
#[simd]
pub(super) fn ln_change<S: Simd>(
    simd: S,
    blocks: &[u32],
    [old, new]: [&[Offers]; 2],
    free: &[Lanes],
) -> f64 {
    let (mut product, mut homeless) = (Product::one(simd), mask64x8::splat(simd, false));
    for block in blocks.iter().map(|&block| block as usize) {
        let ratios = new[block].totals.load(simd) / old[block].totals.load(simd);
        let is_free = free[block].load(simd).simd_gt(0.0);
        let ratios = is_free.select(ratios, all(simd, 1.0));
        homeless |= ratios.simd_eq(0.0);
        product.multiply(ratios);
    }
    if homeless.any_true() {
        return f64::NEG_INFINITY;
    }
    product.ln()
}

/// The log of the factor by which a new cluster would multiply the genes' totals, where a total of
/// zero counts as one.
#[simd]
pub(super) fn ln_gain<S: Simd>(simd: S, column: Column, offers: &[Offers], weight: f64) -> f64 {
    let mut product = Product::one(simd);
    for_each_vector(
        simd,
        column,
        offers,
        #[inline(always)]
        |p, old| {
            product.multiply(or_one(old + p * weight) / or_one(old));
        },
    );
    product.ln()
}

/// Visits the likelihoods and totals of a column's genes, and those of some that do not support it.
#[inline(always)]
fn for_each_vector<S: Simd>(
    simd: S,
    column: Column,
    offers: &[Offers],
    mut visit: impl FnMut(f64x8<S>, f64x8<S>),
) {
    for (block, p) in column.pairs() {
        visit(p.load(simd), offers[block].totals.load(simd));
    }
    for genes in column.scattered.chunks(LANES) {
        // The last gene fills the spare lanes, since a branch on their number is hard to foresee.
        let entry = |lane: usize| genes[lane.min(genes.len() - 1)];
        let total = |gene: usize| offers[gene / LANES].totals.0[gene % LANES];
        let (mut p, mut totals) = ([0.0; LANES], [0.0; LANES]);
        for lane in 0..LANES {
            (p[lane], totals[lane]) = (entry(lane).1, total(entry(lane).0 as usize));
        }
        let is_used = mask64x8::from_bitmask(simd, (1 << genes.len()) - 1);
        let p = is_used.select(Lanes(p).load(simd), all(simd, 0.0));
        visit(p, Lanes(totals).load(simd));
    }
}

#[inline(always)]
fn or_one<S: Simd>(totals: f64x8<S>) -> f64x8<S> {
    totals.simd_gt(0.0).select(totals, all(totals.simd, 1.0))
}

/// The sum, and the sum of squares, of each gene's chance to join a new cluster.
#[simd]
pub(super) fn joiners<S: Simd>(
    simd: S,
    column: Column,
    offers: &[Offers],
    weight: f64,
) -> (f64, f64) {
    chances::<S, true>(simd, column, offers, weight)
}

/// As [`joiners`], for a cluster that is part of the totals.
#[simd]
pub(super) fn members<S: Simd>(
    simd: S,
    column: Column,
    offers: &[Offers],
    weight: f64,
) -> (f64, f64) {
    chances::<S, false>(simd, column, offers, weight)
}

#[inline(always)]
fn chances<S: Simd, const IS_NEW: bool>(
    simd: S,
    column: Column,
    offers: &[Offers],
    weight: f64,
) -> (f64, f64) {
    let (mut sums, mut squares) = (all(simd, 0.0), all(simd, 0.0));
    for_each_vector(
        simd,
        column,
        offers,
        #[inline(always)]
        |p, totals| {
            let offer = p * weight;
            let totals = if IS_NEW { totals + offer } else { totals };
            let chances = offer / (totals + f64::MIN_POSITIVE);
            sums += chances;
            squares += chances * chances;
        },
    );
    (sums.reduce_sum(), squares.reduce_sum())
}

/// The sum of likelihood / total over the free genes, for a cluster that is part of the totals.
#[simd]
pub(super) fn free_pull<S: Simd>(
    simd: S,
    column: Column,
    offers: &[Offers],
    free: &[Lanes],
) -> f64 {
    let mut sums = all(simd, 0.0);
    for (block, p) in column.pairs() {
        let totals = offers[block].totals.load(simd);
        sums += free[block].load(simd) * p.load(simd) / (totals + f64::MIN_POSITIVE);
    }
    let of_single = |(block, lane, p): (usize, usize, f64)| {
        free[block].0[lane] * p / (offers[block].totals.0[lane] + f64::MIN_POSITIVE)
    };
    sums.reduce_sum() + column.singles().map(of_single).sum::<f64>()
}

/// Appends the genes of the column that support exactly `clusters` clusters, in order.
#[simd]
pub(super) fn offered_by<S: Simd>(
    simd: S,
    column: Column,
    (offers, clusters): (&[Offers], u32),
    genes: &mut Vec<usize>,
) {
    for (block, p) in column.pairs() {
        let has_as_many = (offers[block].tags(simd) << 32).simd_eq(u64::from(clusters) << 32);
        let mut found = (p.load(simd).simd_gt(0.0) & has_as_many).to_bitmask();
        while found != 0 {
            genes.push(block * LANES + found.trailing_zeros() as usize);
            found &= found - 1;
        }
    }
    let in_blocks = genes.len();
    for (block, lane, _) in column.singles() {
        if offers[block].cluster_count(lane) == clusters {
            genes.push(block * LANES + lane);
        }
    }
    if in_blocks > 0 && genes.len() > in_blocks {
        genes.sort_unstable();
    }
}

#[simd]
pub(super) fn thresholds<S: Simd>(
    simd: S,
    draws: &[[u64; LANES]],
    offers: &[Offers],
    thresholds: &mut [Lanes],
) {
    for ((bits, offers), thresholds) in draws.iter().zip(offers).zip(thresholds) {
        let fractions = u64x8::load_array_ref(simd, bits) >> (u64::BITS - FRACTION_BITS);
        let up_to_one = all(simd, 2.0) - (fractions | ONE_BITS).bitcast::<f64x8<S>>();
        *thresholds = Lanes((offers.totals.load(simd) * up_to_one).to_array());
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
    debug_assert!(column.scattered.is_empty(), "only chains draw homes so");
    for (block, Lanes(p)) in column.pairs() {
        let (mut left, mut home) = (thresholds[block].0, homes[block]);
        for i in 0..LANES {
            let is_claimed = (left[i] > 0.0) & (p[i] > 0.0);
            home[i] = if is_claimed { topology } else { home[i] };
            left[i] -= p[i] * weight;
        }
        (thresholds[block], homes[block]) = (Lanes(left), home);
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use fearless_simd::{Level, dispatch};
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn kernels_match_plain_sums_and_are_the_same_on_every_processor() {
        let best = dispatch!(Level::new(), simd => check_kernels(simd));
        assert_eq!(
            best,
            dispatch!(Level::baseline(), simd => check_kernels(simd))
        );
    }

    fn check_kernels<S: Simd>(simd: S) -> [f64; 5] {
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
            scattered: &[],
        };
        let (first, second) = (column(&first), column(&second));
        let mut offers = vec![Offers::default(); BLOCKS];
        add(simd, first, &mut offers, (2.0, Offers::tag(TopologyId(7))));
        let old = offers.clone();

        let odds = |(gene, p): (usize, f64)| 3.0 * p / (2.0 * first.likelihood(gene));
        let gain: f64 = second.genes().map(|pair| odds(pair).ln_1p()).sum();
        let chance = |pair| odds(pair) / (1.0 + odds(pair));
        let expected: f64 = second.genes().map(chance).sum();
        assert!(gain > 800.0, "the plain product would overflow");

        add(simd, second, &mut offers, (3.0, Offers::tag(TopologyId(9))));
        let free = vec![Lanes([1.0; LANES]); BLOCKS];
        let found = [
            ln_gain(simd, second, &old, 3.0),
            ln_change(simd, &blocks, [&old, &offers], &free),
            joiners(simd, second, &old, 3.0).0,
            members(simd, second, &offers, 3.0).0,
            3.0 * free_pull(simd, second, &offers, &free),
        ];
        for (found, right) in found.iter().zip([gain, gain, expected, expected, expected]) {
            assert!((found - right).abs() < 1e-9);
        }
        let mut shared = Vec::new();
        offered_by(simd, first, (&offers, 2), &mut shared);
        assert!(shared.into_iter().eq(second.genes().map(|(gene, _)| gene)));

        let removal = Offers::tag(TopologyId(9)).wrapping_neg();
        let has_lost_digits = add(simd, second, &mut offers, (-3.0, removal));
        assert!(has_lost_digits);
        assert_eq!(offers[3].sole_cluster(5), Some(TopologyId(7)));
        found
    }
}
