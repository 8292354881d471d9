//! The coalescent in one population, and its θ.

use libm::{exp, lgamma, log};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::mcmc::{Random, draw_exponential, draw_gamma};
use crate::simd::{Lanes, kernel};

/// All that gene trees say about a population. Their density there is (2 / θ)^q exp(−C / θ) (Rannala
/// and Yang 2003), times a constant for ploidy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Coalescences {
    /// q.
    pub count: f64,
    /// C: the sum of k (k − 1) × the time spent with k lineages, over the locus's share of θ.
    pub exposure: f64,
}

impl Coalescences {
    pub fn ln_density(&self, theta: f64) -> f64 {
        let ln_rates = if self.count > 0.0 {
            self.count * log(2.0 / theta)
        } else {
            0.0
        };
        ln_rates - self.exposure / theta
    }
}

/// Each population has its own θ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ThetaPrior {
    Gamma { shape: f64, rate: f64 },
    InverseGamma { shape: f64, scale: f64 },
    Fixed(f64),
}

impl ThetaPrior {
    /// That of Liu and Pearl (2007), for finches.
    pub const BIRDS: Self = Self::Gamma {
        shape: 1.0,
        rate: 139.0,
    };

    /// Infinite if it has none.
    pub fn mean(self) -> f64 {
        match self {
            Self::Gamma { shape, rate } => shape / rate,
            Self::InverseGamma { shape, scale } => scale / (shape - 1.0).max(0.0),
            Self::Fixed(theta) => theta,
        }
    }

    /// [`Coalescences::ln_density`] with θ integrated out.
    pub(super) fn ln_marginal(self, seen: Coalescences) -> f64 {
        let Coalescences { count, exposure } = seen;
        let twos = count * std::f64::consts::LN_2;
        match self {
            _ if exposure == 0.0 => 0.0,
            Self::Fixed(theta) => seen.ln_density(theta),
            Self::InverseGamma { shape, scale } => {
                let constant = twos + shape * log(scale) - lgamma(shape);
                constant + lgamma(shape + count) - (shape + count) * log(scale + exposure)
            }
            Self::Gamma { shape, rate } => {
                let constant = twos + shape * log(rate) - lgamma(shape);
                constant + Hump::new(shape - count, rate, exposure).ln_integral()
            }
        }
    }

    /// From its conditional posterior.
    pub(super) fn draw(self, seen: Coalescences, rng: &mut Random) -> f64 {
        let mut gamma = |shape| draw_gamma(shape, rng);
        let theta = match self {
            Self::Fixed(theta) => theta,
            Self::InverseGamma { shape, scale } => {
                (scale + seen.exposure) / gamma(shape + seen.count)
            }
            Self::Gamma { shape, rate } if seen.exposure == 0.0 => gamma(shape) / rate,
            Self::Gamma { shape, rate } => {
                Hump::new(shape - seen.count, rate, seen.exposure).draw(rng)
            }
        };
        theta.clamp(1e-100, 1e100)
    }
}

/// Each population's coalescences with their marginal log density, as they are and as proposed.
#[derive(Default)]
pub(super) struct Populations([Vec<(Coalescences, f64)>; 2]);

impl Populations {
    /// Gives the gain in the log density, of which there is none without a prior.
    pub fn propose(
        &mut self,
        seen: impl Iterator<Item = Coalescences>,
        prior: Option<ThetaPrior>,
    ) -> f64 {
        let ([present, proposed], mut gain) = (&mut self.0, 0.0);
        proposed.clear();
        let Some(prior) = prior else { return 0.0 };
        for (population, seen) in seen.enumerate() {
            let old = present.get(population).copied().unwrap_or_default();
            let ln = if old.0 == seen {
                old.1
            } else {
                prior.ln_marginal(seen)
            };
            proposed.push((seen, ln));
            gain += ln - old.1;
        }
        gain
    }

    pub fn accept(&mut self) {
        self.0.swap(0, 1);
    }

    pub fn seen(&self) -> impl Iterator<Item = Coalescences> {
        self.0[0].iter().map(|own| own.0)
    }
}

/// θ^ν exp(−b θ − C / θ), as a function of y = ln(θ / mode), in which it is log-concave.
struct Hump {
    power: f64,
    mode: f64,
    /// b θ and C / θ at the mode.
    pulls: [f64; 2],
}

impl Hump {
    fn new(power: f64, rate: f64, exposure: f64) -> Self {
        let root = (power * power + 4.0 * rate * exposure).sqrt();
        let mode = if power > 0.0 {
            (root + power) / (2.0 * rate)
        } else {
            2.0 * exposure / (root - power)
        };
        let pulls = [rate * mode, exposure / mode];
        Self { power, mode, pulls }
    }

    fn width(&self) -> f64 {
        (self.pulls[0] + self.pulls[1]).sqrt().recip()
    }

    /// The logarithm relative to the top, given y and exp(y).
    fn fall(&self, y: f64, ratio: f64) -> f64 {
        self.power * y - self.pulls[0] * (ratio - 1.0) - self.pulls[1] * (1.0 / ratio - 1.0)
    }

