//! Many short chains, which share the threads for a turn.

use std::sync::Mutex;

use crate::mcmc::{Phase, Progress, Supervisor, Turn, start_in_order};

/// Calls `step` on each job in order until it gives false, for as long as the turn lasts.
pub(super) fn work<Job: Send>(
    jobs: Vec<Job>,
    supervisor: &dyn Supervisor,
    step: impl Fn(&mut Job) -> bool + Sync,
) {
    let turn = Mutex::new(Turn::new(supervisor));
    let goes_on = || {
        turn.lock()
            .expect("no thread panics with the lock")
            .goes_on()
    };
    start_in_order(jobs, |mut job| while goes_on() && step(&mut job) {});
}

/// From each job's cycles so far and in all.
pub(super) fn progress(jobs: impl Iterator<Item = (u64, u64)>) -> Progress {
    let (done, expected) = jobs.fold((0, 0), |all, own| (all.0 + own.0, all.1 + own.1));
    Progress {
        phase: Phase::Sampling,
        done,
        expected,
        cycles: done,
        mcse: None,
    }
}
