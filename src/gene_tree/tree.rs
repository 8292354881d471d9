//! An unrooted tree with lengths, as numbered edges in a cyclic order round each node.
//!
//! It has no root, unlike [`crate::tree::Tree`]: each edge holds a message that may point either way,
//! and the order of the edges is part of the chain's state.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use crate::likelihood::Branch;
use crate::mcmc::Random;
use crate::tree::{TaxonId, Token};

pub(super) type EdgeList = SmallVec<[usize; 4]>;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Edge {
    ends: [usize; 2],
    length: f64,
}

const UNUSED: Edge = Edge {
    ends: [0; 2],
    length: 0.0,
};

/// Some of the edges at a node. With none, the node is a leaf and stands for its taxon.
#[derive(Clone)]
pub(super) struct Group {
    pub node: usize,
    pub edges: EdgeList,
}

impl Group {
    /// The two ends of an edge, each with its other edges.
    pub fn at_ends(tree: &Tree, edge: usize) -> [Self; 2] {
        tree.ends(edge).map(|node| Self::behind(tree, edge, node))
    }

    pub fn behind(tree: &Tree, edge: usize, node: usize) -> Self {
        let edges = tree.beside(edge, node);
        Self { node, edges }
    }
}

/// The first nodes are the taxa. Edges and nodes keep their numbers while others come and go.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tree {
    taxa: usize,
    edges: Vec<Edge>,
    /// For each node, its edges in a cyclic order.
    around: Vec<EdgeList>,
    /// The edges and nodes that a binary tree would have besides.
    spare: Vec<(usize, usize)>,
}

impl Tree {
    /// The first three of `taxa` taxa in `order`; [`Self::attach`] adds the others.
    pub fn begin(taxa: usize, order: &[usize]) -> Self {
        let mut tree = Self {
            taxa,
            edges: vec![UNUSED; 2 * taxa - 3],
            around: vec![EdgeList::new(); 2 * taxa - 2],
            spare: (1..taxa - 2).map(|i| (taxa + i - 1, taxa + i)).collect(),
        };
        order[..3].iter().for_each(|&taxon| tree.hang(taxon, taxa));
        tree
    }

    fn hang(&mut self, taxon: usize, node: usize) {
        self.edges[taxon].ends = [taxon, node];
        self.around[taxon] = smallvec![taxon];
        self.around[node].push(taxon);
    }

    /// Adds a taxon in the middle of an edge.
    pub fn attach(&mut self, taxon: usize, edge: usize) {
        let node = self.ends(edge)[1];
        self.hang(taxon, node);
        self.add_edge(node, &[edge, taxon], 0.0);
    }

    pub fn taxa(&self) -> usize {
        self.taxa
    }

    pub fn is_leaf(&self, node: usize) -> bool {
        node < self.taxa
    }

    pub fn inner_edge_count(&self) -> usize {
        self.taxa - 3 - self.spare.len()
    }

    pub fn edge_count(&self) -> usize {
        self.taxa + self.inner_edge_count()
    }

