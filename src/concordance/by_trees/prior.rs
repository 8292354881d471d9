//! The Dirichlet-process prior on gene-to-tree maps, at one alpha.

use libm::lgamma;
use serde::{Deserialize, Serialize};

use super::tuning::TUNING;
use crate::tree::ln_binary_trees;

/// A map with clusters of sizes n₁ … nₖ has a prior proportional to Π a (a + 1) … (a + nᵢ − 1),
/// where a = α / T (Ané et al. 2007, equation 6).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Prior {
    /// The logarithm of a, which stays exact where T overflows.
    pub ln_mass: f64,
    /// a itself, for sums. It is kept above zero so that a lone gene can still change its tree.
    pub mass: f64,
    /// −ln Γ(a), the part of a cluster's prior that its size does not change.
    ln_cluster: f64,
}

impl Prior {
    pub fn new(alpha: f64, taxa: usize) -> Self {
        Self::from_ln_mass(alpha.ln() - ln_binary_trees(taxa))
    }

    pub fn from_ln_mass(ln_mass: f64) -> Self {
        let mass = ln_mass.exp().clamp(1e-290, 1e290);
        Self {
            ln_mass,
            mass,
            ln_cluster: ln_mass - lgamma(1.0 + mass),
        }
    }

    /// Whether new clusters are so dear that the posterior can have separate modes.
    pub fn has_barriers(&self) -> bool {
        self.mass <= TUNING.barrier_mass
    }

    /// The logarithm of a (a + 1) … (a + size − 1).
    pub fn ln_rising(&self, size: u32) -> f64 {
        // The difference of two log-gammas loses its digits when a is far above the size.
        const LARGE_MASS: f64 = 1e6;
        if size == 1 || self.mass > LARGE_MASS {
            let later = (1..size).map(|i| (self.mass + f64::from(i)).ln());
            self.ln_mass + later.sum::<f64>()
        } else {
            self.ln_cluster + lgamma(f64::from(size) + self.mass)
        }
    }

    /// The logarithm of the prior of a map with clusters of these sizes, up to a factor in alpha.
    pub fn ln_map(&self, sizes: impl Iterator<Item = u32>) -> f64 {
        sizes.map(|size| self.ln_rising(size)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rising_factorials_match_the_worked_example_and_survive_many_taxa() {
        let prior = Prior::new(1.5, 5);
        assert!((prior.ln_rising(3).exp() - 0.1 * 1.1 * 2.1).abs() < 1e-12);
        let tiny = Prior::new(1.0, 400);
        assert!((tiny.ln_rising(3) - tiny.ln_mass - 2f64.ln()).abs() < 1e-9);
        assert!(tiny.ln_mass < -2000.0);
    }
}
