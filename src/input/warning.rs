//! What the user should know about input that could still be read.

use std::fmt;
use std::path::PathBuf;

use super::edges::NO_LENGTH;
use super::error::{Fewest, Quoted, shown, some};
use super::naming::is_bootstrap;
use super::sample_folder::Unfinished;

/// A warning that covers many files or genes is one value, so that it prints as one line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Warning {
    NotTreeFiles(Vec<PathBuf>),
    RepeatedFiles(Vec<PathBuf>),
    /// Each file left out, with the file that was read for its gene.
    Superseded(Vec<(PathBuf, PathBuf)>),
    /// The same where each tree is a gene.
    RepeatedGenes(Vec<(PathBuf, PathBuf)>),
    MappedButMissing(Vec<PathBuf>),
    LookAlikeGenes(Vec<(String, String)>),
    /// Pairs of files that were read as different genes.
    MaybeOneGene(Vec<(PathBuf, PathBuf)>),
    /// Files read as genes, though not named as samples are, among genes that are samples.
    MaybeNoGene(Vec<PathBuf>),
    /// Two of the files that were pooled.
    MaybeTwoGenes(PathBuf, PathBuf),
    /// Pairs of files that are named alike, and whose trees are more alike than others.
    MaybeSameGenes(Vec<(PathBuf, PathBuf)>),
    SameTrees(Vec<(PathBuf, PathBuf)>),
    /// Samples of one gene, or files that repeat a gene's name, whose trees were each read as a gene.
    SamplesAsGenes(Vec<PathBuf>),
    /// Files of bootstrap trees with the files of their loci's best trees, and whether they were
    /// divided into those loci.
    SeveralLoci(Vec<(PathBuf, PathBuf)>, bool),
    /// Files with their numbers of lines that stand for no tree.
    MissingTrees(Vec<(PathBuf, usize)>),
    Unfinished(Unfinished),
    CutOff {
        path: PathBuf,
        line: u64,
        whole_trees: u64,
    },
    BurninIgnored(Vec<PathBuf>),
    /// Internal edges of no length.
    EmptyEdges {
        edges: u64,
        files: Vec<PathBuf>,
        are_kept: bool,
    },
    /// Genes whose internal labels are numbers, but neither shares nor percentages.
    UnknownSupport(Vec<String>),
    /// A lone file of many trees became one gene.
    OnlyOneGene(PathBuf),
    SpellingsJoined(Vec<(String, String)>),
    LookAlikeNames(Vec<(String, String)>),
    LookAlikeSpecies(Vec<(String, String)>),
    /// Tips that the map lacks, and names that only the map has.
    UnmappedTips(Vec<String>, Vec<String>),
    /// The tips of the species tree that no gene has.
    PrunedTips(Vec<String>),
    /// A table of facts, and the genes that it lacks.
    UndescribedGenes(PathBuf, Vec<String>),
    /// A table of facts that nothing has a use for, with the names of its columns.
    UnusedFacts(PathBuf, Vec<String>),
    /// With the reason.
    UnusedPositions(String),
    /// What the sampling of the genes' trees had to say.
    OfSampling(String),
    UnknownTaxa(Vec<String>),
    UncommonTaxa(Vec<String>),
    SmallGenes(Vec<String>, Fewest),
    CommandsIgnored(Vec<PathBuf>),
    /// Files read as rooted, though marked `[&U]` or count tables.
    DeclaredUnrooted(Vec<PathBuf>),
    BasalPolytomy(Vec<PathBuf>),
    SupportIsPercentages(Vec<PathBuf>),
    /// Files with their numbers of trees whose support looks like shares, beside percentages.
    MixedSupport(Vec<(PathBuf, u64)>),
    SeveralSupports(Vec<PathBuf>),
    NoSupport {
        lacking: u64,
        edges: u64,
        files: Vec<PathBuf>,
    },
    NoOutgroup(Vec<String>),
    OutgroupSplit(Vec<String>),
    /// Genes with their average standard deviation of split frequencies, the worst first.
    RunsDisagree(Vec<(String, f64)>),
    /// Genes with a bound on the error in their probabilities, the worst first.
    PriorRoughlyDivided(Vec<(String, f64)>),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let paths = |paths: &[PathBuf]| some(paths, |path| shown(path));
        let names = |names: &[String]| some(names, |name| Quoted(name).to_string());
        let pairs = |pairs: &[(String, String)]| {
            some(pairs, |(a, b)| format!("{} and {}", Quoted(a), Quoted(b)))
        };
        let passed_over = |files: &[(PathBuf, PathBuf)]| {
            some(files, |(a, b)| format!("{} (read {})", shown(a), shown(b)))
        };
        let file_pairs = |files: &[(PathBuf, PathBuf)]| {
            some(files, |(a, b)| format!("{} and {}", shown(a), shown(b)))
        };
        match self {
            Self::NotTreeFiles(files) => {
                write!(f, "skipped what is not a tree sample: {}", paths(files))
            }
            Self::PrunedTips(tips) => write!(
                f,
                "pruned from the species tree, since they are not among the taxa analysed: {}",
                names(tips)
            ),
            Self::UndescribedGenes(path, genes) => {
                write!(f, "{} has no row for {}", shown(path), names(genes))
            }
            Self::UnusedFacts(path, columns) => write!(
                f,
                "{} was not used: give --by one of its columns, or give it the columns `chromosome` \
                 and `position`; it has {}",
                shown(path),
                names(columns)
            ),
            Self::OfSampling(text) => f.write_str(text),
            Self::UnusedPositions(reason) => write!(f, "the genes count as unlinked: {reason}"),
            Self::RepeatedFiles(files) => {
                write!(f, "given more than once, but read once: {}", paths(files))
            }
            Self::Superseded(files) => write!(
                f,
                "skipped so that no gene counts twice: {}; --group file reads every file as a gene",
                passed_over(files)
            ),
            Self::RepeatedGenes(files) => write!(
                f,
                "skipped so that no gene counts twice: {}; rename a file that holds other genes",
                passed_over(files)
            ),
            Self::MappedButMissing(files) => {
                write!(f, "in the gene map, but not found: {}", paths(files))
            }
            Self::LookAlikeGenes(spellings) => write!(
                f,
                "read as different genes, but spelled alike in the gene map: {}",
                pairs(spellings)
            ),
            Self::MaybeOneGene(files) => write!(
                f,
                "read as different genes, though named like runs of one: {}; --gene-map states \
                 the grouping",
                file_pairs(files)
            ),
            Self::MaybeNoGene(files) => write!(
                f,
                "read as a gene, though unlike the other genes' tree samples: {}; leave out a \
                 species tree, or a file of all the genes' best trees",
                paths(files)
            ),
            Self::MaybeTwoGenes(a, b) => write!(
                f,
                "{} and {} were pooled as one gene, though named like different genes",
                shown(a),
                shown(b)
            ),
            Self::MaybeSameGenes(files) => write!(
                f,
                "read as different genes, though their names and trees match in pairs: {}; if they \
                 are two estimates of each gene, give only one",
                file_pairs(files)
            ),
            Self::SameTrees(files) => write!(
                f,
                "read as different genes, though their trees are the same: {}",
                file_pairs(files)
            ),
            Self::SamplesAsGenes(files) => write!(
                f,
                "each tree was read as a gene, though these files seem to have many trees of a \
                 gene: {}; if so, give each gene a file, and leave out --each-tree-a-gene",
                paths(files)
            ),
            Self::SeveralLoci(files, are_divided) => write!(
                f,
                "{} the loci whose best trees lie beside them: {}",
                match are_divided {
                    true => "bootstrap trees were divided evenly among",
                    false => "read as one gene, though these bootstrap trees are of all",
                },
                file_pairs(files)
            ),
            Self::MissingTrees(files) => write!(
                f,
                "left out rows whose tree is missing (NA) or commented out: {}",
                some(files, |(path, rows)| format!("{rows} in {}", shown(path)))
            ),
            Self::Unfinished(folder) => write!(f, "{}: {folder}", shown(&folder.folder)),
            Self::CutOff {
                path,
                line,
                whole_trees,
            } => write!(
                f,
                "{}: line {line}: the file is cut off in its last tree; whole trees read: \
                 {whole_trees}",
                shown(path)
            ),
            Self::BurninIgnored(files) => write!(
                f,
                "no burn-in was taken from count tables and weighted trees, which are not in \
                 sampling order: {}",
                paths(files)
            ),
            Self::EmptyEdges {
                edges,
                files,
                are_kept,
            } => write!(
                f,
                "internal edges of length {NO_LENGTH:e} or less are no evidence, and {} ({edges} in \
                 all): {}",
                match are_kept {
                    true => "a count table cannot mark them, so analyse the trees themselves",
                    false => "were read as polytomies",
                },
                paths(files)
            ),
            Self::UnknownSupport(genes) => write!(
                f,
                "internal labels outside 0 to 100 were not read as support, so every edge of these \
                 genes counts as sure: {}",
                names(genes)
            ),
            Self::OnlyOneGene(path) if is_bootstrap(path) => write!(
                f,
                "{} was read as one gene; if it has several genes' bootstrap trees, give each a \
                 file of its own",
                shown(path)
            ),
            Self::OnlyOneGene(path) => write!(
                f,
                "{} was read as one gene; if each tree is a gene, use --each-tree-a-gene",
                shown(path)
            ),
            Self::SpellingsJoined(spellings) => write!(
                f,
                "read as one taxon, since an underscore stands for a space: {}",
                pairs(spellings)
            ),
            Self::LookAlikeNames(spellings) => write!(
                f,
                "read as different taxa, but spelled alike and never in one gene: {}",
                pairs(spellings)
            ),
            Self::LookAlikeSpecies(spellings) => write!(
                f,
                "the map makes different species of names that are spelled alike: {}",
                pairs(spellings)
            ),
            Self::UnmappedTips(tips, unused) => write!(
                f,
                "the map lacks {}, while it lists {}, which no gene has; check their spelling",
                names(tips),
                names(unused)
            ),
            Self::UnknownTaxa(taxa) => {
                write!(f, "in the list of taxa, but in no gene: {}", names(taxa))
            }
            Self::UncommonTaxa(taxa) => {
                write!(f, "pruned because some gene lacks them: {}", names(taxa))
            }
            Self::SmallGenes(genes, fewest) => {
                write!(
                    f,
                    "genes left out for having fewer than {fewest} taxa: {}",
                    names(genes)
                )
            }
            Self::CommandsIgnored(files) => write!(
                f,
                "the commands in a PHYLONET block are not run, so give their options as flags: {}",
                paths(files)
            ),
            Self::DeclaredUnrooted(files) => write!(
                f,
                "read as rooted, though trees marked [&U] and count tables are as a rule written \
                 from an arbitrary point: {}; if so, use --outgroup instead of --rooted",
                paths(files)
            ),
            Self::BasalPolytomy(files) => write!(
                f,
                "read as rooted at a polytomy, though that is how unrooted trees are written: {}; \
                 if they are unrooted, leave out --rooted or use --outgroup",
                paths(files)
            ),
            Self::SupportIsPercentages(files) => write!(
                f,
                "the threshold of --collapse looks like a share, but support values are above 1 \
                 in {}; give it on their scale, such as 70",
                paths(files)
            ),
            Self::MixedSupport(files) => write!(
                f,
                "--collapse contracted every edge that has support in the trees with no value \
                 above 1: {}; if those values are shares, put all the trees on one scale",
                some(files, |(path, trees)| format!("{trees} in {}", shown(path)))
            ),
            Self::SeveralSupports(files) => write!(
                f,
                "--collapse used the last of the values in labels such as 80.5/95: {}",
                paths(files)
            ),
            Self::NoSupport {
                lacking,
                edges,
                files,
            } => write!(
                f,
                "{lacking} of {edges} internal edges have no support value, so --collapse kept \
                 them: {}",
                paths(files)
            ),
            Self::NoOutgroup(genes) => write!(
                f,
                "these genes stay unrooted, since they lack the outgroup or have nothing else: {}",
                names(genes)
            ),
            Self::OutgroupSplit(genes) => write!(
                f,
                "trees of these genes stay unrooted, since the outgroup is not monophyletic in \
                 them: {}",
                names(genes)
            ),
            Self::PriorRoughlyDivided(genes) => write!(
                f,
                "the topology prior was divided out only approximately, since the polytomies of \
                 these genes have too many resolutions to list (with the most that any \
                 probability in the gene can be off): {}",
                some(genes, |(name, error)| {
                    format!("{} ({:.4})", Quoted(name), (error * 1e4).ceil() / 1e4)
                })
            ),
            Self::RunsDisagree(genes) => write!(
                f,
                "the runs of these genes disagree (standard deviation of split frequencies): {}; \
                 sample them for longer, and check that their files are runs of one gene",
                some(genes, |(name, sd)| format!("{} ({sd:.3})", Quoted(name)))
            ),
        }
    }
}
