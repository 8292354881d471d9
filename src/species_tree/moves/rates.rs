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
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::locus::{LocusState, WORKSPACE};
use crate::species_tree::species::Species;
use crate::species_tree::target::Target;

/// What makes up for a change of rate.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::species_tree) enum Offset {
    Nothing,
    /// All of them, so that the lengths and the likelihood stay.
    Heights,
    /// The height of the root alone, so that the tree's total length stays.
    Root,
    Departures,
}

impl Offset {
    fn changes_lengths(self) -> bool {
        matches!(self, Self::Nothing | Self::Root)
    }
}

impl Chain {
    /// Moves the rates of random pairs, given the θs.
    pub(in crate::species_tree) fn move_locus_rates(&mut self, target: &Target, offset: Offset) {
        let Some(concentration) = target.priors.locus_rates else {
            return;
        };
        let around = (&self.species, &self.thetas[..], self.power);
        let step = &mut self.rate_steps[offset as usize];
        let needs_sequences = offset.changes_lengths() && self.loci[0].gene.event_rate.is_none();
        let mut loci: Vec<_> = self.loci.iter_mut().zip(&target.loci).collect();
        loci.shuffle(&mut self.rng);
        let attempt = |pair: &mut [(&mut LocusState, &&Locus)]| {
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
                pair.iter_mut().for_each(|(state, _)| state.swap());
            }
            is_accepted
        };
        let outcomes: Vec<bool> = if needs_sequences && target.is_worth_threads(1) {
            loci.par_chunks_exact_mut(2).map(attempt).collect()
        } else {
            loci.chunks_exact_mut(2).map(attempt).collect()
        };
        if self.is_tuning && !outcomes.is_empty() {
            step.tune(outcomes[self.rng.random_range(0..outcomes.len())], 5.0);
        }
    }
}

impl LocusState {
    /// Gives the locus's share of the log acceptance ratio, or `None` if its tree no longer fits.
    fn propose_rate(
        &mut self,
        locus: &Locus,
        rate: f64,
        offset: Offset,
        (species, thetas, power): (&Species, &[f64], f64),
    ) -> Option<f64> {
        let (gene, proposed, mut ln_ratio) = (&self.gene, &mut self.proposed, 0.0);
        proposed.copy_from(gene);
        proposed.rate = rate;
        let (factor, root) = (gene.rate / rate, gene.tree.root);
        if offset == Offset::Heights {
            (proposed.tree.nodes.iter_mut()).for_each(|node| node.own.height *= factor);
            ln_ratio += log(factor) * gene.tree.order.len() as f64;
        } else if offset == Offset::Root {
            // Above the species, a height is its level.
            let total: f64 = gene.tree.edges().map(|own| gene.clock_length(own)).sum();
            let height = gene.tree.height(root) + total / gene.rate * (factor - 1.0) / 2.0;
            (height.min(gene.tree.height(root)) > species.tree.height(species.tree.root))
                .then_some(())?;
            proposed.tree.nodes[root].own.height = height;
            ln_ratio += log(factor);
        }
        if matches!(offset, Offset::Heights | Offset::Root) {
            proposed.embed(species).then_some(())?;
            ln_ratio += WORKSPACE.with_borrow_mut(|space| {
                let mut density = |gene: &Genealogy| {
                    (space.tallies).ln_coalescent((gene, locus.ploidy), species, thetas)
                };
                density(proposed) - density(gene)
            });
        }
        if offset.changes_lengths() {
            ln_ratio += proposed.refit_all(Keep::Departures, species.departure_prior());
            ln_ratio += power * self.gain(locus);
        } else if species.is_relaxed {
            ln_ratio += proposed.refit_all(Keep::Lengths, species.departure_prior());
        }
        Some(ln_ratio)
    }
}
