//! What stays the same while sampling.

use super::species::Species;
use super::{Locus, Priors};
use crate::mcmc::set_key;

/// Up to this mean share of sites at which two sequences differ, most sites have one history far
/// likelier than the rest. Mapped substitutions are then cheap, and hardly hold the chain back.
const SHALLOW: f64 = 0.15;

/// The data and the priors.
pub(super) struct Target<'a> {
    pub loci: Vec<&'a Locus>,
    pub priors: Priors,
    /// For each species, whether some locus has two sequences of it.
    pub has_alleles: Vec<bool>,
    outgroup: Option<u64>,
    /// Patterns times sequences, over all loci: about the nanoseconds of one likelihood, over 10.
    pub work: usize,
    pub sequences: usize,
    pub is_shallow: bool,
}

impl<'a> Target<'a> {
    pub fn new(loci: impl IntoIterator<Item = &'a Locus>, species: usize, priors: &Priors) -> Self {
        let loci = Vec::from_iter(loci);
        let is_twice = |own| loci.iter().any(|locus| locus.has_alleles(own));
        let key = |set: &crate::tree::TaxonSet| set_key(set.iter().map(|s| s.index()));
        let work = |locus: &&Locus| locus.species.len() * (20 + locus.patterns.counts().len());
        let distances = loci.iter().flat_map(|locus| {
            (1..locus.species.len()).filter_map(|own| locus.patterns.distance(own - 1, own))
        });
        Self {
            priors: priors.clone(),
            has_alleles: (0..species).map(is_twice).collect(),
            outgroup: priors.outgroup.as_ref().map(key),
            work: loci.iter().map(work).sum(),
            sequences: loci.iter().map(|locus| locus.species.len()).sum(),
            is_shallow: distances.map(|own| own - SHALLOW).sum::<f64>() < 0.0,
            loci,
        }
    }

    /// Whether every locus has the species tree itself.
    pub fn is_concatenated(&self) -> bool {
        self.priors.theta.is_none()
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
