//! Which of the topologies in a gene's row its present tree displays.

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use crate::mcmc::leaf_key;
use crate::posterior::{GeneTable, split_keys};
use crate::tree::Token;

pub(super) struct ListedTrees {
    /// Each binary topology's key and entry, sorted.
    binary: Vec<(u64, u32)>,
    /// The others, with the keys of their splits.
    unresolved: Vec<(u32, Vec<u64>)>,
}

/// The key of a tree, whatever the order of its splits.
pub(super) fn tree_key(splits: &[u64]) -> u64 {
    let scrambled = splits.iter().map(|key| xxh3_64(&key.to_le_bytes()));
    scrambled.fold(0, u64::wrapping_add)
}

impl ListedTrees {
    pub fn of_genes(table: &GeneTable) -> Vec<Self> {
        let genes = table.genes().par_iter().map(|gene| {
            let mut listed = Self {
                binary: Vec::with_capacity(gene.shares.len()),
                unresolved: Vec::new(),
            };
            for (entry, &(id, _)) in (0..).zip(&gene.shares) {
                let keys = split_keys(table.topology(id).code(), leaf_key);
                match table.topology(id).is_binary() {
                    true => listed.binary.push((tree_key(&keys), entry)),
                    false => listed.unresolved.push((entry, keys)),
                }
            }
            listed.binary.sort_unstable();
            listed
        });
        genes.collect()
    }

    /// Adds 1 for each entry that a binary tree on the gene's own taxa displays. Its code starts
    /// with the first of them.
    pub fn count(&self, code: &[Token], counts: &mut [u32]) {
        let mut keys = split_keys(code, leaf_key);
        if let Ok(at) = (self.binary).binary_search_by_key(&tree_key(&keys), |entry| entry.0) {
            counts[self.binary[at].1 as usize] += 1;
        }
        if !self.unresolved.is_empty() {
            keys.sort_unstable();
        }
        for (entry, needed) in &self.unresolved {
            let is_displayed = needed.iter().all(|key| keys.binary_search(key).is_ok());
            counts[*entry as usize] += u32::from(is_displayed);
        }
    }
}
