//! A jump between two ways of housing the same genes, such as three clusters for two others.
//!
//! Every path of small moves between them may pass through an extra cluster, at odds near α / T.
//! The survey finds such pairs before sampling starts, and this move crosses in one step. It is an
//! ordinary Metropolis-Hastings move, so a poor survey costs time and never changes the posterior.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::slot::{Clusters, Slot};
use crate::concordance::sampler::ensemble::Jump;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::{Catalogue, Weighted};
use crate::mcmc::{Random, leaf_key};
use crate::posterior::TopologyId;

/// What came of trying to leave one side.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub from: usize,
    /// The chance of success if both sides were left at one rate.
    pub ease: f64,
    pub is_made: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Exchange {
    /// Most runs know the same exchanges, and a large table has thousands.
    #[serde(with = "crate::mcmc::shared")]
    terms: Arc<Terms>,
    /// The survey's guess at how often to try leaving each side. Leaving a far likelier one would
    /// mostly fail.
    pub rates: [f64; 2],
}

#[derive(Serialize, Deserialize)]
struct Terms {
    sides: [Box<[Slot]>; 2],
    /// Clusters that stay, and how many times heavier they are beside the second side.
    neighbours: Box<[(TopologyId, f64)]>,
    #[serde(skip)]
    jump: OnceLock<Box<Jump>>,
}

impl Exchange {
    pub fn new(
        mut sides: [Vec<Slot>; 2],
        mut neighbours: Vec<(TopologyId, f64)>,
        mut rates: [f64; 2],
    ) -> Self {
        // A cluster that only moves among its substitutes need not take part.
        let [firsts, seconds] = &mut sides;
        if firsts.len().max(seconds.len()) > 1 {
            firsts.retain(|first| {
                let same = seconds
                    .iter()
                    .position(|second| second.has_same_options(first));
                same.map(|at| seconds.remove(at)).is_none()
            });
        }
        sides
            .iter_mut()
            .for_each(|side| side.sort_by(|a, b| a.signature().cmp(&b.signature())));
        // An exchange and its reverse are the same, so they get one signature.
        let signatures = |side: usize| sides[side].iter().map(Slot::signature);
        if signatures(0).gt(signatures(1)) {
            sides.reverse();
            rates.reverse();
            (neighbours.iter_mut()).for_each(|(_, growth)| *growth = growth.recip());
        }
        let terms = Arc::new(Terms {
            sides: sides.map(Vec::into),
            neighbours: neighbours.into(),
            jump: OnceLock::new(),
        });
        Self { terms, rates }
    }

    /// The form in which ensembles make it. They share its bulk.
    pub fn jump(&self, catalogue: &Catalogue) -> Jump {
        let build = || Box::new(Jump::new(catalogue, self));
        Jump::clone(self.terms.jump.get_or_init(build))
    }

    /// How many clusters take part.
    pub fn size(&self) -> usize {
        self.sides()[0].len() + self.sides()[1].len()
    }

    pub fn sides(&self) -> &[Box<[Slot]>; 2] {
        &self.terms.sides
    }

    pub fn neighbours(&self) -> &[(TopologyId, f64)] {
        &self.terms.neighbours
    }

    /// Exchanges with one signature are so alike that one does for all.
    pub fn signature(&self) -> u64 {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |key: u64, number: usize| key.rotate_left(1).wrapping_mul(ODD) ^ leaf_key(number);
        let of_slot = |key, slot: &Slot| {
            let (dependant, notable) = slot.signature();
            let head = [dependant.map_or(0, |gene| gene + 1), notable.len()];
            let numbers = head.into_iter().chain(notable.iter().map(|t| t.index()));
            numbers.fold(key, mix)
        };
        let slots = self.sides().iter().flatten();
        slots.fold(leaf_key(self.sides()[0].len()), of_slot)
    }

