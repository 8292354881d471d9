//! Rooted species trees.

use std::borrow::Cow;

use super::MdcError;
use crate::tree::{Canonicaliser, RootedTree, TaxonId, TaxonSet, Token, Tree, Vertex};

/// A rooted tree of any degree. Trees with the same clades are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SpeciesTree {
    /// Each node has its clade.
    pub(super) links: Tree<TaxonSet>,
    /// The node of each species.
    leaves: Vec<usize>,
}

impl SpeciesTree {
    /// The tree with these clades on the species numbered below `species`. Single species and the
    /// root need not be given, and repeats do no harm.
    pub fn new(
        species: usize,
        clades: impl IntoIterator<Item = TaxonSet>,
    ) -> Result<Self, MdcError> {
        if species < 2 {
            return Err(MdcError::TooFewSpecies);
        }
        let links = Tree::from_clades(species, clades).ok_or(MdcError::NotATree)?;
        let mut leaves = vec![0; species];
        for leaf in (0..links.nodes.len()).filter(|&node| links.is_leaf(node)) {
            leaves[first_species(&links[leaf].own)] = leaf;
        }
        Ok(Self { links, leaves })
    }

    /// In the order in which Newick closes them: children first, the root last.
    pub fn nodes(&self) -> &[Vertex<TaxonSet>] {
        &self.links.nodes
    }

    pub fn species(&self) -> usize {
        self.leaves.len()
    }

    pub(super) fn clades(&self) -> impl Iterator<Item = TaxonSet> + '_ {
        self.nodes().iter().map(|node| node.own.clone())
    }

    pub(super) fn leaf(&self, species: TaxonId) -> Option<usize> {
        self.leaves.get(species.index()).copied()
    }

    /// The species in an order that keeps each clade together.
    pub(super) fn leaf_order(&self) -> Vec<TaxonId> {
        let mut order = Vec::from_iter((0..self.species()).map(TaxonId::new));
        order.sort_unstable_by_key(|taxon| self.leaves[taxon.index()]);
        order
    }

    pub(super) fn common_ancestor(&self, a: usize, b: usize) -> usize {
        self.links.common_ancestor_by(a, b, |node| node)
    }

    /// Its tokens are in the order of [`Self::nodes`].
    pub fn topology(&self) -> RootedTree {
        let token = |node: &Vertex<TaxonSet>| match node.children.len() {
            0 => Token::leaf(TaxonId::new(first_species(&node.own))),
            children => Token::join(children),
        };
        let code = Vec::from_iter(self.nodes().iter().map(token));
        RootedTree::new(&code, Some, &mut Canonicaliser::default())
    }

    pub fn is_binary(&self) -> bool {
        self.nodes().len() + 1 == 2 * self.species()
    }

    /// Whether these species and all the others are both clades.
    pub fn is_rooted_on(&self, outgroup: &TaxonSet) -> bool {
        let links = &self.links;
        let sides = links.children(links.root);
        sides.len() == 2 && sides.iter().any(|&side| links[side].own == *outgroup)
    }
}

pub(super) fn all_species(species: usize) -> TaxonSet {
    (0..species).map(TaxonId::new).collect()
}

pub(super) fn singleton(species: usize) -> TaxonSet {
    TaxonSet::from_iter([TaxonId::new(species)])
}

pub(super) fn union(a: &TaxonSet, b: &TaxonSet) -> TaxonSet {
    let mut both = a.clone();
    both.union_with(b);
    both
}

/// The cluster or, if they are fewer, the other species; and whether it is the others. Most large
/// clusters lack only a few species.
pub(super) fn smaller_side<'a>(cluster: &'a TaxonSet, all: &TaxonSet) -> (Cow<'a, TaxonSet>, bool) {
    match 2 * cluster.len() > all.len() {
        true => (Cow::Owned(all.difference(cluster)), true),
        false => (Cow::Borrowed(cluster), false),
    }
}

/// The species whose bits are set.
pub(super) fn from_bits(bits: usize) -> TaxonSet {
    let members = (0..usize::BITS as usize).filter(|bit| bits >> bit & 1 == 1);
    members.map(TaxonId::new).collect()
}

pub(super) fn to_bits(set: &TaxonSet) -> usize {
    set.iter().map(|taxon| 1 << taxon.index()).sum()
}

fn first_species(clade: &TaxonSet) -> usize {
    clade.iter().next().map_or(0, TaxonId::index)
}
