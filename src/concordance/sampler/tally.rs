//! How many genes had each split and topology in the maps that a run visited. Recording costs work
//! only for clusters whose size has changed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Catalogue;
use super::cluster_tally::ClusterTally;
use super::replica_tally::{ReplicaSums, ReplicaTally};
use crate::concordance::CountDistribution;
use crate::posterior::{SplitId, TopologyId};
use crate::tree::TaxonSet;

/// When there are this many batches, neighbours are joined.
pub(super) const MOST_BATCHES: usize = 64;
/// Partial trees give rise to splits without end. Past this many, those with a mean factor below
/// [`NEGLIGIBLE`] are forgotten, which lowers no mean by more than that.
const MOST_TRACKS: usize = 60_000;
const NEGLIGIBLE: f64 = 5e-4;
/// The replicas' sums for a topology leave out this share of all genes.
const SLIGHT_SHARE: f64 = 1e-3;

/// The spacing of a costly record that grows with the number of `stretches` done: 1, 2, 4, 4, 8 and so on.
pub(super) fn thinning(stretches: u64) -> u64 {
    (stretches + 1).next_power_of_two()
}

/// For how many records each count was held.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Histogram {
    pub first: usize,
    pub records: SmallVec<[u64; 2]>,
}

impl Histogram {
    pub fn add(&mut self, count: usize, records: u64) {
        if self.records.is_empty() {
            self.first = count;
        } else if count < self.first {
            let room = std::iter::repeat_n(0, self.first - count);
            self.records.insert_many(0, room);
            self.first = count;
        }
        if self.records.len() <= count - self.first {
            self.records.resize(count - self.first + 1, 0);
        }
        self.records[count - self.first] += records;
    }

    pub fn merge(&mut self, other: &Self) {
        for (count, records) in other.iter().filter(|&(_, records)| records > 0) {
            self.add(count, records);
        }
    }

    pub fn held(&self, count: usize) -> u64 {
        let position = count.checked_sub(self.first);
        position
            .and_then(|at| self.records.get(at))
            .map_or(0, |&held| held)
    }

    pub fn distribution(&self) -> CountDistribution {
        let weights: Vec<f64> = self.records.iter().map(|&held| held as f64).collect();
        CountDistribution::new(self.first, &weights)
    }

    /// The sum of the counts over all records.
    pub fn total(&self) -> f64 {
        self.iter()
            .map(|(count, held)| count as f64 * held as f64)
            .sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        (self.first..).zip(self.records.iter().copied())
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Track {
    feature: u64,
    /// The record at which tracking began.
    start: u64,
    count: u32,
    /// The record from which the count has held.
    since: u64,
    batch_sum: u64,
    /// Positive counts only; the other records had none.
    histogram: Histogram,
}

impl Track {
    fn catch_up(&mut self, now: u64) {
        let held = now - std::mem::replace(&mut self.since, now);
        if self.count > 0 && held > 0 {
            self.histogram.add(self.count as usize, held);
            self.batch_sum += held * u64::from(self.count);
        }
    }
}

/// The history of how many genes have each of some features, such as splits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Counts {
    positions: FxHashMap<u64, u32>,
    tracks: Vec<Track>,
    /// For each batch, the positions of the tracks with a positive sum, and those sums. Only errors
    /// come from these, so single precision will do.
    batches: Vec<Vec<(u32, f32)>>,
    /// Empty for chains.
    pub of_replicas: ReplicaSums,
}

impl Counts {
    /// Says whether the feature is new.
    fn change(&mut self, feature: u64, change: i32, now: u64) -> bool {
        let position = *self
            .positions
            .entry(feature)
            .or_insert(self.tracks.len() as u32) as usize;
        let is_new = position == self.tracks.len();
        if is_new {
            self.tracks.push(Track {
                feature,
                start: now,
                ..Track::default()
            });
        }
        let track = &mut self.tracks[position];
        track.catch_up(now);
        track.count = track.count.wrapping_add_signed(change);
        is_new
    }

