//! Time limits, signals and checkpoints, for any command that samples.

mod flags;
mod limits;
mod watch;

use std::path::Path;
use std::sync::OnceLock;
use std::time::Instant;

use anyhow::Result;

pub(super) use self::flags::{Destination, Sampling, with_max_cycles};
use self::limits::WORTH_SYNCING;
pub(super) use self::limits::{Limits, durability};
use self::watch::LastState;
pub(super) use self::watch::{Stop, Watch};
use super::progress::SamplingBar;
use super::streams;
use crate::mcmc::Supervisor;
use crate::output::checkpoint::{Checkpoint, CheckpointFile, Fit, Header, Identity};
use crate::output::{Durability, OutputError};

fn note_fresh_start(file: &CheckpointFile) {
    let path = file.path().display();
    streams::note(format!("there is no {path}; starting afresh"));
}

fn note_other_revision(file: &CheckpointFile, header: &Header) {
    streams::note(format!(
        "{} is from another revision of the sampler (conc {}); recomputing from its seed, {}",
        file.path().display(),
        header.version,
        header.identity.seed
    ));
}

/// One run of a sampling command, from the start of the process to its results.
pub(super) struct LongRun {
    start: Instant,
    limits: Limits,
    /// `None` when the run writes no files.
    file: Option<CheckpointFile>,
    kept: Option<Checkpoint>,
    /// In its absence, the last state of a finished run, which may be of another analysis.
    finished: Option<Checkpoint>,
    last_state: LastState,
    /// If it has one, a finished sampler keeps its state, in case a later one is stopped.
    pub name_among_several: Option<String>,
}

impl LongRun {
    /// Reads the checkpoint in `folder`, if asked to resume.
    pub fn open(limits: Limits, start: Instant, folder: Option<&Path>) -> Result<Self> {
        Self::with_file(limits, start, folder.map(CheckpointFile::in_folder))
    }

    pub fn with_file(limits: Limits, start: Instant, file: Option<CheckpointFile>) -> Result<Self> {
        let (mut kept, mut finished) = (None, None);
        if let Some(file) = &file {
            file.tidy_folder();
            kept = limits.resume.then(|| file.read()).transpose()?.flatten();
            file.claim()?;
            let path = file.path().display();
            if limits.resume && kept.is_none() {
                finished = file.of_finished().read().ok().flatten();
                if finished.is_none() {
                    note_fresh_start(file);
                }
            } else if !limits.resume && file.path().exists() {
                streams::warn(format!(
                    "{path} is from an unfinished run, and this one will replace it; \
                     --resume would go on from it"
                ));
            }
        } else if limits.resume {
            streams::note("--json without -o keeps no checkpoint; starting afresh");
        }
        Ok(Self {
            start,
            limits,
            file,
            kept,
            finished,
            last_state: LastState::Nowhere,
            name_among_several: None,
        })
    }

    /// Another sampler of the same command.
    pub fn beside(&self, file: Option<CheckpointFile>) -> Result<Self> {
        Self::with_file(self.limits, self.start, file)
    }

    pub fn kept_seed(&self) -> Option<u64> {
        let kept = self.kept.as_ref().or(self.finished.as_ref());
        kept.map(|kept| kept.header.identity.seed)
    }

    /// For a migration, before the checkpoint is compared with the present analysis.
    pub fn kept_header(&mut self) -> Option<&mut Header> {
        let kept = self.kept.as_mut().or(self.finished.as_mut());
        kept.map(|kept| &mut kept.header)
    }

    pub fn has_checkpoint(&self) -> bool {
        self.kept.is_some()
    }

    /// Runs `sample` under the limits, from the checkpoint if there is one. `identify` is called
    /// only when a checkpoint is read or written.
    pub fn supervise<T>(
        &mut self,
        sampler_revision: u32,
        identify: &(dyn Fn() -> Identity + Sync),
        quiet: bool,
        sample: impl FnOnce(&dyn Supervisor) -> T,
    ) -> Result<T> {
        let identity = OnceLock::new();
        let identity = || identity.get_or_init(identify);
        let (kept, is_repeat) = self.take_up(|own| own.fit(identity(), sampler_revision))?;
        let stop = Stop::new(self.limits, self.start);
        let bar = SamplingBar::new(quiet, stop.deadline, self.name_among_several.as_deref());
        let header = |cycles| Header::new(identity().clone(), sampler_revision, cycles);
        let is_one_of_several = self.name_among_several.is_some();
        let keeps_last_from =
            match self.limits.is_one_of_a_queue() || is_one_of_several && stop.deadline.is_some() {
                true => Some(self.start),
                false => is_one_of_several.then(|| self.start + WORTH_SYNCING),
            };
        let watch = Watch::new(&stop, &bar, self.file.as_ref(), &header, kept);
        let watch = watch.with_last_state(keeps_last_from, is_repeat);
        let outcome = sample(&watch);
        self.last_state = watch.end();
        stop.end()?;
        Ok(outcome)
    }

    /// The checkpoint to go on from, and whether it is the last state of a finished run.
    fn take_up(&mut self, fit: impl Fn(&Header) -> Fit) -> Result<(Option<Checkpoint>, bool)> {
        let is_finished = self.kept.is_none();
        let earlier = self.kept.take().or(self.finished.take());
        let Some((file, earlier)) = self.file.as_ref().zip(earlier) else {
            return Ok((None, false));
        };
        let header = &earlier.header;
        match fit(header) {
            Fit::Usable => {
                let (path, cycles, seed) =
                    (file.path().display(), header.cycles, header.identity.seed);
                streams::note(match is_finished {
                    true => "this analysis has finished before; giving its results again".into(),
                    false => format!("resuming from {path} at cycle {cycles}, with seed {seed}"),
                });
                return Ok((Some(earlier), is_finished));
            }
            Fit::SeedOnly if is_finished => note_other_revision(&file.of_finished(), header),
            Fit::SeedOnly => note_other_revision(file, header),
            Fit::Changed(_) if is_finished => note_fresh_start(file),
            Fit::Changed(changes) => Err(file.refuse_for(changes))?,
        }
        Ok((None, false))
    }

    pub fn durability(&self) -> Durability {
        // Results must be on the disk before a checkpoint goes.
        match self.file.as_ref().is_some_and(|file| file.path().exists()) {
            true => Durability::OnDisk,
            false => durability(self.start),
        }
    }

    /// Call this when the results of a finished run have been saved.
    pub fn finish(&self) -> Result<(), OutputError> {
        let Some(file) = &self.file else {
            return Ok(());
        };
        match self.last_state {
            LastState::InFinished => Ok(()),
            LastState::InCheckpoint if self.limits.is_one_of_a_queue() => {
                file.move_to(&file.of_finished())
            }
            _ => file.of_finished().discard().and_then(|()| file.remove()),
        }
    }
}
