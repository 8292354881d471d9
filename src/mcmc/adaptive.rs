//! Proposals that learn during the warm-up, and are fixed after it.

use libm::{exp, log};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::variates::{draw_gamma, draw_normal};
use super::{Random, accepts};

/// The width of a random walk.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub width: f64,
    trials: u32,
}

impl Step {
    pub fn new(width: f64) -> Self {
        Self { width, trials: 0 }
    }

    /// A Bactrian step (Yang and Rodríguez 2013), which wastes no trial on staying close.
    pub fn draw(&self, rng: &mut Random) -> f64 {
        const HUMP: f64 = 0.95;
        const SPREAD: f64 = 0.31;
        let size = HUMP + SPREAD * draw_normal(rng);
        self.width * if rng.random() { size } else { -size }
    }

    /// Steers towards three acceptances in ten, and no wider than `widest`.
    pub fn tune(&mut self, is_accepted: bool, widest: f64) {
        const TARGET: f64 = 0.3;
        // The gain keeps a floor, as the right width changes while the chain finds its way.
        self.trials = (self.trials + 1).min(400);
        let gain = 1.5 / f64::from(self.trials).sqrt();
        let surprise = f64::from(is_accepted) - TARGET;
        self.width = (self.width * exp(gain * surprise)).clamp(1e-9 * widest, widest);
    }
}

/// Updates a few unbounded coordinates together.
///
/// It fits Student's t to the warm-up, and proposes by a step that would leave that t invariant:
/// a normal autoregression, at a scale drawn given the present point. With a good fit the step
/// grows to an independent draw. A random walk on one coordinate at a time covers a bad fit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Joint {
    walks: Vec<Step>,
    /// The share of the fit's spread that a proposal draws afresh.
    leap: Step,
    /// The points to fit.
    seen: Vec<Vec<f64>>,
    centre: Vec<f64>,
    /// The rows of the covariance's Cholesky factor. Empty until the first fit.
    factor: Vec<Vec<f64>>,
}

/// Gets a proposed point, and a test to call with the log ratio of the target there to the target
/// here. Says whether the point was taken.
type Attempt<'a> = dyn FnMut(&[f64], &mut dyn FnMut(f64) -> bool) -> bool + 'a;

const FREEDOM: f64 = 8.0;

impl Joint {
    pub fn new(dimension: usize) -> Self {
        Self {
            walks: vec![Step::new(0.5); dimension],
            leap: Step::new(0.7),
            seen: Vec::new(),
            centre: Vec::new(),
            factor: Vec::new(),
        }
    }

    /// Makes `leaps` joint proposals and one on a single coordinate, or on each while it learns.
    pub fn update(
        &mut self,
        point: &mut Vec<f64>,
        leaps: usize,
        is_tuning: bool,
        rng: &mut Random,
        attempt: &mut Attempt,
    ) {
        if point.is_empty() {
            return;
        }
        let mut proposed = point.clone();
        let first = rng.random_range(0..point.len());
        let walks = if self.factor.is_empty() {
            point.len()
        } else {
            1
        };
        for turn in first..first + walks {
            let index = turn % point.len();
            proposed.clone_from(point);
            proposed[index] += self.walks[index].draw(rng);
            let is_accepted = attempt(&proposed, &mut |ratio| accepts(ratio, rng));
            if is_accepted {
                std::mem::swap(point, &mut proposed);
            }
            if is_tuning {
                self.walks[index].tune(is_accepted, 10.0);
            }
        }
        for _ in 0..if self.factor.is_empty() { 0 } else { leaps } {
            let hastings = self.propose(point, &mut proposed, rng);
            let is_accepted = attempt(&proposed, &mut |ratio| accepts(ratio + hastings, rng));
            if is_accepted {
                std::mem::swap(point, &mut proposed);
            }
            if is_tuning {
                self.leap.tune(is_accepted, 1.0);
            }
        }
        if is_tuning {
            self.seen.push(point.clone());
        }
    }

    /// Gives the log Hastings ratio.
    fn propose(&self, point: &[f64], proposed: &mut [f64], rng: &mut Random) -> f64 {
        // First in units in which the fit is round.
        for (i, row) in self.factor.iter().enumerate() {
            let earlier = dot(&row[..i], proposed);
            proposed[i] = (point[i] - self.centre[i] - earlier) / row[i];
        }
        let before = FREEDOM + dot(proposed, proposed);
        let shape = (FREEDOM + point.len() as f64) / 2.0;
        let gamma = 2.0 * draw_gamma(shape, rng);
        let kept = (1.0 - self.leap.width.powi(2)).sqrt();
        let fresh = self.leap.width * (before / gamma).sqrt();
        for value in proposed.iter_mut() {
            *value = kept * *value + fresh * draw_normal(rng);
        }
        let after = FREEDOM + dot(proposed, proposed);
        for (i, row) in self.factor.iter().enumerate().rev() {
            proposed[i] = self.centre[i] + dot(row, proposed);
        }
        shape * log(after / before)
    }

    fn fit(&mut self) {
        let (count, dimension) = (self.seen.len() as f64, self.walks.len());
        if self.seen.len() < 10 {
            return;
        }
        let mean = |i: usize| self.seen.iter().map(|point| point[i]).sum::<f64>() / count;
        self.centre = (0..dimension).map(mean).collect();
        // Few points give spurious correlations, so those are shrunk.
        let trust = count / (count + dimension as f64);
        let covariance = nalgebra::DMatrix::from_fn(dimension, dimension, |i, j| {
            let term = |p: &Vec<f64>| (p[i] - self.centre[i]) * (p[j] - self.centre[j]);
            let sample = self.seen.iter().map(term).sum::<f64>() / count;
            let floor = (0.01 * self.walks[i].width).powi(2);
            if i == j {
                sample + floor
            } else {
                sample * trust
            }
        });
        if let Some(cholesky) = covariance.cholesky() {
            let lower = cholesky.unpack();
            let row = |i| (0..=i).map(|j| lower[(i, j)]).collect();
            self.factor = (0..dimension).map(row).collect();
        }
    }

    /// Fits the latest points again, for a target that keeps changing.
    pub fn follow(&mut self) {
        const REMEMBERED: usize = 60;
        if self.seen.len() >= REMEMBERED {
            self.fit();
            self.seen.drain(..self.seen.len() - REMEMBERED * 2 / 3);
        }
    }

    /// Call this after each of the `length` cycles of a warm-up, counted from 1.
    pub fn learn(&mut self, cycle: u64, length: u64) {
        if [length * 3 / 8, length * 5 / 8, length * 7 / 8].contains(&cycle) {
            self.fit();
        }
        // The earliest points were on the way in.
        if cycle == length / 8 || cycle >= length {
            self.seen = Vec::new();
        } else if cycle == length * 5 / 8 {
            self.seen.drain(..self.seen.len() / 3);
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
