//! Reads the loci, and says what is amiss with them.

use anyhow::{Result, anyhow, ensure};

use super::flags::Input;
use super::ploidy;
use crate::cli::alignment_flags::Alignments;
use crate::cli::streams;
use crate::input::SpeciesMap;
use crate::input::alignment::{Alignment, Options};
use crate::output::sample::names;
use crate::species_tree::Locus;
use crate::tree::Taxa;

pub(super) struct Data {
    pub species: Taxa,
    /// Those with two sequences or more, in the order of `loci`.
    pub alignments: Vec<Alignment>,
    pub loci: Vec<Locus>,
    /// The names of the others.
    pub skipped: Vec<String>,
}

impl Data {
    pub fn read(alignments: &Alignments, flags: &Input) -> Result<Self> {
        let map = flags.map.as_deref().map(SpeciesMap::read).transpose()?;
        let read = alignments.read(Options {
            species_partition: map.is_none(),
            ploidy: true,
            ..Options::default()
        })?;
        if map.is_none() && read.species_partition.is_none() {
            read.check_spellings()?.iter().for_each(streams::warn);
        }
        let assignment = match map {
            Some(map) => read.species_by_map(map)?,
            None => read.species_by_partition().map_err(|unlisted| {
                anyhow!(
                    "the NEXUS species partition gives no species for {}; add to it, or give --map",
                    names(&unlisted)
                )
            })?,
        };
        let shares = ploidy::shares(&flags.ploidy, &read.genes)?;
        let mut data = Self {
            species: assignment.species.clone(),
            alignments: Vec::new(),
            loci: Vec::new(),
            skipped: Vec::new(),
        };
        for (gene, ploidy) in read.genes.into_iter().zip(shares) {
            match Locus::of_gene(&gene, &read.taxa, &assignment, ploidy) {
                Some(locus) => {
                    data.loci.push(locus);
                    data.alignments.push(gene);
                }
                None => data.skipped.push(gene.name),
            }
        }
        data.check()?;
        Ok(data)
    }

    fn check(&self) -> Result<()> {
        ensure!(
            !self.loci.is_empty(),
            "no locus has two sequences with data"
        );
        if !self.skipped.is_empty() {
            let skipped = names(&Vec::from_iter(self.skipped.iter().map(String::as_str)));
            streams::warn(format!(
                "left out, with fewer than two sequences: {skipped}"
            ));
        }
        ensure!(
            self.species.len() > 1,
            "a species tree needs two species, and all the sequences are of one"
        );
        let coverage = Locus::coverage(&self.loci, &self.species);
        let (absent, alone, groups) = (coverage.absent, coverage.alone, coverage.groups);
        ensure!(
            absent.is_empty(),
            "species with no data in any locus of two sequences or more: {}; take them out of the \
             input",
            names(&absent)
        );
        if !alone.is_empty() {
            streams::warn(format!(
                "only the prior places species that share no locus with another: {}",
                names(&alone)
            ));
        }
        ensure!(
            groups <= 1,
            "the species fall into {groups} groups that share no locus, so nothing relates them. If \
             the names differ from locus to locus, give --map; if not, analyse each group alone"
        );
        Ok(())
    }
}
