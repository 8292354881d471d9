//! The unrooted binary tree that the searches rearrange.

use rustc_hash::FxHashMap;

use super::{PopulationEdge, PopulationTree};
use crate::tree::{BinaryTree, Canonicaliser, Node, TaxonId, TaxonSet, TopologyRef};

/// Leaves are numbered as their taxa. Those of taxa that it lacks have no links.
pub(super) type Shape = BinaryTree<()>;

/// The tree must have every taxon. Polytomies are resolved arbitrarily, and the root is on the first
/// taxon's edge.
pub(super) fn from_topology(topology: TopologyRef) -> Shape {
    let mut shape = Shape::of_leaves((0..topology.leaves().count()).map(drop));
    let mut stack = Vec::new();
    for token in topology.code() {
        match token.node() {
            Node::Leaf(taxon) => stack.push(taxon.index()),
            Node::Join(children) => {
                for _ in 1..children {
                    let pair = stack.split_off(stack.len() - 2);
                    stack.push(shape.push([pair[0], pair[1]], ()));
                }
            }
        }
    }
    shape.push([stack[0], stack[1]], ());
    shape
}

pub(super) fn leaves(shape: &Shape, top: usize) -> impl Iterator<Item = usize> {
    (shape.reverse_postorder(top)).filter(|&node| shape.is_leaf(node))
}

pub(super) fn clade(shape: &Shape, top: usize) -> TaxonSet {
    leaves(shape, top).map(TaxonId::new).collect()
}

/// The node below each inner edge, parents first. The root must be on a leaf's edge.
pub(super) fn inner_edges(shape: &Shape) -> impl Iterator<Item = usize> {
    let nodes = shape.reverse_postorder(shape.root);
    nodes.filter(|&node| !shape.is_leaf(node)).skip(2)
}

/// The taxa around an inner edge: those of its two children, those beyond its parent, and those of
/// its sibling.
pub(super) fn corners(shape: &Shape, edge: usize) -> [TaxonSet; 4] {
    let [a, b] = shape[edge].children;
    let [a, b, sibling, all] = [a, b, shape.sibling(edge), shape.root].map(|top| clade(shape, top));
    let beyond = all.difference(&a).difference(&b).difference(&sibling);
    [a, b, beyond, sibling]
}

/// The finished tree, given the factor of each inner edge. The root must be on the first taxon's edge.
pub(super) fn finish(shape: &Shape, factor: impl Fn(usize) -> Option<f64>) -> PopulationTree {
    let code = Vec::from_iter(shape.postorder().into_iter().map(|node| shape.token(node)));
    let topology = Canonicaliser::default().canonical(&code).to_owned();
    let sides = topology.as_ref().splits();
    let positions: FxHashMap<&TaxonSet, usize> = sides.iter().zip(0..).collect();
    let describe = |edge| {
        let mut partition = corners(shape, edge);
        partition[..2].sort();
        partition.swap(2, 3);
        let factor = factor(edge);
        PopulationEdge { partition, factor }
    };
    let mut edges: Vec<PopulationEdge> = inner_edges(shape).map(describe).collect();
    edges.sort_by_cached_key(|edge| positions[&edge.side()]);
    PopulationTree {
        topology,
        edges,
        sampled: false,
    }
}
