//! Samples the genes that a folder lacks, for `conc sample` and for `conc run`.

use std::time::Instant;

use anyhow::{Result, ensure};

use super::Wishes;
use crate::cli::flags::draw_seed;
use crate::cli::long_run::{Limits, Stop, Watch, durability};
use crate::cli::progress::GenesBar;
use crate::cli::streams;
use crate::gene_tree::{Data, SAMPLER_REVISION, Sampler};
use crate::input::alignment::Alignment;
use crate::mcmc::{StopCause, drive, named_seed, start_in_order};
use crate::output::checkpoint::{Fit, Header};
use crate::output::sample::{
    Gene, GeneReport, Plan, Record, Report, Restart, SampleFolder, Setup, names,
};
use crate::quartet::Shard;

pub(in crate::cli) struct Job {
    setup: Setup,
    pub plan: Plan,
    /// `None` when no files are written.
    folder: Option<SampleFolder>,
    shard: Option<Shard>,
    pub seed: u64,
    /// How many genes an earlier run finished.
    kept: usize,
}

impl Job {
    /// Tells of earlier work in the folder, and changes nothing.
    pub fn new(
        mut genes: Vec<Alignment>,
        wishes: &Wishes,
        folder: Option<SampleFolder>,
        shard: Option<Shard>,
        restart: Restart,
    ) -> Result<Self> {
        let mut setup = wishes.setup(&mut genes)?;
        let path = folder.as_ref().map(SampleFolder::path);
        let was_used =
            |former: &Setup| path.is_some_and(|own| Plan::was_begun(&genes, former, own));
        if let Some(former) = wishes.former_setup().filter(was_used) {
            streams::note(
                "an earlier release began this folder, so its defaults hold: --edge-prior hyper, \
                 --pooling trees and --codon-positions none",
            );
            genes.iter_mut().for_each(|gene| gene.parts.clear());
            setup = former;
        }
        let plan = Plan::new(genes, &setup, path, shard.unwrap_or(Shard::WHOLE), restart)?;
        tell_of_earlier_work(&plan, restart.refuses_damage)?;
        Ok(Self {
            seed: plan.seed().unwrap_or_else(draw_seed),
            kept: plan.names(|gene| gene.result.is_some()).len(),
            setup,
            plan,
            folder,
            shard,
        })
    }

    /// Samples until every gene is finished or there is a stop, and then saves any table.
    pub fn run<'a>(
        &'a mut self,
        command: &'a str,
        limits: Limits,
        quiet: bool,
        start: Instant,
    ) -> Result<Report<'a>> {
        let stopped_by = self.sample_genes(limits, quiet, start)?;
        let plan = &self.plan;
        let mut report = Report {
            command,
            setup: &self.setup,
            seed: self.seed,
            shard: self.shard,
            stopped_by,
            genes: Vec::from_iter(plan.genes.iter().filter_map(|gene| gene.result.as_ref())),
            kept: self.kept,
            unfinished: plan.names(Gene::is_unfinished),
            outdated: plan.names(|gene| gene.is_unfinished() && gene.is_outdated),
            skipped: &plan.skipped,
            has_table: false,
            strays: Vec::new(),
            is_part_of_run: false,
        };
        if let Some((folder, all)) = self.folder.as_ref().zip(plan.all_results()) {
            folder.save_table(&all)?;
            report.has_table = true;
            report.strays = folder.strays(plan.genes.iter().filter_map(|gene| gene.files.as_ref()));
        }
        Ok(report)
    }

    fn sample_genes(
        &mut self,
        limits: Limits,
        quiet: bool,
        start: Instant,
    ) -> Result<Option<StopCause>> {
        let has_work = !self.plan.waiting(self.seed).is_empty();
        if let Some(folder) = self.folder.as_ref().filter(|_| has_work) {
            let genes = self.plan.genes.iter().flat_map(|gene| &gene.files);
            folder.prepare(genes, self.shard.is_none_or(|own| own.count == 1))?;
        }
        let (with_splits, stop) = (self.plan.restart.with_splits, Stop::new(limits, start));
        let waiting = self.plan.waiting(self.seed);
        let bar = GenesBar::new(
            quiet,
            stop.deadline,
            waiting.iter().map(|own| work(&own.alignment)),
        );
        start_in_order(waiting, |gene| {
            if stop.request().is_none() {
                let record = sample(gene, &self.setup, &stop, &bar, start);
                gene.result = record.map(|own| own.gene.trimmed(with_splits));
            }
        });
        Ok(stop.end()?)
    }
}

/// About in proportion to the time of a cycle. The moves' own work is worth some sites.
fn work(gene: &Alignment) -> f64 {
    let site = if gene.is_protein { 12 } else { 1 };
    (gene.taxa.len() * (site * gene.sites() + 150)) as f64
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
    let redone = plan.names(|gene| gene.is_unfinished() && gene.earlier == Some(Fit::SeedOnly));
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
    bar: &GenesBar,
    start: Instant,
) -> Option<Record> {
    let (alignment, name, seed) = (&gene.alignment, &gene.alignment.name, gene.identity.seed);
    let (data, own_seed) = (Data::of_gene(alignment), named_seed(seed, name));
    let mut sampler = Sampler::new(&data, &setup.settings, own_seed);
    let file = gene.files.as_ref().map(|files| files.checkpoint());
    let header = |cycles| Header::new(gene.identity.clone(), SAMPLER_REVISION, cycles);
    let meter = bar.meter(name, work(alignment));
    let watch = Watch::new(stop, &meter, file.as_ref(), &header, gene.checkpoint());
    let posterior = drive(&mut sampler, &watch).ok()?;
    drop(sampler);
    let report = GeneReport {
        setup,
        alignment,
        stem: &gene.stem,
        patterns: data.patterns(),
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
    meter.finish();
    Some(record)
}
