//! `conc mbsum`: mbsum's command line and file.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, bail};

use super::flags::start_threads;
use super::{UsageError, progress, streams};
use crate::input::{Burnin, find_translation};
use crate::output::bucky::{Numbering, mbsum, version};
use crate::output::{SingleFile, sum};
use crate::posterior::{ReadOptions, read_pooled};

const HELP: &str = "\
Summarise one gene's tree samples as a count table, with mbsum's flags and file

Usage: conc mbsum [options] <input files>

Options:
  -n, --skip number   Leading trees to drop from each file [default: 0]
  -o, --out filename  The file to write or replace [default: the first input's name, ending in .in]
  -h, --help          Print help
  --version           Print version";

pub(super) fn run(arguments: &[OsString]) -> Result<()> {
    let (mut paths, mut skipped, mut out) = (Vec::<PathBuf>::new(), 0, None);
    let mut words = arguments.iter();
    while let Some(word) = words.next() {
        let name = word.to_string_lossy();
        let mut value = || (words.next()).ok_or(UsageError(format!("{name} needs a value")));
        match &*name {
            "-h" | "--help" => return streams::print(|out| writeln!(out, "{HELP}")),
            "--version" => return streams::print(|out| writeln!(out, "{}", version("mbsum"))),
            "-n" | "--skip" => skipped = parse_skip(&value()?.to_string_lossy())?,
            "-o" | "--out" => out = Some(PathBuf::from(value()?)),
            _ if name.starts_with('-') => bail!(UsageError(format!(
                "unknown flag {name}; --help lists the flags"
            ))),
            _ => paths.push(word.into()),
        }
    }
    let Some(first) = paths.first() else {
        let message = "no input files were given; --help shows the usage";
        bail!(UsageError(message.into()));
    };
    if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
        bail!("{} is a folder; give the gene's files", folder.display());
    }
    let out = out.unwrap_or_else(|| {
        PathBuf::from(first.file_name().unwrap_or_default()).with_extension("in")
    });
    let file = SingleFile::claim_any(&out)?;
    SingleFile::check_not_among([&file], &paths)?;

    // Pipelines start one process for each core.
    start_threads(1)?;
    let options = ReadOptions {
        burnin: Some(Burnin::Count(skipped)),
        ..ReadOptions::default()
    };
    let gene = progress::while_reading(false, |show| read_pooled(&paths, &options, show))?;
    sum::warnings(&gene).iter().for_each(streams::warn);
    let numbering = Numbering::by_key(&gene.taxa, &find_translation(first));
    file.replace(&|out| mbsum::write_table(&gene, &numbering, out))?;
    streams::print(|screen| mbsum::write_screen(&gene, &out, screen))
}

/// TICR computes this number from a share, and relies on its being rounded down.
fn parse_skip(text: &str) -> Result<u64, UsageError> {
    match text.parse::<f64>() {
        Ok(trees) if trees == 0.0 || trees >= 1.0 && trees.is_finite() => Ok(trees as u64),
        _ => Err(UsageError(format!(
            "-n must be a number of trees, not '{text}'"
        ))),
    }
}
