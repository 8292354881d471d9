//! The supervisor of every command's sampler: when it stops, and what it keeps.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::limits::Limits;
use crate::cli::progress::Meter;
use crate::cli::{signals, streams};
use crate::mcmc::{Encoder, Progress, StopCause, Supervisor};
use crate::output::OutputError;
use crate::output::checkpoint::{Checkpoint, CheckpointFile, Header};

/// The first checkpoint comes no later than this.
const FIRST_CHECKPOINT: Duration = Duration::from_secs(5);
const UNPOISONED: &str = "no panic while the lock is held";

/// What ends the sampling early. Samplers that work at the same time share one.
pub(in crate::cli) struct Stop {
    pub deadline: Option<Instant>,
    checkpoint_every: Duration,
    cause: OnceLock<StopCause>,
    failure: OnceLock<OutputError>,
}

impl Stop {
    /// From now on, a first signal is a request to stop.
    pub fn new(limits: Limits, start: Instant) -> Self {
        signals::defer_first();
        Self {
            deadline: limits.max_time.and_then(|limit| start.checked_add(limit)),
            checkpoint_every: limits.checkpoint_every,
            cause: OnceLock::new(),
            failure: OnceLock::new(),
        }
    }

    pub fn request(&self) -> Option<StopCause> {
        let is_late = self.deadline.is_some_and(|end| Instant::now() >= end);
        let cause = (self.failure.get().map(|_| StopCause::Failure))
            .or(signals::received())
            .or(is_late.then_some(StopCause::MaxTime))?;
        Some(*self.cause.get_or_init(|| cause))
    }

    pub fn on_failure(&self, outcome: Result<(), OutputError>) {
        if let Err(failure) = outcome {
            self.failure.get_or_init(|| failure);
        }
    }

    /// The first failure, or else the cause that a sampler was given.
    pub fn end(self) -> Result<Option<StopCause>, OutputError> {
        (self.failure.into_inner()).map_or(Ok(self.cause.into_inner()), Err)
    }
}

/// Where the state is with which the sampler ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LastState {
    Nowhere,
    InCheckpoint,
    InFinished,
}

pub(in crate::cli) struct Watch<'a> {
    stop: &'a Stop,
    meter: &'a dyn Meter,
    /// `None` when the command writes no files.
    file: Option<&'a CheckpointFile>,
    /// For a state of so many cycles.
    header: &'a (dyn Fn(u64) -> Header + Sync),
    kept: Mutex<Option<Checkpoint>>,
    /// Whether the kept state has samples.
    has_sampled: bool,
    has_checkpoint: AtomicBool,
    /// Since when the next checkpoint is awaited, and for how long.
    wait: Mutex<(Instant, Duration)>,
    keeps_last_from: Option<Instant>,
    has_last_state: OnceLock<()>,
    is_repeat: AtomicBool,
}

impl<'a> Watch<'a> {
    /// The sampler goes on from `kept`, which must be of the same analysis.
    pub fn new(
        stop: &'a Stop,
        meter: &'a dyn Meter,
        file: Option<&'a CheckpointFile>,
        header: &'a (dyn Fn(u64) -> Header + Sync),
        kept: Option<Checkpoint>,
    ) -> Self {
        Self {
            stop,
            meter,
            file,
            header,
            has_sampled: kept.as_ref().is_some_and(|kept| kept.header.cycles > 0),
            has_checkpoint: kept.is_some().into(),
            kept: Mutex::new(kept),
            wait: Mutex::new((Instant::now(), stop.checkpoint_every.min(FIRST_CHECKPOINT))),
            keeps_last_from: None,
            has_last_state: OnceLock::new(),
            is_repeat: false.into(),
        }
    }

    /// A sampler that ends after `keeps_from` keeps its last state. If the kept state is such a one
    /// already, the sampler ends at once, and nothing stops it.
    pub(super) fn with_last_state(mut self, keeps_from: Option<Instant>, is_repeat: bool) -> Self {
        (self.keeps_last_from, self.is_repeat) = (keeps_from, is_repeat.into());
        self
    }

    /// Call this when the sampler has returned.
    pub(super) fn end(self) -> LastState {
        if self.stop.cause.get().is_some() && !self.has_checkpoint.load(Ordering::Relaxed) {
            // What was stopped keeps no state, but its seed must not be lost.
            self.keep(0, &|_| Ok(()));
        }
        match (self.is_repeat(), self.has_last_state.get()) {
            (true, _) => LastState::InFinished,
            (false, Some(())) => LastState::InCheckpoint,
            (false, None) => LastState::Nowhere,
        }
    }

    fn is_repeat(&self) -> bool {
        self.is_repeat.load(Ordering::Relaxed)
    }
}

impl Supervisor for Watch<'_> {
    fn stop_request(&self) -> Option<StopCause> {
        (!self.is_repeat()).then(|| self.stop.request())?
    }

    fn turn_length(&self) -> Duration {
        self.meter.turn_length().min(self.stop.checkpoint_every)
    }

    fn report(&self, progress: Progress) {
        match self.stop.cause.get() {
            Some(_) => self.meter.show_stopping(),
            None => self.meter.report(progress),
        }
    }

    fn is_checkpoint_due(&self) -> bool {
        let (since, length) = *self.wait.lock().expect(UNPOISONED);
        !self.is_repeat() && since.elapsed() >= length
    }

    fn wants_last_state(&self) -> bool {
        let is_wanted = self
            .keeps_last_from
            .is_some_and(|from| Instant::now() >= from);
        is_wanted && !self.is_repeat() && self.has_last_state.set(()).is_ok()
    }

    fn has_kept_samples(&self) -> bool {
        self.has_sampled
    }

    fn keep(&self, cycles: u64, state: Encoder) {
        if let Some(file) = self.file {
            (self.stop).on_failure(file.write(&(self.header)(cycles), state));
            self.has_checkpoint.store(true, Ordering::Relaxed);
        }
        *self.wait.lock().expect(UNPOISONED) = (Instant::now(), self.stop.checkpoint_every);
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
