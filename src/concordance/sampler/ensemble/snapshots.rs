//! States that the replicas have been in since the timetable was last tuned.

use serde::{Deserialize, Serialize};

use super::replicas::Replicas;
use crate::concordance::sampler::pack::REPLICAS;
use crate::posterior::TopologyId;

/// How often replicas are noted while the number of rounds doubles.
const MOST_SNAPSHOTS: usize = 8;
/// In rounds.
const LEAST_SPACING: usize = 4;

#[derive(Default, Serialize, Deserialize)]
pub struct Snapshots(Vec<Box<[(TopologyId, f32)]>>);

impl Snapshots {
    /// Call this after every round, with the number of rounds so far. No more states are noted at once
    /// than will be `wanted` in all.
    pub fn watch(&mut self, replicas: &Replicas, rounds: usize, wanted: usize) {
        if (rounds - 1).is_power_of_two() && rounds > 2 * LEAST_SPACING {
            self.0.clear();
        }
        let spacing = rounds.next_power_of_two() / (2 * MOST_SNAPSHOTS);
        if rounds.is_multiple_of(spacing.max(LEAST_SPACING)) {
            let compact = |(topology, weight): (_, f64)| (topology, weight as f32);
            let state = |replica| replicas.clusters(replica).map(compact).collect();
            let in_turn = (self.0.len()..).map(|noted| noted % REPLICAS);
            self.0.extend(in_turn.take(wanted.min(REPLICAS)).map(state));
        }
    }

    pub fn topologies(&self) -> impl Iterator<Item = TopologyId> {
        self.0.iter().flatten().map(|cluster| cluster.0)
    }

    /// Each state's weighted clusters.
    pub fn take(&mut self) -> Vec<Box<[(TopologyId, f32)]>> {
        std::mem::take(&mut self.0)
    }
}
