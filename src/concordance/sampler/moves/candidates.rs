//! The topologies that a group of genes could share.

use crate::concordance::sampler::listing::Row;
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::TopologyId;

/// Topologies in proportion to the product of the genes' shares.
#[derive(Clone)]
pub(super) struct Candidates {
    /// The probabilities sum to one.
    options: Vec<(TopologyId, f64)>,
    /// The log of the sum of the products: the group's likelihood with its topology summed out.
    ln_likelihood: f64,
}

impl Candidates {
    /// A group of one gene, on the topologies that `is_open` allows.
    pub fn new(row: Row, is_open: impl Fn(TopologyId) -> bool) -> Self {
        let options = row
            .topologies
            .iter()
            .copied()
            .zip(row.likelihoods.iter().copied());
        let mut candidates = Self {
            options: options.filter(|&(topology, _)| is_open(topology)).collect(),
            ln_likelihood: 0.0,
        };
        candidates.normalise();
        candidates
    }

    /// The factor by which one more gene would multiply the likelihood.
    pub fn predictive(&self, row: Row) -> f64 {
        self.options
            .iter()
            .map(|&(t, p)| p * row.likelihood(t))
            .sum()
    }

    /// Adds a gene, and says whether any topology is left.
    pub fn add(&mut self, row: Row) -> bool {
        self.options.retain_mut(|(topology, probability)| {
            *probability *= row.likelihood(*topology);
            *probability > 0.0
        });
        self.normalise();
        !self.options.is_empty()
    }

    fn normalise(&mut self) {
        let total: f64 = self.options.iter().map(|option| option.1).sum();
        self.options.iter_mut().for_each(|option| option.1 /= total);
        self.ln_likelihood += total.ln();
    }

    pub fn ln_likelihood(&self) -> f64 {
        self.ln_likelihood
    }

    pub fn draw(&self, rng: &mut Random) -> TopologyId {
        self.options[draw_weighted(self.options.iter().map(|option| option.1), rng)].0
    }
}
