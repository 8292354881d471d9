//! A proposal for an edge's length that is close to its conditional posterior.

use libm::{lgamma, log};
use rand::RngExt;

use crate::likelihood::Slopes;
use crate::mcmc::{Random, draw_exponential, draw_gamma};
use crate::tree::ln_add;

/// The share of draws that come from the prior, which reaches wherever the fit does not.
const FROM_PRIOR: f64 = 0.04;

/// An edge with k changes has a likelihood near tᵏ exp(−b t), which is a gamma density.
pub(super) struct LengthProposal {
    shape: f64,
    rate: f64,
    prior_mean: f64,
}

impl LengthProposal {
    /// The gamma density whose logarithm has the target's two derivatives at `length`.
    pub fn new(length: f64, target: Slopes, prior_mean: f64) -> Self {
        let usable = |slope: f64| if slope.is_finite() { slope } else { 0.0 };
        let curvature = usable(-target.second).max(0.0);
        let changes = length * length * curvature;
        // Far below the mode the target rises too steeply for any gamma density.
        let least_rate = (0.7 * curvature.sqrt()).max(0.5 / prior_mean);
        Self {
            shape: changes + 1.0,
            rate: (length * curvature - usable(target.first)).max(least_rate),
            prior_mean,
        }
    }

    pub fn mean(&self) -> f64 {
        self.shape / self.rate
    }

    pub fn draw(&self, rng: &mut Random) -> f64 {
        let length = match self.shape.is_nan() || rng.random_bool(FROM_PRIOR) {
            true => draw_exponential(rng) * self.prior_mean,
            false => draw_gamma(self.shape, rng) / self.rate,
        };
        length.max(f64::MIN_POSITIVE)
    }

    pub fn ln_density(&self, length: f64) -> f64 {
        let scaled = self.rate * length;
        let gamma = (self.shape - 1.0) * log(scaled) - scaled - lgamma(self.shape);
        ln_add(
            log((1.0 - FROM_PRIOR) * self.rate) + gamma,
            log(FROM_PRIOR / self.prior_mean) - length / self.prior_mean,
        )
    }
}
