//! Replicas that have reached a rare state by a long way round, and would be as long in leaving it.

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::replicas::Replicas;
use crate::concordance::sampler::pack::{REPLICAS, Team};
use crate::posterior::TopologyId;

/// A replica lingers if it holds a topology for this many rounds in a row,
const PATIENCE: u32 = 12;
/// and the topology is in a smaller share of all states than this.
const RARE: f64 = 0.1;
/// Each topology is reported at most this often while the number of rounds doubles, so the sampler
/// changes ever more seldom.
const MOST_REPORTS: u8 = 2;
const FIRST_RENEWAL: u32 = 64;
const MOST_AT_ONCE: usize = 4;

#[derive(Serialize, Deserialize)]
pub struct Stragglers {
    /// Rare topologies, with the replicas that have held them since the watch began.
    watched: Vec<(TopologyId, Team)>,
    rounds: u32,
    /// By listed topology.
    reports: Vec<u8>,
}

impl Stragglers {
    pub fn new(topologies: usize) -> Self {
        Self {
            watched: Vec::new(),
            rounds: 0,
            reports: vec![0; topologies],
        }
    }

    /// Call this after every round. At times it gives replicas, each with the topologies on which
    /// it lingers.
    pub fn watch(
        &mut self,
        replicas: &Replicas,
        moments: &Moments,
    ) -> Vec<(usize, Vec<TopologyId>)> {
        self.watched.retain_mut(|(topology, holders)| {
            *holders &= replicas.holders(*topology);
            *holders != 0
        });
        self.rounds += 1;
        if self.rounds.is_power_of_two() && self.rounds >= FIRST_RENEWAL {
            self.reports.fill(0);
        }
        if !self.rounds.is_multiple_of(PATIENCE) {
            return Vec::new();
        }
        let mut found = Vec::new();
        while !self.watched.is_empty() && found.len() < MOST_AT_ONCE {
            let holds =
                |replica: usize| move |entry: &(TopologyId, Team)| entry.1 >> replica & 1 == 1;
            let lingering =
                |&replica: &usize| self.watched.iter().copied().filter(holds(replica)).count();
            let replica = (0..REPLICAS).max_by_key(lingering).unwrap_or_default();
            let held = self.watched.extract_if(.., |entry| holds(replica)(entry));
            let held: Vec<TopologyId> = held.map(|entry| entry.0).collect();
            held.iter()
                .for_each(|topology| self.reports[topology.index()] += 1);
            found.push((replica, held));
        }
        let is_of_interest = |topology: &&TopologyId| {
            let reports = self.reports.get(topology.index());
            reports.is_some_and(|&reports| reports < MOST_REPORTS)
                && moments.share(**topology) < RARE
        };
        let held = replicas.held.members().iter().filter(is_of_interest);
        self.watched = held
            .map(|&topology| (topology, replicas.holders(topology)))
            .collect();
        found
    }
}
