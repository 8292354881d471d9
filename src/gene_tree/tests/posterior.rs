//! With data: against integration over the prior, and the simulations of Lewis et al. (2005).

use std::f64::consts::E;

use rand::RngExt;
use rand_distr::Exp1;

use super::*;
use crate::likelihood::{Branch, Family, Model, ModelPrior, Patterns, WholeTree, simulate};
use crate::mcmc::{Resumable, Supervisor, stream};
use crate::tree::random::{all_binary_trees, binary_tree};
use crate::tree::{TaxonId, Token, Topology};

fn jukes_cantor() -> ModelPrior {
    ModelPrior {
        family: Family::Jc,
        gamma_categories: 1,
        ..ModelPrior::default()
    }
}

/// Rooted on the first taxon's edge, whose upper half has no length.
fn with_lengths(topology: &Topology, mut length: impl FnMut() -> f64) -> Vec<Branch> {
    let branch = |token, length| Branch { token, length };
    let code = topology.as_ref().code();
    let mut tree: Vec<Branch> = code.iter().map(|&token| branch(token, length())).collect();
    tree[0].length = 0.0;
    tree.push(branch(Token::join(2), 0.0));
    tree
}

fn simulated(tree: &[Branch], sites: usize, seed: u64) -> Vec<Vec<u8>> {
    let values = jukes_cantor().at(&[]).unwrap().0;
    simulate::sequences(tree, &values, sites, &mut stream(seed, 0))
}

#[test]
fn five_taxa_match_integration_over_the_prior() {
    const DRAWS: usize = 20_000;
    let mut topologies = vec![Topology::from_splits(5, [])];
    for tree in all_binary_trees(5) {
        let sides = tree.as_ref().splits();
        topologies.extend(sides.iter().map(|side| Topology::from_splits(5, [side])));
        topologies.push(tree);
    }
    topologies.sort();
    topologies.dedup();
    let rows = simulated(&with_lengths(&topologies[9], || 0.15), 14, 5);
    let (patterns, rng) = (Patterns::new(&rows), &mut stream(6, 0));
    let model = Model::new(&jukes_cantor().at(&[]).unwrap().0);
    let mut whole = WholeTree::default();
    // Each topology's marginal likelihood, and the variance of that estimate.
    let mut integrate = |topology: &Topology| {
        let mut sums = [0.0; 2];
        for _ in 0..DRAWS {
            let tree = with_lengths(topology, || 0.15 * rng.sample::<f64, _>(Exp1));
            let likelihood = whole.ln_likelihood(&tree, &model, &patterns).exp();
            sums = [sums[0] + likelihood, sums[1] + likelihood * likelihood];
        }
        let [mean, square] = sums.map(|sum| sum / DRAWS as f64);
        (mean, (square - mean * mean) / DRAWS as f64)
    };
    let marginals: Vec<(f64, f64)> = topologies.iter().map(&mut integrate).collect();

    for (prior, chains) in [
        (TopologyPrior::Binary, 1),
        (TopologyPrior::Geometric(0.2), 3),
    ] {
        let mut settings = for_cycles(4_000, prior);
        (settings.model, settings.edge_prior) = (jukes_cantor(), EdgePrior::Mean(0.15));
        settings.chains = Some(chains);
        let summary = sample(&rows, &settings, 7).summary;
        let ln_priors = prior.ln_probabilities(5);
        for split in summary
            .splits
            .iter()
            .filter(|split| split.precision.is_some())
        {
            let mut sums = [(0.0, 0.0); 2];
            for (topology, (mean, variance)) in topologies.iter().zip(&marginals) {
                let sides = topology.as_ref().splits();
                let weight = ln_priors[sides.len()].exp();
                let sum = &mut sums[usize::from(sides.contains(&split.side))];
                *sum = (sum.0 + weight * mean, sum.1 + weight * weight * variance);
            }
            let [(without, variance_without), (with, variance_with)] = sums;
            let exact = with / (with + without);
            let relative = variance_with / with.powi(2) + variance_without / without.powi(2);
            let error =
                (exact * (1.0 - exact) * relative.sqrt()).hypot(split.precision.unwrap().mcse);
            assert!(error < 0.015 && (split.probability - exact).abs() < 4.0 * error);
        }
    }
}

