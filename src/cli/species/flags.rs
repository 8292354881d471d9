//! The flags of `conc species`, and the settings that they give.

use std::path::PathBuf;

use clap::Args;

use super::comparisons::{self, ComparisonFlags};
use super::ploidy::Rule;
use super::priors::{self, TreePriors};
use crate::cli::UsageError;
use crate::cli::alignment_flags::Alignments;
use crate::cli::density::positive;
use crate::cli::flags::Process;
use crate::cli::long_run::{Destination, Limits, Sampling, with_max_cycles};
use crate::cli::model_flags::SubstitutionModel;
use crate::species_tree::{Calibration, Comparisons, Settings};
use crate::tree::Taxa;

const DEFAULT_FOLDER: &str = "conc-species";

const EXAMPLES: &str = "\
Examples:
  conc species loci.nex
  conc species alignments/ --map species.txt --ploidy mitochondrial:cytb --ploidy 'z:chrZ_*'
  conc species alignments/ --clock relaxed --model gtr --outgroup Calb
  conc species loci.nex --concatenation --bayes-factors --loci-curve
  conc species loci.nex --mutation-rate 3.6e-9 --generation-time 2";

/// Estimate the species tree from alignments, under the multispecies coalescent
///
/// Samples the rooted species tree, its divergence times and population sizes, and every locus's
/// tree together, until independent runs agree. Loci may lack species, and have several alleles of
/// one.
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("max_cycles", |own| with_max_cycles(own, Settings::default().max_cycles)))]
#[command(mut_arg("out", |own| Destination::with_folder(own, DEFAULT_FOLDER)))]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub(super) alignments: Alignments,
    #[command(flatten)]
    pub(super) input: Input,
    #[command(flatten)]
    pub(super) priors: TreePriors,
    #[command(flatten)]
    model: SubstitutionModel,
    #[command(flatten)]
    pub(super) comparisons: ComparisonFlags,
    #[command(flatten)]
    pub(super) sampling: Sampling,
    #[command(flatten)]
    pub(super) units: Units,
    #[command(flatten)]
    pub(super) output: Destination,
    /// Write neither the report page nor its figures
    #[arg(long, help_heading = "Output")]
    pub(super) no_report: bool,
    #[command(flatten)]
    pub(super) limits: Limits,
    #[command(flatten)]
    pub(super) process: Process,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct Input {
    /// Assign alleles to species, in PhyloNet's or ASTRAL's form or in two columns [default: the
    /// NEXUS species partition, or else each name is a species]
    #[arg(long, value_name = "FILE")]
    pub map: Option<PathBuf>,

    /// Put the root between these species, separated by commas, and the rest [default: the root is
    /// estimated]
    ///
    /// Repeat the flag for names that have commas.
    #[arg(long, value_name = "TAXA")]
    pub outgroup: Vec<String>,

    /// How loci are inherited, as in mitochondrial:cytb,nd2 [default: autosomal]
    ///
    /// KIND is autosomal (1), x or z (0.75), mitochondrial, plastid, y or w (0.25), or a number:
    /// the locus's share of theta. LOCI are names separated by commas, in which * stands for any
    /// text, or @FILE with one name a line. KIND alone is for all loci that are not named. Repeat
    /// the flag for each kind.
    #[arg(long, value_name = "KIND[:LOCI]")]
    pub ploidy: Vec<Rule>,
}

#[derive(Args)]
#[command(next_help_heading = "Units")]
pub(super) struct Units {
    /// Also give years and population sizes, at X mutations a site a generation
    ///
    /// X is the mean over the loci, and is taken as exact.
    #[arg(long, value_name = "X", value_parser = parse_mutation_rate)]
    mutation_rate: Option<f64>,

    /// Years in a generation [default: 1]
    #[arg(long, value_name = "YEARS", requires = "mutation_rate", value_parser = parse_years)]
    generation_time: Option<f64>,
}

impl Units {
    pub fn calibration(&self) -> Option<Calibration> {
        self.mutation_rate.map(|mutation_rate| Calibration {
            mutation_rate,
            generation_time: self.generation_time.unwrap_or(1.0),
        })
    }
}

fn parse_mutation_rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|x| (1e-20..1.0).contains(x));
    rate.ok_or("expected mutations a site a generation, such as 3.6e-9")
}

fn parse_years(text: &str) -> Result<f64, String> {
    let years = text.parse().map_err(|_| "expected a number of years")?;
    positive(years, "YEARS")
}

impl Flags {
    pub(super) fn folder(&self) -> Option<PathBuf> {
        self.output.folder(DEFAULT_FOLDER)
    }

    /// All but what needs the data.
    pub(super) fn settings(&self) -> Result<Settings, UsageError> {
        Ok(Settings {
            priors: (self.priors)
                .with_model(self.model.prior()?, self.comparisons.has_relaxed_model())?,
            runs: self.sampling.runs.into(),
            mcse: self.sampling.mcse,
            cycles: self.sampling.cycles,
            max_cycles: self.sampling.max_cycles,
        })
    }

    /// Each flag that affects the samples, with its value, defaults included.
    pub(super) fn as_flags(
        &self,
        settings: &Settings,
        wanted: &Comparisons,
        species: &Taxa,
    ) -> Vec<(&'static str, String)> {
        // Without `..`, so that a new setting cannot be forgotten.
        let Settings {
            priors,
            runs: _,
            mcse: _,
            cycles: _,
            max_cycles: _,
        } = settings;
        let compared = wanted.marginals.as_ref().map(|own| own.relaxed);
        let mut flags = priors::as_flags(priors, compared, species);
        flags.extend(comparisons::as_flags(wanted));
        flags.extend(self.sampling.as_flags());
        flags
    }
}
