//! Likelihoods of gene trees that differ little from the last one accepted.

use super::genealogy::Genealogy;
use super::time_tree::NONE;
use crate::likelihood::{Model, Partial, Patterns, Side};

/// A node's likelihood at the top of its branch, and what it was computed from.
#[derive(Default)]
struct Entry {
    partial: Partial,
    basis: Option<([usize; 2], f64)>,
}

#[derive(Default)]
pub(super) struct Pruner {
    entries: Vec<Entry>,
    /// What the last tree replaced, in the first `changed.len()` places.
    spare: Vec<Entry>,
    changed: Vec<usize>,
}

impl Pruner {
    /// Forgets everything, for another locus or model.
    pub fn reset(&mut self, nodes: usize) {
        if self.entries.len() < nodes {
            self.entries.resize_with(nodes, Entry::default);
            self.spare.resize_with(nodes, Entry::default);
        }
        self.entries.iter_mut().for_each(|entry| entry.basis = None);
    }

    /// Unless [`Self::undo`] follows, the next tree is compared with this one.
    pub fn ln_likelihood(&mut self, gene: &Genealogy, model: &Model, patterns: &Patterns) -> f64 {
        let (root, sides) = (gene.tree.root, gene.tree.nodes[gene.tree.root].children);
        self.changed.clear();
        for side in sides {
            self.renew(side, gene, (model, patterns));
        }
        // Nothing keeps the root's entry up to date, so it must not count if the root moves.
        self.entries[root].basis = None;
        let [a, b] = sides.map(|side| &self.entries[side].partial);
        Partial::ln_likelihood(a, b, model, patterns)
    }

    /// Says whether the node's entry changed.
    fn renew(&mut self, node: usize, gene: &Genealogy, data: (&Model, &Patterns)) -> bool {
        let (children, length) = (gene.tree.nodes[node].children, gene.branch_length(node));
        let [a, b] = children;
        let has_news = a != NONE && self.renew(a, gene, data) | self.renew(b, gene, data);
        if !has_news && self.entries[node].basis == Some((children, length)) {
            return false;
        }
        let side = match a {
            NONE => Side::Taxon(node),
            _ => Side::Both(&self.entries[a].partial, &self.entries[b].partial),
        };
        let new = &mut self.spare[self.changed.len()];
        new.partial.pass(side, length, data.0, data.1);
        new.basis = Some((children, length));
        std::mem::swap(new, &mut self.entries[node]);
        self.changed.push(node);
        true
    }

    pub fn undo(&mut self) {
        for (node, old) in self.changed.drain(..).zip(&mut self.spare) {
            std::mem::swap(old, &mut self.entries[node]);
        }
    }
}
