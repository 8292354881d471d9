//! The unit of pruning: a number for each state, in each of eight site patterns.

use crate::simd::{Lanes, keep_lanes};

/// A, C, G and T, or the 20 amino acids.
pub(super) type Cell<const N: usize> = [Lanes; N];

/// Σ row × cell over the states.
#[inline(always)]
pub(super) fn dot<const N: usize>(row: &[f64; N], cell: &Cell<N>) -> Lanes {
    let mut sum = dot_of_four(row, cell, 0);
    for four in 1..N / 4 {
        sum = sum + dot_of_four(row, cell, 4 * four);
    }
    sum
}

#[inline(always)]
fn dot_of_four<const N: usize>(row: &[f64; N], cell: &Cell<N>, at: usize) -> Lanes {
    (cell[at] * row[at] + cell[at + 1] * row[at + 1])
        + (cell[at + 2] * row[at + 2] + cell[at + 3] * row[at + 3])
}

/// For a loop over the states. One over four is unrolled, and needs nothing.
#[inline(always)]
pub(super) fn keep_lanes_of<const N: usize>() {
    if N > 4 {
        keep_lanes();
    }
}

#[inline(always)]
pub(super) fn apply<const N: usize>(matrix: &[[f64; N]; N], cell: &Cell<N>) -> Cell<N> {
    let mut out = *cell;
    for state in 0..N {
        out[state] = dot(&matrix[state], cell);
        keep_lanes_of::<N>();
    }
    out
}

#[inline(always)]
pub(super) fn product<const N: usize>(a: &Cell<N>, b: &Cell<N>) -> Cell<N> {
    let mut out = *a;
    for state in 0..N {
        out[state] = a[state] * b[state];
        keep_lanes_of::<N>();
    }
    out
}

/// Brings each pattern's largest value to between 1 and 2, and gives the powers of two taken out.
#[inline(always)]
pub(super) fn rescale(cells: &mut [Lanes]) -> Lanes {
    let (fours, _) = cells.as_chunks_mut::<4>();
    let mut largest = Lanes::all(f64::MIN_POSITIVE);
    for four in fours.iter() {
        largest = largest.max(four[0].max(four[1]).max(four[2].max(four[3])));
        keep_lanes();
    }
    let exponent = largest.exponent();
    let factor = (Lanes::all(0.0) - exponent).power_of_two();
    for four in fours {
        *four = product(four, &[factor; 4]);
        keep_lanes();
    }
    exponent
}
