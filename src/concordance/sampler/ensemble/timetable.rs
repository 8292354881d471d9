//! Which jumps a round tries, and how often.
//!
//! The paces change only when the number of rounds doubles, so the replicas still converge to the
//! posterior.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::Rng;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::jump::Jump;
use super::kinds::{Kind, Kinds};
use super::moments::Moments;
use super::network::Network;
use super::replicas::Replicas;
use super::traffic::{RecentSteps, Traffic};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::pack::{Dice, REPLICAS};
use crate::concordance::sampler::rota::spread_evenly;
use crate::mcmc::Random;

/// Most changes in the number of trees are undone within a round, so it is counted after each of so
/// many stretches of the visits.
pub const STRETCHES: usize = 4;
const FIRST_TUNING: u64 = 8;
const TUNING_STEPS: usize = 3;
/// The range of a jump's visits in a round.
const LEAST_PACE: f64 = 1.0 / 256.0;
const MOST_PACE: f64 = 24.0;
/// In nanoseconds a round: what any jump gets at first, and what one gets that seems of no use.
const FIRST_COST: f64 = 1000.0;
const SPARE_COST: f64 = 120.0;
/// With partial trees the network misses much of what a jump does, so there it gets more.
const PARTIAL_SPARE_COST: f64 = 480.0;
/// With partial trees, a long survey finds thousands of jumps, and most repeat what others do. They
/// share the spare effort of so many.
const AMPLE_PARTIAL_JUMPS: f64 = 400.0;
/// New jumps are sought if slow passages add this many times the least variance.
const SLOW_RATIO: f64 = 4.0;
/// A jump of more clusters than this seldom succeeds even between equally likely sides, so it takes
/// many tries to tell whether it is of use.
const LARGE_JUMP: usize = 24;
const LARGE_JUMP_TRIES: f64 = 200.0;
/// What those tries may cost in a round, beside the moves that are no jumps.
const TRIAL_SHARE: f64 = 0.005;
/// Replicas start on the very clusters that a jump names, and would leave them more readily than
/// their mode at large. So if any is urged, large jumps wait for this many rounds.
const SETTLING_ROUNDS: u64 = 12;
/// The pace and the tries of a jump on whose far side replicas start.
const URGED_PACE: f64 = 8.0;
const URGED_TRIES: f64 = 3000.0;
/// The likelier side is left no less often than this, beside the other.
const LEAST_RATE: f64 = 1.0 / 32.0;
/// A jump counts the replicas on its sides at least this often while the number of rounds doubles, unless
/// that is more than this share of its visits.
const LEAST_LOOKS: f32 = 8.0;
const AMPLE_LOOK_RATE: f32 = 0.125;

#[derive(Default, Serialize, Deserialize)]
pub struct Timetable {
    items: Vec<Item>,
    /// The visits of one round: a position in `items`, and the chance of looking at the jump's sides.
    visits: Vec<(u32, f32)>,
    rounds: u64,
    settling_rounds: u64,
    has_partial_trees: bool,
}

#[derive(Serialize, Deserialize)]
struct Item {
    jump: Jump,
    recent: RecentSteps,
    look_cost: f64,
    attempt_cost: f64,
    /// It keeps up its pace until it has had this many tries.
    promised_tries: f64,
    is_urged: bool,
    /// The mean number of visits in a round that try to leave the less likely side.
    pace: f64,
    /// The chance that a visit tries to leave each side.
    rates: [f32; 2],
    /// The visits so far, and by side: the replicas found on it, those that tried to leave, and the
    /// sum of their chances of success. The survey's guess counts as one try.
    visits: f64,
    found: [f64; 2],
    tries: [f64; 2],
    ease: [f64; 2],
}

impl Item {
    fn mean_ease(&self) -> [f64; 2] {
        [0, 1].map(|side| self.ease[side] / self.tries[side])
    }

    fn shares(&self) -> [f64; 2] {
        self.found
            .map(|found| found / (self.visits * REPLICAS as f64).max(1.0))
    }

