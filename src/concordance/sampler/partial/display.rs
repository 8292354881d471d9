//! Which of many trees on one set of taxa a full tree displays.
//!
//! Each taxon has a random 64-bit key, and a split is known by the XOR of one side's keys. Two
//! splits get one key with a chance of 2⁻⁶³, which is far below any error that matters here.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::{Node, TaxonSet, TopologyRef};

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
    pub fn of_tree(&self, full: TopologyRef) -> Keys {
        let code = full.code();
        // A subtree's key is the XOR of the leaves met between its start and its end.
        let mut scratch = Keys::from_elem(0, code.len() + 2);
        let (keys, starts) = scratch.split_at_mut(code.len() / 2);
        let (mut met, mut depth, mut found) = (0, 0, 0);
        for token in &code[1..code.len() - 1] {
            match token.node() {
                Node::Leaf(taxon) => {
                    starts[depth] = met;
                    met ^= self.keys[taxon.index()];
                    depth += 1;
                }
                Node::Join(_) => {
                    depth -= 1;
                    keys[found] = self.of_split(met ^ starts[depth - 1]);
                    found += 1;
                }
            }
        }
        scratch.truncate(found);
        scratch
    }
}

/// A trie over the splits of the trees, the commonest splits first, so that one missing split rules
/// out many trees at once.
pub struct DisplayIndex {
    pub taxa: TaxonSet,
    keys: TaxonKeys,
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
        let mut nodes = vec![TrieNode::default()];
        for &tree in trees {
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
        Self { taxa, keys, nodes }
    }

    pub fn for_each_displayed(&self, full: TopologyRef, mut visit: impl FnMut(TopologyId)) {
        let keys = self.keys.of_tree(full);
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
