//! What tells one file's trees from another's, wherever they are rooted and however they are written.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use xxhash_rust::xxh3::xxh3_64;

use super::catalog::{Catalog, TreeId};
use super::detail::ROOT;
use super::edges::{NO_LENGTH, root_halves};
use super::format::Format;
use super::tally::Run;
use crate::tree::{MeasuredTree, Node};

#[derive(Clone, Debug, Default)]
pub(crate) struct Sketch {
    /// The lengths at the tips of one tree, in the order of their names. Empty if it has none.
    pub(super) tips: Vec<f32>,
    pub(super) has_support: bool,
    /// A digest of the topologies' weights, in order.
    pub(super) weights: u64,
    /// How often a topology differs from the one listed before it.
    pub(super) changes: usize,
}

impl Sketch {
    pub(super) fn note_tree(&mut self, tree: &MeasuredTree, catalog: &Catalog) {
        let halves = root_halves(&tree.tokens);
        let tip = |position: usize| {
            let Node::Leaf(taxon) = tree.tokens[position].node() else {
                return None;
            };
            let edge = match halves {
                Some([leaf, rest]) if leaf == position => tree.edges[leaf].joined(tree.edges[rest]),
                _ => tree.edges[position],
            };
            Some((catalog.name(taxon), edge.length?))
        };
        let mut tips = Vec::from_iter((0..tree.tokens.len()).filter_map(tip));
        tips.sort_unstable_by_key(|tip| tip.0);
        self.tips = tips.iter().map(|tip| tip.1).collect();
        self.has_support = tree.supports().next().is_some();
    }

    pub(super) fn with_runs(mut self, runs: &[Run], format: Format) -> Self {
        let rows = || runs.iter().flatten();
        self.weights = rows().fold(0, |before, row| digest((before, row.1.to_bits())));
        // Tables that give every topology one weight are alike for saying nothing.
        if !format.is_summary() || rows().any(|row| row.1 != runs[0][0].1) {
            let steps = rows().zip(rows().skip(1));
            self.changes = steps.filter(|(before, row)| before.0 != row.0).count();
        }
        self
    }

    /// Whether the lengths agree to six digits, or one is the other rounded to 3 to 5 decimals.
    pub(super) fn has_tips_of(&self, other: &Self) -> bool {
        let is_equal = |a: f32, b: f32| (a - b).abs() <= 1e-6 + 1e-5 * a;
        // Programs that copy a tree may keep as few as three decimals.
        let rounds_to = |a: f32, b: f32| {
            let mut scales = [1e3, 1e4, 1e5].into_iter();
            scales.any(|scale: f32| is_equal((a * scale).round() / scale, b))
        };
        let is_close =
            |(&a, &b): (&f32, &f32)| is_equal(a, b) || rounds_to(a, b) || rounds_to(b, a);
        self.tips.len() == other.tips.len() && self.tips.iter().zip(&other.tips).all(is_close)
    }

    /// How many different lengths the tips have, other than none.
    pub(super) fn distinct_tips(&self) -> usize {
        let long = self
            .tips
            .iter()
            .filter(|&&length| length > 10.0 * NO_LENGTH);
        let mut lengths = Vec::from_iter(long.map(|length| length.to_bits()));
        lengths.sort_unstable();
        lengths.dedup();
        lengths.len()
    }
}

pub(super) fn digest(value: impl Hash) -> u64 {
    xxh3_64(&FxBuildHasher.hash_one(value).to_le_bytes())
}

/// A number for each edge of the unrooted tree, in order. It depends only on the names on the
/// edge's smaller side, so it is the same in every catalog.
pub(super) fn edge_keys(catalog: &Catalog, tree: TreeId) -> Vec<u64> {
    /// A key is the sum of its taxa's, which count in the bits above these.
    const NAME_BITS: u32 = 32;
    let (mut keys, mut open) = (Vec::new(), Vec::new());
    for token in catalog.topology(tree).code() {
        let key = match token.node() {
            Node::Leaf(taxon) if catalog.name(taxon) == ROOT => 0,
            Node::Leaf(taxon) => 1 << (NAME_BITS + 15) | digest(catalog.name(taxon)) >> NAME_BITS,
            Node::Join(children) => open.drain(open.len() - children..).sum(),
        };
        open.push(key);
        keys.push(key);
    }
    let all: u64 = open.iter().sum();
    keys.iter_mut()
        .for_each(|key| *key = (all - *key).min(*key));
    keys.retain(|&key| key > 0);
    keys.sort_unstable();
    keys.dedup();
    keys
}
