//! What stays the same while sampling.

use super::species::Species;
use super::{Locus, Priors};
use crate::mcmc::set_key;

/// The data and the priors.
pub(super) struct Target<'a> {
    pub loci: &'a [Locus],
    pub priors: &'a Priors,
    /// For each species, whether some locus has two sequences of it.
    pub has_alleles: Vec<bool>,
    outgroup: Option<u64>,
    /// Patterns times sequences, over all loci: about the nanoseconds of one likelihood, over 10.
    pub work: usize,
    pub sequences: usize,
}

impl<'a> Target<'a> {
    pub fn new(loci: &'a [Locus], species: usize, priors: &'a Priors) -> Self {
        let is_twice = |own| {
            loci.iter()
                .any(|l| l.species.iter().filter(|&&s| s == own).count() > 1)
        };
        let key = |set: &crate::tree::TaxonSet| set_key(set.iter().map(|s| s.index()));
        let work = |locus: &Locus| locus.species.len() * (20 + locus.patterns.counts().len());
        Self {
            loci,
            priors,
            has_alleles: (0..species).map(is_twice).collect(),
            outgroup: priors.outgroup.as_ref().map(key),
            work: loci.iter().map(work).sum(),
            sequences: loci.iter().map(|locus| locus.species.len()).sum(),
        }
    }

    /// Whether so many likelihoods of each locus take long enough to share among threads.
    pub fn is_worth_threads(&self, likelihoods: usize) -> bool {
        self.work * likelihoods > 30_000 && rayon::current_num_threads() > 1
    }

    pub fn is_free(&self, hyperparameter: usize) -> bool {
        self.priors.of_hyperparameters()[hyperparameter].is_some_and(|p| p.fixed().is_none())
    }

    pub fn allows(&self, species: &Species) -> bool {
        let nodes = &species.tree.nodes;
        let sides = nodes[species.tree.root]
            .children
            .map(|side| nodes[side].own.clade);
        self.outgroup
            .is_none_or(|outgroup| sides.contains(&outgroup))
    }
}
