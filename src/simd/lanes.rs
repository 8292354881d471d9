//! Arithmetic on eight numbers at once, for kernels to inline.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::ops::{Add, Div, Mul, Sub};

pub(crate) const LANES: usize = 8;

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const FRACTION: u64 = (1 << FRACTION_BITS) - 1;
const BIAS: u64 = 1023;
/// Whole numbers added to this stand in its lowest bits.
const TWO_TO_52: f64 = (1u64 << FRACTION_BITS) as f64;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

macro_rules! operator {
    ($name:ident, $method:ident, $sign:tt) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| a $sign b)
            }
        }
        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $sign Self::all(other)
            }
        }
    };
}
operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl Lanes {
    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    fn with_bits(self, change: impl Fn(u64) -> u64) -> Self {
        self.zip(self, |value, _| f64::from_bits(change(value.to_bits())))
    }

    /// Passes the lanes through memory. That shows the compiler which numbers form a vector, where
    /// it would otherwise pair up sums that merely look alike.
    #[inline(always)]
    pub fn pinned(self) -> Self {
        *std::hint::black_box(&self)
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let halves: [f64; 4] = from_fn(|lane| self.0[lane] + self.0[lane + 4]);
        (halves[0] + halves[2]) + (halves[1] + halves[3])
    }

    /// The floor of the binary logarithm of positive numbers.
    #[inline(always)]
    pub fn exponent(self) -> Self {
        self.with_bits(|bits| bits >> FRACTION_BITS | TWO_TO_52.to_bits())
            - (TWO_TO_52 + BIAS as f64)
    }

    /// What is left, from 1 to 2, without the [`Self::exponent`].
    #[inline(always)]
    pub fn fraction(self) -> Self {
        self.with_bits(|bits| bits & FRACTION | BIAS << FRACTION_BITS)
    }

    /// Two to the power of whole numbers from −1022 to 1023.
    #[inline(always)]
    pub fn power_of_two(self) -> Self {
        (self + (TWO_TO_52 + BIAS as f64)).with_bits(|bits| bits << FRACTION_BITS)
    }

    /// For normal, positive numbers: ln m = 2 artanh((m − 1) / (m + 1)), with m near 1.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let lowest = FRAC_1_SQRT_2.to_bits();
        let shifted = self.with_bits(|bits| bits.wrapping_add(1f64.to_bits() - lowest));
        let near_one = shifted.with_bits(|bits| (bits & FRACTION) + lowest);
        let ratio = (near_one - 1.0) / (near_one + 1.0);
        let (square, mut series) = (ratio * ratio, Self::all(2.0 / 19.0));
        for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * square + 2.0 / odd;
        }
        shifted.exponent() * LN_2 + series * ratio
    }

    /// eˣ − 1 for x ≤ 0, with no loss of digits near 0.
    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        const ROUNDER: f64 = 1.5 * TWO_TO_52;
        const TAYLOR: [f64; 13] = {
            let (mut terms, mut order) = ([1.0; 13], 1);
            while order < terms.len() {
                terms[order] = terms[order - 1] / (order + 1) as f64;
                order += 1;
            }
            terms
        };
        let clamped = self.max(Self::all(-60.0));
        let doublings = (clamped * LOG2_E + ROUNDER) - ROUNDER;
        let rest = clamped - doublings * LN_2;
        // Odd and even terms apart, to halve the chain of dependent steps.
        let square = rest * rest;
        let (mut odd, mut even) = (Self::all(TAYLOR[12]), Self::all(0.0));
        for pair in (0..6).rev() {
            odd = odd * square + TAYLOR[2 * pair];
            even = even * square + TAYLOR[2 * pair + 1];
        }
        let power = doublings.power_of_two();
        power * (odd * rest + even * square) + (power - 1.0)
    }
}

/// Stops the compiler from vectorising across a loop's turns, which is several times slower.
#[inline(always)]
pub(crate) fn keep_lanes() {
    std::hint::black_box(());
}

/// The numbers eight at a time, and then the rest with ones after them.
#[inline(always)]
pub(crate) fn in_lanes(values: &[f64]) -> impl Iterator<Item = Lanes> {
    let (whole, rest) = values.as_chunks::<LANES>();
    let mut last = Lanes::all(1.0);
    last.0[..rest.len()].copy_from_slice(rest);
    whole.iter().map(|own| Lanes(*own)).chain([last])
}

#[cfg(test)]
mod tests {
    use proptest::array::uniform8;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::{cases, kernel};

    #[inline(always)]
    fn plain(values: Lanes) -> [[f64; LANES]; 2] {
        [values.ln().0, (values * -1.0).exp_m1().0]
    }

    kernel!(
        fn dispatched(values: Lanes) -> [[f64; LANES]; 2] {
            plain(values)
        }
    );

    proptest! {
        #![proptest_config(cases(512))]

        #[test]
        fn logarithms_and_exponentials_match_the_standard_ones_on_any_processor(
            values in uniform8(prop_oneof![prop::num::f64::NORMAL.prop_map(f64::abs), 1e-9..2.0, 2.0..70.0]),
        ) {
            let [lns, drops] = dispatched(Lanes(values));
            prop_assert_eq!([lns, drops], plain(Lanes(values)));
            for ((value, ln), drop) in values.into_iter().zip(lns).zip(drops) {
                prop_assert!((ln - value.ln()).abs() <= 1e-15 * ln.abs());
                prop_assert!((drop / (-value).exp_m1() - 1.0).abs() < 1e-15);
            }
        }
    }
}
