//! The chance that a Beta variable falls below a point, or below another Beta variable.
//!
//! The second is the beta-binomial distribution function: of n trials with chance X, at most m
//! succeed exactly when X is below the (m + 1)th smallest of n uniform numbers, which is
//! Beta(m + 1, n − m). The series here take a number of terms that does not grow with n.
//!
//! `statrs::function::beta::beta_reg` has no such form, and stops silently after 140 terms.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::{erf::erfc, gamma::ln_gamma};

/// Stands in for a shape of 0, which is a point mass at an end.
const LEAST_SHAPE: f64 = 1e-30;
/// When all shapes pass about this size the series are long and a normal curve is used. It moves
/// a quantile by less than the inverse of this number.
const NORMAL_SHAPE: f64 = 1e6;
/// Where a falling series of probabilities is cut off.
pub(super) const NEGLIGIBLE: f64 = 1e-17;

/// The Beta(a, b) distribution.
#[derive(Clone, Copy, Debug)]
pub(in crate::concordance) struct Beta {
    a: f64,
    b: f64,
}

/// What a Beta variable is compared with.
#[derive(Clone, Copy, Debug)]
pub(in crate::concordance) enum Bound {
    /// A point strictly between 0 and 1.
    Point(f64),
    /// A Beta(c, d) variable with whole shapes. It is 0 when c ≤ 0, and 1 when d ≤ 0.
    Rank { c: f64, d: f64 },
}

impl Beta {
    pub fn new(a: f64, b: f64) -> Self {
        Self {
            a: a.max(LEAST_SHAPE),
            b: b.max(LEAST_SHAPE),
        }
    }

    /// P(X < bound), where a + b is at least 1.
    pub fn below(self, bound: Bound) -> f64 {
        let Self { a, b } = self;
        let (centre, variance, inverse_shapes) = match bound {
            Bound::Point(x) => (x, 0.0, 0.0),
            Bound::Rank { c, .. } if c <= 0.0 => return 0.0,
            Bound::Rank { d, .. } if d <= 0.0 => return 1.0,
            Bound::Rank { c, d } => (c / (c + d), Self::new(c, d).variance(), 1.0 / c + 1.0 / d),
        };
        if (1.0 / a + 1.0 / b + inverse_shapes) * NORMAL_SHAPE < 1.0 {
            let z = (centre - a / (a + b)) / (self.variance() + variance).sqrt();
            0.5 * erfc(-z / SQRT_2)
        } else if centre <= 0.5 {
            self.series(bound)
        } else {
            1.0 - Self::new(b, a).series(bound.mirrored())
        }
    }

    /// How much [`Self::below`] falls when 1 moves from b to a, and from c to d. It needs b ≥ 1,
    /// c ≥ 1 and d ≥ 0.
    pub fn step(self, bound: Bound) -> f64 {
        let Self { a, b } = self;
        self.overlap(bound) / a
            * match bound {
                Bound::Point(x) => 1.0 / (1.0 - x),
                Bound::Rank { c, d } => (a + b + (c + d - 1.0)) / d.max(LEAST_SHAPE),
            }
    }

    /// The next [`Self::step`] divided by this one. It falls from step to step.
    pub fn step_ratio(self, bound: Bound) -> f64 {
        let (below, above) = match bound {
            Bound::Point(x) => (x, 1.0 - x),
            Bound::Rank { c, d } => (c - 1.0, d + 1.0),
        };
        (self.b - 1.0) * below / ((self.a + 1.0) * above)
    }

    /// Adds up what the chance loses as a rises and c falls by 1 at a time, until none is left
    /// (Cook 2005, "Exact calculation of beta inequalities"; for a point, DLMF 8.17.8).
    fn series(self, bound: Bound) -> f64 {
        let Self { a, b } = self;
        let ratio = |n: f64| match bound {
            Bound::Point(x) => (a + b + n) * x / (a + 1.0 + n),
            Bound::Rank { c, .. } if n + 1.0 >= c => 0.0,
            Bound::Rank { c, d } => {
                (a + b + n) * (c - 1.0 - n) / ((a + 1.0 + n) * (c + d - 2.0 - n))
            }
        };
        let mut term = self.overlap(bound) / a;
        if let Bound::Rank { c, d } = bound {
            term *= 1.0 + (a + b) / (c + d - 1.0);
        }
        if term < NEGLIGIBLE && ratio(0.0) > 1.0 {
            // Terms that rise from nothing mean that the bound is far above the mean.
            return 1.0;
        }
        let (mut sum, mut n) = (0.0, 0.0);
        while term >= NEGLIGIBLE {
            sum += term;
            term *= ratio(n);
            n += 1.0;
        }
        sum
    }

    /// The mean of Yᵃ (1 − Y)ᵇ / B(a, b) over the bound Y. For a rank, that is
    /// B(a + c, b + d) / (B(a, b) B(c, d)).
    fn overlap(self, bound: Bound) -> f64 {
        let Self { a, b } = self;
        let ln_overlap = match bound {
            Bound::Point(x) => self.ln_kernel(x, 1.0 - x, x * b - (1.0 - x) * a),
            Bound::Rank { c, d } => {
                let rank = Self::new(c, d);
                let both = Self::new(a + rank.a, b + rank.b);
                let total = both.a + both.b;
                let (x, y) = (both.a / total, both.b / total);
                let excess = (b * rank.a - a * rank.b) / total;
                self.ln_kernel(x, y, excess) + rank.ln_kernel(x, y, -excess)
                    - both.ln_kernel(x, y, 0.0)
            }
        };
        ln_overlap.exp()
    }

