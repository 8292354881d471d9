//! The first stage of `conc run` on alignments, which samples each gene's trees.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Args, value_parser};
use tempfile::TempDir;

use super::alignment_flags::Division;
use super::flags::{MOST_CYCLES, parse_mcse};
use super::long_run::Limits;
use super::sample::{GeneModel, Job};
use super::streams;
use super::typed::Typed;
use crate::input::alignment::{Alignment, Options, are_alignments};
use crate::input::{Burnin, Grouping, Warning};
use crate::output::sample::{LEAST_TAXA, Restart, SampleFolder, ladder};
use crate::posterior::{Choice, Pooling, Purpose, ReadOptions, Reading, Request, read_genes};
use crate::tree::TopologyPrior;

/// In the folder of results.
const SAMPLES: &str = "samples";

/// The command must complete it with [`super::model_flags::with_protein`].
#[derive(Args)]
pub(super) struct AlignmentFlags {
    #[command(flatten)]
    division: Division,
    #[command(flatten)]
    model: GeneModel,

    /// Largest Monte Carlo error for a split in one gene [default: what the factors need]
    ///
    /// It is the --mcse of `conc sample`.
    #[arg(long, value_name = "X", value_parser = parse_mcse, help_heading = "Sampling")]
    gene_mcse: Option<f64>,

    /// Keep just N cycles of each run on each alignment [default: go on until converged]
    #[arg(long, value_name = "N", help_heading = "Sampling")]
    #[arg(value_parser = value_parser!(u64).range(1..=MOST_CYCLES))]
    gene_cycles: Option<u64>,
}

impl Typed<AlignmentFlags> {
    /// Whether the paths are alignments. A flag for alignments says so, and otherwise the files do.
    pub fn apply_to(&self, paths: &[PathBuf], options: &ReadOptions, ignored: &[&Path]) -> bool {
        let is_for_trees = options.each_tree_a_gene || options.grouping != Grouping::Name;
        !self.names.is_empty() || !is_for_trees && are_alignments(paths, ignored)
    }
}

/// What this stage needs of the flags of `conc run`.
pub(super) struct Stage<'a> {
    pub flags: &'a AlignmentFlags,
    pub request: Request,
    pub seed: Option<u64>,
    /// Of the results.
    pub folder: Option<&'a Path>,
    pub json: bool,
    pub limits: Limits,
    pub quiet: bool,
}

/// The genes are all finished.
pub(super) struct Sampled {
    /// Each gene's name with each of its files.
    pub grouping: Grouping,
    pub seed: u64,
    /// What to say above the summary.
    pub preface: Vec<u8>,
    warnings: Vec<String>,
    /// Holds the samples if no files are wanted.
    scratch: Option<TempDir>,
}

impl Sampled {
    /// Hands on its warnings. Removes samples that are not to be kept, and their folder's random name
    /// from the results.
    pub fn tidy(&mut self, reading: &mut Reading) {
        (reading.warnings).extend(self.warnings.drain(..).map(Warning::OfSampling));
        let Some(scratch) = self.scratch.take() else {
            return;
        };
        for file in reading.sources.iter_mut().flat_map(|own| &mut own.files) {
            file.path = (file.path.strip_prefix(scratch.path()).unwrap_or(&file.path)).into();
        }
    }
}

impl Stage<'_> {
    /// `check` finds the mistakes in the other flags, given genes with the right names and taxa.
    /// `None` if the sampling was stopped, which has then been reported.
    pub fn run(
        &self,
        (paths, options): (&[PathBuf], &ReadOptions),
        check: impl FnOnce(&mut Reading) -> Result<()>,
        command: &str,
        start: Instant,
    ) -> Result<Option<Sampled>> {
        let mut wishes =
            (self.flags.model).wishes(options.prior.unwrap_or(TopologyPrior::Binary))?;
        (wishes.mcse, wishes.cycles) = (self.flags.gene_mcse, self.flags.gene_cycles);
        let (scratch, path) = match self.folder {
            Some(folder) => (None, folder.join(SAMPLES)),
            None => {
                let scratch = scratch_folder()?;
                let path = scratch.path().join(SAMPLES);
                (Some(scratch), path)
            }
        };
        let folder = SampleFolder::claim(&path)?;
        let genes = self
            .flags
            .division
            .read(paths, Options::WITH_PROTEIN)?
            .genes;
        if let Some(mut reading) = stand_ins(&genes, options)? {
            check(&mut reading)?;
            wishes.pooling = match reading.table.choose_pooling(self.request) {
                Choice::Given(pooling) => Some(pooling),
                Choice::Implied => Some(Pooling::Trees),
                _ => None,
            };
        }
        let restart = Restart {
            seed: self.seed,
            refuses_damage: self.limits.resume,
            with_splits: false,
        };
        let mut job = Job::new(genes, &wishes, Some(folder), None, restart)?;
        let mut report = job.run(command, self.limits, self.quiet, start)?;
        report.is_part_of_run = true;
        let (mut preface, is_finished) = (Vec::new(), report.unfinished.is_empty());
        report.stopped_by.take_if(|_| is_finished);
        report.write_briefly(&path, &mut preface)?;
        let warnings = report.warnings();
        if !is_finished {
            warnings.iter().for_each(streams::warn);
            streams::print(|out| match self.json {
                true => report.write_json(out),
                false => out.write_all(&preface),
            })?;
            streams::note(match self.folder {
                Some(_) => {
                    "there are no factors yet; to go on, give the same command with --resume"
                }
                None => "there are no factors, and --json without -o keeps no samples",
            });
            return Ok(None);
        }
        let mut files = Vec::new();
        for gene in &job.plan.genes {
            let trees = gene.files.iter().flat_map(|files| files.trees());
            files.extend(trees.map(|file| (gene.alignment.name.clone(), file)));
        }
        Ok(Some(Sampled {
            grouping: Grouping::Map(files),
            seed: job.seed,
            preface,
            warnings,
            scratch,
        }))
    }
}

fn scratch_folder() -> Result<TempDir> {
    tempfile::tempdir().context("cannot make a temporary folder; set TMPDIR to a place for one")
}

/// Reads an arbitrary tree for each gene as its samples will be read, which takes a moment instead
/// of hours. `None` if no gene has a tree.
fn stand_ins(genes: &[Alignment], options: &ReadOptions) -> Result<Option<Reading>> {
    let (scratch, mut files) = (scratch_folder()?, Vec::new());
    for gene in genes.iter().filter(|gene| gene.taxa.len() >= LEAST_TAXA) {
        let path = scratch.path().join(format!("{}.tre", files.len()));
        fs::write(&path, ladder(&gene.taxa))
            .with_context(|| format!("cannot write {}", path.display()))?;
        files.push((gene.name.clone(), path));
    }
    if files.is_empty() {
        return Ok(None);
    }
    let options = ReadOptions {
        grouping: Grouping::Map(files),
        burnin: Some(Burnin::NONE),
        prior: None,
        purpose: Purpose::Analysis(Request::Given(Pooling::Splits)),
        ..options.clone()
    };
    Ok(Some(read_genes(&[], &options, &|_, _| {})?))
}
