//! From alignments to the numbered loci and species that the sampler takes.

use rustc_hash::FxHashMap;

use crate::input::alignment::{Alignment, Loci};
use crate::input::{Assignment, InputErrors, SpeciesMap, Warning};
use crate::likelihood::Patterns;
use crate::posterior::check_spellings;
use crate::species_tree::locus::Locus;
use crate::tree::{Taxa, TaxonId, TaxonSet};

impl Loci {
    /// For loci in which each name is a species.
    pub fn check_spellings(&self) -> Result<Vec<Warning>, InputErrors> {
        let numbers = |names: &Taxa| {
            names
                .names()
                .iter()
                .filter_map(|own| self.taxa.find(own))
                .collect()
        };
        let sets: Vec<TaxonSet> = self.genes.iter().map(|gene| numbers(&gene.taxa)).collect();
        let (names, mut warnings) = ((&self.taxa, &TaxonSet::default()), Vec::new());
        check_spellings(
            names,
            &sets,
            &vec![1; sets.len()],
            &numbers(&self.taxa),
            &mut warnings,
        )?;
        Ok(warnings)
    }

    pub fn species_by_map(&self, map: SpeciesMap) -> Result<Assignment, InputErrors> {
        let source = |allele: TaxonId| {
            let has_it = |gene: &&Alignment| gene.taxa.find(self.taxa.name(allele)).is_some();
            let gene = self.genes.iter().find(has_it).unwrap_or(&self.genes[0]);
            gene.source.clone()
        };
        map.assign(&self.taxa, &Taxa::default(), source)
    }

    /// With no NEXUS species partition, each name is a species. The error has the names that it lacks.
    pub fn species_by_partition(&self) -> Result<Assignment, Vec<&str>> {
        let Some(partition) = &self.species_partition else {
            return Ok(Assignment::identity(&self.taxa));
        };
        let species = Taxa::new(partition.iter().map(|(_, species)| species.clone()));
        let listed: FxHashMap<&str, TaxonId> = (partition.iter())
            .filter_map(|(allele, own)| Some((&**allele, species.find(own)?)))
            .collect();
        let all = || self.taxa.names().iter().map(String::as_str);
        let species_of: Option<_> = all().map(|name| listed.get(name).copied()).collect();
        Ok(Assignment {
            species_of: species_of
                .ok_or_else(|| Vec::from_iter(all().filter(|name| !listed.contains_key(name))))?,
            species,
        })
    }
}

/// Where the loci leave the species tree to its prior.
pub(crate) struct Coverage<'a> {
    /// The species in no locus.
    pub absent: Vec<&'a str>,
    /// Those that share no locus with another, the absent included.
    pub alone: Vec<&'a str>,
    /// How many sets of the rest there are that no chain of loci links.
    pub groups: usize,
}

impl Locus {
    /// `None` with fewer than two sequences. `assignment` gives the species of the `alleles`.
    pub fn of_gene(
        gene: &Alignment,
        alleles: &Taxa,
        assignment: &Assignment,
        ploidy: f64,
    ) -> Option<Self> {
        let species_of = |name: &String| {
            let allele = alleles.find(name).expect("a row of some matrix");
            assignment.species_of[allele.index()].index()
        };
        (gene.taxa.len() > 1).then(|| Self {
            patterns: Patterns::new(&gene.rows),
            species: gene.taxa.names().iter().map(species_of).collect(),
            ploidy,
        })
    }

    pub fn coverage<'a>(loci: &[Self], species: &'a Taxa) -> Coverage<'a> {
        let lacking = |counts: fn(&Self) -> bool| -> Vec<&str> {
            let mut left = Vec::from_iter(species.names().iter().map(|name| Some(&**name)));
            for locus in loci.iter().filter(|locus| counts(locus)) {
                locus.species.iter().for_each(|&own| left[own] = None);
            }
            left.into_iter().flatten().collect()
        };
        let mut groups = Vec::from_iter(0..species.len());
        for pair in loci.iter().flat_map(|locus| locus.species.windows(2)) {
            let (kept, lost) = (groups[pair[0]], groups[pair[1]]);
            (groups.iter_mut().filter(|group| **group == lost)).for_each(|group| *group = kept);
        }
        let alone = lacking(|locus| locus.species.iter().any(|&own| own != locus.species[0]));
        Coverage {
            absent: lacking(|_| true),
            groups: (0..groups.len()).filter(|&own| groups[own] == own).count() - alone.len(),
            alone,
        }
    }
}
