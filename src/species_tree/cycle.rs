//! The whole mix of moves.

use libm::exp;
use rayon::prelude::*;

use super::Locus;
use super::chain::Chain;
use super::genealogy::Keep;
use super::locus::LocusState;
use super::moves::{Offset, Surroundings};
use super::prior::GENE_SPREAD;
use super::target::Target;

/// A debug build recomputes what is cached in one cycle of so many.
const CHECK_SPACING: u64 = 8;

impl Chain {
    /// `cycle` counts from 1, the warm-up included.
    pub fn cycle(&mut self, target: &Target, cycle: u64, warm_up: u64) {
        let is_checked = cfg!(debug_assertions) && cycle % CHECK_SPACING == 1;
        self.is_tuning = cycle <= warm_up;
        if self.is_tuning && self.species.is_relaxed {
            self.departures_kept = self.vagueness(target);
        }
        // Without a likelihood, several rounds cost no more than one with it.
        let rounds = if self.species.is_relaxed {
            (target.work / target.sequences / 80).clamp(1, 3)
        } else {
            0
        };

        self.renew_totals(target);
        self.stretch_all(target, Keep::Departures, self.departures_kept);
        for _ in 0..rounds {
            self.stretch_all(target, Keep::Lengths, 1.0);
            self.move_hyperparameters(target);
        }
        (0..self.species.tree.nodes.len()).for_each(|_| self.exchange(target));
        self.move_hyperparameters(target);
        if is_checked {
            self.assert_totals_current(target);
            self.assert_loci_current(target);
        }

        self.draw_thetas(target);
        self.update_loci(target, cycle, warm_up);
        self.move_locus_rates(target, Offset::Nothing);
        (0..3).for_each(|_| self.move_locus_rates(target, Offset::Heights));
        (0..rounds).for_each(|_| self.move_locus_rates(target, Offset::Departures));
        if is_checked {
            self.assert_loci_current(target);
        }
    }

    fn update_loci(&mut self, target: &Target, cycle: u64, warm_up: u64) {
        if self.is_tuning {
            self.steps.observe(&self.species, &self.thetas);
        }
        let around = Surroundings {
            species: &self.species,
            thetas: &self.thetas,
            departures_kept: self.departures_kept,
            is_tuning: self.is_tuning,
        };
        let update = |(state, locus): (&mut LocusState, &Locus)| {
            state.update(locus, &around);
            if around.is_tuning {
                state.joint.learn(cycle, warm_up);
            }
        };
        if target.is_worth_threads(12) {
            self.loci.par_iter_mut().zip(target.loci).for_each(update);
        } else {
            self.loci.iter_mut().zip(target.loci).for_each(update);
        }
    }

    /// Near 1 if the sequences say less about a typical length than the clock does, and else small.
    fn vagueness(&self, target: &Target) -> f64 {
        let length = |state: &LocusState| {
            state
                .gene
                .tree
                .nodes
                .iter()
                .map(|n| n.own.length)
                .sum::<f64>()
        };
        let each = self.loci.iter().zip(target.loci);
        let changes: f64 = each
            .map(|(s, locus)| length(s) * locus.patterns.sites() as f64)
            .sum();
        let variance = exp(2.0 * self.species.hyper[GENE_SPREAD]);
        (1.0 + variance * changes / target.sequences as f64)
            .recip()
            .clamp(0.05, 0.7)
    }
}
