//! An alignment as its distinct columns, and sums over them.

use std::array::from_fn;
use std::cmp::Reverse;
use std::f64::consts::LN_2;

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::protein::{AMINO_ACIDS, amino_acids};
use crate::simd::{LANES, Lanes};

/// A site has one bit for each base that it may be: A is 1, C 2, G 4 and T 8. A site of protein is a
/// capital letter, or this.
pub(crate) const ANY_BASE: u8 = 15;

/// The commonest column comes first. Sites of unknowns, whose likelihood is 1, fill the last block.
#[derive(Clone, Debug)]
pub(crate) struct Patterns {
    states: usize,
    /// For each taxon, its symbol in each pattern.
    bases: Vec<Vec<u8>>,
    counts: Vec<u32>,
    /// For each taxon, where each of its blocks starts among the cells.
    tips: Vec<usize>,
    /// Each distinct block once, so that gaps and what sequences share take no room in the cache.
    cells: Vec<Lanes>,
    weights: Vec<Lanes>,
    /// From this block on, every pattern is one site.
    first_single: usize,
}

/// One taxon's sites, as the kernels read them.
#[derive(Clone, Copy)]
pub(super) struct Tips<'a> {
    starts: &'a [usize],
    cells: &'a [Lanes],
}

impl<'a> Tips<'a> {
    #[inline(always)]
    pub fn block<const N: usize>(self, block: usize) -> &'a Cell<N> {
        let cell = self.cells[self.starts[block]..].first_chunk();
        cell.expect("patterns with the model's states")
    }
}

/// A bit for each of so many states that the symbol may stand for.
fn meaning(symbol: u8, states: usize) -> u32 {
    match states {
        AMINO_ACIDS => amino_acids(symbol),
        _ => symbol.into(),
    }
}

impl Patterns {
    /// From rows of DNA of equal length. Columns with no data count for nothing, and are dropped.
    pub fn new(rows: &[Vec<u8>]) -> Self {
        Self::of_sites(rows, 0..rows.first().map_or(0, Vec::len), false)
    }

    /// From some columns of DNA or protein.
    pub fn of_sites(
        rows: &[Vec<u8>],
        sites: impl Iterator<Item = usize>,
        is_protein: bool,
    ) -> Self {
        let states = if is_protein { AMINO_ACIDS } else { 4 };
        let mut seen: FxHashMap<Vec<u8>, u32> = FxHashMap::default();
        for site in sites {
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

        let (mut cells, mut starts) = (Vec::new(), FxHashMap::default());
        let tip = |block: &[u8]| {
            let block: [u8; LANES] = from_fn(|lane| *block.get(lane).unwrap_or(&ANY_BASE));
            *starts.entry(block).or_insert_with(|| {
                let sets = block.map(|symbol| meaning(symbol, states));
                cells.extend((0..states).map(|at| Lanes(sets.map(|set| (set >> at & 1).into()))));
                cells.len() - states
            })
        };
        let weight = |block: &[u32]| {
            let count = |lane: usize| block.get(lane).copied().unwrap_or(1).into();
            Lanes(from_fn(count))
        };
        Self {
            tips: (bases.iter().flat_map(|row| row.chunks(LANES)).map(tip)).collect(),
            weights: counts.chunks(LANES).map(weight).collect(),
            first_single: counts.partition_point(|&count| count > 1).div_ceil(LANES),
            states,
            cells,
            bases,
            counts,
        }
    }

    /// 4 or 20.
    pub fn states(&self) -> usize {
        self.states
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

    /// For each pattern, a bit for each state that the taxon may have.
    pub fn sets(&self, taxon: usize) -> impl Iterator<Item = u32> {
        (self.bases[taxon].iter()).map(|&symbol| meaning(symbol, self.states))
    }

    /// The shares of the states, with one of each added so that none is zero.
    pub fn frequencies<const N: usize>(&self) -> [f64; N] {
        let mut totals = [1.0; N];
        for (set, &count) in (0..self.taxa()).flat_map(|taxon| self.sets(taxon).zip(&self.counts)) {
            if set.is_power_of_two() {
                totals[set.ilog2() as usize] += f64::from(count);
            }
        }
        totals.map(|total| total / totals.iter().sum::<f64>())
    }

    /// The share of the sites known in both taxa at which they differ.
    pub fn distance(&self, one: usize, other: usize) -> Option<f64> {
        let (mut known, mut differing) = (0, 0);
        for ((a, b), count) in self.sets(one).zip(self.sets(other)).zip(&self.counts) {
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

    #[inline(always)]
    pub(super) fn tip(&self, taxon: usize) -> Tips<'_> {
        Tips {
            starts: &self.tips[taxon * self.weights.len()..],
            cells: &self.cells,
        }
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
