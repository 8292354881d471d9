//! The linked tree under every tree that is walked or edited.

use std::fmt::Debug;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::{Node, TaxonId, TaxonSet, Token};

/// A node's number. Samplers that hold a tree for each of many genes use a narrow one.
pub(crate) trait NodeId: Copy + Eq + Debug + Into<usize> + TryFrom<usize> {
    /// The root's parent.
    const NONE: Self;
}

impl NodeId for usize {
    const NONE: Self = Self::MAX;
}

impl NodeId for u16 {
    const NONE: Self = Self::MAX;
}

/// How a node holds its children: a pair, or a list of any length.
pub(crate) trait Children<I>: AsMut<[I]> {
    /// Empty at a leaf.
    fn listed(&self) -> &[I];
}

/// A leaf has one number twice.
impl<I: NodeId> Children<I> for [I; 2] {
    #[inline]
    fn listed(&self) -> &[I] {
        if self[0] == self[1] { &[] } else { self }
    }
}

pub(crate) type ChildList = SmallVec<[usize; 2]>;

impl Children<usize> for ChildList {
    #[inline]
    fn listed(&self) -> &[usize] {
        self
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Vertex<T, I = usize, C = ChildList> {
    pub parent: I,
    pub children: C,
    /// What belongs to the node and the edge above it.
    pub own: T,
}

/// A rooted tree. An unrooted one has its root in the middle of any edge.
///
/// Nodes keep their numbers through every edit, and some may be out of the tree for a while.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Tree<T, I = usize, C = ChildList> {
    pub nodes: Vec<Vertex<T, I, C>>,
    pub root: I,
}

pub(crate) type BinaryTree<T, I = usize> = Tree<T, I, [I; 2]>;

impl<T, I: NodeId, C> Index<I> for Tree<T, I, C> {
    type Output = Vertex<T, I, C>;

    #[inline]
    fn index(&self, node: I) -> &Self::Output {
        &self.nodes[node.into()]
    }
}

impl<T, I: NodeId, C> IndexMut<I> for Tree<T, I, C> {
    #[inline]
    fn index_mut(&mut self, node: I) -> &mut Self::Output {
        &mut self.nodes[node.into()]
    }
}

impl<T, I: NodeId, C: Children<I>> Tree<T, I, C> {
    /// Adds a node over these children, as the root.
    pub fn push(&mut self, children: C, own: T) -> I {
        let node = I::try_from(self.nodes.len()).ok().expect("a number left");
        for &child in children.listed() {
            self[child].parent = node;
        }
        let parent = I::NONE;
        self.nodes.push(Vertex {
            parent,
            children,
            own,
        });
        self.root = node;
        node
    }

    #[inline]
    pub fn parent(&self, node: I) -> Option<I> {
        Some(self[node].parent).filter(|&parent| parent != I::NONE)
    }

    #[inline]
    pub fn children(&self, node: I) -> &[I] {
        self[node].children.listed()
    }

    #[inline]
    pub fn is_leaf(&self, node: I) -> bool {
        self.children(node).is_empty()
    }

    /// The other child of a parent that has two.
    #[inline]
    pub fn sibling(&self, node: I) -> I {
        let pair = self.children(self[node].parent);
        pair[usize::from(pair[0] == node)]
    }

    /// The node, its parent, and so on to the root.
    pub fn ancestors(&self, node: I) -> impl Iterator<Item = I> {
        std::iter::successors(Some(node), |&node| self.parent(node))
    }

    /// The children, and then the parent.
    pub fn neighbours(&self, node: I) -> impl Iterator<Item = I> {
        self.children(node).iter().copied().chain(self.parent(node))
    }

    /// `rank` must rise from each node to its parent.
    #[inline]
    pub fn common_ancestor_by<R: PartialOrd>(
        &self,
        mut a: I,
        mut b: I,
        rank: impl Fn(I) -> R,
    ) -> I {
        while a != b {
            let lower = if rank(a) <= rank(b) { &mut a } else { &mut b };
            *lower = self[*lower].parent;
        }
        a
    }

