//! Many clusters at once, one in each bit.

use std::array::from_fn;

use super::terms::{Formula, Test};
use crate::mdc::species_tree::{all_species, smaller_side};
use crate::simd::kernel;
use crate::tree::TaxonSet;

const WORDS: usize = 8;
pub(super) const LANES: usize = 64 * WORDS;

/// A yes or no for each of [`LANES`] clusters.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(align(64))]
pub(super) struct Mask([u64; WORDS]);

impl Mask {
    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] | other.0[word]))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self(from_fn(|word| self.0[word] ^ other.0[word]))
    }
}

/// For each species, which of at most [`LANES`] clusters have it.
pub(super) fn columns(clusters: &[TaxonSet], species: usize) -> Vec<Mask> {
    let all = all_species(species);
    let (mut columns, mut inverted) = (vec![Mask::default(); species], Mask::default());
    for (lane, cluster) in clusters.iter().enumerate() {
        let (side, is_others) = smaller_side(cluster, &all);
        inverted.0[lane / 64] |= u64::from(is_others) << (lane % 64);
        for taxon in side.iter() {
            columns[taxon.index()].0[lane / 64] |= 1 << (lane % 64);
        }
    }
    columns.into_iter().map(|own| own.xor(inverted)).collect()
}

kernel!(
    /// Extends the species' columns to say which clusters pass each test.
    pub(super) fn run_tests(tests: &[Test], passed: &mut Vec<Mask>) {
        passed.reserve(tests.len() - passed.len());
        for test in &tests[passed.len()..] {
            let mut mask = Mask::default();
            match test {
                Test::Species => unreachable!("the species come first"),
                Test::Both(a, b) => mask = passed[*a as usize].and(passed[*b as usize]),
                Test::Any(options) => {
                    for &option in options {
                        mask = mask.or(passed[option as usize]);
                    }
                }
            }
            passed.push(mask);
        }
    }
);

kernel!(
    /// The formula's value for each cluster. Tests of one weight are first counted by carry-save
    /// addition, at one full adder a test.
    pub(super) fn evaluate(formula: &Formula, passed: &[Mask]) -> [i64; LANES] {
        let mut sums = [0; LANES];
        let mut digits = [Mask::default(); u32::BITS as usize];
        // Level `i` holds a mask while bit `i` of the count is set.
        let mut waiting = digits;
        for group in formula.terms.chunk_by(|a, b| a.0 == b.0) {
            for (count, &(_, test)) in group.iter().enumerate() {
                let mut carry = passed[test as usize];
                let levels = count.trailing_ones() as usize;
                for (digit, &other) in digits[..levels].iter_mut().zip(&waiting) {
                    let (odd, both) = (digit.xor(other), digit.and(other));
                    (*digit, carry) = (odd.xor(carry), both.or(odd.and(carry)));
                }
                waiting[levels] = carry;
            }
            let top = group.len().ilog2() as usize;
            for level in 0..=top {
                let weight = group[0].0 << level;
                if level < top {
                    add_where(&mut sums, std::mem::take(&mut digits[level]), weight);
                }
                if group.len() >> level & 1 == 1 {
                    add_where(&mut sums, waiting[level], weight);
                }
            }
        }
        sums
    }
);

#[inline(always)]
fn add_where(sums: &mut [i64; LANES], mask: Mask, weight: i64) {
    const BITS: [u64; 64] = {
        let mut bits = [0; 64];
        let mut bit = 0;
        while bit < 64 {
            bits[bit] = 1 << bit;
            bit += 1;
        }
        bits
    };
    for (sums, word) in sums.as_chunks_mut::<64>().0.iter_mut().zip(mask.0) {
        if word != 0 {
            for (sum, bit) in sums.iter_mut().zip(&BITS) {
                *sum = sum.wrapping_add(if word & bit == 0 { 0 } else { weight });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(32))]

        #[test]
        fn carry_save_sums_match_plain_ones(
            words in any::<[[u64; WORDS]; 16]>(),
            terms in vec((-3..4_i64, 0..16_u32), 0..200),
        ) {
            let sums = evaluate(&Formula::new(terms.iter().copied()), &words.map(Mask));
            for (lane, sum) in sums.into_iter().enumerate() {
                let passes = |test: u32| words[test as usize][lane / 64] >> (lane % 64) & 1 == 1;
                let passed = terms.iter().filter(|term| passes(term.1));
                prop_assert_eq!(sum, passed.map(|term| term.0).sum::<i64>());
            }
        }

        #[test]
        fn tests_combine_word_by_word(words in any::<[[u64; WORDS]; 3]>()) {
            let [a, b, c] = words;
            let mut tests = Vec::from(words.map(|_| Test::Species));
            tests.extend([Test::Both(0, 1), Test::Any([2, 3].into())]);
            let mut passed = Vec::from(words.map(Mask));
            run_tests(&tests, &mut passed);
            prop_assert_eq!(passed[4].0, from_fn(|word| a[word] & b[word] | c[word]));
        }
    }
}
