//! One gene on its way into the table.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::evidence::{Evidence, Measured};
use super::quality::weight_of_one_tree;
use crate::mcmc::{stream, thin};
use crate::tree::{Topology, TopologyRef};

/// An abridged row has about so many leaves in all its topologies.
const ABRIDGED_LEAVES: usize = 4096;
const FEWEST_ABRIDGED: usize = 8;

pub(super) struct Row {
    pub name: String,
    pub trees: f64,
    /// Distinct topologies with positive weights, the heaviest first.
    pub weights: Vec<(Topology, f64)>,
    /// Set if the row was abridged: each topology's share of the whole sample.
    pub sampled_shares: Option<Vec<f64>>,
    pub evidence: Option<Evidence>,
    pub measures_digest: Option<u64>,
    /// The rest is of the whole sample. Each topology's hash, and whether it is full.
    pub fingerprints: Vec<(u64, bool)>,
    /// The full trees that display each partial one, in all.
    pub completions: f64,
    pub unsampled_mass: f64,
}

impl Row {
    /// For a table of so many `taxa`.
    pub fn new(name: String, trees: f64, mut weights: Vec<(Topology, f64)>, taxa: usize) -> Self {
        sort_by_weight(&mut weights);
        let topologies = || weights.iter().map(|row| row.0.as_ref());
        let is_full = |tree: &TopologyRef| tree.code().len() + 2 == 2 * taxa;
        let partial = topologies().filter(|tree| !is_full(tree));
        let one_tree = weight_of_one_tree(weights.iter().map(|row| row.1));
        let once = weights.iter().rev().take_while(|row| row.1 == one_tree);
        Self {
            fingerprints: (topologies().map(|t| (FxBuildHasher.hash_one(t), is_full(&t))))
                .collect(),
            completions: partial.map(|tree| tree.ln_completions(taxa).exp()).sum(),
            unsampled_mass: once.count() as f64 * one_tree / total(&weights),
            name,
            trees,
            weights,
            sampled_shares: None,
            evidence: None,
            measures_digest: None,
        }
    }

    /// A sample from under a clock also comes as it was drawn, since most of its prior can be divided
    /// out of its clades, with far less noise than out of its whole trees.
    pub fn add_evidence(
        &mut self,
        measured: &Measured,
        clock_sample: Option<Vec<(Topology, f64)>>,
    ) {
        let divided = Vec::from_iter(self.weights.iter().map(|row| (row.0.as_ref(), row.1)));
        let is_binary =
            |sample: &Vec<(Topology, f64)>| sample.iter().all(|own| own.0.as_ref().is_binary());
        self.evidence = Some(match clock_sample.filter(is_binary) {
            None => Evidence::new(&divided, measured, None),
            Some(mut sample) => {
                sort_by_weight(&mut sample);
                let sample = Vec::from_iter(sample.iter().map(|row| (row.0.as_ref(), row.1)));
                Evidence::new(&sample, measured, Some(&divided))
            }
        });
        self.measures_digest = Some(measured.digest());
    }

    /// Keeps the frequent topologies, and a few that stand for all the others.
    pub fn abridge(&mut self) {
        let taxa = self.weights[0].0.as_ref().leaves().count();
        let limit = (ABRIDGED_LEAVES / taxa).max(FEWEST_ABRIDGED);
        if self.weights.len() <= limit {
            return;
        }
        let total = total(&self.weights);
        let with_share = |(tree, weight)| ((tree, weight / total), weight);
        let mut kept = Vec::from_iter(self.weights.drain(..).map(with_share));
        thin(&mut kept, limit, &mut stream(0, 0));
        self.sampled_shares = Some(kept.iter().map(|((_, share), _)| *share).collect());
        self.weights = kept
            .into_iter()
            .map(|((t, _), weight)| (t, weight))
            .collect();
    }
}

/// The heaviest first, and ties in the order of their codes.
fn sort_by_weight(weights: &mut [(Topology, f64)]) {
    weights.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
}

fn total(weights: &[(Topology, f64)]) -> f64 {
    weights.iter().map(|row| row.1).sum()
}
