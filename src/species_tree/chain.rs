//! The state of one Markov chain over the species tree and all the loci, and its tests of proposals.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::genealogy::{Genealogy, Keep, assert_close};
use super::locus::LocusState;
use super::population::Coalescences;
use super::prior::{GENE_SPREAD, LogFactors};
use super::species::Species;
use super::steps::Steps;
use super::target::Target;
use super::{Locus, start};
use crate::mcmc::{Random, Step, accepts};

/// What the gene trees add to the posterior of the species tree, sequences aside.
#[derive(Clone, Default)]
struct Totals {
    /// For each population, with its marginal log density.
    populations: Vec<(Coalescences, f64)>,
    departures: LogFactors,
}

impl Totals {
    /// Takes the marginal densities of unchanged populations from `known`.
    fn new<'a>(genes: impl Iterator<Item = &'a Genealogy>, known: &Self, target: &Target) -> Self {
        let mut totals = Self::default();
        (totals.populations).resize(2 * target.has_alleles.len() - 1, Default::default());
        for gene in genes {
            totals.departures.add(&gene.departures);
            for ((sum, _), own) in totals.populations.iter_mut().zip(&gene.coalescences) {
                (sum.count, sum.exposure) = (sum.count + own.count, sum.exposure + own.exposure);
            }
        }
        for (index, (seen, ln)) in totals.populations.iter_mut().enumerate() {
            let same = known
                .populations
                .get(index)
                .filter(|known| known.0 == *seen);
            *ln = same.map_or_else(|| target.priors.theta.ln_marginal(*seen), |known| known.1);
        }
        totals
    }

    fn ln_prior(&self, species: &Species, target: &Target) -> f64 {
        let coalescent: f64 = self.populations.iter().map(|population| population.1).sum();
        let departures = self.departures.ln_density(species.hyper[GENE_SPREAD]);
        species.ln_prior(target.priors) + coalescent + departures
    }
}

/// Adapts a gene tree from the old species tree to the new. Gives the logarithm of its Jacobian or
/// Hastings ratio. If it changes the topology, it forgets the likelihood.
type Adapt<'a> = dyn FnMut(&mut Genealogy, &Species, &Species, &mut Random) -> Option<f64> + 'a;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Manner {
    Plain,
    /// The loci's rates make up for uneven changes in their trees' lengths.
    Rebalanced,
    /// A move that needs the likelihoods of many loci seldom succeeds, and is tried less often. Its
    /// reverse needs the same, so that chance cancels.
    Thinned,
}

const FEW_LOCI: f64 = 12.0;

#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
    pub rng: Random,
    pub species: Species,
    #[serde(skip)]
    pub proposed: Species,
    pub thetas: Vec<f64>,
    pub loci: Vec<LocusState>,
    /// Renewed at the start of each cycle.
    #[serde(skip)]
    totals: Totals,
    /// The log prior that they and the species tree give.
    ln_prior: f64,
    pub is_tuning: bool,
    pub steps: Steps,
    pub rate_steps: [Step; 3],
    hyper_steps: [Step; 4],
    /// How often a move keeps the departures rather than the lengths.
    pub departures_kept: f64,
}

impl Chain {
    pub fn new(target: &Target, mut rng: Random) -> Self {
        let (species, genes) = start::trees(target, &mut rng);
        let state = |(gene, locus): (Genealogy, &Locus)| {
            let prior = target.priors.model.for_gene(&locus.patterns);
            LocusState::new(gene, prior, species.is_relaxed, Random::from_rng(&mut rng))
        };
        let mut loci: Vec<LocusState> = genes.into_iter().zip(target.loci).map(state).collect();
        for (state, locus) in loci.iter_mut().zip(target.loci) {
            state.gain(locus);
        }
        Self {
            loci,
            rng,
            proposed: species.clone(),
            species,
            thetas: Vec::new(),
            totals: Totals::default(),
            ln_prior: 0.0,
            is_tuning: true,
            steps: Steps::default(),
            rate_steps: [Step::new(0.3); 3],
            hyper_steps: [Step::new(0.5); 4],
            departures_kept: 1.0,
        }
    }

