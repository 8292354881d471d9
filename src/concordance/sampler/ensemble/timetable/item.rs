//! One jump in the timetable: what its visits have shown, and how often it gets them.

use std::iter::repeat;

use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::ensemble::jump::{Jump, Sentinels};
use crate::concordance::sampler::ensemble::kinds::Kinds;
use crate::concordance::sampler::ensemble::replicas::Replicas;
use crate::concordance::sampler::ensemble::traffic::{End, RecentSteps};
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::pack::{Dice, REPLICAS, Team};
use crate::concordance::sampler::survey::LEAST_OUTPOST_SIZE;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// The fewest visits of a jump in a round.
const LEAST_PACE: f64 = 1.0 / 256.0;
/// In nanoseconds a round: what any jump gets at first, and what one gets that seems of no use.
const FIRST_COST: f64 = 1000.0;
const SPARE_COST: f64 = 120.0;
/// With partial trees the network is blind to moves among the trees of one kind, which the other jumps
/// wait on. If all such moves help alike, the best pace is in step with the root of flow over cost.
const PARTIAL_PACE: f64 = 90.0;
const MOST_PARTIAL_PACE: f64 = 2.0;
/// The survey's guess of a jump's chances counts as so many tries.
const GUESSED_TRIES: f64 = 0.25;
/// A jump of more clusters than this seldom succeeds even between equally likely sides, so it takes
/// many tries to tell whether it is of use.
const LARGE_JUMP: usize = 24;
const LARGE_JUMP_TRIES: f64 = 200.0;
/// What those tries may cost in a round, beside the moves that are no jumps.
const TRIAL_SHARE: f64 = 0.005;
/// The pace and the tries of a jump on whose far side replicas start.
const URGED_PACE: f64 = 8.0;
const URGED_TRIES: f64 = 3000.0;
/// The likelier side is left no less often than this, beside the other.
const LEAST_RATE: f64 = 1.0 / 32.0;
/// A jump counts the replicas on its sides at least this often while the number of rounds doubles, unless
/// that is more than this share of its visits.
const LEAST_LOOKS: f32 = 8.0;
const AMPLE_LOOK_RATE: f32 = 0.125;

/// Most visits are only to see whether any replica has come to a jump's rare side. This holds all that they
/// need, since reading the jump would miss the cache several times.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Visit {
    pub position: u32,
    /// The chance of looking at the rare side, and that of looking at both.
    pub look_rate: f32,
    pub full_rate: f32,
    pub sentinels: Sentinels,
    /// The looks that found no sentinel, and that the jump has yet to be told of.
    pub vain_looks: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Item {
    jump: Jump,
    pub recent: RecentSteps,
    look_cost: f64,
    attempt_cost: f64,
    /// It keeps up its pace until it has had this many tries.
    promised_tries: f64,
    is_urged: bool,
    pub waits_for_settling: bool,
    /// The mean number of visits in a round that try to leave the less likely side.
    pub pace: f64,
    /// The chance that a visit tries to leave each side.
    rates: [f32; 2],
    /// By side: the looks at it so far, the replicas found on it, those that tried to leave, and the
    /// sum of their chances of success.
    looks: [f64; 2],
    found: [f64; 2],
    tries: [f64; 2],
    ease: [f64; 2],
}

impl Item {
    /// It `is_needed` if it was made because replicas are slow to pass there.
    pub fn new(
        catalogue: &Catalogue,
        exchange: &Exchange,
        kinds: &mut Kinds,
        is_needed: bool,
    ) -> Self {
        let jump = exchange.jump(catalogue);
        let sides = exchange.sides().iter().zip([false, true]);
        let ends = sides.flat_map(|(slots, comes_in)| slots.iter().zip(repeat(comes_in)));
        let ends = ends.map(|(slot, comes_in)| End::new(kinds.of(catalogue, slot.own()), comes_in));
        let mut item = Self {
            is_urged: false,
            waits_for_settling: exchange.size() >= LEAST_OUTPOST_SIZE,
            promised_tries: f64::from(exchange.size() > LARGE_JUMP) * LARGE_JUMP_TRIES,
            look_cost: jump.look_cost(),
            attempt_cost: jump.cost(catalogue),
            jump,
            recent: RecentSteps::new(&Vec::from_iter(ends)),
            pace: 0.0,
            rates: [0.0; 2],
            looks: [0.0; 2],
            found: [0.0; 2],
            tries: [GUESSED_TRIES; 2],
            ease: exchange.rates.map(|rate| GUESSED_TRIES * rate / 4.0),
        };
        let most_pace = (5.0 * exchange.importance()).clamp(0.25, 1.0);
        item.set_pace(match is_needed {
            false => (FIRST_COST / item.attempt_cost).clamp(0.125, most_pace),
            true => 1.0,
        });
        item
    }