    pub fn edges(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.edges.len()).filter(|&edge| self.edges[edge].ends != [0; 2])
    }

    pub fn is_inner(&self, edge: usize) -> bool {
        self.ends(edge).iter().all(|&end| !self.is_leaf(end))
    }

    pub fn polytomies(&self) -> impl Iterator<Item = usize> + '_ {
        (self.taxa..self.around.len()).filter(|&node| self.around[node].len() > 3)
    }

    pub fn ends(&self, edge: usize) -> [usize; 2] {
        self.edges[edge].ends
    }

    /// The end of `edge` that is not `node`.
    pub fn across(&self, edge: usize, node: usize) -> usize {
        let [a, b] = self.ends(edge);
        a ^ b ^ node
    }

    pub fn around(&self, node: usize) -> &[usize] {
        &self.around[node]
    }

    /// The edges at `node` other than `edge`.
    pub fn beside(&self, edge: usize, node: usize) -> EdgeList {
        match self.around[node][..] {
            [own, a, b] | [a, own, b] | [a, b, own] if own == edge => {
                EdgeList::from_buf_and_len([a, b, 0, 0], 2)
            }
            ref all => all.iter().copied().filter(|&own| own != edge).collect(),
        }
    }

    /// The edge after `edge` in the cyclic order at `node`.
    pub fn after(&self, edge: usize, node: usize) -> usize {
        let edges = &self.around[node];
        edges[(self.slot(edge, node) + 1) % edges.len()]
    }

    fn slot(&self, edge: usize, node: usize) -> usize {
        let found = self.around[node].iter().position(|&own| own == edge);
        found.expect("an edge at its node")
    }

    /// Any edge, and either of its ends.
    pub fn random_end(&self, rng: &mut Random) -> (usize, usize) {
        loop {
            let edge = rng.random_range(0..self.edges.len());
            if self.ends(edge) != [0; 2] {
                return (edge, self.ends(edge)[rng.random_range(0..2)]);
            }
        }
    }

    pub fn shuffle_orders(&mut self, rng: &mut Random) {
        (self.around[self.taxa..].iter_mut()).for_each(|edges| edges.shuffle(rng));
    }

    pub fn length(&self, edge: usize) -> f64 {
        self.edges[edge].length
    }

    /// The sum of the lengths of all the edges, or of all but one.
    pub fn length_without(&self, edge: Option<usize>) -> f64 {
        let (before, rest) = self.edges.split_at(edge.unwrap_or(self.edges.len()));
        let sum = |edges: &[Edge]| edges.iter().map(|edge| edge.length).sum::<f64>();
        sum(before) + sum(rest.get(1..).unwrap_or_default())
    }

    pub fn set_length(&mut self, edge: usize, length: f64) {
        self.edges[edge].length = length;
    }

    pub fn scale(&mut self, factor: f64) {
        self.edges.iter_mut().for_each(|edge| edge.length *= factor);
    }

    fn move_end(&mut self, edge: usize, from: usize, to: usize) {
        self.edges[edge].ends = [self.across(edge, from), to];
    }

    /// Two edges trade places at two nodes.
    pub fn exchange(&mut self, (a, at_a): (usize, usize), (b, at_b): (usize, usize)) {
        let slots = (self.slot(a, at_a), self.slot(b, at_b));
        (self.around[at_a][slots.0], self.around[at_b][slots.1]) = (b, a);
        self.move_end(a, at_a, at_b);
        self.move_end(b, at_b, at_a);
    }

    /// Takes `node` out from between the edges `carried` and `left`, of which `left` then spans the
    /// gap, and puts it between `target` and its end `near`.
    pub fn slide(&mut self, node: usize, [carried, left]: [usize; 2], target: usize, near: usize) {
        let old = self.across(carried, node);
        for (at, from, to) in [
            (old, carried, left),
            (near, target, carried),
            (node, left, target),
        ] {
            let slot = self.slot(from, at);
            self.around[at][slot] = to;
        }
        self.move_end(left, node, old);
        self.move_end(carried, old, near);
        self.move_end(target, near, node);
    }

    /// Moves some edges of a polytomy to a new node at the end of a new edge, and gives that node.
    pub fn add_edge(&mut self, node: usize, moved: &[usize], length: f64) -> usize {
        let (edge, new) = self.spare.pop().expect("a tree that is not binary");
        self.around[node].retain(|own| !moved.contains(own));
        moved.iter().for_each(|&own| self.move_end(own, node, new));
        self.around[new] = moved.into();
        let ends = [node, new];
        ends.iter().for_each(|&end| self.around[end].push(edge));
        self.edges[edge] = Edge { ends, length };
        new
    }

    /// Merges the ends of an inner edge into the first.
    pub fn delete_edge(&mut self, edge: usize) {
        let [kept, lost] = self.ends(edge);
        let moved = self.beside(edge, lost);
        moved.iter().for_each(|&own| self.move_end(own, lost, kept));
        self.around[kept].retain(|own| *own != edge);
        self.around[kept].extend(moved);
        self.around[lost].clear();
        self.edges[edge] = UNUSED;
        self.spare.push((edge, lost));
    }

    /// Each edge with its end away from `leaf`, nearer edges first.
    pub fn outward_from(&self, leaf: usize) -> Vec<(usize, usize)> {
        let first = self.around[leaf][0];
        let mut order = vec![(first, self.across(first, leaf))];
        let mut done = 0;
        while let Some(&(edge, node)) = order.get(done) {
            order.extend((self.beside(edge, node).iter()).map(|&e| (e, self.across(e, node))));
            done += 1;
        }
        order
    }

    /// In postfix order, from the node beside the first taxon, with children sorted by their first
    /// taxon. One topology always gives the same tokens.
    pub fn branches(&self) -> Vec<Branch> {
        let order = self.outward_from(0);
        let mut first_taxon: Vec<usize> = (0..self.around.len()).collect();
        for &(edge, node) in order[1..].iter().rev() {
            let parent = self.across(edge, node);
            first_taxon[parent] = first_taxon[parent].min(first_taxon[node]);
        }
        let mut branches = Vec::with_capacity(order.len() + 1);
        let mut stack = vec![(usize::MAX, order[0].1)];
        while let Some((edge, node)) = stack.pop() {
            let mut children = self.beside(edge, node);
            children.sort_unstable_by_key(|&child| first_taxon[self.across(child, node)]);
            stack.extend(children.iter().map(|&e| (e, self.across(e, node))));
            branches.push(Branch {
                token: match children.len() {
                    0 => Token::leaf(TaxonId::new(node)),
                    count => Token::join(count),
                },
                length: self.edges.get(edge).map_or(0.0, |edge| edge.length),
            });
        }
        branches.reverse();
        branches
    }
}
