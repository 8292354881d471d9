//! Which alignments to read, and how they become genes.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::streams;
use crate::input::alignment::{self, Loci, Options};

#[derive(Args)]
pub(super) struct Alignments {
    /// Aligned DNA in FASTA, PHYLIP or NEXUS, or folders of such files
    #[arg(value_name = "ALIGNMENTS", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    division: Division,
}

#[derive(Args)]
pub(super) struct Division {
    /// Divide the alignment into the genes that FILE lists, in NEXUS or in RAxML's style
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    partitions: Option<PathBuf>,

    /// Take each alignment whole as one gene, whatever its charsets say
    #[arg(long, conflicts_with = "partitions", help_heading = "Input")]
    one_gene: bool,
}

impl Alignments {
    /// Prints the readers' warnings. `options` says what the command needs besides the genes.
    pub fn read(&self, options: Options) -> Result<Loci> {
        self.division.read(&self.paths, options)
    }
}

impl Division {
    pub fn read(&self, paths: &[PathBuf], mut options: Options) -> Result<Loci> {
        options.one_gene = self.one_gene;
        let loci = alignment::read(paths, self.partitions.as_deref(), options)?;
        loci.warnings.iter().for_each(streams::warn);
        Ok(loci)
    }
}