    /// Leaving a far likelier side would mostly fail, so that is tried only about as often as some
    /// replica is on the other.
    fn relative_rates(&self) -> [f64; 2] {
        let ease = self.mean_ease();
        let best = ease[0].max(ease[1]).max(0.02);
        ease.map(|ease| (REPLICAS as f64 * ease / best).clamp(LEAST_RATE, 1.0))
    }

    fn visit_cost(&self) -> f64 {
        let (shares, rates) = (self.shares(), self.relative_rates());
        let chance = |side: usize| rates[side] * (shares[side] * REPLICAS as f64).min(1.0);
        self.look_cost + chance(0).max(chance(1)) * self.attempt_cost
    }

    /// The chance that a visit takes a replica from one given side to the other.
    fn flow(&self) -> f64 {
        let (shares, ease) = (self.shares(), self.mean_ease());
        (shares[0] * ease[0] + shares[1] * ease[1]) / 2.0
    }

    /// A jump to a state that no replica has met yet may still be the only way back from it.
    fn least_pace(&self, (spare_cost, thrift): (f64, f64), plain_cost: f64) -> f64 {
        match self.tries[0] + self.tries[1] < self.promised_tries {
            true if self.is_urged => URGED_PACE,
            true => (TRIAL_SHARE * plain_cost / self.visit_cost()).min(1.0),
            false => (spare_cost / self.visit_cost()).clamp(LEAST_PACE, 1.0) * thrift,
        }
    }

    fn look_rate(&self, rounds: u64) -> f32 {
        let least = (LEAST_LOOKS / rounds as f32).min(AMPLE_LOOK_RATE);
        least.max(self.rates[0]).max(self.rates[1])
    }

    fn set_pace(&mut self, pace: f64) {
        self.pace = pace;
        self.rates = self
            .relative_rates()
            .map(|rate| (rate * pace / pace.ceil()) as f32);
    }
}

impl Timetable {
    pub fn new(catalogue: &Catalogue) -> Self {
        Self {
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
        kinds: &mut Kinds,
        are_needed: bool,
    ) {
        if self.items.capacity() < exchanges.len() {
            // Doubling would leave megabytes unused in a large table.
            let room = exchanges.len() + exchanges.len() / 8;
            self.items.reserve_exact(room - self.items.len());
        }
        for exchange in &exchanges[self.items.len()..] {
            let jump = Jump::new(catalogue, exchange);
            let sides = exchange.sides().iter().zip([false, true]);
            let ends = sides
                .flat_map(|(slots, comes_in)| slots.iter().map(move |slot| (slot.own(), comes_in)));
            let ends = ends.map(|(topology, comes_in)| (kinds.of(catalogue, topology), comes_in));
            let mut item = Item {
                is_urged: false,
                promised_tries: f64::from(exchange.size() > LARGE_JUMP) * LARGE_JUMP_TRIES,
                look_cost: jump.look_cost(),
                attempt_cost: jump.cost(catalogue),
                jump,
                recent: RecentSteps::new(ends.collect()),
                pace: 0.0,
                rates: [0.0; 2],
                visits: 0.0,
                found: [0.0; 2],
                tries: [1.0; 2],
                ease: exchange.rates.map(|rate| rate / 4.0),
            };
            let most_pace = (5.0 * exchange.importance()).clamp(0.25, 1.0);
            item.set_pace(match are_needed {
                false => (FIRST_COST / item.attempt_cost).clamp(0.125, most_pace),
                true => 1.0,
            });
            self.visits
                .push((self.items.len() as u32, item.look_rate(self.rounds)));
            self.items.push(item);
        }
    }

    /// Has the jumps at these positions tried often from the start.
    pub fn urge<'a>(&mut self, positions: impl Iterator<Item = &'a usize>) {
        for &position in positions {
            let item = &mut self.items[position];
            (item.is_urged, item.promised_tries) = (true, URGED_TRIES);
            item.set_pace(URGED_PACE);
            self.settling_rounds = SETTLING_ROUNDS;
        }
        self.spread_visits();
    }

    fn spread_visits(&mut self) {
        let positions = spread_evenly(self.items.iter().map(|item| item.pace.ceil() as u32));
        let visit = |at: u32| (at, self.items[at as usize].look_rate(self.rounds));
        self.visits = positions.into_iter().map(visit).collect();
    }

