//! How precise a mean over several runs is, and whether the runs agree.

/// The Monte Carlo error of one quantity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    /// The standard error of the mean over all runs.
    pub mcse: f64,
    /// The number of independent draws that would be as precise.
    pub ess: f64,
    /// Gelman and Rubin's ratio over the halves of all runs; near 1 when they agree.
    pub rhat: f64,
    /// The gap between the highest and the lowest mean of a half run.
    pub spread: f64,
    /// The standard deviation of the means of half runs.
    pub half_run_sd: f64,
}

impl Precision {
    /// For a quantity that could not be checked.
    pub const UNKNOWN: Self = Self {
        mcse: f64::INFINITY,
        ess: 0.0,
        rhat: f64::INFINITY,
        spread: f64::INFINITY,
        half_run_sd: f64::INFINITY,
    };

    /// From each run's means over equal batches, and the variance of single draws.
    ///
    /// The variance of the mean is var⁺ τ / N over the N batches. The autocorrelation time τ is
    /// Geyer's initial monotone sum, and var⁺ includes the differences between runs, so that runs
    /// stuck apart give a large error (Vehtari et al. 2021, equations 3 and 10 to 13).
    pub fn new(runs: &[Vec<f64>], draw_variance: f64) -> Self {
        let length = runs.first().map_or(0, |batches| batches.len() / 2);
        if length < 2 {
            return Self::UNKNOWN;
        }
        let halves: Vec<&[f64]> = runs
            .iter()
            .flat_map(|r| r.rchunks_exact(length).take(2))
            .collect();
        let means: Vec<f64> = halves
            .iter()
            .map(|half| mean(half.iter().copied()))
            .collect();
        let grand_mean = mean(means.iter().copied());
        let squares = means.iter().map(|mean| (mean - grand_mean).powi(2));
        let between = squares.sum::<f64>() / (means.len() - 1) as f64;
        let autocovariance = |lag: usize| {
            mean(halves.iter().zip(&means).map(|(half, mean)| {
                let pairs = half.iter().zip(&half[lag..]);
                pairs.map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>() / length as f64
            }))
        };
        let within = autocovariance(0);
        let variance = within + between;
        let extreme = |pick: fn(f64, f64) -> f64| means.iter().copied().fold(grand_mean, pick);
        let spread = extreme(f64::max) - extreme(f64::min);
        let half_run_sd = between.sqrt();
        if variance <= 0.0 || draw_variance <= 0.0 {
            return Self {
                mcse: 0.0,
                ess: f64::INFINITY,
                rhat: 1.0,
                spread,
                half_run_sd,
            };
        }

        let correlation = |lag: usize| (autocovariance(lag) + between) / variance;
        let (mut time, mut last_pair) = (-1.0, f64::INFINITY);
        for lag in (0..length - 1).step_by(2) {
            last_pair = last_pair.min(correlation(lag) + correlation(lag + 1));
            if last_pair <= 0.0 {
                break;
            }
            time += 2.0 * last_pair;
        }
        let error_variance = variance * f64::max(time, 1.0) / (halves.len() * length) as f64;
        let share_between = (means.len() - 1) as f64 / means.len() as f64;
        let draws_within = (draw_variance - between * share_between).max(draw_variance * 1e-6);
        Self {
            mcse: error_variance.sqrt(),
            ess: draw_variance / error_variance,
            rhat: (1.0 + between / draws_within).sqrt(),
            spread,
            half_run_sd,
        }
    }

    /// For a quantity that rests in part on slow modes. Its runs count as agreeing if any half of
    /// one would alone be precise enough, even if it had stayed in one mode.
    pub fn with_spread_as_deviation(self) -> Self {
        let spread = self.half_run_sd;
        Self { spread, ..self }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::mcmc::stream;

    const BATCHES: usize = 40;
    const BATCH: usize = 50;

    /// Batch means of an autoregressive series with unit variance.
    fn series(correlation: f64, offset: f64, index: u64) -> Vec<f64> {
        let mut rng = stream(5, index);
        let mut value: f64 = rng.sample(StandardNormal);
        let mut next = |_| {
            let noise: f64 = rng.sample(StandardNormal);
            value = correlation * value + (1.0 - correlation.powi(2)).sqrt() * noise;
            value + offset
        };
        (0..BATCHES)
            .map(|_| mean((0..BATCH).map(&mut next)))
            .collect()
    }

    #[test]
    fn the_error_matches_theory_even_when_batches_are_correlated() {
        for correlation in [0.0, 0.9, 0.98] {
            let time = (1.0 + correlation) / (1.0 - correlation);
            let theory = f64::sqrt(time / (4 * BATCHES * BATCH) as f64);
            let estimate = |trial: u32| {
                let run = |run| series(correlation, 0.0, u64::from(4 * trial + run));
                Precision::new(&[0, 1, 2, 3].map(run), 1.0).mcse
            };
            // One estimate is within about 20% of its mean, so 50 of them are within 3%.
            let ratio = mean((0..50).map(estimate)) / theory;
            assert!((0.9..1.2).contains(&ratio), "{correlation}: {ratio}");
        }
    }

    #[test]
    fn runs_stuck_apart_are_seen() {
        let precision = Precision::new(&[series(0.0, 0.0, 0), series(0.0, 2.0, 1)], 2.0);
        assert!(precision.rhat > 1.4 && precision.mcse > 0.5 && precision.ess < 10.0);
    }
}
