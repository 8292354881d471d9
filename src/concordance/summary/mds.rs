//! Classical multidimensional scaling (Cox and Cox 2001) of one minus the pair probabilities.
//!
//! The axes are the two leading eigenvectors of −½ × the squared distances, with rows and columns
//! centred. Each is scaled by the root of its eigenvalue.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::lanczos::{Effort, Spectrum, centred_spectrum};
use super::paired_maps::PairedMaps;
use crate::concordance::{GeneSplits, Mds, PairMatrix};

const DENSE_EFFORT: Effort = Effort {
    tolerance: 1e-6,
    min_products: 3,
    max_products: 20,
};
/// The maps' own sampling error is larger than this tolerance.
const ITERATIVE_EFFORT: Effort = Effort {
    tolerance: 3e-3,
    min_products: 6,
    max_products: 12,
};

/// All genes at the origin, which leaves nothing unexplained.
pub(super) fn one_point(genes: usize) -> Mds {
    Mds {
        explained: 1.0,
        explained_is_estimate: false,
        coordinates: vec![[0.0; 2]; genes],
    }
}

pub(super) fn dense(pairs: &PairMatrix) -> Mds {
    let matrix = centred_matrix(pairs);
    let trace = matrix.trace();
    if trace <= 0.0 {
        return one_point(pairs.genes);
    }
    let multiply = |vectors: &[DVector<f64>]| vectors.iter().map(|v| &matrix * v).collect();
    let spectrum = || centred_spectrum(pairs.genes, &DENSE_EFFORT, multiply);
    let positive = || {
        // Most eigenvalues can be 0. The shift keeps the solver's relative tests clear of underflow.
        let mut shifted = matrix.clone();
        shifted.set_diagonal(&matrix.diagonal().add_scalar(trace));
        sum_of_positive(&shifted.symmetric_eigenvalues().add_scalar(-trace))
    };
    let (spectrum, positive) = rayon::join(spectrum, positive);
    project(pairs.genes, &spectrum, positive)
}

/// The positive eigenvalues add up to the trace, which is known, plus the size of the negative
/// ones. Those are a small part, and the solver finds the largest of them on its way. Leaving out
/// the rest tends to make `explained` a few percent too large.
pub(super) fn iterative(genes: usize, maps: &PairedMaps) -> Mds {
    let trace = maps.trace();
    if trace <= 0.0 {
        return one_point(genes);
    }
    let spectrum = centred_spectrum(genes, &ITERATIVE_EFFORT, |vectors| maps.multiply(vectors));
    let positive = trace + sum_of_positive(&-&spectrum.ritz_values);
    let positive = positive.max(sum_of_positive(&spectrum.ritz_values));
    Mds {
        explained_is_estimate: true,
        ..project(genes, &spectrum, positive)
    }
}

/// The squared distance is one minus the similarity, which makes it Euclidean: no eigenvalue is
/// negative, and they sum to the trace.
pub(super) fn of_splits(splits: &GeneSplits) -> Mds {
    let genes = splits.genes.len();
    let mean_row = splits.multiply(&DVector::repeat(genes, 1.0)).mean();
    let trace = (genes as f64 - mean_row) / 2.0;
    if trace <= 1e-9 {
        return one_point(genes);
    }
    let multiply = |vectors: &[DVector<f64>]| {
        vectors
            .par_iter()
            .map(|v| splits.multiply(v) / 2.0)
            .collect()
    };
    project(
        genes,
        &centred_spectrum(genes, &ITERATIVE_EFFORT, multiply),
        trace,
    )
}

fn centred_matrix(pairs: &PairMatrix) -> DMatrix<f64> {
    let entries = pairs
        .probabilities
        .iter()
        .map(|&p| -0.5 * (1.0 - f64::from(p)).powi(2));
    let matrix = DMatrix::from_iterator(pairs.genes, pairs.genes, entries);
    let (means, mean) = (matrix.row_mean(), matrix.mean());
    matrix.map_with_location(|row, column, entry| entry - (means[row] + means[column]) + mean)
}

fn sum_of_positive(values: &DVector<f64>) -> f64 {
    values.iter().map(|value| value.max(0.0)).sum()
}

