//! The partial likelihoods of an unrooted tree, kept pointing at wherever the sampler works.
//!
//! Each edge holds one message: the likelihood of all that lies behind one end, carried to the
//! other. Working at a neighbouring edge turns one message round, whatever the size of the tree.
//!
//! If there is no room for all, those that are cheap to compute again or long unused give way
//! (GreedyDual; Young 1994). That costs time, and changes no result.

use super::Data;
use super::parsimony::Parsimony;
use super::tree::{Group, Tree};
use crate::likelihood::{EdgeProfile, Model, Partial, Patterns, Side};

const STALE: usize = usize::MAX;

/// The sites, and the model of each of their parts.
#[derive(Clone, Copy)]
pub(super) struct Process<'a> {
    pub data: &'a Data,
    pub models: &'a [Model],
}

impl<'a> Process<'a> {
    pub fn parts(self) -> impl Iterator<Item = (&'a Model, &'a Patterns)> {
        self.models.iter().zip(&self.data.parts)
    }
}

#[derive(Default)]
struct Message {
    /// One for each part of the sites. Empty if it has given way.
    partials: Vec<Partial>,
    /// The end that it comes from.
    source: usize,
    /// How many taxa are behind it.
    taxa: usize,
    /// The lowest gives way first.
    worth: usize,
    is_needed: bool,
}

fn side<'a>(
    group: &Group,
    messages: &'a [Message],
    part: usize,
    [product, next]: &'a mut [Partial; 2],
    (model, patterns): (&Model, &Patterns),
) -> Side<'a> {
    let partial = |edge: usize| &messages[edge].partials[part];
    match group.edges[..] {
        [a, b] => Side::Both(partial(a), partial(b)),
        [a, b, ref middle @ .., last] => {
            product.join(partial(a), partial(b), model, patterns);
            for &edge in middle {
                next.join(product, partial(edge), model, patterns);
                std::mem::swap(product, next);
            }
            Side::Both(product, partial(last))
        }
        _ => Side::Taxon(group.node),
    }
}

#[derive(Default)]
pub(super) struct Messages {
    /// One for each edge, and then the [`Self::spares`].
    all: Vec<Message>,
    /// Its sets go with the messages, but never give way.
    pub parsimony: Parsimony,
    products: [[Partial; 2]; 2],
    /// Edges and their sources, and whether the edges behind them have been seen to.
    pending: Vec<(usize, usize, bool)>,
    gathered: Vec<usize>,
    /// How many edges have partials, and how many may.
    held: usize,
    room: usize,
    /// The worth of the last that gave way.
    floor: usize,
}

impl Messages {
    /// Forgets everything, for other models or another tree of the same data.
    pub fn reset(&mut self, tree: &Tree, process: Process, bytes: usize) {
        self.all.resize_with(2 * tree.taxa(), Message::default);
        self.all.iter_mut().for_each(|own| own.source = STALE);
        self.parsimony.reset(tree, &process.data.characters);
        let each = process.parts().map(|own| Partial::bytes(own.0, own.1));
        self.room = bytes / each.sum::<usize>().max(1);
    }

    /// Numbers that no edge has, for the messages of a tree that is only proposed.
    pub fn spares(&self) -> [usize; 2] {
        [self.all.len() - 2, self.all.len() - 1]
    }

    /// Forgets what depends on these nodes. Name both ends of an edge whose length has changed, and
    /// each node that has other edges than it had.
    pub fn touch(&mut self, tree: &Tree, nodes: &[usize]) {
        (self.pending).extend(nodes.iter().map(|&node| (STALE, node, false)));
        while let Some((came_by, node, _)) = self.pending.pop() {
            for &edge in tree.around(node).iter().filter(|&&edge| edge != came_by) {
                let far = tree.across(edge, node);
                // Behind a message that points this way, all do.
                if self.all[edge].source != far {
                    self.all[edge].source = STALE;
                    self.pending.push((edge, far, false));
                }
            }
        }
    }

