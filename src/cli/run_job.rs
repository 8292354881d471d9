//! The work of `conc run` for one alpha.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};

use super::UsageError;
use super::branch_flags::Questions;
use super::long_run::{Limits, LongRun};
use crate::concordance::{
    Analysis, AnalysisError, Branches, Edges, Groups, Settings, analyse_supervised,
    sampler_revision,
};
use crate::output::checkpoint::{CheckpointFile, Identity};
use crate::output::run::claim_folder;
use crate::output::{Folder, printable};
use crate::posterior::{GeneGroups, GeneTable, GenomeMap, Subset};
use crate::quartet::population::PopulationTree;

pub(super) struct Job {
    pub settings: Settings,
    pub folder: Option<Folder>,
    pub long_run: LongRun,
    /// One for each group of genes.
    group_runs: Vec<LongRun>,
}

pub(super) struct Findings {
    pub analysis: Analysis,
    pub population: Option<PopulationTree>,
    pub branches: Option<Branches>,
    pub groups: Option<Groups>,
}

impl Job {
    pub fn open(
        settings: Settings,
        folder: Option<&Path>,
        with_page: bool,
        limits: Limits,
        start: Instant,
    ) -> Result<Self> {
        Ok(Self {
            settings,
            folder: folder
                .map(|path| claim_folder(path, with_page))
                .transpose()?,
            long_run: LongRun::open(limits, start, folder)?,
            group_runs: Vec::new(),
        })
    }

    pub fn analyse(
        &mut self,
        table: &GeneTable,
        asked: &Questions,
        quiet: bool,
    ) -> Result<Findings> {
        (asked.groups.iter()).try_for_each(|groups| self.open_groups(groups))?;
        let map = asked.genome_map.as_ref();
        let mut analysis = analyse(
            &mut self.long_run,
            table,
            &self.settings,
            map.cloned(),
            quiet,
        )?;
        let mut edges = Edges::new(&analysis, table);
        let population = edges.population_tree();
        let branches = edges.branches(asked.species_tree.as_ref(), population.as_ref());

        let settings = self.settings.for_group(&analysis);
        let mut parts = Vec::new();
        let groups = asked.groups.iter().flat_map(|own| &own.groups);
        for ((name, genes), long_run) in groups.zip(&mut self.group_runs) {
            let (subset, map) = (
                Subset::new(table, genes),
                map.and_then(|own| own.of_genes(genes)),
            );
            let own = analyse(long_run, &subset.table, &settings, map, quiet);
            parts.push((
                subset,
                own.with_context(|| format!("group {}", printable(name)))?,
            ));
        }
        // The result is unfinished if any part is.
        let stops = parts.iter().map(|part| part.1.diagnostics.stopped_by);
        analysis.diagnostics.stopped_by = stops.fold(analysis.diagnostics.stopped_by, Option::or);
        let groups = asked.groups.as_ref();
        Ok(Findings {
            groups: groups.map(|own| Groups::new(table, &analysis, branches.as_ref(), own, parts)),
            analysis,
            population,
            branches,
        })
    }

    /// Call this when the results of a finished run have been saved.
    pub fn finish(&self) -> Result<()> {
        (self.group_runs.iter().chain([&self.long_run])).try_for_each(LongRun::finish)?;
        // An earlier run may have had more groups.
        for file in (self.group_runs.len()..GeneGroups::MOST).map_while(|own| self.group_file(own))
        {
            file.of_finished().discard().and_then(|()| file.discard())?;
        }
        Ok(())
    }

    fn open_groups(&mut self, groups: &GeneGroups) -> Result<()> {
        let outer = self.long_run.name_among_several.take();
        let name = |own: &str| {
            outer
                .iter()
                .map(|outer| format!("{outer}, "))
                .collect::<String>()
                + own
        };
        self.long_run.name_among_several = Some(name("all genes"));
        for (number, (group, _)) in groups.groups.iter().enumerate() {
            let mut run = self.long_run.beside(self.group_file(number))?;
            run.name_among_several = Some(name(&format!("group {}", printable(group))));
            self.group_runs.push(run);
        }
        Ok(())
    }

    fn group_file(&self, group: usize) -> Option<CheckpointFile> {
        let name = format!("group-{}-checkpoint.bin", group + 1);
        Some(CheckpointFile::named(self.folder.as_ref()?.path(), &name))
    }
}

fn analyse(
    long_run: &mut LongRun,
    table: &GeneTable,
    settings: &Settings,
    map: Option<GenomeMap>,
    quiet: bool,
) -> Result<Analysis> {
    let revision = sampler_revision(table.choose_pooling(settings.request()).pooling());
    let identify = || Identity::of_run(table, settings);
    let analysis = long_run.supervise(revision, &identify, quiet, |supervisor| {
        analyse_supervised(table, settings, supervisor)
    })?;
    let mut analysis = analysis.map_err(in_terms_of_flags)?;
    map.into_iter()
        .for_each(|map| analysis.allow_for_linkage(map));
    Ok(analysis)
}

/// Each setting has a flag of the same name.
pub(super) fn in_terms_of_flags(error: AnalysisError) -> anyhow::Error {
    match error {
        AnalysisError::Setting { name, .. } => {
            let flag = format!("--{}", name.replace('_', "-"));
            UsageError(error.to_string().replacen(name, &flag, 1)).into()
        }
        other => other.into(),
    }
}
