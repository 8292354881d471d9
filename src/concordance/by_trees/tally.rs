//! How many genes had each split and topology in the maps that a run recorded, and how many clusters
//! there were. A record costs work only for what has changed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::histogram::Histogram;
use super::map::Map;
use crate::posterior::{GeneTable, SplitId, TopologyId};

/// When there are this many batches, neighbours are joined.
pub(super) const MOST_BATCHES: usize = 64;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub records: u64,
    /// Keyed by [`SplitId`] and by [`TopologyId`].
    pub splits: Counts,
    pub topologies: Counts,
    /// Keyed by a number of clusters: 1 in the records that had so many, and else 0.
    pub cluster_counts: Counts,
    /// Those of the last record, with their sizes.
    clusters: Vec<(TopologyId, u32)>,
    /// By split, and zero between records. Hundreds of clusters can have the same split.
    #[serde(skip)]
    changes: Vec<i32>,
}

impl Tally {
    pub fn record(&mut self, table: &GeneTable, map: &Map) {
        let (now, mut changed) = (self.records, Vec::<SplitId>::new());
        self.changes.resize(table.splits().len(), 0);
        let emptied = self.clusters.iter().filter(|last| map.size(last.0) == 0);
        for topology in emptied
            .map(|last| last.0)
            .chain(map.clusters().iter().copied())
        {
            let size = map.size(topology);
            let change = size as i32 - self.topologies.update(topology.0, now, |_| size) as i32;
            for &split in table.splits_of(topology).iter().filter(|_| change != 0) {
                changed.extend((self.changes[split.index()] == 0).then_some(split));
                self.changes[split.index()] += change;
            }
        }
        for split in changed {
            let change = std::mem::take(&mut self.changes[split.index()]);
            (self.splits).update(split.0, now, |count| count.wrapping_add_signed(change));
        }
        for (clusters, count) in [(self.clusters.len(), 0), (map.clusters().len(), 1)] {
            self.cluster_counts.update(clusters as u32, now, |_| count);
        }
        self.clusters.clear();
        (self.clusters).extend(map.clusters().iter().copied().zip(map.sizes()));

        let ends_batch = (now + 1).is_multiple_of(self.batch_length());
        self.records += 1;
        if ends_batch {
            self.each(Counts::end_batch);
        }
    }

    /// In records. It doubles whenever batches are joined.
    pub fn batch_length(&self) -> u64 {
        batch_length(self.records)
    }

    /// Brings the histograms up to the last record. Call this before reading them.
    pub fn catch_up(&mut self) {
        self.each(Counts::catch_up);
    }

    fn each(&mut self, work: fn(&mut Counts, u64)) {
        for counts in [
            &mut self.splits,
            &mut self.topologies,
            &mut self.cluster_counts,
        ] {
            work(counts, self.records);
        }
    }
}

pub(super) fn batch_length(records: u64) -> u64 {
    (records / MOST_BATCHES as u64 + 1).next_power_of_two()
}

/// The histories of some counts, each known by a key.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Counts {
    positions: FxHashMap<u32, u32>,
    tracks: Vec<Track>,
    /// For each batch, the positions of the tracks with a positive sum, and those sums.
    batches: Vec<Vec<(u32, u64)>>,
}

#[derive(Default, Serialize, Deserialize)]
struct Track {
    key: u32,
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

impl Counts {
    /// Changes a count from the record `now` on, and gives the old one.
    fn update(&mut self, key: u32, now: u64, new: impl FnOnce(u32) -> u32) -> u32 {
        let position = *self.positions.entry(key).or_insert_with(|| {
            self.tracks.push(Track {
                key,
                ..Track::default()
            });
            self.tracks.len() as u32 - 1
        });
        let track = &mut self.tracks[position as usize];
        let (old, new) = (track.count, new(track.count));
        if new != old {
            track.catch_up(now);
            track.count = new;
        }
        old
    }

    fn catch_up(&mut self, now: u64) {
        self.tracks.iter_mut().for_each(|track| track.catch_up(now));
    }

    fn end_batch(&mut self, now: u64) {
        self.catch_up(now);
        let sums = (self.tracks.iter_mut()).map(|track| std::mem::take(&mut track.batch_sum));
        (self.batches).push((0..).zip(sums).filter(|&(_, sum)| sum > 0).collect());
        if self.batches.len() == MOST_BATCHES {
            self.batches = self.batches.chunks(2).map(join_batches).collect();
        }
    }

    /// The keys seen so far, with their histograms.
    pub fn histograms(&self) -> impl Iterator<Item = (u32, &Histogram)> {
        (self.tracks.iter()).map(|track| (track.key, &track.histogram))
    }

    /// The keys whose count is positive in the last record, with those counts.
    pub fn current(&self) -> impl Iterator<Item = (u32, usize)> {
        let positive = self.tracks.iter().filter(|track| track.count > 0);
        positive.map(|track| (track.key, track.count as usize))
    }

    pub fn histogram(&self, key: Option<u32>) -> Option<&Histogram> {
        Some(&self.tracks[*self.positions.get(&key?)? as usize].histogram)
    }

    /// The sum of a count over each whole batch.
    pub fn batch_sums(&self, key: Option<u32>) -> impl Iterator<Item = u64> {
        let position = key.and_then(|key| self.positions.get(&key).copied());
        self.batches.iter().map(move |batch| {
            let found = batch.binary_search_by_key(&position, |&(at, _)| Some(at));
            found.map_or(0, |index| batch[index].1)
        })
    }
}

fn join_batches(pair: &[Vec<(u32, u64)>]) -> Vec<(u32, u64)> {
    let mut both = pair.concat();
    both.sort_by_key(|&(position, _)| position);
    let tracks = both.chunk_by(|a, b| a.0 == b.0);
    (tracks.map(|own| (own[0].0, own.iter().map(|batch| batch.1).sum()))).collect()
}
