//! Flags that mean the same in every command that has them.

use std::ffi::OsString;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};

use crate::input::{
    Burnin, Grouping, InputErrors, SpeciesMap, read_gene_map, read_list, read_taxon_list,
};
use crate::posterior::{ReadOptions, SeveralTips, TaxonChoice};
use crate::tree::TopologyPrior;

const MAX_THREADS: i64 = 1024;
pub(super) const MOST_RUNS: i64 = 256;
pub(super) const MOST_CYCLES: u64 = 1_000_000_000_000;

/// What to keep of each tree sample.
#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct Trimming {
    /// Share (below 1) or number of leading trees to drop from each run
    ///
    /// The default is 0.25 for MCMC samples and 0 for bootstraps. Weighted trees and count tables
    /// are not in sampling order, and never lose any.
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    burnin: Option<Burnin>,

    /// Keep only the taxa listed in FILE, one a line, or with `common` those that every gene has
    #[arg(long, value_name = "FILE")]
    taxa: Option<PathBuf>,

    /// Rename tips or give their species: two columns, or PhyloNet's or ASTRAL's form
    ///
    /// With several tips for a species, a factor is the chance that one tip of each, drawn at random,
    /// shows the split. Tips that FILE lacks keep their names, but `conc mdc` needs them all.
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,

    /// The prior that the trees were sampled under [default: as the files state or show]
    ///
    /// A sample is a likelihood only once its prior is divided out. Rooted, ultrametric MCMC samples
    /// are taken to have `histories`, the prior of clock models, which favours balanced trees. Give
    /// `binary` to take the samples as they are. The other values are those of `conc sample`.
    #[arg(long, value_name = "PRIOR")]
    topology_prior: Option<TopologyPrior>,
}

impl Trimming {
    pub fn options(&self) -> Result<ReadOptions, InputErrors> {
        let taxa = match &self.taxa {
            None => TaxonChoice::All,
            Some(word) if word == Path::new("common") => TaxonChoice::Common,
            Some(list) => TaxonChoice::Listed(read_taxon_list(list)?),
        };
        Ok(ReadOptions {
            burnin: self.burnin,
            prior: self.topology_prior,
            taxa,
            map: self.map.as_deref().map(SpeciesMap::read).transpose()?,
            several_tips: SeveralTips::Drawn,
            ..ReadOptions::default()
        })
    }
}

/// Which files to read, and how they become genes.
#[derive(Args)]
pub(super) struct Genes {
    /// Tree samples (such as MrBayes .t files) or count tables, or folders of them
    #[arg(value_name = "GENES", required_unless_present_any = ["list", "gene_map"])]
    paths: Vec<PathBuf>,

    /// Read more paths from FILE, one a line; `-` is standard input
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    list: Option<PathBuf>,

    /// Which files are one gene
    #[arg(
        long,
        value_name = "BY",
        default_value = "name",
        help_heading = "Input"
    )]
    group: GroupBy,

    /// State the grouping: each line of FILE has a gene, a tab and one of its files
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "group",
        help_heading = "Input"
    )]
    gene_map: Option<PathBuf>,

    /// Take every tree in the files as a gene of its own
    #[arg(long, conflicts_with_all = ["group", "gene_map"], help_heading = "Input")]
    each_tree_a_gene: bool,

    /// Read the finished genes in a folder that `conc sample` has not finished
    #[arg(long, help_heading = "Input")]
    finished_genes: bool,

    #[command(flatten)]
    trimming: Trimming,
}

#[derive(Clone, Copy, ValueEnum)]
enum GroupBy {
    /// Files in one folder named alike but for the run: x.run1.t and x.run2.t
    Name,
    /// Each folder is a gene
    Folder,
    /// Each file is a gene
    File,
}

