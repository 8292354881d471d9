//! `conc sample`.

mod flags;
mod job;
mod wishes;

use std::time::Instant;

use anyhow::Result;

pub(super) use self::flags::Flags;
pub(super) use self::job::Job;
pub(super) use self::wishes::{GeneModel, Wishes};
use super::streams;
use crate::input::alignment::Options;
use crate::output::sample::{Restart, SampleFolder};

pub(super) fn run(flags: Flags, command: &str, start: Instant) -> Result<()> {
    let wishes = flags.wishes()?;
    flags.process.start_threads()?;
    let path = flags.folder();
    let folder = path.as_deref().map(SampleFolder::claim).transpose()?;
    let loci = flags.alignments.read(Options::WITH_PROTEIN)?;
    let restart = Restart {
        seed: flags.sampling.flags.seed,
        refuses_damage: flags.limits.resume,
        with_splits: flags.output.json,
    };
    let mut job = Job::new(loci.genes, &wishes, folder, flags.shard, restart)?;
    let report = job.run(command, flags.limits, flags.process.quiet, start)?;
    streams::print(|out| match path.as_deref().filter(|_| !flags.output.json) {
        Some(folder) => report.write_summary(folder, out),
        None => report.write_json(out),
    })?;
    report.warnings().iter().for_each(streams::warn);
    if report.stopped_by.is_some() && path.is_some() {
        streams::note("to go on, give the same command again");
    }
    Ok(())
}
