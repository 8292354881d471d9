//! Time limits, signals and checkpoints, for any command that samples.

mod watch;

use std::path::Path;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::Result;
use clap::Args;

use self::watch::Watch;
use super::{duration, signals, streams};
use crate::mcmc::Supervisor;
use crate::output::checkpoint::{Checkpoint, CheckpointFile, Header, Identity};
use crate::output::{Durability, OutputError, without_unfinished_files};

/// A shorter run is done again sooner than it is worth waiting for the disk.
pub(super) const WORTH_SYNCING: Duration = Duration::from_secs(1);

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Long runs")]
pub(super) struct Limits {
    /// Stop after TIME with the results so far: 90s, 30m, 2h or 1:30:00
    ///
    /// SIGINT and SIGTERM do the same, once the input is read. The time counts from the start of the process.
    #[arg(long, value_name = "TIME", value_parser = duration::parse_limit)]
    pub max_time: Option<Duration>,

    /// Go on from the checkpoint in the results folder, or start afresh if there is none
    ///
    /// The result is that of an unbroken run. The genes and settings must be the same.
    #[arg(long)]
    pub resume: bool,

    /// Time between checkpoints
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = duration::parse)]
    pub checkpoint_every: Duration,
}

impl Limits {
    /// For the checkpoint of a run that this one cannot go on from, because of `change`.
    pub fn supersede(self, file: &CheckpointFile, change: &str) -> Result<()> {
        if file.path().exists() && file.claim().is_ok() {
            if self.resume {
                Err(file.refuse_for(vec![change.into()]))?;
            }
            streams::warn(format!(
                "{} is from an unfinished run, and this one will replace it",
                file.path().display()
            ));
        }
        Ok(())
    }

    /// Calls `read`, and ends the process if that takes it past `--max-time`. A little grace lets a
    /// short reading end, which gives a rough result and a checkpoint.
    pub fn while_reading<T>(self, start: Instant, read: impl FnOnce() -> T) -> T {
        const GRACE: Duration = Duration::from_millis(1500);
        let Some(limit) = self.max_time else {
            return read();
        };
        let (reading, has_ended) = mpsc::channel::<()>();
        let left = limit.saturating_sub(start.elapsed()).saturating_add(GRACE);
        thread::scope(|scope| {
            scope.spawn(move || {
                if has_ended.recv_timeout(left) == Err(RecvTimeoutError::Timeout) {
                    let message = "--max-time ran out while the genes were being read, so there \
                                   are no results; allow more time";
                    streams::tell("error: ", message);
                    without_unfinished_files(|| process::exit(1));
                }
            });
            let _until_return = reading;
            read()
        })
    }

    /// Such a command is queued several times over. One job too many would start again, and leave
    /// its results so far in the place of the finished ones.
    fn is_one_of_a_queue(self) -> bool {
        self.resume && self.max_time.is_some()
    }
}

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

/// Where the state is with which the sampler ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LastState {
    Nowhere,
    InCheckpoint,
    InFinished,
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

    pub fn kept_seed(&self) -> Option<u64> {
        let kept = self.kept.as_ref().or(self.finished.as_ref());
        kept.map(|kept| kept.header.identity.seed)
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
        let (identity, mut kept) = (OnceLock::new(), self.kept.take());
        let identity = || identity.get_or_init(identify).clone();
        let is_usable = |header: &Header| {
            header.sampler_revision == sampler_revision
                && !identity().reads_otherwise_than(&header.identity)
        };
        if let Some((file, checkpoint)) = self.file.as_ref().zip(kept.as_ref()) {
            file.check(checkpoint, &identity())?;
            let (header, path) = (&checkpoint.header, file.path().display());
            let seed = header.identity.seed;
            if is_usable(header) {
                let cycles = header.cycles;
                streams::note(format!(
                    "resuming from {path} at cycle {cycles}, with seed {seed}"
                ));
            } else {
                note_other_revision(file, header);
                kept = None;
            }
        }
        let mut is_repeat = false;
        if let Some((file, finished)) = self.file.as_ref().zip(self.finished.take()) {
            if file.check(&finished, &identity()).is_err() {
                note_fresh_start(file);
            } else if !is_usable(&finished.header) {
                note_other_revision(&file.of_finished(), &finished.header);
            } else {
                streams::note("this analysis has finished before; giving its results again");
                (kept, is_repeat) = (Some(finished), true);
            }
        }
        let header = |cycles| Header::new(identity(), sampler_revision, cycles);
        let watch = Watch::new(self, &header, (kept, is_repeat), quiet);
        signals::defer_first();
        let outcome = sample(&watch);
        self.last_state = watch.end()?;
        Ok(outcome)
    }

    pub fn durability(&self) -> Durability {
        // Results must be on the disk before a checkpoint goes.
        let has_checkpoint = self.file.as_ref().is_some_and(|file| file.path().exists());
        if has_checkpoint || self.start.elapsed() > WORTH_SYNCING {
            Durability::OnDisk
        } else {
            Durability::Cached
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