    /// The subtree of `top`: each node, then the subtrees of its children from the first on.
    pub fn preorder(&self, top: I) -> impl Iterator<Item = I> {
        let mut waiting: SmallVec<[I; 16]> = smallvec![top];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            waiting.extend(self.children(node).iter().rev().copied());
            Some(node)
        })
    }

    /// As [`Self::preorder`], but from the last child on.
    #[inline]
    pub fn reverse_postorder(&self, top: I) -> impl Iterator<Item = I> {
        let mut waiting: SmallVec<[I; 32]> = smallvec![top];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            (self.children(node).iter()).for_each(|&child| waiting.push(child));
            Some(node)
        })
    }

    /// The whole tree in the order in which Newick closes its nodes.
    pub fn postorder(&self) -> Vec<I> {
        let mut order = Vec::with_capacity(self.nodes.len());
        order.extend(self.reverse_postorder(self.root));
        order.reverse();
        order
    }

    /// In a tree whose leaves are numbered as their taxa.
    #[inline]
    pub fn token(&self, node: I) -> Token {
        match self.children(node).len() {
            0 => Token::leaf(TaxonId::new(node.into())),
            children => Token::join(children),
        }
    }

    /// For each node, what `add` makes of the values of the leaves below it.
    pub fn gather<V: Clone + Default>(
        &self,
        mut of_leaf: impl FnMut(I) -> V,
        mut add: impl FnMut(&mut V, &V),
    ) -> Vec<V> {
        let mut values = vec![V::default(); self.nodes.len()];
        for node in self.postorder() {
            values[node.into()] = match self.children(node) {
                [] => of_leaf(node),
                [first, others @ ..] => {
                    let mut value = values[(*first).into()].clone();
                    for &child in others {
                        add(&mut value, &values[child.into()]);
                    }
                    value
                }
            };
        }
        values
    }

    pub fn sort_children_by_key<K: Ord>(&mut self, mut key: impl FnMut(I) -> K) {
        let inner = (self.nodes.iter_mut()).filter(|node| !node.children.listed().is_empty());
        inner.for_each(|node| node.children.as_mut().sort_by_key(|&child| key(child)));
    }

    /// Hangs `new` where `old` hangs.
    #[inline]
    fn replace(&mut self, old: I, new: I) {
        self.hang(new, self[old].parent, old);
    }

    #[inline]
    fn hang(&mut self, new: I, parent: I, old: I) {
        self[new].parent = parent;
        if parent == I::NONE {
            self.root = new;
        } else {
            let mut places = self[parent].children.as_mut().iter_mut();
            *places.find(|child| **child == old).expect("its parent") = new;
        }
    }

    /// Two subtrees with different parents trade places. With a node and its parent's sibling, this
    /// is a nearest-neighbour interchange.
    #[inline]
    pub fn exchange(&mut self, a: I, b: I) {
        let above_b = self[b].parent;
        self.replace(a, b);
        self.hang(a, above_b, b);
    }

    /// Moves the root of an unrooted tree to the edge above `node`.
    ///
    /// Each edge keeps its data. Of the two halves of the old root's edge, the one away from `node`
    /// speaks for the whole, and the data of the other go to the new sibling of `node`.
    pub fn reroot(&mut self, node: I) {
        let mut path: SmallVec<[I; 16]> = self.ancestors(node).collect();
        path.pop();
        for (step, pair) in path.windows(2).rev().enumerate() {
            let (lower, half) = (pair[0], pair[1]);
            let other = self.sibling(half);
            if step > 0 {
                let both = self.nodes.get_disjoint_mut([half.into(), other.into()]);
                let [a, b] = both.expect("two children");
                std::mem::swap(&mut a.own, &mut b.own);
            }
            self.exchange(lower, other);
        }
    }
}

