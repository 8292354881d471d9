//! The reversible jumps of Lewis et al. (2005): Add-edge and Delete-edge.
//!
//! Two of the paper's draws are widened to mixtures, and its ratios with them. The new length comes
//! mostly from a fit to the likelihood, so that its Jacobian (equation 11) is one over that density
//! rather than over the prior's. Half the divisions of a large polytomy are drawn by size first,
//! since a uniform draw would hardly ever split off a small clade.

use std::f64::consts::LN_2;

use libm::{exp2, lgamma, log, log1p};
use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};

use super::{Group, HOPELESS, LengthProposal, Mover, Version};
use crate::tree::ln_add;

/// The chance of trying a jump of which nothing is known.
const UNTRIED: f64 = 0.4;

/// The tree without the edge, and how its polytomy is divided.
struct Opening {
    inner_edges: usize,
    polytomies: usize,
    sizes: [usize; 2],
}

impl Mover<'_> {
    /// `ln_prior` is that of one topology, by its number of inner edges. It has two entries or more.
    pub fn jump(&mut self, ln_prior: &[f64]) {
        let chance = chance_to_add(self.tree.inner_edge_count(), ln_prior);
        if self.rng.random_bool(chance) {
            self.add_edge(ln_prior);
        } else {
            self.delete_edge(ln_prior);
        }
    }

    fn add_edge(&mut self, ln_prior: &[f64]) {
        let node = self.tree.polytomies().choose(self.rng).expect("a polytomy");
        let groups = self.divide(node);
        let key = self.key_of(&groups[0]);
        if !self.is_worth_trying(key, UNTRIED) {
            return;
        }
        let opening = Opening {
            inner_edges: self.tree.inner_edge_count(),
            polytomies: self.tree.polytomies().count(),
            sizes: groups.each_ref().map(|group| group.edges.len()),
        };
        self.look_at(&groups, None);
        let proposal = self.new_length();
        let length = proposal.draw(self.rng);
        let ln_ratio = self.gain(length) - proposal.ln_density(length) + opening.ln_odds(ln_prior);
        if self.accepts(key, ln_ratio) {
            let new = self.tree.add_edge(node, &groups[1].edges, length);
            self.settle(&[node, new]);
        }
    }

    fn delete_edge(&mut self, ln_prior: &[f64]) {
        let inner = self.tree.edges().filter(|&edge| self.tree.is_inner(edge));
        let edge = inner.choose(self.rng).expect("an inner edge");
        let groups = Group::at_ends(self.tree, edge);
        let key = self.key_of(&groups[0]);
        if !self.is_worth_trying(key, UNTRIED) {
            return;
        }
        let sizes = groups.each_ref().map(|group| group.edges.len());
        let merged = sizes.iter().filter(|&&size| size > 2).count();
        let opening = Opening {
            inner_edges: self.tree.inner_edge_count() - 1,
            polytomies: self.tree.polytomies().count() + 1 - merged,
            sizes,
        };
        self.look_at(&groups, Some(edge));
        let length = self.tree.length(edge);
        let mut ln_ratio = -self.gain(length) - opening.ln_odds(ln_prior);
        if ln_ratio > HOPELESS {
            ln_ratio += self.new_length().ln_density(length);
        }
        if self.accepts(key, ln_ratio) {
            self.tree.delete_edge(edge);
            self.settle(&[groups[0].node]);
        }
    }

    /// Call this when a new topology has been accepted.
    fn settle(&mut self, changed: &[usize]) {
        self.touch(changed);
        self.scratch.clades.renew(self.tree);
    }

    fn key_of(&self, side: &Group) -> u64 {
        let clades = &self.scratch.clades;
        clades.split(clades.union(&side.edges, side.node), 0)
    }

    /// The log ratio of the likelihoods and of the lengths' priors with and without the profiled edge.
    fn gain(&self, length: f64) -> f64 {
        let parts = self.scratch.profiles[Version::Present as usize].iter();
        let collapsed =
            (parts.zip(&self.process.data.parts)).map(|(own, part)| own.collapsed(part));
        let (edges, others) = self.scratch.others;
        let without = self.heat * collapsed.sum::<f64>() + self.prior.ln_density(edges - 1, others);
        self.target(Version::Present, length).value + self.prior.ln_constant(edges) - without
    }

    /// The same whether or not the tree has the edge.
    fn new_length(&self) -> LengthProposal {
        let sites = self.process.data.characters.sites as f64;
        let two_changes = 2.0 / (sites + 2.0 / self.usual_length());
        let rough = self.fit(Version::Present, two_changes);
        self.fit(Version::Present, rough.mean())
    }

    /// Two groups of two or more edges each.
    fn divide(&mut self, node: usize) -> [Group; 2] {
        let mut edges = self.tree.around(node).to_vec();
        let sizes = 2..=edges.len() - 2;
        let mut size = 0;
        if self.rng.random() {
            size = self.rng.random_range(sizes.clone());
        }
        while !sizes.contains(&size) {
            size = edges.iter().filter(|_| self.rng.random()).count();
        }
        edges.shuffle(self.rng);
        [&edges[..size], &edges[size..]].map(|edges| Group {
            node,
            edges: edges.into(),
        })
    }
}

fn chance_to_add(inner_edges: usize, ln_prior: &[f64]) -> f64 {
    match inner_edges {
        0 => 1.0,
        _ if inner_edges + 1 == ln_prior.len() => 0.0,
        _ => 0.5,
    }
}

impl Opening {
    /// The logarithm of the topologies' prior ratio (equation 5) times the Hastings ratio of adding
    /// the edge (equation 9): γ n_p / ((1 + n_b) × the chance of the division).
    fn ln_odds(&self, ln_prior: &[f64]) -> f64 {
        let (before, after) = (self.inner_edges, self.inner_edges + 1);
        let gamma = (1.0 - chance_to_add(after, ln_prior)) / chance_to_add(before, ln_prior);
        let choices = gamma * self.polytomies as f64 / after as f64;
        ln_prior[after] - ln_prior[before] + log(choices) - self.ln_chance_of_division()
    }

    /// Uniformly, one of the 2^(k − 1) − k − 1 divisions of k edges. Up to k = 5, by size is the same.
    fn ln_chance_of_division(&self) -> f64 {
        let [one, other] = self.sizes.map(|size| size as f64);
        let k = one + other;
        let ln_binomial = lgamma(k + 1.0) - lgamma(one + 1.0) - lgamma(other + 1.0);
        let uniform = (1.0 - k) * LN_2 - log1p(-(k + 1.0) * exp2(1.0 - k));
        let by_size = log(2.0 / (k - 3.0)) - ln_binomial;
        ln_add(uniform, by_size) - LN_2
    }
}
