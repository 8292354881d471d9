//! What a file's name says: its gene, its run, and how good a record of the gene it is.

use std::path::Path;

/// Kinds of tree file that one analysis leaves, the fullest record first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Sample,
    /// The trees of a sample again, with its runs combined or other branch lengths.
    Copy,
    /// A NEXUS or Newick file that could be anything.
    Trees,
    CountTable,
    Probabilities,
    /// The best tree, with support values.
    SupportedTree,
    BestTree,
    Consensus,
    /// Starting trees, and the like.
    Byproduct,
}

/// Longer endings come before those that they end with.
const ENDINGS: &[(&str, Role)] = &[
    (".raxml.bootstraps", Role::Sample),
    (".raxml.besttree", Role::BestTree),
    (".raxml.support", Role::SupportedTree),
    (".raxml.besttreecollapsed", Role::Byproduct),
    (".raxml.mltrees", Role::Byproduct),
    (".raxml.starttree", Role::Byproduct),
    (".con.tre", Role::Consensus),
    (".mcc.tree", Role::Consensus),
    (".mcc.tre", Role::Consensus),
    ("_mcc.tree", Role::Consensus),
    ("_mcc.tre", Role::Consensus),
    (".map.tre", Role::Consensus),
    ("_map.tree", Role::Consensus),
    ("_map.tre", Role::Consensus),
    (".boot.tre", Role::Sample),
    (".best.tre", Role::BestTree),
    (".con", Role::Consensus),
    (".contree", Role::Consensus),
    (".t", Role::Sample),
    (".trees", Role::Sample),
    (".treelist", Role::Sample),
    (".boottrees", Role::Sample),
    (".ufboot", Role::Sample),
    (".in", Role::CountTable),
    (".trprobs", Role::Probabilities),
    (".treefile", Role::BestTree),
    (".bionj", Role::Byproduct),
    (".parstree", Role::Byproduct),
    (".tre", Role::Trees),
    (".tree", Role::Trees),
    (".nwk", Role::Trees),
    (".newick", Role::Trees),
];

const BEGINNINGS: &[(&str, Role)] = &[
    ("RAxML_bootstrap.", Role::Sample),
    ("RAxML_bestTree.", Role::BestTree),
    ("RAxML_bipartitions.", Role::SupportedTree),
    ("RAxML_bipartitionsBranchLabels.", Role::Byproduct),
    ("RAxML_result.", Role::Byproduct),
    ("RAxML_parsimonyTree.", Role::Byproduct),
    (EXABAYES, Role::Sample),
];
const EXABAYES: &str = "ExaBayes_topologies.";

/// What may be left around a gene's name once one of those is off. Such marks tell which files are of
/// one gene, but stay in its name.
const LATE_MARKS: &[(&str, Role)] = &[
    (".(time)", Role::Sample),
    (".(subst)", Role::Copy),
    ("_combined", Role::Copy),
    (".combined", Role::Copy),
    ("-combined", Role::Copy),
    ("_phyml_boot_trees", Role::Sample),
    ("_phyml_tree", Role::BestTree),
    ("_phyml_rand_trees", Role::Byproduct),
    (".best.all", Role::Byproduct),
    (".best.current", Role::Byproduct),
    (".raxml.supportfbp", Role::SupportedTree),
    (".raxml.supporttbe", Role::Consensus),
    (".raxml.consensustreemr", Role::Consensus),
    (".raxml.consensustreemre", Role::Consensus),
    (".raxml.consensustreestrict", Role::Consensus),
    (".raxml.ancestraltree", Role::Byproduct),
    (".raxml.bestpartitiontrees", Role::Byproduct),
    (".raxml.rootedtree", Role::Byproduct),
    (".raxml.bootstraps.tmp", Role::Byproduct),
    (".raxml.lasttree.tmp", Role::Byproduct),
    (".raxml.mltrees.tmp", Role::Byproduct),
];
const EARLY_MARKS: &[(&str, Role)] = &[
    ("RAxML_MajorityRuleConsensusTree.", Role::Consensus),
    ("RAxML_MajorityRuleExtendedConsensusTree.", Role::Consensus),
    ("RAxML_StrictConsensusTree.", Role::Consensus),
    ("RAxML_fastTree.", Role::Byproduct),
    ("RAxML_fastTreeSH_Support.", Role::Byproduct),
    ("RAxML_nodeLabelledRootedTree.", Role::Byproduct),
    ("RAxML_randomTree.", Role::Byproduct),
    ("RAxML_rootedTree.", Role::Byproduct),
];

/// Programs name their output after the alignment, as in `x.nex.run1.t`.
const DATA_ENDINGS: &[&str] = &[
    ".nex", ".nexus", ".nxs", ".phy", ".phylip", ".fa", ".fas", ".fasta", ".aln", ".txt",
];

/// Files that lie beside tree samples. Some hold trees, such as checkpoints, but none is a sample.
const OTHER_ENDINGS: &[&str] = &[
    ".p", ".mcmc", ".ckp", ".parts", ".tstat", ".vstat", ".pstat", ".lstat", ".log", ".json",
    ".md", ".tsv", ".csv", ".html", ".pdf", ".xml", ".iqtree", ".state", ".ops", ".chain",
    ".param", ".bak", "~",
];

pub(super) const SEPARATORS: [char; 3] = ['.', '_', '-'];

fn strip_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (rest, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    end.eq_ignore_ascii_case(ending).then_some(rest)
}

fn strip_any<'a>(name: &'a str, endings: &[&str]) -> Option<&'a str> {
    endings.iter().find_map(|ending| strip_ending(name, ending))
}

