//! The data and the priors.

use serde::{Deserialize, Serialize};

use super::{Data, EdgePrior, Settings, TopologyPrior};
use crate::likelihood::{
    AMINO_ACIDS, Family, Frequencies, Model, ModelPrior, Modes, Patterns, Substitution,
};

/// Drawn in each cycle for each inner edge of a binary tree. Most are not worth trying.
const JUMPS: usize = 6;

/// The parameters of one part of the sites.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub substitution: Substitution,
    /// The rates have mean 1 over the gene's sites.
    pub rate: f64,
}

pub(super) struct Target<'a> {
    pub data: &'a Data,
    /// For each part of the sites, its share of them and the prior of its model.
    pub parts: Vec<(f64, ModelPrior)>,
    protein: Option<Box<Modes<AMINO_ACIDS>>>,
    pub edges: EdgePrior,
    /// Of one topology, by its number of inner edges.
    pub ln_topology: Vec<f64>,
    pub jumps: usize,
    /// The share of the moves other than guided regrafts that a cycle makes. In a large tree the
    /// topology is so much slower than the lengths and parameters that more would be wasted.
    pub effort: f64,
}

impl<'a> Target<'a> {
    pub fn new(data: &'a Data, settings: &Settings) -> Self {
        let part = |patterns: &Patterns| {
            let share = match data.parts.len() {
                1 => 1.0,
                _ => patterns.sites() as f64 / data.characters.sites as f64,
            };
            let prior = match data.is_protein() {
                // As under Jukes and Cantor, only the sites' rates have parameters.
                true => ModelPrior {
                    family: Family::Jc,
                    ..settings.model.clone()
                },
                false => settings.model.for_gene(patterns),
            };
            (share, prior)
        };
        let protein = data.is_protein().then(|| {
            let is_empirical = settings.model.frequencies == Frequencies::Empirical;
            let frequencies = is_empirical.then(|| data.parts[0].frequencies());
            Box::new(settings.replacements.modes(frequencies))
        });
        Self {
            data,
            parts: data.parts.iter().map(part).collect(),
            protein,
            effort: (20.0 / data.taxa() as f64).clamp(0.35, 1.0),
            edges: settings.edge_prior,
            ln_topology: settings.topology_prior.ln_probabilities(data.taxa()),
            jumps: match settings.topology_prior {
                TopologyPrior::Binary => 0,
                _ => JUMPS * (data.taxa() - 3),
            },
        }
    }

    pub fn model(&self, part: &Part) -> Model {
        let model = match &self.protein {
            Some(modes) => Model::of_protein(modes, &part.substitution),
            None => Model::new(&part.substitution),
        };
        model.at_rate(part.rate)
    }
}