    pub fn urge(&mut self) {
        (self.is_urged, self.promised_tries) = (true, URGED_TRIES);
        self.waits_for_settling = true;
        self.set_pace(URGED_PACE);
    }

    /// Gives the replicas that will try to leave each side at this `draw`. The usual side counts only
    /// if the look `is_full`, since other looks are made just when a sentinel is there.
    #[inline(always)]
    pub fn look<S: Simd>(
        &mut self,
        simd: S,
        (draw, tie_break, is_full): (f32, usize, bool),
        replicas: &Replicas,
    ) -> [Team; 2] {
        let mut teams = self.jump.teams(simd, tie_break, replicas);
        for (side, team) in teams.iter_mut().enumerate() {
            if is_full || side == self.rare_side() {
                self.looks[side] += 1.0;
                self.found[side] += f64::from(team.count_ones());
            }
            *team = if draw < self.rates[side] { *team } else { 0 };
        }
        teams
    }

    /// Call this before the pace changes.
    pub fn count_vain_looks(&mut self, looks: u32) {
        self.looks[self.rare_side()] += f64::from(looks);
    }

    #[inline(always)]
    pub fn attempt<S: Simd>(
        &mut self,
        simd: S,
        (teams, tie_break): ([Team; 2], usize),
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        draws: (&mut Dice, &mut Random),
    ) {
        let visit = (teams, tie_break, self.rates);
        let ease = self.jump.attempt(simd, visit, catalogue, replicas, draws);
        if replicas.last_step.0 != 0 {
            self.recent.add(&replicas.last_step.1);
        }
        for side in 0..2 {
            self.tries[side] += f64::from(teams[side].count_ones());
            self.ease[side] += f64::from(ease[side]);
        }
    }

    fn mean_ease(&self) -> [f64; 2] {
        [0, 1].map(|side| self.ease[side] / self.tries[side])
    }

    fn shares(&self) -> [f64; 2] {
        [0, 1].map(|side| self.found[side] / (self.looks[side] * REPLICAS as f64).max(1.0))
    }

    /// Leaving a far likelier side would mostly fail, so that is tried only about as often as some
    /// replica is on the other.
    fn relative_rates(&self) -> [f64; 2] {
        let ease = self.mean_ease();
        let best = ease[0].max(ease[1]).max(0.02);
        ease.map(|ease| (REPLICAS as f64 * ease / best).clamp(LEAST_RATE, 1.0))
    }

    pub fn visit_cost(&self) -> f64 {
        let (shares, rates) = (self.shares(), self.relative_rates());
        let chance = |side: usize| rates[side] * (shares[side] * REPLICAS as f64).min(1.0);
        self.look_cost + chance(0).max(chance(1)) * self.attempt_cost
    }

    /// The chance that a visit takes a replica from one given side to the other.
    pub fn flow(&self) -> f64 {
        let (shares, ease) = (self.shares(), self.mean_ease());
        (shares[0] * ease[0] + shares[1] * ease[1]) / 2.0
    }

    /// A jump to a state that no replica has met yet may still be the only way back from it. With partial
    /// trees, `partial_thrift` is the share of its due that a jump gets.
    pub fn least_pace(&self, partial_thrift: Option<f64>, plain_cost: f64) -> f64 {
        let spare = (SPARE_COST / self.visit_cost()).clamp(LEAST_PACE, 1.0);
        let of_partial = |thrift: f64| {
            let due = PARTIAL_PACE * (self.flow() / self.visit_cost()).sqrt();
            due.clamp(spare, MOST_PARTIAL_PACE) * thrift
        };
        match self.tries[0] + self.tries[1] < self.promised_tries {
            true if self.is_urged => URGED_PACE,
            true => (TRIAL_SHARE * plain_cost / self.visit_cost()).min(1.0),
            false => partial_thrift.map_or(spare, of_partial),
        }
    }

    /// The side that is left more often.
    fn rare_side(&self) -> usize {
        usize::from(self.rates[1] > self.rates[0])
    }

    pub fn visit(&self, position: usize, rounds: u64, replicas: &Replicas) -> Visit {
        let least = (LEAST_LOOKS / rounds as f32).min(AMPLE_LOOK_RATE);
        let side = self.rare_side();
        let [rare, usual] = [side, 1 - side].map(|side| self.rates[side].max(least));
        let sentinels = (usual < rare)
            .then(|| self.jump.sentinels(side, replicas))
            .flatten();
        Visit {
            position: position as u32,
            look_rate: rare,
            full_rate: if sentinels.is_some() { usual } else { rare },
            sentinels: sentinels.unwrap_or([TopologyId(0); _]),
            vain_looks: 0,
        }
    }

    pub fn set_pace(&mut self, pace: f64) {
        self.pace = pace;
        self.rates = self
            .relative_rates()
            .map(|rate| (rate * pace / pace.ceil()) as f32);
    }
}
