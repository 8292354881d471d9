//! The prior on the factors by which the edges of gene trees depart from a relaxed clock.

use libm::{exp, log};

use super::genealogy::{Edge, is_rounding};
use crate::simd::{LANES, Lanes, in_lanes, kernel};

/// Sequences say little of an edge that lasts longer. Its variance grows no further, so that its
/// factor stays in range.
const SATURATED: f64 = 3.0;

/// Each departure is log-normal with mean 1.
///
/// A locus's rate drifts along a lineage, so an edge varies more among loci the longer it lasts.
/// With one variance for all, large θs would make up the difference, and move heights and the root.
#[derive(Clone, Copy)]
pub(super) struct DeparturePrior {
    /// The variance of the logarithm, on an edge of no duration.
    pub least: f64,
    /// The multiple of that which it gains in a unit of time.
    pub growth: f64,
}

impl DeparturePrior {
    /// Of the logarithm, on an edge that lasts so long.
    #[inline]
    pub fn variance(self, duration: f64) -> f64 {
        self.least * (1.0 + self.growth * duration.min(SATURATED))
    }

    /// The variance, and the square of the standard score.
    #[inline]
    fn standardise(self, edge: Edge) -> (f64, f64) {
        let variance = self.variance(edge.duration);
        let excess = log(edge.departure) + variance / 2.0;
        (variance, excess * excess / variance)
    }

    /// Of the logarithm, less a constant.
    pub fn ln_density(self, edge: Edge) -> f64 {
        let (variance, square) = self.standardise(edge);
        -(log(variance) + square) / 2.0
    }

    #[inline]
    pub fn gain(self, old: Edge, new: Edge) -> f64 {
        let (old, new) = (self.standardise(old), self.standardise(new));
        (log(old.0 / new.0) + old.1 - new.1) / 2.0
    }

    /// The sum of [`Self::ln_density`].
    pub fn ln_density_of_all(self, durations: &[f64], departures: &[f64]) -> f64 {
        let padding = Edge {
            duration: 1.0,
            ..Edge::default()
        };
        sum_densities(self, durations, departures)
            - (LANES - durations.len() % LANES) as f64 * self.ln_density(padding)
    }
}

/// Carries a departure to a new variance and a new length by the clock, each given as old and new.
/// Gives the logarithm of the Jacobian.
///
/// The edge follows its prior as far as that outweighs the sequences, and otherwise keeps its length:
/// a partially non-centred move (Papaspiliopoulos, Roberts and Sköld 2007). `information` times a
/// length is the precision of its logarithm.
pub(super) fn carry(
    departure: &mut f64,
    [old, new]: [f64; 2],
    clocks: [f64; 2],
    information: f64,
) -> f64 {
    if is_rounding(old, new) && (information == 0.0 || is_rounding(clocks[0], clocks[1])) {
        return 0.0;
    }
    let share = (1.0 + information * (old * new * clocks[0] * clocks[1]).sqrt()).recip();
    let ln_jacobian = share * log(new / old) / 2.0;
    let shift = log(clocks[1] / clocks[0]) - (new - old) / 2.0;
    // Half of the scaling comes on each side of the shift, so that the way back undoes both.
    let half = exp(ln_jacobian / 2.0);
    let excess = half * (half * (log(*departure) + old / 2.0) - (1.0 - share) * shift);
    *departure = exp(excess - new / 2.0);
    ln_jacobian
}

kernel!(
    /// Of the edges, and of the padding that fills their last lanes.
    fn sum_densities(prior: DeparturePrior, durations: &[f64], departures: &[f64]) -> f64 {
        let mut sum = Lanes::all(0.0);
        for (durations, departures) in in_lanes(durations).zip(in_lanes(departures)) {
            let durations = durations.min(Lanes::all(SATURATED));
            let variances = ((durations * prior.growth + 1.0) * prior.least).pinned();
            let excess = (departures.pinned().ln() + variances * 0.5).pinned();
            sum = (sum + variances.ln() + excess * excess / variances).pinned();
        }
        -sum.sum() / 2.0
    }
);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::species_tree::genealogy::assert_close;

    #[test]
    fn a_carried_departure_comes_back_and_has_its_jacobian() {
        for information in [0.0, 30.0, 1e12] {
            let (variances, clocks) = ([0.02, 0.3], [0.01, 0.4]);
            let carried = |mut departure: f64| {
                let ln_jacobian = carry(&mut departure, variances, clocks, information);
                (departure, ln_jacobian)
            };
            let (mut departure, ln_jacobian) = carried(1.3);
            // It is linear in the logarithms.
            assert_close(
                ln_jacobian,
                (carried(2.6).0 / departure).log2().ln(),
                "slope",
            );
            match information {
                0.0 => assert_close(
                    (departure.ln() + 0.15) / 0.3f64.sqrt(),
                    (1.3f64.ln() + 0.01) / 0.02f64.sqrt(),
                    "score",
                ),
                1e12 => assert_close(departure * 0.4, 1.3 * 0.01, "length"),
                _ => {}
            }
            let back = carry(&mut departure, [0.3, 0.02], [0.4, 0.01], information);
            assert_close(departure, 1.3, "departure");
            assert_close(back, -ln_jacobian, "way back");
        }
    }

    #[test]
    fn the_kernel_sums_the_densities_of_any_number_of_edges() {
        let (least, growth) = (0.04, 7.0);
        let prior = DeparturePrior { least, growth };
        for count in [0, 5, 8, 19] {
            let durations = Vec::from_iter((0..count).map(|own| 0.25 * f64::from(own)));
            let departures = Vec::from_iter((0..count).map(|own| 1.9 - 0.09 * f64::from(own)));
            let one = |(&duration, &departure)| {
                prior.ln_density(Edge {
                    duration,
                    departure,
                    ..Edge::default()
                })
            };
            let sum = durations.iter().zip(&departures).map(one).sum();
            assert_close(prior.ln_density_of_all(&durations, &departures), sum, "sum");
        }
    }
}
