//! What is kept of a chain's state.

use libm::{exp, log};
use serde::{Deserialize, Serialize};

use super::chain::Chain;
use super::prior::{DIVERSIFICATION, GENE_SPREAD, SPECIES_SPREAD, SPREAD_GROWTH, TURNOVER_ODDS};
use super::tally::Tallies;
use super::target::Target;
use crate::likelihood::Substitution;
use crate::tree::{Canonicaliser, RootedTree, Token};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// Counted from the end of the warm-up.
    pub cycle: u64,
    /// The species tree, in the order of its [`Self::topology`].
    pub nodes: Vec<SampledNode>,
    pub ln_likelihood: f64,
    /// The log density of the gene trees, given the species tree and its θs.
    pub ln_coalescent: f64,
    /// Of the species tree, its rates and the logarithms of the five below, less a constant.
    pub ln_prior: f64,
    pub diversification: Option<f64>,
    pub turnover: Option<f64>,
    pub species_spread: Option<f64>,
    pub gene_spread: Option<f64>,
    pub spread_growth: Option<f64>,
}

/// A node of the species tree, and the branch above it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SampledNode {
    pub token: Token,
    pub height: f64,
    /// `None` for a species of which no locus has two sequences, as the data then say nothing.
    pub theta: Option<f64>,
    /// `None` under a strict clock.
    pub rate: Option<f64>,
}

/// The loci in one state. These are large, so fewer are kept.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GeneTrees {
    pub cycle: u64,
    pub loci: Vec<SampledLocus>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SampledLocus {
    /// In postfix order, with heights on the species tree's scale. Leaves are the locus's sequences.
    pub nodes: Box<[(Token, f32)]>,
    pub rate: f64,
    pub substitution: Substitution,
}

impl Sample {
    pub fn topology(&self) -> RootedTree {
        let tokens: Vec<Token> = self.nodes.iter().map(|node| node.token).collect();
        RootedTree::new(&tokens, Some, &mut Canonicaliser::default())
    }
}

impl Chain {
    pub fn sample(&self, target: &Target, cycle: u64) -> Sample {
        let tree = &self.species.tree;
        let node = |node: usize| SampledNode {
            token: tree.token(node),
            height: tree.height(node),
            theta: (self.thetas.get(node).copied())
                .filter(|_| target.has_alleles.get(node) != Some(&false)),
            rate: (self.species.is_relaxed).then(|| exp(tree.nodes[node].own.ln_rate)),
        };
        let hyper = |index: usize| {
            target.priors.of_hyperparameters()[index].map(|_| exp(self.species.hyper[index]))
        };
        let ln_ploidies = target
            .loci
            .iter()
            .map(|l| (l.species.len() - 1) as f64 * log(l.ploidy));
        let mut tallies = Tallies::default();
        tallies.clear(&self.species);
        for (state, locus) in self.loci.iter().zip(&target.loci) {
            tallies.add((&state.gene, locus.ploidy), &self.species, |_, _| {});
        }
        let populations = tallies.seen(&self.species).zip(&self.thetas);
        let ln_coalescent = populations.map(|(seen, &theta)| seen.ln_density(theta));
        Sample {
            cycle,
            nodes: tree.canonical_order().into_iter().map(node).collect(),
            ln_coalescent: ln_coalescent.sum::<f64>() - ln_ploidies.sum::<f64>(),
            ln_likelihood: self.ln_likelihood(),
            ln_prior: self.species.ln_prior(&target.priors),
            diversification: hyper(DIVERSIFICATION),
            turnover: hyper(TURNOVER_ODDS).map(|odds| odds / (1.0 + odds)),
            species_spread: hyper(SPECIES_SPREAD),
            gene_spread: hyper(GENE_SPREAD),
            spread_growth: hyper(SPREAD_GROWTH),
        }
    }

    pub fn gene_trees(&self, cycle: u64) -> GeneTrees {
        let locus = |state: &super::locus::LocusState| {
            let tree = &state.gene.tree;
            let node = |node| (tree.token(node), tree.height(node) as f32);
            SampledLocus {
                nodes: tree.canonical_order().into_iter().map(node).collect(),
                rate: state.gene.rate,
                substitution: state.substitution,
            }
        };
        let loci = self.loci.iter().map(locus).collect();
        GeneTrees { cycle, loci }
    }
}
