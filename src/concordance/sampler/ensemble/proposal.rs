//! How the weight of a new cluster is proposed, and how a move ends.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::replicas::{LEAST_WEIGHT, Replicas};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Fit;
use crate::concordance::sampler::pack::{Dice, Floats, Product, Team, all, choose, exp, ln, team};

/// A logistic distribution for the logarithm of a weight.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Logistic<T = f32> {
    centre: T,
    scale: T,
}

impl From<Fit> for Logistic {
    /// Close to the logarithm of the gamma distribution.
    fn from(Fit { mean, shape }: Fit) -> Self {
        Self {
            centre: (mean.ln() - 0.4 / shape) as f32,
            scale: (0.6 / (shape - 0.25).sqrt()) as f32,
        }
    }
}

impl Logistic {
    /// For replicas that take no part.
    pub const ANY: Self = Self {
        centre: 0.0,
        scale: 1.0,
    };

    #[inline(always)]
    pub fn for_all<S: Simd>(self, simd: S) -> Logistic<Floats<S>> {
        Logistic {
            centre: all(simd, self.centre),
            scale: all(simd, self.scale),
        }
    }
}

impl<S: Simd> Logistic<Floats<S>> {
    #[inline(always)]
    pub fn replace(&mut self, replicas: Team, other: Logistic) {
        let other = other.for_all(self.centre.simd);
        self.centre = choose(replicas, other.centre, self.centre);
        self.scale = choose(replicas, other.scale, self.scale);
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
    pub fn give_up(&mut self, replicas: Team, weights: Floats<S>, from: Logistic<Floats<S>>) {
        let distance = ((ln(weights.max(LEAST_WEIGHT)) - from.centre) / from.scale).abs();
        let odds = exp(-distance);
        self.multiply(replicas, odds / ((odds + 1.0) * (odds + 1.0) * from.scale));
    }

    #[inline(always)]
    pub fn draw(
        &mut self,
        replicas: Team,
        from: Logistic<Floats<S>>,
        dice: &mut Dice,
    ) -> Floats<S> {
        let uniform = dice.roll(self.simd);
        let rest = all(self.simd, 1.0) - uniform;
        self.multiply(replicas, from.scale / (uniform * rest));
        self.allow(replicas, exp(from.centre + from.scale * ln(uniform / rest)))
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
