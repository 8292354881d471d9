//! A gene's trees cut down to some taxa, with a 64-bit key for each split and tree.
//!
//! A side's key is the exclusive or of its taxa's keys, so that dropping or renaming a taxon takes
//! one step, however many taxa there are.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::posterior::{GeneTable, SplitId, TopologyId};
use crate::tree::{TaxonId, TaxonSet};

pub(super) type Key = u64;

/// Each label that changes, with what it becomes.
pub(super) type Renaming = [(TaxonId, TaxonId)];

pub(super) struct Keys<'a> {
    pub table: &'a GeneTable,
    taxa: Vec<Key>,
    sides: Vec<Key>,
}

impl<'a> Keys<'a> {
    pub fn of(table: &'a GeneTable) -> Self {
        let mut keys = Self {
            table,
            taxa: (0..table.taxa().len() as u64).map(scrambled).collect(),
            sides: Vec::new(),
        };
        let sides = table.splits().par_iter().with_min_len(4096);
        keys.sides = sides.map(|side| keys.set(side)).collect();
        keys
    }

    pub fn taxon(&self, taxon: TaxonId) -> Key {
        self.taxa[taxon.index()]
    }

    pub fn set(&self, taxa: &TaxonSet) -> Key {
        taxa.iter().fold(0, |key, taxon| key ^ self.taxon(taxon))
    }
}

pub(super) fn scrambled(value: u64) -> Key {
    xxh3_64(&value.to_le_bytes())
}

/// The key of a tree, whatever the order of its splits.
pub(super) fn tree_key(splits: impl Iterator<Item = Key>) -> Key {
    splits.map(scrambled).fold(0, Key::wrapping_add)
}

pub(super) struct View<'a> {
    pub keys: &'a Keys<'a>,
    pub taxa: &'a TaxonSet,
    everyone: Key,
    /// The distinct splits that keep two taxa on each side.
    pub splits: Vec<Split<'a>>,
    /// The gene's trees, the most probable first.
    pub trees: Vec<Tree>,
    /// The gene's splits before the cut, in the same order in every view of it.
    pub uncut: Vec<Uncut>,
    positions: FxHashMap<Key, usize>,
    members: Vec<u32>,
}

pub(super) struct Split<'a> {
    /// May hold taxa that were cut.
    pub side: &'a TaxonSet,
    side_key: Key,
    /// The number of taxa on the smaller side.
    pub size: usize,
    pub share: f64,
    /// What it adds to the [`tree_key`] of a tree, and to its shape.
    marks: [Key; 2],
    last_tree: Option<usize>,
}

pub(super) struct Uncut {
    pub share: f64,
    /// Its position in [`View::splits`], if anything is left of it.
    pub split: Option<usize>,
}

pub(super) struct Tree {
    pub share: f64,
    pub key: Key,
    /// Equal for trees that differ only in their labels.
    pub shape: Key,
    pub is_resolved: bool,
    members: Range<usize>,
}

impl<'a> View<'a> {
    /// `taxa` must be at least four of the gene's own.
    pub fn new(keys: &'a Keys<'a>, gene: usize, taxa: &'a TaxonSet) -> Self {
        Self::of_shares(keys, &keys.table.genes()[gene].shares, taxa)
    }

    /// The same for any trees that all have the same taxa.
    pub fn of_shares(keys: &'a Keys<'a>, shares: &[(TopologyId, f64)], taxa: &'a TaxonSet) -> Self {
        let table = keys.table;
        let dropped = table
            .topology(shares[0].0)
            .leaves()
            .filter(|&t| !taxa.contains(t));
        let dropped: TaxonSet = dropped.collect();
        let (taxon_count, room) = (taxa.len(), taxa.len() + shares.len());
        let mut view = Self {
            keys,
            taxa,
            everyone: keys.set(taxa),
            splits: Vec::with_capacity(room),
            trees: Vec::with_capacity(shares.len()),
            uncut: Vec::with_capacity(room),
            positions: FxHashMap::with_capacity_and_hasher(room, Default::default()),
            members: Vec::with_capacity(shares.len() * taxon_count),
        };
        let mut met = FxHashMap::with_capacity_and_hasher(room, Default::default());
        for (tree, &(topology, share)) in shares.iter().enumerate() {
            let start = view.members.len();
            for &id in table.splits_of(topology) {
                let uncut = *met.entry(id).or_insert_with(|| view.add(id, &dropped));
                view.uncut[uncut].share += share;
                let Some(position) = view.uncut[uncut].split else {
                    continue;
                };
                // The cut can make two splits of a tree one.
                let split = &mut view.splits[position];
                if split.last_tree.replace(tree) != Some(tree) {
                    split.share += share;
                    view.members.push(position as u32);
                }
            }
            let splits = view.members[start..].iter();
            let splits = splits.map(|&position| &view.splits[position as usize]);
            let marks = |at: usize| splits.clone().map(move |split| split.marks[at]);
            let sum = |at: usize| marks(at).fold(0, Key::wrapping_add);
            let tree = Tree {
                share,
                key: sum(0),
                shape: sum(1),
                is_resolved: splits.len() + 3 == taxon_count,
                members: start..view.members.len(),
            };
            view.trees.push(tree);
        }
        view
    }

    /// Returns the split's position in `uncut`.
    fn add(&mut self, id: SplitId, dropped: &TaxonSet) -> usize {
        let side = &self.keys.table.splits()[id.index()];
        let lost = side.intersection(dropped);
        let side_key = self.keys.sides[id.index()] ^ self.keys.set(&lost);
        let inside = side.len() - lost.len();
        let size = inside.min(self.taxa.len() - inside);
        let key = self.either_side(side_key);
        let split = (size >= 2).then(|| {
            *self.positions.entry(key).or_insert_with(|| {
                self.splits.push(Split {
                    side,
                    side_key,
                    size,
                    share: 0.0,
                    marks: [key, size as Key].map(scrambled),
                    last_tree: None,
                });
                self.splits.len() - 1
            })
        });
        self.uncut.push(Uncut { share: 0.0, split });
        self.uncut.len() - 1
    }

    /// The key of a split after a permutation of this view's taxa.
    pub fn key(&self, split: &Split, renaming: &Renaming) -> Key {
        let moved = (renaming.iter()).filter(|&&(from, _)| split.side.contains(from));
        self.either_side(moved.fold(split.side_key, |key, &(from, to)| {
            key ^ self.keys.taxon(from) ^ self.keys.taxon(to)
        }))
    }

    fn either_side(&self, side_key: Key) -> Key {
        side_key.min(side_key ^ self.everyone)
    }

    /// The positions of a tree's splits.
    pub fn members(&self, tree: &Tree) -> impl ExactSizeIterator<Item = usize> + Clone {
        let members = self.members[tree.members.clone()].iter();
        members.map(|&position| position as usize)
    }

    /// The gene's probability of any split.
    pub fn share_of(&self, key: Key) -> f64 {
        let position = self.positions.get(&key);
        position.map_or(0.0, |&position| self.splits[position].share)
    }
}