    /// The effort that is due to each jump of no known use, and the share of it that each gets.
    fn spare_effort(&self) -> (f64, f64) {
        let share = (AMPLE_PARTIAL_JUMPS / self.items.len() as f64).min(1.0);
        match self.has_partial_trees {
            true => (PARTIAL_SPARE_COST, share),
            false => (SPARE_COST, 1.0),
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

    /// Makes the visits of one of a round's [`STRETCHES`].
    #[simd]
    pub fn work_through<S: Simd>(
        &mut self,
        simd: S,
        stretch: usize,
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) {
        let [start, end] = [stretch, stretch + 1].map(|at| at * self.visits.len() / STRETCHES);
        for &(position, look_rate) in &self.visits[start..end] {
            let bits = rng.next_u64();
            let (draw, tie_break) = ((bits >> 40) as f32 / (1 << 24) as f32, bits as usize & 1);
            if draw >= look_rate {
                continue;
            }
            let item = &mut self.items[position as usize];
            if self.rounds < self.settling_rounds && item.promised_tries > 0.0 {
                continue;
            }
            let mut teams = item.jump.teams(simd, tie_break, catalogue, replicas);
            item.visits += 1.0;
            for (side, team) in teams.iter_mut().enumerate() {
                item.found[side] += f64::from(team.count_ones());
                *team = if draw < item.rates[side] { *team } else { 0 };
            }
            if teams != [0; 2] {
                let visit = (teams, tie_break, item.rates);
                let ease = item
                    .jump
                    .attempt(simd, visit, catalogue, replicas, (dice, rng));
                if replicas.last_step.0 != 0 {
                    item.recent.add(replicas.last_step.1.clone());
                }
                for side in 0..2 {
                    item.tries[side] += f64::from(teams[side].count_ones());
                    item.ease[side] += f64::from(ease[side]);
                }
            }
        }
        self.rounds += u64::from(stretch + 1 == STRETCHES);
    }

    /// Sets the paces so that the variance of K's mean, times the cost of a round, is least. Each
    /// jump then takes off the variance in one ratio to its cost. `plain_cost` is that of the rest
    /// of a round. Gives the voltages, if new jumps could be worth a search.
    pub fn retune_if_due(
        &mut self,
        moments: &Moments,
        traffic: &Traffic,
        plain_cost: f64,
    ) -> Option<FxHashMap<Kind, f32>> {
        if self.rounds < FIRST_TUNING || !self.rounds.is_power_of_two() {
            return None;
        }
        let mut network = Network::new(moments);
        let mut ranges = Vec::new();
        for steps in self.items.iter().map(|item| item.recent.steps()) {
            ranges.push(network.flows.len()..network.flows.len() + steps.len());
            steps.iter().for_each(|step| network.add(step, 0.0));
        }
        for (step, count) in traffic.steps() {
            network.add(
                &step,
                count as f32 / (2 * REPLICAS as u64 * self.rounds) as f32,
            );
        }
        // A few counts a round are never better than as many independent draws.
        let least_variance = moments.variance() / STRETCHES as f64 + 0.01;
        let (spare_effort, mut slow) = (self.spare_effort(), 0.0);
        for _ in 0..TUNING_STEPS {
            for (item, steps) in self.items.iter().zip(&ranges) {
                network.flows[steps.clone()]
                    .fill((item.pace * item.flow()) as f32 / steps.len() as f32);
            }
            slow = network.solve();
            let worth = (least_variance + slow) / (plain_cost + self.cost());
            for (item, steps) in self.items.iter_mut().zip(&ranges) {
                let squares: f32 = steps
                    .clone()
                    .map(|step| network.drop_over(step).powi(2))
                    .sum();
                let gain = 2.0 * item.flow() * f64::from(squares) / steps.len() as f64;
                let change = (gain / item.visit_cost() / worth).sqrt().clamp(0.4, 3.0);
                let least = item.least_pace(spare_effort, plain_cost);
                item.set_pace((item.pace * change).clamp(least, MOST_PACE));
            }
        }
        self.spread_visits();
        // With partial trees the network misses much of what is slow.
        let is_slow = self.has_partial_trees || slow > SLOW_RATIO * least_variance;
        is_slow.then(|| network.voltages())
    }
}