    /// ln(xᵃ yᵇ / B(a, b)), where y = 1 − x and `excess` = (a + b) x − a. This is the saddle-point
    /// form of Loader (2000), in which no large logarithms cancel.
    fn ln_kernel(self, x: f64, y: f64, excess: f64) -> f64 {
        let Self { a, b } = self;
        let total = a + b;
        let deviance = |shape: f64, share: f64, excess: f64| {
            let ln_ratio = if excess.abs() < 0.5 * shape {
                (excess / shape).ln_1p()
            } else {
                (total * share / shape).ln()
            };
            excess - shape * ln_ratio
        };
        let stirling = stirling_error(total) - stirling_error(a) - stirling_error(b);
        0.5 * (a * b / (TAU * total)).ln() + stirling
            - deviance(a, x, excess)
            - deviance(b, y, -excess)
    }

    fn variance(self) -> f64 {
        let total = self.a + self.b;
        self.a * self.b / (total * total * (total + 1.0))
    }
}

impl Bound {
    fn mirrored(self) -> Self {
        match self {
            Self::Point(x) => Self::Point(1.0 - x),
            Self::Rank { c, d } => Self::Rank { c: d, d: c },
        }
    }
}

/// ln Γ(z) less Stirling's approximation of it.
fn stirling_error(z: f64) -> f64 {
    if z < 15.0 {
        return ln_gamma(z) - (z - 0.5) * z.ln() + z - 0.5 * TAU.ln();
    }
    let coefficients = [
        1.0 / 12.0,
        -1.0 / 360.0,
        1.0 / 1260.0,
        -1.0 / 1680.0,
        1.0 / 1188.0,
    ];
    let inverse_square = 1.0 / (z * z);
    coefficients
        .iter()
        .rfold(0.0, |sum, c| sum * inverse_square + c)
        / z
}

#[cfg(test)]
mod tests {
    use statrs::function::beta::beta_reg;

    use super::*;

    const SHAPES: [f64; 7] = [1e-20, 0.003, 0.7, 1.0, 14.2, 105.9, 2500.0];

    fn shape_pairs() -> impl Iterator<Item = (f64, f64)> {
        let all = SHAPES.into_iter().flat_map(|a| SHAPES.map(|b| (a, b)));
        all.filter(|(a, b)| a + b >= 1.0)
    }

    #[test]
    fn a_point_gives_the_incomplete_beta_function() {
        for (a, b) in shape_pairs() {
            for x in [1e-9, 0.001, 0.04, 0.49, 0.5, 0.88, 0.996, 1.0 - 1e-9] {
                let error = Beta::new(a, b).below(Bound::Point(x)) - beta_reg(a, b, x);
                assert!(error.abs() < 1e-10, "{a} {b} {x}: {error}");
            }
        }
    }

    #[test]
    fn a_rank_gives_the_chances_of_an_urn() {
        for (a, b) in shape_pairs() {
            let mut chances = vec![1.0];
            for draws in 0..60 {
                let mut at_most = 0.0;
                let mut next = vec![0.0; draws + 2];
                for (m, chance) in chances.iter().enumerate() {
                    let (hits, misses) = (m as f64, (draws - m) as f64);
                    at_most += chance;
                    let below = Beta::new(a, b).below(Bound::Rank {
                        c: hits + 1.0,
                        d: misses,
                    });
                    assert!((below - at_most).abs() < 1e-11, "{a} {b}: {m} of {draws}");
                    next[m] += chance * (b + misses) / (a + b + draws as f64);
                    next[m + 1] += chance * (a + hits) / (a + b + draws as f64);
                }
                chances = next;
            }
        }
    }

    #[test]
    fn large_equal_shapes_have_their_median_at_one_half() {
        for shape in [1e4, 3e5, 1.9e6, 1e12, 1e29] {
            for bound in [
                Bound::Point(0.5),
                Bound::Rank { c: 4e9, d: 4e9 },
                Bound::Rank { c: 9.0, d: 9.0 },
            ] {
                let below = Beta::new(shape, shape).below(bound);
                assert!((below - 0.5).abs() < 1e-11, "{shape} {bound:?}: {below}");
            }
        }
    }

    #[test]
    fn the_normal_curve_takes_over_smoothly() {
        let beta = Beta::new(1.2e6, 3e7);
        let x = 1.2 / 31.2 + 2.0 * beta.variance().sqrt();
        for bound in [
            Bound::Point(x),
            Bound::Rank {
                c: (x * 1e9).round(),
                d: ((1.0 - x) * 1e9).round(),
            },
        ] {
            let error = beta.below(bound) - beta.series(bound);
            assert!(error != 0.0 && error.abs() < 1e-4, "{bound:?}: {error}");
        }
    }
}
