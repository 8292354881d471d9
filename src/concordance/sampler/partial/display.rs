//! Which of many trees on one set of taxa a full tree displays.
//!
//! Each taxon has a random 64-bit key, and a split is known by the XOR of one side's keys. Two
//! splits get one key with a chance of 2⁻⁶³, which is far below any error that matters here.
//!
//! A binary tree is known by the sum, over its forks, of the product of the keys of the three sides.
//! A taxon whose key is zero drops out of that sum, so a full tree need never be pruned.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::{Draft, Node, TaxonId, TaxonSet, Token, TopologyRef};

pub type Keys = SmallVec<[u64; 64]>;

/// The keys of the taxa of one set; the other taxa have zero.
pub struct TaxonKeys {
    keys: Vec<u64>,
    all: u64,
}

impl TaxonKeys {
    pub fn new(keys: Vec<u64>) -> Self {
        let all = keys.iter().fold(0, |all, key| all ^ key);
        Self { keys, all }
    }

    pub fn restricted_to(&self, taxa: &TaxonSet) -> Self {
        let mut keys = vec![0; self.keys.len()];
        taxa.iter()
            .for_each(|taxon| keys[taxon.index()] = self.keys[taxon.index()]);
        Self::new(keys)
    }

    /// Each taxon's key, and then that of all together.
    pub fn each_and_all(&self) -> impl Iterator<Item = u64> {
        self.keys.iter().copied().chain([self.all])
    }

    /// Either side of a split gives the same key.
    fn of_split(&self, side_key: u64) -> u64 {
        side_key.min(side_key ^ self.all)
    }

    fn of_side(&self, side: &TaxonSet) -> u64 {
        self.of_split(
            side.iter()
                .fold(0, |key, taxon| key ^ self.keys[taxon.index()]),
        )
    }

    /// The keys of a full tree's splits on these taxa, in the order of [`TopologyRef::splits`].
    pub fn of_splits(&self, full: &Forks) -> Keys {
        let met = self.running_keys(full);
        let below = |&[start, _, end]: &[u32; 3]| met[start as usize] ^ met[end as usize];
        let inner = &full.forks[..full.forks.len() - 1];
        inner
            .iter()
            .map(|fork| self.of_split(below(fork)))
            .collect()
    }

    /// The key of what a binary tree is on these taxa.
    pub fn of_tree(&self, binary: &Forks) -> u64 {
        let met = self.running_keys(binary);
        let met = &met[..];
        let product = |&[start, middle, end]: &[u32; 3]| {
            let (start, middle, end) =
                (met[start as usize], met[middle as usize], met[end as usize]);
            let children = (start ^ middle).wrapping_mul(middle ^ end);
            children.wrapping_mul(start ^ end ^ self.all)
        };
        binary.forks.iter().map(product).fold(0, u64::wrapping_add)
    }

    /// The XOR of the first leaves' keys, for each number of leaves.
    #[inline]
    fn running_keys(&self, tree: &Forks) -> Keys {
        let (mut running, mut met) = (Keys::from_elem(0, tree.leaves.len() + 1), 0);
        for (running, leaf) in running[1..].iter_mut().zip(&tree.leaves) {
            met ^= self.keys[leaf.index()];
            *running = met;
        }
        running
    }
}

/// A binary tree, in a form that is quick to go through many times.
pub struct Forks {
    pub(super) leaves: SmallVec<[TaxonId; 32]>,
    /// Where each fork's first child starts among the leaves, where its second does, and where that
    /// ends.
    pub(super) forks: SmallVec<[[u32; 3]; 32]>,
}

impl Forks {
    pub fn new(binary: TopologyRef) -> Self {
        Self::of_code(binary.code())
    }

    /// It gives the same keys as the finished tree, those of splits in another order.
    pub fn of_draft(draft: &Draft) -> Self {
        Self::of_code(draft.code())
    }

    fn of_code(code: &[Token]) -> Self {
        let (mut leaves, mut forks) = (SmallVec::new(), SmallVec::new());
        let mut starts: SmallVec<[u32; 32]> = SmallVec::new();
        for token in &code[1..] {
            match token.node() {
                Node::Leaf(taxon) => {
                    starts.push(leaves.len() as u32);
                    leaves.push(taxon);
                }
                Node::Join(_) => {
                    let middle = starts.pop().expect("a fork has two children");
                    forks.push([starts[starts.len() - 1], middle, leaves.len() as u32]);
                }
            }
        }
        Self { leaves, forks }
    }
}

pub struct DisplayIndex {
    pub taxa: TaxonSet,
    pub keys: TaxonKeys,
    binary: FxHashMap<u64, TopologyId>,
    /// A trie over the splits of the trees with polytomies, the commonest splits first, so that one
    /// missing split rules out many trees at once.
    nodes: Vec<TrieNode>,
}

#[derive(Default)]
struct TrieNode {
    /// Sorted by key.
    children: SmallVec<[(u64, u32); 1]>,
    tree: Option<TopologyId>,
}

