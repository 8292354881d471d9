//! Linked genes are worth fewer independent ones.

use std::f64::consts::FRAC_PI_2;

use super::Factors;
use crate::posterior::GenomeMap;

/// The window of lags is this many autocorrelation times (Sokal 1997, "Monte Carlo methods in
/// statistical mechanics").
const WINDOW: f64 = 5.0;
/// Values that vary less are equal but for rounding.
const LEAST_VARIANCE: f64 = 1e-12;

impl GenomeMap {
    /// How many times the variance of a mean over the genes is that of independent genes, and at least 1.
    /// It is the integrated autocorrelation time along the chromosomes. A gene may have no value.
    pub(super) fn design_effect(&self, value: impl Fn(usize) -> Option<f64>) -> f64 {
        let values = |genes: &[usize]| Vec::from_iter(genes.iter().filter_map(|&gene| value(gene)));
        let placed = self.chromosomes.iter().map(|own| values(&own.genes));
        let (mut series, alone) = (Vec::from_iter(placed), values(&self.unplaced));
        let all = || series.iter().flatten().chain(&alone);
        let count = all().count() as f64;
        let mean = all().sum::<f64>() / count;
        let squares: f64 = all().map(|own| (own - mean).powi(2)).sum();
        if squares <= LEAST_VARIANCE * count {
            return 1.0;
        }
        series.iter_mut().flatten().for_each(|own| *own -= mean);
        let (mut effect, mut lags) = (1.0, 0);
        while (lags as f64) < WINDOW * effect {
            lags = (WINDOW * effect).ceil() as usize;
            let products: f64 = series.iter().map(|own| products_within(own, lags)).sum();
            // Deviations sum to 0, so the sum falls again as the window nears the whole genome.
            effect = f64::max(effect, 1.0 + 2.0 * products / squares);
        }
        effect
    }
}

/// Summed over the pairs of values that are at most so many places apart.
fn products_within(values: &[f64], lags: usize) -> f64 {
    let (mut products, mut window) = (0.0, 0.0);
    for (place, value) in values.iter().enumerate() {
        products += value * window;
        window += value - place.checked_sub(lags).map_or(0.0, |old| values[old]);
    }
    products
}

impl Factors {
    pub(super) fn widen(&mut self, design_effect: f64) {
        let (genome, factor) = (&mut self.genome, design_effect.sqrt());
        genome.low = stretched(genome.low, genome.mean, factor).min(genome.low);
        genome.high = stretched(genome.high, genome.mean, factor).max(genome.high);
        self.design_effect = Some(design_effect);
    }
}

/// Moves a share so many times as far from the `centre`, on the arcsine scale. There its variance does
/// not depend on its size.
pub(super) fn stretched(share: f64, centre: f64, factor: f64) -> f64 {
    if factor == 1.0 {
        return share;
    }
    let [angle, centre] = [share, centre].map(|own| own.sqrt().asin());
    let moved = centre + factor * (angle - centre);
    moved.clamp(0.0, FRAC_PI_2).sin().powi(2)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    const GENES: usize = 40_000;

    fn map(chromosomes: usize) -> GenomeMap {
        let place = |gene: usize| Some(((gene * chromosomes / GENES).to_string(), gene as f64));
        GenomeMap::new((0..GENES).map(place)).unwrap()
    }

    #[test]
    fn a_markov_chain_of_trees_has_its_known_design_effect() {
        let mut rng = stream(1, 0);
        for kept in [0.0, 0.5, 0.9] {
            let mut last = 0.0;
            let next = |_| {
                if !rng.random_bool(kept) {
                    last = f64::from(rng.random_bool(0.3));
                }
                last
            };
            let values = Vec::from_iter((0..GENES).map(next));
            let expected = (1.0 + kept) / (1.0 - kept);
            // Sokal gives the estimate's relative variance as 2 (2 M + 1) / n, for a window of M lags.
            let error = (2.0 * (2.0 * WINDOW * expected + 1.0) / GENES as f64).sqrt();
            let found = map(10).design_effect(|gene| Some(values[gene]));
            assert!((found / expected - 1.0).abs() < 3.0 * error, "{found}");
        }
    }

    #[test]
    fn copies_count_once_but_not_across_chromosomes() {
        let value = |gene: usize| Some((gene / 4 % 2) as f64);
        assert!((map(GENES / 4).design_effect(value) - 4.0).abs() < 1e-9);
        assert_eq!(map(GENES / 4).design_effect(|_| Some(0.3)), 1.0);
        assert_eq!(map(GENES / 4).design_effect(|_| None), 1.0);
        let first_only = |gene: usize| value(gene).filter(|_| gene.is_multiple_of(4));
        assert_eq!(map(GENES / 4).design_effect(first_only), 1.0);
    }
}
