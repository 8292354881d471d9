//! Genome-wide concordance factors (Ané et al. 2007, appendix).

use statrs::function::beta::beta_reg;

use super::TAIL;
use crate::concordance::{CountDistribution, Estimate, Settings};

pub(super) fn estimate(
    counts: &CountDistribution,
    genes: usize,
    ln_share: f64,
    settings: &Settings,
) -> Estimate {
    let (alpha, p, genes) = (settings.alpha, ln_share.exp(), genes as f64);
    if alpha.is_infinite() {
        return Estimate {
            mean: p,
            low: p,
            high: p,
        };
    }
    let cdf = |x: f64| -> f64 {
        let shape = |value: f64| value.max(f64::MIN_POSITIVE);
        let beta = |j: f64| {
            beta_reg(
                shape(alpha * p + j),
                shape(alpha * (1.0 - p) + (genes - j)),
                x,
            )
        };
        counts.iter().map(|(j, q)| q * beta(j as f64)).sum()
    };
    let quantile = |level: f64| {
        let halve = |x: f64, step: i32| x + 0.5_f64.powi(step).copysign(level - cdf(x));
        (2..30).fold(0.5, halve)
    };
    Estimate {
        mean: (alpha * p + counts.mean()) / (alpha + genes),
        low: quantile(TAIL),
        high: quantile(1.0 - TAIL),
    }
}
