//! The place of one cluster in a jump, and the few topologies that may fill it.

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
#[derive(Serialize, Deserialize)]
pub struct Place(Vec<Choice>);

#[derive(Serialize, Deserialize)]
struct Choice {
    topology: TopologyId,
    chance: f32,
    weights: LnWeights,
}

impl Place {
    /// Takes the likely options of a slot that are not yet `taken`, and gives their chance in it.
    pub fn new(slot: &Slot, taken: &[TopologyId]) -> (Self, f64) {
        let is_kept = |&(rank, (topology, chance, _)): &(usize, (TopologyId, f64, _))| {
            let is_likely = rank < MOST_OPTIONS && chance > LEAST_CHANCE;
            topology == slot.own() || is_likely && !taken.contains(&topology)
        };
        let kept: Vec<_> = slot.options().enumerate().filter(is_kept).collect();
        let total: f64 = kept.iter().map(|(_, option)| option.1).sum();
        let choice = |(_, (topology, chance, fit)): (_, (_, f64, _))| Choice {
            topology,
            chance: (chance / total) as f32,
            weights: LnWeights::close_to(fit),
        };
        (Self(kept.into_iter().map(choice).collect()), total)
    }

    /// Roughly what the place adds to the cost of an attempt, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let of_option = |(topology, chance): (_, f32)| {
            f64::from(8.0 * chance).min(1.0) * pass_cost(catalogue, topology)
        };
        100.0 + self.options().map(of_option).sum::<f64>()
    }

    /// The option that each replica holds, where the place is filled.
    #[inline(always)]
    pub fn occupants<S: Simd>(&self, simd: S, replicas: &Replicas) -> Homes<S> {
        let mut homes = Homes::load(simd, &[0; _]);
        for choice in &self.0 {
            homes = homes.plus(Homes::change(
                simd,
                choice.topology,
                0,
                replicas.holders(choice.topology),
            ));
        }
        homes
    }

    pub fn options(&self) -> impl Iterator<Item = (TopologyId, f32)> {
        self.0.iter().map(|choice| (choice.topology, choice.chance))
    }

    /// The replicas that hold just one of the options.
    #[inline(always)]
    pub fn filled(&self, replicas: &Replicas) -> Team {
        let (mut once, mut twice) = (0, 0);
        for choice in &self.0 {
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
        for choice in &self.0 {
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