    /// Forgets the absent features whose mean count, since they were first seen, is below `least`.
    fn forget_rare(&mut self, least: f64, now: u64) {
        let is_kept = |track: &Track| {
            track.count > 0 || track.histogram.total() >= least * (now - track.start) as f64
        };
        let mut next = 0..;
        let moves: Vec<Option<u32>> = self
            .tracks
            .iter()
            .map(|t| is_kept(t).then(|| next.next())?)
            .collect();
        self.tracks.retain(is_kept);
        self.positions = self
            .tracks
            .iter()
            .map(|track| track.feature)
            .zip(0..)
            .collect();
        (self.of_replicas).retain(|feature| self.positions.contains_key(&feature));
        for batch in &mut self.batches {
            *batch = batch
                .iter()
                .filter_map(|&(at, sum)| Some((moves[at as usize]?, sum)))
                .collect();
        }
    }

    fn catch_up(&mut self, now: u64) {
        self.tracks.iter_mut().for_each(|track| track.catch_up(now));
    }

    fn end_batch(&mut self, now: u64) {
        self.catch_up(now);
        let sums = self
            .tracks
            .iter_mut()
            .map(|track| std::mem::take(&mut track.batch_sum) as f32);
        let mut batch = Vec::from_iter((0..).zip(sums).filter(|&(_, sum)| sum > 0.0));
        batch.shrink_to_fit();
        self.batches.push(batch);
        if self.batches.len() == MOST_BATCHES {
            self.batches = self.batches.chunks(2).map(join_batches).collect();
        }
    }

    /// The features seen so far, with their histograms.
    pub fn histograms(&self) -> impl Iterator<Item = (u64, &Histogram)> {
        self.tracks
            .iter()
            .map(|track| (track.feature, &track.histogram))
    }

    /// The features seen so far, with their counts in the last map.
    pub fn current(&self) -> impl Iterator<Item = (u64, usize)> {
        let tracks = self.tracks.iter();
        tracks.map(|track| (track.feature, track.count as usize))
    }

    fn position(&self, feature: Option<u64>) -> Option<u32> {
        self.positions.get(&feature?).copied()
    }

    pub fn histogram(&self, feature: Option<u64>) -> Option<&Histogram> {
        Some(&self.tracks[self.position(feature)? as usize].histogram)
    }

    /// The sum of the feature's count over each whole batch.
    pub fn batch_sums(&self, feature: Option<u64>) -> impl Iterator<Item = f64> {
        let position = self.position(feature).unwrap_or(u32::MAX);
        self.batches.iter().map(move |batch| {
            let found = batch.binary_search_by_key(&position, |&(at, _)| at);
            found.map_or(0.0, |index| batch[index].1.into())
        })
    }
}

fn join_batches(pair: &[Vec<(u32, f32)>]) -> Vec<(u32, f32)> {
    let mut joined = pair.concat();
    joined.sort_by_key(|&(position, _)| position);
    joined.dedup_by(|later, earlier| {
        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0.0 };
        later.0 == earlier.0
    });
    joined.shrink_to_fit();
    joined
}

/// What one look changes in the table's splits. Hundreds of clusters can have the same one.
#[derive(Default)]
struct SplitChanges {
    /// By split.
    sums: Vec<i32>,
    /// Some are here twice.
    changed: Vec<SplitId>,
}

impl SplitChanges {
    fn add(&mut self, splits: &[SplitId], change: i32) {
        for &split in splits {
            if self.sums[split.index()] == 0 {
                self.changed.push(split);
            }
            self.sums[split.index()] += change;
        }
    }

    fn drain(&mut self) -> impl Iterator<Item = (SplitId, i32)> {
        let take = |split: SplitId| (split, std::mem::take(&mut self.sums[split.index()]));
        self.changed.drain(..).map(take).filter(|sum| sum.1 != 0)
    }
}

