//! The whole mix of moves.

use std::mem::swap;

use super::chain::{Chain, each_locus};
use super::departures::DeparturePrior;
use super::genealogy::Keep;
use super::locus::LocusState;
use super::moves::{Offset, Surroundings};
use super::target::Target;

/// A debug build recomputes what is cached in one cycle of so many.
const CHECK_SPACING: u64 = 15;
/// Rounds in a cycle whose substitutions are mapped.
const MAPPED_ROUNDS: usize = 8;
/// One cycle of so many has no map, as a map also pins the edges that have no data.
const UNMAPPED_SPACING: u64 = 16;
/// The same for deep data, whose long edges a map pins far more than the sequences do.
const DEEP_UNMAPPED_SPACING: u64 = 2;
/// The most often that a move keeps the departures. With a map that costs no more than the lengths.
const MOST_DEPARTURES_KEPT: f64 = 0.7;
/// The most rounds that keep the lengths, in a cycle without a map.
const FREE_ROUNDS: usize = 24;
/// The chance of each stretch in a round. Given the gene trees' topologies and populations, more
/// would find nothing new.
const STRETCHED: f64 = 0.6;

impl Chain {
    /// Gives the cycles since the warm-up.
    pub fn cycle_with_warm_up(&mut self, target: &Target, warm_up: u64) -> u64 {
        self.cycle(target, self.cycles < warm_up);
        for state in self.loci.iter_mut().filter(|_| self.is_tuning) {
            state.joint.learn(self.cycles, warm_up);
        }
        self.cycles.saturating_sub(warm_up)
    }

    pub fn cycle(&mut self, target: &Target, is_tuning: bool) {
        (self.cycles, self.is_tuning) = (self.cycles + 1, is_tuning);
        let is_relaxed = self.species.is_relaxed;
        if is_tuning && let Some(prior) = self.species.departure_prior() {
            self.departures_kept = self.vagueness(target, prior);
            (self.loci.iter_mut()).for_each(|own| own.gauge_information(self.power));
        }
        if self.map_substitutions(target) {
            let departures_kept = self.departures_kept.max(MOST_DEPARTURES_KEPT);
            self.swap_steps(target);
            for _ in 0..MAPPED_ROUNDS {
                self.round(target, departures_kept, 0.25);
            }
            self.swap_steps(target);
            self.forget_maps();
        } else {
            // These need likelihoods only for new topologies, and together cost about as much as
            // the rest of the cycle.
            let most = if self.power == 1.0 { FREE_ROUNDS } else { 1 };
            let rounds = (target.work / target.sequences / 16).clamp(1, most);
            for _ in 0..if is_relaxed { rounds } else { 0 } {
                self.round(target, 0.0, 0.2);
            }
            self.round(target, self.departures_kept, 1.0);
        }
        self.move_by_sequences(target);
    }

    /// `exchanges` is the number of new topologies to try for each node.
    fn round(&mut self, target: &Target, departures_kept: f64, exchanges: f64) {
        // The species tree moves with the gene trees, and every θ is integrated out.
        self.gather_forest(target);
        self.stretch_all(target, Keep::Departures, STRETCHED * departures_kept);
        if self.species.is_relaxed {
            self.stretch_all(target, Keep::Lengths, STRETCHED);
        }
        self.move_hyperparameters(target);
        self.forest.scatter(&mut self.loci, &self.species);
        self.exchange_all(target, departures_kept, exchanges);
        if departures_kept > 0.0 {
            self.interchange_all(target, departures_kept);
        }
        if self.species.is_relaxed {
            self.move_root(target);
        }
        if cfg!(debug_assertions) && self.cycles % CHECK_SPACING == 1 {
            self.assert_current(target);
        }

        // Given the θs, the loci are independent but for the mean of their rates.
        self.draw_thetas(target);
        let (around, loci) = self.surroundings(target, departures_kept);
        each_locus(loci, target, 2, |state, locus| state.sweep(locus, &around));
        for (offset, applies) in [
            (Offset::Nothing, departures_kept > 0.0),
            (Offset::Heights, !target.is_concatenated()),
            (
                Offset::Root,
                departures_kept > 0.0 && !target.is_concatenated(),
            ),
            (Offset::Departures, self.species.is_relaxed),
        ] {
            if applies {
                self.move_locus_rates(target, offset);
            }
        }
    }

    /// Says whether every locus now has a map. A power of the likelihood has none.
    fn map_substitutions(&mut self, target: &Target) -> bool {
        let spacing = match target.is_shallow {
            _ if self.power < 1.0 || target.is_concatenated() => 1,
            true => UNMAPPED_SPACING,
            false if self.species.is_relaxed => DEEP_UNMAPPED_SPACING,
            false => 1,
        };
        if self.cycles.is_multiple_of(spacing) {
            return false;
        }
        let is_mapped = !each_locus(&mut self.loci, target, 4, LocusState::map).contains(&false);
        if !is_mapped {
            self.forget_maps();
        }
        is_mapped
    }

    /// A map of deep data allows only far shorter steps than the sequences do, so it has its own.
    fn swap_steps(&mut self, target: &Target) {
        if !target.is_shallow {
            swap(&mut self.steps, &mut self.spare_steps.0);
            swap(&mut self.rate_steps, &mut self.spare_steps.1);
            (self.loci.iter_mut()).for_each(|own| swap(&mut own.steps, &mut own.spare_steps));
        }
    }

    fn forget_maps(&mut self) {
        (self.loci.iter_mut()).for_each(|own| own.gene.event_rate = None);
    }

    /// The moves that no map can judge: of the gene trees' topologies, and of the models.
    fn move_by_sequences(&mut self, target: &Target) {
        let is_deep = self.power == 1.0 && !target.is_shallow;
        let (around, loci) = self.surroundings(target, 1.0);
        each_locus(loci, target, 12, |state, locus| {
            state.regraft_freely(locus, &around, is_deep);
            state.move_parameters(locus, &around);
        });
    }

    fn surroundings(
        &mut self,
        target: &Target,
        departures_kept: f64,
    ) -> (Surroundings<'_>, &mut [LocusState]) {
        let around = Surroundings {
            species: &self.species,
            hazards: (!target.is_concatenated()).then_some(&self.hazards),
            departures: self.species.departure_prior(),
            power: self.power,
            departures_kept,
            is_tuning: self.is_tuning,
        };
        (around, &mut self.loci)
    }

    /// Near 1 if the sequences say less about a typical length than the clock does, and else small.
    fn vagueness(&self, target: &Target, prior: DeparturePrior) -> f64 {
        let each = self.loci.iter().zip(&target.loci);
        let ratios = each.map(|(LocusState { gene, .. }, locus)| {
            let edges = gene.tree.edges().map(|own| gene.edge(own));
            let sum: f64 = edges
                .map(|own| own.length * prior.variance(own.duration))
                .sum();
            self.power * sum * locus.patterns.sites() as f64
        });
        (1.0 + ratios.sum::<f64>() / target.sequences as f64)
            .recip()
            .clamp(0.05, MOST_DEPARTURES_KEPT)
    }
}
