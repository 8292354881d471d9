//! The supervisor of a long run while it samples: when it stops, and what it keeps.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::{LastState, LongRun, WORTH_SYNCING};
use crate::cli::progress::SamplingBar;
use crate::cli::{signals, streams};
use crate::mcmc::{Encoder, Progress, StopCause, Supervisor};
use crate::output::OutputError;
use crate::output::checkpoint::{Checkpoint, Header};

/// The first checkpoint comes no later than this.
const FIRST_CHECKPOINT: Duration = Duration::from_secs(5);

pub(super) struct Watch<'a> {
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

impl<'a> Watch<'a> {
    pub fn new(
        run: &'a LongRun,
        header: &'a (dyn Fn(u64) -> Header + Sync),
        (kept, is_repeat): (Option<Checkpoint>, bool),
        quiet: bool,
    ) -> Self {
        let deadline = (run.limits.max_time).and_then(|limit| run.start.checked_add(limit));
        let first = run.limits.checkpoint_every.min(FIRST_CHECKPOINT);
        Self {
            run,
            header,
            has_checkpoint: kept.as_ref().map_or_else(OnceLock::new, |_| ().into()),
            has_sampled: kept.as_ref().is_some_and(|kept| kept.header.cycles > 0),
            is_repeat: is_repeat.into(),
            has_last_state: OnceLock::new(),
            kept: Mutex::new(kept),
            deadline,
            next_checkpoint: Mutex::new(run.start.elapsed() + first),
            stop: OnceLock::new(),
            failure: OnceLock::new(),
            bar: SamplingBar::new(quiet, deadline, run.name_among_several.as_deref()),
        }
    }

    /// Call this when the sampler has returned.
    pub fn end(self) -> Result<LastState, OutputError> {
        if self.stop.get().is_some() && self.has_checkpoint.get().is_none() {
            // What was stopped keeps no state, but its seed must not be lost.
            self.keep(0, &|_| Ok(()));
        }
        let last_state = match (self.is_repeat(), self.has_last_state.get()) {
            (true, _) => LastState::InFinished,
            (false, Some(())) => LastState::InCheckpoint,
            (false, None) => LastState::Nowhere,
        };
        self.failure.into_inner().map_or(Ok(last_state), Err)
    }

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
            self.run.name_among_several.is_some() && is_long || self.run.limits.is_one_of_a_queue();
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