    /// A Bessel function. The tails fall so fast that the trapezoid rule gives it to nine digits.
    fn ln_integral(&self) -> f64 {
        let step = (0.7 * self.width()).min(0.3);
        log(sum_hump(self, step) * step) + self.power * log(self.mode)
            - self.pulls[0]
            - self.pulls[1]
    }

    /// By rejection, under a flat top with exponential tails.
    fn draw(&self, rng: &mut Random) -> f64 {
        let fall = |y: f64| self.fall(y, exp(y));
        let shoulders = [-1.0, 1.0].map(|side| {
            let mut y = side * self.width().min(1.0);
            while fall(y) > -1.0 {
                y *= 1.5;
            }
            // By concavity, the line through the top and the shoulder bounds the tail.
            let drop = -fall(y).max(-700.0);
            (y, drop, y.abs() * exp(-drop) / drop)
        });
        let [(left, _, left_tail), (right, _, right_tail)] = shoulders;
        loop {
            let mut y =
                left - left_tail + rng.random::<f64>() * (left_tail + right - left + right_tail);
            let mut bound = 0.0;
            if !(left..=right).contains(&y) {
                let (shoulder, drop, _) = shoulders[usize::from(y > right)];
                bound = -drop - draw_exponential(rng);
                y = -bound * shoulder / drop;
            }
            if bound - fall(y) < draw_exponential(rng) || y.is_nan() {
                return self.mode * exp(y);
            }
        }
    }
}

kernel!(
    /// The sum over a grid through the top, relative to the top. Half the lanes go each way.
    fn sum_hump(hump: &Hump, step: f64) -> f64 {
        let one = exp(step);
        let (two, back) = (one * one, one.recip());
        let (four, two_back) = (two * two, back * back);
        let four_back = two_back * two_back;
        let mut y = Lanes([0.0, 1.0, 2.0, 3.0, -1.0, -2.0, -3.0, -4.0]) * step;
        let mut ratio = Lanes([
            1.0,
            one,
            two,
            two * one,
            back,
            two_back,
            two_back * back,
            four_back,
        ]);
        let stride = Lanes([4.0, 4.0, 4.0, 4.0, -4.0, -4.0, -4.0, -4.0]) * step;
        let factor = Lanes([
            four, four, four, four, four_back, four_back, four_back, four_back,
        ])
        .pinned();
        let mut sum = Lanes::all(0.0);
        loop {
            let (up, down) = (ratio.pinned(), Lanes::all(1.0) / ratio);
            let fall = (y * hump.power - (up - 1.0) * hump.pulls[0] - (down - 1.0) * hump.pulls[1])
                .pinned();
            sum = (sum + fall.min(Lanes::all(0.0)).exp_m1() + 1.0).pinned();
            if !(fall.0[3] > -24.0 || fall.0[7] > -24.0) {
                return sum.sum();
            }
            (y, ratio) = (y + stride, ratio * factor);
        }
    }
);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn integrals_and_draws_match_a_fine_grid() {
        const DRAWS: usize = 4_000;
        let rng = &mut stream(1, 0);
        let (shape, rate, scale) = (1.5, 139.0, 0.01);
        let gamma = |x: f64| shape * (rate * x).ln() - rate * x - lgamma(shape);
        let inverse = |x: f64| shape * (scale / x).ln() - scale / x - lgamma(shape);
        let priors: [(_, &dyn Fn(f64) -> f64); 2] = [
            (ThetaPrior::Gamma { shape, rate }, &gamma),
            (ThetaPrior::InverseGamma { shape, scale }, &inverse),
        ];
        for (prior, ln_prior) in priors {
            for (count, exposure) in [
                (0.0, 0.0),
                (0.0, 1e-7),
                (1.0, 1e-6),
                (2.0, 0.3),
                (90.0, 0.4),
            ] {
                let seen = Coalescences { count, exposure };
                let moment = |power: i32| {
                    let grid = (-4000..2000).map(|step| f64::from(step) / 100.0);
                    let weight = |y: f64| (ln_prior(y.exp()) + seen.ln_density(y.exp())).exp();
                    grid.map(|y| weight(y) * y.powi(power) / 100.0).sum::<f64>()
                };
                assert!(
                    (prior.ln_marginal(seen) - moment(0).ln()).abs() < 1e-8,
                    "{seen:?}"
                );
                let mean = moment(1) / moment(0);
                let variance = moment(2) / moment(0) - mean * mean;
                let scores: Vec<f64> = (0..DRAWS)
                    .map(|_| (prior.draw(seen, rng).ln() - mean) / variance.sqrt())
                    .collect();
                let average =
                    |power| scores.iter().map(|z| z.powi(power)).sum::<f64>() / DRAWS as f64;
                let errors =
                    [1.0, average(4) - 1.0].map(|variance| (variance / DRAWS as f64).sqrt());
                assert!(average(1).abs() < 4.0 * errors[0], "{seen:?}");
                assert!((average(2) - 1.0).abs() < 4.0 * errors[1], "{seen:?}");
            }
        }
    }
}
