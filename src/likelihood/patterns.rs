//! An alignment as its distinct columns, and sums over them.

use std::cmp::Reverse;
use std::f64::consts::LN_2;

use rustc_hash::FxHashMap;

use super::cell::Cell;
use crate::simd::{LANES, Lanes};

/// A site has one bit for each base that it may be: A is 1, C 2, G 4 and T 8.
pub(crate) const ANY_BASE: u8 = 15;

/// The commonest column comes first. Sites of unknowns, whose likelihood is 1, fill the last block.
#[derive(Clone, Debug)]
pub(crate) struct Patterns {
    /// For each taxon, its base in each pattern.
    bases: Vec<Vec<u8>>,
    counts: Vec<u32>,
    /// For each taxon, its blocks.
    tips: Vec<Cell>,
    weights: Vec<Lanes>,
    /// From this block on, every pattern is one site.
    first_single: usize,
}

impl Patterns {
    /// From rows of equal length. Columns with no data count for nothing, and are dropped.
    pub fn new(rows: &[Vec<u8>]) -> Self {
        let mut seen: FxHashMap<Vec<u8>, u32> = FxHashMap::default();
        for site in 0..rows.first().map_or(0, Vec::len) {
            let column: Vec<u8> = rows.iter().map(|row| row[site]).collect();
            if column.iter().any(|&base| base != ANY_BASE) {
                *seen.entry(column).or_default() += 1;
            }
        }
        let mut columns: Vec<_> = seen.into_iter().map(|(c, n)| (Reverse(n), c)).collect();
        columns.sort_unstable();
        let counts: Vec<u32> = columns.iter().map(|column| column.0.0).collect();
        let row = |taxon: usize| columns.iter().map(|column| column.1[taxon]).collect();
        let bases: Vec<Vec<u8>> = (0..rows.len()).map(row).collect();

        let tip = |block: &[u8]| -> Cell {
            let has = |lane: usize, base: usize| block.get(lane).unwrap_or(&ANY_BASE) >> base & 1;
            std::array::from_fn(|base| Lanes(std::array::from_fn(|lane| has(lane, base).into())))
        };
        let weight = |block: &[u32]| {
            let count = |lane: usize| block.get(lane).copied().unwrap_or(1).into();
            Lanes(std::array::from_fn(count))
        };
        Self {
            tips: (bases.iter().flat_map(|row| row.chunks(LANES).map(tip))).collect(),
            weights: counts.chunks(LANES).map(weight).collect(),
            first_single: counts.partition_point(|&count| count > 1).div_ceil(LANES),
            bases,
            counts,
        }
    }

    pub fn taxa(&self) -> usize {
        self.bases.len()
    }

    /// How many sites have each pattern.
    pub fn counts(&self) -> &[u32] {
        &self.counts
    }

    pub fn sites(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).sum()
    }

    pub fn bases(&self, taxon: usize) -> &[u8] {
        &self.bases[taxon]
    }

    /// The shares of A, C, G and T, with one of each added so that none is zero.
    pub fn frequencies(&self) -> [f64; 4] {
        let mut totals = [1.0; 4];
        for (base, &count) in self
            .bases
            .iter()
            .flat_map(|row| row.iter().zip(&self.counts))
        {
            if base.is_power_of_two() {
                totals[base.ilog2() as usize] += f64::from(count);
            }
        }
        totals.map(|total| total / totals.iter().sum::<f64>())
    }

    /// The share of the sites known in both taxa at which they differ.
    pub fn distance(&self, one: usize, other: usize) -> Option<f64> {
        let (mut known, mut differing) = (0, 0);
        for ((a, b), count) in (self.bases[one].iter().zip(&self.bases[other])).zip(&self.counts) {
            if a.is_power_of_two() && b.is_power_of_two() {
                known += count;
                differing += count * u32::from(a != b);
            }
        }
        (known > 0).then(|| f64::from(differing) / f64::from(known))
    }

    pub(super) fn weights(&self) -> &[Lanes] {
        &self.weights
    }

    pub(super) fn tip(&self, taxon: usize) -> &[Cell] {
        &self.tips[taxon * self.weights.len()..][..self.weights.len()]
    }
}

/// Σ count × ln likelihood. Patterns of one site are multiplied, which spares their logarithms.
pub(super) struct LnSum {
    sum: Lanes,
    product: Lanes,
    least: Lanes,
}

impl LnSum {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            sum: Lanes::all(0.0),
            product: Lanes::all(1.0),
            least: Lanes::all(1.0),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, patterns: &Patterns, block: usize, likelihood: Lanes) {
        self.least = self.least.min(likelihood);
        if block < patterns.first_single {
            self.sum = self.sum + likelihood.ln() * patterns.weights[block];
        } else {
            let product = self.product * likelihood;
            self.sum = self.sum + product.exponent() * LN_2;
            self.product = product.fraction();
        }
        std::hint::black_box(self);
    }

    /// Minus infinity if some pattern is too unlikely to be computed.
    #[inline(always)]
    pub fn total(self) -> f64 {
        let is_sound = |all, &least| all & (least >= f64::MIN_POSITIVE);
        if self.least.0.iter().fold(true, is_sound) {
            (self.sum + self.product.ln()).sum()
        } else {
            f64::NEG_INFINITY
        }
    }
}
