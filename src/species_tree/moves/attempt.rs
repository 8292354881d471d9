//! The test of a new species tree to which each gene tree must be adapted in turn.

use rand::RngExt;

use crate::mcmc::{Random, accepts};
use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::locus::LocusState;
use crate::species_tree::species::Species;
use crate::species_tree::tally::Tallies;
use crate::species_tree::target::Target;

/// A move that needs the likelihoods of more loci costs as much as many others, and is tried less
/// often. Its reverse needs the same, so that chance cancels.
const FEW_LOCI: f64 = 12.0;

/// Embeds a copy of a gene tree in the new species tree, given the original and the old and new
/// species trees. Gives the logarithm of its Jacobian or Hastings ratio.
pub(super) type Adapt<'a> =
    dyn FnMut(&mut Genealogy, &Genealogy, [&Species; 2], &mut Random) -> Option<f64> + 'a;

impl Chain {
    /// Tests the proposed species tree: first by its prior alone, which is cheap (Christen and Fox
    /// 2005), and then with the gene trees.
    pub(super) fn attempt(
        &mut self,
        target: &Target,
        hastings: f64,
        keep: Keep,
        adapt: &mut Adapt,
    ) -> bool {
        let (old, new) = (&self.species, &self.proposed);
        let ln_prior = new.ln_prior(&target.priors);
        if !target.allows(new) || !accepts(hastings + ln_prior - self.ln_prior, &mut self.rng) {
            return false;
        }
        let (mut ln_ratio, departures) = (0.0, old.departure_prior());
        let mut tallies = Tallies::default();
        tallies.clear(new);
        for (LocusState { gene, proposed, .. }, locus) in self.loci.iter_mut().zip(&target.loci) {
            proposed.copy_from(gene);
            let own = match target.is_concatenated() {
                true => (proposed.follow(new) && proposed.inherit(gene)).then_some(0.0),
                false => adapt(proposed, gene, [old, new], &mut self.rng),
            };
            let Some(own) = own else { return false };
            ln_ratio += own + proposed.refit_all(keep, departures);
            tallies.add((proposed, locus.ploidy), new, |_, _| {});
        }
        let unscored = self.loci.iter().filter(|own| own.needs_score()).count();
        if !self.rng.random_bool((FEW_LOCI / unscored as f64).min(1.0)) {
            return false;
        }
        ln_ratio += (self.populations).propose(tallies.seen(new), target.priors.theta);
        if unscored > 0 {
            ln_ratio += self.gain(target);
        }
        let is_accepted = accepts(ln_ratio, &mut self.rng);
        if is_accepted {
            std::mem::swap(&mut self.species, &mut self.proposed);
            self.loci.iter_mut().for_each(LocusState::swap);
            self.populations.accept();
            self.ln_prior = ln_prior;
        }
        is_accepted
    }
}
