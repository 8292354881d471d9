//! What a run remembers of the maps that it has visited. Recording costs work only where genes moved.

use smallvec::SmallVec;

use super::{Catalogue, Map};
use crate::concordance::ClusterMap;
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

pub(super) struct Tally {
    pub records: u64,
    pub batch_length: u64,
    pub splits: Counts,
    pub topologies: Counts,
    /// Feature k has the count 1 while there are k clusters.
    pub cluster_counts: Counts,
    /// For each entry of each gene's row, the records in which the gene had that topology.
    pub gene_records: Vec<u64>,
    pub maps: Vec<ClusterMap>,
    most_maps: usize,
    map_spacing: u64,
    last_homes: Vec<TopologyId>,
    last_cluster_count: usize,
    /// For each gene, its entry in `gene_records` and the record from which it has had it.
    stays: Vec<(usize, u64)>,
    /// By topology: scratch space for net changes of size, and for cluster numbers.
    scratch: Vec<i32>,
    touched: Vec<TopologyId>,
}

impl Tally {
    pub fn new(catalogue: &Catalogue, most_maps: usize) -> Self {
        Self {
            records: 0,
            batch_length: 1,
            splits: Counts::default(),
            topologies: Counts::default(),
            cluster_counts: Counts::default(),
            gene_records: vec![0; catalogue.row_start(catalogue.gene_count())],
            maps: Vec::new(),
            most_maps,
            map_spacing: 1,
            last_homes: Vec::new(),
            last_cluster_count: 0,
            stays: vec![(0, 0); catalogue.gene_count()],
            scratch: vec![0; catalogue.topology_count()],
            touched: Vec::new(),
        }
    }

    pub fn record(&mut self, catalogue: &Catalogue, map: &Map) {
        let now = self.records;
        self.follow_genes(catalogue, map);
        for topology in self.touched.drain(..) {
            let change = std::mem::take(&mut self.scratch[topology.index()]);
            if change != 0 {
                self.topologies.change(topology.index(), change, now);
                for split in catalogue.table.splits_of(topology) {
                    self.splits.change(split.index(), change, now);
                }
            }
        }
        let clusters = map.clusters().len();
        if clusters != self.last_cluster_count {
            if now > 0 {
                self.cluster_counts.change(self.last_cluster_count, -1, now);
            }
            self.cluster_counts.change(clusters, 1, now);
            self.last_cluster_count = clusters;
        }
        if now.is_multiple_of(self.map_spacing) {
            self.store_map(catalogue, map);
        }

        self.records += 1;
        if self.records.is_multiple_of(self.batch_length) {
            self.all_counts()
                .into_iter()
                .for_each(|counts| counts.end_batch(now + 1));
            self.batch_length = self.records / self.splits.batches.len() as u64;
        }
    }

    /// Brings every total up to the last record. Call this before reading them.
    pub fn catch_up(&mut self) {
        let now = self.records;
        self.all_counts()
            .into_iter()
            .for_each(|counts| counts.catch_up(now));
        for (entry, since) in &mut self.stays {
            self.gene_records[*entry] += now - std::mem::replace(since, now);
        }
    }

    fn all_counts(&mut self) -> [&mut Counts; 3] {
        [
            &mut self.splits,
            &mut self.topologies,
            &mut self.cluster_counts,
        ]
    }

    fn follow_genes(&mut self, catalogue: &Catalogue, map: &Map) {
        if self.last_homes.is_empty() {
            self.last_homes = map.homes().to_vec();
            for (gene, &home) in map.homes().iter().enumerate() {
                self.arrive(catalogue, gene, home);
            }
        }
        const CHUNK: usize = 32;
        for (start, homes) in (0..).step_by(CHUNK).zip(map.homes().chunks(CHUNK)) {
            // Finding the moved genes without a branch for each is several times faster.
            let pairs = homes.iter().zip(&self.last_homes[start..]).enumerate();
            let mut moved = pairs.fold(0, |all, (at, (a, b))| all | u32::from(a != b) << at);
            while moved != 0 {
                let gene = start + moved.trailing_zeros() as usize;
                moved &= moved - 1;
                let left = std::mem::replace(&mut self.last_homes[gene], map.home(gene));
                self.scratch[left.index()] -= 1;
                self.touched.push(left);
                self.arrive(catalogue, gene, map.home(gene));
            }
        }
    }

    fn arrive(&mut self, catalogue: &Catalogue, gene: usize, home: TopologyId) {
        self.scratch[home.index()] += 1;
        self.touched.push(home);
        let position = catalogue.row(gene).position(home);
        let entry = catalogue.row_start(gene) + position.expect("a gene supports its home");
        let (left, since) = std::mem::replace(&mut self.stays[gene], (entry, self.records));
        self.gene_records[left] += self.records - since;
    }

    fn store_map(&mut self, catalogue: &Catalogue, map: &Map) {
        for (number, topology) in (0..).zip(map.clusters()) {
            self.scratch[topology.index()] = number;
        }
        let mut numbers = vec![0; catalogue.gene_count()];
        for (gene, home) in map.homes().iter().enumerate() {
            numbers[catalogue.table_gene(gene)] = self.scratch[home.index()] as u32;
        }
        map.clusters()
            .iter()
            .for_each(|topology| self.scratch[topology.index()] = 0);
        self.maps.push(numbers.into());
        if self.maps.len() > self.most_maps {
            self.maps = std::mem::take(&mut self.maps)
                .into_iter()
                .step_by(2)
                .collect();
            self.map_spacing *= 2;
        }
    }
}
