//! Time limits, signals and checkpoints, for any command that samples.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;

use super::progress::SamplingBar;
use super::{duration, signals, streams};
use crate::mcmc::{Encoder, Progress, StopCause, Supervisor};
use crate::output::checkpoint::{Checkpoint, CheckpointFile, Header, Identity};
use crate::output::{Durability, OutputError};

/// The first checkpoint comes no later than this.
const FIRST_CHECKPOINT: Duration = Duration::from_secs(5);
/// A shorter run is done again sooner than it is worth waiting for the disk.
pub(super) const WORTH_SYNCING: Duration = Duration::from_secs(1);

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Long runs")]
pub(super) struct Limits {
    /// Stop after TIME with the results so far: 90s, 30m, 2h or 1:30:00
    ///
    /// SIGINT and SIGTERM do the same. The time counts from the start of the process.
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
    /// Then a finished sampler keeps its state, in case a later one is stopped.
    pub is_one_of_several: bool,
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
            is_one_of_several: false,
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
        if let Some((file, checkpoint)) = self.file.as_ref().zip(kept.as_ref()) {
            file.check(checkpoint, &identity())?;
            let (header, path) = (&checkpoint.header, file.path().display());
            let seed = header.identity.seed;
            if header.sampler_revision == sampler_revision {
                let cycles = header.cycles;
                streams::note(format!(
                    "resuming from {path} at cycle {cycles}, with seed {seed}"
                ));
            } else {
                streams::note(format!(
                    "{path} is from another revision of the sampler (conc {}); recomputing from \
                     its seed, {seed}",
                    header.version
                ));
                kept = None;
            }
        }
        let mut is_repeat = false;
        if let Some((file, finished)) = self.file.as_ref().zip(self.finished.take()) {
            is_repeat = finished.header.sampler_revision == sampler_revision
                && file.check(&finished, &identity()).is_ok();
            if is_repeat {
                streams::note("this analysis has finished before; giving its results again");
                kept = Some(finished);
            } else {
                note_fresh_start(file);
            }
        }
        let deadline = (self.limits.max_time).and_then(|limit| self.start.checked_add(limit));
        let first = self.limits.checkpoint_every.min(FIRST_CHECKPOINT);
        let watch = Watch {
            run: self,
            header: &|cycles| Header::new(identity(), sampler_revision, cycles),
            has_checkpoint: kept.as_ref().map_or_else(OnceLock::new, |_| ().into()),
            has_sampled: kept.as_ref().is_some_and(|kept| kept.header.cycles > 0),
            is_repeat: is_repeat.into(),
            has_last_state: OnceLock::new(),
            kept: Mutex::new(kept),
            deadline,
            next_checkpoint: Mutex::new(self.start.elapsed() + first),
            stop: OnceLock::new(),
            failure: OnceLock::new(),
            bar: SamplingBar::new(quiet, deadline),
        };
        signals::defer_first();
        let outcome = sample(&watch);
        if watch.stop.get().is_some() && watch.has_checkpoint.get().is_none() {
            // What was stopped keeps no state, but its seed must not be lost.
            watch.keep(0, &|_| Ok(()));
        }
        let last_state = match (watch.is_repeat(), watch.has_last_state.get()) {
            (true, _) => LastState::InFinished,
            (false, Some(())) => LastState::InCheckpoint,
            (false, None) => LastState::Nowhere,
        };
        let failure = watch.failure.into_inner();
        self.last_state = last_state;
        failure.map_or(Ok(outcome), |failure| Err(failure.into()))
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

struct Watch<'a> {
    run: &'a LongRun,
    header: &'a (dyn Fn(u64) -> Header + Sync),
    kept: Mutex<Option<Checkpoint>>,
    has_checkpoint: OnceLock<()>,
    has_last_state: OnceLock<()>,
    /// Whether the kept state has samples.
    has_sampled: bool,
    /// Whether the kept state is a last one. The sampler then ends at once, and nothing stops it.
    is_repeat: AtomicBool,
    deadline: Option<Instant>,
    /// From the start of the process.
    next_checkpoint: Mutex<Duration>,
    stop: OnceLock<StopCause>,
    failure: OnceLock<OutputError>,
    bar: SamplingBar,
}

const UNPOISONED: &str = "no panic while the lock is held";

impl Watch<'_> {
    fn is_repeat(&self) -> bool {
        self.is_repeat.load(Ordering::Relaxed)
    }
}

impl Supervisor for Watch<'_> {
    fn stop_request(&self) -> Option<StopCause> {
        if self.is_repeat() {
            return None;
        }
        let is_late = self.deadline.is_some_and(|end| Instant::now() >= end);
        let failure = self.failure.get().map(|_| StopCause::Failure);
        let cause = failure
            .or(signals::received())
            .or(is_late.then_some(StopCause::MaxTime))?;
        Some(*self.stop.get_or_init(|| cause))
    }

    fn turn_length(&self) -> Duration {
        (self.bar.turn_length()).min(self.run.limits.checkpoint_every)
    }

    fn report(&self, progress: Progress) {
        match self.stop.get() {
            Some(_) => self.bar.show_stopping(),
            None => self.bar.report(progress),
        }
    }

    fn is_estimate_due(&self) -> bool {
        self.bar.is_estimate_due()
    }

    fn is_checkpoint_due(&self) -> bool {
        !self.is_repeat()
            && self.run.start.elapsed() >= *self.next_checkpoint.lock().expect(UNPOISONED)
    }

    fn wants_last_state(&self) -> bool {
        let is_long = self.deadline.is_some() || self.run.start.elapsed() > WORTH_SYNCING;
        let is_wanted =
            self.run.is_one_of_several && is_long || self.run.limits.is_one_of_a_queue();
        is_wanted && !self.is_repeat() && self.has_last_state.set(()).is_ok()
    }

    fn has_kept_samples(&self) -> bool {
        self.has_sampled
    }

    fn keep(&self, cycles: u64, state: Encoder) {
        if let Some(file) = self
            .run
            .file
            .as_ref()
            .filter(|_| self.failure.get().is_none())
        {
            if let Err(failure) = file.write(&(self.header)(cycles), state) {
                self.failure.get_or_init(|| failure);
            }
            self.has_checkpoint.get_or_init(|| ());
        }
        let next = (self.run.start.elapsed()).saturating_add(self.run.limits.checkpoint_every);
        *self.next_checkpoint.lock().expect(UNPOISONED) = next;
    }

    fn offer_kept(&self, restore: &mut dyn FnMut(&[u8]) -> bool) {
        let kept = self.kept.lock().expect(UNPOISONED).take();
        let state = kept.map(|kept| kept.state());
        if state.is_some_and(|state| !state.is_ok_and(|s| s.is_empty() || restore(&s))) {
            self.is_repeat.store(false, Ordering::Relaxed);
            streams::note(
                "the checkpoint's state is not this sampler's; recomputing from its seed",
            );
        }
    }
}
