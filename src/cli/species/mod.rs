//! `conc species`.

mod comparisons;
mod data;
mod flags;
mod ploidy;
mod priors;

use std::time::Instant;

use anyhow::{Result, bail};

use self::data::Data;
pub(super) use self::flags::Flags;
use super::flags::draw_seed;
use super::long_run::LongRun;
use super::{outgroup, streams};
use crate::mcmc::drive;
use crate::output::checkpoint::{CheckpointFile, Header, Identity};
use crate::output::species::{self, CHECKPOINT, Joined, Report, Setup};
use crate::species_tree::{self, Clock, Estimates, Evidence, SAMPLER_REVISION, Study, ThetaPrior};

/// The last revision of the sampler whose defaults did not depend on the data.
const FIXED_DEFAULTS: u32 = 2;

pub(super) fn run(flags: Flags, command: &str, start: Instant) -> Result<()> {
    let mut settings = flags.settings()?;
    if matches!(settings.priors.theta, Some(ThetaPrior::InverseGamma { shape, .. }) if shape <= 1.0)
    {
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
    let wanted = (flags.comparisons).wanted(data.loci.len(), flags.priors.relaxed_clock())?;
    let evidence = Evidence::new(&data.loci, data.species.len(), &settings.priors.model);
    flags.priors.complete(&mut settings.priors, &evidence);
    let seed = (flags.sampling.seed.or(long_run.kept_seed())).unwrap_or_else(draw_seed);
    let setup = Setup {
        command,
        seed,
        flags: flags.as_flags(&settings, &wanted, &data.species),
        evidence: &evidence,
        is_clock_given: flags.priors.is_clock_given(),
        is_theta_given: flags.priors.is_theta_given(),
        settings: &settings,
        calibration: flags.units.calibration(),
        species: &data.species,
        alignments: &data.alignments,
        loci: &data.loci,
        skipped: &data.skipped,
    };
    let identify = || Identity::of_species(&setup);
    let quiet = flags.process.quiet;
    if !quiet {
        setup
            .departures_from_papers()
            .iter()
            .for_each(streams::note);
    }
    if let Some(header) = long_run.kept_header() {
        renew_defaults(header, &setup);
    }
    let names = data.alignments.iter().map(|own| own.taxa.names());
    let forms = species_tree::Data::new(&data.loci, data.species.len(), names.collect());
    if wanted.concatenates() && forms.joined().joins_no_alleles() {
        bail!(
            "the loci cannot be concatenated, since no allele has the same name in two of them; name \
             each by its individual, or compare only --bayes-factors=coalescent,independent"
        );
    }
    let (found, stopped_by) =
        long_run.supervise(SAMPLER_REVISION, &identify, quiet, |supervisor| {
            let mut study = Study::new(&forms, &settings, &wanted, seed);
            let stopped_by = drive(&mut study, supervisor).err();
            (study.findings(), stopped_by)
        })?;

    let shown = path.as_deref().filter(|_| !flags.output.json);
    if let Some(posterior) = &found.coalescent {
        let estimates = Estimates::new(posterior, &settings);
        let mut report = Report::new(&setup, posterior, &estimates, stopped_by);
        if let Some(own) = &found.concatenation {
            let tips = forms.joined();
            report.joined = Some(Joined {
                tips,
                posterior: own,
                estimates: Estimates::new(own, &settings),
                contrasts: tips.contrasts(&posterior.summary, &own.summary),
            });
        }
        (report.marginals, report.curve) = (found.marginals.as_deref(), found.curve.as_ref());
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
                "under a relaxed clock the root can be slow to settle; --outgroup fixes it",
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

/// The command that left an old checkpoint must still resume it, though its defaults now differ.
/// Only its seed is of use, so it gets what the data call for.
fn renew_defaults(header: &mut Header, setup: &Setup) {
    let clock = ["clock", "species-spread-prior", "gene-spread-prior"];
    let defaults = [
        (setup.is_clock_given, &clock[..], ("clock", "strict")),
        (false, &["spread-growth-prior"], ("clock", "relaxed")),
        (
            setup.is_theta_given,
            &["theta-prior"],
            ("theta-prior", "gamma:1,139"),
        ),
    ];
    for (is_given, names, old) in defaults {
        if header.sampler_revision <= FIXED_DEFAULTS && !is_given {
            let new = setup.flags.iter().filter(|own| names.contains(&own.0));
            header.identity.replace_setting(old, new);
        }
    }
}
