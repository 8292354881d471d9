//! Genome-wide concordance factors (Ané et al. 2007, equations 19 and 20).
//!
//! Let p be the share of all topologies that have a split, and q(j) the posterior chance that j of
//! the G sampled genes have it. In an infinite genome its factor follows the mixture of
//! Beta(αp + j, α(1 − p) + G − j) with weights q(j). In a genome of N genes, the count among the
//! other N − G follows the beta-binomial with those shapes.

use super::beta::{Beta, Bound, NEGLIGIBLE};
use crate::concordance::alpha::Stratum;
use crate::concordance::linkage::stretched;
use crate::concordance::{Analysis, Estimate, Settings, SplitFactors};
use crate::mcmc::CountDistribution;
use crate::tree::ln_share_with_split;

/// The mass outside each end of a reported interval.
pub(in crate::concordance) const TAIL: f64 = 0.025;
/// An alpha that no genome can tell from infinity, and whose products stay finite.
const LARGEST_ALPHA: f64 = 1e30;
/// The quantiles of an infinite genome are rounded to the nearest of this many steps.
const STEPS: u64 = 1_000_000_000;
/// Lets a cumulative probability that equals a level count as reaching it.
const ROUNDING: f64 = 1e-12;

/// `counts` is q, and `ln_share` is ln p.
pub(super) fn estimate(
    counts: &CountDistribution,
    genes: usize,
    ln_share: f64,
    settings: &Settings,
) -> Estimate {
    let (alpha, ln_share) = (settings.alpha, ln_share.min(0.0));
    let mean = mean(counts.mean(), genes, ln_share, settings);
    if alpha >= LARGEST_ALPHA && settings.genome_size.is_none() {
        return Estimate {
            mean,
            low: mean,
            high: mean,
        };
    }
    let mixture = Mixture::new(counts, genes, ln_share, settings);
    with_interval(mean, settings, |k| mixture.at_most(k))
}

/// The same for a sampled alpha. `position` picks each stratum's q.
pub(super) fn estimate_over(
    strata: &[Stratum],
    position: usize,
    genes: usize,
    ln_share: f64,
    settings: &Settings,
) -> Estimate {
    let ln_share = ln_share.min(0.0);
    let part = |stratum: &Stratum| {
        let counts = &stratum.counts[position];
        stratum.probability
            * mean(
                counts.mean(),
                genes,
                ln_share,
                &at_alpha_of(stratum, settings),
            )
    };
    let mean = strata.iter().map(part).sum::<f64>().min(1.0);
    let parts = mixtures(strata, position, genes, ln_share, settings);
    with_interval(mean, settings, |k| at_most_over(&parts, k))
}

fn at_alpha_of(stratum: &Stratum, settings: &Settings) -> Settings {
    Settings {
        alpha: stratum.alpha,
        ..settings.clone()
    }
}

/// Each stratum's probability and mixture.
fn mixtures(
    strata: &[Stratum],
    position: usize,
    genes: usize,
    ln_share: f64,
    settings: &Settings,
) -> Vec<(f64, Mixture)> {
    let part = |stratum: &Stratum| {
        let settings = at_alpha_of(stratum, settings);
        let mixture = Mixture::new(&stratum.counts[position], genes, ln_share, &settings);
        (stratum.probability, mixture)
    };
    strata.iter().map(part).collect()
}

fn at_most_over(parts: &[(f64, Mixture)], k: u64) -> f64 {
    parts.iter().map(|(p, part)| p * part.at_most(k)).sum()
}

/// `count` is the mean of q.
pub(super) fn mean(count: f64, genes: usize, ln_share: f64, settings: &Settings) -> f64 {
    let (alpha, sampled) = (settings.alpha, genes as f64);
    // The chance that one more gene has the split: (αp + E j) / (α + G).
    let next_gene = ln_share.exp() / (1.0 + sampled / alpha.abs()) + count / (alpha + sampled);
    let mean = settings.genome_size.map_or(next_gene, |size| {
        (count + (size as f64 - sampled) * next_gene) / size as f64
    });
    mean.min(1.0)
}

/// `at_most` is as in [`Mixture::at_most`].
fn with_interval(mean: f64, settings: &Settings, at_most: impl Fn(u64) -> f64) -> Estimate {
    let steps = settings.genome_size.unwrap_or(STEPS);
    let quantile = |level: f64| first_where(0, steps, |k| at_most(k) >= level - ROUNDING);
    let [low, high] = [TAIL, 1.0 - TAIL].map(|level| quantile(level) as f64 / steps as f64);
    Estimate { mean, low, high }
}

