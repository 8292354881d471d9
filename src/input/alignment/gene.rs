//! What reading alignments takes and gives.

use std::path::PathBuf;

use super::warning::AlignmentWarning;
use crate::tree::Taxa;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    /// Read each matrix whole, whatever its charsets say. A partition file overrides this.
    pub one_gene: bool,
    /// Read the species partition. Otherwise a fault in it is no error.
    pub species_partition: bool,
    /// Read the genes' ploidy, likewise.
    pub ploidy: bool,
    /// Read protein. Otherwise it is an error.
    pub protein: bool,
}

impl Options {
    pub const WITH_PROTEIN: Self = Self {
        one_gene: false,
        species_partition: false,
        ploidy: false,
        protein: true,
    };
}

#[derive(Debug)]
pub(crate) struct Loci {
    /// In the order of the files and of their first sites. Never empty.
    pub genes: Vec<Alignment>,
    /// Every name in any matrix, even if it has no data.
    pub taxa: Taxa,
    /// Each taxon that a NEXUS species partition lists, with its species, sorted by taxon. It may
    /// lack taxa that genes have, and have taxa that no gene has.
    pub species_partition: Option<Vec<(String, String)>>,
    pub warnings: Vec<AlignmentWarning>,
}

/// One gene. It may have any number of taxa, even none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Alignment {
    /// Unlike every other gene's, even in letter case. It is the user's text, and may hold a `/`.
    pub name: String,
    pub source: PathBuf,
    /// Those with data in this gene.
    pub taxa: Taxa,
    /// A row for each taxon, and in it a byte for each site, with a bit for each base that the
    /// site may have: A = 1, C = 2, G = 4, T = 8. Gaps are [`UNKNOWN`](super::bases::UNKNOWN).
    /// A site of protein is that or a capital letter.
    pub rows: Vec<Vec<u8>>,
    pub is_protein: bool,
    /// For each site, the number from 0 of its part, if the file marks the gene's codon positions.
    pub parts: Vec<u8>,
    /// If the file states it.
    pub ploidy: Option<Ploidy>,
}

impl Alignment {
    pub fn sites(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }
}

/// The values of `ploidy` in a MrBayes block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ploidy {
    Diploid,
    Haploid,
    ZLinked,
}
