//! One locus: its data, and its part of a chain's state.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::genealogy::{Genealogy, assert_close};
use super::mapping::Mapper;
use super::prior::{Clock, Priors};
use super::pruner::Pruner;
use super::tally::Tallies;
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

impl Locus {
    pub(super) fn has_alleles(&self, species: usize) -> bool {
        self.species.iter().filter(|&&own| own == species).count() > 1
    }
}

/// A branch of a gene tree, and the time for which it shares a population with a pruned subtree.
pub(super) struct Partner {
    pub node: usize,
    pub from: f64,
    pub until: f64,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub pruner: Pruner,
    pub partners: Vec<Partner>,
    /// Of each node of the gene tree; see [`super::hazards`].
    pub hazards: Vec<f64>,
    pub tallies: Tallies,
    mapper: Mapper,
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
    /// Or the last tree accepted, while `gene` is edited in place.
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
    /// The other set of those, where maps have their own.
    pub spare_steps: [Step; 3],
    /// Over the plausible topologies, in each cycle of deep data.
    pub jump_sweeps: f64,
    pub sites: f64,
}

impl LocusState {
    pub fn new(gene: Genealogy, locus: &Locus, priors: &Priors, mut rng: Random) -> Self {
        let prior = priors.model.for_gene(&locus.patterns);
        let mut point = prior.start(&mut rng);
        let (substitution, _) = prior.at(&point).expect("priors within range");
        point.extend((priors.clock != Clock::Strict).then_some(0.0));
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
            spare_steps: [Step::new(2.0); 3],
            jump_sweeps: 4.0,
            sites: locus.patterns.sites() as f64,
        }
    }

    /// Half the sites vary, as a guess, and each says less the longer the tree is.
    pub fn gauge_information(&mut self, power: f64) {
        let gene = &mut self.gene;
        let length: f64 = gene.tree.edges().map(|own| gene.edge(own).length).sum();
        gene.information = 0.5 * power * self.sites / (1.0 + length);
    }

    pub fn take_model(&mut self) -> Box<Model> {
        (self.model.take()).unwrap_or_else(|| Model::new(&self.substitution).into())
    }

    /// Maps substitutions on the gene tree, if that can be done.
    pub fn map(&mut self, locus: &Locus) -> bool {
        let (gene, values, rng) = (&mut self.gene, &self.substitution, &mut self.rng);
        WORKSPACE.with_borrow_mut(|space| space.mapper.map(gene, values, &locus.patterns, rng))
    }

    /// Whether only the sequences can judge the proposed gene tree.
    pub fn needs_score(&self) -> bool {
        self.proposed.event_rate.is_none() && self.proposed.ln_likelihood.is_none()
    }

    /// How much the proposed gene tree raises the log-likelihood, beyond what mapped events show.
    pub fn gain(&mut self, locus: &Locus) -> f64 {
        if !self.needs_score() {
            return 0.0;
        }
        let model = self.take_model();
        let gain = WORKSPACE.with_borrow_mut(|space| {
            let present = space.score(&mut self.gene, &model, &locus.patterns);
            space.score(&mut self.proposed, &model, &locus.patterns) - present
        });
        self.model = Some(model);
        gain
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

    pub fn swap(&mut self) {
        std::mem::swap(&mut self.gene, &mut self.proposed);
    }
}
