//! Which jumps a round tries, and how often.
//!
//! The paces change only when the number of rounds doubles, so the replicas still converge to the
//! posterior.

mod item;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::Rng;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use self::item::{Item, Visit};
use super::kinds::Kind;
use super::moments::Moments;
use super::network::Network;
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::pack::{Dice, REPLICAS};
use crate::concordance::sampler::rota::spread_evenly;
use crate::mcmc::Random;

/// Most changes in the number of trees are undone within a round, so it is counted after each of so
/// many stretches of the visits.
const STRETCHES: usize = 4;
/// With partial trees the visits cost far more beside a count.
const PARTIAL_STRETCHES: usize = 8;
const FIRST_TUNING: u64 = 8;
const TUNING_STEPS: usize = 3;
/// The most visits of a jump in a round.
const MOST_PACE: f64 = 24.0;
/// With partial trees, a long survey finds thousands of jumps, and most repeat what others do. They
/// share the spare effort of so many.
const AMPLE_PARTIAL_JUMPS: f64 = 400.0;
/// New jumps are sought if slow passages add this many times the least variance.
const SLOW_RATIO: f64 = 4.0;

#[derive(Default, Serialize, Deserialize)]
pub struct Timetable {
    items: Vec<Item>,
    /// Those of one round, in order.
    visits: Vec<Visit>,
    rounds: u64,
    settling_rounds: u64,
    has_partial_trees: bool,
}

impl Timetable {
    /// Large jumps wait for `settling_rounds`.
    pub fn new(catalogue: &Catalogue, settling_rounds: u64) -> Self {
        Self {
            settling_rounds,
            has_partial_trees: catalogue.full_trees().is_some(),
            ..Self::default()
        }
    }

    /// Adds a jump for each of `exchanges` beyond those that have one. They `are_needed` if they were
    /// made because replicas are slow to pass there.
    pub fn keep_up_with(
        &mut self,
        catalogue: &Catalogue,
        exchanges: &[Exchange],
        replicas: &mut Replicas,
        are_needed: bool,
    ) {
        if self.items.capacity() < exchanges.len() {
            // Doubling would leave megabytes unused in a large table.
            let room = exchanges.len() + exchanges.len() / 8;
            self.items.reserve_exact(room - self.items.len());
        }
        for exchange in &exchanges[self.items.len()..] {
            let item = Item::new(catalogue, exchange, &mut replicas.kinds, are_needed);
            (self.visits).push(item.visit(self.items.len(), self.rounds, replicas));
            self.items.push(item);
        }
    }

    /// Has the jumps at these positions tried often from the start.
    pub fn urge(&mut self, positions: &[usize], replicas: &Replicas) {
        for &position in positions {
            self.items[position].urge();
        }
        self.spread_visits(replicas);
    }

    fn spread_visits(&mut self, replicas: &Replicas) {
        let visit = |(at, item): (_, &Item)| item.visit(at, self.rounds, replicas);
        let visits = Vec::from_iter(self.items.iter().enumerate().map(visit));
        let positions = spread_evenly(self.items.iter().map(|item| item.pace.ceil() as u32));
        self.visits = positions
            .into_iter()
            .map(|at| visits[at as usize])
            .collect();
    }

    pub fn stretches(&self) -> usize {
        match self.has_partial_trees {
            true => PARTIAL_STRETCHES,
            false => STRETCHES,
        }
    }

    /// For each jump, whether it has ever moved a replica.
    pub fn are_used(&self) -> impl Iterator<Item = bool> {
        self.items.iter().map(|item| item.recent.seen > 0)
    }

    /// Roughly what a round of visits costs, in nanoseconds.
    pub fn cost(&self) -> f64 {
        self.items
            .iter()
            .map(|item| item.pace * item.visit_cost())
            .sum()
    }

    /// Makes the visits of one of a round's stretches.
    #[simd]
    pub fn work_through<S: Simd>(
        &mut self,
        simd: S,
        stretch: usize,
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) {
        let stretches = self.stretches();
        let [start, end] = [stretch, stretch + 1].map(|at| at * self.visits.len() / stretches);
        for visit in &mut self.visits[start..end] {
            let bits = rng.next_u64();
            let (draw, tie_break) = ((bits >> 40) as f32 / (1 << 24) as f32, bits as usize & 1);
            if draw >= visit.look_rate {
                continue;
            }
            let is_full = draw < visit.full_rate;
            if !is_full && visit.sentinels.map(|t| replicas.holders(t)) == [0; _] {
                visit.vain_looks += 1;
                continue;
            }
            let item = &mut self.items[visit.position as usize];
            if self.rounds < self.settling_rounds && item.waits_for_settling {
                continue;
            }
            let teams = item.look(simd, (draw, tie_break, is_full), replicas);
            if teams != [0; 2] {
                item.attempt(simd, (teams, tie_break), catalogue, replicas, (dice, rng));
            }
        }
        self.rounds += u64::from(stretch + 1 == stretches);
    }

    /// Sets the paces so that the variance of K's mean, times the cost of a round, is least. Each
    /// jump then takes off the variance in one ratio to its cost. `plain_cost` is that of the rest
    /// of a round. Gives the voltages, if new jumps could be worth a search.
    pub fn retune_if_due(
        &mut self,
        moments: &Moments,
        replicas: &Replicas,
        plain_cost: f64,
    ) -> Option<FxHashMap<Kind, f32>> {
        if self.rounds < FIRST_TUNING || !self.rounds.is_power_of_two() {
            return None;
        }
        for visit in &self.visits {
            self.items[visit.position as usize].count_vain_looks(visit.vain_looks);
        }
        let mut network = Network::new(moments);
        let (mut ranges, mut shares) = (Vec::new(), Vec::new());
        for steps in self.items.iter().map(|item| item.recent.steps()) {
            ranges.push(network.flows.len()..network.flows.len() + steps.len());
            steps.iter().for_each(|step| network.add(step.0, 0.0));
            shares.extend(steps.iter().map(|step| step.1));
        }
        for (step, count) in replicas.traffic.steps() {
            network.add(
                &step,
                count as f32 / (2 * REPLICAS as u64 * self.rounds) as f32,
            );
        }
        // A few counts a round are never better than as many independent draws.
        let least_variance = moments.variance() / STRETCHES as f64 + 0.01;
        let thrift = (AMPLE_PARTIAL_JUMPS / self.items.len() as f64).min(1.0);
        let (partial_thrift, mut slow) = (self.has_partial_trees.then_some(thrift), 0.0);
        for _ in 0..TUNING_STEPS {
            for (item, steps) in self.items.iter().zip(&ranges) {
                let flow = (item.pace * item.flow()) as f32;
                (steps.clone()).for_each(|step| network.flows[step] = flow * shares[step]);
            }
            slow = network.solve();
            let worth = (least_variance + slow) / (plain_cost + self.cost());
            for (item, steps) in self.items.iter_mut().zip(&ranges) {
                let squares: f32 = steps
                    .clone()
                    .map(|step| shares[step] * network.drop_over(step).powi(2))
                    .sum();
                let gain = 2.0 * item.flow() * f64::from(squares);
                let change = (gain / item.visit_cost() / worth).sqrt().clamp(0.4, 3.0);
                let least = item.least_pace(partial_thrift, plain_cost);
                item.set_pace((item.pace * change).clamp(least, MOST_PACE));
            }
        }
        self.spread_visits(replicas);
        // With partial trees the network misses much of what is slow.
        let is_slow = self.has_partial_trees || slow > SLOW_RATIO * least_variance;
        is_slow.then(|| network.voltages())
    }
}
