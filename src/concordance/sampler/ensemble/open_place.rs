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
use crate::concordance::sampler::pack::{Dice, Team, all, choose};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A slot is open if its listed options have less than this share of its chances.
const LEAST_LISTED: f64 = 0.6;
/// Each of these teams shares one draw.
const QUARTERS: [Team; 4] = [0x1111, 0x2222, 0x4444, 0x8888];
const HALVES: [Team; 2] = [0x5555, 0xaaaa];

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

    fn teams(&self) -> &[Team] {
        if self.slot.unlisted_chance() > 0.3 {
            &HALVES
        } else {
            &QUARTERS
        }
    }

    /// Roughly what the place adds to the cost of an attempt, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let new_tree = 350.0 * catalogue.table.taxa().len() as f64;
        800.0 + self.teams().len() as f64 * self.slot.unlisted_chance() * new_tree
    }

    #[inline(always)]
    pub fn occupants<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        replicas: &Replicas,
    ) -> (Team, Homes<S>) {
        replicas.sole_homes(simd, catalogue, self.gene)
    }

    /// The chance of drawing a topology, on the log scale, and how its weight is drawn.
    fn proposal_of(&self, catalogue: &Catalogue, topology: TopologyId) -> (f32, LnWeights) {
        let ln_chance = self.slot.ln_chance(catalogue, topology).max(-1e6);
        (ln_chance as f32, self.slot.fit(topology).into())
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
        for team in self
            .teams()
            .iter()
            .map(|team| team & takers & proposal.movers)
            .filter(|&team| team != 0)
            .collect::<Vec<_>>()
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
