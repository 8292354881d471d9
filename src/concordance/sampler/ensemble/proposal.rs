//! How the weight of a new cluster is proposed, and how a move ends.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::replicas::{LEAST_WEIGHT, Replicas};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Fit;
use crate::concordance::sampler::pack::{Dice, Floats, Product, Team, all, choose, exp, ln, team};

/// A distribution for the logarithm of a weight: that of Burr's type XII, whose density is
/// y (1 + y/c)^−(c + 1) at z = ln y. It is skewed as the logarithm of a gamma variable is. A large
/// exchange draws a hundred weights, and the misfits of a symmetric one would add up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LnWeights<T = f32> {
    centre: T,
    scale: T,
    /// c, which is 2 or 4 so that square roots give the draws.
    tail: T,
}

impl From<Fit> for LnWeights {
    fn from(Fit { mean, shape }: Fit) -> Self {
        // With each c, the scale that fits best and the mean of z.
        let (tail, scale, mean_z) = match shape < 3.0 {
            true => (4.0, 0.83 / (shape - 0.15).sqrt(), -0.447),
            false => (2.0, 0.71 / (shape - 0.25).sqrt(), -0.307),
        };
        let mean_ln = mean.ln() - (0.5 + 1.0 / (12.0 * shape)) / shape;
        Self {
            centre: (mean_ln - mean_z * scale) as f32,
            scale: scale as f32,
            tail,
        }
    }
}

impl LnWeights {
    /// For replicas that take no part.
    pub const ANY: Self = Self {
        centre: 0.0,
        scale: 1.0,
        tail: 2.0,
    };

    #[inline(always)]
    pub fn for_all<S: Simd>(self, simd: S) -> LnWeights<Floats<S>> {
        LnWeights {
            centre: all(simd, self.centre),
            scale: all(simd, self.scale),
            tail: all(simd, self.tail),
        }
    }
}

impl<S: Simd> LnWeights<Floats<S>> {
    #[inline(always)]
    pub fn replace(&mut self, replicas: Team, other: LnWeights) {
        let other = other.for_all(self.centre.simd);
        self.centre = choose(replicas, other.centre, self.centre);
        self.scale = choose(replicas, other.scale, self.scale);
        self.tail = choose(replicas, other.tail, self.tail);
    }
}

/// The replicas that take part in a move, and the odds of its way back against its draws.
pub struct Proposal<S: Simd> {
    simd: S,
    pub movers: Team,
    /// The odds are the product of these two.
    ratio: Product<S>,
    ln_ratio: Floats<S>,
}

impl<S: Simd> Proposal<S> {
    #[inline(always)]
    pub fn new(simd: S, movers: Team) -> Self {
        Self {
            simd,
            movers,
            ratio: Product::one(simd),
            ln_ratio: all(simd, 0.0),
        }
    }

    #[inline(always)]
    pub fn multiply(&mut self, replicas: Team, factors: Floats<S>) {
        self.ratio
            .multiply(choose(replicas, factors, all(self.simd, 1.0)));
    }

    #[inline(always)]
    pub fn add_ln(&mut self, replicas: Team, ln_factors: Floats<S>) {
        self.ln_ratio = choose(replicas, self.ln_ratio + ln_factors, self.ln_ratio);
    }

    /// Counts the chance that the way back would draw these weights.
    #[inline(always)]
    pub fn give_up(&mut self, replicas: Team, weights: Floats<S>, from: LnWeights<Floats<S>>) {
        let y = exp((ln(weights.max(LEAST_WEIGHT)) - from.centre) / from.scale);
        let root = from.tail / (from.tail + y);
        let square = root * root;
        let beyond = from.tail.simd_gt(3.0).select(square * square, square);
        self.multiply(replicas, (y * root * beyond / from.scale).max(1e-35));
    }

    #[inline(always)]
    pub fn draw(
        &mut self,
        replicas: Team,
        from: LnWeights<Floats<S>>,
        dice: &mut Dice,
    ) -> Floats<S> {
        let beyond = dice.roll(self.simd);
        let root = beyond.sqrt();
        let root = from.tail.simd_gt(3.0).select(root.sqrt(), root);
        let y = (from.tail / root - from.tail).max(1e-7);
        self.multiply(replicas, from.scale / (y * root * beyond));
        self.allow(replicas, exp(from.centre + from.scale * ln(y)))
    }

    /// Takes out of the move the replicas whose new weight is too small for a cluster.
    #[inline(always)]
    pub fn allow(&mut self, replicas: Team, weights: Floats<S>) -> Floats<S> {
        self.movers &= !(replicas & team(weights.simd_lt(LEAST_WEIGHT)));
        weights
    }

    /// [`Self::settle`] for a move of single clusters, which counts as traffic.
    #[inline(always)]
    pub fn settle_single(
        self,
        way_back: (Team, f32),
        catalogue: &Catalogue,
        replicas: &mut Replicas,
        dice: &mut Dice,
    ) {
        self.settle(way_back, catalogue, replicas, dice);
        let (accepted, step) = &replicas.last_step;
        replicas.traffic.add(step, accepted.count_ones());
    }

    /// Accepts or undoes the move in each replica, and gives its chances of success at equal rates.
    /// The move is the way back for the replicas in `returning`, and that is tried `bias` times as
    /// often as the way there.
    #[inline(always)]
    pub fn settle(
        self,
        (returning, bias): (Team, f32),
        catalogue: &Catalogue,
        replicas: &mut Replicas,
        dice: &mut Dice,
    ) -> Floats<S> {
        let (simd, mut accepted) = (self.simd, 0);
        let mut ratio = all(simd, 0.0);
        if self.movers != 0 {
            let (ln_odds, housed) = replicas.ln_odds(simd, catalogue, self.movers);
            let ln_ratio = (ln_odds.load(simd) + self.ratio.ln() + self.ln_ratio)
                .max(-40.0)
                .min(40.0);
            ratio = choose(housed, exp(ln_ratio), ratio);
            let chances =
                (ratio * choose(returning, all(simd, 1.0 / bias), all(simd, bias))).min(1.0);
            let chances_there = choose(returning, all(simd, 1.0) - chances, chances);
            accepted = housed & (draw_evenly(chances_there, dice) ^ returning);
        }
        replicas.keep(simd, catalogue, accepted);
        ratio.min(1.0)
    }
}

/// Systematic sampling: each replica is drawn with its own chance, and their number is within one of
/// its mean. That leaves each chain as it was, and takes noise out of their average.
#[inline(always)]
fn draw_evenly<S: Simd>(chances: Floats<S>, dice: &mut Dice) -> Team {
    const WHOLE: u32 = 1 << 27;
    let steps: i32x16<S> = (chances * WHOLE as f32).to_int();
    let (mut point, mut drawn) = ((dice.roll(chances.simd)[0] * WHOLE as f32) as u32, 0);
    for (replica, step) in steps.to_array().into_iter().enumerate() {
        point = point % WHOLE + step as u32;
        drawn |= (point / WHOLE) << replica;
    }
    drawn as Team
}
