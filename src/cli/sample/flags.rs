//! The flags of `conc sample`, and the settings that they give.

use std::path::PathBuf;

use clap::{Arg, Args, value_parser};

use crate::cli::UsageError;
use crate::cli::alignment_flags::Alignments;
use crate::cli::density::{parts, positive};
use crate::cli::flags::Process;
use crate::cli::long_run::{Destination, Limits, Sampling, with_max_cycles};
use crate::cli::model_flags::{self, SubstitutionModel};
use crate::gene_tree::{EdgePrior, Settings};
use crate::output::sample::Setup;
use crate::quartet::Shard;
use crate::tree::TopologyPrior;

const DEFAULT_FOLDER: &str = "conc-samples";
const MOST_CHAINS: i64 = 64;

const EXAMPLES: &str = "\
Examples:
  conc sample alignments/ -o samples && conc run samples
  conc sample all.nex --model gtr --invariant
  conc sample all.phy --partitions genes.txt --topology-prior polytomy:2.71828
  conc sample alignments/ --seed 1 --shard 3/10 -o samples";

const MAX_TIME: &str = "Stop after TIME, and keep the finished genes: 90s, 30m, 2h or 1:30:00";
const RESUME: &str = "Refuse to replace earlier work on a gene whose data or settings differ";
const RESUME_MORE: &str =
    "Work with the same data and settings is taken up even without this flag.";

fn reworded(flag: Arg, first: &str, more: &str) -> Arg {
    (flag.help(first.to_owned())).long_help(format!("{first}\n\n{more}"))
}

/// Sample each gene's trees from its alignment, with polytomies if wanted
///
/// Samples each gene until its independent runs agree, and writes files like those of MrBayes for
/// `conc run` and the other commands. Genes that are already finished in the folder are kept.
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("max_time", |own| reworded(own, MAX_TIME, "SIGINT and SIGTERM do the same.")))]
#[command(mut_arg("resume", |own| reworded(own, RESUME, RESUME_MORE)))]
#[command(mut_arg("max_cycles", |own| with_max_cycles(own, Settings::default().max_cycles)))]
#[command(mut_arg("out", |own| Destination::with_folder(own, DEFAULT_FOLDER)))]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub(super) alignments: Alignments,
    #[command(flatten)]
    model: SubstitutionModel,
    #[command(flatten)]
    trees: Trees,
    #[command(flatten)]
    pub(super) sampling: Sampling,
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

    /// Prior on edge lengths: exp:MEAN, or hyper[:SHAPE,SCALE] to estimate the mean
    ///
    /// `hyper` gives the mean an inverse gamma prior, by default with shape 2.1 and scale 1.1.
    #[arg(long, value_name = "PRIOR", default_value = "hyper", value_parser = parse_edges)]
    edge_prior: EdgePrior,
}

impl Flags {
    pub(super) fn folder(&self) -> Option<PathBuf> {
        self.output.folder(DEFAULT_FOLDER)
    }

    pub(super) fn setup(&self) -> Result<Setup, UsageError> {
        let settings = Settings {
            model: self.model.prior()?,
            edge_prior: self.trees.edge_prior,
            topology_prior: self.trees.topology_prior,
            runs: self.sampling.runs.into(),
            chains: self.chains.map(usize::from),
            mcse: self.sampling.mcse,
            cycles: self.sampling.cycles,
            max_cycles: self.sampling.max_cycles,
            ..Settings::default()
        };
        let mut flags = as_flags(&settings);
        flags.extend(self.sampling.as_flags());
        Ok(Setup { settings, flags })
    }
}

/// Each flag but those of [`Sampling`] that affects a gene's result, with its value, defaults included.
fn as_flags(settings: &Settings) -> Vec<(&'static str, String)> {
    // Without `..`, so that a new setting cannot be forgotten.
    let Settings {
        ref model,
        edge_prior,
        topology_prior,
        chains,
        runs: _,
        mcse: _,
        cycles: _,
        max_cycles: _,
        unsampled_mass: _,
        max_samples: _,
    } = *settings;
    let edges = match edge_prior {
        EdgePrior::Mean(mean) => format!("exp:{mean}"),
        EdgePrior::Hyper { shape, scale } => format!("hyper:{shape},{scale}"),
    };
    let mut flags = model_flags::as_flags(model);
    flags.extend([
        ("topology-prior", topology_prior.to_string()),
        ("edge-prior", edges),
    ]);
    flags.extend(chains.map(|chains| ("chains", chains.to_string())));
    flags
}

fn parse_edges(text: &str) -> Result<EdgePrior, String> {
    const FORMS: &str = "expected exp:MEAN, hyper or hyper:SHAPE,SCALE";
    let (name, numbers) = parts(text, FORMS)?;
    match (name.as_str(), &numbers[..]) {
        ("exp", &[mean]) => positive(mean, "MEAN").map(EdgePrior::Mean),
        ("hyper", []) => Ok(EdgePrior::default()),
        ("hyper", &[shape, scale]) => Ok(EdgePrior::Hyper {
            shape: positive(shape, "SHAPE")?,
            scale: positive(scale, "SCALE")?,
        }),
        _ => Err(FORMS.into()),
    }
}
