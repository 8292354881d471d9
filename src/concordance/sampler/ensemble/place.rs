//! The place of one cluster in a jump, and the few topologies that may fill it.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::homes::Homes;
use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::Slot;
use crate::concordance::sampler::pack::{Dice, Team, all, choose, team};
use crate::posterior::TopologyId;

/// Each option that some replica draws costs a pass over its genes.
const MOST_OPTIONS: usize = 16;
const LEAST_CHANCE: f64 = 0.005;

/// The chances of the options sum to one.
#[derive(Clone, Copy)]
pub struct Place<'a>(&'a [Choice]);

/// All places of a jump, in one block: a round visits thousands of jumps, and misses the cache for each
/// block that it reads.
#[derive(Clone, Serialize, Deserialize)]
pub struct Places(#[serde(with = "crate::mcmc::shared")] Arc<[Choice]>);

#[derive(Serialize, Deserialize)]
struct Choice {
    topology: TopologyId,
    chance: f32,
    weights: LnWeights,
    /// How many options its place has.
    count: u32,
}

/// The likely options of a slot.
pub struct Options {
    choices: Vec<Choice>,
    /// Their chance in the slot.
    pub chance: f64,
}

impl Options {
    /// Leaves out those that are `taken`.
    pub fn new(slot: &Slot, taken: &[TopologyId]) -> Self {
        let is_kept = |&(rank, (topology, chance, _)): &(usize, (TopologyId, f64, _))| {
            let is_likely = rank < MOST_OPTIONS && chance > LEAST_CHANCE;
            topology == slot.own() || is_likely && !taken.contains(&topology)
        };
        let kept: Vec<_> = slot.options().enumerate().filter(is_kept).collect();
        let total: f64 = kept.iter().map(|(_, option)| option.1).sum();
        let choice = |&(_, (topology, chance, fit)): &(_, (_, f64, _))| Choice {
            topology,
            chance: (chance / total) as f32,
            weights: LnWeights::close_to(fit),
            count: kept.len() as u32,
        };
        Self {
            choices: kept.iter().map(choice).collect(),
            chance: total,
        }
    }

    pub fn topologies(&self) -> impl Iterator<Item = TopologyId> {
        self.choices.iter().map(|choice| choice.topology)
    }
}

impl Places {
    pub fn new(places: Vec<Options>) -> Self {
        Self(places.into_iter().flat_map(|place| place.choices).collect())
    }

    /// Where these first places end, for the ranges that [`Self::within`] takes.
    pub fn end_of(places: &[Options]) -> u32 {
        places.iter().map(|place| place.choices.len() as u32).sum()
    }

    #[inline(always)]
    pub fn within(&self, range: &Range<u32>) -> impl Iterator<Item = Place<'_>> + use<'_> {
        let mut rest = &self.0[range.start as usize..range.end as usize];
        std::iter::from_fn(move || rest.split_off(..rest.first()?.count as usize).map(Place))
    }
}

impl Place<'_> {
    pub fn option_count(&self) -> usize {
        self.0.len()
    }

    pub fn repeated_options<const N: usize>(self) -> [TopologyId; N] {
        std::array::from_fn(|at| self.0[at % self.0.len()].topology)
    }

    /// Roughly what the place adds to the cost of an attempt, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let of_option = |choice: &Choice| {
            f64::from(8.0 * choice.chance).min(1.0) * pass_cost(catalogue, choice.topology)
        };
        100.0 + self.0.iter().map(of_option).sum::<f64>()
    }

    /// The option that each replica holds, where the place is filled.
    #[inline(always)]
    pub fn occupants<S: Simd>(&self, simd: S, replicas: &Replicas) -> Homes<S> {
        let mut homes = Homes::load(simd, &[0; _]);
        for choice in self.0 {
            homes = homes.plus(Homes::change(
                simd,
                choice.topology,
                0,
                replicas.holders(choice.topology),
            ));
        }
        homes
    }

    /// The replicas that hold just one of the options.
    #[inline(always)]
    pub fn filled(&self, replicas: &Replicas) -> Team {
        let (mut once, mut twice) = (0, 0);
        for choice in self.0 {
            twice |= once & replicas.holders(choice.topology);
            once |= replicas.holders(choice.topology);
        }
        once & !twice
    }

    #[inline(always)]
    pub fn vacate<S: Simd>(
        &self,
        simd: S,
        team: Team,
        replicas: &mut Replicas,
        proposal: &mut Proposal<S>,
    ) {
        let (mut weights, mut chances) = (all(simd, 1.0), all(simd, 1.0));
        let mut source = self.0[0].weights.for_all(simd);
        for choice in self.0 {
            let holders = replicas.holders(choice.topology) & team;
            if holders != 0 {
                weights = choose(holders, replicas.weights(simd, choice.topology), weights);
                chances = choose(holders, all(simd, choice.chance), chances);
                source.replace(holders, choice.weights);
                replicas.set(choice.topology, holders, all(simd, 0.0));
            }
        }
        proposal.multiply(team, chances);
        proposal.give_up(team, weights, source);
    }

    #[inline(always)]
    pub fn fill<S: Simd>(
        &self,
        simd: S,
        takers: Team,
        replicas: &mut Replicas,
        proposal: &mut Proposal<S>,
        dice: &mut Dice,
    ) {
        let mut drawn = [0; MOST_OPTIONS + 1];
        let (mut left, mut undecided) = (dice.roll(simd), takers);
        let (mut source, mut odds) = (self.0[0].weights.for_all(simd), all(simd, 1.0));
        for (choice, drawn) in self.0.iter().zip(&mut drawn) {
            left -= choice.chance;
            *drawn = undecided & team(left.simd_lt(0.0));
            odds = choose(*drawn, all(simd, 1.0 / choice.chance), odds);
            source.replace(*drawn, choice.weights);
            undecided &= !*drawn;
            proposal.movers &= !(*drawn & replicas.holders(choice.topology));
            if undecided == 0 {
                break;
            }
        }
        proposal.movers &= !undecided;
        proposal.multiply(takers, odds);
        let weights = proposal.draw(takers, source, dice);
        for (choice, drawn) in self.0.iter().zip(drawn) {
            if drawn & proposal.movers != 0 {
                replicas.set(choice.topology, drawn & proposal.movers, weights);
            }
        }
    }
}

/// In nanoseconds: a change in one topology's weights.
pub fn pass_cost(catalogue: &Catalogue, topology: TopologyId) -> f64 {
    (20 + 4 * catalogue.supporters(topology).len()) as f64
}
