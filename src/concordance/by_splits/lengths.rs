//! How often an edge is in each class of length, pooled among splits that are chosen equally often.

use rand::RngExt;
use rand_distr::Gamma;
use serde::{Deserialize, Serialize};

use super::coalescent::{EXPECTATIONS, Expectation, STEPS};
use super::pool::{Pool, Split};
use super::tuning::Tuning;
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::{ByClass, CLASS_PRIOR, CLASSES};

/// The steps of level at which frequencies are learnt. Between them they are interpolated.
const KNOTS: [usize; 6] = [0, 5, 11, 19, 27, STEPS];
/// Up to here a level tells the length of a species edge. Beyond it, any long one will do.
const LAST_INFORMATIVE: usize = KNOTS[KNOTS.len() - 2];
/// The offers that a split is given beside its own, so that one gene cannot make its level high.
const EXTRA_OFFERS: f32 = 3.0;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct LengthClasses {
    /// By level.
    counts: Vec<ByClass>,
    /// By level: the frequencies, times the number of edges that they are worth.
    pooled: Vec<ByClass>,
    strength: f32,
    /// The position in [`EXPECTATIONS`] of the length of a coalescent unit.
    unit: usize,
}

/// The two knots around a step, with their weights.
fn knots(step: usize) -> [(usize, f32); 2] {
    let above = KNOTS[..KNOTS.len() - 1].partition_point(|&knot| knot <= step);
    let part = (step - KNOTS[above - 1]) as f32 / (KNOTS[above] - KNOTS[above - 1]) as f32;
    [(above - 1, 1.0 - part), (above, part)]
}

impl LengthClasses {
    pub fn new(tuning: &Tuning) -> Self {
        let strength = tuning.pooled_strength;
        Self {
            counts: vec![[0.0; CLASSES]; STEPS + 1],
            pooled: vec![CLASS_PRIOR.map(|chance| chance * strength); STEPS + 1],
            strength,
            unit: 0,
        }
    }

    /// For each class, its chance on this split times a gene's likelihood of it, but for [`Self::total`].
    #[inline]
    pub fn odds(&self, split: &Split, likelihood: &ByClass) -> ByClass {
        let (pooled, mut odds) = (&self.pooled[usize::from(split.step)], [0.0; CLASSES]);
        for class in 0..CLASSES {
            odds[class] = (split.by_class[class] + pooled[class]) * likelihood[class];
        }
        odds
    }

    #[inline]
    pub fn total(&self, split: &Split) -> f32 {
        split.held as f32 + self.strength
    }

    #[inline]
    pub fn count(&mut self, split: &mut Split, class: usize, change: f32) {
        split.by_class[class] += change;
        self.counts[usize::from(split.step)][class] += change;
    }

    /// Moves each split's level towards the share of its `offers` in which it was chosen, and draws
    /// the length of a coalescent unit that suits the levels.
    pub fn set_levels(&mut self, pool: &mut Pool, offers: &[u32], pace: f32, rng: &mut Random) {
        self.counts.fill([0.0; CLASSES]);
        for (split, &offers) in pool.splits.iter_mut().zip(offers) {
            let chosen = split.held as f32 / (offers as f32 + EXTRA_OFFERS);
            split.level += (chosen - split.level) * pace;
            split.step = (split.level * STEPS as f32 + 0.5) as u8;
            if split.held > 0 {
                let counts = self.counts[usize::from(split.step)].iter_mut();
                counts
                    .zip(split.by_class)
                    .for_each(|(sum, own)| *sum += own);
            }
        }
        let fit = |expected: &Expectation| {
            let levels = self.counts[..=LAST_INFORMATIVE].iter().zip(&expected.logs);
            let terms = levels.map(|(counts, logs)| std::array::from_fn(|k| counts[k] * logs[k]));
            terms.map(|terms| f64::from(sum(&terms))).sum::<f64>()
        };
        let fits = Vec::from_iter(EXPECTATIONS.iter().map(fit));
        let best = fits.iter().copied().fold(f64::MIN, f64::max);
        self.unit = draw_weighted(fits.iter().map(|fit| (fit - best).exp()), rng);
    }

    /// Draws the frequencies at each knot from their Dirichlet posterior.
    pub fn draw(&mut self, tuning: &Tuning, rng: &mut Random) {
        let mut at_knots = KNOTS.map(|step| {
            let strength = tuning.class_strengths[usize::from(step > LAST_INFORMATIVE)];
            EXPECTATIONS[self.unit].chances[step].map(|chance| chance * strength)
        });
        for (step, counts) in self.counts.iter().enumerate() {
            for (knot, weight) in knots(step) {
                let sums = at_knots[knot].iter_mut();
                sums.zip(counts).for_each(|(sum, own)| *sum += weight * own);
            }
        }
        for knot in &mut at_knots {
            let gamma = |shape| Gamma::new(shape, 1.0).expect("the prior is positive");
            *knot = knot.map(|shape| rng.sample::<f32, _>(gamma(shape)).max(1e-6));
            let scale = self.strength / sum(knot);
            *knot = knot.map(|share| share * scale);
        }
        for (step, pooled) in self.pooled.iter_mut().enumerate() {
            let [(below, x), (above, y)] = knots(step);
            *pooled = std::array::from_fn(|k| x * at_knots[below][k] + y * at_knots[above][k]);
        }
    }
}

/// In halves, which the compiler can add as vectors.
#[inline]
pub(super) fn sum(odds: &ByClass) -> f32 {
    let half: [f32; CLASSES / 2] = std::array::from_fn(|at| odds[at] + odds[at + CLASSES / 2]);
    half.iter().sum()
}