    /// How far the weights that two exchanges with one signature propose are apart, as a sum of
    /// squared standard deviations. `field` has the usual weights of the neighbours.
    pub fn distance(&self, other: &Self, field: &Field) -> f64 {
        let fit = Slot::likeliest_fit;
        let slots = self
            .sides()
            .iter()
            .flatten()
            .zip(other.sides().iter().flatten());
        let of_slots = slots.map(|(a, b)| fit(a).shape * (fit(a).mean / fit(b).mean).ln().powi(2));
        let mut ln_ratios: BTreeMap<TopologyId, f64> = BTreeMap::new();
        for (exchange, sign) in [(self, 1.0), (other, -1.0)] {
            for &(topology, growth) in exchange.neighbours() {
                *ln_ratios.entry(topology).or_default() += sign * growth.ln();
            }
        }
        // Genes that could go to several clusters tell about half as much about each weight.
        let of_neighbours = (ln_ratios.iter()).map(|(&t, ln)| field.weight(t) / 2.0 * ln * ln);
        of_slots.chain(of_neighbours).sum()
    }

    /// Takes on the higher rates of an exchange with the same signature.
    pub fn keep_pace_with(&mut self, other: &Self) {
        self.rates = [0, 1].map(|side| self.rates[side].max(other.rates[side]));
    }

    /// How much it matters, from 0 to 1. The number of clusters is the slowest quantity to settle,
    /// and other moves also carry clusters between their substitutes.
    pub fn importance(&self) -> f64 {
        let dependants = |side: usize| self.sides()[side].iter().map(|slot| slot.dependant);
        let is_lone = |slot: &Slot| slot.unlisted_chance() > 0.5;
        match dependants(0).eq(dependants(1)) {
            true if self.sides().iter().flatten().any(is_lone) => 0.005,
            true => 0.05,
            false if self.sides()[0].len() == self.sides()[1].len() => 0.25,
            false => 1.0,
        }
    }

    /// The side that the state is plainly on, if any.
    pub fn side(&self, field: &Field) -> Option<usize> {
        let fits = |&side: &usize| self.fitness(side, field).is_some_and(|(_, fit)| fit > 0.5);
        (0..2).find(fits)
    }

    /// If the state is plainly on one side: its clusters there, and those that the survey found on
    /// the other.
    pub fn way_out(&self, field: &Field) -> Option<(Vec<TopologyId>, Vec<TopologyId>)> {
        let side = self.side(field)?;
        let others = self.sides()[1 - side].iter().map(Slot::own);
        Some((
            occupants(&self.sides()[side], field)?.to_vec(),
            others.collect(),
        ))
    }

