//! The state of one Markov chain over the species tree and all the loci.

use rand::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::forest::Forest;
use super::genealogy::{Genealogy, assert_close};
use super::hazards::Hazards;
use super::locus::LocusState;
use super::population::Populations;
use super::prior::HYPERPARAMETERS;
use super::species::Species;
use super::steps::Steps;
use super::tally::Tallies;
use super::target::Target;
use super::{Locus, start};
use crate::mcmc::{Random, Step};

/// The cycles in which a chain finds its way and tunes its steps.
pub(super) const WARM_UP: u64 = 200;

#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
    pub rng: Random,
    pub species: Species,
    pub thetas: Vec<f64>,
    pub loci: Vec<LocusState>,
    /// Of the likelihood: 1 for the posterior, and 0 for the prior.
    pub power: f64,
    pub is_tuning: bool,
    pub steps: Steps,
    pub rate_steps: [Step; 4],
    /// The other set of those two, where maps have their own.
    pub spare_steps: (Steps, [Step; 4]),
    pub hyper_steps: [Step; HYPERPARAMETERS],
    /// How often a move keeps the departures rather than the lengths.
    pub departures_kept: f64,
    pub cycles: u64,
    // The rest is renewed in each round.
    #[serde(skip)]
    pub proposed: Species,
    #[serde(skip)]
    pub populations: Populations,
    /// Of the species tree.
    #[serde(skip)]
    pub ln_prior: f64,
    #[serde(skip)]
    pub forest: Forest,
    #[serde(skip)]
    pub hazards: Hazards,
}

impl Chain {
    pub fn new(target: &Target, mut rng: Random) -> Self {
        let (species, genes) = start::trees(target, &mut rng);
        let state = |(gene, locus): (Genealogy, &&Locus)| {
            let mut state =
                LocusState::new(gene, locus, &target.priors, Random::from_rng(&mut rng));
            state.gain(locus);
            state
        };
        Self {
            loci: genes.into_iter().zip(&target.loci).map(state).collect(),
            rng,
            proposed: species.clone(),
            species,
            thetas: Vec::new(),
            power: 1.0,
            is_tuning: true,
            steps: Steps::default(),
            rate_steps: [Step::new(0.3); 4],
            spare_steps: (Steps::default(), [Step::new(0.3); 4]),
            hyper_steps: [Step::new(0.5); HYPERPARAMETERS],
            departures_kept: 1.0,
            cycles: 0,
            populations: Populations::default(),
            ln_prior: 0.0,
            forest: Forest::default(),
            hazards: Hazards::default(),
        }
    }

    pub fn draw_thetas(&mut self, target: &Target) {
        let Some(prior) = target.priors.theta else {
            return;
        };
        self.thetas.clear();
        for (population, seen) in self.populations.seen().enumerate() {
            // No two lineages ever share a species that has no alleles.
            self.thetas.push(match target.has_alleles.get(population) {
                Some(false) => 1.0,
                _ => prior.draw(seen, &mut self.rng),
            });
        }
        self.hazards.renew(&self.species, &self.thetas);
        if self.is_tuning {
            self.steps.observe(&self.species, &self.thetas);
        }
    }

    /// At the end of a cycle.
    pub fn ln_likelihood(&self) -> f64 {
        let each = self.loci.iter().map(|state| state.gene.ln_likelihood);
        each.map(|own| own.expect("a scored tree")).sum()
    }

    /// How much the proposed gene trees raise the log-likelihood of the sequences, to its power.
    pub fn gain(&mut self, target: &Target) -> f64 {
        let likelihoods = usize::from(
            self.loci
                .iter()
                .any(|own| own.proposed.ln_likelihood.is_none()),
        );
        let gains = each_locus(&mut self.loci, target, likelihoods, LocusState::gain);
        self.power * gains.iter().sum::<f64>()
    }

    /// Panics unless all that is kept is what the trees give.
    pub fn assert_current(&self, target: &Target) {
        let (mut species, mut tallies) = (self.species.clone(), Tallies::default());
        assert!(species.refresh(), "heights that form no tree");
        assert_close(self.ln_prior, species.ln_prior(&target.priors), "log prior");
        tallies.clear(&species);
        for (state, locus) in self.loci.iter().zip(&target.loci) {
            state.gene.assert_current(&species);
            state.assert_scored(locus);
            tallies.add((&state.gene, locus.ploidy), &species, |_, _| {});
        }
        let pairs = self.populations.seen().zip(tallies.seen(&species));
        for (kept, fresh) in pairs.filter(|_| !target.is_concatenated()) {
            assert_eq!(kept.count, fresh.count);
            assert_close(kept.exposure, fresh.exposure, "exposure");
        }
    }
}

/// Does the work of about so many likelihoods at each locus. The results are in order, so that
/// threads change no bit of their sum.
pub(super) fn each_locus<T: Send>(
    loci: &mut [LocusState],
    target: &Target,
    likelihoods: usize,
    work: impl Fn(&mut LocusState, &Locus) -> T + Sync,
) -> Vec<T> {
    let work = |(state, locus): (&mut LocusState, &&Locus)| work(state, locus);
    match target.is_worth_threads(likelihoods) {
        true => loci.par_iter_mut().zip(&target.loci).map(work).collect(),
        false => loci.iter_mut().zip(&target.loci).map(work).collect(),
    }
}
