//! Classes of an edge's length over its tree's mean edge length.
//!
//! Under the usual priors of a single-gene analysis that ratio is close to Exp(1). Dividing a
//! gene's posterior of the class by that prior gives its likelihood.

use std::sync::LazyLock;

use super::measures::EdgeMap;
use crate::input::NO_LENGTH;

pub(crate) const CLASSES: usize = 8;
pub(crate) type ByClass = [f32; CLASSES];

/// Where each class but the first starts.
const CUTS: [f64; CLASSES - 1] = [0.05, 0.09, 0.17, 0.32, 0.6, 1.1, 2.0];
/// A class's likelihood is the mean over so many of its quantiles.
const POINTS: usize = 3;
/// The steps of the log odds, from 0, for which a length is implied.
const IMPLIED_STEPS: usize = 16;
const IMPLIED_STEP: f64 = 0.5;

/// The chance of each class, from the chance of a ratio below each cut.
pub(crate) fn class_chances(below: impl Fn(f64) -> f64) -> ByClass {
    let mut before = 0.0;
    std::array::from_fn(|class| {
        let reached = CUTS.get(class).map_or(1.0, |&cut| below(cut));
        (reached - std::mem::replace(&mut before, reached)) as f32
    })
}

/// The prior of the classes in a single-gene analysis.
pub(crate) static CLASS_PRIOR: LazyLock<ByClass> =
    LazyLock::new(|| class_chances(|cut| -(-cut).exp_m1()));

static QUANTILES: LazyLock<[[f64; POINTS]; CLASSES]> = LazyLock::new(|| {
    let mut above = 1.0;
    CLASS_PRIOR.map(f64::from).map(|chance| {
        above -= chance;
        std::array::from_fn(|point| -(above + chance * (point as f64 + 0.5) / POINTS as f64).ln())
    })
});

/// Where no lengths were written, an edge is taken to be as long as its evidence is strong.
pub(super) static IMPLIED: LazyLock<[ByClass; IMPLIED_STEPS]> = LazyLock::new(|| {
    const LN_ODDS_A_SUBSTITUTION: f64 = 1.5;
    let counts = Counts::new(3.0, 0.5);
    let substitutions = |step: usize| step as f64 * IMPLIED_STEP / LN_ODDS_A_SUBSTITUTION;
    std::array::from_fn(|step| counts.likelihood(substitutions(step)))
});

/// The position in [`IMPLIED`] of an edge with these log odds.
pub(super) fn implied_position(ln_odds: f64) -> u8 {
    ((ln_odds / IMPLIED_STEP).round() as usize).min(IMPLIED_STEPS - 1) as u8
}

/// The logarithm of 2s / (1 − s), at least 0: the odds of an edge with support s against one of two
/// equal rivals.
pub(super) fn ln_odds(support: f64) -> f64 {
    (2.0 * support / (1.0 - support).max(0.0)).ln().max(0.0)
}

/// From weights in proportion to a posterior. No class is ruled out wholly, so that some is possible
/// whatever the other genes say.
pub(super) fn likelihood(posterior: ByClass) -> ByClass {
    const LEAST: f32 = 1e-9;
    let (total, prior) = (posterior.iter().sum::<f32>(), *CLASS_PRIOR);
    std::array::from_fn(|class| (posterior[class] / total).max(LEAST) / prior[class])
}

/// The lengths of one tree, taken together.
pub(super) struct Scale {
    total: f64,
    /// The edges of a binary tree. Those that a polytomy lacks have no length.
    edges: f64,
    shortest: f64,
}

impl Scale {
    /// `None` unless every edge has a length.
    pub fn of(edges: &EdgeMap, taxa: usize) -> Option<Self> {
        let (mut total, mut shortest) = (0.0, f32::INFINITY);
        for edge in edges.values() {
            let length = edge.length?;
            total += f64::from(length);
            if length > NO_LENGTH {
                shortest = shortest.min(length);
            }
        }
        shortest.is_finite().then(|| Self {
            total,
            edges: (2 * taxa - 3) as f64,
            shortest: shortest.into(),
        })
    }

    /// The length at which each class starts in a sampled tree. An edge's share x of the total is
    /// Beta(1, edges − 1) under the prior, so −(edges − 1) ln(1 − x) is just Exp(1).
    pub fn class_starts(&self) -> [f32; CLASSES - 1] {
        CUTS.map(|cut| (-self.total * (-cut / (self.edges - 1.0)).exp_m1()) as f32)
    }

    /// The length of one substitution, taken to be that of the shortest edge, and their number on
    /// the mean edge.
    pub fn substitutions(&self) -> (f64, f64) {
        /// More would make the likelihood narrower than the gaps between a class's quantiles.
        const MOST: f64 = 100.0;
        let mean = self.total / self.edges;
        let unit = self.shortest.max(mean / MOST);
        (unit, mean / unit)
    }
}

/// The sites that favour an edge's form: a Poisson number, with the mean of its substitutions plus
/// the homoplasy that favours any form.
pub(super) struct Counts {
    homoplasy: f64,
    /// That mean and its logarithm, at each quantile of each class.
    means: [[(f64, f64); POINTS]; CLASSES],
}

impl Counts {
    pub fn new(on_mean_edge: f64, homoplasy: f64) -> Self {
        let mean = |ratio: f64| ratio * on_mean_edge + homoplasy;
        let means = QUANTILES.map(|class| class.map(mean).map(|mean| (mean, mean.ln())));
        Self { homoplasy, means }
    }

    /// The homoplasy h at which edges of so many substitutions would have this support in all. With
    /// k substitutions, an edge has the log odds (k + h) ln(1 + k / h) − k.
    pub fn fit_homoplasy(edges: &[(f64, f64)]) -> f64 {
        let support: f64 = edges.iter().map(|edge| edge.1).sum();
        let expected = |h: f64| {
            let ln_odds = edges.iter().map(|&(k, _)| (k + h) * (k / h).ln_1p() - k);
            ln_odds
                .map(|own| 1.0 / (1.0 + 2.0 * (-own).exp()))
                .sum::<f64>()
        };
        let (mut low, mut high) = (-4.0_f64, 8.0);
        for _ in 0..6 {
            match low.midpoint(high) {
                middle if expected(middle.exp()) > support => low = middle,
                middle => high = middle,
            }
        }
        low.exp()
    }

    /// Of each class, for an edge that is estimated to have so many substitutions.
    pub fn likelihood(&self, substitutions: f64) -> ByClass {
        let sites = substitutions + self.homoplasy;
        let logs = (self.means).map(|class| class.map(|(mean, ln_mean)| sites * ln_mean - mean));
        let largest = logs.into_iter().flatten().fold(f64::MIN, f64::max);
        let sums = logs.map(|class| class.map(|own| ((own - largest) as f32).exp()));
        let prior = *CLASS_PRIOR;
        likelihood(std::array::from_fn(|k| {
            prior[k] * sums[k].iter().sum::<f32>()
        }))
    }
}
