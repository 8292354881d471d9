//! The likelihood as a function of the length of one edge.
//!
//! With both sides projected on the model's modes, a pattern's likelihood at length t is its
//! likelihood at 0 plus Σ (exp(λ t) − 1) × coefficient. Trying a length then costs little.

use std::hint::black_box;

use super::cell::{Cell, dot, keep_lanes_of, product};
use super::model::{MOST_CATEGORIES, Model, Process, with_process};
use super::partial::{Cells, Side};
use super::patterns::{LnSum, Patterns};
use crate::simd::{Lanes, keep_lanes, kernel};

#[derive(Default)]
pub(crate) struct EdgeProfile {
    /// For each block, the likelihood at length 0.
    collapsed: Vec<Lanes>,
    /// For each block, the modes of each category.
    coefficients: Vec<Lanes>,
    ln_scale: f64,
}

/// A log-likelihood, and its derivatives by the length.
#[derive(Clone, Copy, Debug, Default)]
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
        let [(one, scale), (other, other_scale)] = sides.map(|side| side.open(patterns));
        self.ln_scale = scale.ln + other_scale.ln;
        match (one, other) {
            (Cells::Both(a, b), far) | (far, Cells::Both(a, b)) => {
                with_process!(model, |own| project(self, a, b, far, own))
            }
            _ => unreachable!("a tree of two taxa has no sampler"),
        }
    }

    pub fn at(&self, length: f64, model: &Model, patterns: &Patterns) -> Slopes {
        with_process!(model, |own| slopes_kernel(self, length, own, patterns))
    }

    /// The log-likelihood of the tree without this edge.
    pub fn collapsed(&self, patterns: &Patterns) -> f64 {
        collapsed_kernel(&self.collapsed, patterns) + self.ln_scale
    }
}

#[inline(always)]
fn on_modes<const N: usize>(model: &Process<N>, cell: &Cell<N>) -> Cell<N> {
    let mut out = *cell;
    for (out, vector) in out.iter_mut().zip(&model.vectors[..N - 1]) {
        *out = dot(vector, cell);
        keep_lanes_of::<N>();
    }
    out
}

kernel!(
    fn project<const N: usize>(
        profile: &mut EdgeProfile,
        a: &[Lanes],
        b: &[Lanes],
        far: Cells<'_>,
        model: &Process<N>,
    ) {
        let (count, a, b) = (model.categories, a.as_chunks().0, b.as_chunks().0);
        let terms = count * (N - 1);
        (profile.coefficients).resize(profile.collapsed.len() * terms, Lanes::default());
        let outs = profile.coefficients.chunks_exact_mut(terms);
        let nears = a.chunks_exact(count).zip(b.chunks_exact(count));
        let blocks = profile.collapsed.iter_mut().zip(outs).zip(nears);
        for (block, ((collapsed, outs), (a, b))) in blocks.enumerate() {
            let mut sum = Lanes::all(0.0);
            let outs = outs.chunks_exact_mut(N - 1);
            let categories = outs.zip(a).zip(b).zip(&model.shares);
            match far {
                Cells::Tip(tips) => {
                    let (tip, far) = (tips.block(block), on_modes(model, tips.block(block)));
                    for (((out, a), b), &share) in categories {
                        let near = product(a, b);
                        sum = sum + dot(&model.frequencies, &product(&near, tip)) * share;
                        out.copy_from_slice(&product(&on_modes(model, &near), &far)[..N - 1]);
                        keep_lanes();
                    }
                }
                Cells::Both(c, d) => {
                    let (c, d) = (c.as_chunks().0, d.as_chunks().0);
                    let fars = c[block * count..].iter().zip(&d[block * count..]);
                    for ((((out, a), b), &share), (c, d)) in categories.zip(fars) {
                        let (near, far) = (product(a, b), product(c, d));
                        sum = sum + dot(&model.frequencies, &product(&near, &far)) * share;
                        let (near, far) = (on_modes(model, &near), on_modes(model, &far));
                        out.copy_from_slice(&product(&near, &far)[..N - 1]);
                        keep_lanes();
                    }
                }
            }
            *collapsed = sum;
        }
    }
);

#[inline(always)]
fn over_modes<const N: usize>(modes: &[Lanes], factors: &[[f64; 3]; N], order: usize) -> Lanes {
    let mut sum = modes[0] * factors[0][order];
    for mode in 1..N - 1 {
        sum = sum + modes[mode] * factors[mode][order];
    }
    sum
}

kernel!(
    fn slopes_kernel<const N: usize>(
        profile: &EdgeProfile,
        length: f64,
        model: &Process<N>,
        patterns: &Patterns,
    ) -> Slopes {
        let decays = model.decays(length);
        // What each coefficient is multiplied by, in the likelihood and in its two derivatives.
        let factors = &mut [[[0.0; 3]; N]; MOST_CATEGORIES][..model.categories];
        for (category, (factors, share)) in factors.iter_mut().zip(model.shares).enumerate() {
            for (mode, factor) in factors[..N - 1].iter_mut().enumerate() {
                let (decay, exponent) = (
                    decays.get(category, mode),
                    model.exponents.get(category, mode),
                );
                let slope = share * exponent * (decay + 1.0);
                *factor = [share * decay, slope, slope * exponent];
            }
        }
        let (mut total, zero) = (LnSum::new(), Lanes::all(0.0));
        let (mut first, mut second) = (zero, zero);
        let blocks = profile.coefficients.chunks_exact(factors.len() * (N - 1));
        let blocks = blocks.zip(&profile.collapsed).zip(patterns.weights());
        for (block, ((categories, &collapsed), &weight)) in blocks.enumerate() {
            let (mut likelihood, mut slope, mut bend) = (collapsed, zero, zero);
            for (modes, factors) in categories.chunks_exact(N - 1).zip(&*factors) {
                likelihood = likelihood + over_modes(modes, factors, 0);
                slope = slope + over_modes(modes, factors, 1);
                bend = bend + over_modes(modes, factors, 2);
                keep_lanes();
            }
            let [likelihood, slope, bend] = *black_box(&[likelihood, slope, bend]);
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
