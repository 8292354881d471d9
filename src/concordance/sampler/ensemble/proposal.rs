//! How the weight of a new cluster is proposed, and how a move ends.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::replicas::{LEAST_WEIGHT, Replicas};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Fit;
use crate::concordance::sampler::pack::{Dice, Floats, Product, Team, all, choose, exp, ln, team};

/// A distribution for the logarithm of a weight: that of Burr's type XII, whose density is
/// y (1 + y/c)^−(c + 1) at z = ln y.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LnWeights<T = f32> {
    centre: T,
    scale: T,
    /// c, which is 1, 2 or 4 so that square roots give the draws.
    tail: T,
}

impl From<Fit> for LnWeights {
    /// The logistic distribution, whose long tails forgive a fit that was made for another state.
    fn from(Fit { mean, shape }: Fit) -> Self {
        Self {
            centre: (mean.ln() - 0.4 / shape) as f32,
            scale: (0.6 / (shape - 0.25).sqrt()) as f32,
            tail: 1.0,
        }
    }
}

impl LnWeights {
    /// Skewed as the logarithm of a gamma variable is, for a move that draws several weights, whose
    /// misfits add up. That of a small cluster is a tenth of the logistic distribution's.
    pub fn close_to(fit: Fit) -> Self {
        let Fit { mean, shape } = fit;
        // A cluster that shares many genes weighs more or less as its neighbours do.
        if mean > shape + 3.0 {
            return fit.into();
        }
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

    /// For replicas that take no part.
    pub const ANY: Self = Self {
        centre: 0.0,
        scale: 1.0,
        tail: 1.0,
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

    /// Picks from the values for c = 1, 2 and 4.
    #[inline(always)]
    fn by_tail(self, [one, two, four]: [Floats<S>; 3]) -> Floats<S> {
        let above_one = self.tail.simd_gt(3.0).select(four, two);
        self.tail.simd_gt(1.5).select(above_one, one)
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
        let beyond = from.by_tail([root, square, square * square]);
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
        let root = from.by_tail([beyond, root, root.sqrt()]);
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

#[cfg(test)]
mod tests {
    use statrs::function::gamma::ln_gamma;

    use super::*;
    use crate::concordance::sampler::pack::{EVERYONE, with_simd};
    use crate::mcmc::stream;

    /// Each draw's weight, the log of its odds, and that of the odds of giving it up.
    #[inline(always)]
    fn draws<S: Simd>(simd: S, from: LnWeights) -> Vec<[f32; 3]> {
        let (mut dice, mut draws) = (Dice::new(&mut stream(1, 0)), Vec::new());
        for _ in 0..1000 {
            let [mut there, mut back] = [0; 2].map(|_| Proposal::new(simd, EVERYONE));
            let weights = there.draw(EVERYONE, from.for_all(simd), &mut dice);
            back.give_up(EVERYONE, weights, from.for_all(simd));
            let columns = [weights, there.ratio.ln(), back.ratio.ln()].map(|x| x.to_array());
            let allowed = (0..16).filter(|replica| there.movers >> replica & 1 == 1);
            draws.extend(allowed.map(|replica| columns.map(|column| column[replica])));
        }
        draws
    }

    #[test]
    fn weights_have_the_density_that_their_odds_state() {
        for (mean, shape) in [(1.0, 1.0), (2.5, 2.0), (6.0, 5.0), (20.0, 9.0)] {
            let fit = Fit { mean, shape };
            for from in [fit.into(), LnWeights::close_to(fit)] {
                let draws = with_simd!(simd => draws(simd, from));
                assert!(
                    draws
                        .iter()
                        .all(|[_, there, back]| (there + back).abs() < 0.01)
                );
                // The gamma density over that of the draws has a mean of one.
                let ratio = |&[weight, ln_odds, _]: &[f32; 3]| {
                    let x = f64::from(weight) * shape / mean;
                    (shape * x.ln() - x - ln_gamma(shape) + f64::from(ln_odds)).exp()
                };
                let (ratios, count) = (draws.iter().map(ratio), draws.len() as f64);
                let variance = ratios.clone().map(|r| (r - 1.0).powi(2)).sum::<f64>() / count;
                let gap = ratios.sum::<f64>() / count - 1.0;
                assert!(
                    gap.abs() < 4.5 * (variance / count).sqrt(),
                    "{from:?}: {gap}"
                );
                assert!(from.tail == 1.0 || variance < 0.025, "{from:?}: {variance}");
            }
        }
    }
}
