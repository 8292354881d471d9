use rand::RngExt;

use super::*;
use crate::mcmc::stream;

fn marginals(alpha: f64, genes: &[[f64; 3]]) -> [Vec<f64>; 3] {
    match Prior::new(alpha, genes.len()) {
        Prior::Mixture(rules) => rules.marginals(genes),
        Prior::OneTree => unreachable!("alpha is positive"),
    }
}

/// The urn's recursion over every pair of counts, in logarithms, with nothing left out.
fn dense(alpha: f64, genes: &[[f64; 3]]) -> [Vec<f64>; 3] {
    let size = genes.len() + 1;
    let pull = |count: usize| (1.0 + 3.0 * count as f64 / alpha).ln();
    let pull: Vec<f64> = (0..size).map(pull).collect();
    let none = f64::NEG_INFINITY;
    let mut ln = vec![vec![none; size]; size];
    ln[0][0] = 0.0;
    for (seen, gene) in (1..).zip(genes) {
        let p = gene.map(f64::ln);
        for i in (0..=seen).rev() {
            for j in (0..=seen - i).rev() {
                let before = [i, j, seen - i - j].map(|count: usize| count.checked_sub(1));
                let ways = [
                    before[0].map_or(none, |i| ln[i][j] + p[0] + pull[i]),
                    before[1].map_or(none, |j| ln[i][j] + p[1] + pull[j]),
                    before[2].map_or(none, |k| ln[i][j] + p[2] + pull[k]),
                ];
                ln[i][j] = ln_sum_exp(ways.into_iter());
            }
        }
    }
    let ln_total = ln_sum_exp(ln.iter().flatten().copied());
    let mut marginals: [Vec<f64>; 3] = from_fn(|_| vec![0.0; size]);
    for (i, row) in ln.iter().enumerate() {
        for (j, cell) in row[..size - i].iter().enumerate() {
            for (marginal, count) in marginals.iter_mut().zip([i, j, size - 1 - i - j]) {
                marginal[count] += (cell - ln_total).exp();
            }
        }
    }
    marginals
}

/// From flat at `sharpness` 0 to nearly certain; `zeros` is the chance that a resolution is absent.
fn random_genes(count: usize, sharpness: f64, zeros: f64, seed: u64) -> Vec<[f64; 3]> {
    let mut rng = stream(seed, 0);
    let lean: [f64; 3] = from_fn(|_| rng.random::<f64>() * (seed % 3) as f64);
    let gene = |_| {
        let kept = rng.random_range(0..3);
        let weights: [f64; 3] = from_fn(|k| {
            let weight = (sharpness * (rng.random::<f64>() + lean[k])).exp();
            let is_absent = k != kept && rng.random_bool(zeros);
            if is_absent { 0.0 } else { weight }
        });
        weights.map(|weight| weight / weights.iter().sum::<f64>())
    };
    (0..count).map(gene).collect()
}

#[track_caller]
fn assert_within_bound(found: &[f64], expected: &[f64], case: &str) {
    assert_eq!(found.len(), expected.len());
    let distance: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).sum();
    assert!(distance < ERROR_BOUND, "{case}: off by {distance:e}");
}

fn assert_matches_dense(alpha: f64, genes: &[[f64; 3]], case: &str) {
    for (found, expected) in marginals(alpha, genes).iter().zip(dense(alpha, genes)) {
        assert_within_bound(found, &expected, &format!("{case}, alpha {alpha:e}"));
    }
}

#[test]
fn the_error_is_within_its_bound_for_any_genes_and_alpha() {
    let mut seed = 0;
    for alpha in [
        1e-100,
        1e-9,
        0.1,
        1.0,
        3.0,
        200.0,
        1e7,
        1e300,
        f64::INFINITY,
    ] {
        for sharpness in [0.0, 0.3, 3.0, 12.0, 150.0] {
            for (count, zeros) in [(1, 0.0), (2, 0.5), (9, 0.1), (40, 0.7), (70, 0.0)] {
                seed += 1;
                let genes = random_genes(count, sharpness, zeros, seed);
                assert_matches_dense(alpha, &genes, &format!("seed {seed}"));
            }
        }
    }
}

#[test]
fn distant_modes_all_keep_their_mass() {
    let mut genes = vec![[0.6, 0.39, 0.01]; 100];
    genes.extend([[0.39, 0.6, 0.01]; 100]);
    for alpha in [1e-30, 0.01, 1.0] {
        assert_matches_dense(alpha, &genes, "two camps");
    }
    let [first, ..] = marginals(1e-30, &genes);
    assert!((first[0] - 0.5).abs() < ERROR_BOUND && (first[200] - 0.5).abs() < ERROR_BOUND);
}

#[test]
fn flat_genes_give_back_the_prior() {
    // At alpha 3 every triple of counts is equally likely.
    let count = 1500;
    let triples = ((count + 1) * (count + 2) / 2) as f64;
    let prior = |hits| (count + 1 - hits) as f64 / triples;
    let prior: Vec<f64> = (0..=count).map(prior).collect();
    for found in marginals(3.0, &vec![[1.0 / 3.0; 3]; count]) {
        assert_within_bound(&found, &prior, "flat");
    }
}

#[test]
fn ten_thousand_genes_do_not_underflow() {
    // With one kind of uncertain gene, the posterior is a binomial term times the prior.
    let (sure, open, a) = ([900, 2000, 100], 7000, 1.0 / 3.0);
    let mut genes = vec![[0.7, 0.3, 0.0]; open];
    for (k, count) in sure.into_iter().enumerate() {
        genes.extend(vec![from_fn(|i| f64::from(i == k)); count]);
    }
    let ln_gamma = |count: usize, plus| statrs::function::gamma::ln_gamma(count as f64 + plus);
    let side = |n, p: f64, sure| n as f64 * p.ln() - ln_gamma(n, 1.0) + ln_gamma(n + sure, a);
    let ln = (0..=open).map(|j| side(j, 0.7, sure[0]) + side(open - j, 0.3, sure[1]));
    let ln_total = ln_sum_exp(ln.clone());
    let mut expected = vec![0.0; sure[0]];
    expected.extend(ln.map(|ln| (ln - ln_total).exp()));
    expected.resize(genes.len() + 1, 0.0);
    assert_within_bound(&marginals(1.0, &genes)[0], &expected, "two-way");

    let found = marginals(1.0, &random_genes(10_000, 6.0, 0.05, 1));
    let mean = |p: &Vec<f64>| (0..).zip(p).map(|(j, p)| f64::from(j) * p).sum::<f64>() / 1e4;
    assert!((found.iter().map(mean).sum::<f64>() - 1.0).abs() < ERROR_BOUND);
}

#[test]
fn alpha_zero_puts_all_genes_on_a_resolution_that_all_allow() {
    let prior = Prior::new(0.0, 2);
    let found = prior.posterior(&[[0.5, 0.25, 0.25], [0.6, 0.4, 0.0]]);
    for (found, expected) in found.unwrap().iter().zip([0.75, 0.25, 0.0]) {
        assert!((found.probability(2) - expected).abs() < 1e-12);
        assert_eq!(found.probability(1), 0.0);
    }
    assert_eq!(prior.posterior(&[[1.0, 0.0, 0.0], [0.0, 0.5, 0.5]]), None);
}
