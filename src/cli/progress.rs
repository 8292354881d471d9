//! Progress: a bar on a terminal, and a line a minute anywhere else.

mod genes;
mod log;

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

pub(super) use self::genes::GenesBar;
use self::log::Log;
use crate::mcmc::{Phase, Progress, Supervisor};

/// A speed is shown only once it has been measured for this long.
const SETTLING_TIME: Duration = Duration::from_millis(500);

/// Calls `read` with a function that takes the number of files done and their total.
pub(super) fn while_reading<T>(
    quiet: bool,
    read: impl FnOnce(&(dyn Fn(usize, usize) + Sync)) -> T,
) -> T {
    let bar = bar(quiet, "Reading  [{bar:30}] {human_pos}/{human_len} files");
    read(&|done, total| advance(&bar, done as u64, total as u64))
}

/// A supervisor that only shows progress.
pub(super) trait Meter: Supervisor {
    fn show_stopping(&self) {}
}

/// Shows a sampler's phase, the error that it has reached and the time that it still needs.
pub(super) struct SamplingBar {
    bar: ProgressBar,
    /// What follows the name of the phase.
    job: String,
    deadline: Option<Instant>,
    /// The first report of the present phase. A resumed run is not credited with earlier work.
    origin: Mutex<Option<(Instant, Progress)>>,
}

impl SamplingBar {
    /// `job` tells it from the others of one command.
    pub fn new(quiet: bool, deadline: Option<Instant>, job: Option<&str>) -> Self {
        Self {
            job: job.map_or_else(String::new, |job| format!(" {job}")),
            bar: bar(quiet, "{prefix} [{bar:16}] {wide_msg}"),
            deadline,
            origin: Mutex::default(),
        }
    }
}

impl Meter for SamplingBar {
    /// Many genes take seconds to summarise, and a second Ctrl-C meanwhile would lose the results.
    fn show_stopping(&self) {
        self.bar.set_prefix("Stopping");
        self.bar
            .set_message("saving the results; Ctrl-C now quits without them");
        self.bar.force_draw();
    }
}

impl Supervisor for SamplingBar {
    fn report(&self, progress: Progress) {
        let (mut origin, now) = (self.origin.lock().expect("no panic"), Instant::now());
        let phase = match progress.phase {
            Phase::Preparing => "Preparing",
            Phase::Sampling => "Sampling",
        };
        if (origin.take_if(|(_, first)| first.phase != progress.phase)).is_some() {
            self.bar.set_message("");
        }
        let (since, first) = *origin.get_or_insert((now, progress));
        let (spent, done) = (now - since, progress.done.saturating_sub(first.done));
        let to_do = progress.expected.saturating_sub(progress.done);
        let left = (spent >= SETTLING_TIME && done > 0)
            .then(|| spent.as_secs_f64() * to_do as f64 / done as f64);
        let allowed = self.deadline.map(|end| (end - now).as_secs_f64());
        self.bar.set_prefix(format!("{phase}{}", self.job));
        advance(&self.bar, progress.done, progress.expected);
        self.bar.set_message(describe(progress, left, allowed));
    }
}

/// `left` is the seconds that the phase needs, and `allowed` those until the time limit.
fn describe(progress: Progress, left: Option<f64>, allowed: Option<f64>) -> String {
    let is_sampling = progress.phase == Phase::Sampling;
    let cycles = is_sampling.then(|| format!("{} cycles", HumanCount(progress.done)));
    let error = progress.mcse.map(|mcse| {
        let order = if mcse > 0.0 {
            mcse.log10().floor()
        } else {
            0.0
        };
        let decimals = (1.0 - order).clamp(4.0, 8.0) as usize;
        format!("error {mcse:.decimals$}")
    });
    let time = left.map(
        |left| match is_sampling || allowed.is_some_and(|own| own < left) {
            true => time_left(left, allowed),
            false => format!("about {} until sampling", rough_time(left)),
        },
    );
    let parts: Vec<_> = [cycles, error, time].into_iter().flatten().collect();
    parts.join(", ")
}

