//! What can be wrong with input, and where.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::limits;
use super::position::Position;
use super::sample_folder::Unfinished;
use crate::tree::{InducedPrior, TopologyPrior};

/// The fewest taxa that a gene must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fewest {
    Two = 2,
    /// An unrooted tree of fewer taxa has no split.
    Four = 4,
}

impl fmt::Display for Fewest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Two => "two",
            Self::Four => "four",
        })
    }
}

/// The user's text in quotes, shortened, and unable to steer a terminal.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const SHOWN: usize = 80;
        let shown: String = self.0.chars().take(SHOWN).collect();
        let more = if shown.len() < self.0.len() {
            "…"
        } else {
            ""
        };
        write!(f, "'{}{more}'", printable(&shown))
    }
}

pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || character == '\u{feff}' {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// The first few items, and how many more there are.
pub(super) fn some<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    const SHOWN: usize = 10;
    let listed: Vec<String> = items.iter().take(SHOWN).map(show).collect();
    match items.len() - listed.len() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

/// Tips and their species, as a map has them.
fn map_lines(pairs: &[(String, String)]) -> String {
    let cell = |name: &str| match name
        .chars()
        .all(|c| c.is_alphanumeric() || "_.-".contains(c))
    {
        true => name.to_owned(),
        false => format!("'{}'", printable(name).replace('\'', "''")),
    };
    let line = |(tip, species): &(String, String)| format!("\n  {} {}", cell(tip), cell(species));
    pairs.iter().map(line).collect()
}

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "this folder's sampling is unfinished: ")?;
        write!(f, "{} of its genes are done", self.finished)?;
        // Folders of earlier releases know only the genes that were begun.
        match self.genes.is_empty() {
            true => write!(f, ", and the rest are not begun"),
            false => {
                let genes = some(&self.genes, |gene| Quoted(gene).to_string());
                write!(f, ", but not {genes}")
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("no input files were given")]
    NoFiles,
    #[error("no such file or folder")]
    NotFound,
    #[error("no file matches this pattern")]
    UnmatchedGlob,
    #[error("the folder holds no tree files")]
    NoTreeFiles,
    #[error("cannot read it: {0}")]
    Io(io::Error),
    #[error("damaged {0} compression: {1}")]
    DamagedCompression(&'static str, io::Error),
    #[error("the file is empty")]
    Empty,
    #[error("this looks like {0}, not a file of trees")]
    NotTrees(&'static str),
    /// A fault in what may be only a note that quotes a tree.
    #[error(transparent)]
    InProse(Box<Cause>),
    #[error(
        "a number beside a tree may be its count or its name; name the columns in a first line, with \
         `count` over any counts, or use --each-tree-a-gene"
    )]
    UnnamedNumber,
    #[error(
        "this row has no tree; take it out or, for a gene that has none, write NA for its tree"
    )]
    RowWithoutTree,
    #[error(
        "{} looks like a number with a decimal comma, but in a tree a comma parts two taxa; write \
         the trees with decimal points or, if these digits are a taxon, put them in quotes",
        Quoted(.0)
    )]
    DecimalComma(String),
    #[error(
        "{} has the best trees of {loci} loci, but this file is not {loci} equal samples of their taxa, \
         end to end; give each locus's trees a file of its own, or use --group file",
        shown(.best_trees)
    )]
    UnevenLoci { best_trees: PathBuf, loci: usize },
    #[error("{0}; run `conc sample` again to finish it, or give --finished-genes")]
    Unfinished(Box<Unfinished>),
    #[error("this is {0}; unpack it first (gzip and zstd files are read as they are)")]
    Packed(&'static str),
    #[error("expected a line that names the columns, and under it a row for each gene")]
    NoColumns,
    #[error(
        "this row has {0} cells, but only {1} columns have names; put a cell in quotes if it has a separator"
    )]
    TooManyCells(usize, usize),
    #[error(
        "no column has the genes' names: the table has {}, and the first gene is {}. For the trees of \
         one file, number the genes from 1, or give a row for each tree and no column of genes",
        Quoted(.0), Quoted(.1)
    )]
    UnrelatedInfo(String, String),
    #[error("the gene {} has other facts on line {}", Quoted(.0), .1)]
    GeneDescribedTwice(String, u64),
    #[error("{} in the column {} is not a number, or not written as the others are", Quoted(.0), Quoted(.1))]
    NotNumber(String, String),
    #[error("--by: the genes have no column {}; {}", Quoted(.0), match .1.len() {
        0 => "give --gene-info, or a table of trees with --each-tree-a-gene".into(),
        _ => format!("they have {}", some(.1, |name| Quoted(name).to_string())),
    })]
    NoSuchColumn(String, Vec<String>),
    #[error("--by: the column {} has {} different values, and there can be 1 to {} groups", Quoted(.0), .1, .2)]
    GroupCount(String, usize, usize),
    #[error("--by: {} and {} may be one group; spell them alike, or less alike", Quoted(.0), Quoted(.1))]
    LookAlikeGroups(String, String),
    #[error(
        "the tree lacks {}, which the genes have; rename tips with --map, or prune the genes with --taxa",
        some(.0, |name| Quoted(name).to_string())
    )]
    NotInSpeciesTree(Vec<String>),
    #[error("the tips of {} are not one clade of this tree; give a tree of the species", Quoted(.0))]
    ScatteredSpecies(String),
    #[error("the file holds no trees")]
    NoTrees,
    #[error("expected {expected} but found {}", Quoted(.found))]
    Unexpected {
        expected: &'static str,
        found: String,
    },
    #[error("the file ends where {0} was expected")]
    UnexpectedEnd(&'static str),
    #[error("unbalanced brackets: the tree ends with {0} '(' still open")]
    UnclosedBrackets(usize),
    #[error("unbalanced brackets: the file ends inside a tree, with {0} '(' still open")]
    EndInsideTree(usize),
    #[error("unbalanced brackets: this {0:?} is outside the tree's outermost pair")]
    OutsideBrackets(char),
    #[error("unbalanced brackets: this comment's '[' is never closed")]
    UnclosedComment,
    #[error("this quote is not closed on its line")]
    UnclosedQuote,
    #[error("{} is not a branch length", Quoted(.0))]
    BadLength(String),
    #[error("{} is not a valid weight or count, which must be a finite number and not negative", Quoted(.0))]
    BadWeight(String),
    #[error("this tree has no count, but every tree in a count table needs one on its line")]
    MissingCount,
    #[error("this tree has a count after it, but the file's first tree has none")]
    StrayCount,
    #[error("the last weight has no tree after it; a weight such as [&W 0.5] goes before its tree")]
    StrayWeight,
    #[error("the weights or counts add up to {0:?}, but their sum must be positive and at most {limit:e}", limit = limits::TOTAL_WEIGHT)]
    BadTotal(f64),
    #[error("taxon {} appears twice in this tree", Quoted(.0))]
    RepeatedTaxon(String),
    #[error("the translate table lacks {}", Quoted(.0))]
    NotTranslated(String),
    #[error("the taxa block has no taxon {}", Quoted(.0))]
    NotDeclared(String),
    #[error(
        "the trees name taxa by their places in the matrix; add a taxa block or a translate table"
    )]
    NumberedByMatrix,
    #[error("the translate table lists {} twice", Quoted(.0))]
    RepeatedKey(String),
    #[error(
        "this tree and the file's first differ in taxon {}, but one gene's trees must have the \
         same taxa; if each tree is a different gene, use --each-tree-a-gene, and if these are \
         samples of several genes, give each a file of its own",
        Quoted(.0)
    )]
    TreesDifferInTaxa(String),
    #[error(
        "this file and {} differ in taxon {}, so they cannot be runs of one gene",
        shown(.other), Quoted(.taxon)
    )]
    RunsDifferInTaxa { other: PathBuf, taxon: String },
    #[error("this file and {} cannot be pooled: one has weights and the other counts", shown(.0))]
    RunsDifferInWeights(PathBuf),
    #[error("{} is not a topology prior: {}", Quoted(.0), .1)]
    BadPrior(String, &'static str),
    #[error(
        "the topology prior is {here} here but was {earlier} earlier in the file; a file's trees \
         must have one prior, stated before the first of them"
    )]
    TreesDifferInPrior {
        earlier: TopologyPrior,
        here: TopologyPrior,
    },
    #[error(
        "this file has the topology prior {own} and {} has {theirs}, so they cannot be runs of one \
         gene",
        shown(.other)
    )]
    RunsDifferInPrior {
        other: PathBuf,
        own: TopologyPrior,
        theirs: TopologyPrior,
    },
    #[error(
        "a geometric topology prior can be divided out for at most {most} taxa, and this gene has \
         {0}; sample it under polytomy:C",
        most = InducedPrior::MOST_GEOMETRIC_TAXA
    )]
    TooManyTaxaToDivide(usize),
    #[error("the file changed while it was being read")]
    ChangedWhileRead,
    #[error("the table has more than one column of trees; give each gene a file of its own")]
    SeveralTreeColumns,
    #[error("this row has more cells than the header has names; name every column")]
    UnnamedColumn,
    #[error("a burn-in of {burnin} leaves none of the run's {trees} trees")]
    BurninLeavesNothing { burnin: u64, trees: u64 },
    #[error("--each-tree-a-gene cannot be used on trees with weights or counts")]
    WeightedGenes,
    #[error(
        "by their names, this file and {} may be one gene or two; leave one out, or state the \
         grouping with --group or --gene-map",
        shown(.0)
    )]
    AmbiguousGene(PathBuf),
    #[error("the gene map does not list this file")]
    NotInGeneMap,
    #[error("the gene map gives this file to two genes")]
    MappedTwice,
    #[error("no such file; --taxa takes a file with one taxon a line, or the word `common`")]
    NoTaxonList,
    #[error("the list is empty")]
    EmptyList,
    #[error("only {0} {are} {1}, and an analysis needs at least {2}", are = if *.0 == 1 { "taxon is" } else { "taxa are" })]
    TooFewTaxa(usize, &'static str, Fewest),
    #[error("{0}; no gene has {name}, and the list must have one taxon a line", name = Quoted(.1))]
    UnknownListedTaxon(Box<Cause>, String),
    #[error("no gene has the {0} or more taxa that an analysis needs")]
    NoGenes(Fewest),
    #[error("{} marks a reticulation, so this is a network and not a tree", Quoted(.0))]
    Reticulation(String),
    #[error("there is more than one tree here; give just one")]
    SeveralTrees,
    #[error(
        "--rooted was given, but these trees are unrooted: they are marked [&U] or come in a count \
         table, and three or more edges meet at their base; leave the flag out, or use --outgroup"
    )]
    NotRooted,
    #[error(
        "--collapse {0} would contract every edge, since no support value here is above 1; give \
         the threshold as a share, such as 0.7"
    )]
    SupportIsShares(f64),
    #[error("the species of allele {} is blank", Quoted(.0))]
    BlankSpecies(String),
    #[error("an allele of species {} is blank", Quoted(.0))]
    BlankAllele(String),
    #[error("no gene has {}, or any other name in this map", Quoted(.0))]
    UnrelatedMap(String),
    /// No fault by itself, but a hint beside an allele that the map lacks.
    #[error("no gene has {}, which the map may have misspelled", some(.0, |own| Quoted(own).to_string()))]
    UnusedAlleles(Vec<String>),
    #[error(
        "the genes fall into {groups} groups with no taxon in common, so no tree relates them: {} \
         has {}, and {} has {}; if tips carry their gene's name, give each its species with --map, \
         and otherwise analyse each group alone",
        Quoted(&.genes[0].0), Quoted(&.genes[0].1), Quoted(&.genes[1].0), Quoted(&.genes[1].1)
    )]
    SeparateGroups {
        groups: usize,
        /// A gene of each of two groups, with one of its taxa.
        genes: Box<[(String, String); 2]>,
    },
    /// Each pair is a second spelling and the name that it stands for.
    #[error(
        "these seem to be two spellings of one taxon, since no gene has both, though chance would \
         have put them together: {}. To join them, give --map a file with these lines (`conc mdc` \
         needs a line for every other tip too):{}\n\
         If they are different taxa, map each of the two names to itself",
        some(.0, |(a, b)| format!("{} and {}", Quoted(a), Quoted(b))), map_lines(.0)
    )]
    SecondSpellings(Vec<(String, String)>),
    #[error("allele {} is mapped twice, here and on line {}", Quoted(.0), .1)]
    AlleleMappedTwice(String, u64),
    #[error("the map gives no species to allele {}, which is in {}", Quoted(.0), shown(.1))]
    UnmappedAllele(String, PathBuf),
    #[error("more than {} distinct taxon names, which is the limit", limits::TAXA)]
    TooManyTaxa,
    #[error(
        "brackets are nested more than {} deep, which is the limit",
        limits::NESTING
    )]
    TooDeep,
    #[error("one tree, comment or word is longer than the limit of {} MiB", limits::STATEMENT_BYTES >> 20)]
    TooLong,
    #[error("more than {0} {1}, which is the limit")]
    OverLimit(usize, &'static str),
    #[error(
        "this file unpacks to more than {} times its size, and would fill the memory; if it is \
         sound, unpack it first",
        limits::EXPANSION
    )]
    TooMuchUnpacked,
    #[error(
        "a taxon name is longer than the limit of {} bytes",
        limits::NAME_BYTES
    )]
    NameTooLong,
}

