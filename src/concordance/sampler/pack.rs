//! One number for each replica, side by side in vector registers.
//!
//! The functions use only operations that IEEE 754 defines to the last bit, so a seed gives one
//! result on every processor.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i16x16, i32x16, mask16x16, mask32x16, u32x16};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::mcmc::Random;

pub const REPLICAS: usize = 16;

pub type Floats<S> = f32x16<S>;
pub type Counts<S> = i16x16<S>;
/// A set of replicas, with a bit for each.
pub type Team = u16;
pub const EVERYONE: Team = Team::MAX;

const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
const ONE_BITS: i32 = 1f32.to_bits() as i32;

/// Evaluates an expression with the best instructions that the processor has. On x86 the library's
/// own dispatch would also compile everything for SSE4.2, which few processors need.
macro_rules! with_simd {
    ($simd:ident => $work:expr) => {{
        let level = fearless_simd::Level::new();
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $work);
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some($simd), ..) => $work,
            (_, Some($simd), _) => $work,
            (.., Some($simd)) => $work,
            _ => unreachable!("x86-64 includes SSE2"),
        };
        result
    }};
}
pub(crate) use with_simd;

/// [`Floats`] in memory.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Pack(pub [f32; REPLICAS]);

impl Pack {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Floats<S> {
        Floats::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn of<S: Simd>(values: Floats<S>) -> Self {
        Self(values.to_array())
    }
}

/// [`Counts`] in memory.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(32))]
pub struct CountPack(pub [i16; REPLICAS]);

impl CountPack {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Counts<S> {
        Counts::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn of<S: Simd>(counts: Counts<S>) -> Self {
        Self(counts.to_array())
    }
}

/// One for the replicas of the team, and zero for the others.
#[inline(always)]
pub fn count<S: Simd>(simd: S, team: Team) -> Counts<S> {
    -mask16x16::from_bitmask(simd, team.into()).to_vector()
}

/// The replicas that have this count.
#[inline(always)]
pub fn counting<S: Simd>(counts: Counts<S>, count: i16) -> Team {
    counts.simd_eq(count).to_bitmask() as Team
}

#[inline(always)]
pub fn mask<S: Simd>(simd: S, team: Team) -> mask32x16<S> {
    mask32x16::from_bitmask(simd, team.into())
}

#[inline(always)]
pub fn all<S: Simd>(simd: S, value: f32) -> Floats<S> {
    Floats::splat(simd, value)
}

#[inline(always)]
pub fn team<S: Simd>(mask: mask32x16<S>) -> Team {
    mask.to_bitmask() as Team
}

/// `inside` for the replicas of the team, and `outside` for the others.
#[inline(always)]
pub fn choose<S: Simd>(team: Team, inside: Floats<S>, outside: Floats<S>) -> Floats<S> {
    mask(inside.simd, team).select(inside, outside)
}

/// Changes the values where the mask holds. A selection would become a masked store, which takes
/// ten times as long on AMD processors.
#[inline(always)]
pub fn overwrite<S: Simd>(stored: &mut Pack, mask: mask32x16<S>, values: Floats<S>) {
    *stored = Pack::of(only(mask, values) + only(!mask, stored.load(values.simd)));
}

/// The values where the mask holds, and zero elsewhere.
#[inline(always)]
pub fn only<S: Simd>(mask: mask32x16<S>, values: Floats<S>) -> Floats<S> {
    (mask.to_vector() & values.bitcast::<i32x16<S>>()).bitcast()
}

/// For positive, normal numbers.
#[inline(always)]
pub fn ln<S: Simd>(x: Floats<S>) -> Floats<S> {
    let bits: i32x16<S> = x.bitcast();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> FRACTION_BITS;
    let mantissa: Floats<S> = (bits - (exponent << FRACTION_BITS)).bitcast();
    // ln m = 2 artanh((m − 1) / (m + 1)).
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    let series = ((square * (2.0 / 7.0) + 2.0 / 5.0) * square + 2.0 / 3.0) * square + 2.0;
    s * series + exponent.to_float::<Floats<S>>() * LN_2
}

/// Within 0.03 of the logarithm, from the bits alone.
#[inline(always)]
pub fn rough_ln<S: Simd>(x: Floats<S>) -> Floats<S> {
    let bits = x.bitcast::<i32x16<S>>() - ONE_BITS;
    bits.to_float::<Floats<S>>() * (LN_2 / (1 << FRACTION_BITS) as f32) + 0.03
}

/// Arguments beyond ±80 count as that.
#[inline(always)]
pub fn exp<S: Simd>(x: Floats<S>) -> Floats<S> {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = (3 << (FRACTION_BITS - 1)) as f32;
    let x = x.max(-80.0).min(80.0);
    let shifted = x * LOG2_E + ROUNDER;
    let rest = x - (shifted - ROUNDER) * LN_2;
    let bits: i32x16<S> = (exp_beyond_tangent(rest) + rest + 1.0).bitcast();
    (bits + (shifted.bitcast::<i32x16<S>>() << FRACTION_BITS)).bitcast()
}

/// eˣ − 1 − x, for x within ±0.35.
#[inline(always)]
pub fn exp_beyond_tangent<S: Simd>(x: Floats<S>) -> Floats<S> {
    let high = (x * (1.0 / 720.0) + 1.0 / 120.0) * x + 1.0 / 24.0;
    ((high * x + 1.0 / 6.0) * x + 0.5) * (x * x)
}

/// A product of positive factors that cannot overflow: exponents are summed apart.
#[derive(Clone, Copy)]
pub struct Product<S: Simd> {
    mantissas: Floats<S>,
    exponents: i32x16<S>,
}

impl<S: Simd> Product<S> {
    #[inline(always)]
    pub fn one(simd: S) -> Self {
        Self {
            mantissas: all(simd, 1.0),
            exponents: i32x16::splat(simd, 0),
        }
    }

