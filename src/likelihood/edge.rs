//! The likelihood as a function of the length of one edge.
//!
//! With both sides projected on the model's modes, a pattern's likelihood at length t is its
//! likelihood at 0 plus Σ (exp(λ t) − 1) × coefficient. Trying a length then costs little.

use super::cell::{Cell, dot, product};
use super::model::{MODES, MOST_CATEGORIES, Model};
use super::partial::{Cells, Side};
use super::patterns::{LnSum, Patterns};
use crate::simd::{Lanes, keep_lanes, kernel};

#[derive(Default)]
pub(crate) struct EdgeProfile {
    /// For each block, the likelihood at length 0.
    collapsed: Vec<Lanes>,
    /// For each block, its categories.
    coefficients: Vec<[Lanes; MODES]>,
    ln_scale: f64,
}

/// A log-likelihood, and its derivatives by the length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slopes {
    pub value: f64,
    pub first: f64,
    pub second: f64,
}

impl EdgeProfile {
    /// At most one side can be a single taxon.
    pub fn set(&mut self, sides: [Side; 2], model: &Model, patterns: &Patterns) {
        let blocks = patterns.weights().len();
        self.collapsed.resize(blocks, Lanes::default());
        (self.coefficients).resize(blocks * model.categories, Default::default());
        let [(one, scale), (other, other_scale)] = sides.map(|side| side.open(patterns));
        self.ln_scale = scale.ln + other_scale.ln;
        match (one, other) {
            (Cells::Both(a, b), far) | (far, Cells::Both(a, b)) => project(self, a, b, far, model),
            _ => unreachable!("a tree of two taxa has no sampler"),
        }
    }

    pub fn at(&self, length: f64, model: &Model, patterns: &Patterns) -> Slopes {
        slopes_kernel(self, length, model, patterns)
    }

    /// The log-likelihood of the tree without this edge.
    pub fn collapsed(&self, patterns: &Patterns) -> f64 {
        collapsed_kernel(&self.collapsed, patterns) + self.ln_scale
    }
}

#[inline(always)]
fn on_modes(model: &Model, cell: &Cell) -> [Lanes; MODES] {
    let [first, second, third] = &model.vectors;
    [dot(first, cell), dot(second, cell), dot(third, cell)]
}

kernel!(
    fn project(profile: &mut EdgeProfile, a: &[Cell], b: &[Cell], far: Cells<'_>, model: &Model) {
        let count = model.categories;
        let outs = profile.coefficients.chunks_exact_mut(count);
        let nears = a.chunks_exact(count).zip(b.chunks_exact(count));
        let blocks = profile.collapsed.iter_mut().zip(outs).zip(nears);
        for (block, ((collapsed, outs), (a, b))) in blocks.enumerate() {
            let mut sum = Lanes::all(0.0);
            let categories = outs.iter_mut().zip(a).zip(b).zip(&model.shares);
            match far {
                Cells::Tip(tips) => {
                    let (tip, far) = (&tips[block], on_modes(model, &tips[block]));
                    for (((out, a), b), &share) in categories {
                        let near = product(a, b);
                        sum = sum + dot(&model.frequencies, &product(&near, tip)) * share;
                        let near = on_modes(model, &near);
                        *out = [near[0] * far[0], near[1] * far[1], near[2] * far[2]];
                        keep_lanes();
                    }
                }
                Cells::Both(c, d) => {
                    let fars = c[block * count..].iter().zip(&d[block * count..]);
                    for ((((out, a), b), &share), (c, d)) in categories.zip(fars) {
                        let (near, far) = (product(a, b), product(c, d));
                        sum = sum + dot(&model.frequencies, &product(&near, &far)) * share;
                        let (near, far) = (on_modes(model, &near), on_modes(model, &far));
                        *out = [near[0] * far[0], near[1] * far[1], near[2] * far[2]];
                        keep_lanes();
                    }
                }
            }
            *collapsed = sum;
        }
    }
);

kernel!(
    fn slopes_kernel(
        profile: &EdgeProfile,
        length: f64,
        model: &Model,
        patterns: &Patterns,
    ) -> Slopes {
        let decays = model.decays(length);
        // What each coefficient is multiplied by, in the likelihood and in its two derivatives.
        let factors = &mut [[[0.0; 3]; MODES]; MOST_CATEGORIES][..model.categories];
        for (term, factor) in factors.as_flattened_mut().iter_mut().enumerate() {
            let (share, exponent) = (model.shares[term / MODES], model.exponents.get(term));
            let slope = share * exponent * (decays.get(term) + 1.0);
            *factor = [share * decays.get(term), slope, slope * exponent];
        }
        let (mut total, zero) = (LnSum::new(), Lanes::all(0.0));
        let (mut first, mut second) = (zero, zero);
        let blocks = profile.coefficients.chunks_exact(factors.len());
        let blocks = blocks.zip(&profile.collapsed).zip(patterns.weights());
        for (block, ((categories, &collapsed), &weight)) in blocks.enumerate() {
            let (mut likelihood, mut slope, mut bend) = (collapsed, zero, zero);
            for (&[a, b, c], [x, y, z]) in categories.iter().zip(&*factors) {
                likelihood = likelihood + (a * x[0] + b * y[0] + c * z[0]);
                slope = slope + (a * x[1] + b * y[1] + c * z[1]);
                bend = bend + (a * x[2] + b * y[2] + c * z[2]);
                keep_lanes();
            }
            let (likelihood, slope, bend) = (likelihood.pinned(), slope.pinned(), bend.pinned());
            total.add(patterns, block, likelihood);
            let inverse = Lanes::all(1.0) / likelihood;
            let slope = slope * inverse;
            first = (first + slope * weight).pinned();
            second = (second + (bend * inverse - slope * slope) * weight).pinned();
        }
        Slopes {
            value: total.total() + profile.ln_scale,
            first: first.sum(),
            second: second.sum(),
        }
    }
);

kernel!(
    fn collapsed_kernel(likelihoods: &[Lanes], patterns: &Patterns) -> f64 {
        let mut total = LnSum::new();
        for (block, &likelihood) in likelihoods.iter().enumerate() {
            total.add(patterns, block, likelihood);
            keep_lanes();
        }
        total.total()
    }
);