impl Cause {
    /// Whether more text could have mended it, as when a run was stopped while writing.
    pub fn is_early_end(&self) -> bool {
        matches!(self, Self::UnexpectedEnd(_) | Self::EndInsideTree(_))
    }
}

/// A fault at a number of bytes from the start of a text. Alignments have causes of their own.
#[derive(Debug)]
pub(super) struct Fault<C = Cause> {
    pub offset: usize,
    /// Boxed, so that results stay narrow on the paths that succeed.
    pub cause: Box<C>,
}

impl<C> Fault<C> {
    pub fn new(offset: usize, cause: impl Into<C>) -> Self {
        let cause = Box::new(cause.into());
        Self { offset, cause }
    }
}

pub(super) type Parsed<T> = Result<T, Fault>;

#[cold]
pub(super) fn fault<T>(offset: usize, cause: Cause) -> Parsed<T> {
    Err(Fault::new(offset, cause))
}

/// One fault in the input.
#[derive(Debug)]
pub(crate) struct InputError<C = Cause> {
    pub path: Option<PathBuf>,
    pub position: Option<Position>,
    pub cause: C,
}

impl<C> InputError<C> {
    /// A fault that is in no one file.
    pub fn new(cause: C) -> Self {
        Self {
            path: None,
            position: None,
            cause,
        }
    }

