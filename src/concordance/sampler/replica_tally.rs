//! How far the replicas' own means lie apart, which tells how slowly each mixes.
//!
//! Four runs give only a few degrees of freedom for that, and their 64 replicas give many. The runs can
//! even agree to the last digit while their replicas are stuck in the modes that they were dealt.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::pack::{Pack, REPLICAS};
use super::tally::Histogram;

/// The replicas of a run share their draws so as to offset one another. That takes off less than this
/// share of the variance of their mean.
const MOST_OFFSET: f64 = 0.5;
/// Replicas are stuck if an independent draw takes more than this share of at least so many rounds.
const STUCK_SHARE: f64 = 0.5;
const TELLING_ROUNDS: u64 = 128;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ReplicaTally {
    rounds: u64,
    counts: [Histogram; REPLICAS],
}

/// For features such as splits: each replica's sum of their counts, over the looks at it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ReplicaSums {
    looks: [u32; REPLICAS],
    sums: FxHashMap<u64, [f32; REPLICAS]>,
}

impl ReplicaSums {
    pub fn add(&mut self, replica: usize, counts: impl Iterator<Item = (u64, u32)>) {
        self.looks[replica] += 1;
        for (feature, count) in counts.filter(|&(_, count)| count > 0) {
            self.sums.entry(feature).or_default()[replica] += count as f32;
        }
    }

    pub fn retain(&mut self, is_kept: impl Fn(u64) -> bool) {
        self.sums.retain(|&feature, _| is_kept(feature));
    }

    /// The feature's mean count in each replica that has had a look.
    pub fn means(&self, feature: Option<u64>) -> impl Iterator<Item = f64> {
        let sums = feature.and_then(|feature| self.sums.get(&feature));
        let pairs = sums
            .copied()
            .unwrap_or_default()
            .into_iter()
            .zip(self.looks);
        let mean = |(sum, looks)| (looks > 0).then(|| f64::from(sum) / f64::from(looks));
        pairs.filter_map(mean)
    }
}

/// The variances of a quantity: that of the replicas' means, and that of single draws.
pub(super) struct Variances {
    replicas: usize,
    of_means: f64,
    of_draws: f64,
}

impl Variances {
    pub fn new(means: &[f64], of_draws: f64) -> Self {
        let mean = means.iter().sum::<f64>() / means.len() as f64;
        let squares: f64 = means.iter().map(|own| (own - mean).powi(2)).sum();
        Self {
            replicas: means.len().max(1),
            of_means: squares / (means.len().max(2) - 1) as f64,
            of_draws,
        }
    }

    fn of_trees(tallies: &[&ReplicaTally], quantity: impl Fn(usize) -> f64) -> Self {
        let means_of = |value: &dyn Fn(usize) -> f64| {
            let mean = |counts: &Histogram| {
                let sum = counts
                    .iter()
                    .map(|(trees, held)| value(trees) * held as f64);
                sum.sum::<f64>() / counts.records.iter().sum::<u64>().max(1) as f64
            };
            Vec::from_iter(tallies.iter().flat_map(|tally| &tally.counts).map(mean))
        };
        let means = means_of(&quantity);
        let mean = means.iter().sum::<f64>() / means.len() as f64;
        let squares = means_of(&|trees| (quantity(trees) - mean).powi(2));
        Self::new(&means, squares.iter().sum::<f64>() / squares.len() as f64)
    }

    /// The share of the variance that lies between the replicas. It is also about the share of their
    /// starts that their mean has kept.
    fn lasting_share(&self) -> f64 {
        match self.of_draws > 0.0 {
            true => (self.of_means / self.of_draws).min(1.0),
            false => 0.0,
        }
    }

    /// The least error that the mean of all replicas can claim.
    pub fn least_error(&self) -> f64 {
        let of_mean = ((1.0 - MOST_OFFSET) / self.replicas as f64).sqrt();
        self.of_means.min(self.of_draws).sqrt() * of_mean.max(self.lasting_share())
    }
}

impl ReplicaTally {
    /// Takes the numbers of trees that were counted during one round.
    pub fn record(&mut self, counts: &[Pack]) {
        self.rounds += 1;
        for pack in counts {
            for (own, trees) in self.counts.iter_mut().zip(pack.0) {
                own.add(trees as usize, 1);
            }
        }
    }

    /// The rounds that a replica takes for each independent draw, in tallies of one length. A number of
    /// trees that never changes gives zero.
    pub fn rounds_per_draw(tallies: &[&Self]) -> f64 {
        let variances = Variances::of_trees(tallies, |trees| trees as f64);
        tallies[0].rounds as f64 * variances.lasting_share()
    }

    /// Whether so many rounds for each draw mean that the replicas are stuck.
    pub fn is_stuck_at(&self, rounds_per_draw: f64) -> bool {
        self.rounds >= TELLING_ROUNDS && rounds_per_draw > STUCK_SHARE * self.rounds as f64
    }

    /// The least error that the probability of a number of trees can claim.
    pub fn least_error(tallies: &[&Self], trees: usize) -> f64 {
        Variances::of_trees(tallies, |own| f64::from(own == trees)).least_error()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    /// Replicas that flip between 900 and 901 trees with this chance in each round.
    fn tally(chance: f64, run: u64) -> ReplicaTally {
        let (mut rng, mut tally) = (stream(1, run), ReplicaTally::default());
        let mut is_high: [bool; REPLICAS] = rng.random();
        for _ in 0..1000 {
            is_high = is_high.map(|is_high| is_high ^ rng.random_bool(chance));
            tally.record(&[Pack(is_high.map(|high| 900.0 + f32::from(high))); 2]);
        }
        tally
    }

    #[test]
    fn the_rounds_for_a_draw_are_those_of_theory() {
        for chance in [0.5, 0.2, 0.05] {
            let tallies = Vec::from_iter((0..50).map(|run| tally(chance, run)));
            let found = ReplicaTally::rounds_per_draw(&Vec::from_iter(&tallies));
            // A variance from 800 replicas has a relative error of √(2 / 800) = 0.05.
            let ratio = found / ((1.0 - chance) / chance);
            assert!((ratio - 1.0).abs() < 4.0 * 0.05, "{chance}: {ratio}");
        }
    }

    #[test]
    fn the_least_error_is_below_the_true_one_if_replicas_mix_and_vast_if_they_stick() {
        let least_error = |chance| {
            let tallies = Vec::from_iter((0..4).map(|run| tally(chance, run)));
            ReplicaTally::least_error(&Vec::from_iter(&tallies), 901)
        };
        for chance in [0.5f64, 0.2, 0.05] {
            let error = (0.25 * (1.0 - chance) / chance / 64_000.0).sqrt();
            // A standard deviation from 64 replicas has a relative error of 0.09.
            let ratio = least_error(chance) / error / (1.0 - MOST_OFFSET).sqrt();
            assert!((ratio - 1.0).abs() < 4.0 * 0.09, "{chance}: {ratio}");
        }
        assert!(least_error(0.0) > 0.45);
    }

    #[test]
    fn a_constant_number_of_trees_is_not_slow() {
        let mut tally = ReplicaTally::default();
        assert_eq!(ReplicaTally::rounds_per_draw(&[&tally]), 0.0);
        (0..7).for_each(|_| tally.record(&[Pack([12.0; REPLICAS]); 4]));
        assert_eq!(ReplicaTally::rounds_per_draw(&[&tally]), 0.0);
    }
}
