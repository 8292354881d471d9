//! The discrete gamma distribution of rates among sites.

use libm::{exp, lgamma, log, log1p};

/// Outside these shapes the rates hardly change, and computing them would be slow or inexact.
const SHAPES: (f64, f64) = (0.005, 1e4);

/// Fills `rates` with the means of equally likely slices of a gamma distribution of mean 1 (Yang
/// 1994, equation 10): K (P(a + 1, x_k) − P(a + 1, x_(k−1))), where P(a, x_k) = k / K.
pub(super) fn fill(shape: f64, rates: &mut [f64]) {
    let shape = shape.clamp(SHAPES.0, SHAPES.1);
    let (count, ln_factorial) = (rates.len(), lgamma(shape + 1.0));
    let (mut below, mut ln_x) = (0.0, f64::NEG_INFINITY);
    for (index, rate) in rates.iter_mut().enumerate() {
        let mut mass = 1.0;
        if index + 1 < count {
            let share = (index + 1) as f64 / count as f64;
            // All three lie below the quantile, and from there Newton's steps never overshoot.
            let low = [
                (log(share) + ln_factorial) / shape,
                log((shape - 1.3 * shape.sqrt()).max(0.0)),
            ];
            (ln_x, mass) = quantile(shape, ln_factorial, share, ln_x.max(low[0]).max(low[1]));
        }
        *rate = (mass - below) * count as f64;
        below = mass;
    }
}

/// Solves ln P(a, x) = ln share for ln x, in which it is concave. Gives ln x and P(a + 1, x).
fn quantile(shape: f64, ln_factorial: f64, share: f64, mut ln_x: f64) -> (f64, f64) {
    loop {
        // P(a, x) = xᵃ e⁻ˣ / Γ(a + 1) × (1 + tail), and P(a + 1, x) is the same without the 1.
        let x = exp(ln_x);
        let (mut tail, mut term, mut divisor) = (0.0, 1.0, shape);
        while term > 1e-16 * tail {
            divisor += 1.0;
            term *= x / divisor;
            tail += term;
        }
        let ln_front = shape * ln_x - x - ln_factorial;
        let gap = log(share) - ln_front - log1p(tail);
        if gap.abs() < 1e-10 || gap.is_nan() {
            return (ln_x, share * tail / (1.0 + tail));
        }
        ln_x += gap * (1.0 + tail) / shape;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_match_yangs_example() {
        let mut rates = [0.0; 4];
        fill(0.5, &mut rates);
        for (rate, printed) in rates.iter().zip([0.0334, 0.2519, 0.8203, 2.8944]) {
            assert!((rate - printed).abs() < 5e-5, "{rates:?}");
        }
    }

    #[test]
    fn rates_rise_and_average_one_at_any_shape() {
        for count in 1..=8 {
            for step in -300..300 {
                let mut rates = vec![0.0; count];
                fill(1.05f64.powi(step), &mut rates);
                assert!(rates[0] >= 0.0 && rates.is_sorted(), "{step}: {rates:?}");
                assert!((rates.iter().sum::<f64>() / count as f64 - 1.0).abs() < 1e-12);
            }
        }
    }
}
