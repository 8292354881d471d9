//! The shares of the three forms among the quartets around a branch.
//!
//! A gene has a share of each form, on its own taxa. A branch's shares are the means over the genes
//! that have a taxon in each of its four subtrees.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;
use statrs::function::erf::erfc;

use super::support::local_probability;
use crate::concordance::posterior_trees::{GeneRow, PosteriorTrees};
use crate::concordance::primary::rounded;
use crate::concordance::summary::{TAIL, with_moments};
use crate::concordance::{Analysis, Estimate};
use crate::quartet::population::coalescent_length;
use crate::quartet::{Around, BATCH, Partition, Shares};

/// The chance that a tree has any flag, if lineage sorting alone is at work.
pub(crate) const FAMILY_ERROR: f64 = 0.05;
/// The genes are summed in so many parts, whatever the number of threads.
const PARTS: usize = 16;
/// The mean and mean square, under the prior, of the three shares and of the difference. That prior is
/// worth one gene, which has each form with a chance of a third.
pub(super) const PRIOR: [[f64; 2]; 4] = [[THIRD; 2], [THIRD; 2], [THIRD; 2], [0.0, 2.0 * THIRD]];
const THIRD: f64 = 1.0 / 3.0;
pub(super) const DIFFERENCE: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Quartets {
    /// By form.
    pub sample: [Estimate; 3],
    pub genome: [Estimate; 3],
    pub asymmetry: Asymmetry,
    /// The probability that the first form is that of the species tree.
    pub support: f64,
    /// In coalescent units: from the sample-wide share, and the ends of the genome-wide interval.
    pub length: Estimate,
}

/// Lineage sorting alone gives the two alternatives equal shares.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asymmetry {
    /// The genome-wide share of the first alternative, less that of the second.
    pub difference: Estimate,
    /// Two-sided, and for this branch alone.
    pub p_value: f64,
    pub is_flagged: bool,
}

impl Quartets {
    pub(super) fn swap_alternatives(&mut self) {
        self.sample.swap(1, 2);
        self.genome.swap(1, 2);
        let Estimate { mean, low, high } = self.asymmetry.difference;
        self.asymmetry.difference = Estimate {
            mean: 0.0 - mean,
            low: -high,
            high: -low,
        };
    }
}

/// `None` for an edge that no gene is decisive for.
pub(super) fn around(analysis: &Analysis, edges: &[Partition]) -> Vec<Option<Quartets>> {
    let trees = &analysis.trees;
    let of_batch = |edges: &[Partition]| {
        let parts = trees.genes.par_chunks(trees.genes.len().div_ceil(PARTS));
        let parts = Vec::from_par_iter(parts.map(|genes| Sums::of(trees, genes, edges)));
        let edges = (0..edges.len()).into_par_iter();
        Vec::from_par_iter(edges.map(|edge| estimate(analysis, &parts, edge)))
    };
    edges.par_chunks(BATCH).flat_map_iter(of_batch).collect()
}

/// What some genes say of a batch of edges.
struct Sums {
    /// Each gene's posterior mean.
    means: Vec<Shares>,
    /// The summed posterior means of the squares of the three shares, and of the difference.
    squares: [[f64; BATCH]; 4],
    /// In each draw, how far the genes' sum is from its mean.
    deviations: Vec<Shares>,
}

impl Sums {
    fn of(trees: &PosteriorTrees, genes: &[GeneRow], edges: &[Partition]) -> Self {
        let mut sums = Self {
            means: Vec::with_capacity(genes.len()),
            squares: [[0.0; BATCH]; 4],
            deviations: vec![Shares::default(); trees.draws],
        };
        let (mut around, mut shares) = (Around::new(trees.taxa, edges), Vec::new());
        for gene in genes {
            let mut mean = [[0.0; BATCH]; 3];
            shares.clear();
            for (&(tree, _), weight) in gene.trees.iter().zip(weights(gene)) {
                shares.push(Shares::default());
                let own = shares.last_mut().expect("it was just added");
                if weight > 0.0 {
                    *own = around.shares(trees.restricted(gene, tree));
                    sums.add_squares(own, weight);
                    let pairs = mean.as_flattened_mut().iter_mut().zip(own.as_flattened());
                    pairs.for_each(|(mean, &own)| *mean += weight * f64::from(own));
                }
            }
            let mean = mean.map(|form| form.map(|own| own as f32));
            for (sum, &entry) in sums.deviations.iter_mut().zip(&gene.drawn) {
                let terms = (shares[entry as usize].as_flattened().iter()).zip(mean.as_flattened());
                let pairs = sum.as_flattened_mut().iter_mut().zip(terms);
                pairs.for_each(|(sum, (own, mean))| *sum += own - mean);
            }
            sums.means.push(mean);
        }
        sums
    }

    fn add_squares(&mut self, shares: &Shares, weight: f64) {
        for (quantity, squares) in self.squares.iter_mut().enumerate() {
            for (edge, square) in squares.iter_mut().enumerate() {
                *square += weight * value(shares, edge, quantity).powi(2);
            }
        }
    }
}

