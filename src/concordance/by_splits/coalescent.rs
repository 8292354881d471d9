//! The lengths that the multispecies coalescent expects of an edge, given how often its form is
//! chosen. They are the prior mean of the frequencies of the classes.

use std::sync::LazyLock;

use crate::posterior::{ByClass, CLASS_PRIOR, class_chances};

/// Levels are rounded to so many steps.
pub(super) const STEPS: usize = 32;
/// The mean edge lengths in coalescent units that are tried, from 200 down to 0.25.
const UNITS: usize = 96;
/// The standard deviation of the logarithm of an edge's rate.
const RATE_SPREAD: f64 = 0.4;
/// Gauss-Hermite points and weights for a standard normal variable.
const NORMAL: [(f64, f64); 3] = [(-1.732, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732, 1.0 / 6.0)];
/// The share of edges whose length has some other cause.
const OTHER_CAUSES: f32 = 0.01;

/// The chance of each class and its logarithm, by level.
pub(super) struct Expectation {
    pub chances: [ByClass; STEPS + 1],
    pub logs: [ByClass; STEPS + 1],
}

/// For each length of a coalescent unit.
pub(super) static EXPECTATIONS: LazyLock<Vec<Expectation>> = LazyLock::new(|| {
    let at_unit = |index: usize| {
        let unit = 0.005 * (0.07 * index as f64).exp();
        let chances = std::array::from_fn(|step| chances(step as f64 / STEPS as f64, unit));
        let logs = chances.map(|classes| classes.map(f32::ln));
        Expectation { chances, logs }
    };
    (0..UNITS).map(at_unit).collect()
});

fn chances(level: f64, unit: f64) -> ByClass {
    let rates = NORMAL.map(|(point, weight)| (unit * (RATE_SPREAD * point).exp(), weight));
    let at_rate = |ratio: f64, (rate, weight): (f64, f64)| weight * shorter(ratio / rate, level);
    let own = class_chances(|ratio| rates.map(|rate| at_rate(ratio, rate)).iter().sum());
    std::array::from_fn(|k| (1.0 - OTHER_CAUSES) * own[k].max(0.0) + OTHER_CAUSES * CLASS_PRIOR[k])
}

/// The chance that an edge is shorter than t coalescent units, if a share f of the genes has it.
///
/// The species edge has the length T at which f = 1 − 2u / 3, with u = exp(−T). Two lineages that
/// meet within it, x below its top, give an edge of x + Exp(1). If they do not, the edge is Exp(1) and
/// has any of the three forms. With m = min(t, T), the chance is
/// u ((1 − exp(−t)) / 3 + exp(m) − 1 − exp(−t) (exp(2m) − 1) / 2) / f.
fn shorter(t: f64, share: f64) -> f64 {
    let share = share.clamp(1.0 / 3.0, 0.99);
    let (unsorted, longer) = (1.5 * (1.0 - share), (-t).exp());
    let grown = 1.0 / longer.max(unsorted);
    unsorted * ((1.0 - longer) / 3.0 + grown - 1.0 - longer * (grown * grown - 1.0) / 2.0) / share
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::Exp1;

    use super::*;
    use crate::mcmc::stream;

    #[test]
    fn the_formula_matches_simulated_coalescence() {
        let mut rng = stream(1, 0);
        for species_edge in [0.0_f64, 0.4, 2.0] {
            let mut concordant = Vec::new();
            while concordant.len() < 40_000 {
                let [first, above]: [f64; 2] = [rng.sample(Exp1), rng.sample(Exp1)];
                let length = (species_edge - first).max(0.0) + above;
                concordant
                    .extend((first < species_edge || rng.random_ratio(1, 3)).then_some(length));
            }
            for t in [0.2, 1.0, 3.0] {
                let found = concordant.iter().filter(|&&own| own < t).count() as f64 / 40_000.0;
                let expected = shorter(t, 1.0 - (-species_edge).exp() / 1.5);
                // Four standard errors.
                assert!((found - expected).abs() < 0.01, "{species_edge} {t}");
            }
        }
    }
}
