//! One bar for the sampling of all the genes, with the time that it still needs.

use std::sync::Mutex;
use std::time::Instant;

use indicatif::{HumanCount, ProgressBar};

use super::{Meter, SETTLING_TIME, advance, bar, describe, time_left};
use crate::mcmc::{Phase, Progress, Supervisor};
use crate::output::printable;

/// About what a gene's warm-up is of its work.
const WARM_UP_SHARE: f64 = 0.2;
const UNPOISONED: &str = "no panic while the lock is held";

pub(in crate::cli) struct GenesBar {
    bar: ProgressBar,
    start: Instant,
    deadline: Option<Instant>,
    genes: usize,
    work: f64,
    done: Mutex<Done>,
}

#[derive(Clone, Copy, Default)]
struct Done {
    genes: usize,
    work: f64,
    /// The part of it that checkpoints had, which tells nothing of the speed.
    earlier: f64,
}

impl GenesBar {
    /// From each gene's work, in any unit.
    pub fn new(
        quiet: bool,
        deadline: Option<Instant>,
        work: impl ExactSizeIterator<Item = f64>,
    ) -> Self {
        Self {
            bar: bar(quiet, "Sampling [{bar:16}] {wide_msg}"),
            start: Instant::now(),
            deadline,
            genes: work.len(),
            work: work.sum(),
            done: Mutex::default(),
        }
    }

    pub fn meter<'a>(&'a self, name: &'a str, work: f64) -> GeneMeter<'a> {
        GeneMeter {
            all: self,
            name,
            work,
            counted: Mutex::default(),
        }
    }

    /// Such as "12/300 genes, about 9 min left".
    fn describe(&self, done: Done, now: Instant) -> String {
        let (spent, own) = (now - self.start, done.work - done.earlier);
        let left = (spent >= SETTLING_TIME && own > 0.0)
            .then(|| spent.as_secs_f64() * (self.work - done.work).max(0.0) / own);
        let allowed = self.deadline.map(|end| (end - now).as_secs_f64());
        let [finished, genes] = [done.genes, self.genes].map(|count| HumanCount(count as u64));
        let time = left.map(|left| format!(", {}", time_left(left, allowed)));
        format!("{finished}/{genes} genes{}", time.unwrap_or_default())
    }
}

/// One gene's use of the bar.
pub(in crate::cli) struct GeneMeter<'a> {
    all: &'a GenesBar,
    name: &'a str,
    work: f64,
    /// What the bar has of that, once the gene has reported.
    counted: Mutex<Option<f64>>,
}

impl GeneMeter<'_> {
    pub fn finish(&self) {
        self.all.done.lock().expect(UNPOISONED).genes += 1;
        self.show(1.0, "finished");
    }

    fn show(&self, share: f64, state: &str) {
        let (work, mut done) = (share * self.work, self.all.done.lock().expect(UNPOISONED));
        let before = self.counted.lock().expect(UNPOISONED).replace(work);
        done.work += work - before.unwrap_or(0.0);
        done.earlier += before.map_or(work, |_| 0.0);
        advance(&self.all.bar, done.work as u64, self.all.work as u64);
        let all = self.all.describe(*done, Instant::now());
        (self.all.bar).set_message(format!("{all}; {}: {state}", printable(self.name)));
    }
}

impl Meter for GeneMeter<'_> {}

impl Supervisor for GeneMeter<'_> {
    fn report(&self, progress: Progress) {
        let done = progress.done as f64;
        match progress.phase {
            Phase::Preparing => {
                self.show(
                    WARM_UP_SHARE * done / progress.expected as f64,
                    "warming up",
                );
            }
            Phase::Sampling => {
                let to_do = progress.expected.saturating_sub(progress.done) as f64;
                let share = progress.cycles as f64 / (progress.cycles as f64 + to_do);
                self.show(share, &describe(progress, None, None));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_time_left_weighs_the_genes_and_leaves_out_resumed_work() {
        let bar = GenesBar::new(true, None, [600.0, 300.0, 100.0].into_iter());
        let resumed = bar.meter("large", 600.0);
        resumed.report(Progress::after_warm_up(500, 100, 900, None));
        resumed.finish();
        let done = *bar.done.lock().unwrap();
        // 300 took a minute, and 400 are left.
        let words = bar.describe(done, bar.start + Duration::from_secs(60));
        assert_eq!(words, "1/3 genes, about 80 s left");
    }
}
