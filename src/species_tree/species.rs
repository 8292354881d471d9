//! The species tree, with its rates and the parameters above it.

use libm::{exp, log};
use serde::{Deserialize, Serialize};

use super::Priors;
use super::departures::DeparturePrior;
use super::prior::{
    DIVERSIFICATION, GENE_SPREAD, HYPERPARAMETERS, LogFactors, SPECIES_SPREAD, SPREAD_GROWTH,
    TURNOVER_ODDS, ln_birth_death,
};
use super::time_tree::{NONE, TimeTree};
use crate::mcmc::leaf_key;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Population {
    /// Always 0 at the root, where nothing could tell a rate from θ.
    pub ln_rate: f64,
    rate: f64,
    /// The node's height in substitutions, measured from the root.
    level: f64,
    /// The exclusive or of [`leaf_key`] over its species.
    pub clade: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Species {
    pub tree: TimeTree<Population>,
    /// Logarithms, in the order of [`Priors::of_hyperparameters`].
    pub hyper: [f64; HYPERPARAMETERS],
    pub is_relaxed: bool,
}

impl Species {
    pub fn new(
        mut tree: TimeTree<Population>,
        hyper: [f64; HYPERPARAMETERS],
        is_relaxed: bool,
    ) -> Self {
        (0..tree.leaves()).for_each(|leaf| tree.nodes[leaf].own.clade = leaf_key(leaf));
        let mut species = Self {
            tree,
            hyper,
            is_relaxed,
        };
        assert!(species.refresh(), "a tree whose heights rise");
        species
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.tree.copy_from(&other.tree);
        (self.hyper, self.is_relaxed) = (other.hyper, other.is_relaxed);
    }

    /// Call this after any change. False if the heights form no tree.
    #[must_use]
    pub fn refresh(&mut self) -> bool {
        if !self.tree.sort() {
            return false;
        }
        let TimeTree { links, order } = &mut self.tree;
        let (nodes, root) = (&mut links.nodes, links.root);
        for &node in order.iter() {
            let [a, b] = nodes[node].children;
            nodes[node].own.clade = nodes[a].own.clade ^ nodes[b].own.clade;
        }
        if self.is_relaxed {
            nodes
                .iter_mut()
                .for_each(|node| node.own.rate = exp(node.own.ln_rate));
            nodes[root].own.level = 0.0;
            for &node in order.iter().rev() {
                for child in nodes[node].children {
                    let time = nodes[node].own.height - nodes[child].own.height;
                    nodes[child].own.level = nodes[node].own.level - nodes[child].own.rate * time;
                }
            }
        }
        true
    }

    #[inline]
    pub fn span(&self, node: usize) -> f64 {
        self.tree.span(node)
    }

    #[inline]
    pub fn rate(&self, node: usize) -> f64 {
        if self.is_relaxed {
            self.tree.nodes[node].own.rate
        } else {
            1.0
        }
    }

    /// The expected substitutions on the branch above a node other than the root.
    pub fn length(&self, node: usize) -> f64 {
        self.rate(node) * self.span(node)
    }

    /// `None` under a strict clock.
    pub fn departure_prior(&self) -> Option<DeparturePrior> {
        self.is_relaxed.then(|| DeparturePrior {
            least: exp(2.0 * self.hyper[GENE_SPREAD]),
            growth: exp(self.hyper[SPREAD_GROWTH]),
        })
    }

    /// Sets the rates so that each edge is as long as its counterpart in `old`, and the root divides
    /// its edge in the same ratio. In logarithms that has a Jacobian of 1.
    pub fn inherit_lengths(&mut self, old: &Self) {
        let is_lesser =
            |of: &Self, a: usize, b: usize| of.tree.nodes[a].own.clade < of.tree.nodes[b].own.clade;
        let [a, b] = old.tree.nodes[old.tree.root].children;
        let odds = (old.length(a) / old.length(b)).powi(if is_lesser(old, a, b) { 1 } else { -1 });
        let pairs = self.tree.pair_edges(&old.tree, |own| own.clade);
        for to in self.tree.edges() {
            let from = pairs
                .iter()
                .find(|own| own.to == to)
                .map_or(to, |own| own.from);
            let total = old.tree.along(from, |node| old.length(node));
            for node in self.tree.twin(to).into_iter().chain([to]) {
                let against = |twin| {
                    if is_lesser(self, node, twin) {
                        1.0 / odds
                    } else {
                        odds
                    }
                };
                let length = total / (1.0 + self.tree.twin(node).map_or(0.0, against));
                self.tree.nodes[node].own.ln_rate = log(length / self.span(node));
            }
        }
    }

    /// A scale on which a lineage's rise is its expected substitutions.
    #[inline]
    pub fn level(&self, population: usize, height: f64) -> f64 {
        if !self.is_relaxed {
            return height;
        }
        let node = &self.tree.nodes[population];
        node.own.level + node.own.rate * (height - node.own.height)
    }

    /// Of the heights, the logarithms of the rates and of the hyperparameters, less a constant.
    pub fn ln_prior(&self, priors: &Priors) -> f64 {
        let heights = self.tree.order.iter().map(|&node| self.tree.height(node));
        let odds = priors
            .turnover_odds
            .map_or(0.0, |_| exp(self.hyper[TURNOVER_ODDS]));
        let mut total = match priors.root {
            None => ln_birth_death(heights, exp(self.hyper[DIVERSIFICATION]), odds),
            Some(prior) => {
                let ln_root = log(self.tree.height(self.tree.root));
                prior.ln_of_log(ln_root) - self.tree.order.len() as f64 * ln_root
            }
        };
        for (prior, &ln) in priors.of_hyperparameters().iter().zip(&self.hyper) {
            total += prior.map_or(0.0, |prior| prior.ln_of_log(ln));
        }
        if self.is_relaxed {
            let branches = self.tree.nodes.iter().filter(|node| node.parent != NONE);
            let rates = LogFactors::of(branches.map(|node| node.own.ln_rate));
            total += rates.ln_density(self.hyper[SPECIES_SPREAD]);
        }
        total
    }
}