fn project(genes: usize, spectrum: &Spectrum, positive: f64) -> Mds {
    /// Genes this close to the farthest are tied with it.
    const TIE: f64 = 1.0 - 1e-4;
    let mut coordinates = vec![[0.0; 2]; genes];
    for (axis, (value, vector)) in spectrum.leading.iter().enumerate() {
        // An axis points towards its farthest gene, the first of several.
        let reach = TIE * vector.amax();
        let farthest = vector.iter().find(|entry| entry.abs() >= reach);
        let scale = value.sqrt() * farthest.map_or(1.0, |entry| entry.signum());
        for (point, entry) in coordinates.iter_mut().zip(vector) {
            point[axis] = scale * entry;
        }
    }
    let shown: f64 = spectrum.leading.iter().map(|(value, _)| value).sum();
    Mds {
        explained: (shown / positive).min(1.0),
        explained_is_estimate: false,
        coordinates,
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::concordance::ClusterMap;
    use crate::concordance::summary::pairs::of_maps;
    use crate::mcmc::stream;

    /// Each gene has a usual cluster, and its own chance of straying to any of them.
    fn loose_clusters(genes: usize, clusters: u32, maps: usize) -> Vec<ClusterMap> {
        let mut rng = stream(3, 0);
        let habit = |_| {
            (
                rng.random::<u32>().trailing_zeros() % clusters,
                rng.random::<f64>().powi(3),
            )
        };
        let habits: Vec<(u32, f64)> = (0..genes).map(habit).collect();
        let mut label = |&(usual, stray): &(u32, f64)| {
            if rng.random_bool(stray) {
                rng.random_range(0..clusters)
            } else {
                usual
            }
        };
        (0..maps)
            .map(|_| habits.iter().map(&mut label).collect())
            .collect()
    }

    fn both_ways(genes: usize, maps: &[ClusterMap]) -> [Mds; 2] {
        [
            dense(&of_maps(genes, maps)),
            iterative(genes, &PairedMaps::of_samples(genes, maps)),
        ]
    }

    fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
        (a[0] - b[0]).hypot(a[1] - b[1])
    }

    #[test]
    fn up_to_three_firm_clusters_are_drawn_exactly() {
        for (genes, clusters) in [
            (1, 1),
            (2, 1),
            (2, 2),
            (3, 3),
            (5, 2),
            (90, 1),
            (90, 2),
            (90, 3),
            (301, 3),
        ] {
            let map: ClusterMap = (0..genes as u32).map(|gene| gene % clusters).collect();
            for mds in both_ways(genes, std::slice::from_ref(&map)) {
                assert!(
                    (mds.explained - 1.0).abs() < 1e-5,
                    "{genes} {clusters}: {mds:?}"
                );
                for (a, b) in (0..genes).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                    let drawn = distance(mds.coordinates[a], mds.coordinates[b]);
                    assert!(
                        (drawn - f64::from(map.cluster_of(a) != map.cluster_of(b))).abs() < 1e-5,
                        "{genes} {clusters}"
                    );
                }
                assert!(clusters == 3 || mds.coordinates.iter().all(|point| point[1] == 0.0));
            }
        }
    }

    #[test]
    fn genes_that_never_meet_spread_over_all_dimensions() {
        for mds in both_ways(101, &[(0..101).collect()]) {
            assert!((mds.explained - 0.02).abs() < 1e-6, "{}", mds.explained);
        }
    }

    #[test]
    fn an_axis_points_towards_its_farthest_gene() {
        for (map, outlier) in [([0, 0, 0, 1], 3), ([0, 1, 0, 0], 1), ([0, 0, 1, 1], 0)] {
            for mds in both_ways(4, &[ClusterMap::from_iter(map)]) {
                assert!(mds.coordinates[outlier][0] > 0.49, "{mds:?}");
            }
        }
    }

    #[test]
    fn dense_axes_are_the_leading_eigenvectors() {
        for genes in (4..60).chain([150]) {
            let pairs = of_maps(genes, &loose_clusters(genes, 2 + genes as u32 % 9, 50));
            let (mds, matrix) = (dense(&pairs), centred_matrix(&pairs));
            let mut values: Vec<f64> = matrix
                .symmetric_eigenvalues()
                .iter()
                .map(|v| v.max(0.0))
                .collect();
            values.sort_by(|a, b| b.total_cmp(a));
            let explained = (values[0] + values[1]) / values.iter().sum::<f64>();
            assert!((mds.explained - explained).abs() < 1e-6);
            for (axis, &value) in values[..2].iter().enumerate() {
                let vector = DVector::from_fn(genes, |gene, _| mds.coordinates[gene][axis]);
                assert!((vector.norm_squared() - value).abs() < 1e-6 * values[0]);
                assert!((&matrix * &vector - value * &vector).norm() < 1e-5 * values[0].powf(1.5));
            }
        }
    }

    /// A coordinate is a mean over 1,000 pairs of maps, with a standard error below 0.016.
    #[test]
    fn the_iterative_result_matches_the_dense_one() {
        for clusters in [3, 6, 40] {
            let [dense, iterative] = both_ways(450, &loose_clusters(450, clusters, 2000));
            assert!(iterative.explained_is_estimate && !dense.explained_is_estimate);
            let ratio = iterative.explained / dense.explained;
            assert!((ratio - 1.0).abs() < 0.03, "{clusters}: {ratio}");
            for (&a, &b) in dense.coordinates.iter().zip(&iterative.coordinates) {
                assert!(distance(a, b) < 4.0 * 0.016, "{clusters}: {a:?} {b:?}");
            }
        }
    }

    #[test]
    #[ignore = "reads ../shared"]
    fn two_axes_explain_the_yeast_pairs_as_in_the_paper() {
        let path = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/../shared/data/bucky-output/yeast-2007.pairs"
        );
        let text = std::fs::read_to_string(path).unwrap();
        let cells = text
            .lines()
            .flat_map(|line| line.split_whitespace().skip(1));
        let probabilities = cells.map(|cell| cell.parse().unwrap()).collect();
        let mds = dense(&PairMatrix {
            genes: 106,
            probabilities,
        });
        assert!((mds.explained - 0.927).abs() < 0.001, "{}", mds.explained);
        assert!(mds.coordinates[57][1] > 0.5, "y057 stands alone");
    }
}
