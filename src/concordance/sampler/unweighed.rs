//! What the factors would be in modes that are too far away to be weighed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Catalogue;
use super::field::Field;

/// Such a mode may hold all of the posterior or none, and each is as far from a half.
const DOUBT: f64 = 0.5;

/// A number of genes for each split and each topology, by their keys.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct GeneCounts {
    splits: FxHashMap<u64, f64>,
    topologies: FxHashMap<u64, f64>,
}

impl GeneCounts {
    /// The numbers that are expected, given the clusters of `field`.
    pub fn of(catalogue: &Catalogue, field: &Field) -> Self {
        let mut counts = Self::default();
        for (topology, weight) in field.weighted_clusters() {
            let genes = weight * field.pull(catalogue.column(topology));
            counts.topologies.insert(catalogue.key(topology), genes);
            catalogue.for_each_split_key(topology, |key| {
                *counts.splits.entry(key).or_default() += genes;
            });
        }
        counts
    }

    fn maps(&self) -> [&FxHashMap<u64, f64>; 2] {
        [&self.splits, &self.topologies]
    }
}

/// The most by which any such mode would shift each count.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Unweighed {
    /// Whether there is such a mode, even one that would shift nothing.
    pub is_any: bool,
    shifts: GeneCounts,
}

impl Unweighed {
    pub fn add(&mut self, usual: &GeneCounts, rival: &GeneCounts) {
        self.is_any = true;
        let shifts = [&mut self.shifts.splits, &mut self.shifts.topologies];
        for ((shifts, usual), rival) in shifts.into_iter().zip(usual.maps()).zip(rival.maps()) {
            for &key in usual.keys().chain(rival.keys()) {
                let shift = shifts.entry(key).or_default();
                *shift = shift.max((count(usual, key) - count(rival, key)).abs());
            }
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        if other.is_any {
            self.add(&GeneCounts::default(), &other.shifts);
        }
    }

    /// In genes: the least error that a split's count can claim.
    pub fn split_error(&self, key: u64) -> f64 {
        DOUBT * count(&self.shifts.splits, key)
    }

    pub fn topology_error(&self, key: u64) -> f64 {
        DOUBT * count(&self.shifts.topologies, key)
    }
}

fn count(counts: &FxHashMap<u64, f64>, key: u64) -> f64 {
    counts.get(&key).copied().unwrap_or(0.0)
}
