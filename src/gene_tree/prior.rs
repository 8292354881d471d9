//! Priors on the lengths of edges.

use libm::{lgamma, log};
use serde::{Deserialize, Serialize};

use crate::mcmc::{Random, draw_gamma};

/// An estimated mean's prior fades out at trees this long. Under a vague one, data that say nothing
/// against saturation would let the lengths drift until they overflow.
const LONGEST: f64 = 1e30;

/// Edge lengths are independent and exponential, given their mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum EdgePrior {
    Mean(f64),
    /// The mean has an inverse gamma prior.
    Hyper {
        shape: f64,
        scale: f64,
    },
}

impl Default for EdgePrior {
    /// Mean 1 and variance 10, as in Lewis et al. (2005).
    fn default() -> Self {
        let (shape, scale) = (2.1, 1.1);
        Self::Hyper { shape, scale }
    }
}

impl EdgePrior {
    /// The log density of E lengths that sum to L, with any unknown mean integrated out:
    /// bᵃ Γ(a + E) / (Γ(a) (b + L)^(a + E)).
    pub(super) fn ln_density(self, edges: usize, total: f64) -> f64 {
        let edges = edges as f64;
        match self {
            Self::Mean(mean) => -edges * log(mean) - total / mean,
            Self::Hyper { shape, scale } => {
                let constant = shape * log(scale) + lgamma(shape + edges) - lgamma(shape);
                constant - (shape + edges) * log(scale + total) - total / LONGEST
            }
        }
    }

    pub(super) fn draw_mean(self, edges: usize, total: f64, rng: &mut Random) -> f64 {
        match self {
            Self::Mean(mean) => mean,
            Self::Hyper { shape, scale } => {
                let mean = (scale + total) / draw_gamma(shape + edges as f64, rng);
                mean / (1.0 + mean / LONGEST)
            }
        }
    }
}
