//! Hill climbing by nearest-neighbour interchanges. One changes only the quartets around its edge.

use rustc_hash::FxHashMap;

use super::PopulationTree;
use super::shape::{self, Shape};
use crate::quartet::around::Partition;
use crate::tree::TopologyRef;

/// Where genes lack taxa, each edge is judged by other genes, so interchanges can lead in a circle.
const MOST_ROUNDS: usize = 64;
/// A smaller lead may be rounding error.
const NEGLIGIBLE: f64 = 1e-6;

/// The share of each form of an edge, unless no tree has a quartet around it.
pub(crate) type EdgeShares = Option<[f64; 3]>;

impl PopulationTree {
    /// Interchanges edges of `start`, which has every taxon, until none has a form with a larger share.
    /// `assess` is asked once about each edge that is met. The shares come in the order of the edges.
    pub fn near(
        start: TopologyRef,
        mut assess: impl FnMut(&[Partition]) -> Vec<EdgeShares>,
    ) -> (Self, Vec<EdgeShares>) {
        let (mut shape, mut known) = (shape::from_topology(start), FxHashMap::default());
        for round in 0..=MOST_ROUNDS {
            let edges = shape::partitions(&shape);
            let unknown = edges.iter().filter(|own| !known.contains_key(&own.1));
            let unknown = Vec::from_iter(unknown.map(|own| own.1.clone()));
            let shares = assess(&unknown);
            known.extend(unknown.into_iter().zip(shares));
            if round == MOST_ROUNDS || !improve(&mut shape, &edges, &known) {
                break;
            }
        }
        let tree = shape::finish(&shape, |_, partition| Some(known[partition]?[0]));
        let shares = Vec::from_iter(tree.edges.iter().map(|edge| known[&edge.partition]));
        (tree, shares)
    }
}

/// Makes the interchanges that gain most, but no two that share a node. Says whether it made any.
fn improve(
    shape: &mut Shape,
    edges: &[(usize, Partition)],
    known: &FxHashMap<Partition, EdgeShares>,
) -> bool {
    let gain = |(node, partition): &(usize, Partition)| {
        let [own, second, third] = known[partition]?;
        // The subtree that leaves trades places with the sibling.
        let leaving = partition[usize::from(second >= third)].iter().next()?;
        let gain = second.max(third) - own;
        (gain > NEGLIGIBLE).then_some((gain, [*node, shape[*node].parent], leaving))
    };
    let mut moves = Vec::from_iter(edges.iter().filter_map(gain));
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut is_taken = vec![false; shape.nodes.len()];
    for &(_, ends @ [node, _], leaving) in &moves {
        if ends.iter().all(|&end| !is_taken[end]) {
            ends.iter().for_each(|&end| is_taken[end] = true);
            let below = shape.ancestors(leaving.index()).take_while(|&n| n != node);
            let child = below.last().expect("the taxon is below the edge");
            shape.exchange(child, shape.sibling(node));
        }
    }
    !moves.is_empty()
}
