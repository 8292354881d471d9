//! The distinct names and topologies that one reader has met, in all its files.

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

use super::error::Cause;
use super::limits;
use super::names::as_written;
use crate::tree::{Node, TaxonId, TaxonSet, Token, TopologyRef, widened};

/// A topology's position in a [`Catalog`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TreeId(u32);

/// Taxa are numbered here as they are met, not in the order of their names.
#[derive(Default)]
pub(crate) struct Catalog {
    names: Vec<String>,
    name_ids: FxHashMap<String, TaxonId>,
    codes: Vec<Token>,
    code_ends: Vec<usize>,
    tree_ids: HashTable<(u32, TreeId)>,
    /// For each tree, its position in `leaf_sets`.
    leaves: Vec<u32>,
    leaf_sets: Vec<TaxonSet>,
    leaf_set_ids: FxHashMap<TaxonSet, u32>,
}

impl Catalog {
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn name(&self, taxon: TaxonId) -> &str {
        &self.names[taxon.index()]
    }

    pub fn find(&self, name: &str) -> Option<TaxonId> {
        self.name_ids.get(name).copied()
    }

    pub fn topology(&self, tree: TreeId) -> TopologyRef<'_> {
        let index = tree.0 as usize;
        let start = index.checked_sub(1).map_or(0, |last| self.code_ends[last]);
        TopologyRef::from_canonical(&self.codes[start..self.code_ends[index]])
    }

    pub fn tree_count(&self) -> usize {
        self.code_ends.len()
    }

    /// Forgets all but the first `mark` trees and the one `kept`, whose new number it gives.
    pub(super) fn forget_trees(&mut self, mark: usize, kept: TreeId) -> TreeId {
        let kept = self.topology(kept).to_owned();
        for tree in (mark..self.tree_count()).map(|index| TreeId(index as u32)) {
            let hash = widened(self.topology(tree).half_hash());
            if let Ok(entry) = self.tree_ids.find_entry(hash, |entry| entry.1 == tree) {
                entry.remove();
            }
        }
        self.code_ends.truncate(mark);
        self.leaves.truncate(mark);
        self.codes
            .truncate(self.code_ends.last().copied().unwrap_or(0));
        self.add_topology(kept.as_ref())
    }

    /// The distinct sets of taxa that the trees have.
    pub fn leaf_sets(&self) -> &[TaxonSet] {
        &self.leaf_sets
    }

    /// The position of a tree's taxa in [`Self::leaf_sets`].
    pub fn leaf_set_of(&self, tree: TreeId) -> usize {
        self.leaves[tree.0 as usize] as usize
    }

    pub(super) fn add_name(&mut self, name: &str) -> Result<TaxonId, Cause> {
        if let Some(taxon) = self.find(name) {
            return Ok(taxon);
        }
        if name.len() > limits::NAME_BYTES {
            return Err(Cause::NameTooLong);
        }
        if self.names.len() == limits::TAXA {
            return Err(Cause::TooManyTaxa);
        }
        let taxon = TaxonId::new(self.names.len());
        self.names.push(name.to_owned());
        self.name_ids.insert(name.to_owned(), taxon);
        Ok(taxon)
    }

    pub(super) fn add_topology(&mut self, topology: TopologyRef) -> TreeId {
        let hash = topology.half_hash();
        let is_same = |&(own, tree): &(u32, TreeId)| own == hash && self.topology(tree) == topology;
        if let Some(&(_, tree)) = self.tree_ids.find(widened(hash), is_same) {
            return tree;
        }
        let tree = TreeId(self.code_ends.len() as u32);
        self.codes.extend(topology.code());
        self.code_ends.push(self.codes.len());
        self.tree_ids
            .insert_unique(widened(hash), (hash, tree), |entry| widened(entry.0));
        if let Some(&leaves) = self.leaves.last()
            && let Some(word) = leaf_word(topology)
            && Some(word) == leaf_word(self.topology(TreeId(tree.0 - 1)))
        {
            self.leaves.push(leaves);
            return tree;
        }
        let entry = self.leaf_set_ids.entry(topology.leaves().collect());
        self.leaves.push(*entry.or_insert_with_key(|new| {
            self.leaf_sets.push(new.clone());
            self.leaf_sets.len() as u32 - 1
        }));
        tree
    }

    /// A name that just one of two trees has, taking underscores for spaces.
    pub(super) fn odd_name(&self, a: TreeId, b: TreeId) -> Option<&str> {
        if self.leaf_set_of(a) == self.leaf_set_of(b) {
            return None;
        }
        let names = |tree| self.topology(tree).leaves().map(|taxon| self.name(taxon));
        odd_name(names(a), names(b))
    }
}

/// A bit for each taxon of a tree, if they fit in a word.
fn leaf_word(topology: TopologyRef) -> Option<u64> {
    let (mut word, mut all) = (0, 0);
    for token in topology.code() {
        let (bit, taxon) = match token.node() {
            Node::Leaf(taxon) => (1_u64, taxon.index() as u32),
            Node::Join(_) => (0, 0),
        };
        word |= bit.wrapping_shl(taxon);
        all |= taxon;
    }
    (all < u64::BITS).then_some(word)
}

/// The first name that just one of two lists has, taking underscores for spaces.
pub(crate) fn odd_name<'a, I: Iterator<Item = &'a str>>(a: I, b: I) -> Option<&'a str> {
    let mut balance: FxHashMap<String, (i32, &str)> = FxHashMap::default();
    for (names, sign) in [(a, 1), (b, -1)] {
        for name in names {
            balance.entry(name.replace(' ', "_")).or_insert((0, name)).0 += sign;
        }
    }
    let odd = balance.into_values().filter(|&(sum, _)| sum != 0);
    odd.map(|(_, name)| as_written(name).0).min()
}
