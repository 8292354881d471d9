//! `conc sum`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::flags::{Process, Trimming};
use super::{progress, streams};
use crate::output::SingleFile;
use crate::output::sum::{claim_file, summary, warnings, write_json, write_table};
use crate::posterior::{Division, ReadOptions, read_pooled};

const EXAMPLES: &str = "\
Example:
  conc sum gene1.run1.t gene1.run2.t -o gene1.in";

/// Summarise one gene's tree samples as a count table, which `conc run` reads
///
/// The burn-in, and how far the runs disagree, are reported on standard error.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Flags {
    /// The runs of one gene
    #[arg(required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    trimming: Trimming,

    /// Write the table to FILE instead of standard output
    ///
    /// conc replaces only a table that it wrote.
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,

    /// Print JSON; the table is then written only if -o is given
    #[arg(long, help_heading = "Output")]
    json: bool,

    #[command(flatten)]
    process: Process,
}

pub(super) fn run(flags: Flags, command: &str) -> Result<()> {
    flags.process.start_threads()?;
    let out = flags.out.as_deref().filter(|&path| path != Path::new("-"));
    let file = out.map(claim_file).transpose()?;
    let options = ReadOptions {
        division: Division::BeforePruning,
        ..flags.trimming.options()?
    };
    let quiet = flags.process.quiet;
    let gene = progress::while_reading(quiet, |show| read_pooled(&flags.files, &options, show))?;
    warnings(&gene).iter().for_each(streams::warn);

    if let Some(file) = &file {
        SingleFile::check_not_among([file], gene.source.files.iter().map(|input| &input.path))?;
        file.replace(&|out| write_table(&gene, out))?;
    }
    if flags.json {
        return streams::print(|out| write_json(&gene, command, out));
    }
    if file.is_none() {
        streams::print(|out| write_table(&gene, out))?;
    }
    streams::tell("", &summary(&gene));
    Ok(())
}