    pub fn in_file(path: &Path, cause: C) -> Self {
        Self {
            path: Some(path.to_owned()),
            ..Self::new(cause)
        }
    }

    pub fn at(path: &Path, position: Position, cause: C) -> Self {
        Self {
            position: Some(position),
            ..Self::in_file(path, cause)
        }
    }
}

pub(super) fn is_pattern(path: &Path) -> bool {
    path.to_string_lossy().contains(['*', '?', '['])
}

impl InputError {
    pub fn on_line(path: &Path, line: u64, cause: Cause) -> Self {
        Self::at(path, Position { line, column: 0 }, cause)
    }

    pub fn io(path: &Path, error: io::Error) -> Self {
        let cause = match error.kind() {
            io::ErrorKind::NotFound if is_pattern(path) => Cause::UnmatchedGlob,
            io::ErrorKind::NotFound => Cause::NotFound,
            _ => Cause::Io(error),
        };
        Self::in_file(path, cause)
    }
}

impl<C: fmt::Display> fmt::Display for InputError<C> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(path) = &self.path {
            f.write_str(&shown(path))?;
            if let Some(Position { line, column }) = self.position {
                write!(f, ": line {line}")?;
                if column > 0 {
                    write!(f, ", column {column}")?;
                }
            }
            f.write_str(": ")?;
        }
        self.cause.fmt(f)
    }
}

