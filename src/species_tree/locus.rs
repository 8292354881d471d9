//! One locus: its data, and its part of a chain's state.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::genealogy::{Genealogy, assert_close};
use super::pruner::Pruner;
use crate::likelihood::{Branch, Model, ModelPrior, Patterns, Substitution, WholeTree};
use crate::mcmc::{Joint, Random, Step};

/// The data of a locus with two sequences or more.
pub(crate) struct Locus {
    pub patterns: Patterns,
    /// The species of each sequence.
    pub species: Vec<usize>,
    /// Its share of an autosomal locus's θ: a quarter for mitochondrial and Y loci.
    pub ploidy: f64,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub pruner: Pruner,
    branches: Vec<Branch>,
    whole_tree: WholeTree,
}

thread_local! {
    /// One for each thread rather than each locus, so memory hardly grows with the loci.
    pub(super) static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

impl Workspace {
    /// Computes the likelihood unless it is known.
    pub fn score(&mut self, gene: &mut Genealogy, model: &Model, patterns: &Patterns) -> f64 {
        let ln_likelihood = gene.ln_likelihood.unwrap_or_else(|| {
            gene.branches(&mut self.branches);
            self.whole_tree
                .ln_likelihood(&self.branches, model, patterns)
        });
        *gene.ln_likelihood.insert(ln_likelihood)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct LocusState {
    /// Its own stream, so that threads change nothing.
    pub rng: Random,
    pub gene: Genealogy,
    #[serde(skip)]
    pub proposed: Genealogy,
    pub prior: ModelPrior,
    /// The model's coordinates; under a relaxed clock, then the mean departure.
    pub point: Vec<f64>,
    pub substitution: Substitution,
    #[serde(skip)]
    pub model: Option<Box<Model>>,
    pub joint: Joint,
    /// For heights with lengths kept, heights with departures kept, and departures.
    pub steps: [Step; 3],
}

impl LocusState {
    pub fn new(gene: Genealogy, prior: ModelPrior, is_relaxed: bool, mut rng: Random) -> Self {
        let mut point = prior.start(&mut rng);
        let (substitution, _) = prior.at(&point).expect("priors within range");
        point.extend(is_relaxed.then_some(0.0));
        Self {
            rng,
            proposed: gene.clone(),
            gene,
            prior,
            joint: Joint::new(point.len()),
            point,
            substitution,
            model: None,
            steps: [Step::new(2.0); 3],
        }
    }

    /// How much the proposed gene tree raises the log-likelihood.
    pub fn gain(&mut self, locus: &Locus) -> f64 {
        let model = self
            .model
            .get_or_insert_with(|| Model::new(&self.substitution).into());
        WORKSPACE.with_borrow_mut(|space| {
            let present = space.score(&mut self.gene, model, &locus.patterns);
            space.score(&mut self.proposed, model, &locus.patterns) - present
        })
    }

    /// Panics unless the kept likelihood is that of the present tree and model.
    pub fn assert_scored(&self, locus: &Locus) {
        let (mut gene, model) = (self.gene.clone(), Model::new(&self.substitution));
        if let Some(kept) = gene.ln_likelihood.take() {
            let fresh =
                WORKSPACE.with_borrow_mut(|own| own.score(&mut gene, &model, &locus.patterns));
            // Near 0, a logarithm's error is not in proportion to it.
            assert_close(kept - 100.0, fresh - 100.0, "log-likelihood less 100");
        }
    }

    pub fn accept(&mut self) {
        std::mem::swap(&mut self.gene, &mut self.proposed);
    }
}
