//! The unrooted binary tree that the searches rearrange.

use rustc_hash::FxHashMap;

use super::{PopulationEdge, PopulationTree};
use crate::quartet::around::Partition;
use crate::tree::{BinaryTree, Canonicaliser, Node, TaxonId, TaxonSet, Topology, TopologyRef};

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

/// The node below each inner edge, parents first. The root must be on a leaf's edge.
fn inner_edges(shape: &Shape) -> impl Iterator<Item = usize> {
    let nodes = shape.reverse_postorder(shape.root);
    nodes.filter(|&node| !shape.is_leaf(node)).skip(2)
}

/// The node below each inner edge, with the taxa of its two children, of its sibling, and beyond.
pub(super) fn partitions(shape: &Shape) -> Vec<(usize, Partition)> {
    let of_leaf = |leaf: usize| TaxonSet::from_iter([TaxonId::new(leaf)]);
    let clades = shape.gather(of_leaf, TaxonSet::union_with);
    let partition = |edge: usize| {
        let [a, b] = shape[edge].children.map(|child| &clades[child]);
        let beyond = clades[shape.root].difference(&clades[shape[edge].parent]);
        let sibling = clades[shape.sibling(edge)].clone();
        (edge, [a.min(b).clone(), a.max(b).clone(), sibling, beyond])
    };
    inner_edges(shape).map(partition).collect()
}

/// A tree with every taxon, with its polytomies resolved arbitrarily, and the subtrees around each of its
/// splits.
pub(crate) fn partitions_of(topology: TopologyRef) -> (Topology, Vec<Partition>) {
    let tree = finish(&from_topology(topology), |_, _| None);
    let partitions = tree.edges.into_iter().map(|edge| edge.partition);
    (tree.topology, partitions.collect())
}

/// The finished tree, given the factor of each inner edge. The root must be on the first taxon's edge.
pub(super) fn finish(
    shape: &Shape,
    factor: impl Fn(usize, &Partition) -> Option<f64>,
) -> PopulationTree {
    let code = Vec::from_iter(shape.postorder().into_iter().map(|node| shape.token(node)));
    let topology = Canonicaliser::default().canonical(&code).to_owned();
    let sides = topology.as_ref().splits();
    let positions: FxHashMap<&TaxonSet, usize> = sides.iter().zip(0..).collect();
    let describe = |(edge, partition)| PopulationEdge {
        factor: factor(edge, &partition),
        partition,
        certainty: None,
    };
    let mut edges = Vec::from_iter(partitions(shape).into_iter().map(describe));
    edges.sort_by_cached_key(|edge| positions[&edge.side()]);
    PopulationTree {
        topology,
        edges,
        sampled: false,
    }
}