    /// Roughly what a trial costs, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let slots = self.sides().iter().flatten().map(Slot::likeliest);
        let clusters = slots.chain(self.neighbours().iter().map(|&(topology, _)| topology));
        let cost = |topology| 200 + 8 * catalogue.column(topology).blocks.len();
        clusters.map(cost).sum::<usize>() as f64
    }

    /// Tries to leave the side that the state is on, with the chance that `rates` gives for it.
    pub fn attempt(
        &self,
        rates: [f64; 2],
        catalogue: &mut Catalogue,
        state: &mut Weighted,
        rng: &mut Random,
    ) -> Option<Trial> {
        // The two chances add up to one at most, so each side can have its own end of one draw.
        let draw: f64 = rng.random();
        let chosen = |(from, draw): (usize, f64)| {
            let (old, fitness) = (draw < rates[from])
                .then(|| self.fitness(from, state.field()))
                .flatten()?;
            (draw < rates[from] * fitness).then_some((from, old, fitness))
        };
        let (from, old, fitness) = [(0, draw), (1, 1.0 - draw)].into_iter().find_map(chosen)?;
        let (mut ease, mut is_made) = (0.0, false);
        if let Some(ln_ratio) = self.propose(from, &old, catalogue, state, rng) {
            let ratio = (state.ln_odds(catalogue) + ln_ratio).exp() / fitness;
            is_made = state.decide(catalogue, ratio * rates[1 - from] / rates[from], rng);
            // A ratio that is not a number fails.
            ease = if ratio > 0.0 { ratio.min(1.0) } else { 0.0 };
        }
        Some(Trial {
            from,
            ease,
            is_made,
        })
    }

    /// The clusters that fill one side, and how far the state looks like that side and not the other.
    fn fitness(&self, side: usize, field: &Field) -> Option<(Clusters, f64)> {
        let (own, other) = (&self.sides()[side], &self.sides()[1 - side]);
        let clusters = occupants(own, field)?;
        let of_other = match other.is_empty() {
            true => 0.0,
            false => occupants(other, field).map_or(0.0, |clusters| likeness(other, &clusters)),
        };
        let yielded = if own.is_empty() { 1.0 } else { 0.5 };
        let fitness = likeness(own, &clusters) * (1.0 - yielded * of_other);
        Some((clusters, fitness))
    }

    /// Starts the move. Gives the log of the chance of the way back over that of the draws made.
    fn propose(
        &self,
        from: usize,
        old: &Clusters,
        catalogue: &mut Catalogue,
        state: &mut Weighted,
        rng: &mut Random,
    ) -> Option<f64> {
        let (leaving, entering) = (&self.sides()[from], &self.sides()[1 - from]);
        let drawn = entering.iter().map(|slot| slot.draw(catalogue, rng));
        let new = drawn.collect::<Option<Clusters>>();
        state.make_room(catalogue);
        let is_taken = |&t: &TopologyId| state.field().has(t) && !old.contains(&t);
        let new = new.filter(|new| new != old && !new.iter().any(is_taken) && !has_repeat(new))?;

        let mut ln_ratio = 0.0;
        for (slot, &topology) in leaving.iter().zip(old) {
            ln_ratio += slot.weights(topology).ln_density(state.weight(topology));
        }
        state.withdraw(catalogue, old);
        for &(topology, growth) in self.neighbours() {
            if state.field().has(topology) {
                let factor = [growth, 1.0 / growth][from];
                state.rescale(catalogue, topology, factor);
            }
        }
        for (slot, &topology) in entering.iter().zip(&new) {
            let weight = slot.weights(topology).draw(rng);
            ln_ratio -= slot.weights(topology).ln_density(weight);
            state.offer(catalogue, topology, weight);
        }
        // The reverse move must find the clusters that this one made.
        let back = self.fitness(1 - from, state.field());
        let Some((_, fitness)) = back.filter(|(clusters, _)| *clusters == new) else {
            state.abandon();
            return None;
        };
        let ln_chance = |slots: &[Slot], clusters: &[TopologyId]| -> f64 {
            slots
                .iter()
                .zip(clusters)
                .map(|(slot, &t)| slot.ln_chance(catalogue, t))
                .sum()
        };
        Some(ln_ratio + fitness.ln() + ln_chance(leaving, old) - ln_chance(entering, &new))
    }
}

fn occupants(slots: &[Slot], field: &Field) -> Option<Clusters> {
    let mut clusters = Clusters::new();
    for slot in slots {
        clusters.push(
            slot.occupant(field)
                .filter(|topology| !clusters.contains(topology))?,
        );
    }
    Some(clusters)
}

/// An occupant that is not listed is most often the sign of a state on the other side.
fn likeness(slots: &[Slot], occupants: &[TopologyId]) -> f64 {
    let unlisted = slots
        .iter()
        .zip(occupants)
        .filter(|&(slot, &topology)| !slot.lists(topology));
    unlisted
        .map(|(slot, _)| (2.0 * slot.unlisted_chance()).min(1.0))
        .product()
}

fn has_repeat(clusters: &[TopologyId]) -> bool {
    (1..clusters.len()).any(|i| clusters[..i].contains(&clusters[i]))
}
