//! What is kept of one state of a chain.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::target::{Part, Target};
use crate::likelihood::{Branch, WholeTree};
use crate::tree::{Canonicaliser, Token, Topology};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// Counted from the end of the warm-up.
    pub cycle: u64,
    /// The same for the same topology. See [`Self::branches`].
    pub(super) tokens: Box<[Token]>,
    pub(super) lengths: Box<[f32]>,
    pub ln_likelihood: f64,
    /// Up to a constant, with the model's parameters on a log scale and the edges' mean integrated out.
    pub ln_prior: f64,
    pub tree_length: f64,
    /// If it is estimated.
    pub edge_mean: Option<f64>,
    pub parts: SmallVec<[Part; 1]>,
}

impl Sample {
    /// The tree in postfix order. Its root is the node beside the first taxon, and has length 0.
    pub fn branches(&self) -> impl Iterator<Item = Branch> + '_ {
        (self.tokens.iter().zip(&self.lengths)).map(|(&token, &length)| Branch {
            token,
            length: length.into(),
        })
    }

    pub fn inner_edges(&self, taxa: usize) -> usize {
        self.tokens.len() - taxa - 1
    }

    pub fn topology(&self) -> Topology {
        Canonicaliser::default().canonical(&self.tokens).to_owned()
    }

    /// Keeps three digits of each length, which is far finer than its posterior and takes a third
    /// off a file of trees. The other numbers become those of the rounded tree.
    pub(super) fn round(&mut self, target: &Target, space: &mut WholeTree) {
        for length in &mut self.lengths {
            *length = format!("{length:.2e}").parse().unwrap_or(*length);
        }
        let tree = Vec::from_iter(self.branches());
        let ln_lengths = |total| target.edges.ln_kernel(tree.len() - 1, total);
        let total = tree.iter().map(|branch| branch.length).sum();
        self.ln_prior += ln_lengths(total) - ln_lengths(self.tree_length);
        self.tree_length = total;
        let parts = self.parts.iter().zip(&target.data.parts);
        let parts = parts.map(|(own, sites)| space.ln_likelihood(&tree, &target.model(own), sites));
        self.ln_likelihood = parts.sum();
    }
}
