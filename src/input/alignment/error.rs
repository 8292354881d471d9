//! What can be wrong with an alignment, and where.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::input::error::{self, InputError, Quoted, list_errors, shown};

const STATE_GENES: &str =
    "state the genes in a file with --partitions, or read the alignment whole with --one-gene";

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    /// A fault that a file of trees can have too.
    #[error(transparent)]
    General(#[from] error::Cause),
    #[error("the folder holds no alignments")]
    NoAlignments,
    #[error("this looks like {0}, not an alignment in FASTA, PHYLIP or NEXUS format")]
    NotAlignment(&'static str),
    #[error("this NEXUS file has no matrix of sequences")]
    NoMatrix,
    #[error("the text is longer than the limit of {0} GiB")]
    TooLarge(usize),
    #[error("the alignment has no sites")]
    NoSites,
    #[error("this sequence has no name")]
    NoName,
    #[error("taxon {} appears twice in this alignment", Quoted(.0))]
    RepeatedTaxon(String),
    #[error("{} is not a base, an IUPAC code or a gap", Quoted(.0))]
    BadBase(String),
    #[error("{} is not an amino acid or a gap", Quoted(.0))]
    BadAminoAcid(String),
    #[error(
        "{0:?} is not a base; it stands for an amino acid, but this alignment is of DNA, not protein"
    )]
    AminoAcid(char),
    #[error(
        "this looks like protein, since only {0}% of the letters other than R and Y are A, C, G or \
         T; in NEXUS, write datatype=protein"
    )]
    Protein(usize),
    #[error("the data type is {}, but conc reads only DNA or protein", Quoted(.0))]
    NotDna(String),
    #[error("this is an alignment of protein, and this command reads only DNA")]
    ProteinUnwanted,
    #[error(
        "protein {} is named like the DNA in {}, and its gene would count twice; leave one out",
        Quoted(.0), shown(.1)
    )]
    Translation(String, PathBuf),
    #[error(
        "'.' may be a gap or the first sequence's base; write '-' for a gap, or use NEXUS with \
         matchchar=."
    )]
    Dot,
    #[error("the first sequence has the symbol for 'as in the first sequence'")]
    MatchInFirstRow,
    #[error("{} has {found} sites, but the header says {expected}", Quoted(.taxon))]
    WrongLength {
        taxon: String,
        found: usize,
        expected: usize,
    },
    #[error(
        "uneven lengths: {} has {found} sites{}, but {} has {expected}; the sequences must be \
         aligned",
        Quoted(.taxon), if *.so_far { " up to here" } else { "" }, Quoted(.other)
    )]
    Uneven {
        taxon: String,
        found: usize,
        other: String,
        expected: usize,
        so_far: bool,
    },
    #[error("found {found} taxa, but the header says {expected}")]
    WrongTaxonCount { found: usize, expected: usize },
    #[error("the file goes on after the {0} taxa and {1} sites that its header states")]
    Surplus(usize, usize),
    #[error(
        "gene {} has the same sequences as {}, or a part of them, and would count twice; leave one \
         out",
        Quoted(.0), shown(.1)
    )]
    Copy(String, PathBuf),
    #[error("this file and {} divide the alignment in different ways; {STATE_GENES}", shown(.0))]
    TwoPartitionFiles(PathBuf),
    #[error(
        "this PHYLIP file can be read as {0} and as {1}, with different results; convert it to \
         FASTA or NEXUS"
    )]
    AmbiguousPhylip(String, String),
    #[error("conc cannot read {0}")]
    Unsupported(&'static str),
    #[error("{} is not a {}, a range, or a set defined above", Quoted(.0), .1)]
    UnknownMember(String, &'static str),
    #[error("there is no {what} {number}: they are numbered from 1 to {count}")]
    OutOfRange {
        what: &'static str,
        number: usize,
        count: usize,
    },
    #[error("the range {0}-{1} runs backwards")]
    Backwards(usize, usize),
    #[error("{} is one taxon's name and another's number; list the taxa by name", Quoted(.0))]
    NameOrNumber(String),
    #[error("{} is defined twice, in different ways", Quoted(.0))]
    Redefined(String),
    #[error("no partition is named {}", Quoted(.0))]
    NoSuchPartition(String),
    #[error("this partition lists {found} parts, but says that it has {expected}")]
    WrongPartCount { found: usize, expected: usize },
    #[error("the sets cover the alignment too many times over; {STATE_GENES}")]
    TooManySets,
    #[error(
        "{} and {} share site {site}, but a site can be in one gene only; {STATE_GENES}",
        Quoted(.first), Quoted(.second)
    )]
    Overlap {
        first: String,
        second: String,
        site: usize,
    },
    #[error("either of the partitions {} and {} may be the genes; {STATE_GENES}", Quoted(.0), Quoted(.1))]
    AmbiguousPartition(String, String),
    #[error("every site of the genes is excluded")]
    AllExcluded,
    #[error("this charset is of the file {}; give each gene's alignment to conc, without --partitions", Quoted(.0))]
    OtherFile(String),
    #[error("the partition file defines no genes")]
    NoGenes,
    #[error("a partition file divides one alignment, but {0} were given")]
    SeveralAlignments(usize),
    #[error("a gene here and one in {} are both named {}; leave one out, or rename it", shown(.1), Quoted(.0))]
    RepeatedGene(String, PathBuf),
    #[error("either of the partitions {} and {} may be the species; state them with --map", Quoted(.0), Quoted(.1))]
    AmbiguousSpecies(String, String),
    #[error("taxon {} is given to two species, {} and {}", Quoted(.0), Quoted(.1), Quoted(.2))]
    TwoSpecies(String, String, String),
}

pub(super) type Fault = error::Fault<Cause>;
pub(super) type Parsed<T> = Result<T, Fault>;

impl From<error::Fault> for Fault {
    fn from(fault: error::Fault) -> Self {
        Self::new(fault.offset, *fault.cause)
    }
}

pub(super) fn fault<T>(offset: usize, cause: impl Into<Cause>) -> Parsed<T> {
    Err(Fault::new(offset, cause))
}

pub(super) fn unexpected<T>(offset: usize, expected: &'static str, found: &str) -> Parsed<T> {
    let found = found.to_owned();
    fault(offset, error::Cause::Unexpected { expected, found })
}

pub(super) type AlignmentError = InputError<Box<Cause>>;

impl From<InputError> for AlignmentError {
    fn from(error: InputError) -> Self {
        Self {
            path: error.path,
            position: error.position,
            cause: Box::new(error.cause.into()),
        }
    }
}

pub(super) fn in_file(path: &Path, cause: impl Into<Cause>) -> AlignmentError {
    InputError::in_file(path, Box::new(cause.into()))
}

/// Everything that was wrong with the alignments. It displays one fault a line, each with its file,
/// place and cause.
#[derive(Debug)]
pub(crate) struct AlignmentErrors(pub(super) Vec<AlignmentError>);

impl From<AlignmentError> for AlignmentErrors {
    fn from(error: AlignmentError) -> Self {
        Self(vec![error])
    }
}

impl fmt::Display for AlignmentErrors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        list_errors(f, &self.0, "alignments")
    }
}

impl std::error::Error for AlignmentErrors {}