    /// Points the messages of the groups' edges, and all behind them, at the groups' nodes.
    pub fn gather(&mut self, tree: &Tree, groups: &[Group], process: Process) {
        (self.gathered.drain(..)).for_each(|edge| self.all[edge].is_needed = false);
        for group in groups {
            self.queue(tree, group);
            self.gathered.extend_from_slice(&group.edges);
        }
        while let Some((edge, source, is_ready)) = self.pending.pop() {
            let group = Group::behind(tree, edge, source);
            if !is_ready {
                self.pending.push((edge, source, true));
                self.queue(tree, &group);
                continue;
            }
            self.find_room(edge);
            self.pass(&group, tree.length(edge), edge, process);
            (self.parsimony).send(edge, &group, &process.data.characters);
            let mut taxa = usize::from(tree.is_leaf(source));
            for &child in &group.edges {
                taxa += self.all[child].taxa;
                self.all[child].is_needed = false;
            }
            let own = &mut self.all[edge];
            (own.source, own.taxa, own.worth) = (source, taxa, self.floor + taxa);
        }
    }

    fn queue(&mut self, tree: &Tree, group: &Group) {
        let (start, spare) = (self.pending.len(), self.spares()[0]);
        for &edge in group.edges.iter().filter(|&&edge| edge < spare) {
            let (own, source) = (&mut self.all[edge], tree.across(edge, group.node));
            (own.is_needed, own.worth) = (true, self.floor + own.taxa);
            if own.source != source || own.partials.is_empty() {
                self.pending.push((edge, source, false));
            }
        }
        // Leaves are done last, or a ladder would hold all its leaves while it waits for the deepest.
        self.pending[start..].sort_unstable_by_key(|own| own.1);
    }

    fn find_room(&mut self, edge: usize) {
        if !self.all[edge].partials.is_empty() {
            return;
        }
        let edges = self.spares()[0];
        let others = self.all[..edges]
            .iter_mut()
            .filter(|_| self.held >= self.room);
        let idle = others.filter(|own| !own.is_needed && !own.partials.is_empty());
        match idle.min_by_key(|own| (own.source != STALE, own.worth)) {
            Some(loser) => {
                if loser.source != STALE {
                    self.floor = loser.worth;
                }
                self.all[edge].partials = std::mem::take(&mut loser.partials);
            }
            None => self.held += 1,
        }
    }

    fn pass(&mut self, group: &Group, length: f64, edge: usize, process: Process) {
        let mut partials = std::mem::take(&mut self.all[edge].partials);
        partials.resize_with(process.models.len(), Partial::default);
        for (part, (partial, own)) in partials.iter_mut().zip(process.parts()).enumerate() {
            let side = side(group, &self.all, part, &mut self.products[0], own);
            partial.pass(side, length, own.0, own.1);
        }
        self.all[edge].partials = partials;
    }

    /// Carries a group along an edge that the tree need not have, into a spare that it lacks.
    pub fn carry(
        &mut self,
        tree: &Tree,
        group: &Group,
        length: f64,
        spare: usize,
        process: Process,
    ) {
        self.gather(tree, std::slice::from_ref(group), process);
        self.pass(group, length, spare, process);
    }

    /// The likelihood of an edge between two groups, whose edges were the last to be gathered. The
    /// tree need not have that edge.
    pub fn profile(&mut self, groups: &[Group; 2], process: Process, out: &mut Vec<EdgeProfile>) {
        out.resize_with(process.models.len(), EdgeProfile::default);
        let [one, other] = &mut self.products;
        for (part, (profile, own)) in out.iter_mut().zip(process.parts()).enumerate() {
            let sides = [
                side(&groups[0], &self.all, part, one, own),
                side(&groups[1], &self.all, part, other, own),
            ];
            profile.set(sides, own.0, own.1);
        }
    }
}
