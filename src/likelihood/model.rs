//! The general time-reversible model, with rates that vary among sites.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::cell::keep_lanes_of;
use super::gamma_rates;
use super::modes::Modes;
use super::protein::AMINO_ACIDS;
use crate::simd::{LANES, Lanes, keep_lanes};

pub(crate) const MOST_GAMMA_CATEGORIES: usize = 8;
/// Invariant sites are one more category, whose rate is zero.
pub(super) const MOST_CATEGORIES: usize = MOST_GAMMA_CATEGORIES + 1;

pub(super) type Matrix<const N: usize> = [[f64; N]; N];

/// One number for each of the N − 1 modes of each category, end to end, in whole vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Terms<const N: usize>([[f64; N]; MOST_CATEGORIES + 1]);

impl<const N: usize> Terms<N> {
    const ZERO: Self = Self([[0.0; N]; MOST_CATEGORIES + 1]);

    #[inline(always)]
    pub fn get(&self, category: usize, mode: usize) -> f64 {
        self.0.as_flattened()[(N - 1) * category + mode]
    }
}

/// The values of a model's parameters. A model of protein reads only those of the sites' rates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Substitution {
    /// Relative rates of A↔C, A↔G, A↔T, C↔G, C↔T and G↔T, which sum to 1.
    pub exchanges: [f64; 6],
    /// Of A, C, G and T.
    pub frequencies: [f64; 4],
    /// 1 if rates do not vary.
    pub gamma_categories: usize,
    pub shape: f64,
    /// The share of sites that cannot change.
    pub invariant: Option<f64>,
}

impl Substitution {
    /// The ratio of the rates of transitions and transversions, under HKY.
    pub fn kappa(&self) -> f64 {
        self.exchanges[1] / self.exchanges[0]
    }
}

/// Time is in expected substitutions a site, invariant sites included.
#[derive(Clone)]
#[expect(
    clippy::large_enum_variant,
    reason = "one for DNA is made too often to allocate"
)]
pub(crate) enum Model {
    Dna(Process<4>),
    Protein(Box<Process<AMINO_ACIDS>>),
}

/// Compiles an expression for each number of states, and evaluates the one that the model has.
macro_rules! with_process {
    ($model:expr, |$process:ident| $work:expr) => {
        match $model {
            $crate::likelihood::Model::Dna($process) => $work,
            $crate::likelihood::Model::Protein($process) => $work,
        }
    };
}
pub(super) use with_process;

impl Model {
    pub fn new(values: &Substitution) -> Self {
        let modes = Modes::of_bases(values.exchanges, values.frequencies);
        Self::Dna(Process::new(&modes, values))
    }

    pub fn of_protein(modes: &Modes<AMINO_ACIDS>, values: &Substitution) -> Self {
        Self::Protein(Box::new(Process::new(modes, values)))
    }

    /// For sites that evolve `rate` times as fast as the lengths of the edges say.
    pub fn at_rate(mut self, rate: f64) -> Self {
        let exponents = with_process!(&mut self, |own| own.exponents.0.as_flattened_mut());
        exponents.iter_mut().for_each(|exponent| *exponent *= rate);
        self
    }

    /// The vectors that a partial likelihood has for each block of patterns.
    #[inline]
    pub(super) fn width(&self) -> usize {
        with_process!(self, |own| own.categories * own.frequencies.len())
    }
}

/// A model of N states, decomposed so that P(t) = I + Σ (exp(λ t) − 1) × projection, over the modes.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Process<const N: usize> {
    /// λ × the category's rate.
    pub(super) exponents: Terms<N>,
    projections: [Matrix<N>; N],
    /// As in [`Modes`].
    pub(super) vectors: Matrix<N>,
    pub(super) frequencies: [f64; N],
    pub(super) categories: usize,
    pub(super) shares: [f64; MOST_CATEGORIES],
}

impl<const N: usize> Process<N> {
    const IDENTITY: Matrix<N> = {
        let (mut matrix, mut state) = ([[0.0; N]; N], 0);
        while state < N {
            matrix[state][state] = 1.0;
            state += 1;
        }
        matrix
    };

    #[inline]
    fn new(modes: &Modes<N>, values: &Substitution) -> Self {
        let varying = 1.0 - values.invariant.unwrap_or(0.0);
        let (mut rates, mut shares) = ([0.0; MOST_CATEGORIES], [0.0; MOST_CATEGORIES]);
        let count = values.gamma_categories;
        gamma_rates::fill(values.shape, &mut rates[..count]);
        shares[..count].fill(varying / count as f64);
        shares[count] = 1.0 - varying;
        let mut exponents = Terms::ZERO;
        let categories = exponents.0.as_flattened_mut().chunks_exact_mut(N - 1);
        for (own, rate) in categories.zip(&rates[..count]) {
            let rate = rate / (varying * modes.mean_rate);
            (own.iter_mut().zip(&modes.eigenvalues)).for_each(|(own, value)| *own = value * rate);
        }
        let (frequencies, vectors) = (modes.frequencies, modes.vectors);
        Self {
            exponents,
            projections: vectors.map(|v| from_fn(|i| v.map(|own| v[i] / frequencies[i] * own))),
            vectors,
            frequencies,
            categories: count + usize::from(values.invariant.is_some()),
            shares,
        }
    }

    /// exp(λ × rate × length) − 1.
    #[inline(always)]
    pub(super) fn decays(&self, length: f64) -> Terms<N> {
        let mut decays = Terms::ZERO;
        let used = ((N - 1) * self.categories).div_ceil(LANES);
        let outs = decays.0.as_flattened_mut().as_chunks_mut().0.iter_mut();
        let exponents = self.exponents.0.as_flattened().as_chunks().0;
        for (decay, &exponent) in outs.zip(exponents).take(used) {
            *decay = (Lanes(exponent) * length).exp_m1().0;
            keep_lanes();
        }
        decays
    }

    /// Writes P(length) for each category.
    #[inline(always)]
    pub(super) fn transitions(&self, length: f64, matrices: &mut [Matrix<N>]) {
        let (decays, identity) = (self.decays(length), &Self::IDENTITY);
        for (category, matrix) in matrices.iter_mut().enumerate() {
            for at in 0..N * N / LANES {
                let mut entries = vector(identity, at);
                for (mode, projection) in self.projections[..N - 1].iter().enumerate() {
                    entries = entries + vector(projection, at) * decays.get(category, mode);
                }
                matrix.as_flattened_mut().as_chunks_mut().0[at] = entries.max(Lanes::all(0.0)).0;
                keep_lanes_of::<N>();
            }
            keep_lanes();
        }
    }
}

/// Eight entries of a matrix, by rows.
#[inline(always)]
fn vector<const N: usize>(matrix: &Matrix<N>, at: usize) -> Lanes {
    Lanes(matrix.as_flattened().as_chunks().0[at])
}
