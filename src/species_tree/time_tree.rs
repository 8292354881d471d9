//! A rooted binary tree with heights: the shape of both species trees and gene trees.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::tree::{BinaryTree, NodeId};

pub(super) const NONE: usize = usize::NONE;
pub(super) const HIGHEST: f64 = 1e12;

/// A node's height, beside all else that belongs to it and to the branch above it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Timed<T> {
    pub height: f64,
    rest: T,
}

/// The leaves come first, at height 0.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TimeTree<T> {
    pub links: BinaryTree<Timed<T>>,
    /// The inner nodes from the lowest up, as of the last [`Self::sort`].
    pub order: Vec<usize>,
}

impl<T: Copy + Default> TimeTree<T> {
    /// From the children and height of each inner node, the root last.
    pub fn new(joins: &[([usize; 2], f64)]) -> Self {
        let rest = T::default();
        let mut links = BinaryTree::of_leaves((0..joins.len() + 1).map(|_| Timed::default()));
        let join = |&(children, height): &_| links.push(children, Timed { height, rest });
        let order = joins.iter().map(join).collect();
        Self { links, order }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.nodes.clone_from(&other.nodes);
        self.order.clone_from(&other.order);
        self.root = other.root;
    }

    pub fn leaves(&self) -> usize {
        self.order.len() + 1
    }

    /// Infinite above the root.
    pub fn height(&self, node: usize) -> f64 {
        self.nodes
            .get(node)
            .map_or(f64::INFINITY, |node| node.own.height)
    }

    /// Where the branch above `node` ends.
    pub fn top(&self, node: usize) -> f64 {
        self.height(self.nodes[node].parent)
    }

    /// The time that the branch above a node lasts.
    #[inline]
    pub fn span(&self, node: usize) -> f64 {
        self.top(node) - self.height(node)
    }

    /// The height of an inner node's higher child.
    pub fn floor(&self, node: usize) -> f64 {
        let [a, b] = self.nodes[node].children;
        self.height(a).max(self.height(b))
    }

    /// The branch at `height` that `node` descends from.
    pub fn ancestor_at(&self, mut node: usize, height: f64) -> usize {
        while self.top(node) <= height {
            node = self.nodes[node].parent;
        }
        node
    }

    pub fn common_ancestor(&self, a: usize, b: usize) -> usize {
        self.common_ancestor_by(a, b, |node| self.height(node))
    }

    /// Restores the order. False unless every node is strictly above its children, at a usable height.
    #[must_use]
    pub fn sort(&mut self) -> bool {
        let nodes = &self.links.nodes;
        (self.order).sort_by(|&a, &b| nodes[a].own.height.total_cmp(&nodes[b].own.height));
        let is_above = |&node: &usize| self.floor(node) < self.height(node);
        self.order.iter().all(is_above) && self.height(self.root) < HIGHEST
    }

    /// Puts a pruned node's parent on the branch above `target`, at this height.
    pub fn graft_at(&mut self, node: usize, target: usize, height: f64) {
        self.graft(node, target);
        let joint = self.nodes[node].parent;
        self.nodes[joint].own.height = height;
    }

    /// The nodes in postfix order, with children sorted by their first leaf.
    pub fn canonical_order(&self) -> Vec<usize> {
        let first = self.gather(|leaf| leaf, |first, other| *first = (*first).min(*other));
        let mut sorted = self.links.clone();
        sorted.sort_children_by_key(|node| first[node]);
        sorted.postorder()
    }
}

impl<T> Deref for TimeTree<T> {
    type Target = BinaryTree<Timed<T>>;

    fn deref(&self) -> &Self::Target {
        &self.links
    }
}

impl<T> DerefMut for TimeTree<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.links
    }
}

impl<T> Deref for Timed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.rest
    }
}

impl<T> DerefMut for Timed<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.rest
    }
}
