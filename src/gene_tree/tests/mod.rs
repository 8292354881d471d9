mod parsimony;
mod posterior;
mod prior;

use super::*;
use crate::mcmc::{Precision, Unattended, drive};

fn sample(rows: &[Vec<u8>], settings: &Settings, seed: u64) -> Posterior {
    sample_data(&Data::new(rows, &[], false), settings, seed)
}

fn sample_data(data: &Data, settings: &Settings, seed: u64) -> Posterior {
    drive(&mut Sampler::new(data, settings, seed), &Unattended).unwrap()
}

fn for_cycles(cycles: u64, topology_prior: TopologyPrior) -> Settings {
    Settings {
        cycles: Some(cycles),
        topology_prior,
        ..Settings::new(Standard::Full)
    }
}

/// Checks a mean to 4.5 errors, and that the error is small enough to mean something.
#[track_caller]
fn assert_mean(posterior: &Posterior, expected: f64, value: impl Fn(&Sample) -> f64) {
    let draws = |run: &Vec<Sample>| run.iter().map(&value).collect();
    let runs: Vec<Vec<f64>> = posterior.runs.iter().map(draws).collect();
    let (mean, precision) = Precision::of_draws(&runs);
    // A rare event may be seen so seldom that its own error is too small.
    let floor = 2.0 / (runs.len() * runs[0].len()) as f64;
    assert!(precision.ess > 200.0, "{precision:?}");
    let allowed = 4.5 * precision.mcse + floor;
    assert!(
        (mean - expected).abs() < allowed,
        "{mean} != {expected} ± {allowed}"
    );
}
