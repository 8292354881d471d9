//! Draws from distributions. `rand_distr` has them too, but calls the system's logarithm.

use libm::{exp, log};
use rand::RngExt;
use rand::distr::Open01;

use super::random::Random;

/// With mean 1.
pub(crate) fn draw_exponential(rng: &mut Random) -> f64 {
    -log(rng.sample(Open01))
}

/// With mean 0 and variance 1, by the polar method (Marsaglia and Bray 1964).
pub(super) fn draw_normal(rng: &mut Random) -> f64 {
    loop {
        let [x, y] = [(); 2].map(|()| 2.0 * rng.random::<f64>() - 1.0);
        let square = x * x + y * y;
        if 0.0 < square && square < 1.0 {
            return x * (-2.0 * log(square) / square).sqrt();
        }
    }
}

/// With scale 1 (Marsaglia and Tsang 2000). A shape that is not finite is given back.
pub(crate) fn draw_gamma(shape: f64, rng: &mut Random) -> f64 {
    if !shape.is_finite() {
        return shape;
    }
    if shape < 1.0 {
        return draw_gamma(shape + 1.0, rng) * exp(-draw_exponential(rng) / shape);
    }
    let centre = shape - 1.0 / 3.0;
    loop {
        let (normal, uniform): (f64, f64) = (draw_normal(rng), rng.sample(Open01));
        let (square, cube) = (
            normal * normal,
            (1.0 + normal / (9.0 * centre).sqrt()).powi(3),
        );
        // The first test spares most draws the logarithms of the second.
        if cube > 0.0
            && (uniform < 1.0 - 0.0331 * square * square
                || log(uniform) < square / 2.0 + centre * (1.0 - cube + log(cube)))
        {
            return centre * cube;
        }
    }
}

/// Compares the binary digits of all the trials' uniform draws with the chance's, 64 trials at once.
pub(crate) fn draw_binomial(mut trials: u32, mut chance: f64, rng: &mut Random) -> u32 {
    let mut successes = 0;
    while trials > 0 {
        let word =
            |done: u32| (rng.random::<u64>() >> 64u32.saturating_sub(trials - done)).count_ones();
        let lower: u32 = (0..trials).step_by(64).map(word).sum();
        let is_upper = chance >= 0.5;
        successes += if is_upper { lower } else { 0 };
        trials = if is_upper { trials - lower } else { lower };
        chance = 2.0 * chance - f64::from(is_upper);
    }
    successes
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Exp, Gamma, Normal};

    use super::*;
    use crate::mcmc::stream;

    /// Kolmogorov's test, at the level of 0.001.
    #[track_caller]
    fn assert_follows(exact: impl ContinuousCDF<f64, f64>, draw: impl Fn(&mut Random) -> f64) {
        const DRAWS: usize = 50_000;
        let mut rng = stream(1, 0);
        let mut levels = Vec::from_iter((0..DRAWS).map(|_| exact.cdf(draw(&mut rng))));
        levels.sort_by(f64::total_cmp);
        for (rank, level) in levels.into_iter().enumerate() {
            let gap = (level - rank as f64 / DRAWS as f64).abs();
            assert!(gap < 1.95 / (DRAWS as f64).sqrt(), "{gap} at {level}");
        }
    }

    #[test]
    fn draws_follow_their_distributions() {
        assert_follows(Exp::new(1.0).unwrap(), draw_exponential);
        assert_follows(Normal::standard(), draw_normal);
        for shape in [0.2, 0.9, 1.0, 2.5, 40.0] {
            assert_follows(Gamma::new(shape, 1.0).unwrap(), |rng| {
                draw_gamma(shape, rng)
            });
        }
    }

    #[test]
    fn binomial_draws_have_their_mean_and_variance() {
        const DRAWS: usize = 10_000;
        let rng = &mut stream(2, 0);
        for (trials, chance) in [(1, 0.3), (64, 0.9), (500, 0.251)] {
            let mean = f64::from(trials) * chance;
            let score = |drawn| (f64::from(drawn) - mean) / (mean * (1.0 - chance)).sqrt();
            let scores =
                Vec::from_iter((0..DRAWS).map(|_| score(draw_binomial(trials, chance, rng))));
            let moment = |power| scores.iter().map(|z| z.powi(power)).sum::<f64>() / DRAWS as f64;
            assert!(
                moment(1).abs() < 0.04 && (moment(2) - 1.0).abs() < 0.06,
                "{trials}"
            );
        }
        assert_eq!([0.0, 1.0].map(|own| draw_binomial(70, own, rng)), [0, 70]);
    }

    #[test]
    fn a_shape_that_is_not_finite_does_not_hang() {
        assert!(draw_gamma(f64::NAN, &mut stream(1, 0)).is_nan());
        assert_eq!(draw_gamma(f64::INFINITY, &mut stream(1, 0)), f64::INFINITY);
    }
}
