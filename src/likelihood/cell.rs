//! The unit of pruning: a number for each base, in each of eight site patterns.

use crate::simd::{Lanes, keep_lanes};

/// A, C, G and T.
pub(super) type Cell = [Lanes; 4];

/// Σ row × cell over the four bases.
#[inline(always)]
pub(super) fn dot(row: &[f64; 4], cell: &Cell) -> Lanes {
    (cell[0] * row[0] + cell[1] * row[1]) + (cell[2] * row[2] + cell[3] * row[3])
}

#[inline(always)]
pub(super) fn apply(matrix: &[[f64; 4]; 4], cell: &Cell) -> Cell {
    let [a, c, g, t] = matrix;
    [dot(a, cell), dot(c, cell), dot(g, cell), dot(t, cell)]
}

#[inline(always)]
pub(super) fn product(a: &Cell, b: &Cell) -> Cell {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

/// Brings each pattern's largest value to between 1 and 2, and gives the powers of two taken out.
#[inline(always)]
pub(super) fn rescale(cells: &mut [Cell]) -> Lanes {
    let mut largest = Lanes::all(f64::MIN_POSITIVE);
    for cell in cells.iter() {
        largest = largest.max(cell[0].max(cell[1]).max(cell[2].max(cell[3])));
        keep_lanes();
    }
    let exponent = largest.exponent();
    let factor = (Lanes::all(0.0) - exponent).power_of_two();
    for cell in cells {
        *cell = product(cell, &[factor; 4]);
        keep_lanes();
    }
    exponent
}