/// Everything that was wrong with the input. It displays one fault a line, each with its file,
/// place and cause.
#[derive(Debug)]
pub struct InputErrors(Vec<InputError>);

impl InputErrors {
    /// Fails if there are any errors.
    pub(crate) fn check(errors: Vec<InputError>) -> Result<(), Self> {
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Self(errors))
        }
    }
}

impl From<Unfinished> for InputError {
    fn from(own: Unfinished) -> Self {
        Self::in_file(&own.folder.clone(), Cause::Unfinished(own.into()))
    }
}

impl From<InputError> for InputErrors {
    fn from(error: InputError) -> Self {
        Self(vec![error])
    }
}

impl From<Cause> for InputErrors {
    fn from(cause: Cause) -> Self {
        InputError::new(cause).into()
    }
}

impl fmt::Display for InputErrors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        list_errors(f, &self.0, "input")
    }
}

pub(super) fn list_errors(
    f: &mut fmt::Formatter,
    errors: &[impl fmt::Display],
    place: &str,
) -> fmt::Result {
    if let [only] = errors {
        return only.fmt(f);
    }
    write!(f, "{} problems in the {place}:", errors.len())?;
    errors.iter().try_for_each(|error| write!(f, "\n  {error}"))
}

impl std::error::Error for InputErrors {}
