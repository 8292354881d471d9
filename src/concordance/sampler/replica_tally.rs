//! How far the replicas' own mean numbers of trees lie apart, which tells how slowly each mixes.
//!
//! Four runs give only a few degrees of freedom for that, and their 64 replicas give many.

use serde::{Deserialize, Serialize};

use super::pack::{Pack, REPLICAS};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ReplicaTally {
    rounds: u64,
    /// Over the rounds: each replica's mean count, and all replicas' mean square.
    sums: [f64; REPLICAS],
    squares: f64,
}

impl ReplicaTally {
    /// Takes the numbers of trees that were counted during one round.
    pub fn record(&mut self, counts: &[Pack]) {
        self.rounds += 1;
        for (replica, &count) in counts.iter().flat_map(|pack| (0..REPLICAS).zip(&pack.0)) {
            let count = f64::from(count);
            self.sums[replica] += count / counts.len() as f64;
            self.squares += count * count / (counts.len() * REPLICAS) as f64;
        }
    }

    /// The rounds that a replica takes for each independent draw, in tallies of one length. A number of
    /// trees that never changes gives zero.
    pub fn rounds_per_draw(tallies: &[&Self]) -> f64 {
        let (rounds, replicas) = (tallies[0].rounds as f64, (tallies.len() * REPLICAS) as f64);
        let means = || tallies.iter().flat_map(|t| t.sums).map(|sum| sum / rounds);
        let mean = means().sum::<f64>() / replicas;
        let of_means = means().map(|own| (own - mean).powi(2)).sum::<f64>() / (replicas - 1.0);
        let squares: f64 = tallies.iter().map(|tally| tally.squares / rounds).sum();
        let of_draws = squares / tallies.len() as f64 - mean * mean;
        if of_means > 0.0 && of_draws > 0.0 {
            rounds * of_means / of_draws
        } else {
            0.0
        }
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
    fn a_constant_number_of_trees_is_not_slow() {
        let mut tally = ReplicaTally::default();
        assert_eq!(ReplicaTally::rounds_per_draw(&[&tally]), 0.0);
        (0..7).for_each(|_| tally.record(&[Pack([12.0; REPLICAS]); 4]));
        assert_eq!(ReplicaTally::rounds_per_draw(&[&tally]), 0.0);
    }
}
