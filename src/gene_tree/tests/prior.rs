//! With no data, the sampler must return its prior.

use std::f64::consts::{E, LN_10};

use rand::RngExt;

use super::*;
use crate::likelihood::{Family, Frequencies, ModelPrior};
use crate::mcmc::Density;
use crate::tree::{TaxonId, Token, ln_tree_counts};

const PRIORS: [TopologyPrior; 4] = [
    TopologyPrior::Binary,
    TopologyPrior::Flat,
    TopologyPrior::Polytomy(E),
    TopologyPrior::Geometric(0.3),
];

fn class_probabilities(prior: TopologyPrior, taxa: usize) -> Vec<f64> {
    let pairs = prior
        .ln_probabilities(taxa)
        .into_iter()
        .zip(ln_tree_counts(taxa));
    pairs.map(|(one, count)| (one + count).exp()).collect()
}

#[test]
fn counts_and_classes_match_table_2_of_lewis() {
    // log10 of the count; then flat, polytomy, and geometric at 0.1, 0.5 and 0.9.
    let table = [
        [0.000000, 0.000000, 0.000000, 0.125927, 0.500015, 0.900000],
        [4.816361, 0.000000, 0.000000, 0.113335, 0.250008, 0.090000],
        [7.801126, 0.000000, 0.000001, 0.102001, 0.125004, 0.009000],
        [10.002016, 0.000000, 0.000047, 0.091801, 0.062502, 0.000900],
        [11.729312, 0.000002, 0.000931, 0.082621, 0.031251, 0.000090],
        [13.118317, 0.000055, 0.008388, 0.074359, 0.015625, 0.000009],
        [14.240733, 0.000730, 0.040907, 0.066923, 0.007813, 0.000001],
        [15.138396, 0.005766, 0.118896, 0.060231, 0.003906, 0.000000],
        [15.836311, 0.028761, 0.218166, 0.054208, 0.001953, 0.000000],
        [16.348281, 0.093490, 0.260894, 0.048787, 0.000977, 0.000000],
        [16.679054, 0.200235, 0.205562, 0.043908, 0.000488, 0.000000],
        [16.824003, 0.279569, 0.105584, 0.039517, 0.000244, 0.000000],
        [16.765475, 0.244321, 0.033945, 0.035566, 0.000122, 0.000000],
        [16.460717, 0.121117, 0.006190, 0.032009, 0.000061, 0.000000],
        [15.791711, 0.025954, 0.000488, 0.028808, 0.000031, 0.000000],
    ];
    let mut columns = vec![ln_tree_counts(17).iter().map(|ln| ln / LN_10).collect()];
    let priors = PRIORS[1..3]
        .iter()
        .copied()
        .chain([0.1, 0.5, 0.9].map(TopologyPrior::Geometric));
    columns.extend(priors.map(|prior| class_probabilities(prior, 17)));
    for (class, row) in table.iter().enumerate() {
        for (column, printed) in columns.iter().zip(row) {
            assert!((column[class] - printed).abs() < 1e-6, "{class}: {printed}");
        }
    }
}

#[test]
fn each_topology_has_its_prior_probability() {
    for prior in PRIORS {
        let posterior = sample(&vec![Vec::new(); 6], &for_cycles(2_500, prior), 1);
        let (ln_priors, summary) = (prior.ln_probabilities(6), &posterior.summary);
        let is_binary = prior == TopologyPrior::Binary;
        assert_eq!(summary.topologies.len(), if is_binary { 105 } else { 236 });
        let draws = posterior.runs.iter().flatten();
        let mut tokens: Vec<&Sample> = draws.collect();
        tokens.sort_by_key(|sample| &sample.tokens);
        tokens.dedup_by_key(|sample| &sample.tokens);
        for one in tokens {
            let expected = ln_priors[one.inner_edges(6)].exp();
            assert_mean(&posterior, expected, |s| f64::from(s.tokens == one.tokens));
        }
    }
}

#[test]
fn resolution_classes_and_lengths_follow_the_prior_in_a_larger_tree() {
    for prior in PRIORS {
        let mut settings = for_cycles(1_200, prior);
        settings.edge_prior = EdgePrior::Mean(0.3);
        let posterior = sample(&vec![Vec::new(); 10], &settings, 2);
        let mut edges = 10.0;
        for (class, expected) in class_probabilities(prior, 10).into_iter().enumerate() {
            assert_mean(&posterior, expected, |s| {
                f64::from(s.inner_edges(10) == class)
            });
            edges += expected * class as f64;
        }
        assert_mean(&posterior, 0.3 * edges, |sample| sample.tree_length);
        let first_length = |sample: &Sample| sample.branches().next().unwrap().length;
        assert_mean(&posterior, 1.0 - (-0.5f64).exp(), |s| {
            f64::from(first_length(s) < 0.15)
        });
    }
}

