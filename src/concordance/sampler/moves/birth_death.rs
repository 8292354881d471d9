//! A cluster that appears or goes in one step, taking its genes from any others or handing them back.

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::concordance::sampler::weighted::WeightProposal;
use crate::concordance::sampler::{Catalogue, Weighted};
use crate::mcmc::Random;

pub fn birth_or_death(catalogue: &Catalogue, state: &mut Weighted, rng: &mut Random) {
    if rng.random() {
        birth(catalogue, state, rng);
    } else {
        death(catalogue, state, rng);
    }
}

fn birth(catalogue: &Catalogue, state: &mut Weighted, rng: &mut Random) {
    let topology = catalogue.draw(rng.random_range(0..catalogue.gene_count()), rng);
    if state.field().has(topology) {
        return;
    }
    let proposal = WeightProposal::new(state.field().fit(catalogue.column(topology)));
    let weight = proposal.draw(rng);
    state.withdraw(catalogue, &[]);
    state.offer(catalogue, topology, weight);
    let choices = state.field().clusters().len() as f64 * catalogue.popularity(topology);
    state.settle(catalogue, -choices.ln() - proposal.ln_density(weight), rng);
}

fn death(catalogue: &Catalogue, state: &mut Weighted, rng: &mut Random) {
    let clusters = state.field().clusters();
    let &topology = clusters.choose(rng).expect("a map has a cluster");
    let choices = clusters.len() as f64 * catalogue.popularity(topology);
    if state.field().sole_cluster(state.anchor(topology)).is_some() {
        return;
    }
    let weight = state.weight(topology);
    state.withdraw(catalogue, &[topology]);
    if state.field().ln_change() == f64::NEG_INFINITY {
        return state.abandon();
    }
    let proposal = WeightProposal::new(state.field().fit(catalogue.column(topology)));
    state.settle(catalogue, choices.ln() + proposal.ln_density(weight), rng);
}
