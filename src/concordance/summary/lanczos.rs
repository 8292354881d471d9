//! The leading eigenvectors of a symmetric matrix that is known only by its products.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use crate::mcmc::stream;

/// Vectors multiplied together. More than one also finds eigenvalues that are repeated.
pub(super) const BLOCK: usize = 8;
/// What is left of a product is rounding error when it is this small a part of it.
const ROUNDING: f64 = 1e-10;
/// An eigenvalue this small a part of the largest is lost in single-precision input.
const INSIGNIFICANT: f64 = 1e-6;

/// When to stop.
pub(super) struct Effort {
    /// The residual allowed, relative to the eigenvalue.
    pub tolerance: f64,
    pub min_products: usize,
    pub max_products: usize,
}

pub(super) struct Spectrum {
    /// Up to two positive eigenvalues, the largest first, with their unit eigenvectors.
    pub leading: Vec<(f64, DVector<f64>)>,
    /// The eigenvalues within the subspace searched. Both ends approach the matrix's own from inside.
    pub ritz_values: DVector<f64>,
}

/// Block Lanczos with full reorthogonalisation (Golub and Underwood 1977), on the vectors whose
/// `size` entries sum to 0. That is the same as centring the matrix's rows and columns.
/// `multiply` gets up to [`BLOCK`] vectors, and `size` is at least 2.
pub(super) fn centred_spectrum(
    size: usize,
    effort: &Effort,
    multiply: impl Fn(&[DVector<f64>]) -> Vec<DVector<f64>>,
) -> Spectrum {
    // The start is no part of the result, so it does not follow the user's seed.
    let mut rng = stream(0, 0);
    let mut basis = Vec::new();
    for _ in 0..BLOCK {
        extend(
            &mut basis,
            DVector::from_fn(size, |_, _| rng.random_range(-1.0..1.0)),
        );
    }
    // Entry c holds the product of basis vector c, in terms of the basis.
    let mut images: Vec<Vec<f64>> = Vec::new();
    let mut products = 0;
    loop {
        for image in multiply(&basis[images.len()..]) {
            images.push(extend(&mut basis, image));
        }
        products += 1;
        let done = images.len();
        let last = basis.len() == done || products >= effort.max_products;
        if products < effort.min_products && !last {
            continue;
        }

        let entry = |row: usize, column: usize| images[column].get(row).copied().unwrap_or(0.0);
        let projected = DMatrix::from_fn(done, done, entry).symmetric_eigen();
        let values = projected.eigenvalues;
        let floor = INSIGNIFICANT * values.amax();
        let mut leading: Vec<usize> = (0..done).filter(|&i| values[i] > floor).collect();
        leading.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        leading.truncate(2);

        let outside = DMatrix::from_fn(basis.len() - done, done, |row, column| {
            entry(done + row, column)
        });
        let residual = |i: usize| (&outside * projected.eigenvectors.column(i)).norm();
        if last
            || leading
                .iter()
                .all(|&i| residual(i) <= effort.tolerance * values[i])
        {
            let pair = |i: usize| {
                let mut vector = DVector::zeros(size);
                for (&weight, direction) in projected.eigenvectors.column(i).iter().zip(&basis) {
                    vector.axpy(weight, direction, 1.0);
                }
                (values[i], vector)
            };
            return Spectrum {
                leading: leading.into_iter().map(pair).collect(),
                ritz_values: values,
            };
        }
    }
}

/// Adds what is new in `vector` to the basis, and returns its coordinates.
fn extend(basis: &mut Vec<DVector<f64>>, mut vector: DVector<f64>) -> Vec<f64> {
    let length = vector.norm();
    let mut coordinates = vec![0.0; basis.len()];
    // The second pass removes the rounding error of the first.
    for _ in 0..2 {
        vector.add_scalar_mut(-vector.mean());
        for (coordinate, direction) in coordinates.iter_mut().zip(&*basis) {
            let along = direction.dot(&vector);
            vector.axpy(-along, direction, 1.0);
            *coordinate += along;
        }
    }
    let left = vector.norm();
    if left > ROUNDING * length {
        coordinates.push(left);
        basis.push(vector / left);
    }
    coordinates
}
