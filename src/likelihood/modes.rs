//! The eigenvalues and eigenvectors of reversible rate matrices.

use std::array::from_fn;

use nalgebra::allocator::Allocator;
use nalgebra::{ArrayStorage, Const, DefaultAllocator, DimDiff, DimSub, SMatrix, U1};

/// The pairs of states, in the order of their rates of exchange.
pub(super) fn pairs<const N: usize>() -> impl Iterator<Item = (usize, usize)> {
    (0..N).flat_map(|i| (i + 1..N).map(move |j| (i, j)))
}

/// A rate matrix of N states has N − 1 modes whose eigenvalues are not zero. The last is unused.
#[derive(Clone, Debug)]
pub(crate) struct Modes<const N: usize> {
    pub(super) frequencies: [f64; N],
    pub(super) eigenvalues: [f64; N],
    /// The left eigenvectors, scaled so that π_i P_ij(t) = π_i π_j + Σ exp(λ t) v_i v_j.
    pub(super) vectors: [[f64; N]; N],
    /// The substitutions in a unit of time.
    pub(super) mean_rate: f64,
}

fn mean_rate<const N: usize>(exchanges: &[f64], frequencies: &[f64; N]) -> f64 {
    let (mut flux, mut rates) = (0.0, exchanges.iter());
    for (i, own) in frequencies.iter().enumerate() {
        for (other, rate) in frequencies[i + 1..].iter().zip(&mut rates) {
            flux += own * other * rate;
        }
    }
    2.0 * flux
}

impl Modes<4> {
    pub(super) fn of_bases(exchanges: [f64; 6], frequencies: [f64; 4]) -> Self {
        match exchanges {
            [a, b, c, d, e, f] if [c, d, f] == [a; 3] && b == e => {
                Self::of_hky(exchanges, frequencies)
            }
            _ => Self::new(&exchanges, frequencies),
        }
    }

    /// Purines against pyrimidines, A against G, and C against T (Hasegawa et al. 1985).
    fn of_hky(exchanges: [f64; 6], frequencies: [f64; 4]) -> Self {
        let ([transversion, transition, ..], [a, c, g, t]) = (exchanges, frequencies);
        let (purines, pyrimidines) = (a + g, c + t);
        let odds = (pyrimidines / purines).sqrt();
        let (ag, ct) = ((a * g / purines).sqrt(), (c * t / pyrimidines).sqrt());
        let within = |own: f64, other: f64| -(transition * own + transversion * other);
        Self {
            frequencies,
            eigenvalues: [
                -transversion,
                within(purines, pyrimidines),
                within(pyrimidines, purines),
                0.0,
            ],
            vectors: [
                [a * odds, -c / odds, g * odds, -t / odds],
                [ag, 0.0, -ag, 0.0],
                [0.0, ct, 0.0, -ct],
                [0.0; 4],
            ],
            mean_rate: mean_rate(&exchanges, &frequencies),
        }
    }
}

impl<const N: usize> Modes<N>
where
    Const<N>: DimSub<U1>,
    DefaultAllocator: Allocator<DimDiff<Const<N>, U1>>,
{
    /// From the symmetric matrix √π Q / √π.
    pub(super) fn new(exchanges: &[f64], frequencies: [f64; N]) -> Self {
        let roots = frequencies.map(f64::sqrt);
        // Lifts the stationary eigenvalue from 0 to 1, clear of any that is nearly 0.
        let lift = roots.map(|one| roots.map(|other| one * other));
        let mut symmetric = SMatrix::from_array_storage(ArrayStorage(lift));
        for ((i, j), rate) in pairs::<N>().zip(exchanges) {
            for (from, to) in [(i, j), (j, i)] {
                symmetric[(from, to)] += rate * roots[from] * roots[to];
                symmetric[(from, from)] -= rate * frequencies[to];
            }
        }
        let eigen = symmetric.symmetric_eigen();
        let stationary = eigen.eigenvalues.imax();
        let column = |mode: usize| (mode + usize::from(mode >= stationary)).min(N - 1);
        Self {
            frequencies,
            eigenvalues: from_fn(|mode| eigen.eigenvalues[column(mode)].min(0.0)),
            vectors: from_fn(|mode| {
                from_fn(|state| roots[state] * eigen.eigenvectors[(state, column(mode))])
            }),
            mean_rate: mean_rate(exchanges, &frequencies),
        }
    }
}
