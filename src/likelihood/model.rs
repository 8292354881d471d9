//! The general time-reversible model, with rates that vary among sites.

use std::array::from_fn;

use nalgebra::Matrix4;
use serde::{Deserialize, Serialize};

use super::gamma_rates;
use crate::simd::{LANES, Lanes, keep_lanes};

pub(crate) const MOST_GAMMA_CATEGORIES: usize = 8;
/// Invariant sites are one more category, whose rate is zero.
pub(super) const MOST_CATEGORIES: usize = MOST_GAMMA_CATEGORIES + 1;
/// The eigenvalues of a rate matrix that are not zero.
pub(super) const MODES: usize = 3;

/// The pairs of bases, in the order of [`Substitution::exchanges`].
pub(super) const PAIRS: [(usize, usize); 6] = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)];

pub(super) type Matrix = [[f64; 4]; 4];

/// One number for each mode of each category.
#[derive(Clone, Copy, Default)]
pub(super) struct Terms(pub [Lanes; (MODES * MOST_CATEGORIES).div_ceil(LANES)]);

impl Terms {
    #[inline(always)]
    pub fn get(&self, term: usize) -> f64 {
        self.0[term / LANES].0[term % LANES]
    }

    fn set(&mut self, term: usize, value: f64) {
        self.0[term / LANES].0[term % LANES] = value;
    }
}

/// The values of a model's parameters.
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

/// A model, decomposed so that P(t) = I + Σ (exp(λ t) − 1) × projection, over the modes.
///
/// Time is in expected substitutions a site, invariant sites included.
#[derive(Clone)]
pub(crate) struct Model {
    pub(super) frequencies: [f64; 4],
    /// The left eigenvectors, scaled so that π_i P_ij(t) = π_i π_j + Σ exp(λ t) v_i v_j.
    pub(super) vectors: [[f64; 4]; MODES],
    /// Two rows in each.
    projections: [[Lanes; 2]; MODES],
    pub(super) categories: usize,
    pub(super) shares: [f64; MOST_CATEGORIES],
    /// λ × the category's rate.
    pub(super) exponents: Terms,
}

impl Model {
    pub fn new(values: &Substitution) -> Self {
        let frequencies = values.frequencies;
        let (eigenvalues, vectors) = match values.exchanges {
            [a, b, c, d, e, f] if [c, d, f] == [a; 3] && b == e => hky_modes(a, b, frequencies),
            exchanges => gtr_modes(exchanges, frequencies),
        };
        let flux = |(&(i, j), rate): (&(usize, usize), f64)| frequencies[i] * frequencies[j] * rate;
        let mean_rate = 2.0 * PAIRS.iter().zip(values.exchanges).map(flux).sum::<f64>();

        let varying = 1.0 - values.invariant.unwrap_or(0.0);
        let (mut rates, mut shares) = ([0.0; MOST_CATEGORIES], [0.0; MOST_CATEGORIES]);
        let count = values.gamma_categories;
        gamma_rates::fill(values.shape, &mut rates[..count]);
        shares[..count].fill(varying / count as f64);
        shares[count] = 1.0 - varying;
        let mut exponents = Terms::default();
        for term in 0..MODES * count {
            let rate = rates[term / MODES] / (varying * mean_rate);
            exponents.set(term, eigenvalues[term % MODES] * rate);
        }
        let entry = |v: &[f64; 4], at: usize| v[at / 4] / frequencies[at / 4] * v[at % 4];
        Self {
            frequencies,
            vectors,
            projections: vectors
                .map(|v| from_fn(|half| Lanes(from_fn(|lane| entry(&v, half * LANES + lane))))),
            categories: count + usize::from(values.invariant.is_some()),
            shares,
            exponents,
        }
    }

    /// exp(λ × rate × length) − 1.
    #[inline(always)]
    pub(super) fn decays(&self, length: f64) -> Terms {
        let mut decays = Terms::default();
        let used = (MODES * self.categories).div_ceil(LANES);
        for (decay, &exponent) in decays.0.iter_mut().zip(&self.exponents.0).take(used) {
            *decay = (exponent * length).exp_m1();
            keep_lanes();
        }
        decays
    }

    /// Writes P(length) for each category.
    #[inline(always)]
    pub(super) fn transitions(&self, length: f64, matrices: &mut [Matrix]) {
        const IDENTITY: [Lanes; 2] = [
            Lanes([1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0]),
            Lanes([0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0]),
        ];
        let decays = self.decays(length);
        for (category, matrix) in matrices.iter_mut().enumerate() {
            for (half, mut rows) in IDENTITY.into_iter().enumerate() {
                for (mode, projection) in self.projections.iter().enumerate() {
                    rows = rows + projection[half] * decays.get(MODES * category + mode);
                }
                let rows = rows.max(Lanes::all(0.0));
                matrix.as_flattened_mut()[half * LANES..][..LANES].copy_from_slice(&rows.0);
            }
            keep_lanes();
        }
    }
}

type Modes = ([f64; MODES], [[f64; 4]; MODES]);

/// Purines against pyrimidines, A against G, and C against T (Hasegawa et al. 1985).
fn hky_modes(transversion: f64, transition: f64, [a, c, g, t]: [f64; 4]) -> Modes {
    let (purines, pyrimidines) = (a + g, c + t);
    let odds = (pyrimidines / purines).sqrt();
    let (ag, ct) = ((a * g / purines).sqrt(), (c * t / pyrimidines).sqrt());
    let within = |own: f64, other: f64| -(transition * own + transversion * other);
    (
        [
            -transversion,
            within(purines, pyrimidines),
            within(pyrimidines, purines),
        ],
        [
            [a * odds, -c / odds, g * odds, -t / odds],
            [ag, 0.0, -ag, 0.0],
            [0.0, ct, 0.0, -ct],
        ],
    )
}

/// From the symmetric matrix √π Q / √π.
fn gtr_modes(exchanges: [f64; 6], frequencies: [f64; 4]) -> Modes {
    let roots = frequencies.map(f64::sqrt);
    // Lifts the stationary eigenvalue from 0 to 1, clear of any that is nearly 0.
    let mut symmetric = Matrix4::from_fn(|i, j| roots[i] * roots[j]);
    for (&(i, j), rate) in PAIRS.iter().zip(exchanges) {
        for (from, to) in [(i, j), (j, i)] {
            symmetric[(from, to)] += rate * roots[from] * roots[to];
            symmetric[(from, from)] -= rate * frequencies[to];
        }
    }
    let eigen = symmetric.symmetric_eigen();
    let stationary = eigen.eigenvalues.imax();
    let column = |mode: usize| mode + usize::from(mode >= stationary);
    (
        from_fn(|mode| eigen.eigenvalues[column(mode)].min(0.0)),
        from_fn(|mode| from_fn(|base| roots[base] * eigen.eigenvectors[(base, column(mode))])),
    )
}
