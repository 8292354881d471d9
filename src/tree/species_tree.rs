//! A species tree on the taxa of an analysis.

use super::{Canonicaliser, Node, RootedTree, TaxonSet, Topology, Tree};

#[derive(Clone, Debug)]
pub(crate) struct SpeciesTree {
    pub topology: Topology,
    /// The taxa on the smaller side of the root. Empty if the root has more than two children, which
    /// is how unrooted trees are written.
    pub root: TaxonSet,
}

impl SpeciesTree {
    pub fn new(tree: &RootedTree) -> Self {
        let linked = Tree::from_code(tree.code());
        let clades = linked.clades();
        let sides = linked.children(linked.root).iter().map(|&n| &clades[n]);
        let is_rooted = matches!(tree.code().last().map(|t| t.node()), Some(Node::Join(2)));
        let root = sides.filter(|_| is_rooted).min_by_key(|side| side.len());
        Self {
            topology: Canonicaliser::default().canonical(tree.code()).to_owned(),
            root: root.cloned().unwrap_or_default(),
        }
    }
}
