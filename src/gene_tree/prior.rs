//! Priors on the lengths of edges.

use libm::{lgamma, log};
use serde::{Deserialize, Serialize};

use crate::mcmc::{Random, draw_gamma};

/// A prior with no fixed mean fades out at trees this long, or as short. Under a vague one, data that
/// say nothing against it would let the lengths drift until they overflow.
const LONGEST: f64 = 1e30;

/// Under each, the edges' shares of the tree's length are uniform.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum EdgePrior {
    /// The lengths are independent and exponential.
    Mean(f64),
    /// The same, and their mean has an inverse gamma prior.
    Hyper { shape: f64, scale: f64 },
    /// The tree's length has a gamma prior (Rannala, Zhu and Yang 2012).
    CompoundDirichlet { shape: f64, rate: f64 },
}

impl Default for EdgePrior {
    /// MrBayes' `gammadir(1, 0.1, 1, 1)`.
    fn default() -> Self {
        let (shape, rate) = (1.0, 0.1);
        Self::CompoundDirichlet { shape, rate }
    }
}

impl EdgePrior {
    /// The mean has mean 1 and variance 10, as in Lewis et al. (2005).
    pub const LEWIS: Self = Self::Hyper {
        shape: 2.1,
        scale: 1.1,
    };

    /// The log density of E lengths that sum to L. With an unknown mean integrated out it is
    /// bᵃ Γ(a + E) / (Γ(a) (b + L)^(a + E)), and the compound Dirichlet is
    /// bᵃ L^(a − E) exp(−b L) Γ(E) / Γ(a).
    pub(super) fn ln_density(self, edges: usize, total: f64) -> f64 {
        self.ln_constant(edges) + self.ln_kernel(edges, total)
    }

    /// The part of [`Self::ln_density`] that does not depend on the lengths.
    pub(super) fn ln_constant(self, edges: usize) -> f64 {
        let edges = edges as f64;
        match self {
            Self::Mean(mean) => -edges * log(mean),
            Self::Hyper { shape, scale } => {
                shape * log(scale) + lgamma(shape + edges) - lgamma(shape)
            }
            Self::CompoundDirichlet { shape, rate } => {
                shape * log(rate) + lgamma(edges) - lgamma(shape)
            }
        }
    }

    /// The rest of it.
    pub(super) fn ln_kernel(self, edges: usize, total: f64) -> f64 {
        let edges = edges as f64;
        match self {
            Self::Mean(mean) => -total / mean,
            Self::Hyper { shape, scale } => -(shape + edges) * log(scale + total) - total / LONGEST,
            Self::CompoundDirichlet { shape, rate } => {
                (shape - edges) * log(total) - rate * total - 1.0 / (total * LONGEST)
            }
        }
    }

    /// The mean of the exponential density that is like the prior of one of so many edges, if the
    /// others' lengths sum to `others`.
    pub(super) fn usual_length(self, edges: usize, others: f64) -> f64 {
        let edges = edges as f64;
        match self {
            Self::Mean(mean) => mean,
            Self::Hyper { shape, scale } => (scale + others) / (shape + edges),
            Self::CompoundDirichlet { shape, rate } => {
                1.0 / (rate + (edges - shape).max(1.0) / others)
            }
        }
    }

    /// `None` unless the edges' mean is estimated.
    pub(super) fn draw_mean(self, edges: usize, total: f64, rng: &mut Random) -> Option<f64> {
        let Self::Hyper { shape, scale } = self else {
            return None;
        };
        let mean = (scale + total) / draw_gamma(shape + edges as f64, rng);
        Some(mean / (1.0 + mean / LONGEST))
    }
}
