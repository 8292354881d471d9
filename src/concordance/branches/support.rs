//! The local posterior probability of a branch (Sayyari and Mirarab 2016, Mol. Biol. Evol. 33:1654).

use std::f64::consts::LN_2;

use statrs::function::beta::ln_beta;

use crate::concordance::summary::{Beta, Bound};

/// The chance that the first form is the species tree's, if so many `genes` have these shares.
///
/// The right form has a share t above a third and each other (1 − t)/2. Lengths that are exponential
/// with mean 1 make t uniform. So a form that z of n genes have is right with odds of
/// 2^z ∫ t^z (1 − t)^(n − z) dt.
pub(super) fn local_probability(shares: [f64; 3], genes: f64) -> f64 {
    let ln_odds = shares.map(|share| {
        let own = share * genes;
        own * LN_2 + ln_integral(own + 1.0, genes - own + 1.0)
    });
    1.0 / ln_odds
        .iter()
        .map(|own| (own - ln_odds[0]).exp())
        .sum::<f64>()
}

/// Of t^(a − 1) (1 − t)^(b − 1), from a third to 1.
fn ln_integral(a: f64, b: f64) -> f64 {
    const START: f64 = 1.0 / 3.0;
    if a / (a + b) >= START {
        return ln_beta(a, b) + (1.0 - Beta::new(a, b).below(Bound::Point(START))).ln();
    }
    // The tail may be too small for a float, so its series (DLMF 8.17.8) is summed on its own scale.
    let (mut sum, mut term, mut step) = (0.0, 1.0, 0.0);
    while term > sum * f64::EPSILON {
        sum += term;
        term *= (a + b + step) * (1.0 - START) / (b + 1.0 + step);
        step += 1.0;
    }
    a * START.ln() + b * (1.0 - START).ln() - b.ln() + sum.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the midpoint rule, on the scale of the likelihood at equal shares.
    fn integrated(shares: [f64; 3], genes: f64) -> f64 {
        const STEPS: u32 = 20_000;
        let odds = shares.map(|share| {
            let likelihood = |step: u32| {
                let t = (1.0 + 2.0 * (f64::from(step) + 0.5) / f64::from(STEPS)) / 3.0;
                (genes * (share * (3.0 * t).ln() + (1.0 - share) * (1.5 - 1.5 * t).ln())).exp()
            };
            (0..STEPS).map(likelihood).sum::<f64>()
        });
        odds[0] / odds.iter().sum::<f64>()
    }

    #[test]
    fn it_matches_numerical_integration() {
        for (shares, genes) in [
            ([1.0, 0.0, 0.0], 1.0),
            ([0.4, 0.35, 0.25], 50.0),
            ([0.3, 0.4, 0.3], 12.5),
            ([0.501, 0.499, 0.0], 1000.0),
            ([0.34, 0.33, 0.33], 5000.0),
        ] {
            let error = local_probability(shares, genes) - integrated(shares, genes);
            assert!(error.abs() < 1e-5, "{shares:?}: {error}");
        }
        assert!((local_probability([1.0 / 3.0; 3], 77.0) - 1.0 / 3.0).abs() < 1e-12);
        assert_eq!(local_probability([0.9, 0.1, 0.0], 1e6), 1.0);
        assert_eq!(local_probability([0.0, 0.1, 0.9], 1e6), 0.0);
    }
}
