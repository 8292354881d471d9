//! From a tree as someone wrote it to its one canonical code.

use super::{Node, TaxonId, TaxonSet, Token, Topology, TopologyRef};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Vertex {
    parent: u32,
    first_child: u32,
    next_sibling: u32,
    taxon: Option<TaxonId>,
}

impl Vertex {
    fn below(parent: u32) -> Self {
        Self {
            parent,
            first_child: NONE,
            next_sibling: NONE,
            taxon: None,
        }
    }
}

/// Scratch space for making codes, so that a long run of trees allocates nothing.
#[derive(Default)]
pub(crate) struct Canonicaliser {
    vertices: Vec<Vertex>,
    stack: Vec<u32>,
    /// Taxon and vertex.
    leaves: Vec<(TaxonId, u32)>,
    code: Vec<Token>,
}

impl Canonicaliser {
    /// The unrooted topology of one well-formed postfix tree with distinct taxa. The rooting, the
    /// order of children and nodes with one child make no difference.
    pub fn canonical(&mut self, postfix: &[Token]) -> TopologyRef<'_> {
        self.relabelled(postfix, Some)
    }

    /// As [`Self::canonical`], with each taxon renumbered, or pruned where `rename` gives `None`.
    pub fn relabelled(
        &mut self,
        postfix: &[Token],
        rename: impl FnMut(TaxonId) -> Option<TaxonId>,
    ) -> TopologyRef<'_> {
        self.link_parents(postfix, rename);
        self.code.clear();
        self.leaves.sort_unstable();
        if let Some(&(first, root)) = self.leaves.first() {
            self.code.push(Token::leaf(first));
            self.reroot(root);
            self.link_children(root);
            self.write_postfix(root);
        }
        TopologyRef::from_canonical(&self.code)
    }

    /// The rooted counterpart of [`Self::relabelled`]: a whole postfix tree, with children sorted
    /// by their first taxon.
    pub(super) fn rooted(
        &mut self,
        postfix: &[Token],
        rename: impl FnMut(TaxonId) -> Option<TaxonId>,
    ) -> &[Token] {
        self.link_parents(postfix, rename);
        self.hang_from(self.vertices.len() as u32 - 1)
    }

    /// See [`super::RootedTree::on_outgroup`].
    pub(super) fn rooted_on(&mut self, tree: TopologyRef, outgroup: &TaxonSet) -> Option<&[Token]> {
        // The side that lacks the first taxon is a clade of the code, or some children of one.
        let first = outgroup.contains(tree.leaves().next()?);
        let is_inside = |taxon| outgroup.contains(taxon) != first;
        let size = tree.leaves().filter(|&taxon| is_inside(taxon)).count();
        self.link_parents(tree.code(), Some);
        // For each vertex, the taxa below it that are inside that side, and all of them.
        let mut counts = vec![(0, 0); self.vertices.len()];
        for (index, vertex) in self.vertices.iter().enumerate() {
            if let Some(taxon) = vertex.taxon {
                counts[index] = (usize::from(is_inside(taxon)), 1);
            }
            let (inside, all) = counts[index];
            if let Some(parent) = counts.get_mut(vertex.parent as usize) {
                *parent = (parent.0 + inside, parent.1 + all);
            }
        }
        let is_host = |&(inside, all): &(usize, usize)| size > 0 && inside == size && all > size;
        let host = counts.iter().position(is_host)? as u32;
        let side = self.vertices.len() as u32;
        for (vertex, &(inside, all)) in self.vertices.iter_mut().zip(&counts) {
            if vertex.parent == host && inside > 0 {
                vertex.parent = (inside == all).then_some(side)?;
            }
        }
        let root = side + 1;
        self.vertices.extend([root, host].map(Vertex::below));
        Some(self.hang_from(root))
    }

    /// Writes the tree as if it hung from a first taxon above `root`, and leaves that taxon out.
    fn hang_from(&mut self, root: u32) -> &[Token] {
        let (above, stand_in) = (self.vertices.len() as u32, TaxonId::new(0));
        self.vertices.push(Vertex::below(root));
        self.leaves.sort_unstable();
        self.leaves.insert(0, (stand_in, above));
        self.code.clear();
        self.code.push(Token::leaf(stand_in));
        self.reroot(above);
        self.link_children(above);
        self.write_postfix(above);
        &self.code[1..]
    }

    /// Subtrees left over at the end are joined, so a canonical code is valid input too.
    fn link_parents(
        &mut self,
        postfix: &[Token],
        mut rename: impl FnMut(TaxonId) -> Option<TaxonId>,
    ) {
        self.vertices.clear();
        self.stack.clear();
        self.leaves.clear();
        for token in postfix {
            match token.node() {
                Node::Leaf(taxon) => self.add_vertex(rename(taxon), 0),
                Node::Join(children) => self.add_vertex(None, children),
            }
        }
        self.add_vertex(None, self.stack.len());
    }

    fn add_vertex(&mut self, taxon: Option<TaxonId>, children: usize) {
        let vertex = self.vertices.len() as u32;
        for child in self.stack.drain(self.stack.len() - children..) {
            self.vertices[child as usize].parent = vertex;
        }
        self.leaves.extend(taxon.map(|taxon| (taxon, vertex)));
        self.stack.push(vertex);
        self.vertices.push(Vertex {
            taxon,
            ..Vertex::below(NONE)
        });
    }

    fn reroot(&mut self, root: u32) {
        let (mut below, mut vertex) = (NONE, root);
        while vertex != NONE {
            let above = std::mem::replace(&mut self.vertices[vertex as usize].parent, below);
            (below, vertex) = (vertex, above);
        }
    }

    /// Climbing from the leaves in order meets each vertex's children in order of their first
    /// taxon, and never meets a vertex with no taxon below it. The lists come out reversed.
    fn link_children(&mut self, root: u32) {
        for &(_, leaf) in &self.leaves[1..] {
            let mut vertex = leaf;
            while vertex != root {
                let parent = self.vertices[vertex as usize].parent;
                let sibling =
                    std::mem::replace(&mut self.vertices[parent as usize].first_child, vertex);
                self.vertices[vertex as usize].next_sibling = sibling;
                if sibling != NONE {
                    break;
                }
                vertex = parent;
            }
        }
    }

    /// Writes parents first and last children first, then reverses that into postfix order.
    fn write_postfix(&mut self, root: u32) {
        self.stack.clear();
        let top = self.vertices[root as usize].first_child;
        self.stack.extend((top != NONE).then_some(top));
        while let Some(index) = self.stack.pop() {
            let vertex = self.vertices[index as usize];
            let start = self.stack.len();
            let mut child = vertex.first_child;
            while child != NONE {
                self.stack.push(child);
                child = self.vertices[child as usize].next_sibling;
            }
            self.stack[start..].reverse();
            match (vertex.taxon, self.stack.len() - start) {
                (Some(taxon), _) => self.code.push(Token::leaf(taxon)),
                (None, 1) => {}
                (None, children) => self.code.push(Token::join(children)),
            }
        }
        self.code[1..].reverse();
    }
}

