//! The flags of `conc sample`, and the settings that they give.

use std::path::PathBuf;

use clap::{Arg, Args, value_parser};

use super::{GeneModel, Wishes};
use crate::cli::UsageError;
use crate::cli::alignment_flags::Alignments;
use crate::cli::flags::Process;
use crate::cli::long_run::{Destination, Limits, Sampling, with_max_cycles};
use crate::cli::model_flags::with_protein;
use crate::cli::pooling_flag;
use crate::cli::typed::Typed;
use crate::gene_tree::{Settings, Standard};
use crate::posterior::Pooling;
use crate::quartet::Shard;
use crate::tree::TopologyPrior;

const DEFAULT_FOLDER: &str = "conc-samples";
const MOST_CHAINS: i64 = 64;

const EXAMPLES: &str = "\
Examples:
  conc sample alignments/ -o samples && conc run samples
  conc sample all.nex --model gtr --invariant
  conc sample protein.faa --model wag --mcse 0.01
  conc sample all.phy --partitions genes.txt --topology-prior polytomy:2.71828
  conc sample alignments/ --seed 1 --shard 3/10 -o samples";

const ALIGNMENTS: &str =
    "Aligned DNA or protein in FASTA, PHYLIP or NEXUS, or folders of such files";
const MAX_TIME: &str = "Stop after TIME, and keep the finished genes: 90s, 30m, 2h or 1:30:00";
const RESUME: &str = "Refuse to replace earlier work on a gene whose data or settings differ";
const RESUME_MORE: &str =
    "Work with the same data and settings is taken up even without this flag.";

fn reworded(flag: Arg, first: &str, more: &str) -> Arg {
    (flag.help(first.to_owned())).long_help(format!("{first}\n\n{more}"))
}

fn mcse(flag: Arg) -> Arg {
    let [full, rough] = [Standard::Full, Standard::Rough].map(|own| Settings::new(own).mcse);
    let first = format!(
        "Largest Monte Carlo error allowed for the probability of a split [default: {full} for \
         pooling by trees, {rough} by splits]"
    );
    let more = "Halving the error takes four times as long. With this flag, a gene is sampled as for \
                pooling by trees.";
    reworded(flag.hide_default_value(true), &first, more)
}

fn max_cycles(flag: Arg) -> Arg {
    let [full, rough] = [Standard::Full, Standard::Rough].map(|own| Settings::new(own).max_cycles);
    let help = format!(
        "Give up on convergence after N cycles [default: {full} for pooling by trees, {rough} by splits]"
    );
    (with_max_cycles(flag, full).hide_default_value(true)).help(help)
}

/// Sample each gene's trees from its alignment, with polytomies if wanted
///
/// Samples each gene until its independent runs agree, and writes files like those of MrBayes for
/// `conc run` and the other commands. Genes that are already finished in the folder are kept.
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("max_time", |own| reworded(own, MAX_TIME, "SIGINT and SIGTERM do the same.")))]
#[command(mut_arg("resume", |own| reworded(own, RESUME, RESUME_MORE)))]
#[command(mut_arg("mcse", mcse), mut_arg("max_cycles", max_cycles))]
#[command(mut_arg("model", with_protein))]
#[command(mut_arg("paths", |own| own.help(ALIGNMENTS)))]
#[command(mut_arg("out", |own| Destination::with_folder(own, DEFAULT_FOLDER)))]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub(super) alignments: Alignments,
    #[command(flatten)]
    model: GeneModel,
    #[command(flatten)]
    trees: Trees,
    #[command(flatten)]
    pub(super) sampling: Typed<Sampling>,
    /// What the samples are for [default: trees with up to 8 taxa in all, and else splits]
    ///
    /// Where `conc run` pools by splits, the genes' errors average out, so each gets a short run and
    /// small files. For trees, each is sampled precisely, and until few topologies are missed.
    #[arg(long, value_name = "BY", value_parser = pooling_flag::parser(), help_heading = "Sampling")]
    pooling: Option<Pooling>,
    /// Coupled chains in each run [default: one, or several if the runs stick apart]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    #[arg(value_parser = value_parser!(u16).range(1..=MOST_CHAINS))]
    chains: Option<u16>,
    /// Sample only part I of N of the genes, counting from 1; all parts can share one folder
    #[arg(long, value_name = "I/N", help_heading = "Sampling")]
    pub(super) shard: Option<Shard>,
    #[command(flatten)]
    pub(super) output: Destination,
    #[command(flatten)]
    pub(super) limits: Limits,
    #[command(flatten)]
    pub(super) process: Process,
}

fn parse_prior(text: &str) -> Result<TopologyPrior, &'static str> {
    match text.parse()? {
        TopologyPrior::Histories => Err("that is a clock's prior, and this command has no clock"),
        other => Ok(other),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Tree priors")]
struct Trees {
    /// Prior on topologies: binary, flat, polytomy:C or geometric:P
    ///
    /// `binary` allows no polytomy. `flat` makes all trees alike. `polytomy:C` makes a tree C times
    /// as likely as one with one more edge. `geometric:P` gives the trees with m internal nodes the
    /// weight (1 - P)^(m - 1) in all.
    #[arg(long, value_name = "PRIOR", default_value = "binary", value_parser = parse_prior)]
    topology_prior: TopologyPrior,
}

impl Flags {
    pub(super) fn folder(&self) -> Option<PathBuf> {
        self.output.folder(DEFAULT_FOLDER)
    }

    pub(super) fn wishes(&self) -> Result<Wishes, UsageError> {
        let (sampling, has) = (&self.sampling.flags, |name| self.sampling.has(name));
        let mut wishes = self.model.wishes(self.trees.topology_prior)?;
        wishes.pooling = self.pooling;
        wishes.runs = Some(sampling.runs.into());
        wishes.chains = self.chains.map(usize::from);
        wishes.mcse = has("mcse").then_some(sampling.mcse);
        wishes.cycles = sampling.cycles;
        wishes.max_cycles = has("max-cycles").then_some(sampling.max_cycles);
        Ok(wishes)
    }
}
