//! A walk round the whole tree that tries each move at each edge.
//!
//! The walk's place and the order of the edges at each node count as part of the state. Both are
//! drawn afresh, a step along the walk only permutes the places, and the reverse of a move restores
//! the orders. So the walk keeps the posterior, though its route depends on the tree that it changes.

use libm::exp;
use rand::RngExt;

use super::{Group, LengthProposal, Mover, Version};
use crate::mcmc::accepts;

/// The most nearby regrafts that are drawn at a visit.
const MOST_DRAWN: f64 = 24.0;
/// How many should be tried in a tour for each taxon, and in all.
const TRIED: f64 = 1.2;
const MOST_TRIED: f64 = 24.0;
/// A guided regraft looks at every edge, so with more taxa than this only some visits have one.
const MOST_GUIDED: f64 = 150.0;

impl Mover<'_> {
    pub fn tour(&mut self) {
        self.tree.shuffle_orders(self.rng);
        let (mut edge, mut ahead) = self.tree.random_end(self.rng);
        let (nearby, mut tried) = (MOST_DRAWN * exp(self.experience.ln_regrafts), 0);
        for _ in 0..2 * self.tree.edge_count() {
            // A leaf's edge is walked twice in a row.
            if !self.tree.is_leaf(self.tree.across(edge, ahead)) {
                tried += self.visit(edge, ahead, nearby);
            }
            edge = self.tree.after(edge, ahead);
            ahead = self.tree.across(edge, ahead);
        }
        if self.is_tuning {
            let wanted = (TRIED * self.tree.taxa() as f64).min(MOST_TRIED) * self.effort;
            let surplus = (tried as f64 / wanted - 1.0).min(5.0);
            self.experience.ln_regrafts = (self.experience.ln_regrafts - 0.1 * surplus).min(0.0);
        }
    }

    /// Draws so many `nearby` regrafts on average, and gives the number that were tried.
    fn visit(&mut self, edge: usize, ahead: usize, nearby: f64) -> usize {
        self.scratch.present = None;
        if self.rng.random_bool(self.effort) {
            self.redraw_length(edge);
            if self.tree.is_inner(edge) {
                self.interchange(edge);
            }
        }
        let node = match self.tree.is_leaf(ahead) {
            true => self.tree.across(edge, ahead),
            false => ahead,
        };
        if self.tree.around(node).len() != 3 {
            return 0;
        }
        if self.rng.random::<f64>() * (self.tree.taxa() as f64) < MOST_GUIDED {
            self.regraft_guided(edge, node);
        }
        let draws = (nearby + self.rng.random::<f64>()) as usize;
        (0..draws)
            .filter(|_| self.regraft_nearby(edge, node))
            .count()
    }

    fn redraw_length(&mut self, edge: usize) {
        self.look_at(&Group::at_ends(self.tree, edge), Some(edge));
        let (old, usual) = (self.tree.length(edge), self.usual_length());
        let here = self.target(Version::Present, old);
        let forward = LengthProposal::new(old, here, usual);
        let new = forward.draw(self.rng);
        let there = self.target(Version::Present, new);
        let back = LengthProposal::new(new, there, usual);
        let hastings = back.ln_density(old) - forward.ln_density(new);
        self.scratch.present = Some(here.value);
        if accepts(there.value - here.value + hastings, self.rng) {
            self.tree.set_length(edge, new);
            self.touch(&self.tree.ends(edge));
            self.scratch.present = Some(there.value);
        }
    }

    /// Swaps a subtree at one end of the edge with one at the other.
    fn interchange(&mut self, edge: usize) {
        let mut groups = Group::at_ends(self.tree, edge);
        let [one, other] = groups.each_mut().map(|group| {
            let slot = self.rng.random_range(0..group.edges.len());
            (&mut group.edges[slot], group.node)
        });
        let swapped = ((*one.0, one.1), (*other.0, other.1));
        std::mem::swap(one.0, other.0);
        let (clades, ((out, near), (taken, far))) = (&self.scratch.clades, swapped);
        let old = clades.beyond(edge, far);
        let new = old ^ clades.beyond(out, near) ^ clades.beyond(taken, far);
        let key = clades.split(old, 0).wrapping_add(clades.split(new, 0));
        if !self.is_worth_trying(key, 1.0) {
            return;
        }
        let present = self.present(edge);
        self.profile(&groups, Version::Proposed);
        let proposal = self.propose_length(self.tree.length(edge), present);
        if self.accepts(key, proposal.ln_ratio) {
            let [out, taken] = [swapped.0, swapped.1].map(|(e, at)| (e, self.tree.across(e, at)));
            self.tree.exchange(swapped.0, swapped.1);
            self.touch(&[near, far]);
            for (edge, end) in [out, taken, (edge, near)] {
                self.scratch.clades.refresh(self.tree, edge, end);
            }
            self.adopt(edge, &proposal);
        }
    }
}
