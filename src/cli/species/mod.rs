//! `conc species`.

mod data;
mod flags;
mod ploidy;
mod priors;

use std::time::Instant;

use anyhow::Result;

use self::data::Data;
pub(super) use self::flags::Flags;
use super::flags::draw_seed;
use super::long_run::LongRun;
use super::{outgroup, streams};
use crate::mcmc::drive;
use crate::output::checkpoint::{CheckpointFile, Identity};
use crate::output::species::{self, CHECKPOINT, Report, Setup};
use crate::species_tree::{Clock, Estimates, SAMPLER_REVISION, Sampler, ThetaPrior};

pub(super) fn run(flags: Flags, command: &str, start: Instant) -> Result<()> {
    let mut settings = flags.settings()?;
    if matches!(settings.priors.theta, ThetaPrior::InverseGamma { shape, .. } if shape <= 1.0) {
        streams::warn("this prior on theta has no mean, so means can be huge; use a shape above 1");
    }
    flags.process.start_threads()?;
    let (path, with_page) = (flags.folder(), !flags.no_report);
    let claim = |path| species::claim_folder(path, settings.runs, with_page);
    let folder = path.as_deref().map(claim).transpose()?;
    let checkpoint = (path.as_deref()).map(|path| CheckpointFile::named(path, CHECKPOINT));
    let mut long_run = LongRun::with_file(flags.limits, start, checkpoint)?;

    let data = Data::read(&flags.alignments, &flags.input)?;
    if !flags.input.outgroup.is_empty() {
        settings.priors.outgroup = Some(outgroup::find(&flags.input.outgroup, &data.species)?);
    }
    let seed = (flags.sampling.seed.or(long_run.kept_seed())).unwrap_or_else(draw_seed);
    let setup = Setup {
        command,
        seed,
        flags: flags.as_flags(&settings, &data.species),
        settings: &settings,
        calibration: flags.units.calibration(),
        species: &data.species,
        alignments: &data.alignments,
        loci: &data.loci,
        skipped: &data.skipped,
    };
    let identify = || Identity::of_species(&setup);
    let quiet = flags.process.quiet;
    let (posterior, stopped_by) =
        long_run.supervise(SAMPLER_REVISION, &identify, quiet, |supervisor| {
            let mut sampler = Sampler::new(&data.loci, data.species.len(), &settings, seed);
            match drive(&mut sampler, supervisor) {
                Ok(posterior) => (Some(posterior), None),
                Err(cause) => (sampler.so_far(), Some(cause)),
            }
        })?;

    let shown = path.as_deref().filter(|_| !flags.output.json);
    if let Some(posterior) = &posterior {
        let estimates = Estimates::new(posterior, &settings);
        let report = Report::new(&setup, posterior, &estimates, stopped_by);
        // Files come first, so that they are whole even if nobody reads the rest.
        if let Some(folder) = &folder {
            report.save(folder, with_page, long_run.durability())?;
        }
        if stopped_by.is_none() {
            long_run.finish()?;
        }
        streams::print(|out| match shown {
            Some(folder) => report.write_summary(folder, with_page, out),
            None => report.write_json(out),
        })?;
        report.warnings().iter().for_each(streams::warn);
        let priors = &settings.priors;
        if !posterior.converged && priors.clock != Clock::Strict && priors.outgroup.is_none() {
            streams::note(
                "under a relaxed clock the root's place mixes slowly; --outgroup fixes it",
            );
        }
    } else if let Some(cause) = stopped_by {
        let notice = species::no_sample_notice(cause);
        streams::print(|out| match shown {
            Some(_) => writeln!(out, "{notice}"),
            None => setup.write_empty_json(cause, out),
        })?;
        streams::warn(notice);
    }
    if stopped_by.is_some() && folder.is_some() {
        streams::note("to go on, give the same command with --resume");
    }
    Ok(())
}
