//! The place of a cluster whose topologies are too many to list. A gene that supports no other
//! cluster tells which is meant.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};

use super::homes::Homes;
use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::Slot;
use crate::concordance::sampler::pack::{Dice, QUARTERS, Team, all, choose};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A slot is open if its listed options have less than this share of its chances.
const LEAST_LISTED: f64 = 0.9;

#[derive(Serialize, Deserialize)]
pub struct OpenPlace {
    gene: usize,
    slot: Slot,
}

impl OpenPlace {
    /// `listed` is the chance of the options that a closed place would have.
    pub fn new(slot: &Slot, listed: f64) -> Option<Self> {
        let gene = slot.dependant().filter(|_| listed < LEAST_LISTED)?;
        let slot = slot.clone();
        Some(Self { gene, slot })
    }

    /// Roughly what the place adds to the cost of an attempt, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let new_tree = 100.0 * catalogue.table.taxa().len() as f64;
        1500.0 + QUARTERS.len() as f64 * self.slot.unlisted_chance() * new_tree
    }

    /// The cluster that each replica has here, where the place is filled.
    #[inline(always)]
    pub fn occupants<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        replicas: &Replicas,
    ) -> Homes<S> {
        replicas.sole_homes(simd, catalogue, self.gene).1
    }

    /// The replicas in which it is filled, and its occupants.
    #[inline(always)]
    pub fn filled<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        replicas: &Replicas,
    ) -> (Team, Homes<S>) {
        let (mut filled, homes) = replicas.sole_homes(simd, catalogue, self.gene);
        // The same gene may name a cluster on the other side too, with other genes beside it.
        for &gene in self
            .slot
            .tenants()
            .iter()
            .filter(|&&gene| gene != self.gene)
        {
            let (dependent, elsewhere) = replicas.sole_homes(simd, catalogue, gene);
            filled &= !dependent | homes.shared_with(elsewhere);
        }
        (filled, homes)
    }

    /// The chance of drawing a topology, on the log scale, and how its weight is drawn.
    fn proposal_of(&self, catalogue: &Catalogue, topology: TopologyId) -> (f32, LnWeights) {
        (
            self.slot.rounded_ln_chance(catalogue, topology).max(-1e6),
            LnWeights::close_to(self.slot.fit(topology)),
        )
    }

    /// Removes the `occupants` that the team had before the move.
    #[simd]
    pub fn vacate<S: Simd>(
        &self,
        simd: S,
        (team, occupants): (Team, Homes<S>),
        catalogue: &Catalogue,
        replicas: &mut Replicas,
        proposal: &mut Proposal<S>,
    ) {
        let (mut weights, mut source) = (all(simd, 1.0), LnWeights::ANY.for_all(simd));
        for (topology, holders) in occupants.groups(team) {
            let (ln_chance, own_source) = self.proposal_of(catalogue, topology);
            proposal.add_ln(holders, all(simd, ln_chance));
            source.replace(holders, own_source);
            weights = choose(holders, replicas.weights(simd, topology), weights);
            replicas.set(topology, holders, all(simd, 0.0));
        }
        proposal.give_up(team, weights, source);
    }

    /// Gives the topologies that it has put in.
    #[simd]
    pub fn fill<S: Simd>(
        &self,
        simd: S,
        takers: Team,
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        (proposal, dice, rng): (&mut Proposal<S>, &mut Dice, &mut Random),
    ) -> Homes<S> {
        let (mut drawn, mut source) = (Vec::new(), LnWeights::ANY.for_all(simd));
        for team in QUARTERS
            .map(|team| team & takers & proposal.movers)
            .into_iter()
            .filter(|&team| team != 0)
        {
            let Some(topology) = self.slot.draw(catalogue, rng) else {
                proposal.movers &= !team;
                continue;
            };
            replicas.make_room(catalogue);
            let (ln_chance, own_source) = self.proposal_of(catalogue, topology);
            proposal.add_ln(team, all(simd, -ln_chance));
            proposal.movers &= !(team & replicas.holders(topology));
            source.replace(team, own_source);
            drawn.push((topology, team));
        }
        let (weights, mut homes) = (
            proposal.draw(takers, source, dice),
            Homes::load(simd, &[0; _]),
        );
        for (topology, team) in drawn {
            replicas.set(topology, team & proposal.movers, weights);
            homes = homes.plus(Homes::change(simd, topology, 0, team));
        }
        homes
    }
}
