//! The inner loop of the exact search: a subset convolution with sums and minima.

use std::array::from_fn;

use crate::mdc::cost::subsets;
use crate::simd::kernel;

/// The species whose subsets form one block.
pub(super) const BLOCK_BITS: usize = 8;
pub(super) const BLOCK: usize = 1 << BLOCK_BITS;
const LANES: usize = 8;

pub(super) type Block<T> = [T; BLOCK];

/// A score. The narrow type is more than twice as fast, where the bound fits in it.
pub(in crate::mdc) trait Cell:
    Copy + Ord + Send + Sync + Into<i64> + TryFrom<i64>
{
    /// Stands for any score above the bound. A sum of three does not overflow.
    const HOPELESS: Self;

    fn plus(self, other: Self) -> Self;
}

impl Cell for i32 {
    const HOPELESS: Self = Self::MAX / 4;

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }
}

impl Cell for i64 {
    const HOPELESS: Self = Self::MAX / 4;

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes<T>([T; LANES]);

impl<T: Cell> Lanes<T> {
    #[inline(always)]
    fn lower_to_sum(&mut self, a: &Self, b: &Self) {
        self.0 = from_fn(|lane| self.0[lane].min(a.0[lane].plus(b.0[lane])));
    }
}

kernel!(
    /// For each set, the least `a[part] + b[rest]` over its divisions and over the pairs `[a, b]`.
    ///
    /// Each lane takes a pair, and the subsets of the two lowest species stay in registers.
    pub(super) fn least_sums<T: Cell>(pairs: &[[&Block<T>; 2]]) -> Block<T> {
        let mut least = [[Lanes([T::HOPELESS; LANES]); 4]; BLOCK / 4];
        let mut sides = [least; 2];
        for batch in pairs.chunks(LANES) {
            for (side, cells) in sides.iter_mut().enumerate() {
                let blocks: [_; LANES] = from_fn(|lane| batch[lane.min(batch.len() - 1)][side]);
                for (set, cell) in cells.as_flattened_mut().iter_mut().enumerate() {
                    cell.0 = from_fn(|lane| blocks[lane][set]);
                }
            }
            for (set, least) in least.iter_mut().enumerate() {
                let mut held = *least;
                for part in subsets(set) {
                    let (a, b) = (&sides[0][part], &sides[1][set ^ part]);
                    held[0].lower_to_sum(&a[0], &b[0]);
                    held[1].lower_to_sum(&a[0], &b[1]);
                    held[1].lower_to_sum(&a[1], &b[0]);
                    held[2].lower_to_sum(&a[0], &b[2]);
                    held[2].lower_to_sum(&a[2], &b[0]);
                    held[3].lower_to_sum(&a[0], &b[3]);
                    held[3].lower_to_sum(&a[1], &b[2]);
                    held[3].lower_to_sum(&a[2], &b[1]);
                    held[3].lower_to_sum(&a[3], &b[0]);
                }
                *least = held;
            }
        }
        from_fn(|set| (least[set / 4][set % 4].0.into_iter()).fold(T::HOPELESS, T::min))
    }
);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;
    use crate::simd::cases;

    fn matches_plain_loops<T: Cell + From<i32> + std::fmt::Debug>(count: usize, seed: u64) {
        let mut rng = stream(seed, 0);
        let mut block = || from_fn(|_| T::from(rng.random_range(0..1_000_000)));
        let blocks: Vec<[Block<T>; 2]> = (0..count).map(|_| [block(), block()]).collect();
        let plain: Block<T> = from_fn(|set| {
            let parts = (0..BLOCK).filter(|part| part & !set == 0);
            let sums = parts
                .flat_map(|part| (blocks.iter()).map(move |[a, b]| a[part].plus(b[set - part])));
            sums.min().unwrap()
        });
        let pairs: Vec<_> = blocks.iter().map(|pair| pair.each_ref()).collect();
        assert_eq!(least_sums(&pairs), plain);
    }

    proptest! {
        #![proptest_config(cases(8))]

        #[test]
        fn both_widths_match_plain_loops(count in 1..=2 * LANES + 3, seed in any::<u64>()) {
            matches_plain_loops::<i32>(count, seed);
            matches_plain_loops::<i64>(count, seed);
        }
    }
}
