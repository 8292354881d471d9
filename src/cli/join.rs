//! `conc join`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::streams;
use crate::output::SingleFile;
use crate::output::quartets::claim_table;
use crate::output::quartets_parts::Parts;

const EXAMPLES: &str = "\
Example:
  conc join parts/*.csv -o quartets.csv";

/// Join the parts from `conc quartets --shard` into the whole table
///
/// Refuses a set with a part that is missing, cut short, or from other genes or settings.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Flags {
    /// The parts, in any order, each with its .shard record beside it; a repeat counts once
    #[arg(required = true)]
    parts: Vec<PathBuf>,

    /// Write the table to FILE instead of standard output
    ///
    /// conc replaces only a table that it wrote.
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(super) fn run(flags: Flags) -> Result<()> {
    let out = flags.out.as_deref().filter(|&path| path != Path::new("-"));
    let file = out.map(claim_table).transpose()?;
    let parts = Parts::check(&flags.parts)?;
    let Some(file) = file else {
        return streams::print(|out| parts.write(out));
    };
    SingleFile::check_not_among([&file], &flags.parts)?;
    Ok(file.replace(&|out| parts.write(out))?)
}
