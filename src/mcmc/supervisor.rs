//! How a long computation is watched, stopped and taken up again, without its opening a file.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::encoding::{decode, encode};

/// Why a computation should end early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum StopCause {
    MaxTime,
    Interrupt,
    Terminate,
    /// The supervisor has met an error, and will not use the result.
    Failure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// All that comes before the first sample. It is counted in steps.
    Preparing,
    /// Counted in the cycles kept from each run.
    Sampling,
}

/// How far a sampler has got.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub phase: Phase,
    pub done: u64,
    /// The present estimate of what `done` will be when the phase ends.
    pub expected: u64,
    /// Cycles of each run so far, warm-up included.
    pub cycles: u64,
    /// The largest Monte Carlo error at the last check, on the scale of its target.
    pub mcse: Option<f64>,
}

/// Writes a sampler's state.
pub(crate) type Encoder<'a> = &'a (dyn Fn(&mut dyn Write) -> io::Result<()> + Sync);

/// Whoever waits for a sampler. Nothing that it does, short of a stop, changes the result.
pub(crate) trait Supervisor: Sync {
    /// Asked often and from any thread. Once there is a cause, it must stay.
    fn stop_request(&self) -> Option<StopCause> {
        None
    }

    /// About how long the sampler may work before it comes to rest again.
    fn turn_length(&self) -> Duration {
        Duration::from_millis(250)
    }

    fn report(&self, _progress: Progress) {}

    fn is_checkpoint_due(&self) -> bool {
        false
    }

    /// Whether to keep the state at the end too. A sampler restored from it ends at once.
    fn wants_last_state(&self) -> bool {
        false
    }

    /// Called when a checkpoint is due, and at a stop.
    fn keep(&self, _cycles: u64, _state: Encoder) {}

    /// Whether the state that will be offered has samples.
    fn has_kept_samples(&self) -> bool {
        false
    }

    /// Hands over a state that was kept earlier, if any. `restore` says whether it could use it.
    fn offer_kept(&self, _restore: &mut dyn FnMut(&[u8]) -> bool) {}
}

/// Lets a sampler run to its end, unseen.
pub(crate) struct Unattended;

impl Supervisor for Unattended {}

/// For a trial, whose state must not be taken for that of the analysis.
pub(crate) struct WithoutCheckpoints<'a>(pub &'a dyn Supervisor);

impl Supervisor for WithoutCheckpoints<'_> {
    fn stop_request(&self) -> Option<StopCause> {
        // The trial's rough guess must not replace what a resumed run has already sampled.
        (!self.0.has_kept_samples()).then(|| self.0.stop_request())?
    }

    fn report(&self, progress: Progress) {
        self.0.report(progress);
    }
}

/// A sampler that works in short turns. Where its turns end must not affect its result.
pub(crate) trait Resumable: Sync {
    /// All that cannot be had again from the input and the settings.
    type State: DeserializeOwned;
    type Outcome;

    /// Works for about one [`Turn`], and gives the outcome if that was the last.
    fn advance(&mut self, supervisor: &dyn Supervisor) -> Option<Self::Outcome>;
    fn progress(&self) -> Progress;
    /// A view that serialises as [`Self::State`] does.
    fn state(&self) -> impl Serialize;
    fn restore(&mut self, state: Self::State);
}

/// Takes a new sampler to its end, from a kept state if there is one, or until it is stopped.
pub(crate) fn drive<S: Resumable>(
    sampler: &mut S,
    supervisor: &dyn Supervisor,
) -> Result<S::Outcome, StopCause> {
    supervisor.offer_kept(&mut |bytes| decode(bytes).map(|state| sampler.restore(state)).is_some());
    loop {
        let stop = supervisor.stop_request();
        supervisor.report(sampler.progress());
        if stop.is_some() || supervisor.is_checkpoint_due() {
            keep(sampler, supervisor);
        }
        if let Some(cause) = stop {
            return Err(cause);
        }
        if let Some(outcome) = sampler.advance(supervisor) {
            if supervisor.wants_last_state() {
                keep(sampler, supervisor);
            }
            return Ok(outcome);
        }
    }
}

fn keep(sampler: &impl Resumable, supervisor: &dyn Supervisor) {
    let cycles = sampler.progress().cycles;
    supervisor.keep(cycles, &|out| encode(&sampler.state(), out));
}

/// One worker's share of a turn, for work whose cost is not known beforehand.
pub(crate) struct Turn<'a> {
    supervisor: &'a dyn Supervisor,
    end: Option<Instant>,
}

impl<'a> Turn<'a> {
    pub fn new(supervisor: &'a dyn Supervisor) -> Self {
        let end = None;
        Self { supervisor, end }
    }

    /// Whether to take another step. Only a stop refuses the first.
    pub fn goes_on(&mut self) -> bool {
        let now = Instant::now();
        let has_time = self.end.is_none_or(|end| now < end);
        (self.end).get_or_insert_with(|| now + self.supervisor.turn_length());
        has_time && self.supervisor.stop_request().is_none()
    }
}
