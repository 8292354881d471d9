//! `conc sum`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::flags::{Process, Trimming};
use super::{progress, streams};
use crate::output::sum::{claim_file, write_json, write_summary, write_table};
use crate::posterior::read_pooled;

const EXAMPLES: &str = "\
Example:
  conc sum gene1.run1.t gene1.run2.t -o gene1.in";

/// Summarise one gene's tree samples as a count table, which `conc run` reads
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
    let file = flags.out.as_deref().map(claim_file).transpose()?;
    let options = flags.trimming.options()?;
    let quiet = flags.process.quiet;
    let gene = progress::while_reading(quiet, |show| read_pooled(&flags.files, &options, show))?;
    gene.warnings.iter().for_each(streams::warn);

    if let Some(file) = &file {
        file.check_not_among(gene.source.files.iter().map(|input| input.path.as_path()))?;
        file.replace(&|out| write_table(&gene, out))?;
    }
    match (flags.json, file) {
        (true, _) => streams::print(|out| write_json(&gene, command, out)),
        (false, None) => streams::print(|out| write_table(&gene, out)),
        (false, Some(_)) => streams::print(|out| write_summary(&gene, out)),
    }
}
