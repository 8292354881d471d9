//! Which parameters a substitution model has, their priors, and the coordinates that samplers move.

use libm::{exp, log};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Patterns, Substitution};
use crate::mcmc::{Density, Random};

/// The prior ends at this logarithm of a parameter or ratio, before the arithmetic would.
const FARTHEST: f64 = 25.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Family {
    Jc,
    Hky,
    Gtr,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Frequencies {
    /// A symmetric Dirichlet prior.
    Dirichlet(f64),
    /// Fixed at the alignment's.
    Empirical,
    Fixed([f64; 4]),
}

/// The defaults are those of MrBayes 3.2.7.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelPrior {
    pub family: Family,
    /// From 1, for equal rates, to [`super::MOST_GAMMA_CATEGORIES`].
    pub gamma_categories: usize,
    pub shape: Density,
    /// On the odds of an invariant site, if there are such sites.
    pub invariant_odds: Option<Density>,
    /// For HKY.
    pub kappa: Density,
    /// For GTR: the concentration of a symmetric Dirichlet prior.
    pub exchanges: f64,
    /// For HKY and GTR.
    pub frequencies: Frequencies,
}

impl Default for ModelPrior {
    fn default() -> Self {
        Self {
            family: Family::Hky,
            gamma_categories: 4,
            shape: Density::exponential(1.0),
            invariant_odds: None,
            kappa: Density::BetaOdds(1.0, 1.0),
            exchanges: 1.0,
            frequencies: Frequencies::Dirichlet(1.0),
        }
    }
}

impl ModelPrior {
    /// The same, with empirical frequencies filled in.
    pub fn for_gene(&self, patterns: &Patterns) -> Self {
        let mut prior = self.clone();
        if prior.frequencies == Frequencies::Empirical {
            prior.frequencies = Frequencies::Fixed(patterns.frequencies());
        }
        prior
    }

    /// A plausible point, different each time. Each coordinate is the logarithm of a free parameter,
    /// or of a share's ratio to the last share.
    pub fn start(&self, rng: &mut Random) -> Vec<f64> {
        let mut point = Vec::new();
        let mut scalar = |prior: &Density, usual: f64| {
            point.extend(prior.start_near(usual, rng).map(log));
        };
        if self.gamma_categories > 1 {
            scalar(&self.shape, 0.5);
        }
        if let Some(odds) = &self.invariant_odds {
            scalar(odds, 0.3);
        }
        if self.family == Family::Hky {
            scalar(&self.kappa, 3.0);
        }
        let has_frequencies = matches!(self.frequencies, Frequencies::Dirichlet(_));
        let ratios = match self.family {
            Family::Jc => 0,
            Family::Hky => 3 * usize::from(has_frequencies),
            Family::Gtr => 5 + 3 * usize::from(has_frequencies),
        };
        point.extend((0..ratios).map(|_| rng.random_range(-0.5..0.5)));
        point
    }

    /// The parameters at a point, and the log prior density of its coordinates up to a constant.
    /// `None` outside the prior.
    pub fn at(&self, point: &[f64]) -> Option<(Substitution, f64)> {
        if !point.iter().all(|coordinate| coordinate.abs() < FARTHEST) {
            return None;
        }
        let mut reader = Reader {
            coordinates: point,
            ln_prior: 0.0,
        };
        let shape = match self.gamma_categories {
            1 => 1.0,
            _ => reader.scalar(&self.shape),
        };
        let odds = self.invariant_odds.map(|odds| reader.scalar(&odds));
        let exchanges = match self.family {
            Family::Jc => [1.0 / 6.0; 6],
            Family::Hky => {
                let kappa = reader.scalar(&self.kappa);
                [1.0, kappa, 1.0, 1.0, kappa, 1.0].map(|rate| rate / (4.0 + 2.0 * kappa))
            }
            Family::Gtr => reader.shares(self.exchanges),
        };
        let frequencies = match (self.family, self.frequencies) {
            (Family::Jc, _) => [0.25; 4],
            (_, Frequencies::Fixed(fixed)) => fixed,
            (_, Frequencies::Dirichlet(concentration)) => reader.shares(concentration),
            (_, Frequencies::Empirical) => unreachable!("`for_gene` fixes them"),
        };
        let values = Substitution {
            exchanges,
            frequencies,
            gamma_categories: self.gamma_categories,
            shape,
            invariant: odds.map(|odds| odds / (1.0 + odds)),
        };
        (reader.ln_prior > f64::NEG_INFINITY).then_some((values, reader.ln_prior))
    }
}

struct Reader<'a> {
    coordinates: &'a [f64],
    ln_prior: f64,
}

impl Reader<'_> {
    fn next(&mut self) -> f64 {
        *(self.coordinates.split_off_first()).expect("a point that began at `start`")
    }

    fn scalar(&mut self, prior: &Density) -> f64 {
        prior.fixed().unwrap_or_else(|| {
            let ln = self.next();
            self.ln_prior += prior.ln_of_log(ln);
            exp(ln)
        })
    }

    /// In log-ratios, a Dirichlet(a) density is proportional to Π shareᵃ.
    fn shares<const N: usize>(&mut self, concentration: f64) -> [f64; N] {
        let logs: [f64; N] = std::array::from_fn(|i| if i + 1 < N { self.next() } else { 0.0 });
        let ratios = logs.map(exp);
        let total: f64 = ratios.iter().sum();
        self.ln_prior += concentration * (logs.iter().sum::<f64>() - N as f64 * log(total));
        ratios.map(|ratio| ratio / total)
    }
}