impl Genes {
    /// Reads the lists that the flags name.
    pub fn resolve(&self) -> Result<(Vec<PathBuf>, ReadOptions), InputErrors> {
        let mut paths = self.paths.clone();
        if let Some(list) = &self.list {
            paths.extend(read_list(list)?);
        }
        let grouping = match (&self.gene_map, self.group) {
            (Some(map), _) => Grouping::Map(read_gene_map(map)?),
            (None, GroupBy::Name) => Grouping::Name,
            (None, GroupBy::Folder) => Grouping::Folder,
            (None, GroupBy::File) => Grouping::File,
        };
        let options = ReadOptions {
            grouping,
            each_tree_a_gene: self.each_tree_a_gene,
            finished_genes: self.finished_genes,
            ..self.trimming.options()?
        };
        Ok((paths, options))
    }
}

/// How the process behaves, which changes no result.
#[derive(Args)]
#[command(next_help_heading = "Process")]
pub(super) struct Process {
    /// Threads to use [default: the cores that this process may use]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,

    /// Show no progress; warnings stay
    #[arg(long)]
    pub quiet: bool,
}

impl Process {
    pub fn start_threads(&self) -> Result<()> {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        start_threads(self.threads.map_or_else(cores, usize::from))
    }
}

pub(super) fn start_threads(threads: usize) -> Result<()> {
    // The calling thread would otherwise only wait, and pay for a wake-up at every step.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .use_current_thread();
    pool.build_global()
        .map_err(|error| anyhow!("cannot start {threads} threads: {error}"))
}

/// Many JSON readers hold every number as a double, so the seed has no more bits than that keeps.
pub(super) fn draw_seed() -> u64 {
    rand::random::<u64>() >> (u64::BITS - f64::MANTISSA_DIGITS)
}

pub(super) fn parse_mcse(text: &str) -> Result<f64, String> {
    let is_allowed = |mcse: &f64| (1e-8..=1.0).contains(mcse);
    let mcse = text.parse().ok().filter(is_allowed);
    mcse.ok_or_else(|| "expected a number from 1e-8 to 1".into())
}

/// A number, or `inf`. Rounding must not turn an alpha into one of the two limits.
pub(super) fn parse_alpha(text: &str) -> Result<f64, &'static str> {
    let alpha: f64 = text.parse().map_err(|_| "expected a number, or inf")?;
    let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
    let is_finite_and_not_zero = mantissa.contains(|digit| matches!(digit, '1'..='9'));
    if is_finite_and_not_zero && !alpha.is_normal() {
        return Err("too small or too large to compute with; the limits are written 0 and inf");
    }
    // Adding zero turns -0 into 0.
    Ok(alpha + 0.0)
}

/// The command as a shell would take it. Flags that cannot change a finished result are left out,
/// so that one seed gives the same bytes at any number of threads, and after any stops.
pub(super) fn recorded_command(arguments: &[OsString]) -> String {
    const UNRECORDED: [&str; 4] = ["--threads", "--max-time", "--checkpoint-every", "--resume"];
    let mut words = arguments.iter().skip(1).map(|word| word.to_string_lossy());
    let mut command = String::from("conc");
    let mut has_flags_left = true;
    while let Some(word) = words.next() {
        has_flags_left &= word != "--";
        let flag = word.split('=').next().unwrap_or(&word);
        if has_flags_left && UNRECORDED.contains(&flag) {
            if flag == word && flag != "--resume" {
                words.next();
            }
        } else {
            command.push(' ');
            command.push_str(&shlex::try_quote(&word).expect("an argument has no NUL"));
        }
    }
    command
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recorded_command_is_quoted_and_lacks_threads() {
        let typed = "/bin/conc run 'a b.t' --threads 2 --threads=3 --max-time 1h --resume --seed 1 -- --threads";
        let arguments: Vec<_> = shlex::Shlex::new(typed).map(OsString::from).collect();
        assert_eq!(
            recorded_command(&arguments),
            "conc run 'a b.t' --seed 1 -- --threads"
        );
    }

    #[test]
    fn the_limits_of_alpha_must_be_meant() {
        assert_eq!(parse_alpha("Infinity"), Ok(f64::INFINITY));
        assert_eq!(parse_alpha("-0e5").map(f64::to_bits), Ok(0));
        assert_eq!(parse_alpha("1e-300"), Ok(1e-300));
        assert!(parse_alpha("1e-400").is_err() && parse_alpha("1e400").is_err());
    }
}
