//! The loci's rates, whose mean stays 1.
//!
//! In logarithms of their ratios, the Dirichlet prior is proportional to Π rateᵃ.

use libm::{exp, log};
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::mcmc::accepts;
use crate::species_tree::Locus;
use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::Keep;
use crate::species_tree::locus::LocusState;
use crate::species_tree::prior::GENE_SPREAD;
use crate::species_tree::species::Species;
use crate::species_tree::target::Target;

/// What makes up for a change of rate, so that the lengths and the likelihood stay.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::species_tree) enum Offset {
    Nothing,
    Heights,
    Departures,
}

impl Chain {
    /// Moves the rates of random pairs, given the θs.
    pub(in crate::species_tree) fn move_locus_rates(&mut self, target: &Target, offset: Offset) {
        let Some(concentration) = target.priors.locus_rates else {
            return;
        };
        let (around, step) = (
            (&self.species, &self.thetas[..]),
            &mut self.rate_steps[offset as usize],
        );
        let mut loci: Vec<_> = self.loci.iter_mut().zip(target.loci).collect();
        loci.shuffle(&mut self.rng);
        let attempt = |pair: &mut [(&mut LocusState, &Locus)]| {
            let old = [pair[0].0.gene.rate, pair[1].0.gene.rate];
            let odds = old[0] / old[1] * exp(step.draw(&mut pair[0].0.rng));
            let new = [1.0 / odds, odds].map(|against| (old[0] + old[1]) / (1.0 + against));
            let mut ln_ratio = concentration * log(new[0] * new[1] / (old[0] * old[1]));
            for ((state, locus), rate) in pair.iter_mut().zip(new) {
                match state.propose_rate(locus, rate, offset, around) {
                    Some(gain) => ln_ratio += gain,
                    None => return false,
                }
            }
            let is_accepted = accepts(ln_ratio, &mut pair[0].0.rng);
            if is_accepted {
                pair.iter_mut().for_each(|(state, _)| state.accept());
            }
            is_accepted
        };
        let outcomes: Vec<bool> = if offset == Offset::Nothing && target.is_worth_threads(1) {
            loci.par_chunks_exact_mut(2).map(attempt).collect()
        } else {
            loci.chunks_exact_mut(2).map(attempt).collect()
        };
        if self.is_tuning && !outcomes.is_empty() {
            step.tune(outcomes[self.rng.random_range(0..outcomes.len())], 5.0);
        }
    }

    /// Changes the rates so that the proposed gene trees are as long, relative to each other, as the
    /// present ones: that is what the sequences pin down best. Gives the log ratio of the priors.
    pub(in crate::species_tree) fn rebalance_rates(&mut self, target: &Target) -> f64 {
        let Some(concentration) = target.priors.locus_rates else {
            return 0.0;
        };
        let mut mean = 0.0;
        for LocusState { gene, proposed, .. } in &mut self.loci {
            proposed.rate *= gene.clock_total(&self.species) / proposed.clock_total(&self.proposed);
            mean += proposed.rate / target.loci.len() as f64;
        }
        let mut ln_ratio = 0.0;
        for LocusState { gene, proposed, .. } in &mut self.loci {
            proposed.rate /= mean;
            proposed.measure(&self.proposed, Keep::Departures);
            ln_ratio += log(proposed.rate / gene.rate);
        }
        concentration * ln_ratio
    }
}

impl LocusState {
    /// Gives the locus's share of the log acceptance ratio, or `None` if its tree no longer fits.
    fn propose_rate(
        &mut self,
        locus: &Locus,
        rate: f64,
        offset: Offset,
        (species, thetas): (&Species, &[f64]),
    ) -> Option<f64> {
        let (gene, proposed, mut ln_ratio) = (&self.gene, &mut self.proposed, 0.0);
        proposed.copy_from(gene);
        proposed.rate = rate;
        if offset == Offset::Heights {
            let factor = gene.rate / rate;
            proposed
                .tree
                .nodes
                .iter_mut()
                .for_each(|node| node.own.height *= factor);
            proposed.embed(species, locus.ploidy).then_some(())?;
            ln_ratio += log(factor) * gene.tree.order.len() as f64;
            ln_ratio += proposed.ln_coalescent(thetas) - gene.ln_coalescent(thetas);
        }
        if offset == Offset::Nothing {
            proposed.measure(species, Keep::Departures);
        } else if species.is_relaxed {
            proposed.measure(species, Keep::Lengths);
        }
        let spread = species.hyper[GENE_SPREAD];
        ln_ratio += proposed.departures.ln_density(spread) - gene.departures.ln_density(spread);
        Some(ln_ratio + self.gain(locus))
    }
}
