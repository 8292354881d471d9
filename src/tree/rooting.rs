//! A topology as a linked tree, rooted on an outgroup.

use super::{Node, TaxonId, TaxonSet, Token, TopologyRef, Tree};

/// What a node of a topology is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Label {
    pub taxon: Option<TaxonId>,
    /// The position in [`TopologyRef::splits`] of the edge above.
    pub split: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Root {
    /// There is no outgroup, or the tree has none of it or nothing else. The root is the node beside
    /// the first taxon.
    Arbitrary,
    Outgroup,
    /// No edge parts the outgroup from the rest, so its largest part that has an edge is used.
    PartOfOutgroup,
}

impl Tree<Label> {
    /// The root is on the first taxon's edge, and nodes are numbered as the tokens of the code.
    pub fn from_topology(topology: TopologyRef) -> Self {
        Self::from_code(topology.code())
    }

    /// Of a rooted or unrooted tree. Each join but the last counts as a split.
    pub fn from_code(code: &[Token]) -> Self {
        let (last, mut splits) = (code.len() - 1, 0..);
        Self::from_postfix(code, |position, node| match node {
            Node::Leaf(taxon) => Label {
                taxon: Some(taxon),
                split: None,
            },
            Node::Join(_) => Label {
                taxon: None,
                split: splits.next().filter(|_| position < last),
            },
        })
    }

    /// The tree as it is drawn, with nodes numbered in preorder: the outgroup first, and then small
    /// clades. The root cuts an edge in two, and the half away from the outgroup keeps the split.
    pub fn rooted(topology: TopologyRef, outgroup: &TaxonSet) -> (Self, Root) {
        let mut tree = Self::from_topology(topology);
        let (outer, root) = match tree.outgroup_edge(outgroup) {
            Some((node, is_below, root)) => {
                tree.reroot(node);
                let (split, other) = (tree[node].own.split.take(), tree.sibling(node));
                let [outer, inner] = if is_below {
                    [node, other]
                } else {
                    [other, node]
                };
                tree[inner].own.split = split;
                (Some(outer), root)
            }
            None => {
                tree.root_beside_first_taxon();
                (None, Root::Arbitrary)
            }
        };
        let (clades, first) = (tree.clades(), topology.leaves().next());
        tree.sort_children_by_key(|node| {
            let (size, own_first) = (clades[node].len(), clades[node].iter().next());
            let leads_back = size > 1 && own_first == first;
            (Some(node) != outer, size, leads_back, own_first)
        });
        let order: Vec<usize> = tree.preorder(tree.root).collect();
        (tree.renumbered(&order), root)
    }

    /// Moves the root of a fresh [`Self::from_topology`] to the nearest inner node.
    pub fn root_beside_first_taxon(&mut self) {
        if let &[_, rest] = self.children(self.root)
            && !self.is_leaf(rest)
        {
            self.contract(rest);
        }
    }

    /// The node below the edge with the most taxa on a side that has only the outgroup, and whether
    /// that side is the one below.
    fn outgroup_edge(&self, outgroup: &TaxonSet) -> Option<(usize, bool, Root)> {
        let clades = self.clades();
        let all = &clades[self.root];
        if all.is_subset(outgroup) {
            return None;
        }
        let sides = clades.iter().enumerate().flat_map(|(node, clade)| {
            [
                (clade.clone(), node, true),
                (all.difference(clade), node, false),
            ]
        });
        let pure = sides.filter(|(side, ..)| side.len() > 0 && side.is_subset(outgroup));
        let (side, node, is_below) = pure.rev().max_by_key(|(side, ..)| side.len())?;
        match side == all.intersection(outgroup) {
            true => Some((node, is_below, Root::Outgroup)),
            false => Some((node, is_below, Root::PartOfOutgroup)),
        }
    }

    /// In the order of the nodes.
    pub fn taxa(&self) -> impl Iterator<Item = TaxonId> {
        self.nodes.iter().filter_map(|node| node.own.taxon)
    }

    /// The taxa below each node.
    pub fn clades(&self) -> Vec<TaxonSet> {
        let of_leaf = |leaf: usize| self[leaf].own.taxon.into_iter().collect();
        self.gather(of_leaf, TaxonSet::union_with)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::Topology;
    use crate::tree::strategies::{cases, complete};

    fn set(members: impl IntoIterator<Item = usize>) -> TaxonSet {
        members.into_iter().map(TaxonId::new).collect()
    }

    proptest! {
        #![proptest_config(cases(16))]

        #[test]
        fn every_edge_keeps_its_split_wherever_the_root_is(topology in complete(11..=11)) {
            let everyone = set(0..11);
            let splits = topology.as_ref().splits();
            let sides = splits.iter().cloned().chain((0..11).map(|tip| set([tip])));
            for outgroup in sides.flat_map(|side| [everyone.difference(&side), side]) {
                let (tree, root) = Tree::rooted(topology.as_ref(), &outgroup);
                let clades = tree.clades();
                prop_assert_eq!((root, &clades[1]), (Root::Outgroup, &outgroup));
                prop_assert_eq!(tree.taxa().count(), 11);
                let mut edges = Vec::new();
                for (branch, clade) in tree.nodes.iter().zip(&clades) {
                    let Some(edge) = branch.own.split else {
                        continue;
                    };
                    prop_assert!([clade, &everyone.difference(clade)].contains(&&splits[edge]));
                    edges.push(edge);
                }
                edges.sort_unstable();
                prop_assert_eq!(edges, Vec::from_iter(0..splits.len()));
            }
        }
    }

    #[test]
    fn a_scattered_outgroup_roots_on_its_largest_part() {
        let topology = Topology::from_splits(6, &[set([1, 3]), set([1, 3, 5]), set([2, 4])]);
        let (tree, root) = Tree::rooted(topology.as_ref(), &set([1, 2, 4]));
        assert_eq!(
            (root, &tree.clades()[1]),
            (Root::PartOfOutgroup, &set([2, 4]))
        );
        for useless in [set([]), set([9]), set(0..6)] {
            assert_eq!(Tree::rooted(topology.as_ref(), &useless).1, Root::Arbitrary);
        }
    }
}
