//! The linked tree under every tree that is walked or edited.

use std::fmt::Debug;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::{Node, Token};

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

    /// The subtree of `top`: each node, then the subtrees of its children from the first on.
    pub fn preorder(&self, top: I) -> impl Iterator<Item = I> {
        let mut waiting: SmallVec<[I; 16]> = smallvec![top];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            waiting.extend(self.children(node).iter().rev().copied());
            Some(node)
        })
    }

    /// The whole tree in the order in which Newick closes its nodes.
    pub fn postorder(&self) -> Vec<I> {
        let (mut order, mut waiting) = (Vec::with_capacity(self.nodes.len()), vec![self.root]);
        while let Some(node) = waiting.pop() {
            order.push(node);
            waiting.extend(self.children(node));
        }
        order.reverse();
        order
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
    pub fn replace(&mut self, old: I, new: I) {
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