/// Of the Beta distribution with these moments, for a share that is no count of genes.
pub(in crate::concordance) fn with_moments(mean: f64, variance: f64) -> Estimate {
    let weight = (mean * (1.0 - mean) / variance - 1.0).clamp(1.0, LARGEST_ALPHA);
    let beta = Beta::new(weight * mean, weight * (1.0 - mean));
    let at_most = |k: u64| beta.below(Bound::Point((k as f64 + 0.5) / STEPS as f64));
    with_interval(mean, &Settings::default(), at_most)
}

impl Analysis {
    /// A split's genome-wide factor as a number of steps, and the chance of at most k of them.
    pub(crate) fn genome_distribution(&self, split: &SplitFactors) -> (u64, impl Fn(u64) -> f64) {
        let ln_share = ln_share_with_split(self.taxa.len(), split.side.len()).min(0.0);
        let (counts, genes) = (&split.factors.gene_count, self.gene_posteriors.len());
        let position = self.splits.iter().position(|own| own.side == split.side);
        let parts = match self.alpha.as_ref().zip(position) {
            Some((alpha, at)) => mixtures(&alpha.strata, at, genes, ln_share, &self.settings),
            None => vec![(1.0, Mixture::new(counts, genes, ln_share, &self.settings))],
        };
        let steps = self.settings.genome_size.unwrap_or(STEPS);
        let (centre, effect) = (split.factors.genome.mean, split.factors.design_effect);
        let at_most = move |k: u64| {
            let unlinked = |own: f64| stretched(k as f64 / steps as f64, centre, own.powf(-0.5));
            let widened = effect.filter(|_| k < steps);
            let k = widened.map_or(k, |own| (unlinked(own) * steps as f64).round() as u64);
            if k < steps {
                at_most_over(&parts, k)
            } else {
                1.0
            }
        };
        (steps, at_most)
    }
}

struct Mixture {
    /// αp and α(1 − p).
    prior: [f64; 2],
    genes: u64,
    genome_size: Option<u64>,
    /// The least and the greatest j that have mass.
    first: u64,
    last: u64,
    /// The sum of q up to and including each j, from `first` to `last`.
    cumulative: Vec<f64>,
}

impl Mixture {
    fn new(counts: &CountDistribution, genes: usize, ln_share: f64, settings: &Settings) -> Self {
        let alpha = settings.alpha.min(LARGEST_ALPHA);
        let (first, last) = counts.range().into_inner();
        let cumulative = (first..=last).scan(0.0, |sum, j| {
            *sum += counts.probability(j);
            Some(*sum)
        });
        Self {
            prior: [alpha * ln_share.exp(), -alpha * ln_share.exp_m1()],
            genes: genes as u64,
            genome_size: settings.genome_size,
            first: first as u64,
            last: last as u64,
            cumulative: cumulative.collect(),
        }
    }

    /// The chance that at most k genes of the genome, or k of [`STEPS`], have the split.
    ///
    /// With F(j) that chance given j, it is F(last) + Σ (F(j) − F(j + 1)) (q(0) + … + q(j)). Each
    /// difference is a simple multiple of its neighbour, so one series serves the whole mixture.
    fn at_most(&self, k: u64) -> f64 {
        let (beta, bound) = self.component(self.last, k);
        let mut sum = beta.below(bound);

        // F(j) is 1 while even all the unsampled genes cannot pass k, and 0 once j has passed it.
        let (start, end) = self.genome_size.map_or((self.first, self.last), |size| {
            (
                self.first.max(k.saturating_sub(size - self.genes)),
                self.last.min(k + 1),
            )
        });
        if start >= end {
            return sum;
        }
        let ratio = |j| {
            let (beta, bound) = self.component(j, k);
            beta.step_ratio(bound)
        };
        // Working outwards from the largest difference, none that matters underflows.
        let peak = first_where(start, end - 1, |j| ratio(j) <= 1.0);
        let (beta, bound) = self.component(peak, k);
        let largest = beta.step(bound);
        let weight = |j: u64| self.cumulative[(j - self.first) as usize];

        let (mut j, mut difference) = (peak, largest);
        while j < end && difference >= NEGLIGIBLE {
            sum += difference * weight(j);
            difference *= ratio(j);
            j += 1;
        }
        let (mut j, mut difference) = (peak, largest);
        while j > start && difference >= NEGLIGIBLE {
            j -= 1;
            difference /= ratio(j);
            sum += difference * weight(j);
        }
        sum
    }

