//! What the user should know about alignments that could still be read.

use std::fmt;
use std::path::PathBuf;

use crate::input::error::{Quoted, shown, some};
use crate::input::warning::Warning;

/// All that is worth saying on one topic, so that it prints as one line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AlignmentWarning {
    /// One that files of trees can earn too.
    General(Warning),
    About(Topic, Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Topic {
    NotAlignments,
    NotDna,
    ShortenedNames,
    WholeNames,
    ChosenPartition,
    UnusedCharsets,
    JoinedCodons,
    ScatteredGenes,
    UnusedSites,
    ExcludedSites,
    NotApplied,
    AbsentTaxa,
    IdenticalGenes,
    RepeatedSites,
    ProteinBesideDna,
    FoundPartitions,
}

impl fmt::Display for AlignmentWarning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (topic, items) = match self {
            Self::General(warning) => return warning.fmt(f),
            Self::About(topic, items) => (topic, items),
        };
        let lead = match topic {
            Topic::NotAlignments => "skipped what is not a gene's alignment",
            Topic::NotDna => "skipped matrices that are not DNA",
            Topic::ShortenedNames => "only the first word of a FASTA header names its taxon",
            Topic::WholeNames => "whole FASTA headers name the taxa, because of headers such as",
            Topic::ChosenPartition => {
                "of several ways to divide the sites, took this for the genes"
            }
            Topic::UnusedCharsets => "not read as genes, since other charsets hold their sites",
            Topic::JoinedCodons => "codon positions were joined into one gene",
            Topic::ScatteredGenes => "read as one gene each, though made of separate stretches",
            Topic::UnusedSites => "left out sites that are in no gene",
            Topic::ExcludedSites => "left out sites that the file excludes",
            Topic::NotApplied => "did not apply these commands",
            Topic::AbsentTaxa => "taxa left out of genes in which they have no data",
            Topic::IdenticalGenes => "read as different genes, though their data are the same",
            Topic::RepeatedSites => {
                "read as different genes, though another file has their sequences too"
            }
            Topic::ProteinBesideDna => {
                "read as protein, beside genes of DNA; a gene that is there as both counts twice"
            }
            Topic::FoundPartitions => {
                "divided the alignment into genes (--one-gene keeps it whole), as stated in"
            }
        };
        write!(f, "{lead}: {}", some(items, String::clone))
    }
}

/// Gathers the items of each topic, file by file.
#[derive(Default)]
pub(super) struct Notes {
    items: Vec<(Topic, String)>,
    /// The file that is being divided.
    pub file: PathBuf,
}

impl Notes {
    /// `item` must be fit to print.
    pub fn add(&mut self, topic: Topic, item: String) {
        self.items.push((topic, item));
    }

    pub fn add_in_file(&mut self, topic: Topic, item: impl fmt::Display) {
        self.add(topic, format!("{item} in {}", shown(&self.file)));
    }

    pub fn add_name(&mut self, topic: Topic, name: &str) {
        self.add_in_file(topic, Quoted(name));
    }

    pub fn into_warnings(mut self) -> Vec<AlignmentWarning> {
        self.items.sort_by_key(|&(topic, _)| topic);
        self.items.dedup();
        let gather = |same: &[(Topic, String)]| {
            let items = same.iter().map(|(_, item)| item.clone());
            AlignmentWarning::About(same[0].0, items.collect())
        };
        self.items.chunk_by(|a, b| a.0 == b.0).map(gather).collect()
    }
}
