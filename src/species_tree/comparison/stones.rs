//! A marginal likelihood by stepping stones (Xie et al. 2011).
//!
//! With Z(β) the integral of the prior times the likelihood to the power β, ln Z(1) is the sum of
//! ln Z(β + δ) − ln Z(β) over a ladder from 0 to 1. Each ratio is E_β[L^(δ/2)] / E_(β+δ)[L^(−δ/2)],
//! the geometric bridge of Meng and Wong (1996), whose two biases cancel.
//!
//! The ladder is cut into stretches. Independent chains walk each, half of them upwards and half
//! downwards, so that any lag behind the power shows as disagreement.

use libm::pow;
use serde::{Deserialize, Serialize};

use crate::mcmc::stream;
use crate::species_tree::chain::{Chain, WARM_UP};
use crate::species_tree::target::Target;
use crate::tree::ln_add;

const STRETCHES: usize = 4;
const REPLICATES: usize = 4;
/// The powers are evenly spaced quantiles of a beta distribution of this shape and 1.
const SHAPE: f64 = 0.3;
/// A chain spends a third of its cycles on a stone in tuning, and the rest in sampling.
const TUNED_SHARE: u64 = 3;

pub(super) struct Ladder<'a> {
    target: Target<'a>,
    pub powers: Vec<f64>,
    /// On each stone in the first pass. Each further pass doubles them.
    cycles: u64,
    seed: u64,
}

/// A chain, and what it has seen on each stone of its stretch.
#[derive(Serialize, Deserialize)]
pub(super) struct Walker {
    number: usize,
    chain: Option<Box<Chain>>,
    /// Those that it has finished.
    pub passes: u32,
    /// In the present one.
    cycles: u64,
    /// ln Σ L^(δ/2) towards the next stone, and ln Σ L^(−δ/2) towards the last.
    sums: Vec<[f64; 2]>,
}

impl<'a> Ladder<'a> {
    /// `length` gives the first pass's cycles on a stone, from the number of stones.
    pub fn new(target: Target<'a>, length: impl Fn(u64) -> u64, seed: u64) -> Self {
        // Neighbouring stones overlap if they grow in number with the root of the parameters' number,
        // and the first is near the prior if it has the weight of about one base.
        let parameters = (target.sequences + 5 * target.loci.len()) as f64;
        let bases: usize = target
            .loci
            .iter()
            .map(|own| own.species.len() * own.patterns.sites())
            .sum();
        let wanted = (4.0 * parameters.sqrt())
            .max(1.5 * pow(bases as f64, SHAPE))
            .max(24.0);
        let stones = (wanted as usize).next_multiple_of(STRETCHES);
        let power = |stone: usize| pow(stone as f64 / (stones - 1) as f64, 1.0 / SHAPE);
        Self {
            target,
            powers: (0..stones).map(power).collect(),
            cycles: length(stones as u64).max(TUNED_SHARE),
            seed,
        }
    }

    pub fn walkers(&self) -> Vec<Walker> {
        let walker = |number| Walker {
            number,
            chain: None,
            passes: 0,
            cycles: 0,
            sums: vec![[f64::NEG_INFINITY; 2]; self.powers.len() / STRETCHES],
        };
        (0..STRETCHES * REPLICATES).map(walker).collect()
    }

    /// Over all stones, in so many passes.
    pub fn cycles_in(&self, passes: u32) -> u64 {
        self.powers.len() as u64 * self.cycles * ((1 << passes) - 1)
    }

    /// The walker's cycles so far, and at the end of so many passes.
    pub fn progress(&self, walker: &Walker, passes: u32) -> (u64, u64) {
        let done = walker.chain.as_ref().map_or(0, |own| own.cycles);
        (done, WARM_UP + self.cycles_in(passes) / STRETCHES as u64)
    }

    /// One cycle.
    pub fn step(&self, walker: &mut Walker) {
        let start = || Chain::new(&self.target, stream(self.seed, walker.number as u64)).into();
        let chain = walker.chain.get_or_insert_with(start);
        let (length, stones) = (self.cycles << walker.passes, walker.sums.len());
        let (walked, cycle) = ((walker.cycles / length) as usize, walker.cycles % length);
        let is_upwards = (walker.number + walker.passes as usize).is_multiple_of(2);
        let place = if is_upwards {
            walked
        } else {
            stones - 1 - walked
        };
        let stone = walker.number / REPLICATES * stones + place;
        chain.power = self.powers[stone];
        if chain.cycles < WARM_UP {
            chain.cycle_with_warm_up(&self.target, WARM_UP);
            return;
        }
        let tuned = length / TUNED_SHARE;
        if cycle == tuned {
            chain.loci.iter_mut().for_each(|own| own.joint.follow());
        }
        chain.cycle(&self.target, cycle < tuned);
        if cycle >= tuned {
            let neighbours = [
                (stone + 1).min(self.powers.len() - 1),
                stone.saturating_sub(1),
            ];
            for (sum, other) in walker.sums[place].iter_mut().zip(neighbours) {
                *sum = ln_add(
                    *sum,
                    (self.powers[other] - chain.power) / 2.0 * chain.ln_likelihood(),
                );
            }
        }
        walker.cycles += 1;
        if walker.cycles == length * stones as u64 {
            (walker.passes, walker.cycles) = (walker.passes + 1, 0);
        }
    }
}

/// The log marginal likelihood and its variance, from walkers that have made the same passes. The
/// variance is the jackknife's, over the chains of each stretch.
pub(super) fn estimate(walkers: &[Walker]) -> (f64, f64) {
    let (mut total, mut variance) = (0.0, 0.0);
    for chains in walkers.chunks(REPLICATES) {
        let without = |left_out: usize| -> f64 {
            let kept = || chains.iter().enumerate().filter(|own| own.0 != left_out);
            let pooled = |place: usize, side: usize| {
                kept()
                    .map(|own| own.1.sums[place][side])
                    .fold(f64::NEG_INFINITY, ln_add)
            };
            (0..chains[0].sums.len())
                .map(|own| pooled(own, 0) - pooled(own, 1))
                .sum()
        };
        let others: [f64; REPLICATES] = std::array::from_fn(without);
        let mean = others.iter().sum::<f64>() / REPLICATES as f64;
        let squares: f64 = others.iter().map(|own| (own - mean).powi(2)).sum();
        total += without(REPLICATES);
        variance += squares * (REPLICATES - 1) as f64 / REPLICATES as f64;
    }
    (total, variance)
}