    /// F(j) is the chance that this Beta variable falls below this bound.
    fn component(&self, j: u64, k: u64) -> (Beta, Bound) {
        let beta = Beta::new(
            self.prior[0] + j as f64,
            self.prior[1] + (self.genes - j) as f64,
        );
        let Some(size) = self.genome_size else {
            return (beta, Bound::Point((k as f64 + 0.5) / STEPS as f64));
        };
        let more = k as f64 - j as f64;
        (
            beta,
            Bound::Rank {
                c: more + 1.0,
                d: (size - self.genes) as f64 - more,
            },
        )
    }
}

/// The first number from `low` on at which `holds` becomes true, or else `high`.
fn first_where(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low.midpoint(high);
        if holds(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::distr::weighted::WeightedIndex;

    use super::*;
    use crate::mcmc::stream;

    const WEIGHTS: [f64; 7] = [0.02, 0.1, 0.0, 0.3, 0.4, 0.15, 0.03];

    fn settings(alpha: f64, genome_size: Option<u64>) -> Settings {
        Settings {
            alpha,
            genome_size,
            ..Settings::default()
        }
    }

    fn assert_near(got: Estimate, [mean, low, high]: [f64; 3], tolerance: f64) {
        let errors = [got.mean - mean, got.low - low, got.high - high];
        assert!(
            errors.iter().all(|e| e.abs() <= tolerance),
            "{got:?}, not {mean} ({low}, {high})"
        );
    }

    /// Each check allows four standard errors. A quantile has at most its level below it, and at
    /// least its level at or below it.
    fn assert_fits_draws(got: Estimate, draws: &[f64], step: f64) {
        let n = draws.len() as f64;
        let mean = draws.iter().sum::<f64>() / n;
        let variance = draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / n;
        assert!(
            (got.mean - mean).abs() <= 4.0 * (variance / n).sqrt(),
            "{got:?}, not {mean}"
        );
        let share_below = |x: f64| draws.iter().filter(|&&draw| draw < x).count() as f64 / n;
        let error = 4.0 * (TAIL * (1.0 - TAIL) / n).sqrt();
        for (quantile, level) in [(got.low, TAIL), (got.high, 1.0 - TAIL)] {
            assert!(
                share_below(quantile - step / 2.0) <= level + error,
                "{got:?}"
            );
            assert!(
                share_below(quantile + step / 2.0) >= level - error,
                "{got:?}"
            );
        }
    }

    /// The urn holds whole trees: 15 topologies, of which the first 3 have the split.
    #[test]
    fn a_finite_genome_matches_the_urn() {
        let mut rng = stream(1, 0);
        let pick = WeightedIndex::new(WEIGHTS).unwrap();
        let counts = CountDistribution::new(0, &WEIGHTS);
        for (alpha, genes, size) in [
            (0.3, 6, 7),
            (1.0, 6, 90),
            (25.0, 20, 150),
            (f64::INFINITY, 9, 120),
        ] {
            let genome = |_| {
                let mut trees = vec![14; genes];
                trees[..rng.sample(&pick)].fill(0);
                while trees.len() < size {
                    let joker = !rng.random_bool(trees.len() as f64 / (alpha + trees.len() as f64));
                    trees.push(if joker {
                        rng.random_range(0..15)
                    } else {
                        trees[rng.random_range(0..trees.len())]
                    });
                }
                trees.iter().filter(|&&tree| tree < 3).count() as f64 / size as f64
            };
            let draws: Vec<f64> = (0..30_000).map(genome).collect();
            let got = estimate(
                &counts,
                genes,
                ln_share_with_split(5, 2),
                &settings(alpha, Some(size as u64)),
            );
            assert_fits_draws(got, &draws, 1.0 / size as f64);
        }
    }

    #[test]
    fn an_infinite_genome_matches_draws_from_the_mixture() {
        let mut rng = stream(2, 0);
        let pick = WeightedIndex::new(WEIGHTS).unwrap();
        for (alpha, genes, first) in [
            (1.0, 6, 0),
            (0.1, 106, 100),
            (40.0, 100_000, 61_000),
            (1e9, 50, 20),
        ] {
            let factor = |_| {
                let j = (first + rng.sample(&pick)) as f64;
                rng.sample(
                    rand_distr::Beta::new(0.2 * alpha + j, 0.8 * alpha + genes as f64 - j).unwrap(),
                )
            };
            let draws: Vec<f64> = (0..100_000).map(factor).collect();
            let counts = CountDistribution::new(first, &WEIGHTS);
            let got = estimate(&counts, genes, 0.2_f64.ln(), &settings(alpha, None));
            assert_fits_draws(got, &draws, 1.0 / STEPS as f64);
        }
    }

    #[test]
    fn the_recurrence_equals_the_sum_over_components() {
        let weights: Vec<f64> = (0..=3000).map(|j| f64::from(j % 7 + 1)).collect();
        let counts = CountDistribution::new(0, &weights);
        for alpha in [1e-300, 0.5, 4000.0, f64::INFINITY] {
            for size in [
                None,
                Some(3000),
                Some(3001),
                Some(7000),
                Some(5_000_000_000),
            ] {
                let mixture = Mixture::new(&counts, 3000, -2.0, &settings(alpha, size));
                let last = size.unwrap_or(STEPS) - 1;
                for k in [0, 1, last / 40, last / 7, last / 2, last - last / 100, last] {
                    let term = |(j, q): (usize, f64)| {
                        let (beta, bound) = mixture.component(j as u64, k);
                        q * beta.below(bound)
                    };
                    let error = mixture.at_most(k) - counts.iter().map(term).sum::<f64>();
                    assert!(error.abs() < 1e-10, "{alpha} {size:?} {k}: {error}");
                }
            }
        }
    }

    #[test]
    fn a_genome_of_just_the_sampled_genes_gives_the_sample_wide_factor() {
        let counts = CountDistribution::new(3, &WEIGHTS);
        for alpha in [1e-9, 1.0, 1e300, f64::INFINITY] {
            let got = estimate(&counts, 10, -1.0, &settings(alpha, Some(10)));
            assert_near(got, [counts.mean() / 10.0, 0.4, 0.9], 1e-15);
        }
    }

    /// With p lost to underflow and α = 1, j = G gives Beta(G, 1), whose quantiles are roots.
    #[test]
    fn hundreds_of_taxa_and_billions_of_genes() {
        let ln_share = ln_share_with_split(3000, 1500);
        assert_eq!(ln_share.exp(), 0.0);
        let root = |level: f64| level.powf(1.0 / 106.0);
        for size in [None, Some(8_000_000_000)] {
            let given = |j| {
                estimate(
                    &CountDistribution::certain(j),
                    106,
                    ln_share,
                    &settings(1.0, size),
                )
            };
            assert_near(
                given(106),
                [106.0 / 107.0, root(TAIL), root(1.0 - TAIL)],
                2e-9,
            );
            assert_near(given(0), [0.0; 3], 0.0);
        }
    }

    #[test]
    fn alpha_zero_is_all_or_nothing() {
        for size in [None, Some(2), Some(6000)] {
            for (all, low, high) in [(0.01, 0.0, 0.0), (0.6, 0.0, 1.0), (0.99, 1.0, 1.0)] {
                let counts = CountDistribution::new(0, &[1.0 - all, 0.0, all]);
                assert_near(
                    estimate(&counts, 2, -1.0, &settings(0.0, size)),
                    [all, low, high],
                    1e-15,
                );
            }
        }
    }

    #[test]
    fn a_huge_alpha_leaves_the_prior() {
        let counts = CountDistribution::certain(9);
        for alpha in [1e18, 1e29, f64::MAX, f64::INFINITY] {
            let got = estimate(&counts, 10, 0.2_f64.ln(), &settings(alpha, None));
            assert_near(got, [0.2; 3], 2e-9);
        }
    }

    #[test]
    fn a_star_tree_is_in_every_gene() {
        for size in [None, Some(500)] {
            for alpha in [0.0, 1.0, f64::INFINITY] {
                let got = estimate(
                    &CountDistribution::certain(4),
                    4,
                    0.0,
                    &settings(alpha, size),
                );
                assert_near(got, [1.0; 3], 1e-15);
            }
        }
    }
}