impl Topology {
    /// The tree on all `taxon_count` taxa that has just these splits, which must be compatible.
    pub fn from_splits<'a>(
        taxon_count: usize,
        sides: impl IntoIterator<Item = &'a TaxonSet>,
    ) -> Self {
        let everyone: TaxonSet = (0..taxon_count).map(TaxonId::new).collect();
        let mut sides: Vec<&TaxonSet> = sides.into_iter().collect();
        sides.sort_by_key(|side| side.len());
        sides.push(&everyone);
        // Each finished subtree waits at its first taxon until a larger side takes it in.
        let mut subtrees: Vec<Vec<Token>> = everyone.iter().map(|t| vec![Token::leaf(t)]).collect();
        for side in sides {
            let (mut joined, mut children) = (Vec::new(), 0);
            for taxon in side.iter() {
                children += usize::from(!subtrees[taxon.index()].is_empty());
                joined.append(&mut subtrees[taxon.index()]);
            }
            joined.push(Token::join(children));
            subtrees[side.iter().next().map_or(0, TaxonId::index)] = joined;
        }
        Canonicaliser::default().canonical(&subtrees[0]).to_owned()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{cases, complete};

    /// Digits are taxa; a letter joins one (`a`), two (`b`) or three (`c`) subtrees.
    fn tokens(text: &str) -> Vec<Token> {
        let token = |c: u8| match c {
            b'0'..=b'9' => Token::leaf(TaxonId::new(usize::from(c - b'0'))),
            _ => Token::join(usize::from(c - b'a') + 1),
        };
        text.bytes().map(token).collect()
    }

    #[test]
    fn rooting_order_and_lone_children_make_no_difference() {
        let mut canonicaliser = Canonicaliser::default();
        for written in ["01b234bc", "43b2b10bb", "0a1b2b3b4ba", "0123 4bbb"] {
            let code = canonicaliser.canonical(&tokens(&written.replace(' ', "")));
            assert_eq!(code.code(), tokens("01234bbb"), "{written}");
        }
    }

    #[test]
    fn pruning_the_first_taxon_reroots() {
        let mut canonicaliser = Canonicaliser::default();
        let keep = |taxon: TaxonId| (taxon.index() != 0).then_some(taxon);
        let code = canonicaliser.relabelled(&tokens("03b1b24bb"), keep);
        assert_eq!(code.code(), tokens("124b3b"));
    }

    proptest! {
        #![proptest_config(cases(64))]

        #[test]
        fn splits_rebuild_their_topology(tree in complete(4..=200)) {
            let (taxa, sides) = (tree.as_ref().leaves().count(), tree.as_ref().splits());
            prop_assert_eq!(sides.len() == taxa - 3, tree.as_ref().is_binary());
            prop_assert_eq!(Topology::from_splits(taxa, &sides), tree);
        }
    }
}
