//! Replicas that have reached a rare state by a long way round, and would be as long in leaving it.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::kinds::Kind;
use super::moments::Moments;
use crate::concordance::sampler::pack::{REPLICAS, Team};

/// A replica lingers if it holds a topology for this many rounds in a row,
const PATIENCE: u32 = 8;
/// and the topology is in a smaller share of all states than this.
const RARE: f64 = 0.2;
/// Each topology is reported at most this often while the number of rounds doubles, so the sampler
/// changes ever more seldom.
const MOST_REPORTS: u8 = 3;
const FIRST_RENEWAL: u32 = 64;

#[derive(Default, Serialize, Deserialize)]
pub struct Stragglers {
    /// Rare topologies, with the replicas that have held them since the watch began.
    watched: Vec<(Kind, Team)>,
    rounds: u32,
    reports: FxHashMap<Kind, u8>,
}

impl Stragglers {
    /// Call this after every round. At times it gives up to `most` replicas, each with the
    /// topologies on which it lingers.
    pub fn watch(
        &mut self,
        held: &[(Kind, Team)],
        moments: &Moments,
        most: usize,
    ) -> Vec<(usize, Vec<Kind>)> {
        let mut teams: FxHashMap<Kind, Team> = FxHashMap::default();
        for &(kind, holders) in held.iter().filter(|held| moments.share(held.0) < RARE) {
            *teams.entry(kind).or_default() |= holders;
        }
        self.watched.retain_mut(|(kind, holders)| {
            *holders &= teams.get(kind).unwrap_or(&0);
            *holders != 0
        });
        self.rounds += 1;
        if self.rounds.is_power_of_two() && self.rounds >= FIRST_RENEWAL {
            self.reports.clear();
        }
        if !self.rounds.is_multiple_of(PATIENCE) {
            return Vec::new();
        }
        let mut found = Vec::new();
        while !self.watched.is_empty() && found.len() < most {
            let holds = |replica: usize| move |entry: &(Kind, Team)| entry.1 >> replica & 1 == 1;
            let lingering =
                |&replica: &usize| self.watched.iter().copied().filter(holds(replica)).count();
            let replica = (0..REPLICAS).max_by_key(lingering).unwrap_or_default();
            let held = self.watched.extract_if(.., |entry| holds(replica)(entry));
            let held: Vec<Kind> = held.map(|entry| entry.0).collect();
            held.iter()
                .for_each(|&kind| *self.reports.entry(kind).or_default() += 1);
            found.push((replica, held));
        }
        teams.retain(|kind, _| self.reports.get(kind).is_none_or(|&n| n < MOST_REPORTS));
        let first_of_kind = |&(kind, _): &(Kind, Team)| teams.remove_entry(&kind);
        self.watched = held.iter().filter_map(first_of_kind).collect();
        found
    }
}