    #[inline(always)]
    pub fn multiply(&mut self, factors: Floats<S>) {
        let bits: i32x16<S> = (self.mantissas * factors).bitcast();
        self.exponents += (bits - ONE_BITS) >> FRACTION_BITS;
        self.mantissas = (bits & ((1 << FRACTION_BITS) - 1) | ONE_BITS).bitcast();
    }

    #[inline(always)]
    pub fn rough_ln(self) -> Floats<S> {
        rough_ln(self.mantissas) + self.exponents.to_float::<Floats<S>>() * LN_2
    }

    #[inline(always)]
    pub fn ln(self) -> Floats<S> {
        ln(self.mantissas) + self.exponents.to_float::<Floats<S>>() * LN_2
    }
}

/// A xoshiro128+ generator for each replica (Blackman and Vigna 2021).
#[derive(Clone, Serialize, Deserialize)]
pub struct Dice([[u32; REPLICAS]; 4]);

impl Dice {
    pub fn new(rng: &mut Random) -> Self {
        Self(rng.random())
    }

    /// Uniform draws, strictly between zero and one.
    #[inline(always)]
    pub fn roll<S: Simd>(&mut self, simd: S) -> Floats<S> {
        let a = u32x16::load_array_ref(simd, &self.0[0]);
        let b = u32x16::load_array_ref(simd, &self.0[1]);
        let c = u32x16::load_array_ref(simd, &self.0[2]);
        let d = u32x16::load_array_ref(simd, &self.0[3]);
        let (ac, bd) = (a ^ c, b ^ d);
        self.0 = [
            (a ^ bd).to_array(),
            (b ^ ac).to_array(),
            (ac ^ (b << 9)).to_array(),
            ((bd << 11) | (bd >> 21)).to_array(),
        ];
        let from_one: Floats<S> = ((a + d) >> (32 - FRACTION_BITS) | ONE_BITS as u32).bitcast();
        from_one - (1.0 - f32::EPSILON / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;
    use crate::mcmc::stream;

    /// For each of many draws: x between −70 and 70, eˣ, and the logarithm of that.
    fn sample<S: Simd>(simd: S) -> Vec<[f32; 3]> {
        let mut dice = Dice::new(&mut stream(1, 0));
        let rows = |_| {
            let x = dice.roll(simd) * 140.0 - 70.0;
            let columns = [x, exp(x), ln(exp(x))];
            (0..REPLICAS).map(move |replica| columns.map(|column| column[replica]))
        };
        (0..500).flat_map(rows).collect()
    }

    #[test]
    fn functions_match_the_plain_ones_and_are_the_same_on_every_processor() {
        let rows = dispatch!(Level::new(), simd => sample(simd));
        assert_eq!(rows, dispatch!(Level::baseline(), simd => sample(simd)));
        for [x, power, logarithm] in rows.iter().map(|row| row.map(f64::from)) {
            let tolerance = 4e-7 * (1.0 + x.abs());
            assert!((power / x.exp() - 1.0).abs() < tolerance, "exp({x})");
            assert!((logarithm - power.ln()).abs() < tolerance, "ln({power})");
        }
        // The standard error of the mean of 8,000 draws is 140 / √(12 × 8,000) = 0.45.
        let mean = rows.iter().map(|row| row[0]).sum::<f32>() / rows.len() as f32;
        assert!(mean.abs() < 4.0 * 0.45);
    }

    #[test]
    fn a_product_may_leave_the_range_of_its_factors() {
        let logarithm = dispatch!(Level::new(), simd => {
            let mut product = Product::one(simd);
            (0..100).for_each(|_| product.multiply(all(simd, 3e-20)));
            product.ln()[5]
        });
        assert!((f64::from(logarithm) - 100.0 * 3e-20f64.ln()).abs() < 1e-3);
    }
}
