//! How many genes had each split and topology in the maps that a run visited. Recording costs work
//! only for clusters whose size has changed.

use smallvec::SmallVec;

use super::{Catalogue, Map};
use crate::posterior::TopologyId;

/// When there are this many batches, neighbours are joined.
const MOST_BATCHES: usize = 64;
const UNTRACKED: u32 = u32::MAX;

/// For how many records each count was held.
#[derive(Clone, Debug, Default)]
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

    pub fn iter(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        (self.first..).zip(self.records.iter().copied())
    }
}

#[derive(Clone, Debug, Default)]
struct Track {
    feature: u32,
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
#[derive(Clone, Debug, Default)]
pub(super) struct Counts {
    /// By feature. Only features that have been seen get a track.
    positions: Vec<u32>,
    tracks: Vec<Track>,
    /// For each batch, the positions of the tracks with a positive sum, and those sums.
    batches: Vec<Vec<(u32, f64)>>,
}

impl Counts {
    fn change(&mut self, feature: usize, change: i32, now: u64) {
        if self.positions.len() <= feature {
            self.positions.resize(feature + 1, UNTRACKED);
        }
        if self.positions[feature] == UNTRACKED {
            self.positions[feature] = self.tracks.len() as u32;
            self.tracks.push(Track {
                feature: feature as u32,
                ..Track::default()
            });
        }
        let track = &mut self.tracks[self.positions[feature] as usize];
        track.catch_up(now);
        track.count = track.count.wrapping_add_signed(change);
    }

    fn catch_up(&mut self, now: u64) {
        self.tracks.iter_mut().for_each(|track| track.catch_up(now));
    }

    fn end_batch(&mut self, now: u64) {
        self.catch_up(now);
        let sums = self
            .tracks
            .iter_mut()
            .map(|track| std::mem::take(&mut track.batch_sum) as f64);
        self.batches
            .push((0..).zip(sums).filter(|&(_, sum)| sum > 0.0).collect());
        if self.batches.len() == MOST_BATCHES {
            self.batches = self.batches.chunks(2).map(join_batches).collect();
        }
    }

    /// The features seen so far, with their histograms.
    pub fn histograms(&self) -> impl Iterator<Item = (usize, &Histogram)> {
        self.tracks
            .iter()
            .map(|track| (track.feature as usize, &track.histogram))
    }

    fn position(&self, feature: Option<usize>) -> Option<u32> {
        self.positions
            .get(feature?)
            .copied()
            .filter(|&at| at != UNTRACKED)
    }

    fn count(&self, feature: usize) -> u32 {
        self.position(Some(feature))
            .map_or(0, |at| self.tracks[at as usize].count)
    }

    pub fn histogram(&self, feature: Option<usize>) -> Option<&Histogram> {
        Some(&self.tracks[self.position(feature)? as usize].histogram)
    }

    /// The sum of the feature's count over each whole batch.
    pub fn batch_sums(&self, feature: Option<usize>) -> impl Iterator<Item = f64> {
        let position = self.position(feature).unwrap_or(UNTRACKED);
        self.batches.iter().map(move |batch| {
            let found = batch.binary_search_by_key(&position, |&(at, _)| at);
            found.map_or(0.0, |index| batch[index].1)
        })
    }
}

fn join_batches(pair: &[Vec<(u32, f64)>]) -> Vec<(u32, f64)> {
    let mut joined = pair.concat();
    joined.sort_by_key(|&(position, _)| position);
    joined.dedup_by(|later, earlier| {
        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0.0 };
        later.0 == earlier.0
    });
    joined.shrink_to_fit();
    joined
}

/// What the stop rule watches.
#[derive(Default)]
pub(super) struct Tally {
    pub records: u64,
    /// The length of a batch is 2 to this power.
    batch_doublings: u32,
    pub splits: Counts,
    pub topologies: Counts,
    /// Feature k has the count 1 while there are k clusters.
    pub cluster_counts: Counts,
    last_clusters: Vec<TopologyId>,
}

impl Tally {
    pub fn batch_length(&self) -> u64 {
        1 << self.batch_doublings
    }

    pub fn record(&mut self, catalogue: &Catalogue, map: &Map) {
        let now = self.records;
        let gone = self.last_clusters.iter().filter(|&&t| map.size(t) == 0);
        for &topology in gone.chain(map.clusters()) {
            let change = map.size(topology) as i32 - self.topologies.count(topology.index()) as i32;
            if change != 0 {
                self.topologies.change(topology.index(), change, now);
                for split in catalogue.table.splits_of(topology) {
                    self.splits.change(split.index(), change, now);
                }
            }
        }
        if map.clusters().len() != self.last_clusters.len() {
            if now > 0 {
                self.cluster_counts
                    .change(self.last_clusters.len(), -1, now);
            }
            self.cluster_counts.change(map.clusters().len(), 1, now);
        }
        map.clusters().clone_into(&mut self.last_clusters);

        self.records += 1;
        if self.records.is_multiple_of(self.batch_length()) {
            self.all_counts()
                .into_iter()
                .for_each(|counts| counts.end_batch(now + 1));
            self.batch_doublings = (self.records / self.splits.batches.len() as u64).ilog2();
        }
    }

    /// Brings every total up to the last record. Call this before reading them.
    pub fn catch_up(&mut self) {
        let now = self.records;
        self.all_counts()
            .into_iter()
            .for_each(|counts| counts.catch_up(now));
    }

    fn all_counts(&mut self) -> [&mut Counts; 3] {
        [
            &mut self.splits,
            &mut self.topologies,
            &mut self.cluster_counts,
        ]
    }
}
