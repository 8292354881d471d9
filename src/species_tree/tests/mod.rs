mod comparison;
mod defaults;
mod density;
mod mapping;
mod posterior;
mod prior;
mod world;

use super::*;
use crate::likelihood::{Family, ModelPrior};
use crate::mcmc::{Density, Supervisor, Unattended, drive};

const DIVERSIFICATION: (f64, f64) = (5.0, 0.05);
const TURNOVER_SHAPE: f64 = 3.0;
const LOCUS_RATES: f64 = 3.0;
const SPREAD: (f64, f64) = (6.0, 15.0);
/// About doubles the variance on a usual edge.
const GROWTH: (f64, f64) = (4.0, 0.08);

fn gamma((shape, rate): (f64, f64)) -> Density {
    Density::Gamma { shape, rate }
}

/// Priors that [`world::World`] can draw from, with much lineage sorting.
fn narrow_priors(is_relaxed: bool, theta: ThetaPrior) -> Priors {
    let [species, genes, growth] = [SPREAD, SPREAD, GROWTH].map(gamma);
    Priors {
        model: ModelPrior {
            family: Family::Jc,
            gamma_categories: 1,
            ..ModelPrior::default()
        },
        theta: Some(theta),
        root: None,
        diversification: gamma(DIVERSIFICATION),
        turnover_odds: Some(Density::BetaOdds(1.0, TURNOVER_SHAPE)),
        locus_rates: Some(LOCUS_RATES),
        clock: if is_relaxed {
            Clock::Relaxed {
                species,
                genes,
                growth,
            }
        } else {
            Clock::Strict
        },
        outgroup: None,
    }
}

const GAMMA_THETA: ThetaPrior = ThetaPrior::Gamma {
    shape: 2.0,
    rate: 100.0,
};

fn settings(priors: Priors, runs: usize, cycles: u64) -> Settings {
    Settings {
        priors,
        runs,
        cycles: Some(cycles),
        ..Settings::default()
    }
}

fn sample(loci: &[Locus], species: usize, settings: &Settings, seed: u64) -> Posterior {
    drive(
        &mut Sampler::new(loci, species, settings, seed),
        &Unattended,
    )
    .unwrap()
}

struct ShortTurns;

impl Supervisor for ShortTurns {
    fn turn_length(&self) -> std::time::Duration {
        std::time::Duration::from_millis(20)
    }
}

fn pool(threads: usize) -> rayon::ThreadPool {
    let builder = rayon::ThreadPoolBuilder::new();
    builder.num_threads(threads).build().unwrap()
}
