//! Partial likelihoods, which a sampler keeps so that a small change costs little.

use std::f64::consts::LN_2;

use super::cell::{apply, dot, product, rescale};
use super::model::{MOST_CATEGORIES, Model, Process, with_process};
use super::patterns::{LnSum, Patterns, Tips};
use crate::simd::{Lanes, keep_lanes, kernel};

/// Values are rescaled once they hold more leaves than this. A product then holds at most four
/// times as many, and underflows only if each leaf is less likely than one in 2,500,000.
pub(super) const MOST_UNSCALED: usize = 12;

/// The chance of a subtree's data given each state at its top, for each pattern and category.
#[derive(Clone, Default)]
pub(crate) struct Partial {
    /// For each block, a cell for each category.
    cells: Vec<Lanes>,
    scale: Scale,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    /// What rescaling has taken out of the log-likelihood.
    pub ln: f64,
    /// The leaves multiplied in since then.
    unscaled: usize,
}

/// All that lies on one side of an edge, seen from that end.
#[derive(Clone, Copy)]
pub(crate) enum Side<'a> {
    Taxon(usize),
    Both(&'a Partial, &'a Partial),
}

/// A [`Side`] as the kernels read it.
#[derive(Clone, Copy)]
pub(super) enum Cells<'a> {
    Tip(Tips<'a>),
    Both(&'a [Lanes], &'a [Lanes]),
}

impl<'a> Side<'a> {
    pub(super) fn open(self, patterns: &'a Patterns) -> (Cells<'a>, Scale) {
        let (cells, ln, unscaled) = match self {
            Self::Taxon(taxon) => (Cells::Tip(patterns.tip(taxon)), 0.0, 1),
            Self::Both(a, b) => (
                Cells::Both(&a.cells, &b.cells),
                a.scale.ln + b.scale.ln,
                a.scale.unscaled + b.scale.unscaled,
            ),
        };
        (cells, Scale { ln, unscaled })
    }
}

impl Partial {
    /// Carries `side` along an edge.
    pub fn pass(&mut self, side: Side, length: f64, model: &Model, patterns: &Patterns) {
        let cells = self.prepare(side, model, patterns);
        with_process!(model, |own| pass_kernel(
            &mut self.cells,
            cells,
            length,
            own
        ));
        self.keep_in_range(model, patterns);
    }

    /// Becomes the product of two others, for a node with more than three edges.
    pub fn join(&mut self, a: &Self, b: &Self, model: &Model, patterns: &Patterns) {
        self.prepare(Side::Both(a, b), model, patterns);
        join_kernel(&mut self.cells, &a.cells, &b.cells);
        self.keep_in_range(model, patterns);
    }

    /// The log-likelihood of the tree whose root has these two below it.
    pub fn ln_likelihood(a: &Self, b: &Self, model: &Model, patterns: &Patterns) -> f64 {
        let scaled = with_process!(model, |own| root_kernel(&a.cells, &b.cells, own, patterns));
        scaled + a.scale.ln + b.scale.ln
    }

    /// The memory that one takes.
    pub fn bytes(model: &Model, patterns: &Patterns) -> usize {
        patterns.weights().len() * model.width() * size_of::<Lanes>()
    }

    fn prepare<'a>(&mut self, side: Side<'a>, model: &Model, patterns: &'a Patterns) -> Cells<'a> {
        let size = patterns.weights().len() * model.width();
        self.cells.resize(size, Lanes::default());
        let (cells, scale) = side.open(patterns);
        self.scale = scale;
        cells
    }

    fn keep_in_range(&mut self, model: &Model, patterns: &Patterns) {
        if self.scale.unscaled > MOST_UNSCALED {
            self.scale.ln += rescale_kernel(&mut self.cells, model.width(), patterns.weights());
            self.scale.unscaled = 1;
        }
    }
}

kernel!(
    fn pass_kernel<const N: usize>(
        out: &mut [Lanes],
        cells: Cells<'_>,
        length: f64,
        model: &Process<N>,
    ) {
        let count = model.categories;
        let matrices = &mut [[[0.0; N]; N]; MOST_CATEGORIES][..count];
        model.transitions(length, matrices);
        let blocks = out.as_chunks_mut::<N>().0.chunks_exact_mut(count);
        match cells {
            Cells::Tip(tips) => {
                for (index, block) in blocks.enumerate() {
                    let tip = tips.block(index);
                    for (out, matrix) in block.iter_mut().zip(&*matrices) {
                        *out = apply(matrix, tip);
                        keep_lanes();
                    }
                }
            }
            Cells::Both(a, b) => {
                let (a, b) = (a.as_chunks().0, b.as_chunks().0);
                for ((block, a), b) in blocks.zip(a.chunks_exact(count)).zip(b.chunks_exact(count))
                {
                    for (((out, matrix), a), b) in block.iter_mut().zip(&*matrices).zip(a).zip(b) {
                        *out = apply(matrix, &product(a, b));
                        keep_lanes();
                    }
                }
            }
        }
    }
);

kernel!(
    fn join_kernel(out: &mut [Lanes], a: &[Lanes], b: &[Lanes]) {
        let outs = out.as_chunks_mut::<4>().0.iter_mut();
        for ((out, a), b) in outs.zip(a.as_chunks().0).zip(b.as_chunks().0) {
            *out = product(a, b);
            keep_lanes();
        }
    }
);

kernel!(
    fn rescale_kernel(cells: &mut [Lanes], width: usize, weights: &[Lanes]) -> f64 {
        let mut halvings = Lanes::all(0.0);
        for (block, &weight) in cells.chunks_exact_mut(width).zip(weights) {
            halvings = halvings + rescale(block) * weight;
        }
        halvings.sum() * LN_2
    }
);

kernel!(
    fn root_kernel<const N: usize>(
        a: &[Lanes],
        b: &[Lanes],
        model: &Process<N>,
        patterns: &Patterns,
    ) -> f64 {
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        let (count, mut total) = (model.categories, LnSum::new());
        for (block, (a, b)) in a.chunks_exact(count).zip(b.chunks_exact(count)).enumerate() {
            let mut likelihood = Lanes::all(0.0);
            for ((a, b), &share) in a.iter().zip(b).zip(&model.shares) {
                likelihood = likelihood + dot(&model.frequencies, &product(a, b)) * share;
                keep_lanes();
            }
            total.add(patterns, block, likelihood);
        }
        total.total()
    }
);
