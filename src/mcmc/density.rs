//! Priors on a positive number.

use libm::{exp, log1p};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Random;

/// Every parameter is finite, and positive unless it is a logarithm or a lower bound.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Density {
    Fixed(f64),
    Gamma {
        shape: f64,
        rate: f64,
    },
    InverseGamma {
        shape: f64,
        scale: f64,
    },
    /// The mean and standard deviation of the logarithm.
    LogNormal {
        mean: f64,
        sd: f64,
    },
    /// x / (1 + x) is beta distributed.
    BetaOdds(f64, f64),
    Uniform {
        low: f64,
        high: f64,
    },
}

impl Density {
    pub fn exponential(mean: f64) -> Self {
        let (shape, rate) = (1.0, 1.0 / mean);
        Self::Gamma { shape, rate }
    }

    pub fn fixed(&self) -> Option<f64> {
        match *self {
            Self::Fixed(value) => Some(value),
            _ => None,
        }
    }

    /// The log density of ln x, up to a constant. A fixed value must not be moved.
    pub fn ln_of_log(&self, ln: f64) -> f64 {
        match *self {
            Self::Fixed(_) => 0.0,
            Self::Gamma { shape, rate } => shape * ln - rate * exp(ln),
            Self::InverseGamma { shape, scale } => -shape * ln - scale * exp(-ln),
            Self::LogNormal { mean, sd } => -0.5 * ((ln - mean) / sd).powi(2),
            Self::BetaOdds(a, b) => a * ln - (a + b) * log1p(exp(ln)),
            Self::Uniform { low, high } if (low..=high).contains(&exp(ln)) => ln,
            Self::Uniform { .. } => f64::NEG_INFINITY,
        }
    }

    /// A starting value inside the prior, different each time. `None` if it is fixed.
    pub fn start_near(&self, usual: f64, rng: &mut Random) -> Option<f64> {
        let near = usual * exp(rng.random_range(-0.7..0.7f64));
        match *self {
            Self::Fixed(_) => None,
            Self::Uniform { low, high } if !(low < near && near < high) => {
                Some(low + (high.min(low + near) - low) * rng.random_range(0.1..0.9))
            }
            _ => Some(near),
        }
    }
}