impl<T, I: NodeId> BinaryTree<T, I> {
    /// Leaves that [`Self::push`] has yet to join.
    pub fn of_leaves(leaves: impl ExactSizeIterator<Item = T>) -> Self {
        let (nodes, root) = (Vec::with_capacity(2 * leaves.len()), I::NONE);
        let mut tree = Self { nodes, root };
        leaves.for_each(|own| _ = tree.push([I::NONE; 2], own));
        tree
    }

    /// Adds a node on the edge above `target`, with a loose subtree as its second child.
    pub fn insert(&mut self, subtree: I, target: I, own: T) -> I {
        let (root, above) = (self.root, self[target].parent);
        let joint = self.push([target, subtree], own);
        self.root = root;
        self.hang(joint, above, target);
        joint
    }

    #[inline]
    pub fn adopt(&mut self, node: I, children: [I; 2]) {
        self[node].children = children;
        for child in children {
            self[child].parent = node;
        }
    }

    /// Takes `node` out with its parent, and gives the sibling, which closes the gap.
    #[inline]
    pub fn prune(&mut self, node: I) -> I {
        let sibling = self.sibling(node);
        self.replace(self[node].parent, sibling);
        sibling
    }

    /// Puts a pruned node's parent on the edge above `target`.
    #[inline]
    pub fn graft(&mut self, node: I, target: I) {
        let joint = self[node].parent;
        self.replace(target, joint);
        self[target].parent = joint;
        let children = &mut self[joint].children;
        children[usize::from(children[0] == node)] = target;
    }
}

impl Tree<TaxonSet> {
    /// The tree with these clades on the taxa numbered below `taxa`, if they form one. Single taxa
    /// and the root need not be given, and repeats do no harm.
    ///
    /// Children are sorted by their first taxa, and nodes are numbered in postorder.
    pub fn from_clades(taxa: usize, clades: impl IntoIterator<Item = TaxonSet>) -> Option<Self> {
        let mut clades = Vec::from_iter(clades);
        clades.push((0..taxa).map(TaxonId::new).collect());
        clades.sort_by_cached_key(TaxonSet::len);
        let mut tree = Self::default();
        let alone = |taxon| TaxonSet::from_iter([TaxonId::new(taxon)]);
        let leaves = (0..taxa).map(|taxon| tree.push(ChildList::new(), alone(taxon)));
        // For each taxon, the largest clade so far that has it.
        let mut tops = Vec::from_iter(leaves);
        for clade in clades {
            let mut children = ChildList::new();
            for taxon in clade.iter() {
                let top = *tops.get(taxon.index())?;
                if !children.contains(&top) {
                    tree[top].own.is_subset(&clade).then_some(())?;
                    children.push(top);
                }
            }
            if children.len().checked_sub(1)? > 0 {
                (clade.iter()).for_each(|taxon| tops[taxon.index()] = tree.nodes.len());
                tree.push(children, clade);
            }
        }
        Some(tree.renumbered(&tree.postorder()))
    }
}

impl<T> Tree<T> {
    /// Nodes are numbered as the tokens. Subtrees left over at the end, such as the first taxon of a
    /// topology and all its others, are joined by one more node.
    pub fn from_postfix(code: &[Token], mut own: impl FnMut(usize, Node) -> T) -> Self {
        let (nodes, mut loose) = (Vec::with_capacity(code.len() + 1), Vec::new());
        let mut tree = Self { nodes, root: 0 };
        for (position, token) in code.iter().enumerate() {
            let children = match token.node() {
                Node::Leaf(_) => ChildList::new(),
                Node::Join(count) => loose.drain(loose.len() - count..).collect(),
            };
            loose.push(tree.push(children, own(position, token.node())));
        }
        if loose.len() > 1 {
            let own = own(code.len(), Node::Join(loose.len()));
            tree.push(loose.into(), own);
        }
        tree
    }

    /// Gives the children of an inner node to its parent, and takes the node out.
    pub fn contract(&mut self, node: usize) {
        let (parent, children) = (self[node].parent, std::mem::take(&mut self[node].children));
        for &child in &children {
            self[child].parent = parent;
        }
        self[parent].children.retain(|child| *child != node);
        self[parent].children.extend(children);
    }

