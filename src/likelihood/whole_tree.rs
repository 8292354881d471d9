//! The likelihood of a whole tree, for changes that leave no partial likelihood as it was.
//!
//! Each block of patterns goes through the whole tree before the next, so the work stays in the
//! fastest cache and nothing needs undoing.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::cell::{apply, dot, product, rescale};
use super::model::{Model, Process, with_process};
use super::partial::MOST_UNSCALED;
use super::patterns::{LnSum, Patterns};
use crate::simd::{Lanes, keep_lanes, kernel};
use crate::tree::{Node, Token};

/// A node of a tree in postfix order, and the edge above it. The root's length is not read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Branch {
    pub token: Token,
    pub length: f64,
}

/// Carries a subtree up its edge, into the stack.
#[derive(Clone, Copy)]
struct Step {
    /// `None` for the subtree that was finished last.
    taxon: Option<usize>,
    /// Where in the stack the parent gathers its children.
    level: usize,
    is_first_child: bool,
    rescales: bool,
}

/// Scratch space.
#[derive(Default)]
pub(crate) struct WholeTree {
    steps: Vec<Step>,
    /// A count for each node that has some of its children.
    open: Vec<usize>,
    matrices: Vec<f64>,
    stack: Vec<Lanes>,
}

impl WholeTree {
    /// The tree has two leaves at least, and may have polytomies.
    pub fn ln_likelihood(&mut self, tree: &[Branch], model: &Model, patterns: &Patterns) -> f64 {
        if patterns.weights().is_empty() {
            return 0.0;
        }
        let depth = self.plan(tree) * model.width();
        if self.stack.len() < depth {
            self.stack.resize(depth, Lanes::default());
        }
        with_process!(model, |own| prune(self, tree, own, patterns))
    }

    /// Fills the steps, and gives the depth of stack that they need.
    fn plan(&mut self, tree: &[Branch]) -> usize {
        // Backwards, a parent comes before its children, which are counted down to the first.
        self.steps.clear();
        self.open.clear();
        for branch in tree.iter().rev() {
            let node = branch.token.node();
            if let Some(level) = self.open.len().checked_sub(1) {
                self.open[level] -= 1;
                let is_first_child = self.open[level] == 0;
                self.steps.push(Step {
                    taxon: match node {
                        Node::Leaf(taxon) => Some(taxon.index()),
                        Node::Join(_) => None,
                    },
                    level,
                    is_first_child,
                    rescales: false,
                });
                if is_first_child {
                    self.open.pop();
                }
            }
            if let Node::Join(children) = node {
                self.open.push(children);
            }
        }
        self.steps.reverse();

        // Forwards, the counts are of the leaves since the last rescaling.
        let mut levels = 1;
        for step in &mut self.steps {
            let leaves = match step.taxon {
                Some(_) => 1,
                None => self.open.pop().unwrap_or(0),
            };
            if step.is_first_child {
                self.open.push(0);
            }
            let unscaled = &mut self.open[step.level];
            *unscaled += leaves;
            step.rescales = *unscaled > MOST_UNSCALED;
            if step.rescales {
                *unscaled = 1;
            }
            levels = levels.max(step.level + 1);
        }
        levels
    }
}

kernel!(
    fn prune<const N: usize>(
        space: &mut WholeTree,
        tree: &[Branch],
        model: &Process<N>,
        patterns: &Patterns,
    ) -> f64 {
        let count = model.categories;
        (space.matrices).resize(space.steps.len() * count * N * N, 0.0);
        let all = space.matrices.as_chunks_mut::<N>().0.as_chunks_mut::<N>().0;
        let stack = space.stack.as_chunks_mut::<N>().0;
        for (matrices, branch) in all.chunks_exact_mut(count).zip(tree) {
            model.transitions(branch.length, matrices);
        }
        let (mut total, mut halvings) = (LnSum::new(), Lanes::all(0.0));
        for (block, &weight) in patterns.weights().iter().enumerate() {
            for (index, step) in space.steps.iter().enumerate() {
                let matrices = &all[index * count..][..count];
                let (parent, above) = stack[step.level * count..].split_at_mut(count);
                let cells = parent.iter_mut().zip(matrices);
                let tip = step.taxon.map(|taxon| patterns.tip(taxon).block(block));
                match (tip, step.is_first_child) {
                    (Some(tip), true) => {
                        for (cell, matrix) in cells {
                            *cell = apply(matrix, tip);
                            keep_lanes();
                        }
                    }
                    (Some(tip), false) => {
                        for (cell, matrix) in cells {
                            *cell = product(cell, &apply(matrix, tip));
                            keep_lanes();
                        }
                    }
                    (None, true) => {
                        for (cell, matrix) in cells {
                            *cell = apply(matrix, cell);
                            keep_lanes();
                        }
                    }
                    (None, false) => {
                        for ((cell, matrix), child) in cells.zip(&*above) {
                            *cell = product(cell, &apply(matrix, child));
                            keep_lanes();
                        }
                    }
                }
                if step.rescales {
                    halvings = halvings + rescale(parent.as_flattened_mut()) * weight;
                }
            }
            let mut likelihood = Lanes::all(0.0);
            for (cell, &share) in stack[..count].iter().zip(&model.shares) {
                likelihood = likelihood + dot(&model.frequencies, cell) * share;
                keep_lanes();
            }
            total.add(patterns, block, likelihood);
        }
        total.total() + halvings.sum() * LN_2
    }
);