    /// Sums up the gene trees, after they have moved alone.
    pub fn renew_totals(&mut self, target: &Target) {
        let genes = self.loci.iter().map(|state| &state.gene);
        self.totals = Totals::new(genes, &self.totals, target);
        self.ln_prior = self.totals.ln_prior(&self.species, target);
    }

    pub fn draw_thetas(&mut self, target: &Target) {
        let draw = |(seen, _): &(Coalescences, f64)| target.priors.theta.draw(*seen, &mut self.rng);
        self.thetas = self.totals.populations.iter().map(draw).collect();
    }

    /// Panics unless the kept prior is what the trees give.
    pub fn assert_totals_current(&self, target: &Target) {
        let genes = self.loci.iter().map(|state| &state.gene);
        let fresh = Totals::new(genes, &Totals::default(), target).ln_prior(&self.species, target);
        assert_close(self.ln_prior, fresh, "log prior");
    }

    /// Panics unless all that the loci keep is what their trees give.
    pub fn assert_loci_current(&self, target: &Target) {
        let mut species = self.species.clone();
        assert!(species.refresh(), "heights that form no tree");
        for (state, locus) in self.loci.iter().zip(target.loci) {
            state.gene.assert_current(&species, locus.ploidy);
            state.assert_scored(locus);
        }
    }

    /// Tests the proposed species tree, with each gene tree adapted to it.
    pub fn attempt(
        &mut self,
        target: &Target,
        mut ln_ratio: f64,
        (keep, manner): (Keep, Manner),
        adapt: &mut Adapt,
    ) -> bool {
        for (state, locus) in self.loci.iter_mut().zip(target.loci) {
            let gene = &mut state.proposed;
            gene.copy_from(&state.gene);
            let adapted = adapt(gene, &self.species, &self.proposed, &mut self.rng);
            let Some(own) = adapted.filter(|_| gene.embed(&self.proposed, locus.ploidy)) else {
                return false;
            };
            if self.species.is_relaxed && gene.ln_likelihood.is_none() {
                gene.inherit(&state.gene, keep);
            }
            gene.measure(&self.proposed, keep);
            ln_ratio += own;
        }
        if manner == Manner::Thinned {
            let unscored = self
                .loci
                .iter()
                .filter(|s| s.proposed.ln_likelihood.is_none());
            if !self
                .rng
                .random_bool((FEW_LOCI / unscored.count() as f64).min(1.0))
            {
                return false;
            }
        }
        if manner == Manner::Rebalanced {
            ln_ratio += self.rebalance_rates(target);
        }
        let totals = Totals::new(self.loci.iter().map(|s| &s.proposed), &self.totals, target);
        let ln_prior = totals.ln_prior(&self.proposed, target);
        let gain = |(state, locus): (&mut LocusState, &Locus)| state.gain(locus);
        if self
            .loci
            .iter()
            .any(|state| state.proposed.ln_likelihood.is_none())
        {
            // Summed in order, so that threads change no bit.
            let gains: Vec<f64> = if target.is_worth_threads(1) {
                self.loci
                    .par_iter_mut()
                    .zip(target.loci)
                    .map(gain)
                    .collect()
            } else {
                self.loci.iter_mut().zip(target.loci).map(gain).collect()
            };
            ln_ratio += gains.iter().sum::<f64>();
        }
        let is_accepted = accepts(ln_ratio + ln_prior - self.ln_prior, &mut self.rng);
        if is_accepted {
            std::mem::swap(&mut self.species, &mut self.proposed);
            self.loci.iter_mut().for_each(LocusState::accept);
            (self.totals, self.ln_prior) = (totals, ln_prior);
        }
        is_accepted
    }

    pub fn move_hyperparameters(&mut self, target: &Target) {
        for index in (0..4)
            .cycle()
            .take(12)
            .filter(|&index| target.is_free(index))
        {
            let (old, step) = (self.species.hyper[index], &mut self.hyper_steps[index]);
            self.species.hyper[index] += step.draw(&mut self.rng);
            let ln_prior = self.totals.ln_prior(&self.species, target);
            let is_accepted = accepts(ln_prior - self.ln_prior, &mut self.rng);
            if is_accepted {
                self.ln_prior = ln_prior;
            } else {
                self.species.hyper[index] = old;
            }
            if self.is_tuning {
                step.tune(is_accepted, 10.0);
            }
        }
    }
}
