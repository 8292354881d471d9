//! Distributions over whole numbers, such as how many genes have a split.

use std::ops::RangeInclusive;

/// Probabilities of consecutive counts. Only the range that has mass is stored.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CountDistribution {
    first: usize,
    probabilities: Vec<f64>,
}

impl CountDistribution {
    /// `weights[i]` belongs to the count `first + i`; some weight must be positive.
    pub fn new(first: usize, weights: &[f64]) -> Self {
        let start = weights.iter().position(|&w| w > 0.0).unwrap_or(0);
        let end = weights.iter().rposition(|&w| w > 0.0).map_or(0, |i| i + 1);
        let total: f64 = weights.iter().sum();
        Self {
            first: first + start,
            probabilities: weights[start..end].iter().map(|w| w / total).collect(),
        }
    }

    pub fn certain(count: usize) -> Self {
        Self::new(count, &[1.0])
    }

    /// The counts with positive probability, in increasing order.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let pairs = (self.first..).zip(self.probabilities.iter().copied());
        pairs.filter(|&(_, probability)| probability > 0.0)
    }

    /// From the least to the greatest count that has mass.
    pub fn range(&self) -> RangeInclusive<usize> {
        self.first..=self.first + self.probabilities.len() - 1
    }

    pub fn probability(&self, count: usize) -> f64 {
        let index = count.checked_sub(self.first);
        index.map_or(0.0, |i| self.probabilities.get(i).copied().unwrap_or(0.0))
    }

    pub fn mean(&self) -> f64 {
        self.iter().map(|(count, p)| count as f64 * p).sum()
    }

    pub fn variance(&self) -> f64 {
        let mean = self.mean();
        let square = |(count, p): (usize, f64)| p * (count as f64 - mean).powi(2);
        self.iter().map(square).sum()
    }

    /// The most probable count; the smallest of several.
    pub fn mode(&self) -> usize {
        let best = self.iter().min_by(|a, b| b.1.total_cmp(&a.1));
        best.map_or(self.first, |(count, _)| count)
    }

    /// The smallest count whose cumulative probability reaches `level`.
    pub fn quantile(&self, level: f64) -> usize {
        const ROUNDING: f64 = 1e-12;
        let mut below = 0.0;
        let reached = self.iter().find(|&(_, probability)| {
            below += probability;
            below >= level - ROUNDING
        });
        reached.map_or(*self.range().end(), |(count, _)| count)
    }
}