#[test]
fn the_compound_dirichlet_has_a_gamma_length_and_uniform_shares_at_any_resolution() {
    let mut settings = for_cycles(1_500, TopologyPrior::Flat);
    settings.edge_prior = EdgePrior::CompoundDirichlet {
        shape: 3.0,
        rate: 2.0,
    };
    let posterior = sample(&vec![Vec::new(); 6], &settings, 5);
    assert_mean(&posterior, 1.5, |sample| sample.tree_length);
    assert_mean(&posterior, 3.0, |sample| sample.tree_length.powi(2));
    assert_mean(&posterior, 105.0 / 236.0, |s| {
        f64::from(s.inner_edges(6) == 3)
    });
    // One of E uniform shares is above a fifth with the chance 0.8^(E − 1).
    assert_mean(&posterior, 0.0, |sample| {
        let share = sample.branches().next().unwrap().length / sample.tree_length;
        f64::from(share > 0.2) - 0.8f64.powi(5 + sample.inner_edges(6) as i32)
    });
}

/// The likelihood is of no data, but the guide follows some, so any fault in its ratio shows.
#[test]
fn a_guide_that_misleads_leaves_the_prior_as_it_is() {
    let rng = &mut crate::mcmc::stream(6, 0);
    let row = |_| Vec::from_iter((0..12).map(|_| 1 << rng.random_range(0..2)));
    let guide = Data::new(&Vec::from_iter((0..6).map(row)), &[], false);
    let mut data = Data::new(&vec![Vec::new(); 6], &[], false);
    data.characters = guide.characters;
    let mut settings = for_cycles(2_500, TopologyPrior::Flat);
    settings.edge_prior = EdgePrior::Mean(1.0);
    let posterior = sample_data(&data, &settings, 6);
    assert_eq!(posterior.summary.splits.len(), 25);
    for split in &posterior.summary.splits {
        // Trees of any resolution on each side: 1 × 26 for two taxa, and 4 × 4 for three.
        let trees = if split.side.len() == 3 { 16.0 } else { 26.0 };
        assert_mean(&posterior, trees / 236.0, |sample| {
            f64::from(sample.topology().as_ref().splits().contains(&split.side))
        });
    }
    for taxon in (0..6).map(|own| Token::leaf(TaxonId::new(own))) {
        assert_mean(&posterior, 1.0, |s| {
            s.branches().find(|own| own.token == taxon).unwrap().length
        });
    }
}

#[test]
fn parameters_follow_their_priors() {
    let mut settings = for_cycles(5_000, TopologyPrior::Flat);
    (settings.chains, settings.edge_prior) = (Some(2), EdgePrior::LEWIS);
    settings.model = ModelPrior {
        invariant_odds: Some(Density::BetaOdds(2.0, 3.0)),
        shape: Density::Uniform {
            low: 1.0,
            high: 3.0,
        },
        ..ModelPrior::default()
    };
    let posterior = sample(&vec![Vec::new(); 4], &settings, 3);
    assert_mean(&posterior, 2.0, |sample| sample.parts[0].substitution.shape);
    assert_mean(&posterior, 0.4, |sample| {
        sample.parts[0].substitution.invariant.unwrap()
    });
    assert_mean(&posterior, 0.75, |sample| {
        f64::from(sample.parts[0].substitution.kappa() < 3.0)
    });
    assert_mean(&posterior, 0.1, |sample| {
        sample.parts[0].substitution.frequencies[3].powi(2)
    });
    assert_mean(&posterior, 2.1 / 1.1, |sample| {
        1.0 / sample.edge_mean.unwrap()
    });

    settings.model = ModelPrior {
        family: Family::Gtr,
        exchanges: 2.0,
        frequencies: Frequencies::Empirical,
        shape: Density::InverseGamma {
            shape: 1.0,
            scale: 1.0,
        },
        ..ModelPrior::default()
    };
    let posterior = sample(&vec![Vec::new(); 3], &settings, 4);
    assert_mean(&posterior, 1.0, |sample| {
        1.0 / sample.parts[0].substitution.shape
    });
    assert_mean(&posterior, 1.0 / 26.0, |sample| {
        sample.parts[0].substitution.exchanges[0].powi(2)
    });
    assert_mean(&posterior, 0.25, |sample| {
        sample.parts[0].substitution.frequencies[0]
    });
}