fn time_left(left: f64, allowed: Option<f64>) -> String {
    match allowed {
        Some(allowed) if allowed < left => format!("stops in {}", rough_time(allowed)),
        _ => format!("about {} left", rough_time(left)),
    }
}

fn rough_time(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

pub(super) fn quartet_bar(quiet: bool, sets: usize) -> ProgressBar {
    let bar = bar(
        quiet,
        "Quartets [{bar:30}] {human_pos}/{human_len}, {eta} left",
    );
    bar.set_length(sets as u64);
    bar
}

/// A bar that clears itself when dropped.
pub(super) fn bar(quiet: bool, template: &str) -> ProgressBar {
    let log = || Log::of_process().target();
    bar_on(ProgressDrawTarget::stderr(), log, quiet, template)
}

/// A `terminal` that is none is hidden.
fn bar_on(
    terminal: ProgressDrawTarget,
    log: impl FnOnce() -> ProgressDrawTarget,
    quiet: bool,
    template: &str,
) -> ProgressBar {
    let (target, template) = match (quiet, terminal.is_hidden()) {
        (true, _) => return ProgressBar::hidden(),
        (false, true) => (log(), without_picture(template).unwrap_or(template.into())),
        (false, false) => (terminal, template.into()),
    };
    let style = ProgressStyle::with_template(&template).expect("the template is valid");
    let bar = ProgressBar::with_draw_target(None, target).with_style(style.progress_chars("=> "));
    bar.with_finish(ProgressFinish::AndClear)
}

fn without_picture(template: &str) -> Option<String> {
    let (phase, rest) = template.split_once("[{bar")?;
    Some(format!("{}:{}", phase.trim_end(), rest.split_once(']')?.1))
}

pub(super) fn advance(bar: &ProgressBar, done: u64, total: u64) {
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_minute_a_log_gets_the_latest_words_of_whichever_bar_there_is() {
        let (log, mut waits) = (Log::default(), Vec::new());
        let bar = |template| {
            bar_on(
                ProgressDrawTarget::hidden(),
                || log.target(),
                false,
                template,
            )
        };
        let mut lines = log.lines(|time| waits.push(time.as_secs()));
        let reading = bar("Reading  [{bar:30}] {human_pos}/{human_len} {wide_msg}");
        advance(&reading, 5, 2000);
        advance(&reading, 1200, 2000);
        reading.set_message("files");
        assert_eq!(lines.next().unwrap(), "[1 min] Reading: 1,200/2,000 files");
        drop(reading);
        assert_eq!(lines.next().unwrap(), "[2 min] Working");
        let sampling = bar("{prefix} [{bar:16}] {wide_msg}");
        sampling.set_prefix("Sampling");
        assert_eq!(lines.next().unwrap(), "[3 min] Sampling");
        drop(lines);
        assert_eq!(waits, [60; 3]);
    }

    #[test]
    fn a_quiet_command_starts_no_log() {
        let log = || panic!("a log was started");
        assert!(bar_on(ProgressDrawTarget::hidden(), log, true, "{msg}").is_hidden());
    }

    #[test]
    fn one_of_several_jobs_is_named_beside_its_phase() {
        let progress = Progress {
            phase: Phase::Preparing,
            done: 0,
            expected: 10,
            cycles: 0,
            mcse: None,
        };
        for (job, prefix) in [(None, "Preparing"), (Some("alpha 2"), "Preparing alpha 2")] {
            let bar = SamplingBar::new(true, None, job);
            bar.report(progress);
            assert_eq!(bar.bar.prefix(), prefix);
        }
    }

    #[test]
    fn the_message_has_the_error_and_the_sooner_end() {
        let progress = Progress {
            phase: Phase::Sampling,
            done: 1200,
            expected: 5000,
            cycles: 1280,
            mcse: Some(0.000_034),
        };
        let message = |allowed| describe(progress, Some(600.0), Some(allowed));
        assert_eq!(
            message(900.0),
            "1,200 cycles, error 0.000034, about 10 min left"
        );
        assert_eq!(message(4.2), "1,200 cycles, error 0.000034, stops in 5 s");
    }
}
