//! A gene's first tree. Polytomies and missing taxa follow the guide's order of the taxa, and are
//! otherwise left to chance.

use rand::RngExt;

use super::Model;
use super::choices::Choices;
use super::gene::{Edge, Ends, GeneTree, Own, Subtree};
use crate::mcmc::Random;
use crate::posterior::Evidence;
use crate::tree::{BinaryTree, Node, TaxonId};

struct Builder<'a> {
    model: &'a Model<'a>,
    evidence: &'a Evidence,
    choices: &'a mut Choices,
    rng: &'a mut Random,
    tree: GeneTree,
    ends: Ends,
}

pub(super) fn first_tree(
    model: &Model,
    evidence: &Evidence,
    choices: &mut Choices,
    rng: &mut Random,
) -> GeneTree {
    let topology = match evidence {
        Evidence::Sample(clades) => &clades.draw(rng),
        Evidence::Tree(tree) => &tree.topology,
    };
    let (topology, taxa) = (topology.as_ref(), model.taxa());
    let leaf = |taxon| Subtree {
        own: Own::EMPTY,
        split: taxon,
    };
    let mut links = BinaryTree::of_leaves((0..taxa as u32).map(leaf));
    for (place, taxon) in (0..).zip(topology.leaves()) {
        links.nodes[taxon.index()].own.own = match evidence {
            Evidence::Sample(clades) => Own(clades.clade_of(taxon)),
            Evidence::Tree(_) => Own::range(place, place + 1),
        };
    }
    let first = topology.leaves().next().map_or(0, TaxonId::index) as u16;
    let edges = vec![Edge::default(); taxa - 3];
    let mut builder = Builder {
        model,
        evidence,
        choices,
        rng,
        ends: Ends::default(),
        tree: GeneTree {
            first,
            links,
            edges,
        },
    };
    let mut companions = builder.companions();
    // Each finished subtree, with the guide's place of one of its taxa.
    let mut subtrees: Vec<(u16, u16)> = Vec::new();
    for token in &topology.code()[1..] {
        let subtree = match token.node() {
            Node::Leaf(taxon) => {
                let own = std::mem::take(&mut companions[taxon.index()]);
                (model.guide.places[taxon.index()], builder.join_all(own))
            }
            Node::Join(count) => {
                let mut children = subtrees.split_off(subtrees.len() - count);
                children.sort_unstable();
                let joined = builder.join_all(children.iter().map(|child| child.1).collect());
                (children[count / 2].0, joined)
            }
        };
        subtrees.push(subtree);
    }
    let mut last = std::mem::take(&mut companions[usize::from(first)]);
    let at = last.iter().position(|&taxon| taxon == first).unwrap_or(0);
    last[at] = subtrees[0].1;
    builder.join_all(last);
    let tree = builder.tree;
    for split in tree.splits() {
        choices.pool.splits[split as usize].genes += 1;
    }
    tree
}

impl Builder<'_> {
    /// For each taxon that the gene has: it and the missing ones that go beside it, in the guide's
    /// order. A row of missing taxa parts where the guide's clades around it are largest.
    fn companions(&self) -> Vec<Vec<u16>> {
        let guide = &self.model.guide;
        let taxon_at = |place: usize| guide.taxa[place].index() as u16;
        let is_present = |&place: &usize| self.tree.at(taxon_at(place)).own != Own::EMPTY;
        let present = Vec::from_iter((0..guide.taxa.len()).filter(is_present));
        let (mut companions, mut start) = (vec![Vec::new(); guide.taxa.len()], 0);
        for (at, &place) in present.iter().enumerate() {
            let gaps = present.get(at + 1).map(|&next| place + 1..=next);
            let end = gaps.and_then(|gaps| gaps.max_by_key(|&gap| guide.tree.clade_around(gap)));
            let end = end.unwrap_or(guide.taxa.len());
            companions[usize::from(taxon_at(place))] = (start..end).map(taxon_at).collect();
            start = end;
        }
        companions
    }

    /// Joins random neighbours until one subtree is left.
    fn join_all(&mut self, mut subtrees: Vec<u16>) -> u16 {
        while subtrees.len() > 1 {
            let at = self.rng.random_range(1..subtrees.len());
            let children = [subtrees[at - 1], subtrees.remove(at)];
            let parts = children.map(|child| self.tree.at(child).split);
            let subtree = Subtree {
                own: self.tree.own_over(children, self.evidence, &mut self.ends),
                split: self.choices.join(parts, self.model),
            };
            subtrees[at - 1] = self.tree.links.push(children, subtree);
        }
        subtrees[0]
    }
}
