//! The cost of every cluster at once, by subset sums.
//!
//! The arithmetic wraps: partial sums may overflow, but the costs do not.

use rustc_hash::FxHashMap;

use super::Costs;
use super::terms::{Test, TestId};
use crate::mdc::species_tree::to_bits;
use crate::simd::narrow_kernel;

/// The clusters that have all the species of one bit set and none of another's, with a weight.
#[derive(Clone, Copy)]
struct Cube {
    with: usize,
    without: usize,
    weight: i64,
}

impl Costs {
    /// The costs, indexed by the clusters' bits.
    pub fn of_all_clusters(&self) -> Vec<i64> {
        // Inclusion and exclusion over the smaller of a cube's sets leaves terms that only forbid
        // species, or terms that only need them. The first transform turns the former into the latter.
        let forbids_more = |cube: Cube| cube.without.count_ones() > cube.with.count_ones();
        let mut table = vec![0; 1 << self.species];
        self.for_each_cube(|cube| {
            if forbids_more(cube) {
                expand(&mut table, cube.without, cube.with, cube.weight);
            }
        });
        transform(&mut table, Direction::SignedSupersets);
        self.for_each_cube(|cube| {
            if !forbids_more(cube) {
                expand(&mut table, cube.with, cube.without, cube.weight);
            }
        });
        transform(&mut table, Direction::Subsets);
        table
    }

    fn for_each_cube(&self, mut visit: impl FnMut(Cube)) {
        let bits = |test: TestId| to_bits(&self.tests.needs[test as usize]);
        for &(weight, test) in &self.total.terms {
            visit(Cube {
                with: bits(test),
                without: 0,
                weight,
            });
            // An `Any` has now been counted for all clusters; those that fail it are taken off.
            if let Test::Any(options) = &self.tests.list[test as usize] {
                let (without, signs) = none_of(options.iter().map(|&o| bits(o)).collect());
                for (with, sign) in signs {
                    visit(Cube {
                        with,
                        without,
                        weight: weight.wrapping_mul(-sign),
                    });
                }
            }
        }
    }
}

/// "The cluster contains none of these sets", as the single species that it must lack, times a
/// signed sum of sets that it contains.
fn none_of(mut sets: Vec<usize>) -> (usize, FxHashMap<usize, i64>) {
    let singles = sets.iter().filter(|set| set.is_power_of_two());
    let without = singles.fold(0, |all, single| all | single);
    sets.retain(|set| set & without == 0);
    // Small sets first, since they cancel their supersets.
    sets.sort_unstable_by_key(|set| set.count_ones());
    let mut signs = FxHashMap::from_iter([(0, 1)]);
    for set in sets {
        for (with, sign) in signs.clone() {
            *signs.entry(with | set).or_default() -= sign;
        }
        signs.retain(|_, sign| *sign != 0);
    }
    (without, signs)
}

/// Adds the weight to `fixed` joined with each subset of `varied`, negated for odd subsets.
fn expand(table: &mut [i64], fixed: usize, varied: usize, weight: i64) {
    for subset in subsets(varied) {
        let sign = if subset.count_ones() % 2 == 0 { 1 } else { -1 };
        let cell = &mut table[fixed | subset];
        *cell = cell.wrapping_add(weight.wrapping_mul(sign));
    }
}

/// From the whole set down to the empty one.
#[inline(always)]
pub(in crate::mdc) fn subsets(set: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), move |&subset| Some(subset.checked_sub(1)? & set))
}

#[derive(Clone, Copy)]
enum Direction {
    /// Each cell becomes the sum over its subsets.
    Subsets,
    /// Each cell becomes the sum over its supersets, negated if it has an odd number of species.
    SignedSupersets,
}

fn transform(table: &mut [i64], direction: Direction) {
    const CACHED: usize = 1 << 12;
    if table.len() <= CACHED {
        let halves = (0..table.len().ilog2()).map(|bit| 1 << bit);
        return halves.for_each(|half| combine_halves(table, half, direction));
    }
    let (without, with) = table.split_at_mut(table.len() / 2);
    rayon::join(
        || transform(without, direction),
        || transform(with, direction),
    );
    combine_halves(table, table.len() / 2, direction);
}

narrow_kernel!(
    fn combine_halves(table: &mut [i64], half: usize, direction: Direction) {
        for part in table.chunks_exact_mut(2 * half) {
            let (without, with) = part.split_at_mut(half);
            for (without, with) in without.iter_mut().zip(with) {
                let sum = without.wrapping_add(*with);
                match direction {
                    Direction::Subsets => *with = sum,
                    Direction::SignedSupersets => (*without, *with) = (sum, with.wrapping_neg()),
                }
            }
        }
    }
);

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(16))]

        #[test]
        fn transforms_match_their_definitions(
            table in (0..8_u32).prop_flat_map(|species| vec(-1000..1000_i64, 1 << species)),
        ) {
            let (mut below, mut above) = (table.clone(), table.clone());
            transform(&mut below, Direction::Subsets);
            transform(&mut above, Direction::SignedSupersets);
            for set in 0..table.len() {
                let sum = |sharing: &dyn Fn(usize) -> usize| -> i64 {
                    let others = (0..table.len()).filter(|&other| set & other == sharing(other));
                    others.map(|other| table[other]).sum()
                };
                prop_assert_eq!(below[set], sum(&|other| other));
                prop_assert_eq!(above[set], sum(&|_| set) * (-1_i64).pow(set.count_ones()));
            }
        }
    }
}
