//! The categories of sites, for samplers that draw each site's category.

use super::{Substitution, gamma_rates};

impl Substitution {
    /// The share of the sites in each category, and their rate. The mean rate is 1.
    pub fn site_rates(&self) -> Vec<(f64, f64)> {
        let mut rates = vec![0.0; self.gamma_categories];
        gamma_rates::fill(self.shape, &mut rates);
        let varying = 1.0 - self.invariant.unwrap_or(0.0);
        let each = (rates.iter()).map(|rate| (varying / rates.len() as f64, rate / varying));
        each.chain(self.invariant.map(|share| (share, 0.0)))
            .collect()
    }
}
