//! One gene's turn, and its main move: a Gibbs draw among an edge's three forms.
//!
//! A split is a form of at most one edge of a tree. So taking that edge out of the pool's counts
//! leaves the split with just what the other genes say.

use rand::RngExt;

use super::Model;
use super::choices::Choices;
use super::gene::{Edge, Ends, GeneTree};
use super::lengths::sum;
use super::pool::SplitId;
use crate::mcmc::Random;
use crate::posterior::{ByClass, CLASSES, Evidence};

pub(super) struct Turn<'a> {
    pub model: &'a Model<'a>,
    pub evidence: &'a Evidence,
    pub tree: &'a mut GeneTree,
    pub choices: &'a mut Choices,
    pub rng: &'a mut Random,
    /// Edges that a move has taken out of the counts.
    pub disturbed: &'a mut Vec<u16>,
    pub ends: &'a mut Ends,
    /// Whether the pool learns from this gene yet.
    pub is_counted: bool,
}

impl Turn<'_> {
    pub fn draw_edges(&mut self, with_firm: bool) {
        for edge in 0..self.tree.edges.len() {
            self.know(edge);
            if with_firm || !self.tree.edges[edge].is_firm {
                self.update(edge, true);
            }
        }
    }

    /// Counts the edges again that moves have disturbed.
    pub fn finish(&mut self) {
        while let Some(edge) = self.disturbed.pop().map(usize::from) {
            self.know(edge);
            let own = &self.tree.edges[edge];
            if own.is_seen && own.offer == 0.0 && self.is_counted {
                self.update(edge, false);
            }
        }
    }

    /// Takes the edge above a vertex out of the counts.
    #[inline]
    pub fn lift(&mut self, vertex: u16, has_changed: bool) {
        if let Some(at) = self.tree.edge_above(vertex) {
            let edge = &mut self.tree.edges[at];
            if edge.is_known {
                self.disturbed.push(at as u16);
                self.choices.remove(edge);
                edge.is_known = !has_changed;
            }
        }
    }

    #[inline]
    fn know(&mut self, edge: usize) {
        if !self.tree.edges[edge].is_known {
            self.look_up(edge);
        }
    }

    fn look_up(&mut self, edge: usize) {
        let (mut forms, is_seen) = self.tree.assess(edge, self.evidence, self.ends);
        let [a, b, c] = self.tree.around(edge);
        let [a, b, c] = [
            self.tree.at(a).split,
            self.tree.at(b).split,
            self.tree.at(c).split,
        ];
        forms[0].split = self.tree.at(self.tree.vertex_below(edge)).split;
        forms[1].split = self.choices.join([a, c], self.model);
        forms[2].split = self.choices.join([b, c], self.model);
        let doubt = forms.iter().map(|form| form.likelihood).sum::<f32>() - 1.0;
        let own = &mut self.tree.edges[edge];
        (own.forms, own.is_seen, own.is_known) = (forms, is_seen, true);
        own.is_firm = doubt < self.model.tuning.least_doubt;
    }

    /// See [`Choices::length_odds`].
    #[inline(always)]
    pub fn length_odds(&self, split: SplitId, position: u32) -> (f32, ByClass) {
        let likelihood = match self.model.tuning.uses_lengths {
            true => &self.evidence.lengths()[position as usize],
            false => &[1.0; CLASSES],
        };
        self.choices.length_odds(split, likelihood)
    }

    /// Draws the form if asked to. If the gene sees the edge, it then draws the class of its length,
    /// and counts both.
    #[inline(always)]
    fn update(&mut self, at: usize, moves: bool) {
        self.choices.remove(&mut self.tree.edges[at]);
        let Edge { forms, is_seen, .. } = self.tree.edges[at];
        let weight = |form: usize| self.choices.weight(forms[form].split, self.model);
        let weights = [weight(0), weight(1), weight(2)];
        let mut chosen = 0;
        if moves && forms[1].likelihood + forms[2].likelihood > 0.0 {
            let mut odds = weights;
            for (odds, form) in odds.iter_mut().zip(&forms).filter(|_| is_seen) {
                *odds *= f64::from(form.likelihood * self.length_odds(form.split, form.length).0);
            }
            let point = self.rng.random::<f64>() * (odds[0] + odds[1] + odds[2]);
            // An impossible form takes up no room, so the point is never in it.
            chosen = 2 * usize::from(point < odds[1] + odds[2]) - usize::from(point < odds[1]);
            if chosen > 0 {
                self.interchange(at, chosen);
            }
        }
        if is_seen && self.is_counted {
            let (_, odds) = self.length_odds(forms[chosen].split, forms[chosen].length);
            let class = pick(&odds, self.rng.random());
            let edge = &mut self.tree.edges[at];
            self.choices.add(edge, weights.iter().sum(), class);
        }
    }

    fn interchange(&mut self, edge: usize, chosen: usize) {
        let ([a, b, c], vertex) = (self.tree.around(edge), self.tree.vertex_below(edge));
        let parent = self.tree.links[vertex].parent;
        for neighbour in [a, b, c, parent] {
            self.lift(neighbour, true);
        }
        let forms = &mut self.tree.edges[edge].forms;
        self.choices.replace(forms[0].split, forms[chosen].split);
        // The children keep their order, so the forms only trade places.
        forms.swap(0, chosen);
        let (form, own) = (forms[0], &mut self.tree.links[vertex].own);
        (own.split, own.own) = (form.split, form.own);
        self.tree.links.exchange(if chosen == 1 { b } else { a }, c);
    }

    /// Panics unless all that the tree keeps is what its links give.
    pub fn assert_current(&mut self) {
        let (tree, keys) = (&*self.tree, &self.choices.pool.keys);
        let key = |vertex: u16| keys[tree.at(vertex).split as usize];
        for (at, edge) in tree.edges.iter().enumerate() {
            let ([a, b, c], vertex) = (tree.around(at), tree.vertex_below(at));
            assert_eq!(key(vertex), key(a) ^ key(b));
            let own = tree.own_over([a, b], self.evidence, self.ends);
            assert_eq!(tree.at(vertex).own, own);

            let (forms, is_seen) = tree.assess(at, self.evidence, self.ends);
            assert!(edge.is_known && edge.is_seen == is_seen);
            let pairs = [[a, b], [a, c], [b, c]];
            for ((kept, fresh), [x, y]) in edge.forms.iter().zip(forms).zip(pairs) {
                assert_eq!(keys[kept.split as usize], key(x) ^ key(y));
                assert_eq!((kept.own, kept.length), (fresh.own, fresh.length));
                assert!((kept.likelihood - fresh.likelihood).abs() < 1e-4);
            }
        }
    }
}

/// The class at a share of the way through the odds.
#[inline]
fn pick(odds: &ByClass, share: f32) -> usize {
    let (point, mut reached) = (share * sum(odds), 0.0);
    let is_passed = |own: &&f32| {
        reached += *own;
        reached <= point
    };
    odds[..odds.len() - 1].iter().filter(is_passed).count()
}