#[test]
fn samples_record_the_likelihood_of_their_trees() {
    let rng = &mut stream(8, 0);
    let tree = with_lengths(&binary_tree(40, rng), || 0.02);
    let mut rows = simulated(&tree, 40, 8);
    simulate::blur(&mut rows, rng);
    let mut settings = for_cycles(3, TopologyPrior::Geometric(0.5));
    settings.runs = 1;
    for sample in &sample(&rows, &settings, 9).runs[0] {
        let tree: Vec<Branch> = sample.branches().collect();
        let plain = simulate::ln_likelihood(&tree, &sample.parts[0].substitution, &rows);
        assert!((sample.ln_likelihood - plain).abs() < 1e-4);
    }
}

/// The probability of the likeliest split of four taxa with tips of 0.05, as in the paper's table 1.
fn best_split(inner: f64, prior: TopologyPrior, seed: u64) -> f64 {
    let branch = |token, length| Branch { token, length };
    let [a, b, c, d] = [0, 1, 2, 3].map(|t| branch(Token::leaf(TaxonId::new(t)), 0.05));
    let tree = [
        a,
        b,
        c,
        d,
        branch(Token::join(2), inner),
        branch(Token::join(3), 0.0),
    ];
    let mut settings = for_cycles(400, prior);
    settings.runs = 1;
    (settings.model, settings.edge_prior) = (jukes_cantor(), EdgePrior::Mean(1.0));
    let summary = sample(&simulated(&tree, 10_000, seed), &settings, seed).summary;
    summary
        .splits
        .first()
        .map_or(0.0, |split| split.probability)
}

#[test]
fn polytomies_cure_false_certainty_on_a_star_and_keep_short_true_edges() {
    let count_above = |level: f64, inner, prior| {
        let is_above = |&seed: &u64| best_split(inner, prior, seed) > level;
        (0..30).filter(is_above).count()
    };
    // The paper has 7 of 25 above 0.7, so 30 should give 8.4, with a standard deviation of 2.5.
    assert!(count_above(0.7, 0.0, TopologyPrior::Binary) >= 3);
    assert_eq!(count_above(0.1, 0.0, TopologyPrior::Polytomy(E)), 0);
    // Some 35 sites change on that edge, against 15 by chance, so now and then it has too few.
    assert!(count_above(0.95, 0.004, TopologyPrior::Polytomy(E)) >= 27);
}

fn large_gene(seed: u64) -> Vec<Vec<u8>> {
    let rng = &mut stream(seed, 0);
    let topology = binary_tree(26, rng);
    let tree = with_lengths(&topology, || 0.02 * rng.sample::<f64, _>(Exp1));
    let mut rows = simulated(&tree, 60, seed);
    simulate::blur(&mut rows, rng);
    rows
}

#[test]
fn a_rough_sample_is_short_and_records_the_likelihood_of_its_rounded_trees() {
    let rows = large_gene(11);
    let posterior = sample(&rows, &Settings::new(Standard::Rough), 11);
    assert!(posterior.converged && posterior.is_thin && posterior.cycles <= 1_000);
    assert!(posterior.runs.iter().all(|run| run.len() == 250));
    for sample in posterior.runs[0].iter().step_by(50) {
        let tree: Vec<Branch> = sample.branches().collect();
        let plain = simulate::ln_likelihood(&tree, &sample.parts[0].substitution, &rows);
        assert!((sample.ln_likelihood - plain).abs() < 1e-6);
        assert!(
            sample
                .lengths
                .iter()
                .all(|own| format!("{own:e}").len() <= 7)
        );
    }
}

#[test]
fn too_little_memory_for_the_partial_likelihoods_changes_no_sample() {
    let labels = Vec::from_iter((0..3).cycle().take(60));
    let data = Data::new(&large_gene(12), &labels, false);
    let mut settings = for_cycles(5, TopologyPrior::Geometric(0.3));
    (settings.runs, settings.standard) = (1, Standard::Rough);
    let [ample, scant, none] = [usize::MAX, 80_000, 0].map(|memory| {
        let mut sampler = Sampler::new(&data, &settings, 12);
        sampler.memory = memory;
        drive(&mut sampler, &Unattended).unwrap().runs
    });
    assert!(ample == scant && ample == none);
}

