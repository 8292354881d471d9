//! Probabilities that are held as logarithms.

/// Spares the call where a probability is too small to change any sum.
pub(super) fn exp(ln_probability: f64) -> f64 {
    const INVISIBLE: f64 = -50.0;
    if ln_probability < INVISIBLE {
        0.0
    } else {
        ln_probability.exp()
    }
}

pub(super) fn ln_sum_exp(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest == f64::NEG_INFINITY {
        return largest;
    }
    largest + terms.map(|term| exp(term - largest)).sum::<f64>().ln()
}