/// What the stop rule watches.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub records: u64,
    /// The length of a batch is 2 to this power.
    batch_doublings: u32,
    pub splits: Counts,
    pub topologies: Counts,
    pub cluster_counts: ClusterTally,
    /// Empty for chains.
    pub replicas: ReplicaTally,
    pub sides: FxHashMap<u64, TaxonSet>,
    /// The clusters of the last record; the catalogue must not forget them.
    pub last_clusters: Vec<(TopologyId, u32)>,
    /// By topology; all zero between two looks.
    #[serde(skip)]
    changes: Vec<i32>,
    #[serde(skip)]
    split_changes: SplitChanges,
    tracks_after_forgetting: usize,
}

impl Tally {
    pub fn batch_length(&self) -> u64 {
        1 << self.batch_doublings
    }

    /// Takes the clusters, with their sizes, that the next records will count.
    pub fn look_at(&mut self, catalogue: &Catalogue, clusters: &[(TopologyId, u32)]) {
        let (now, table) = (self.records, catalogue.table);
        self.changes.resize(catalogue.unmerged_capacity(), 0);
        self.split_changes.sums.resize(table.splits().len(), 0);
        for (clusters, sign) in [(&self.last_clusters[..], -1), (clusters, 1)] {
            for &(topology, size) in clusters {
                self.changes[topology.index()] += sign * size as i32;
            }
        }
        for &(topology, _) in self.last_clusters.iter().chain(clusters) {
            let change = std::mem::take(&mut self.changes[topology.index()]);
            if change != 0 {
                self.topologies.change(catalogue.key(topology), change, now);
                let Some(trees) = catalogue.full_trees() else {
                    let splits = table.splits_of(catalogue.table_topology(topology));
                    self.split_changes.add(splits, change);
                    continue;
                };
                let (tree, mut sides) = (trees.get(topology), None);
                for (at, &key) in tree.split_keys.iter().enumerate() {
                    if self.splits.change(key, change, now) {
                        let sides = sides.get_or_insert_with(|| tree.topology.as_ref().splits());
                        self.sides.insert(key, std::mem::take(&mut sides[at]));
                    }
                }
            }
        }
        for (split, change) in self.split_changes.drain() {
            if self.splits.change(split.0.into(), change, now) {
                (self.sides).insert(split.0.into(), table.splits()[split.index()].clone());
            }
        }
        if catalogue.full_trees().is_some()
            && self.track_count() > MOST_TRACKS + self.tracks_after_forgetting * 3 / 2
        {
            self.forget_rare(NEGLIGIBLE * catalogue.gene_count() as f64);
        }
        clusters.clone_into(&mut self.last_clusters);
    }

    /// Says which replica of an ensemble the last look was at.
    pub fn credit_to(&mut self, catalogue: &Catalogue, replica: usize) {
        let splits = self.splits.tracks.iter();
        (self.splits.of_replicas).add(replica, splits.map(|track| (track.feature, track.count)));
        // A large table has very many small clusters, and none of them could shift a factor.
        let slight = (SLIGHT_SHARE * catalogue.gene_count() as f64) as u32;
        let beyond_slight =
            |&(topology, size): &(_, u32)| (catalogue.key(topology), size.saturating_sub(slight));
        (self.topologies.of_replicas).add(replica, self.last_clusters.iter().map(beyond_slight));
    }

    /// Counts the map last looked at, and a round's numbers of clusters.
    pub fn record(&mut self, cluster_counts: &Histogram) {
        self.cluster_counts.record(cluster_counts);
        self.records += 1;
        if self.records.is_multiple_of(self.batch_length()) {
            self.splits.end_batch(self.records);
            self.topologies.end_batch(self.records);
            self.cluster_counts.end_batch();
            self.batch_doublings = (self.records / self.splits.batches.len() as u64).ilog2();
        }
    }

    /// Brings every total up to the last record. Call this before reading them.
    pub fn catch_up(&mut self) {
        self.splits.catch_up(self.records);
        self.topologies.catch_up(self.records);
    }

    fn track_count(&self) -> usize {
        self.splits.tracks.len() + self.topologies.tracks.len()
    }

    fn forget_rare(&mut self, least: f64) {
        self.splits.forget_rare(least, self.records);
        self.topologies.forget_rare(least, self.records);
        self.sides
            .retain(|key, _| self.splits.positions.contains_key(key));
        self.tracks_after_forgetting = self.track_count();
    }
}