/// Three taxa have one topology, so the posterior is an average over draws from the prior.
#[test]
fn the_rates_of_parts_match_integration_over_the_prior() {
    const SITES: [usize; 2] = [20, 10];
    let star = |lengths: [f64; 3]| {
        let leaf = |(taxon, length)| Branch {
            token: Token::leaf(TaxonId::new(taxon)),
            length,
        };
        let root = Branch {
            token: Token::join(3),
            length: 0.0,
        };
        Vec::from_iter(lengths.into_iter().enumerate().map(leaf).chain([root]))
    };
    let parts =
        [(0.05, SITES[0]), (0.3, SITES[1])].map(|own| simulated(&star([own.0; 3]), own.1, 13));
    let (patterns, rng) = (
        parts.each_ref().map(|rows| Patterns::new(rows)),
        &mut stream(13, 1),
    );
    let (model, mut whole) = (
        Model::new(&jukes_cantor().at(&[]).unwrap().0),
        WholeTree::default(),
    );
    let mut sums = [0.0; 3];
    for _ in 0..100_000 {
        let [a, b, c, length] = [(); 4].map(|()| rng.sample::<f64, _>(Exp1));
        let (share, length) = (rng.random::<f64>(), length / 2.0);
        let rates = [share * 30.0 / 20.0, (1.0 - share) * 30.0 / 10.0];
        let part = |(rate, patterns)| {
            let tree = star([a, b, c].map(|own| own / (a + b + c) * length * rate));
            whole.ln_likelihood(&tree, &model, patterns)
        };
        let weight = rates
            .into_iter()
            .zip(&patterns)
            .map(part)
            .sum::<f64>()
            .exp();
        sums = [
            sums[0] + weight,
            sums[1] + weight * rates[1],
            sums[2] + weight * length,
        ];
    }
    let rows =
        Vec::from_iter((0..3).map(|taxon| [&parts[0][taxon][..], &parts[1][taxon]].concat()));
    let labels = [vec![0; SITES[0]], vec![1; SITES[1]]].concat();
    let mut settings = for_cycles(3_000, TopologyPrior::Binary);
    settings.model = jukes_cantor();
    settings.edge_prior = EdgePrior::CompoundDirichlet {
        shape: 1.0,
        rate: 2.0,
    };
    let posterior = sample_data(&Data::new(&rows, &labels, false), &settings, 13);
    let draws = || posterior.runs.iter().flatten();
    let rate = draws().map(|own| own.parts[1].rate).sum::<f64>() / 12_000.0;
    let length = draws().map(|own| own.tree_length).sum::<f64>() / 12_000.0;
    // Each has a posterior deviation under 40% of its mean, and both sides some 5,000 effective draws.
    for (found, exact) in [(rate, sums[1] / sums[0]), (length, sums[2] / sums[0])] {
        assert!((found / exact - 1.0).abs() < 0.03, "{found} != {exact}");
    }
}

struct ShortTurns;

impl Supervisor for ShortTurns {
    fn turn_length(&self) -> std::time::Duration {
        std::time::Duration::from_micros(500)
    }
}

#[test]
fn a_run_stops_at_its_targets_wherever_it_was_interrupted() {
    let rows = simulated(
        &with_lengths(&binary_tree(6, &mut stream(1, 0)), || 0.05),
        60,
        1,
    );
    let settings = Settings {
        mcse: 0.02,
        ..Settings::new(Standard::Full)
    };
    let whole = sample(&rows, &settings, 10);
    assert!(whole.converged && !whole.is_thin && whole.cycles < 5_000);
    let errors = whole
        .summary
        .splits
        .iter()
        .filter_map(|split| split.precision);
    assert!(errors.fold(0.0, |most, precision| precision.mcse.max(most)) <= 0.02);

    let data = Data::new(&rows, &[], false);
    let mut sampler = Sampler::new(&data, &settings, 10);
    let resumed = loop {
        if let Some(posterior) = sampler.advance(&ShortTurns) {
            break posterior;
        }
        let bytes = postcard::to_stdvec(&sampler.state()).unwrap();
        sampler = Sampler::new(&data, &settings, 10);
        sampler.restore(postcard::from_bytes(&bytes).unwrap());
    };
    assert!(resumed.runs == whole.runs);

    let cut_short = sample(&rows, &for_cycles(20, TopologyPrior::Binary), 10);
    assert!(!cut_short.converged);
}
