//! The flags for time limits and checkpoints.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::Result;
use clap::Args;

use crate::cli::{duration, streams};
use crate::output::checkpoint::CheckpointFile;
use crate::output::{Durability, without_unfinished_files};

/// A shorter run is done again sooner than it is worth waiting for the disk.
pub(super) const WORTH_SYNCING: Duration = Duration::from_secs(1);

pub(in crate::cli) fn durability(start: Instant) -> Durability {
    match start.elapsed() > WORTH_SYNCING {
        true => Durability::OnDisk,
        false => Durability::Cached,
    }
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Long runs")]
pub(in crate::cli) struct Limits {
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
    pub(super) fn is_one_of_a_queue(self) -> bool {
        self.resume && self.max_time.is_some()
    }
}
