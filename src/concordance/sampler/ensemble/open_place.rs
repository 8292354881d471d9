//! The place of a cluster whose topologies are too many to list. A gene that supports no other
//! cluster tells which is meant.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::homes::Homes;
use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::Slot;
use crate::concordance::sampler::pack::{Dice, Team, all, choose};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A slot is open if its listed options have less than this share of its chances.
const LEAST_LISTED: f64 = 0.9;
/// Each of these teams shares a draw. More draws would cost more than they take off the error.
const HALVES: [Team; 2] = [0x5555, 0xaaaa];

#[derive(Serialize, Deserialize)]
pub struct OpenPlace {
    gene: usize,
    /// The other genes that its cluster must house.
    tenants: SmallVec<[u32; 4]>,
    slot: Slot,
    /// How the weight is drawn for a topology that is no option.
    usual_weights: LnWeights,
}

impl OpenPlace {
    /// `listed` is the chance of the options that a closed place would have.
    pub fn new(slot: &Slot, listed: f64) -> Option<Self> {
        let gene = slot.dependant().filter(|_| listed < LEAST_LISTED)?;
        let others = slot.tenants().iter().filter(|&&other| other != gene);
        Some(Self {
            gene,
            tenants: others.map(|&other| other as u32).collect(),
            slot: slot.clone(),
            usual_weights: LnWeights::close_to(slot.likeliest_fit()),
        })
    }

    /// Roughly what the place adds to the cost of an attempt, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let new_tree = 200.0 * catalogue.table.taxa().len() as f64;
        1500.0 + HALVES.len() as f64 * self.slot.unlisted_chance() * new_tree
    }

    /// The cluster that each replica has here, where the place is filled.
    #[inline(always)]
    pub fn occupants<S: Simd>(&self, simd: S, replicas: &Replicas) -> Homes<S> {
        replicas.sole_homes(simd, self.gene).1
    }

    /// The replicas in which it is filled, and its occupants.
    #[inline(always)]
    pub fn filled<S: Simd>(&self, simd: S, replicas: &Replicas) -> (Team, Homes<S>) {
        let (mut filled, homes) = replicas.sole_homes(simd, self.gene);
        // The same gene may name a cluster on the other side too, with other genes beside it.
        for &gene in &self.tenants {
            let (dependent, elsewhere) = replicas.sole_homes(simd, gene as usize);
            filled &= !dependent | homes.shared_with(elsewhere);
        }
        (filled, homes)
    }

    /// The chance of drawing a topology, on the log scale, and how its weight is drawn.
    fn proposal_of(&self, catalogue: &Catalogue, topology: TopologyId) -> (f32, LnWeights) {
        let (ln_chance, fit) = self.slot.rounded_ln_chance(catalogue, topology);
        let weights = fit.map_or(self.usual_weights, LnWeights::close_to);
        (ln_chance.max(-1e6), weights)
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
        let (mut drawn, mut source) = (
            SmallVec::<[_; HALVES.len()]>::new(),
            LnWeights::ANY.for_all(simd),
        );
        for team in HALVES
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
