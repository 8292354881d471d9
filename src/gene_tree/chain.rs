//! One Markov chain: its state, and a cycle of all the moves.

use libm::{exp, log};
use serde::{Deserialize, Serialize};

use super::messages::Process;
use super::moves::{Experience, Mover, Scratch};
use super::target::Target;
use super::tree::Tree;
use super::{Part, Sample, start};
use crate::likelihood::{Branch, ModelPrior, WholeTree};
use crate::mcmc::{Joint, Random};

pub(super) struct Workspace {
    /// The memory that partial likelihoods may take.
    bytes: usize,
    scratch: Scratch,
    whole_tree: WholeTree,
}

impl Workspace {
    pub fn new(bytes: usize) -> Self {
        Self {
            bytes,
            scratch: Scratch::default(),
            whole_tree: WholeTree::default(),
        }
    }
}

/// A place on the ladder of coupled chains, and what has been learnt there.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rung {
    /// Its own, so that threads change nothing.
    pub rng: Random,
    /// The power to which the likelihood is raised.
    pub heat: f64,
    pub is_tuning: bool,
    /// One for each part of the sites.
    pub joints: Vec<Joint>,
    experience: Experience,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chain {
    tree: Tree,
    parts: Vec<Part>,
    /// For each part, its model's coordinates, and then the logarithm of the tree's length at its rate.
    points: Vec<Vec<f64>>,
    /// As the last cycle left it.
    pub ln_likelihood: f64,
}

impl Chain {
    pub fn new(target: &Target, rng: &mut Random) -> Self {
        let tree = start::tree(target.data, rng);
        let start = |(_, prior): &(f64, ModelPrior)| {
            let mut point = prior.start(rng);
            let (substitution, _) = prior.at(&point).expect("priors within range");
            point.push(0.0);
            let rate = 1.0;
            (Part { substitution, rate }, point)
        };
        let (parts, points) = target.parts.iter().map(start).unzip();
        Self {
            tree,
            parts,
            points,
            ln_likelihood: 0.0,
        }
    }

    pub fn new_rung(&self, rng: Random) -> Rung {
        Rung {
            rng,
            heat: 1.0,
            is_tuning: true,
            joints: self
                .points
                .iter()
                .map(|own| Joint::new(own.len()))
                .collect(),
            experience: Experience::default(),
        }
    }

    pub fn cycle(&mut self, target: &Target, rung: &mut Rung, space: &mut Workspace) {
        self.move_tree(target, rung, space);
        let parts = 0..self.parts.len();
        let parts =
            parts.map(|part| self.move_parameters(part, target, rung, &mut space.whole_tree));
        self.ln_likelihood = parts.sum();
    }

    fn move_tree(&mut self, target: &Target, rung: &mut Rung, space: &mut Workspace) {
        let models = Vec::from_iter(self.parts.iter().map(|part| target.model(part)));
        let mut mover = Mover {
            tree: &mut self.tree,
            process: Process {
                data: target.data,
                models: &models,
            },
            heat: rung.heat,
            prior: target.edges,
            effort: target.effort,
            experience: &mut rung.experience,
            is_tuning: rung.is_tuning,
            scratch: &mut space.scratch,
            rng: &mut rung.rng,
        };
        mover.begin(space.bytes);
        mover.tour();
        (0..target.jumps).for_each(|_| mover.jump(&target.ln_topology));
    }

    /// Moves a part's parameters together with the tree's length at its rate, which they trade off
    /// against. The other parts keep their lengths, and so their likelihoods. Gives the part's own.
    fn move_parameters(
        &mut self,
        part: usize,
        target: &Target,
        rung: &mut Rung,
        space: &mut WholeTree,
    ) -> f64 {
        let (branches, edges) = (self.tree.branches(), self.tree.edge_count());
        let total: f64 = branches.iter().map(|branch: &Branch| branch.length).sum();
        let lengths = (self.parts.iter().zip(&target.parts))
            .map(|(own, (share, _))| share * own.rate * total);
        let others: f64 = (lengths
            .enumerate()
            .filter(|own| own.0 != part)
            .map(|own| own.1))
        .sum();
        let ((share, prior), point) = (&target.parts[part], &mut self.points[part]);
        let (last, parts, heat) = (point.len() - 1, self.parts.len() as f64, rung.heat);
        point[last] = log(self.parts[part].rate * total);
        let mut evaluate = |point: &[f64]| {
            let (substitution, ln_prior) = prior.at(&point[..last])?;
            let own = exp(point[last]);
            let (rate, length) = (own / total, others + share * own);
            let values = Part { substitution, rate };
            let ln_likelihood =
                space.ln_likelihood(&branches, &target.model(&values), &target.data.parts[part]);
            // With the Jacobian of scaling every edge. The parts' shares of the tree's length have a
            // flat Dirichlet prior, which in logarithms is their product.
            let ln_lengths = target.edges.ln_kernel(edges, length) + edges as f64 * log(length);
            let ln_shares = point[last] - parts * log(length);
            let ln_target = heat * ln_likelihood + ln_prior + ln_lengths + ln_shares;
            Some((values, ln_likelihood, ln_target))
        };
        // The more parameters, the rougher their fit.
        let effort = if rung.is_tuning { 1.0 } else { target.effort };
        let leaps = (last.saturating_sub(2).max(3) as f64 * effort).round() as usize;
        let mut present = evaluate(point).expect("a state within the prior");
        rung.joints[part].update(
            point,
            leaps,
            rung.is_tuning,
            &mut rung.rng,
            &mut |point, test| {
                let accepted = evaluate(point).filter(|proposed| test(proposed.2 - present.2));
                accepted.map(|proposed| present = proposed).is_some()
            },
        );
        let growth = (others + share * exp(point[last])) / total;
        self.parts[part] = present.0;
        self.parts.iter_mut().for_each(|own| own.rate /= growth);
        self.tree.scale(growth);
        present.1
    }

    pub fn sample(&self, target: &Target, cycle: u64, rng: &mut Random) -> Sample {
        let (branches, edges) = (self.tree.branches(), self.tree.edge_count());
        let tree_length = self.tree.length_without(None);
        let ln_model = |(point, (_, prior)): (&Vec<f64>, &(f64, ModelPrior))| {
            (prior.at(&point[..point.len() - 1])).map_or(f64::NAN, |at| at.1)
        };
        let ln_models: f64 = self.points.iter().zip(&target.parts).map(ln_model).sum();
        let ln_lengths = target.edges.ln_density(edges, tree_length);
        Sample {
            cycle,
            tokens: branches.iter().map(|branch| branch.token).collect(),
            lengths: branches.iter().map(|branch| branch.length as f32).collect(),
            ln_likelihood: self.ln_likelihood,
            ln_prior: ln_models + ln_lengths + target.ln_topology[self.tree.inner_edge_count()],
            tree_length,
            edge_mean: target.edges.draw_mean(edges, tree_length, rng),
            parts: self.parts[..].into(),
        }
    }
}
