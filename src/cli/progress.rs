//! Progress bars, which show only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::concordance::Progress;

/// Calls `read` with a function that takes the number of files done and their total.
pub(super) fn while_reading<T>(
    quiet: bool,
    read: impl FnOnce(&(dyn Fn(usize, usize) + Sync)) -> T,
) -> T {
    let bar = bar(quiet, "Reading  [{bar:30}] {human_pos}/{human_len} files");
    read(&|done, total| advance(&bar, done as u64, total as u64))
}

pub(super) fn while_sampling<T>(
    quiet: bool,
    sample: impl FnOnce(&mut dyn FnMut(Progress)) -> T,
) -> T {
    let bar = bar(
        quiet,
        "Sampling [{bar:30}] {human_pos} cycles{msg}, {eta} left",
    );
    sample(&mut |progress| {
        advance(&bar, progress.cycles, progress.expected_cycles);
        if let Some(mcse) = progress.mcse {
            bar.set_message(format!(", error {mcse:.4}"));
        }
    })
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
fn bar(quiet: bool, template: &str) -> ProgressBar {
    if quiet {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = ProgressBar::no_length().with_style(style.progress_chars("=> "));
    bar.with_finish(ProgressFinish::AndClear)
}

fn advance(bar: &ProgressBar, done: u64, total: u64) {
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
}
