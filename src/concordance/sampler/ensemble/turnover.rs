//! Births and deaths of single clusters. They need no survey, and so reach what it has missed.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use crate::concordance::sampler::field::{Field, Fit};
use crate::concordance::sampler::pack::{Dice, Team, all, choose};
use crate::concordance::sampler::survey::Candidate as Birth;
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// How often in a round a topology tries to become a cluster: one of the likely state, one that has
/// seemed or proved able to, one that seems hopeless, and any other.
const PRESENT_RATE: f32 = 1.0 / 24.0;
const HOPEFUL_RATE: f32 = 1.0 / 8.0;
const HOPELESS_RATE: f32 = 1.0 / 512.0;
const USUAL_RATE: f32 = 1.0 / 64.0;
/// A topology seems so by its log odds in the likely state.
const HOPEFUL_LN_ODDS: f64 = -8.0;
const HOPELESS_LN_ODDS: f64 = -14.0;

#[derive(Serialize, Deserialize)]
pub struct Turnover(Vec<Candidate>);

#[derive(Serialize, Deserialize)]
struct Candidate {
    topology: TopologyId,
    weights: LnWeights,
    birth_rate: f32,
    death_rate: f32,
}

impl Turnover {
    /// `field` is a likely state.
    pub fn new(catalogue: &Catalogue, field: &Field, prior: &Prior) -> Self {
        let candidate = |topology| {
            let mean = field.weight(topology);
            let (fit, birth_rate, death_rate) = if mean > 0.0 {
                let shape = (mean / 2.0).max(1.0);
                (Fit { mean, shape }, PRESENT_RATE, PRESENT_RATE)
            } else {
                let birth = Birth::new(catalogue, field, topology, true);
                let birth_rate = match birth.ln_score + prior.ln_mass {
                    HOPEFUL_LN_ODDS.. => HOPEFUL_RATE,
                    ..HOPELESS_LN_ODDS => HOPELESS_RATE,
                    _ => USUAL_RATE,
                };
                (birth.fit, birth_rate, 1.0)
            };
            Candidate {
                topology,
                weights: fit.into(),
                birth_rate,
                death_rate,
            }
        };
        Self(catalogue.supported().map(candidate).collect())
    }

    /// Roughly what a sweep costs, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        let of_birth = |topology| (100 + 5 * catalogue.supporters(topology).len()) as f32;
        let costs = self
            .0
            .iter()
            .map(|c| 2.0 + c.birth_rate * of_birth(c.topology));
        costs.map(f64::from).sum()
    }

    /// Gives each topology a chance of a birth or a death in every replica.
    #[simd]
    pub fn sweep<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) {
        for candidate in &mut self.0 {
            let (topology, draw) = (candidate.topology, rng.random::<f32>());
            let holders = replicas.holders(topology);
            let founders = if draw < candidate.birth_rate {
                !holders
            } else {
                0
            };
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
                (leavers, candidate.death_rate / candidate.birth_rate),
                catalogue,
                replicas,
                dice,
            );
            // This happens once at most for each topology.
            if replicas.last_step.0 != 0 && candidate.birth_rate < PRESENT_RATE {
                candidate.birth_rate = HOPEFUL_RATE;
            }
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
