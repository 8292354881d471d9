//! A move between trees of a sample that no path of interchanges joins.
//!
//! A clade's fork is drawn from those that the gene sampled, and so on downwards until clades of the
//! present tree are met, which keep their subtrees. The way back meets the same clades, so the
//! Metropolis-Hastings ratio has only the changed forks and splits.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::gene::{Own, Subtree};
use super::interchange::Turn;
use super::pool::SplitId;
use crate::posterior::{CladeDistribution, CladeId, Fork};

const ABSENT: u16 = u16::MAX;

#[derive(Default)]
pub(super) struct Redraw {
    /// By clade: the highest vertex that is that clade, with any missing taxa on the edge above it.
    vertices: Vec<u16>,
    /// The new clades, parents first, after the one that stays.
    new: Vec<Piece>,
    /// The vertices that keep their subtrees, and those that they replace.
    kept: Vec<u16>,
    old: Vec<u16>,
}

#[derive(Clone, Copy)]
struct Piece {
    clade: CladeId,
    children: [Child; 2],
    split: SplitId,
    importance: f64,
}

fn importance(fork: Fork) -> f64 {
    f64::from(fork.chance) / f64::from(fork.proposal)
}

#[derive(Clone, Copy)]
enum Child {
    Kept(u16),
    New(usize),
}

impl Redraw {
    /// Tries so many clades, each at random.
    pub fn run(&mut self, turn: &mut Turn, clades: &CladeDistribution, tries: usize) {
        self.vertices.clear();
        self.vertices.resize(clades.clade_count(), ABSENT);
        let (tree, top) = (&*turn.tree, turn.tree.links.root);
        for vertex in 0..=top {
            let (own, above) = (tree.at(vertex).own, tree.links.parent(vertex));
            if own != Own::EMPTY && above.is_none_or(|above| tree.at(above).own != own) {
                self.vertices[own.0 as usize] = vertex;
            }
        }
        for _ in 0..tries {
            let head = turn.rng.random_range(turn.tree.taxa() as u16..=top);
            if self.propose(turn, clades, head) && self.is_accepted(turn, clades, head) {
                self.apply(turn, head);
            }
        }
    }

    /// False if the draw is no more than an interchange, or would displace a missing taxon.
    fn propose(&mut self, turn: &mut Turn, clades: &CladeDistribution, head: u16) -> bool {
        let tree = &*turn.tree;
        let is_fork =
            |v: u16| (tree.links[v].children.iter()).all(|&c| tree.at(c).own != Own::EMPTY);
        if !is_fork(head) {
            return false;
        }
        let piece = |clade| Piece {
            clade,
            children: [Child::New(0); 2],
            split: 0,
            importance: 1.0,
        };
        self.new.clear();
        self.kept.clear();
        self.new.push(piece(tree.at(head).own.0));
        let mut next = 0;
        while let Some(&Piece { clade, .. }) = self.new.get(next) {
            let child = |clade: CladeId| match self.vertices[clade as usize] {
                ABSENT => {
                    self.new.push(piece(clade));
                    Child::New(self.new.len() - 1)
                }
                vertex => {
                    self.kept.push(vertex);
                    Child::Kept(vertex)
                }
            };
            let fork = clades.draw_fork(clade, |fork| fork.proposal, turn.rng);
            self.new[next].children = fork.children.map(child);
            self.new[next].importance = importance(fork);
            next += 1;
        }
        if self.new.len() < 3 {
            return false;
        }
        self.old.clear();
        for &kept in &self.kept {
            let mut vertex = tree.links[kept].parent;
            while vertex != head && !self.old.contains(&vertex) {
                self.old.push(vertex);
                vertex = tree.links[vertex].parent;
            }
        }
        self.old.iter().all(|&vertex| is_fork(vertex))
    }

    fn is_accepted(&mut self, turn: &mut Turn, clades: &CladeDistribution, head: u16) -> bool {
        for &vertex in &self.old {
            turn.lift(vertex, false);
        }
        for at in (1..self.new.len()).rev() {
            let parts = self.new[at].children.map(|child| match child {
                Child::Kept(vertex) => turn.tree.at(vertex).split,
                Child::New(piece) => self.new[piece].split,
            });
            self.new[at].split = turn.choices.join(parts, turn.model);
        }
        let prior = |split: SplitId, clade: CladeId| {
            let (length, _) = turn.length_odds(split, clades.length_position(clade));
            turn.choices.weight(split, turn.model) * f64::from(length)
        };
        let old_importance = |vertex: u16| {
            let children =
                (turn.tree.links[vertex].children).map(|child| turn.tree.at(child).own.0);
            importance(
                clades
                    .join(children)
                    .expect("a tree has only sampled forks"),
            )
        };
        let ratio = |(new, &old): (&Piece, &u16)| {
            let Subtree { split, own } = *turn.tree.at(old);
            prior(new.split, new.clade) * new.importance
                / (prior(split, own.0) * old_importance(old))
        };
        let below: f64 = self.new[1..].iter().zip(&self.old).map(ratio).product();
        let ratio = below * self.new[0].importance / old_importance(head);
        turn.rng.random::<f64>() < ratio
    }

    fn apply(&mut self, turn: &mut Turn, head: u16) {
        for &vertex in self.kept.iter().chain(&self.old).chain([&head]) {
            turn.lift(vertex, true);
        }
        // Edges are visited in the order of their numbers, so those must not follow the shape.
        self.old.shuffle(turn.rng);
        for (piece, &vertex) in self.new[1..].iter().zip(&self.old) {
            let own = &mut turn.tree.links[vertex].own;
            turn.choices.replace(own.split, piece.split);
            self.vertices[own.own.0 as usize] = ABSENT;
            self.vertices[piece.clade as usize] = vertex;
            (own.split, own.own) = (piece.split, Own(piece.clade));
        }
        let vertex_of = |piece: usize| piece.checked_sub(1).map_or(head, |at| self.old[at]);
        for (at, piece) in self.new.iter().enumerate() {
            let children = piece.children.map(|child| match child {
                Child::Kept(vertex) => vertex,
                Child::New(piece) => vertex_of(piece),
            });
            turn.tree.links.adopt(vertex_of(at), children);
        }
    }
}
