//! A rough θ from distances, to tell whether the prior for birds suits the data.

use libm::{exp, log};

use super::distances::{Distances, Moments};
use crate::species_tree::{Locus, ThetaPrior};

/// An estimate within this factor of the prior's mean is no reason to change it.
const PLAINLY: f64 = 2.0;
/// So many differences, added to those seen and to those expected, steady a locus's rate.
const STEADYING: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ThetaSource {
    /// The mean distance between two alleles of a species is θ.
    Alleles,
    /// Two species are 2τ + θ apart on average, so their distance bounds θ.
    ClosestSpecies,
    /// That distance has the standard deviation θ among loci.
    Spread,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ThetaScale {
    pub estimate: f64,
    pub source: ThetaSource,
    /// About two standard errors each way.
    range: [f64; 2],
}

impl ThetaScale {
    pub(super) fn new(loci: &[Locus], means: &Distances) -> Option<Self> {
        Self::of_alleles(loci, means.species()).or_else(|| {
            let bound = Self::of_closest(loci, means)?;
            let spread = Self::of_spread(loci, means).filter(|_| bound.prior().is_none());
            spread.or(Some(bound))
        })
    }

    /// An exponential prior with about this mean, if that for birds is plainly wrong.
    pub fn prior(&self) -> Option<ThetaPrior> {
        let usual = ThetaPrior::BIRDS.mean();
        let is_larger = self.estimate > usual * PLAINLY && self.range[0] > usual;
        let is_smaller = self.estimate < usual / PLAINLY && self.range[1] < usual;
        // Two digits, so that it can be typed.
        let rate = format!("{:.1e}", self.estimate.recip()).parse().ok()?;
        (is_larger || is_smaller).then_some(ThetaPrior::Gamma { shape: 1.0, rate })
    }

    /// From each locus's distance and sites. One difference is added, so that it is never 0.
    fn of_mean(distances: impl Iterator<Item = (f64, f64)>, source: ThetaSource) -> Option<Self> {
        let (mut loci, mut differences, mut sites) = (0.0f64, 1.0, 0.0);
        for (distance, own) in distances {
            (loci, differences, sites) = (loci + 1.0, differences + distance * own, sites + own);
        }
        let (estimate, doubt) = (
            differences / sites,
            exp(2.0 * (1.0 / loci + 1.0 / differences).sqrt()),
        );
        (sites > 0.0).then_some(Self {
            estimate,
            source,
            range: [estimate / doubt, estimate * doubt],
        })
    }

    fn of_alleles(loci: &[Locus], species: usize) -> Option<Self> {
        let diversity = |locus: &Locus| {
            let (all, mut within) = (Distances::of(locus, species), Moments::default());
            (0..species)
                .filter_map(|own| all.get(own, own))
                .for_each(|own| within.add(own));
            (within.count > 0.0)
                .then(|| (within.mean / locus.ploidy, locus.patterns.sites() as f64))
        };
        Self::of_mean(loci.iter().filter_map(diversity), ThetaSource::Alleles)
    }

    /// Half the distance, which may be far too much.
    fn of_closest(loci: &[Locus], means: &Distances) -> Option<Self> {
        let known = means
            .pairs()
            .filter_map(|(a, b)| Some((means.get(a, b)?, [a, b])));
        let (_, pair) = known.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let distance = |locus: &Locus| {
            let [a, b] = pair.map(|own| locus.species.iter().position(|&other| other == own));
            Some((
                locus.patterns.distance(a?, b?)?,
                locus.patterns.sites() as f64,
            ))
        };
        let whole = Self::of_mean(
            loci.iter().filter_map(distance),
            ThetaSource::ClosestSpecies,
        )?;
        Some(Self {
            estimate: whole.estimate / 2.0,
            range: [0.0, whole.range[1]],
            ..whole
        })
    }

    /// The median over each species and its nearest, less the variance that the sites explain. Each
    /// locus's rate is divided out, and some of θ with it, so this gives no upper bound.
    fn of_spread(loci: &[Locus], means: &Distances) -> Option<Self> {
        let nearest = |own| Some((own, means.from(own).min_by(|a, b| a.1.total_cmp(&b.1))?.0));
        let pairs = (0..means.species()).filter_map(nearest);
        let mut pairs = Vec::from_iter(pairs.map(|pair| (pair, [Moments::default(); 2])));
        for locus in loci {
            let (own, sites) = (
                Distances::of(locus, means.species()),
                locus.patterns.sites() as f64,
            );
            let (mut seen, mut expected) = (Moments::default(), Moments::default());
            for (distance, mean) in means
                .pairs()
                .filter_map(|(a, b)| own.get(a, b).zip(means.get(a, b)))
            {
                seen.add(corrected(distance).0 * sites);
                expected.add(corrected(mean).0 * sites);
            }
            let rate = (seen.mean + STEADYING) / (expected.mean + STEADYING);
            for ((a, b), [distances, noise]) in &mut pairs {
                if let Some((distance, variance)) = own.get(*a, *b).map(corrected) {
                    distances.add(distance / rate);
                    noise.add(variance / (sites * rate * rate));
                }
            }
        }
        let scale = |(_, [distances, noise]): &(_, [Moments; 2])| {
            let excess = |factor: f64| (factor * distances.variance() - noise.mean).max(0.0).sqrt();
            // The variance of L exponential draws has a relative error of √(8 / L).
            let doubt = exp(2.0 * (8.0 / distances.count).sqrt());
            (distances.count > 1.0).then(|| Self {
                estimate: excess(1.0),
                source: ThetaSource::Spread,
                range: [excess(doubt.recip()), f64::INFINITY],
            })
        };
        let mut scales = Vec::from_iter(pairs.iter().filter_map(scale));
        scales.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
        scales
            .get(scales.len() / 2)
            .copied()
            .filter(|own| own.estimate > 0.0)
    }
}

/// The distance of Jukes and Cantor, and its variance at one site.
fn corrected(share: f64) -> (f64, f64) {
    let share = share.min(0.7);
    let unsaturated = 1.0 - share / 0.75;
    (
        -0.75 * log(unsaturated),
        share * (1.0 - share) / (unsaturated * unsaturated),
    )
}
