//! The two inner loops, each over eight values of v at once.
//!
//! Neither fuses a multiplication with an addition, so vector width never changes a bit.

use std::array::from_fn;
use std::f64::consts::LN_2;

use super::rule::Node;
use crate::simd::kernel;

pub(super) const LANES: usize = 8;
pub(super) type Lanes = [f64; LANES];

/// A gene's likelihood if it has the resolution that is being counted, and if it has another.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Factor {
    pub miss: Lanes,
    pub hit: f64,
}

/// The probabilities of one count, in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Cell(pub Lanes);

kernel!(
    /// Σ ln(u hit + (1 − u) miss).
    pub(super) fn ln_likelihood(factors: &[Factor], u: &Node) -> Lanes {
        const CHUNK: usize = 32;
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        let one = 1f64.to_bits();
        let (mut fraction, mut exponent, mut slow) = ([1.0; LANES], [0i64; LANES], [0.0; LANES]);
        let term = |factor: &Factor, i: usize| u.x * factor.hit + u.rest * factor.miss[i];
        for chunk in factors.chunks(CHUNK) {
            let mut product: Lanes = fraction;
            for factor in chunk {
                product = from_fn(|i| product[i] * term(factor, i));
            }
            // No term is above one, so a product that ends in range never left it.
            if product.iter().fold(false, |any, &p| any | (p < 1e-300)) {
                for factor in chunk {
                    slow = from_fn(|i| slow[i] + term(factor, i).ln());
                }
                continue;
            }
            let bits = product.map(f64::to_bits);
            exponent = from_fn(|i| exponent[i] + ((bits[i] as i64 - one as i64) >> FRACTION_BITS));
            fraction = from_fn(|i| f64::from_bits(bits[i] & ((1 << FRACTION_BITS) - 1) | one));
        }
        from_fn(|i| fraction[i].ln() + exponent[i] as f64 * LN_2 + slow[i])
    }
);

#[inline(always)]
fn chances(factor: &Factor, u: &Node) -> (Lanes, Lanes) {
    let (hit, miss) = (u.x * factor.hit, factor.miss.map(|miss| u.rest * miss));
    let scale = miss.map(|miss| 1.0 / (hit + miss));
    (from_fn(|i| hit * scale[i]), from_fn(|i| miss[i] * scale[i]))
}

kernel!(
    /// The variance of the number of hits given u, in the lane where it is largest.
    pub(super) fn largest_variance(factors: &[Factor], u: &Node) -> f64 {
        let mut sum = [0.0; LANES];
        for factor in factors {
            let (hit, miss) = chances(factor, u);
            sum = from_fn(|i| sum[i] + hit[i] * miss[i]);
        }
        sum.into_iter().fold(0.0, f64::max)
    }
);

kernel!(
    /// The distribution of the number of hits given u, as its first count and the probabilities from
    /// there on. Ends below `floor` are dropped on the way, so each probability is a lower bound.
    pub(super) fn count_hits(factors: &[Factor], u: &Node, floor: f64) -> (usize, Vec<Cell>) {
        const GENES_A_PASS: usize = 4;
        let mut cells = Vec::with_capacity(factors.len() + GENES_A_PASS + 1);
        cells.push(Cell([1.0; LANES]));
        let mut first = 0;
        let is_negligible = |cell: &Cell| cell.0.iter().fold(true, |all, &p| all & (p < floor));
        let mut possible = factors.iter().filter(|factor| factor.hit > 0.0).peekable();
        while possible.peek().is_some() {
            let mut genes = [([0.0; LANES], [1.0; LANES]); GENES_A_PASS];
            for (gene, factor) in genes.iter_mut().zip(&mut possible) {
                *gene = chances(factor, u);
            }
            cells.extend([Cell([0.0; LANES]); GENES_A_PASS]);
            let mut carried = [[0.0; LANES]; GENES_A_PASS];
            for cell in &mut cells[first..] {
                let mut value = cell.0;
                for ((hit, miss), carried) in genes.iter().zip(&mut carried) {
                    let old = value;
                    value = from_fn(|i| old[i] * miss[i] + carried[i]);
                    *carried = from_fn(|i| old[i] * hit[i]);
                }
                cell.0 = value;
                // Stops the compiler from vectorising across cells, which is several times slower.
                std::hint::black_box(());
            }
            while cells.last().is_some_and(is_negligible) {
                cells.pop();
            }
            while is_negligible(&cells[first]) {
                first += 1;
            }
        }
        cells.drain(..first);
        (first, cells)
    }
);

#[cfg(test)]
mod tests {
    use proptest::array::uniform8;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    /// Some are small enough for a product of a few to underflow.
    fn likelihood() -> impl Strategy<Value = f64> {
        prop_oneof![3 => 0.01..1.0, 1 => (-200.0..0.0).prop_map(f64::exp)]
    }

    proptest! {
        #![proptest_config(cases(32))]

        #[test]
        fn each_lane_matches_plain_arithmetic(
            genes in vec((uniform8(likelihood()), prop_oneof![Just(0.0), likelihood()]), 1..80),
            x in 0.01..0.99_f64,
        ) {
            let factors = Vec::from_iter(genes.iter().map(|&(miss, hit)| Factor { miss, hit }));
            let u = Node { x, rest: 1.0 - x, ln_x: x.ln(), ln_rest: (-x).ln_1p(), ln_weight: 0.0 };
            let (lns, (first, cells)) = (ln_likelihood(&factors, &u), count_hits(&factors, &u, 1e-18));
            let mut largest = 0.0_f64;
            for lane in 0..LANES {
                let (mut ln, mut variance, mut counts) = (0.0, 0.0, vec![1.0]);
                for (miss, hit) in &genes {
                    let total = x * hit + (1.0 - x) * miss[lane];
                    let p = x * hit / total;
                    (ln, variance) = (ln + total.ln(), variance + p * (1.0 - p));
                    counts.push(0.0);
                    for count in (0..counts.len()).rev() {
                        let fewer = count.checked_sub(1).map_or(0.0, |fewer| counts[fewer]);
                        counts[count] = counts[count] * (1.0 - p) + fewer * p;
                    }
                }
                largest = largest.max(variance);
                prop_assert!((lns[lane] - ln).abs() < 1e-9);
                for (count, expected) in counts.into_iter().enumerate() {
                    let cell = count.checked_sub(first).and_then(|at| cells.get(at));
                    prop_assert!((cell.map_or(0.0, |cell| cell.0[lane]) - expected).abs() < 1e-12);
                }
            }
            prop_assert!((largest_variance(&factors, &u) - largest).abs() < 1e-12);
        }
    }
}
