//! For tests: sequences and likelihoods by plain arithmetic that shares nothing with the kernels.

use nalgebra::{SMatrix, SVector};
use rand::RngExt;

use super::modes::pairs;
use super::{Branch, Substitution, gamma_rates};
use crate::mcmc::{Random, draw_weighted};
use crate::tree::Node;

type Matrix<const N: usize> = SMatrix<f64, N, N>;
/// The rates of exchange, and the frequencies.
type Rates<'a, const N: usize> = (&'a [f64], &'a [f64; N]);

/// exp(Q t), by scaling and squaring.
fn transition<const N: usize>((exchanges, frequencies): Rates<N>, length: f64) -> Matrix<N> {
    let (mut rates, mut mean) = (Matrix::<N>::zeros(), 0.0);
    for ((i, j), exchange) in pairs::<N>().zip(exchanges) {
        for (from, to) in [(i, j), (j, i)] {
            let rate = exchange * frequencies[to];
            rates[(from, to)] += rate;
            rates[(from, from)] -= rate;
            mean += frequencies[from] * rate;
        }
    }
    let small = rates * (length / mean / 4096.0);
    let identity = Matrix::<N>::identity();
    let series = (1..12).rfold(identity, |sum, k| identity + small * sum / f64::from(k));
    (0..12).fold(series, |matrix, _| matrix * matrix)
}

/// For each category, its share of the sites and the matrix of each branch.
fn categories<const N: usize>(
    tree: &[Branch],
    model: Rates<N>,
    values: &Substitution,
) -> Vec<(f64, Vec<Matrix<N>>)> {
    let varying = 1.0 - values.invariant.unwrap_or(0.0);
    let mut rates = vec![0.0; values.gamma_categories];
    gamma_rates::fill(values.shape, &mut rates);
    let share = varying / rates.len() as f64;
    let matrices = |rate: f64| {
        tree.iter()
            .map(|b| transition(model, b.length * rate))
            .collect()
    };
    let varied = rates.iter().map(|rate| (share, matrices(rate / varying)));
    varied.chain([(1.0 - varying, matrices(0.0))]).collect()
}

/// One row for each taxon up to the tree's last.
pub(crate) fn sequences(
    tree: &[Branch],
    values: &Substitution,
    sites: usize,
    rng: &mut Random,
) -> Vec<Vec<u8>> {
    let categories = categories(tree, (&values.exchanges, &values.frequencies), values);
    let mut rows = Vec::new();
    for _ in 0..sites {
        let matrices = &categories[draw_weighted(categories.iter().map(|c| c.0), rng)].1;
        // Running the root's own edge changes nothing, as the frequencies are stationary.
        let mut above = vec![draw_weighted(values.frequencies.into_iter(), rng)];
        for (branch, matrix) in tree.iter().zip(matrices).rev() {
            let from = above.pop().unwrap();
            let base = draw_weighted((0..4).map(|to| matrix[(from, to)]), rng);
            match branch.token.node() {
                Node::Join(children) => above.extend(vec![base; children]),
                Node::Leaf(taxon) => {
                    rows.resize(rows.len().max(taxon.index() + 1), Vec::new());
                    rows[taxon.index()].push(1 << base);
                }
            }
        }
    }
    rows
}

pub(crate) fn ln_likelihood(tree: &[Branch], values: &Substitution, rows: &[Vec<u8>]) -> f64 {
    let sets = Vec::from_iter(
        rows.iter()
            .map(|row| row.iter().map(|&own| own.into()).collect()),
    );
    ln_likelihood_of_sets(
        tree,
        (&values.exchanges, &values.frequencies),
        values,
        &sets,
    )
}

/// A site has a bit for each state that it may be.
pub(super) fn ln_likelihood_of_sets<const N: usize>(
    tree: &[Branch],
    model: Rates<N>,
    values: &Substitution,
    rows: &[Vec<u32>],
) -> f64 {
    let categories = categories(tree, model, values);
    let site = |site: usize| {
        let category = |(share, matrices): &(f64, Vec<Matrix<N>>)| {
            let (mut stack, mut ln) = (Vec::<SVector<f64, N>>::new(), share.ln());
            for (branch, matrix) in tree.iter().zip(matrices) {
                let below = match branch.token.node() {
                    Node::Leaf(taxon) => SVector::<f64, N>::from_fn(|base, _| {
                        (rows[taxon.index()][site] >> base & 1).into()
                    }),
                    Node::Join(children) => (stack.drain(stack.len() - children..))
                        .fold(SVector::<f64, N>::repeat(1.0), |all, one| {
                            all.component_mul(&one)
                        }),
                };
                let largest = below.max().max(f64::MIN_POSITIVE);
                ln += largest.ln();
                stack.push(matrix * (below / largest));
            }
            ln + stack[0].dot(&SVector::from(*model.1)).ln()
        };
        let lns: Vec<f64> = categories.iter().map(category).collect();
        let largest = lns.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        largest + lns.iter().map(|ln| (ln - largest).exp()).sum::<f64>().ln()
    };
    (0..rows[0].len()).map(site).sum()
}

/// Any family, any number of categories, with or without invariant sites.
pub(crate) fn any_model(rng: &mut Random) -> Substitution {
    use super::{Family, MOST_GAMMA_CATEGORIES, ModelPrior};
    let prior = ModelPrior {
        family: [Family::Jc, Family::Hky, Family::Gtr][rng.random_range(0..3)],
        gamma_categories: rng.random_range(1..=MOST_GAMMA_CATEGORIES),
        invariant_odds: (rng.random_bool(0.5)).then_some(crate::mcmc::Density::BetaOdds(1.0, 1.0)),
        ..ModelPrior::default()
    };
    let point: Vec<f64> = prior.start(rng).iter().map(|x| 2.0 * x).collect();
    prior.at(&point).unwrap().0
}

/// Turns one base in ten into an ambiguous one.
pub(crate) fn blur(rows: &mut [Vec<u8>], rng: &mut Random) {
    for base in rows.iter_mut().flatten() {
        if rng.random_bool(0.1) {
            *base |= rng.random_range(1..16);
        }
    }
}
