//! Pairs the edges of two trees as unrooted trees, so that a new topology can inherit from the old.

use smallvec::SmallVec;

use super::time_tree::TimeTree;

type List<T> = SmallVec<[T; 8]>;

/// The nodes below an edge of an old tree and below its counterpart in a new one.
pub(super) struct Pair {
    pub from: usize,
    pub to: usize,
    pub is_same_split: bool,
}

impl<T: Copy + Default> TimeTree<T> {
    /// The node below each edge of the unrooted tree. The root's first child stands for both.
    #[inline]
    pub fn edges(&self) -> impl Iterator<Item = usize> + use<T> {
        let [root, second] = self.without_edges();
        (0..self.nodes.len()).filter(move |&node| node != root && node != second)
    }

    #[inline]
    fn without_edges(&self) -> [usize; 2] {
        [self.root, self.nodes[self.root].children[1]]
    }

    /// The other branch of the same edge, for a child of the root.
    #[inline]
    pub fn twin(&self, node: usize) -> Option<usize> {
        (self.nodes[node].parent == self.root).then(|| self.sibling(node))
    }

    /// The sum over the one or two branches of an edge.
    #[inline]
    pub fn along(&self, edge: usize, value: impl Fn(usize) -> f64) -> f64 {
        value(edge) + self.twin(edge).map_or(0.0, value)
    }

    /// The edges that do not have the same node and split as in `old`. Splits that differ pair off
    /// in the order of their keys, so the way back makes the same pairs.
    pub fn pair_edges(&self, old: &Self, clade: impl Fn(&T) -> u64) -> List<Pair> {
        let everyone = clade(&self.nodes[self.root].own);
        let split = |tree: &Self, [root, second]: [usize; 2], node: usize| {
            let own = clade(&tree.nodes[node].own);
            (node != root && node != second).then_some((own.min(own ^ everyone), node))
        };
        let (mut lost, mut gained) = (List::new(), List::new());
        let skipped = [old.without_edges(), self.without_edges()];
        for node in 0..self.nodes.len() {
            let is_unchanged = clade(&old.nodes[node].own) == clade(&self.nodes[node].own);
            if is_unchanged && (skipped[0] == skipped[1] || !skipped.as_flattened().contains(&node))
            {
                continue;
            }
            let (before, after) = (split(old, skipped[0], node), split(self, skipped[1], node));
            if before != after {
                before.into_iter().for_each(|own| lost.push(own));
                after.into_iter().for_each(|own| gained.push(own));
            }
        }
        let mut pairs = List::new();
        let mut pair = |from, to, is_same_split| {
            pairs.push(Pair {
                from,
                to,
                is_same_split,
            });
        };
        lost.retain(|&mut (split, from)| {
            let found = gained.iter().position(|own| own.0 == split);
            (found.map(|place| pair(from, gained.swap_remove(place).1, true))).is_none()
        });
        lost.sort_unstable();
        gained.sort_unstable();
        (lost.iter().zip(&gained)).for_each(|(old, new)| pair(old.1, new.1, false));
        pairs
    }
}
