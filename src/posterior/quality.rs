//! How far one gene's sample can be trusted.

use rustc_hash::FxHashMap;

use super::GeneSource;
use crate::tree::{TaxonSet, Topology};

/// Rarer splits are many and agree trivially. MrBayes has the same default.
const LEAST_FREQUENCY: f64 = 0.1;
/// Thinning the yeast genes to this mean unsampled mass costs a factor over 0.02 one time in four.
/// One lost topology can part a gene from its cluster, so the cost is far above the mass.
const THIN_MEAN_MASS: f64 = 0.004;
/// One gene with this much is thin by itself, whichever genes it is analysed with.
const THIN_GENE_MASS: f64 = 0.05;

/// Samples that miss enough topologies to bias the factors.
pub(crate) struct ThinSamples {
    /// The mean over the genes whose unsampled mass can be estimated.
    pub mean_mass: f64,
    /// The position and unsampled mass of each gene that has any, the largest first.
    pub genes: Vec<(usize, f64)>,
}

impl ThinSamples {
    pub fn among(sources: &[GeneSource]) -> Option<Self> {
        let masses = sources.iter().enumerate();
        let mut genes: Vec<(usize, f64)> = masses
            .filter_map(|(gene, source)| Some((gene, source.unsampled_mass?)))
            .collect();
        let mean_mass = genes.iter().map(|gene| gene.1).sum::<f64>() / genes.len().max(1) as f64;
        (mean_mass >= THIN_MEAN_MASS).then(|| {
            genes.retain(|gene| gene.1 > 0.0);
            genes.sort_by(|a, b| b.1.total_cmp(&a.1));
            Self { mean_mass, genes }
        })
    }
}

impl GeneSource {
    /// The unsampled mass, if it is large for a single gene.
    pub fn thin_mass(&self) -> Option<f64> {
        self.unsampled_mass.filter(|&mass| mass >= THIN_GENE_MASS)
    }
}

/// The average standard deviation of split frequencies (Lakner et al. 2008).
///
/// With f_r a split's frequency in run r of R, its deviation is sqrt(Σ (f_r − mean)² / (R − 1)).
/// The average is over the splits that reach [`LEAST_FREQUENCY`] in some run.
pub(super) fn split_deviation(runs: &[Vec<(Topology, f64)>]) -> Option<f64> {
    if runs.len() < 2 {
        return None;
    }
    // For each split, its frequency in the runs that have it.
    let mut frequencies: FxHashMap<TaxonSet, Vec<f64>> = FxHashMap::default();
    for run in runs {
        let mut weights: FxHashMap<TaxonSet, f64> = FxHashMap::default();
        for (topology, weight) in run {
            let add = |side: &TaxonSet| *weights.entry(side.clone()).or_default() += weight;
            topology.as_ref().for_each_split(add);
        }
        let total: f64 = run.iter().map(|row| row.1).sum();
        for (side, weight) in weights {
            frequencies.entry(side).or_default().push(weight / total);
        }
    }
    let count = runs.len() as f64;
    let deviation = |present: &Vec<f64>| {
        let mean = present.iter().sum::<f64>() / count;
        let squares: f64 = present.iter().map(|f| (f - mean).powi(2)).sum();
        let absent = count - present.len() as f64;
        ((squares + absent * mean * mean) / (count - 1.0)).sqrt()
    };
    let is_common = |present: &&Vec<f64>| present.iter().any(|&f| f >= LEAST_FREQUENCY);
    let deviations: Vec<f64> = frequencies
        .values()
        .filter(is_common)
        .map(deviation)
        .collect();
    Some(deviations.iter().fold(0.0, |sum, d| sum + d) / deviations.len().max(1) as f64)
}

/// The Good-Turing estimate of the probability of all unsampled topologies: n₁ / N, where n₁
/// topologies were seen just once among N trees (Good 1953).
///
/// It needs whole counts and more than one tree. Autocorrelation repeats trees, which makes it
/// too low.
pub(super) fn unsampled_mass(counts: &[(Topology, f64)]) -> Option<f64> {
    let counts = || counts.iter().map(|row| row.1);
    let total: f64 = counts().sum();
    let singletons = counts().filter(|&count| count == 1.0).count();
    (total > 1.0 && counts().all(|count| count.fract() == 0.0)).then(|| singletons as f64 / total)
}

/// The weight of a tree that was sampled once. Weights that are no counts are taken to come from a
/// sample of at least a hundred, in which the lightest topology occurred once.
pub(super) fn weight_of_one_tree(weights: impl Iterator<Item = f64> + Clone) -> f64 {
    match weights.clone().all(|weight| weight.fract() == 0.0) {
        true => 1.0,
        false => weights.clone().fold(weights.sum::<f64>() / 100.0, f64::min),
    }
}
