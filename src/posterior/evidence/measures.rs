//! The lengths and support values of a gene's trees, by split, on the taxa that are kept.

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::Xxh3Default;

use crate::mcmc::leaf_key;
use crate::tree::{MeasuredTree, Measures, Node, TaxonId, Token};

/// What a tree's support values are out of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SupportScale {
    Shares,
    Percentages,
    /// Some are below 0 or above 100, so they are something else, and are not used.
    Unknown,
}

impl SupportScale {
    /// `None` if the values do not tell: there are none, or only 0 and 1.
    pub(in crate::posterior) fn shown_by(tree: &MeasuredTree) -> Option<Self> {
        let has = |test: fn(f64) -> bool| tree.supports().any(test);
        if has(|value| !(0.0..=100.0).contains(&value)) {
            Some(Self::Unknown)
        } else if has(|value| value > 1.0) {
            Some(Self::Percentages)
        } else {
            has(|value| value.fract() != 0.0).then_some(Self::Shares)
        }
    }

    fn share(self, value: f64) -> Option<f64> {
        match self {
            Self::Shares => Some(value),
            Self::Percentages => Some(value / 100.0),
            Self::Unknown => None,
        }
    }
}

/// Some of a gene's trees as they were written.
#[derive(Default)]
pub(in crate::posterior) struct Measured<'a> {
    /// Each with the final numbers of its taxa.
    pub trees: Vec<(&'a MeasuredTree, &'a [Option<TaxonId>])>,
    /// Set if the gene is one tree with support values.
    pub scale: Option<SupportScale>,
}

/// The edges of an unrooted tree, each by the key of its side that lacks the first taxon.
pub(super) type EdgeMap = FxHashMap<u64, Measures>;

impl Measured<'_> {
    /// Changes with any length or support value.
    pub fn digest(&self) -> u64 {
        let mut hasher = Xxh3Default::new();
        let mut bytes = Vec::new();
        for (tree, _) in &self.trees {
            bytes.clear();
            for edge in &tree.edges {
                bytes.extend(edge.length.unwrap_or(-1.0).to_le_bytes());
                bytes.extend(edge.support.unwrap_or(-1.0).to_le_bytes());
            }
            hasher.update(&bytes);
        }
        hasher.digest()
    }

    /// Changes with the taxon that any measured tip stands for.
    pub fn digest_of_tips(&self) -> u64 {
        let mut hasher = Xxh3Default::new();
        for (tree, numbers) in &self.trees {
            for token in &tree.tokens {
                if let Node::Leaf(tip) = token.node() {
                    let taxon = numbers[tip.index()].map_or(u16::MAX, |own| own.index() as u16);
                    hasher.update(&taxon.to_le_bytes());
                }
            }
        }
        hasher.digest()
    }

    pub(super) fn is_one_tree(&self) -> bool {
        self.trees.len() == 1 || self.scale.is_some()
    }

    /// Empty if no tree was measured.
    pub(super) fn first_tree(&self, first: TaxonId) -> EdgeMap {
        let mut found = EdgeMap::default();
        self.for_each_tree(first, 1, |edges| found.clone_from(edges));
        found
    }

    /// Visits up to `most` trees, with their support values as shares. `first` is the first of the
    /// gene's taxa.
    pub(super) fn for_each_tree(
        &self,
        first: TaxonId,
        most: usize,
        mut visit: impl FnMut(&EdgeMap),
    ) {
        let (mut edges, mut stack, mut sides) = (EdgeMap::default(), Vec::new(), Vec::new());
        for &(tree, numbers) in self.trees.iter().take(most) {
            stack.clear();
            sides.clear();
            for token in &tree.tokens {
                let side = match token.node() {
                    Node::Leaf(own) => numbers[own.index()].map_or((0, false), |taxon| {
                        (leaf_key(taxon.index()), taxon == first)
                    }),
                    Node::Join(children) => (stack.drain(stack.len() - children..))
                        .fold((0, false), |a, b: (u64, bool)| (a.0 ^ b.0, a.1 | b.1)),
                };
                stack.push(side);
                sides.push(side);
            }
            let (everyone, _) = stack[0];
            edges.clear();
            for (&(key, has_first), &edge) in sides.iter().zip(&tree.edges) {
                let key = if has_first { key ^ everyone } else { key };
                let support = edge.support.and_then(|value| self.scale?.share(value));
                let edge = Measures { support, ..edge };
                if key != 0 {
                    let entry = edges.entry(key);
                    entry.and_modify(|e| *e = e.joined(edge)).or_insert(edge);
                }
            }
            visit(&edges);
        }
    }
}

/// The exclusive or of the keys of the taxa below each inner edge, in postfix order. The code is a
/// taxon and then the tree that hangs from it.
pub(crate) fn split_keys(code: &[Token], leaf_key: impl Fn(usize) -> u64) -> Vec<u64> {
    let room = || Vec::with_capacity(code.len() / 2);
    let (mut stack, mut keys) = (room(), room());
    for token in code {
        let key = match token.node() {
            Node::Leaf(taxon) => leaf_key(taxon.index()),
            Node::Join(children) => {
                let below = stack.drain(stack.len() - children..);
                let key = below.fold(0, |key, own| key ^ own);
                keys.push(key);
                key
            }
        };
        stack.push(key);
    }
    keys.pop();
    keys
}
