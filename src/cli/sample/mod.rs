//! `conc sample`.

mod flags;

use std::time::Instant;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;

pub(super) use self::flags::Flags;
use super::flags::draw_seed;
use super::long_run::{Stop, Watch, durability};
use super::progress::{self, GeneMeter};
use super::streams;
use crate::gene_tree::{SAMPLER_REVISION, Sampler};
use crate::input::alignment::Options;
use crate::likelihood::Patterns;
use crate::mcmc::{drive, named_seed, start_in_order};
use crate::output::checkpoint::{Fit, Header};
use crate::output::sample::{
    Gene, GeneReport, Plan, Record, Report, Restart, SampleFolder, Setup, names,
};
use crate::quartet::Shard;

const BAR: &str = "Sampling [{bar:16}] {human_pos}/{human_len} genes {wide_msg}";

pub(super) fn run(flags: Flags, command: &str, start: Instant) -> Result<()> {
    let setup = flags.setup()?;
    flags.process.start_threads()?;
    let (path, shard) = (flags.folder(), flags.shard);
    let folder = path.as_deref().map(SampleFolder::claim).transpose()?;
    let loci = flags.alignments.read(Options::default())?;
    let own_part = shard.unwrap_or(Shard::WHOLE);
    let restart = Restart {
        seed: flags.sampling.seed,
        refuses_damage: flags.limits.resume,
        with_splits: flags.output.json,
    };
    let mut plan = Plan::new(loci.genes, &setup, path.as_deref(), own_part, restart)?;
    tell_of_earlier_work(&plan, flags.limits.resume)?;
    let seed = plan.seed().unwrap_or_else(draw_seed);
    let kept = plan.names(|gene| gene.result.is_some()).len();

    let has_work = !plan.waiting(seed).is_empty();
    if let Some(folder) = folder.as_ref().filter(|_| has_work) {
        let genes = plan.genes.iter().flat_map(|gene| &gene.files);
        folder.prepare(genes, own_part.count == 1)?;
    }
    let waiting = plan.waiting(seed);
    let (stop, bar) = (
        Stop::new(flags.limits, start),
        progress::bar(flags.process.quiet, BAR),
    );
    bar.set_length(waiting.len() as u64);
    start_in_order(waiting, |gene| {
        if stop.request().is_none() {
            let record = sample(gene, &setup, &stop, &bar, start);
            gene.result = record.map(|own| own.gene.trimmed(restart.with_splits));
        }
    });
    drop(bar);
    let stopped_by = stop.end()?;

    let mut report = Report {
        command,
        setup: &setup,
        seed,
        shard,
        stopped_by,
        genes: plan
            .genes
            .iter()
            .filter_map(|g| g.result.as_ref())
            .collect(),
        kept,
        unfinished: plan.names(Gene::is_unfinished),
        outdated: plan.names(|gene| gene.is_unfinished() && gene.is_outdated),
        skipped: &plan.skipped,
        has_table: false,
        strays: Vec::new(),
    };
    if let Some((folder, all)) = folder.as_ref().zip(plan.all_results()) {
        folder.save_table(&all)?;
        report.has_table = true;
        report.strays = folder.strays(plan.genes.iter().filter_map(|gene| gene.files.as_ref()));
    }
    streams::print(|out| match path.as_deref().filter(|_| !flags.output.json) {
        Some(folder) => report.write_summary(folder, out),
        None => report.write_json(out),
    })?;
    report.warnings().iter().for_each(streams::warn);
    if stopped_by.is_some() && folder.is_some() {
        streams::note("to go on, give the same command again");
    }
    Ok(())
}

fn tell_of_earlier_work(plan: &Plan, refuses_changes: bool) -> Result<()> {
    let changes = |gene: &Gene| match &gene.earlier {
        Some(Fit::Changed(changes)) => Some(changes.join("\n  ")),
        _ => None,
    };
    if let Some(first) = plan.genes.iter().find_map(changes) {
        let all = names(&plan.names(|gene| changes(gene).is_some()));
        ensure!(
            !refuses_changes,
            "cannot resume, since the folder has another analysis of {all}.\n  {first}\n\
             Undo the change, or leave out --resume to sample afresh."
        );
        streams::warn(format!(
            "the folder has another analysis of {all}, which this one will replace.\n  {first}"
        ));
    }
    let redone = plan.names(|gene| gene.earlier == Some(Fit::SeedOnly));
    if !redone.is_empty() {
        streams::note(format!(
            "the work on {} is from another revision of the sampler; recomputing from its seed",
            names(&redone)
        ));
    }
    let begun = plan.names(Gene::has_checkpoint);
    if !begun.is_empty() {
        streams::note(format!("resuming {}", names(&begun)));
    }
    Ok(())
}

/// Samples a gene and saves its files. `None` if it was stopped.
fn sample(
    gene: &Gene,
    setup: &Setup,
    stop: &Stop,
    bar: &ProgressBar,
    start: Instant,
) -> Option<Record> {
    let (alignment, name, seed) = (&gene.alignment, &gene.alignment.name, gene.identity.seed);
    let (patterns, own_seed) = (Patterns::new(&alignment.rows), named_seed(seed, name));
    let mut sampler = Sampler::new(&patterns, &setup.settings, own_seed);
    let file = gene.files.as_ref().map(|files| files.checkpoint());
    let header = |cycles| Header::new(gene.identity.clone(), SAMPLER_REVISION, cycles);
    let meter = GeneMeter { bar, name };
    let watch = Watch::new(stop, &meter, file.as_ref(), &header, gene.checkpoint());
    let posterior = drive(&mut sampler, &watch).ok()?;
    let report = GeneReport {
        setup,
        alignment,
        stem: &gene.stem,
        patterns: patterns.counts().len(),
        seed,
        own_seed,
        posterior: &posterior,
    };
    let record = Record {
        header: header(posterior.warm_up + posterior.cycles),
        gene: report.result(),
    };
    if let Some(files) = &gene.files {
        stop.on_failure(files.save(&report, &record, durability(start)));
    }
    bar.inc(1);
    Some(record)
}
