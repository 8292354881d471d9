//! Classical multidimensional scaling.

use nalgebra::DMatrix;

use crate::concordance::{Mds, PairMatrix};

pub(super) fn dense(pairs: &PairMatrix) -> Mds {
    let n = pairs.genes;
    let halved = pairs
        .probabilities
        .iter()
        .map(|&p| -0.5 * f64::from(1.0 - p).powi(2));
    let halved = DMatrix::from_iterator(n, n, halved);
    let (means, mean) = (halved.row_mean(), halved.mean());
    let eigen = halved
        .map_with_location(|i, j, x| x - means[i] - means[j] + mean)
        .symmetric_eigen();
    let mut order: Vec<usize> = (0..n).filter(|&i| eigen.eigenvalues[i] > 0.0).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let sum = |axes: usize| {
        order
            .iter()
            .take(axes)
            .map(|&i| eigen.eigenvalues[i])
            .sum::<f64>()
    };
    let at = |gene, axis: usize| {
        order.get(axis).map_or(0.0, |&i| {
            eigen.eigenvectors[(gene, i)] * eigen.eigenvalues[i].sqrt()
        })
    };
    Mds {
        explained: if order.is_empty() {
            1.0
        } else {
            sum(2) / sum(n)
        },
        explained_is_estimate: false,
        coordinates: (0..n).map(|gene| [at(gene, 0), at(gene, 1)]).collect(),
    }
}
