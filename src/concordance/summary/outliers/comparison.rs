//! How well one gene fits the others, as it is or with labels permuted.

use rustc_hash::FxHashMap;

use super::peers::Peers;
use super::view::{Key, Keys, Renaming, Tree, View, tree_key};
use crate::tree::TaxonId;

/// A smaller number of genes is what rounding leaves when a gene's own share is taken away.
const RESIDUE: f64 = 1e-9;

/// A gene beside one cohort of other genes, on the taxa that they share.
pub(super) struct Comparison<'a> {
    pub view: View<'a>,
    peers: &'a Peers<'a>,
    /// The gene's shares of its trees, if it was pooled with the peers and must be left out.
    own_trees: Option<FxHashMap<Key, f64>>,
}

impl<'a> Comparison<'a> {
    /// `None` when the cohort has no other gene.
    pub fn new(keys: &'a Keys<'a>, peers: &'a Peers<'a>, gene: usize) -> Option<Self> {
        (peers.genes != [gene]).then(|| {
            let view = View::new(keys, gene, &peers.taxa);
            let trees = view.trees.iter().map(|tree| (tree.key, tree.share));
            let is_pooled = peers.genes.binary_search(&gene).is_ok();
            Self {
                own_trees: is_pooled.then(|| trees.collect()),
                view,
                peers,
            }
        })
    }

    /// One for each cohort that has another gene.
    pub fn all(keys: &'a Keys<'a>, peers: &'a [Peers<'a>], gene: usize) -> Vec<Self> {
        let compare = |peers| Self::new(keys, peers, gene);
        peers.iter().filter_map(compare).collect()
    }

    fn other_genes(&self) -> f64 {
        (self.peers.genes.len() - usize::from(self.own_trees.is_some())) as f64
    }

    /// The expected number of other genes that have a split.
    pub fn with_split(&self, key: Key) -> f64 {
        others(&self.peers.splits, key, || {
            (self.own_trees.as_ref()).map_or(0.0, |_| self.view.share_of(key))
        })
    }

    /// The expected number of other genes that have a tree. For a tree with polytomies it is the
    /// number that have its rarest split, which bounds the number that resolve it.
    pub fn with_tree(&self, tree: &Tree, renaming: &Renaming) -> f64 {
        let members = self.view.members(tree);
        let splits = members.map(|position| self.view.key(&self.view.splits[position], renaming));
        if !tree.is_resolved {
            let counts = splits.map(|key| self.with_split(key));
            return counts.fold(self.other_genes(), f64::min);
        }
        let key = match renaming {
            [] => tree.key,
            _ => tree_key(splits),
        };
        others(&self.peers.trees, key, || {
            let own = self.own_trees.as_ref().and_then(|trees| trees.get(&key));
            own.copied().unwrap_or(0.0)
        })
    }

    /// The expected number of other genes that have the same tree as this one.
    pub fn sharing_genes(&self, renaming: &Renaming) -> f64 {
        let trees = self.view.trees.iter();
        trees
            .map(|tree| tree.share * self.with_tree(tree, renaming))
            .sum()
    }

    /// Whether another gene could have this tree with other labels.
    pub fn has_shape(&self, tree: &Tree) -> bool {
        let own = || {
            let alike = (self.view.trees.iter()).filter(|own| own.shape == tree.shape);
            (self.own_trees.as_ref()).map_or(0.0, |_| alike.map(|own| own.share).sum())
        };
        !tree.is_resolved || others(&self.peers.shapes, tree.shape, own) > 0.0
    }
}

fn others(counts: &FxHashMap<Key, f64>, key: Key, own: impl FnOnce() -> f64) -> f64 {
    let count = counts.get(&key).map(|count| count - own());
    count.filter(|&count| count > RESIDUE).unwrap_or(0.0)
}

/// Of the other genes that could have a split or tree, how many do.
#[derive(Clone, Copy, Default)]
struct Support {
    having: f64,
    able: f64,
}

impl Support {
    fn add(&mut self, having: f64, able: f64) {
        self.having += having;
        self.able += able;
    }

    /// ln((k + ½) / (m + 1)) for k genes of m: the chance that one more gene has it, under
    /// Jeffreys' prior.
    fn ln_chance(self) -> f64 {
        ((self.having + 0.5) / (self.able + 1.0)).ln()
    }
}

/// Means over the gene's own trees.
pub(super) struct Fit {
    /// √(T S), where T is the chance that another gene has the same tree, and S is the geometric
    /// mean of the chances that it has each split.
    pub agreement: f64,
    pub split_agreement: f64,
    pub sharing_genes: f64,
    /// The sum of the log chances of a tree's splits.
    pub ln_splits: f64,
    pub other_genes: f64,
}

/// The fit to the genes that have the taxa `needed`, which must include all that are renamed.
/// `None` when no other gene can have or lack any split of this one.
pub(super) fn fit(
    comparisons: &[Comparison],
    needed: &[TaxonId],
    renaming: &Renaming,
) -> Option<Fit> {
    let gene = &comparisons.first()?.view;
    let mut splits = vec![Support::default(); gene.uncut.len()];
    let mut tree = Support::default();
    for comparison in comparisons {
        let (view, able) = (&comparison.view, comparison.other_genes());
        if !needed.iter().all(|&taxon| view.taxa.contains(taxon)) {
            continue;
        }
        tree.add(comparison.sharing_genes(renaming), able);
        for (support, uncut) in splits.iter_mut().zip(&view.uncut) {
            if let Some(position) = uncut.split {
                let key = view.key(&view.splits[position], renaming);
                support.add(comparison.with_split(key), able);
            }
        }
    }

    let (mut split_count, mut shared, mut ln_splits) = (0.0, 0.0, 0.0);
    for (support, uncut) in splits.iter().zip(&gene.uncut) {
        if support.able > 0.0 {
            split_count += uncut.share;
            shared += uncut.share * support.having / support.able;
            ln_splits += uncut.share * support.ln_chance();
        }
    }
    (split_count > 0.0).then(|| Fit {
        agreement: f64::midpoint(tree.ln_chance(), ln_splits / split_count).exp(),
        split_agreement: shared / split_count,
        sharing_genes: tree.having,
        ln_splits,
        other_genes: tree.able,
    })
}

/// So that the order of a sum cannot break a tie.
pub(super) fn rounded(value: f64) -> f64 {
    (value * 1e9).round() / 1e9
}