    /// The tree whose nodes are these, numbered by their places. Every node in the tree must be listed.
    pub fn renumbered(&self, order: &[usize]) -> Self
    where
        T: Clone,
    {
        let mut places = vec![usize::NONE; self.nodes.len()];
        (order.iter().zip(0..)).for_each(|(&node, place)| places[node] = place);
        let vertex = |&node: &usize| Vertex {
            parent: self.parent(node).map_or(usize::NONE, |above| places[above]),
            children: self.children(node).iter().map(|&c| places[c]).collect(),
            own: self[node].own.clone(),
        };
        Self {
            nodes: order.iter().map(vertex).collect(),
            root: places[self.root],
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{binary, cases, complete};
    use crate::tree::{Canonicaliser, Topology};

    /// Leaves have their taxa, and inner nodes the place of their token.
    fn linked(topology: &Topology) -> Tree<Result<TaxonId, usize>> {
        Tree::from_postfix(topology.as_ref().code(), |position, node| match node {
            Node::Leaf(taxon) => Ok(taxon),
            Node::Join(_) => Err(position),
        })
    }

    fn clades(tree: &Tree<Result<TaxonId, usize>>) -> Vec<TaxonSet> {
        let of_leaf = |leaf: usize| tree[leaf].own.into_iter().collect();
        tree.gather(of_leaf, TaxonSet::union_with)
    }

    fn unrooted(tree: &BinaryTree<()>) -> Topology {
        let code = Vec::from_iter(tree.postorder().into_iter().map(|node| tree.token(node)));
        Canonicaliser::default().canonical(&code).to_owned()
    }

    proptest! {
        #![proptest_config(cases(64))]

        #[test]
        fn an_edges_data_stay_with_its_split_when_the_root_moves(
            topology in complete(4..=12),
            place: prop::sample::Index,
        ) {
            let mut tree = linked(&topology);
            let (before, node) = (clades(&tree), place.index(tree.root));
            tree.reroot(node);
            prop_assert_eq!(tree.parent(node), Some(tree.root));
            let (after, all) = (clades(&tree), &before[tree.root]);
            prop_assert_eq!(&after[node], &before[node]);
            for own in tree.preorder(tree.root).filter(|&own| own != tree.sibling(node)) {
                prop_assert!(tree.children(own).iter().all(|&child| tree[child].parent == own));
                if let Err(old) = tree[own].own {
                    prop_assert!([&after[own], &all.difference(&after[own])].contains(&&before[old]));
                }
            }
        }

        #[test]
        fn clades_give_their_tree_and_crossing_ones_none(topology in binary(4..=70)) {
            let (taxa, sides) = (topology.as_ref().leaves().count(), topology.as_ref().splits());
            let mut expected = clades(&linked(&topology));
            let tree = Tree::from_clades(taxa, expected.iter().chain(&sides).cloned()).unwrap();
            prop_assert!(tree.nodes.iter().map(|node| &node.own).eq(&expected));
            let crossing = sides[0].iter().take(1).chain([TaxonId::new(0)]);
            expected.push(crossing.collect());
            prop_assert!(Tree::from_clades(taxa, expected).is_none());
        }

        #[test]
        fn regrafting_a_leaf_gives_another_tree_on_each_edge(taxa in 4..12_usize, leaf in 0..4_usize) {
            let mut ladder = BinaryTree::<()>::of_leaves((0..taxa).map(drop));
            (0..taxa - 1).for_each(|taxon| _ = ladder.push([taxon, ladder.root], ()));
            let mut rest = ladder.clone();
            let sibling = rest.prune(leaf);
            let grafted = |target| {
                let mut tree = rest.clone();
                tree.graft(leaf, target);
                tree
            };
            prop_assert_eq!(unrooted(&grafted(sibling)), unrooted(&ladder));
            let found = rest.postorder().into_iter().map(|target| unrooted(&grafted(target)));
            prop_assert_eq!(BTreeSet::from_iter(found).len(), 2 * (taxa - 1) - 3);
        }
    }
}
