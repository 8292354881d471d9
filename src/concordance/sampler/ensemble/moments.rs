//! How each topology has gone with the quantity whose error the timetable minimises.
//!
//! That is the number of trees, plus a little for each cluster, with a random sign. The second part
//! stands in for the factors, so that modes with equal numbers of trees are not neglected.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};

use super::kinds::Kind;
use super::replicas::Replicas;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::pack::{Pack, REPLICAS, Team, all, mask, only};
use crate::mcmc::leaf_key;

/// A cluster with this many supporters or more counts in full.
const LARGE_CLUSTER: usize = 40;

/// Sums over all replicas and rounds so far.
#[derive(Default, Serialize, Deserialize)]
pub struct Moments {
    /// What a large cluster adds or takes away.
    factor_weight: f32,
    /// The quantity is summed less its first value, which keeps the squares small.
    origin: Option<f32>,
    /// The number of states seen, and the sums of the quantity and of its square.
    states: f64,
    sum: f64,
    squares: f64,
    /// By kind: the first two of these, over the states that held it.
    holding: Vec<[f64; 2]>,
}

impl Moments {
    pub fn new(factor_weight: f32) -> Self {
        Self {
            factor_weight,
            ..Self::default()
        }
    }

    #[simd]
    pub fn see<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        (replicas, kinds): (&Replicas, &[(Kind, Team)]),
        trees: Pack,
    ) {
        let mut values = trees.load(simd);
        for (&topology, &(kind, holders)) in replicas.held.members().iter().zip(kinds) {
            let supporters = catalogue.supporters(topology).len().min(LARGE_CLUSTER);
            let sign = (leaf_key(kind.index()) & 2) as f32 - 1.0;
            let part = sign * self.factor_weight * supporters as f32 / LARGE_CLUSTER as f32;
            values += only(mask(simd, holders), all(simd, part));
        }
        values -= *self.origin.get_or_insert(values[0]);
        self.states += REPLICAS as f64;
        self.sum += f64::from(values.reduce_sum());
        self.squares += f64::from((values * values).reduce_sum());
        for &(kind, holders) in kinds {
            if self.holding.len() <= kind.index() {
                self.holding.resize(kind.index() + 1, [0.0; 2]);
            }
            let [states, sum] = &mut self.holding[kind.index()];
            *states += f64::from(holders.count_ones());
            *sum += f64::from(only(mask(simd, holders), values).reduce_sum());
        }
    }

    pub fn variance(&self) -> f64 {
        self.squares / self.states - (self.sum / self.states).powi(2)
    }

    /// The share of the states that held a kind.
    pub fn share(&self, kind: Kind) -> f64 {
        self.holding.get(kind.index()).map_or(0.0, |sums| sums[0]) / self.states
    }

    /// The variance of a kind's indicator, and its covariance with the quantity.
    pub fn of(&self, kind: Kind) -> (f64, f64) {
        let sum = self.holding.get(kind.index()).map_or(0.0, |sums| sums[1]);
        let share = self.share(kind);
        // A state can hold two trees of one kind.
        let variance = share * (1.0 - share).max(0.0);
        (variance, (sum - share * self.sum) / self.states)
    }
}