/// Without the ending of its compression.
pub(super) fn file_name(path: &Path) -> String {
    let name = path
        .file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy();
    let plain = strip_any(&name, &[".gz", ".zst", ".zstd", ".bz2", ".xz"]);
    plain.unwrap_or(&name).to_owned()
}

/// Whether a file in a folder can be passed over unread.
pub(super) fn is_side_file(path: &Path) -> bool {
    let name = file_name(path);
    strip_any(&name, OTHER_ENDINGS).is_some() || name.starts_with("README")
}

/// Whether a file of trees with this name, met in a folder, is taken for one of this gene's.
pub(crate) fn is_read_as_gene(file: &str, gene: &str) -> bool {
    !is_side_file(Path::new(file)) && FileName::of(Path::new(file)).gene == gene
}

/// Whether two names promise the same kind of tree file.
pub(super) fn are_of_one_kind(first: &Path, second: &Path) -> bool {
    let [first, second] = [first, second].map(FileName::of);
    first.role.is_some() && first.rank == second.rank
}

/// Whether a file whose content does not show its origin is named as MCMC output is.
pub(super) fn has_chain_name(path: &Path, is_nexus: bool) -> bool {
    let name = file_name(path);
    strip_any(&name, &[".t", ".treelist"]).is_some()
        || is_nexus && strip_ending(&name, ".trees").is_some()
}

/// Whether a file is named as bootstrap trees are.
pub(crate) fn is_bootstrap(path: &Path) -> bool {
    let name = file_name(path);
    strip_any(
        &name,
        &[".ufboot", ".boottrees", ".bootstraps", ".boot.tre"],
    )
    .is_some()
        || name.starts_with("RAxML_bootstrap.")
}

/// Splits `x.run1`, `x_run_1`, or `run1` into the part before and the run's number.
pub(super) fn split_run<'a>(stem: &'a str, words: &[&str]) -> Option<(&'a str, u32)> {
    let rest = stem.trim_end_matches(|c: char| c.is_ascii_digit());
    let number = stem[rest.len()..].parse().ok()?;
    let rest = strip_any(rest.strip_suffix(SEPARATORS).unwrap_or(rest), words)?;
    let before = rest
        .strip_suffix(SEPARATORS)
        .or(rest.is_empty().then_some(rest))?;
    Some((before, number))
}

/// ExaBayes writes `ExaBayes_topologies.run-0.x`, and in early versions `ExaBayes_topologies.x.0`.
fn split_exabayes_run(stem: &str) -> Option<(&str, u32)> {
    let (gene, number) = match stem.strip_prefix("run-") {
        Some(rest) => rest.split_once('.').map(|(number, gene)| (gene, number))?,
        None => stem.rsplit_once('.')?,
    };
    Some((gene, number.parse().ok()?))
}

/// A name without its mark, and what the mark says.
fn unmarked(name: &str) -> Option<(&str, Role)> {
    let early = |&(mark, role): &(&str, Role)| Some((name.strip_prefix(mark)?, role));
    let late = |&(mark, role): &(&str, Role)| Some((strip_ending(name, mark)?, role));
    (EARLY_MARKS.iter().find_map(early)).or_else(|| LATE_MARKS.iter().find_map(late))
}

/// A file's name, taken apart.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct FileName {
    /// Empty when only the folder names the gene, as for `run1.t`.
    pub gene: String,
    /// What all the files of that gene share, if that is less.
    kin: Option<String>,
    /// The name without its endings, but with its run.
    pub stem: String,
    /// What runs of one analysis share: the name without its run and compression.
    pub family: String,
    pub run: Option<u32>,
    /// `None` if the name does not promise trees.
    pub role: Option<Role>,
    /// Its place among the gene's files.
    pub rank: Role,
}

impl FileName {
    pub fn of(path: &Path) -> Self {
        let name = file_name(path);
        let by_beginning = |&(beginning, role): &(&'static str, Role)| {
            Some((name.strip_prefix(beginning)?, beginning, Some(role)))
        };
        let by_ending = |&(ending, role): &(&'static str, Role)| {
            Some((strip_ending(&name, ending)?, ending, Some(role)))
        };
        let (stem, affix, role) = (BEGINNINGS.iter().find_map(by_beginning))
            .or_else(|| ENDINGS.iter().find_map(by_ending))
            .unwrap_or_else(|| {
                let stem = strip_any(&name, DATA_ENDINGS).unwrap_or(&name);
                (stem, &name[stem.len()..], None)
            });
        let exabayes = (affix == EXABAYES).then(|| split_exabayes_run(stem));
        // Only PhyloBayes calls its runs chains; elsewhere `heavy_chain1` is a gene.
        let words: &[&str] = if affix == ".treelist" {
            &["run", "chain"]
        } else {
            &["run"]
        };
        let split = exabayes.flatten().or_else(|| split_run(stem, words));
        let own = split.map_or(stem, |(before, _)| before);
        let (bare, mark) = unmarked(own).unzip();
        let marked_split = bare.and_then(|bare| split_run(bare, words));
        let analysis = marked_split.map(|(before, _)| before).or(bare);
        let gene = |name: &str| strip_any(name, DATA_ENDINGS).unwrap_or(name).to_owned();
        Self {
            gene: gene(own),
            kin: analysis.map(gene),
            stem: stem.to_owned(),
            family: [analysis.unwrap_or(own), "/", affix].concat(),
            run: split.or(marked_split).map(|(_, number)| number),
            role,
            rank: role.max(mark).unwrap_or(Role::Trees),
        }
    }

    pub fn kin(&self) -> &str {
        self.kin.as_deref().unwrap_or(&self.gene)
    }
}
