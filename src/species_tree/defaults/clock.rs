//! Whether the loci reject a strict clock.

use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

use super::clock_fit::ln_likelihood_ratio;
use super::distances::{Distances, Moments};
use crate::likelihood::ModelPrior;
use crate::species_tree::Locus;
use crate::tree::{TaxonId, TaxonSet};

/// A locus with a smaller p-value is not consistent with a clock.
pub(crate) const GENE_LEVEL: f64 = 0.05;
/// For the two tests of all loci together.
const LEVEL: f64 = 0.01;
/// With few substitutions an edge, the statistic's mean passes its degrees of freedom by up to a
/// fifth even under a clock, and enough loci would make that significant.
const LEAST_EXCESS: f64 = 1.25;
/// With fewer, the differences among loci are too far from normal for Student's test.
const FEWEST_LOCI: f64 = 10.0;

/// The test of Felsenstein (1981): twice the log ratio of the greatest likelihoods without a clock
/// and with one is χ² with n − 2 degrees of freedom, for n different sequences.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RatioTest {
    pub statistic: f64,
    pub freedom: usize,
    pub p_value: f64,
}

impl RatioTest {
    fn new(statistic: f64, freedom: usize) -> Option<Self> {
        let p_value = ChiSquared::new(freedom as f64).ok()?.sf(statistic);
        Some(Self {
            statistic,
            freedom,
            p_value,
        })
    }

    fn of_locus(locus: &Locus, model: &ModelPrior) -> Option<Self> {
        let mut rows = Vec::from_iter(
            (0..locus.species.len()).map(|own| Vec::from_iter(locus.patterns.sets(own))),
        );
        rows.sort_unstable();
        rows.dedup();
        let freedom = rows.len().checked_sub(2).filter(|&own| own > 0)?;
        Self::new(2.0 * ln_likelihood_ratio(locus, model)?, freedom)
    }
}

/// The three species that least fit a clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RelativeRates {
    species: [usize; 3],
    /// Multiplied by the number of triples.
    pub p_value: f64,
}

impl RelativeRates {
    pub fn species(&self) -> TaxonSet {
        self.species.into_iter().map(TaxonId::new).collect()
    }

    /// Under a clock and the coalescent, two of the three mean distances among three species are
    /// equal. This finds a change of rate that all loci share, even if it is too small to show in one.
    /// Each two species are tested with the one that is farthest from the rest.
    fn new(loci: &[Locus], means: &Distances) -> Option<Self> {
        let remoteness = |own: &usize| means.from(*own).map(|other| other.1).sum::<f64>();
        let far = (0..means.species()).max_by(|a, b| remoteness(a).total_cmp(&remoteness(b)))?;
        let pairs = means.pairs().filter(|&(a, b)| a != far && b != far);
        let mut triples =
            Vec::from_iter(pairs.map(|(a, b)| ([a, b, far], [Moments::default(); 3])));
        for own in loci
            .iter()
            .map(|locus| Distances::of(locus, means.species()))
        {
            for ([a, b, c], gaps) in &mut triples {
                if let (Some(x), Some(y), Some(z)) =
                    (own.get(*a, *b), own.get(*a, *c), own.get(*b, *c))
                {
                    (gaps.iter_mut().zip([x - y, x - z, y - z]))
                        .for_each(|(all, gap)| all.add(gap));
                }
            }
        }
        triples.retain(|own| own.1[0].count >= FEWEST_LOCI);
        let p_value = |gaps: &Moments| {
            let score = gaps.mean.abs() / (gaps.variance() / gaps.count).sqrt();
            let student = StudentsT::new(0.0, 1.0, gaps.count - 1.0).expect("several loci");
            if score.is_nan() {
                1.0
            } else {
                2.0 * student.sf(score.min(1e9))
            }
        };
        let test = |&(species, gaps): &(_, [Moments; 3])| Self {
            species,
            p_value: (gaps.iter().map(p_value).fold(0.0, f64::max) * triples.len() as f64).min(1.0),
        };
        (triples.iter().map(test)).min_by(|a, b| a.p_value.total_cmp(&b.p_value))
    }
}

pub(crate) struct ClockTest {
    /// `None` for a locus with fewer than three different sequences.
    pub loci: Vec<Option<RatioTest>>,
    /// Their sum.
    pub total: Option<RatioTest>,
    pub relative_rates: Option<RelativeRates>,
}

impl ClockTest {
    pub(super) fn new(loci: &[Locus], means: &Distances, model: &ModelPrior) -> Self {
        let tests: Vec<_> = loci
            .par_iter()
            .map(|own| RatioTest::of_locus(own, model))
            .collect();
        let tested = || tests.iter().flatten();
        Self {
            total: RatioTest::new(
                tested().map(|own| own.statistic).sum(),
                tested().map(|own| own.freedom).sum(),
            ),
            relative_rates: RelativeRates::new(loci, means),
            loci: tests,
        }
    }

    pub fn tested(&self) -> usize {
        self.loci.iter().flatten().count()
    }

    pub fn consistent(&self) -> usize {
        (self
            .loci
            .iter()
            .flatten()
            .filter(|own| own.p_value >= GENE_LEVEL))
        .count()
    }

    pub fn is_rejected_by_loci(&self) -> bool {
        (self.total).is_some_and(|own| {
            own.p_value < LEVEL && own.statistic > LEAST_EXCESS * own.freedom as f64
        })
    }

    pub fn is_rejected(&self) -> bool {
        self.is_rejected_by_loci() || self.relative_rates.is_some_and(|own| own.p_value < LEVEL)
    }
}
