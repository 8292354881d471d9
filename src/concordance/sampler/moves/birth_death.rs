//! A cluster that appears or goes in one step, taking its genes from any others or handing them back.

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::concordance::sampler::catalogue::Reach;
use crate::concordance::sampler::weighted::WeightProposal;
use crate::concordance::sampler::{Catalogue, Weighted};
use crate::mcmc::Random;

pub fn birth_or_death(
    catalogue: &mut Catalogue,
    reach: Reach,
    state: &mut Weighted,
    rng: &mut Random,
) {
    if rng.random() {
        birth(catalogue, reach, state, rng);
    } else {
        death(catalogue, reach, state, rng);
    }
}

fn birth(catalogue: &mut Catalogue, reach: Reach, state: &mut Weighted, rng: &mut Random) {
    let topology = catalogue.draw_for_birth(reach, rng);
    state.make_room(catalogue);
    if state.field().has(topology) {
        return;
    }
    let proposal = WeightProposal::new(state.field().fit(catalogue.column(topology)));
    let weight = proposal.draw(rng);
    state.withdraw(catalogue, &[]);
    state.offer(catalogue, topology, weight);
    let ln_choices =
        (state.field().clusters().len() as f64).ln() + catalogue.ln_birth_chance(reach, topology);
    state.settle(catalogue, -ln_choices - proposal.ln_density(weight), rng);
}

fn death(catalogue: &Catalogue, reach: Reach, state: &mut Weighted, rng: &mut Random) {
    let clusters = state.field().clusters();
    let (&topology, count) = (
        clusters.choose(rng).expect("a map has a cluster"),
        clusters.len(),
    );
    if state.field().sole_cluster(state.anchor(topology)).is_some() {
        return;
    }
    let weight = state.weight(topology);
    state.withdraw(catalogue, &[topology]);
    if state.field().ln_change() == f64::NEG_INFINITY {
        return state.abandon();
    }
    let proposal = WeightProposal::new(state.field().fit(catalogue.column(topology)));
    let ln_choices = (count as f64).ln() + catalogue.ln_birth_chance(reach, topology);
    state.settle(catalogue, ln_choices + proposal.ln_density(weight), rng);
}
