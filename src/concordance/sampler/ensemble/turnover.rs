//! Births and deaths of single clusters. They need no survey, and so reach what it has missed.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::{Field, Fit};
use crate::concordance::sampler::pack::{Dice, Team, all, choose};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// How often in a round each topology tries to become a cluster.
pub const BIRTH_RATE: f32 = 1.0 / 24.0;

#[derive(Serialize, Deserialize)]
pub struct Turnover(Vec<Candidate>);

#[derive(Serialize, Deserialize)]
struct Candidate {
    topology: TopologyId,
    weights: LnWeights,
    death_rate: f32,
}

impl Turnover {
    /// `field` is a likely state.
    pub fn new(catalogue: &Catalogue, field: &Field) -> Self {
        let candidate = |topology| {
            let mean = field.weight(topology);
            let (fit, death_rate) = if mean > 0.0 {
                let shape = (mean / 2.0).max(1.0);
                (Fit { mean, shape }, BIRTH_RATE)
            } else {
                (field.fit(catalogue.column(topology)), 1.0)
            };
            Candidate {
                topology,
                weights: fit.into(),
                death_rate,
            }
        };
        Self(catalogue.supported().map(candidate).collect())
    }

    /// Gives each topology a chance of a birth or a death in every replica.
    #[simd]
    pub fn sweep<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) {
        for candidate in &self.0 {
            let (topology, draw) = (candidate.topology, rng.random::<f32>());
            let holders = replicas.holders(topology);
            let founders = if draw < BIRTH_RATE { !holders } else { 0 };
            let leavers = match holders != 0 && draw < candidate.death_rate {
                true => without_dependants(simd, catalogue, replicas, topology),
                false => 0,
            };
            if founders | leavers == 0 {
                continue;
            }
            let mut proposal = Proposal::new(simd, founders | leavers);
            let (source, zero) = (candidate.weights.for_all(simd), all(simd, 0.0));
            if leavers != 0 {
                proposal.give_up(leavers, replicas.weights(simd, topology), source);
            }
            let weights = proposal.draw(founders, source, dice);
            replicas.set(
                topology,
                founders | leavers,
                choose(founders, weights, zero),
            );
            proposal.settle_single(
                (leavers, candidate.death_rate / BIRTH_RATE),
                catalogue,
                replicas,
                dice,
            );
        }
    }
}

/// The replicas that hold a cluster and could house all its genes elsewhere.
#[inline(always)]
pub fn without_dependants<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    replicas: &Replicas,
    topology: TopologyId,
) -> Team {
    let mut free = replicas.holders(topology);
    for &(gene, _) in catalogue.supporters(topology).iter().rev() {
        free &= !replicas.dependent(simd, gene as usize);
        if free == 0 {
            break;
        }
    }
    free
}
