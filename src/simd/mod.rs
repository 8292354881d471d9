//! The one vector layer: dispatch, arithmetic on eight numbers at once, and logic on bits.
//!
//! A hot loop is written plainly, and marked for dispatch by wrapping its function in [`kernel!`]:
//!
//! ```text
//! kernel!(
//!     fn add(sums: &mut [f64], terms: &[f64]) {
//!         for (sum, term) in sums.iter_mut().zip(terms) {
//!             *sum += term;
//!         }
//!     }
//! );
//! ```
//!
//! - The function is a free one, without `self` or `Self`. It may be generic.
//! - What its loop calls must be `#[inline(always)]`, or it keeps the baseline instructions.
//! - A call costs an indirect jump, and the body is compiled three times: mark whole loops only.
//! - The compiler neither reorders nor fuses floating-point operations, so every version gives the
//!   same bits. A sum therefore vectorises only if it is kept lane by lane, as in [`Lanes`].

mod bitmask;
mod bits;
mod lanes;

pub(crate) use bitmask::bitmask;
pub(crate) use bits::Bits;
pub(crate) use lanes::{LANES, Lanes, in_lanes, keep_lanes};

/// Compiles a function for AVX-512, AVX2 and the baseline, and calls the best that the processor has.
macro_rules! kernel {
    ($function:item) => {
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi1+bmi2+lzcnt+popcnt",
            "x86_64+avx2+bmi1+bmi2+lzcnt+popcnt",
        ))]
        $function
    };
}
pub(crate) use kernel;

/// As [`kernel!`] without AVX-512, for a loop whose vectors are short.
macro_rules! narrow_kernel {
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt"))]
        $function
    };
}
pub(crate) use narrow_kernel;

/// Settings for a property test that tries the same cases each time and leaves no files.
#[cfg(test)]
pub(crate) fn cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
