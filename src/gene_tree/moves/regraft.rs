//! Moves a subtree to an edge a few steps away.

use libm::{exp, log};
use rand::RngExt;

use super::{Group, Mover, Version};

/// How many steps a subtree goes. There are twice as many places at each further step.
const STEPS: [usize; 16] = [1, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6, 8];
/// For each taxon in a cycle: the most regrafts drawn, and how many of them should be tried.
const MOST_DRAWN: f64 = 70.0;
const TRIED: f64 = 1.2;

impl Mover<'_> {
    pub fn regraft_some(&mut self) {
        let taxa = self.tree.taxa() as f64;
        let drawn = (MOST_DRAWN * taxa * exp(self.experience.ln_regrafts)).ceil() as usize;
        let tried = (0..drawn).filter(|_| self.regraft()).count();
        if self.is_tuning {
            let surplus = (tried as f64 / (TRIED * taxa) - 1.0).min(5.0);
            self.experience.ln_regrafts = (self.experience.ln_regrafts - 0.1 * surplus).min(0.0);
        }
    }

    /// Says whether the move that was drawn was tried.
    ///
    /// The way back passes the same nodes and is as likely. The two edges at the old place merge and
    /// the new one is cut at a uniform point, so the Jacobian is the ratio of their lengths.
    fn regraft(&mut self) -> bool {
        let (stalk, node) = self.tree.random_end(self.rng);
        if self.tree.around(node).len() != 3 {
            return false;
        }
        let mut carried = self.tree.after(stalk, node);
        let mut left = self.tree.after(carried, node);
        if self.rng.random() {
            std::mem::swap(&mut carried, &mut left);
        }
        let steps = STEPS[self.rng.random_range(0..STEPS.len())];
        let Some((target, near)) = self.wander(carried, node, steps) else {
            return false;
        };
        let clades = &self.scratch.clades;
        let pruned = clades.beyond(stalk, node);
        let places = [clades.beyond(left, node), clades.beyond(target, near)];
        let key = (places.iter()).fold(pruned, |key, &p| key.wrapping_add(clades.split(p, pruned)));
        // A subtree that has come close to moving far, such as one on a long edge, may go anywhere.
        let untried = 0.5 * self.experience.chance(pruned, 0.2);
        if !self.is_worth_trying(key, untried) {
            return false;
        }
        self.look_at(&Group::at_ends(self.tree, stalk), Version::Present);
        let old = self.tree.length(stalk);
        let present = self.target(Version::Present, old).value;

        let before = self.tree.clone();
        let [a, b] = [carried, left].map(|edge| before.across(edge, node));
        let changed = [node, a, b, near, before.across(target, near)];
        let (merged, cut) = (
            before.length(carried) + before.length(left),
            before.length(target),
        );
        let share: f64 = self.rng.sample(rand::distr::Open01);
        self.tree.slide(node, [carried, left], target, near);
        self.tree.set_length(left, merged);
        self.tree.set_length(carried, share * cut);
        self.tree.set_length(target, (1.0 - share) * cut);
        self.touch(&changed);
        self.look_at(&Group::at_ends(self.tree, stalk), Version::Proposed);
        let (length, ln_ratio) = self.propose_length(old, present);
        let ln_ratio = ln_ratio + log(cut / merged);
        if self.is_tuning && steps > 1 {
            self.experience.record(pruned, ln_ratio);
        }
        if self.accepts(key, ln_ratio) {
            self.tree.set_length(stalk, length);
            self.settle(&self.tree.ends(stalk));
        } else {
            *self.tree = before;
            self.touch(&changed);
        }
        true
    }

    /// An edge beyond `edge`, away from `node`, and its nearer end. `None` if the way leaves the tree.
    fn wander(&mut self, mut edge: usize, mut node: usize, steps: usize) -> Option<(usize, usize)> {
        for _ in 0..steps {
            node = self.tree.across(edge, node);
            let around = self.tree.around(node);
            let (last, others) = around.split_last().filter(|_| around.len() > 1)?;
            let drawn = others[self.rng.random_range(0..others.len())];
            edge = if drawn == edge { *last } else { drawn };
        }
        Some((edge, node))
    }
}
