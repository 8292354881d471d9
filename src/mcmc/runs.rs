//! Independent runs that keep their samples, and go side by side from one check to the next.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::schedule::{Lengths, Schedule};
use super::stop::Verdict;
use super::supervisor::{Progress, Supervisor, Turn};

pub(crate) const DEFAULT_RUNS: usize = 4;
/// For the Monte Carlo error of a probability.
pub(crate) const DEFAULT_MCSE: f64 = 0.01;

pub(crate) trait Run: Send {
    /// The warm-up included.
    fn cycles(&self) -> u64;
    /// Drops the samples that the schedule no longer keeps.
    fn thin(&mut self, schedule: &Schedule);
}

/// The whole state of such a sampler.
#[derive(Serialize, Deserialize)]
pub(crate) struct Runs<R> {
    pub runs: Vec<R>,
    pub schedule: Schedule,
}

impl<R: Run> Runs<R> {
    pub fn new(count: usize, schedule: Schedule, start: impl Fn(usize) -> R + Send + Sync) -> Self {
        let runs = (0..count).into_par_iter().map(start).collect();
        Self { runs, schedule }
    }

    /// Gives each run a turn of cycles, and says whether all have come to the next check.
    /// A workspace lasts for one turn.
    pub fn advance<Workspace: Default>(
        &mut self,
        supervisor: &dyn Supervisor,
        cycle: impl Fn(&mut R, &Schedule, &mut Workspace) + Sync,
    ) -> bool {
        let end = self.schedule.end();
        self.runs.par_iter_mut().for_each(|run| {
            let (mut turn, mut space) = (Turn::new(supervisor), Workspace::default());
            while run.cycles() < end && turn.goes_on() {
                cycle(run, &self.schedule, &mut space);
            }
        });
        self.runs.iter().all(|run| run.cycles() >= end)
    }

    /// After a check that did not end the runs. See [`Schedule::extend`].
    pub fn extend(&mut self, lengths: &Lengths, verdict: &Verdict, mcse: f64, thins: bool) {
        self.schedule.extend(lengths, verdict, mcse, thins);
        (self.runs.iter_mut()).for_each(|run| run.thin(&self.schedule));
    }

    pub fn progress(&self) -> Progress {
        self.schedule.progress(self.runs.iter().map(R::cycles))
    }
}