impl DisplayIndex {
    pub fn new(table: &GeneTable, keys: &TaxonKeys, taxa: TaxonSet, trees: &[TopologyId]) -> Self {
        let keys = keys.restricted_to(&taxa);
        let is_binary = |&tree: &TopologyId| table.splits_of(tree).len() + 3 == taxa.len();
        let (binary, trees): (Vec<_>, Vec<_>) = trees.iter().copied().partition(is_binary);
        let with_key = |tree| (keys.of_tree(&Forks::new(table.topology(tree))), tree);
        let binary = binary.into_iter().map(with_key).collect();
        let mut holders: FxHashMap<SplitId, u32> = FxHashMap::default();
        for &split in trees.iter().flat_map(|&tree| table.splits_of(tree)) {
            *holders.entry(split).or_default() += 1;
        }
        // Among equally common splits, the even ones are the likeliest to be missing.
        let rank = |split: &SplitId| {
            let size = table.splits()[split.index()].len();
            (
                Reverse((holders[split], size.min(taxa.len() - size))),
                *split,
            )
        };
        let mut nodes = Vec::from_iter(trees.first().map(|_| TrieNode::default()));
        for tree in trees {
            let mut splits = table.splits_of(tree).to_vec();
            splits.sort_by_cached_key(rank);
            let mut node = 0;
            for key in splits
                .iter()
                .map(|split| keys.of_side(&table.splits()[split.index()]))
            {
                let new = nodes.len();
                let children = &mut nodes[node].children;
                let at = children.partition_point(|child| child.0 < key);
                if children.get(at).is_none_or(|child| child.0 != key) {
                    children.insert(at, (key, new as u32));
                }
                node = children[at].1 as usize;
                nodes.resize_with(new.max(node + 1), TrieNode::default);
            }
            nodes[node].tree = Some(tree);
        }
        Self {
            taxa,
            keys,
            binary,
            nodes,
        }
    }

    pub fn binary_keys(&self) -> impl Iterator<Item = u64> {
        self.binary.keys().copied()
    }

    pub fn has_polytomies(&self) -> bool {
        !self.nodes.is_empty()
    }

    #[inline]
    pub fn for_each_displayed(&self, full: &Forks, mut visit: impl FnMut(TopologyId)) {
        if let Some(&tree) = self.binary.get(&self.keys.of_tree(full)) {
            visit(tree);
        }
        if self.has_polytomies() {
            self.walk_trie(&self.keys.of_splits(full), &mut visit);
        }
    }

    fn walk_trie(&self, keys: &[u64], mut visit: &mut dyn FnMut(TopologyId)) {
        let mut waiting: SmallVec<[u32; 32]> = SmallVec::from_slice(&[0]);
        while let Some(node) = waiting.pop() {
            let TrieNode { children, tree } = &self.nodes[node as usize];
            tree.iter().copied().for_each(&mut visit);
            if children.len() <= keys.len() {
                let shown = children.iter().filter(|child| keys.contains(&child.0));
                shown.for_each(|child| waiting.push(child.1));
                continue;
            }
            // Pruning makes some splits equal, and each child must be visited once.
            for (_, key) in keys
                .iter()
                .enumerate()
                .filter(|&(at, key)| !keys[..at].contains(key))
            {
                let found = children.binary_search_by_key(key, |child| child.0);
                found
                    .into_iter()
                    .for_each(|at| waiting.push(children[at].1));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::Completer;
    use crate::tree::random::{all_binary_trees, binary_tree, partial_tree, restrict, some_taxa};

    #[test]
    fn a_draft_has_the_keys_of_its_finished_tree() {
        let (mut rng, mut completer) = (stream(2, 0), Completer::default());
        for taxa in (5..80).step_by(2) {
            let everyone = TaxonKeys::new((0..taxa).map(|_| rng.random()).collect());
            let some = everyone.restricted_to(&some_taxa(taxa, 0.3, &mut rng));
            let partial = partial_tree(&binary_tree(taxa, &mut rng), 0.4, 0.1, &mut rng);
            let draft = completer.draft_completion(partial.as_ref(), taxa, &mut rng);
            let keys = |forks: Forks| {
                let splits = BTreeSet::from_iter(everyone.of_splits(&forks));
                (splits, some.of_tree(&forks))
            };
            let finished = Forks::new(completer.finish(&draft).as_ref());
            assert_eq!(keys(Forks::of_draft(&draft)), keys(finished));
        }
    }

    #[test]
    fn full_trees_share_a_key_just_if_they_prune_to_one_tree() {
        let (mut rng, all) = (stream(1, 0), all_binary_trees(8));
        let everyone = TaxonKeys::new((0..8).map(|_| rng.random()).collect());
        for dropped in [0.0, 0.1, 0.2, 0.3, 0.4] {
            let taxa = some_taxa(8, dropped, &mut rng);
            let (keys, mut pruned_by_key) = (everyone.restricted_to(&taxa), BTreeMap::new());
            for full in &all {
                let pruned = restrict(full, &taxa);
                let key = keys.of_tree(&Forks::new(full.as_ref()));
                assert_eq!(key, keys.of_tree(&Forks::new(pruned.as_ref())));
                assert_eq!(*pruned_by_key.entry(key).or_insert(pruned.clone()), pruned);
            }
        }
    }
}
