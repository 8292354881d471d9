//! The flags of `conc mdc`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, ValueEnum};

use crate::cli::duration;
use crate::cli::flags::{Genes, Process, draw_seed};
use crate::cli::long_run::Limits;
use crate::mdc::{EXACT_BY_DEFAULT, Search, Settings};

const MAX_REPLICATES: i64 = 1_000_000;
const MAX_TIES: i64 = 100_000;

const EXAMPLES: &str = "\
Examples:
  conc mdc genes.tre --each-tree-a-gene
  conc mdc genes/ --outgroup Calb --bootstrap 1000 -o results
  conc mdc genes/*.treefile --collapse 70 --map species.txt
  conc mdc genes.tre --each-tree-a-gene --rooted --score '(((a,b),c),d);'";

/// Find the species tree with the fewest deep coalescences
///
/// Gene trees may be rooted or not, have polytomies, lack taxa and have several alleles of a
/// species. A gene with a sample of trees counts their mean number of extra lineages. A file is
/// one gene unless --each-tree-a-gene is given.
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(group = ArgGroup::new("destination").args(["out", "json"]).multiple(true))]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub(super) genes: Genes,
    #[command(flatten)]
    pub(super) trees: Trees,
    #[command(flatten)]
    pub(super) goal: Goal,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) process: Process,
}

#[derive(Args)]
#[command(next_help_heading = "Gene trees")]
pub(super) struct Trees {
    /// Take each gene tree as rooted where it is written [default: unrooted]
    #[arg(long)]
    pub rooted: bool,

    /// Root the gene trees on these species, separated by commas
    ///
    /// A tree that lacks them all, or in which they are not monophyletic, stays unrooted. Repeat
    /// the flag for names that have commas.
    #[arg(long, value_name = "TAXA", conflicts_with = "rooted")]
    pub outgroup: Vec<String>,

    /// Contract the edges whose support is below X, on the scale that the files use
    #[arg(long, value_name = "X", value_parser = parse_threshold)]
    pub collapse: Option<f64>,
}

fn parse_threshold(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok();
    (number.filter(|x| (0.0..f64::INFINITY).contains(x)))
        .ok_or("expected a support value, such as 0.95 or 70")
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub(super) struct Goal {
    #[arg(long, value_name = "HOW")]
    #[arg(help = format!(
        "Clades to choose among [default: exact up to {EXACT_BY_DEFAULT} species, then thorough]"
    ))]
    search: Option<SearchChoice>,

    /// Do not search, but score this rooted species tree: a file, or Newick
    #[arg(long, value_name = "TREE", conflicts_with_all = ["search", "bootstrap", "max_ties"])]
    pub score: Option<PathBuf>,

    /// Give each clade's support, from N resamplings of the genes
    ///
    /// Above 18 species, or if the search is not exact, the support is approximate and can be too
    /// high for weak clades.
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(0..=MAX_REPLICATES))]
    bootstrap: u32,

    /// List at most N of the trees that share the best score
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_trees as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=MAX_TIES))]
    max_ties: u32,

    /// One seed gives one result at any number of threads [default: drawn and recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Stop after TIME with the best tree so far: 90s, 30m, 2h or 1:30:00
    ///
    /// SIGINT and SIGTERM do the same, once the input is read. The time counts from the start of the process.
    #[arg(long, value_name = "TIME", value_parser = duration::parse_limit)]
    max_time: Option<Duration>,
}

#[derive(Clone, Copy, ValueEnum)]
enum SearchChoice {
    /// All clades, which proves that no tree is better
    Exact,
    /// The clusters of the gene trees, as in the paper, widened if they are incomplete
    #[value(alias = "heuristic")]
    Clusters,
    /// Those, and the clades of rearrangements of the best tree so far
    Thorough,
}

impl Goal {
    /// A search keeps no checkpoint.
    pub fn limits(&self) -> Limits {
        Limits {
            max_time: self.max_time,
            resume: false,
            checkpoint_every: Duration::MAX,
        }
    }

    pub fn settings(&self) -> Settings {
        Settings {
            search: self.search.map(|choice| match choice {
                SearchChoice::Exact => Search::Exact,
                SearchChoice::Clusters => Search::Clusters,
                SearchChoice::Thorough => Search::Thorough,
            }),
            max_trees: self.max_ties as usize,
            replicates: self.bootstrap as usize,
            seed: self.seed.unwrap_or_else(draw_seed),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// Folder for the trees, tables and JSON [default: write no files]
    ///
    /// conc replaces only files that it wrote.
    #[arg(short, long, value_name = "FOLDER")]
    pub out: Option<PathBuf>,

    /// Print JSON instead of the summary
    #[arg(long)]
    pub json: bool,

    /// Add each gene tree's best rooting and refinement to the files and the JSON
    #[arg(long, requires = "destination")]
    pub rootings: bool,
}
