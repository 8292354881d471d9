//! The priors of the species tree and its clock.

use libm::{exp, expm1, log, log1p};
use serde::{Deserialize, Serialize};

use super::ThetaPrior;
use crate::likelihood::ModelPrior;
use crate::mcmc::Density;
use crate::tree::TaxonSet;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Priors {
    /// Each locus has parameters of its own.
    pub model: ModelPrior,
    /// `None` means concatenation: every locus has the species tree itself.
    pub theta: Option<ThetaPrior>,
    /// On the root's height, with the other heights uniform below it. It replaces the birth-death
    /// prior.
    pub root: Option<Density>,
    /// On the birth rate less the death rate.
    pub diversification: Density,
    /// On the odds of the turnover, death rate / birth rate. `None` means no extinction.
    pub turnover_odds: Option<Density>,
    /// The loci's rates have mean 1, and a symmetric Dirichlet prior of this concentration. `None`
    /// makes them equal.
    pub locus_rates: Option<f64>,
    pub clock: Clock,
    /// Some species but not all, which must be one side of the root.
    pub outgroup: Option<TaxonSet>,
}

impl Default for Priors {
    fn default() -> Self {
        Self {
            model: ModelPrior::default(),
            theta: Some(ThetaPrior::BIRDS),
            root: None,
            // A branch lasts about 1 / rate, so this spans depths from 0.0001 to 1.
            diversification: Density::LogNormal { mean: 4.6, sd: 2.3 },
            turnover_odds: Some(Density::BetaOdds(1.0, 1.0)),
            locus_rates: Some(1.0),
            clock: Clock::Strict,
            outgroup: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Clock {
    Strict,
    /// Each species branch has a rate that all loci share, and each edge of each gene tree departs
    /// from that by a factor of its own. Both are log-normal with mean 1, and these are the priors
    /// on their spreads: the standard deviations of their logarithms. The second spread is that of
    /// a short edge, and `growth` is the prior on [how it grows](super::departures::DeparturePrior).
    Relaxed {
        species: Density,
        genes: Density,
        growth: Density,
    },
}

impl Clock {
    pub const SPREAD: Density = Density::Gamma {
        shape: 2.0,
        rate: 8.0,
    };
    pub const GROWTH: Density = Density::LogNormal { mean: 1.0, sd: 2.0 };
}

/// The parameters above the species tree, by their places in an array of logarithms.
pub(super) const DIVERSIFICATION: usize = 0;
pub(super) const TURNOVER_ODDS: usize = 1;
pub(super) const SPECIES_SPREAD: usize = 2;
pub(super) const GENE_SPREAD: usize = 3;
pub(super) const SPREAD_GROWTH: usize = 4;
pub(super) const HYPERPARAMETERS: usize = 5;

/// Shifts the spread of short edges, and keeps the variance of long ones, which is better known.
pub(super) fn shift_short_spread(hyper: &mut [f64; HYPERPARAMETERS], size: f64) {
    hyper[GENE_SPREAD] += size;
    hyper[SPREAD_GROWTH] -= 2.0 * size;
}

impl Priors {
    /// `None` for a parameter that the model lacks.
    pub(super) fn of_hyperparameters(&self) -> [Option<Density>; HYPERPARAMETERS] {
        let [species, genes, growth] = match self.clock {
            Clock::Strict => [None; 3],
            Clock::Relaxed {
                species,
                genes,
                growth,
            } => [species, genes, growth].map(Some),
        };
        [
            Some(self.diversification).filter(|_| self.root.is_none()),
            self.turnover_odds.filter(|_| self.root.is_none()),
            species,
            genes,
            growth,
        ]
    }
}

/// The log density of a birth-death tree's n − 1 heights, the root's last, given n species and a
/// flat prior on the origin (Gernhard 2008), less a constant. With diversification r, turnover a
/// and z = exp(−r × height), it is r^(n − 1) (1 − a)ⁿ z₁ / (1 − a z₁) × Π z / (1 − a z)².
pub(super) fn ln_birth_death(heights: impl Iterator<Item = f64>, rate: f64, odds: f64) -> f64 {
    let ln_survival = -log1p(odds);
    let (mut total, mut at_root) = (ln_survival, 0.0);
    for height in heights {
        let ln_rest = ln_survival + log1p(-odds * expm1(-rate * height));
        at_root = -rate * height - ln_rest;
        total += log(rate) + ln_survival + at_root - ln_rest;
    }
    total + at_root
}

/// The sums that the density of some log-normal factors of mean 1 needs.
#[derive(Default)]
pub(super) struct LogFactors {
    count: f64,
    sum: f64,
    squares: f64,
}

impl LogFactors {
    pub fn of(logs: impl Iterator<Item = f64>) -> Self {
        logs.fold(Self::default(), |all, ln| Self {
            count: all.count + 1.0,
            sum: all.sum + ln,
            squares: all.squares + ln * ln,
        })
    }

    /// Of the logarithms, which are normal with mean −σ² / 2, given ln σ.
    pub fn ln_density(&self, ln_spread: f64) -> f64 {
        let variance = exp(2.0 * ln_spread);
        -self.count * (ln_spread + variance / 8.0) - (self.squares / variance + self.sum) / 2.0
    }

    /// The logarithm that has the same standard score at another spread.
    pub fn respread(ln: f64, old: f64, new: f64) -> f64 {
        (ln / old + old / 2.0) * new - new * new / 2.0
    }
}
