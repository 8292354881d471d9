//! The clusters of the trees that lie near a given one.

use std::collections::VecDeque;

use super::SpeciesTree;
use super::species_tree::union;
use crate::tree::TaxonSet;

/// About the most clusters that regrouping makes.
const REGROUPINGS: usize = 1 << 16;
/// The most subtrees that are regrouped at once.
const MOST_PIECES: usize = 9;

/// The tree's clades, with those that moving or rerooting a subtree makes: the unions and the
/// differences of two clades. If those are more than `about`, the two must be near each other, or
/// one the root.
pub(super) fn moves(tree: &SpeciesTree, about: usize) -> Vec<TaxonSet> {
    let nodes = tree.nodes();
    let reach = (2 * about / nodes.len()).max(16);
    let root = &nodes[nodes.len() - 1].own;
    let mut found: Vec<TaxonSet> = tree.clades().collect();
    for (start, node) in nodes.iter().enumerate().take(nodes.len() - 1) {
        found.push(root.difference(&node.own));
        let mut near = vec![(start, start)];
        let mut next = 0;
        while let Some(&(other, from)) = near.get(next).filter(|_| near.len() < reach) {
            let adjacent = tree.links.neighbours(other);
            near.extend(adjacent.filter(|&n| n != from).map(|n| (n, other)));
            next += 1;
        }
        for &(other, _) in near.iter().filter(|&&(other, _)| other > start) {
            let other = &nodes[other].own;
            found.push(if node.own.is_subset(other) {
                other.difference(&node.own)
            } else {
                union(other, &node.own)
            });
        }
    }
    found
}

/// Cuts the tree into a few pieces around each fork, and takes every union of them. These form the
/// trees that differ by several moves in one place, none of which need pay by itself.
pub(super) fn regroupings(tree: &SpeciesTree) -> Vec<TaxonSet> {
    let nodes = tree.nodes();
    let root = &nodes[nodes.len() - 1].own;
    let most = ((REGROUPINGS / tree.species()).ilog2() as usize).min(MOST_PIECES);
    let mut found = Vec::new();
    for fork in (0..nodes.len()).filter(|&node| !nodes[node].children.is_empty()) {
        // A piece is all that lies beyond a node, as seen from its neighbour.
        let (mut pieces, mut open) = (Vec::new(), VecDeque::from([(fork, fork)]));
        while pieces.len() + open.len() < most
            && let Some((node, from)) = open.pop_front()
        {
            if nodes[node].children.is_empty() {
                pieces.push((node, from));
            } else {
                let adjacent = tree.links.neighbours(node);
                open.extend(adjacent.filter(|&n| n != from).map(|n| (n, node)));
            }
        }
        let first = found.len();
        for (node, from) in pieces.into_iter().chain(open) {
            let piece = if node < from {
                nodes[node].own.clone()
            } else {
                root.difference(&nodes[from].own)
            };
            for earlier in first..found.len() {
                found.push(union(&found[earlier], &piece));
            }
            found.push(piece);
        }
    }
    found
}
