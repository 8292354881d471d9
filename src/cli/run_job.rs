//! The work of `conc run` for one alpha.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::UsageError;
use super::long_run::{Limits, LongRun};
use crate::concordance::{Analysis, AnalysisError, Settings, analyse_supervised, sampler_revision};
use crate::output::Folder;
use crate::output::checkpoint::Identity;
use crate::output::run::claim_folder;
use crate::posterior::GeneTable;

pub(super) struct Job {
    pub settings: Settings,
    pub folder: Option<Folder>,
    pub long_run: LongRun,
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
        })
    }

    pub fn analyse(&mut self, table: &GeneTable, quiet: bool) -> Result<Analysis> {
        let settings = &self.settings;
        let pooling = table.choose_pooling(settings.request()).pooling();
        let identify = || Identity::of_run(table, settings);
        let analysis =
            self.long_run
                .supervise(sampler_revision(pooling), &identify, quiet, |supervisor| {
                    analyse_supervised(table, settings, supervisor)
                })?;
        analysis.map_err(in_terms_of_flags)
    }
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
