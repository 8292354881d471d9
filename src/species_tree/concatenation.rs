//! The loci as the sampler takes them when they all share one tree.

use super::mapping::ANY_BASE;
use super::{Interval, Locus, Priors, Summary};
use crate::likelihood::Patterns;
use crate::tree::{TaxonId, TaxonSet};

/// A species is one tip, unless some locus has two of its sequences. Then each name is a tip.
pub(crate) struct Concatenation {
    /// Each has a sequence for every tip, if only of unknowns.
    pub(super) loci: Vec<Locus>,
    /// Each tip's species, and its name unless it is the whole species.
    pub tips: Vec<(usize, Option<String>)>,
    /// For each locus, the tips that have data.
    pub(super) present: Vec<Vec<usize>>,
}

/// A clade of species under the coalescent, and under concatenation.
pub(crate) struct Contrast {
    pub species: TaxonSet,
    pub clade: [f64; 2],
    /// The probabilities of its split, wherever the root is.
    pub split: [f64; 2],
    /// Under concatenation, if it was sampled.
    pub height: Option<Interval>,
}

impl Concatenation {
    /// With the names of each locus's sequences.
    pub(super) fn new(loci: &[Locus], names: &[&[String]]) -> Self {
        let species = loci
            .iter()
            .flat_map(|own| &own.species)
            .max()
            .map_or(0, |own| own + 1);
        let has_alleles =
            Vec::from_iter((0..species).map(|own| loci.iter().any(|l| l.has_alleles(own))));
        let tips_of = |locus: usize| {
            let rows = loci[locus].species.iter().zip(names[locus]);
            rows.map(|(&own, name)| (own, has_alleles[own].then(|| name.clone())))
        };
        let mut tips = Vec::from_iter((0..loci.len()).flat_map(tips_of));
        tips.sort_unstable();
        tips.dedup();
        let place = |tip| tips.binary_search(&tip).expect("a listed tip");
        let present =
            Vec::from_iter((0..loci.len()).map(|own| Vec::from_iter(tips_of(own).map(place))));
        let padded = |(locus, present): (&Locus, &Vec<usize>)| {
            let mut rows = vec![vec![ANY_BASE; locus.patterns.sites()]; tips.len()];
            for (row, &tip) in present.iter().enumerate() {
                let sites = locus.patterns.sets(row).zip(locus.patterns.counts());
                rows[tip] = (sites
                    .flat_map(|(base, &count)| std::iter::repeat_n(base as u8, count as usize)))
                .collect();
            }
            Locus {
                patterns: Patterns::new(&rows),
                species: (0..tips.len()).collect(),
                ploidy: 1.0,
            }
        };
        Self {
            loci: loci.iter().zip(&present).map(padded).collect(),
            tips,
            present,
        }
    }

    /// Whether there are several loci and some alleles, but no allele's name is in two loci.
    pub fn joins_no_alleles(&self) -> bool {
        let is_allele = |tip: &&usize| self.tips[**tip].1.is_some();
        let alleles = self.tips.iter().filter(|tip| tip.1.is_some()).count();
        let with_alleles = self
            .present
            .iter()
            .filter(|own| own.iter().any(|tip| is_allele(&tip)));
        with_alleles.count() > 1
            && self.present.iter().flatten().filter(is_allele).count() == alleles
    }

    /// The tips of these species.
    pub fn tips_of(&self, species: &TaxonSet) -> TaxonSet {
        let tips =
            (0..self.tips.len()).filter(|&tip| species.contains(TaxonId::new(self.tips[tip].0)));
        tips.map(TaxonId::new).collect()
    }

    /// The clades of either summary tree, and those that are likely under either model.
    pub fn contrasts(&self, coalescent: &Summary, own: &Summary) -> Vec<Contrast> {
        const LIKELY: f64 = 0.05;
        let notable = |summary: &Summary| {
            let likely = summary
                .clades
                .iter()
                .filter(|own| own.probability >= LIKELY);
            let mut clades = Vec::from_iter(likely.map(|own| own.species.clone()));
            clades.extend(summary.tree.clades());
            clades
        };
        let of_whole_species = |tips: TaxonSet| {
            let species = tips
                .iter()
                .map(|tip| TaxonId::new(self.tips[tip.index()].0))
                .collect();
            (self.tips_of(&species) == tips).then_some(species)
        };
        let mut clades = notable(coalescent);
        clades.extend(notable(own).into_iter().filter_map(of_whole_species));
        clades.retain(|own| (2..coalescent.species()).contains(&own.len()));
        clades.sort_by_cached_key(|own| (own.len(), own.clone()));
        clades.dedup();
        let roots = [coalescent.roots(), own.roots()];
        let contrast = |species: TaxonSet| {
            let tips = self.tips_of(&species);
            Contrast {
                clade: [coalescent.probability(&species), own.probability(&tips)],
                split: [
                    coalescent.split_probability(&species, &roots[0]),
                    own.split_probability(&tips, &roots[1]),
                ],
                height: (own.clades.iter().find(|own| own.species == tips)).map(|own| own.height),
                species,
            }
        };
        let mut contrasts = Vec::from_iter(clades.into_iter().map(contrast));
        contrasts.sort_by(|a, b| b.clade[0].total_cmp(&a.clade[0]));
        contrasts
    }

    /// The coalescent's priors, for this model.
    pub(super) fn priors(&self, priors: &Priors) -> Priors {
        let outgroup = priors.outgroup.as_ref().map(|own| self.tips_of(own));
        Priors {
            theta: None,
            outgroup: outgroup.filter(|own| (1..self.tips.len()).contains(&own.len())),
            ..priors.clone()
        }
    }
}
