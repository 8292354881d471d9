//! The prior and the posterior of an alpha that is sampled.
//!
//! The prior makes 1 / (1 + α), about the chance that two genes share a tree, uniform from 0 to 1.
//! Then ln α is standard logistic: the median of α is 1, and 95% lies between 0.026 and 39.

use crate::mcmc::CountDistribution;

/// Bounds ln α on both sides. The prior has 2e-13 of its mass outside.
pub(super) const LN_BOUND: f64 = 30.0;
/// The width in ln α of the bins that the posterior is counted in.
const BIN: f64 = 0.005;
const HISTOGRAM_BARS: usize = 50;

/// The logarithm of the prior density of ln α.
pub(super) fn ln_prior(ln_alpha: f64) -> f64 {
    -ln_alpha.abs() - 2.0 * (-ln_alpha.abs()).exp().ln_1p()
}

pub(super) fn bin_of(ln_alpha: f64) -> usize {
    ((ln_alpha + LN_BOUND) / BIN) as usize
}

/// The logarithm of the alpha at a position in bins.
pub(super) fn ln_alpha_at(position: f64) -> f64 {
    position * BIN - LN_BOUND
}

#[derive(Clone, Debug)]
pub(crate) struct AlphaPosterior {
    pub(super) bins: CountDistribution,
    /// The Monte Carlo standard error of the mean of ln α, and its target.
    pub mcse: f64,
    pub target_mcse: f64,
    pub(super) strata: Vec<Stratum>,
}

/// The draws whose alphas lie close together. Genome-wide factors depend on alpha and on the
/// counts of genes jointly, so they are mixed over these.
#[derive(Clone, Debug)]
pub(super) struct Stratum {
    pub probability: f64,
    pub alpha: f64,
    /// How many genes have each reported split, and then the whole primary tree.
    pub counts: Vec<CountDistribution>,
}

/// A range of alpha, with its posterior probability.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AlphaRange {
    pub low: f64,
    pub high: f64,
    pub probability: f64,
}

impl AlphaRange {
    pub fn prior(&self) -> f64 {
        1.0 / (1.0 + self.low) - 1.0 / (1.0 + self.high)
    }
}

impl AlphaPosterior {
    /// There is no mean: the likelihood levels off as alpha grows, and the prior has none.
    pub fn quantile(&self, level: f64) -> f64 {
        ln_alpha_at(self.bins.quantile(level) as f64 + 0.5).exp()
    }

    /// Ranges of equal width in ln α that hold all the draws.
    pub fn histogram(&self) -> Vec<AlphaRange> {
        let bins = self.bins.range();
        let step = bins.clone().count().div_ceil(HISTOGRAM_BARS);
        let range = |start: usize| AlphaRange {
            low: ln_alpha_at(start as f64).exp(),
            high: ln_alpha_at((start + step) as f64).exp(),
            probability: (start..start + step)
                .map(|bin| self.bins.probability(bin))
                .sum(),
        };
        bins.step_by(step).map(range).collect()
    }
}