/// The probabilities of a gene's trees. If it has more trees than draws, those stand for the rest.
fn weights(gene: &GeneRow) -> Vec<f64> {
    if gene.drawn.is_empty() || gene.trees.len() <= gene.drawn.len() {
        return gene.trees.iter().map(|own| own.1).collect();
    }
    let mut weights = vec![0.0; gene.trees.len()];
    (gene.drawn.iter()).for_each(|&own| weights[own as usize] += 1.0 / gene.drawn.len() as f64);
    weights
}

/// One of the three shares, or the [`DIFFERENCE`] of the last two.
#[inline]
pub(super) fn value(shares: &Shares, edge: usize, quantity: usize) -> f64 {
    match quantity {
        DIFFERENCE => f64::from(shares[1][edge]) - f64::from(shares[2][edge]),
        form => shares[form][edge].into(),
    }
}

/// The posterior of one quantity's mean over the decisive genes.
struct Moments {
    sample: Estimate,
    /// Of the sample-wide mean.
    doubt: f64,
    design_effect: f64,
    /// Of the genome-wide mean, and that if the genes were known to have a mean of 0.
    mean: f64,
    variance: f64,
    null_variance: f64,
}

impl Moments {
    /// Given the genes' trees, the genome is a Dirichlet process around them (the Bayesian bootstrap of
    /// Rubin 1981). The variance among draws of the trees adds to its variance.
    fn of(
        analysis: &Analysis,
        parts: &[Sums],
        genes: &[Option<&Shares>],
        edge: usize,
        quantity: usize,
    ) -> Self {
        let own = |shares: &Shares| value(shares, edge, quantity);
        let count = genes.iter().flatten().count() as f64;
        let sum: f64 = genes.iter().flatten().map(|shares| own(shares)).sum();
        let squares: f64 = parts.iter().map(|part| part.squares[quantity][edge]).sum();
        let deviation = |draw: usize| parts.iter().map(|part| own(&part.deviations[draw])).sum();
        let mut draws: Vec<f64> = (0..analysis.trees.draws).map(deviation).collect();
        let spread = draws.iter().map(|own| own * own).sum::<f64>() / draws.len() as f64;
        let mut quantile = |level: f64| {
            let place = ((level * draws.len() as f64).ceil() as usize).max(1) - 1;
            let deviation = *draws.select_nth_unstable_by(place, f64::total_cmp).1;
            single_precision((sum + deviation) / count)
        };

        let design_effect = (analysis.genome_map.as_ref())
            .map_or(1.0, |map| map.design_effect(|gene| genes[gene].map(own)));
        let ([prior_mean, prior_square], weight) = (PRIOR[quantity], count + 1.0);
        let (mean, between) = ((sum + prior_mean) / weight, spread / (weight * weight));
        let around = |centre: f64| {
            let within = (squares + prior_square) / weight - centre * centre - between;
            design_effect * (between + within.max(0.0) / (weight + 1.0))
        };
        Self {
            sample: Estimate {
                mean: single_precision(sum / count),
                low: quantile(TAIL),
                high: quantile(1.0 - TAIL),
            },
            doubt: spread / (count * count),
            design_effect,
            mean,
            variance: around(mean),
            null_variance: around(0.0),
        }
    }
}

/// A share without the digits that are only rounding error.
fn single_precision(share: f64) -> f64 {
    (share.clamp(0.0, 1.0) * 1e7).round() / 1e7
}

fn estimate(analysis: &Analysis, parts: &[Sums], edge: usize) -> Option<Quartets> {
    let is_decisive = |shares: &&Shares| shares.iter().any(|form| form[edge] > 0.0);
    let genes = parts.iter().flat_map(|part| &part.means);
    let genes = Vec::from_iter(genes.map(|own| Some(own).filter(is_decisive)));
    let count = Some(genes.iter().flatten().count()).filter(|&count| count > 0)? as f64;
    let [first, second, third, difference] =
        [0, 1, 2, DIFFERENCE].map(|quantity| Moments::of(analysis, parts, &genes, edge, quantity));
    let forms = [first, second, third];
    let sample = forms.each_ref().map(|own| own.sample);
    let genome = (forms.each_ref()).map(|own| with_moments(own.mean, own.variance));

    // Doubtful or linked genes are worth fewer sure and independent ones.
    let shares = sample.map(|own| own.mean);
    let multinomial = shares.iter().map(|own| own * (1.0 - own)).sum::<f64>() / count;
    let doubt = forms.iter().map(|own| own.doubt).sum::<f64>() / multinomial.max(f64::EPSILON);
    let worth = count / (forms[0].design_effect * (1.0 + doubt));

    let length = coalescent_length(shares[0]);
    let halved = with_moments((1.0 + difference.mean) / 2.0, difference.variance / 4.0);
    Some(Quartets {
        support: local_probability(shares, worth),
        length: Estimate {
            mean: length,
            low: coalescent_length(genome[0].low).min(length),
            high: coalescent_length(genome[0].high).max(length),
        },
        asymmetry: Asymmetry {
            difference: Estimate {
                mean: rounded(difference.mean),
                low: 2.0 * halved.low - 1.0,
                high: 2.0 * halved.high - 1.0,
            },
            p_value: erfc(difference.mean.abs() / (SQRT_2 * difference.null_variance.sqrt())),
            is_flagged: false,
        },
        sample,
        genome,
    })
}
