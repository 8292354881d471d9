//! One Markov chain: its state, and a cycle of all the moves.

use libm::{exp, log};
use serde::{Deserialize, Serialize};

use super::moves::{Experience, Mover, Scratch};
use super::tree::Tree;
use super::{EdgePrior, TopologyPrior, start};
use crate::likelihood::{Branch, Model, ModelPrior, Patterns, Substitution, WholeTree};
use crate::mcmc::{Joint, Random};
use crate::tree::{Canonicaliser, Token, Topology};

/// Drawn in each cycle for each inner edge of a binary tree. Most are not worth trying.
const JUMPS: usize = 6;

/// The data and the priors.
pub(super) struct Target<'a> {
    pub patterns: &'a Patterns,
    model: ModelPrior,
    edges: EdgePrior,
    /// Of one topology, by its number of inner edges.
    ln_topology: Vec<f64>,
    jumps: usize,
}

impl<'a> Target<'a> {
    pub fn new(
        patterns: &'a Patterns,
        model: &ModelPrior,
        edges: EdgePrior,
        topology: TopologyPrior,
    ) -> Self {
        Self {
            patterns,
            model: model.for_gene(patterns),
            edges,
            ln_topology: topology.ln_probabilities(patterns.taxa()),
            jumps: match topology {
                TopologyPrior::Binary => 0,
                _ => JUMPS * (patterns.taxa() - 3),
            },
        }
    }
}

#[derive(Default)]
pub(super) struct Workspace {
    scratch: Scratch,
    whole_tree: WholeTree,
}

/// A place on the ladder of coupled chains, and what has been learnt there.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rung {
    /// The power to which the likelihood is raised.
    pub heat: f64,
    pub is_tuning: bool,
    pub joint: Joint,
    experience: Experience,
}

/// What is kept of one state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// Counted from the end of the warm-up.
    pub cycle: u64,
    /// The same for the same topology. See [`Self::branches`].
    pub(super) tokens: Box<[Token]>,
    lengths: Box<[f32]>,
    pub ln_likelihood: f64,
    /// Up to a constant, with the model's parameters on a log scale and the edges' mean integrated out.
    pub ln_prior: f64,
    pub tree_length: f64,
    pub edge_mean: f64,
    pub substitution: Substitution,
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
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chain {
    tree: Tree,
    /// The model's coordinates, and then the logarithm of the tree's length.
    point: Vec<f64>,
    substitution: Substitution,
    edge_mean: f64,
    /// As the last cycle left it.
    pub ln_likelihood: f64,
}

impl Chain {
    pub fn new(target: &Target, rng: &mut Random) -> Self {
        let tree = start::tree(target.patterns, rng);
        let mut point = target.model.start(rng);
        let (substitution, _) = target.model.at(&point).expect("priors within range");
        let total: f64 = tree.edges().map(|edge| tree.length(edge)).sum();
        point.push(log(total));
        Self {
            edge_mean: target.edges.draw_mean(tree.edge_count(), total, rng),
            tree,
            point,
            substitution,
            ln_likelihood: 0.0,
        }
    }

    pub fn new_rung(&self) -> Rung {
        Rung {
            heat: 1.0,
            is_tuning: true,
            joint: Joint::new(self.point.len()),
            experience: Experience::default(),
        }
    }

    pub fn cycle(
        &mut self,
        target: &Target,
        rung: &mut Rung,
        space: &mut Workspace,
        rng: &mut Random,
    ) {
        self.move_tree(target, rung, space, rng);
        self.move_parameters(target, rung, space, rng);
    }

    fn move_tree(
        &mut self,
        target: &Target,
        rung: &mut Rung,
        space: &mut Workspace,
        rng: &mut Random,
    ) {
        let mut mover = Mover {
            tree: &mut self.tree,
            model: &Model::new(&self.substitution),
            patterns: target.patterns,
            heat: rung.heat,
            experience: &mut rung.experience,
            is_tuning: rung.is_tuning,
            edge_mean: self.edge_mean,
            scratch: &mut space.scratch,
            rng,
        };
        mover.begin();
        mover.tour();
        mover.regraft_some();
        (0..target.jumps).for_each(|_| mover.jump(&target.ln_topology));
    }

    /// Moves the model's parameters together with the tree's length, which they trade off against.
    fn move_parameters(
        &mut self,
        target: &Target,
        rung: &mut Rung,
        space: &mut Workspace,
        rng: &mut Random,
    ) {
        let (heat, is_tuning, proposal) = (rung.heat, rung.is_tuning, &mut rung.joint);
        let branches = self.tree.branches();
        let (edges, mut scaled) = (self.tree.edge_count(), branches.clone());
        let total: f64 = branches.iter().map(|branch| branch.length).sum();
        let last = self.point.len() - 1;
        self.point[last] = log(total);
        let mut evaluate = |point: &[f64]| {
            let (values, ln_prior) = target.model.at(&point[..last])?;
            let length = exp(point[last]);
            for (new, old) in scaled.iter_mut().zip(&branches) {
                new.length = old.length * (length / total);
            }
            let model = Model::new(&values);
            let ln_likelihood = space
                .whole_tree
                .ln_likelihood(&scaled, &model, target.patterns);
            // The last term is the Jacobian of scaling every edge.
            let ln_lengths = target.edges.ln_density(edges, length) + edges as f64 * point[last];
            Some((
                values,
                ln_likelihood,
                heat * ln_likelihood + ln_prior + ln_lengths,
            ))
        };
        // The more parameters, the rougher their fit.
        let leaps = last.saturating_sub(2).max(3);
        let mut present = evaluate(&self.point).expect("a state within the prior");
        proposal.update(
            &mut self.point,
            leaps,
            is_tuning,
            rng,
            &mut |point, test| {
                let accepted = evaluate(point).filter(|proposed| test(proposed.2 - present.2));
                accepted.map(|proposed| present = proposed).is_some()
            },
        );
        (self.substitution, self.ln_likelihood) = (present.0, present.1);
        let length = exp(self.point[last]);
        self.tree.scale(length / total);
        self.edge_mean = target.edges.draw_mean(edges, length, rng);
    }

    pub fn sample(&self, target: &Target, cycle: u64) -> Sample {
        let branches = self.tree.branches();
        let (ln_length, point) = self.point.split_last().expect("the tree's length");
        let ln_model = target.model.at(point).map_or(f64::NAN, |at| at.1);
        let ln_lengths = target
            .edges
            .ln_density(self.tree.edge_count(), exp(*ln_length));
        Sample {
            cycle,
            tokens: branches.iter().map(|branch| branch.token).collect(),
            lengths: branches.iter().map(|branch| branch.length as f32).collect(),
            ln_likelihood: self.ln_likelihood,
            ln_prior: ln_model + ln_lengths + target.ln_topology[self.tree.inner_edge_count()],
            tree_length: exp(*ln_length),
            edge_mean: self.edge_mean,
            substitution: self.substitution,
        }
    }
}
