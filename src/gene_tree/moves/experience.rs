//! Which rearrangements are worth trying, as learnt in the warm-up.
//!
//! Most would break a well-supported split, and only waste time. Each is therefore tried with a
//! chance of its own. A move and its reverse have one key and so one chance, which cancels.

use libm::exp;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::gene_tree::tree::Tree;
use crate::mcmc::leaf_key;

/// No move is ever ruled out.
const LEAST_CHANCE: f64 = 0.005;
const MOST_KEYS: usize = 50_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::gene_tree) struct Experience {
    /// The number of trials, and the sum of their promise.
    moves: FxHashMap<u64, (f32, f32)>,
    /// The logarithm of the share of the most regrafts that a cycle draws.
    pub(super) ln_regrafts: f64,
}

impl Experience {
    /// `untried` is the chance for a move of which nothing is known.
    pub(super) fn chance(&self, key: u64, untried: f64) -> f64 {
        const TRIALS_ASSUMED: f64 = 2.0;
        let (trials, promise) = self.moves.get(&key).copied().unwrap_or_default();
        let sum = 2.0 * f64::from(promise) + TRIALS_ASSUMED * untried;
        (sum / (f64::from(trials) + TRIALS_ASSUMED)).clamp(LEAST_CHANCE, 1.0)
    }

    /// A near miss counts for something: at other lengths, or the other way, it may succeed.
    pub(super) fn record(&mut self, key: u64, ln_ratio: f64) {
        if self.moves.len() < MOST_KEYS || self.moves.contains_key(&key) {
            let (trials, promise) = self.moves.entry(key).or_default();
            *trials += 1.0;
            *promise += if ln_ratio.is_nan() {
                0.0
            } else {
                exp(ln_ratio.min(0.0) / 3.0) as f32
            };
        }
    }
}

/// Sets of taxa as the exclusive or of a random number for each.
#[derive(Default)]
pub(super) struct Clades {
    /// For each edge, one end and the taxa on that side.
    sides: Vec<(usize, u64)>,
    everyone: u64,
}

impl Clades {
    pub fn renew(&mut self, tree: &Tree) {
        self.sides.resize(2 * tree.taxa(), (0, 0));
        let order = tree.outward_from(0);
        (order.iter().rev()).for_each(|&(edge, end)| self.refresh(tree, edge, end));
        self.everyone = leaf_key(0) ^ self.sides[order[0].0].1;
    }

    /// Takes an edge's taxa from the other edges at one end.
    pub fn refresh(&mut self, tree: &Tree, edge: usize, end: usize) {
        let taxa = match tree.is_leaf(end) {
            true => leaf_key(end),
            false => self.union(&tree.beside(edge, end), end),
        };
        self.sides[edge] = (end, taxa);
    }

    /// The taxa that `edge` leads to from `node`.
    pub fn beyond(&self, edge: usize, node: usize) -> u64 {
        let (end, taxa) = self.sides[edge];
        if end == node {
            self.everyone ^ taxa
        } else {
            taxa
        }
    }

    pub fn union(&self, edges: &[usize], node: usize) -> u64 {
        (edges.iter()).fold(0, |taxa, &edge| taxa ^ self.beyond(edge, node))
    }

    /// The same for both sides of a split of all taxa but the `pruned` ones.
    pub fn split(&self, side: u64, pruned: u64) -> u64 {
        side.min(self.everyone ^ pruned ^ side)
    }
}
