//! Progress for a standard error that is no terminal. The bars are drawn in memory, and a thread
//! prints the latest drawing, so that lines come even while a bar stands still or there is none.

use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;
use std::{io, mem, thread};

use indicatif::{ProgressDrawTarget, TermLike};

use crate::cli::streams;

const MINUTE: Duration = Duration::from_secs(60);
/// As on a terminal.
const DRAWS_A_SECOND: u8 = 20;
const UNPOISONED: &str = "no panic while the lock is held";

#[derive(Clone, Debug, Default)]
pub(super) struct Log(Arc<Mutex<Drawings>>);

#[derive(Debug, Default)]
struct Drawings {
    begun: String,
    latest: String,
}

impl Log {
    /// Its lines start a minute after the first call, and end with the process.
    pub fn of_process() -> &'static Self {
        static LOG: LazyLock<Log> = LazyLock::new(|| {
            // The work can do without them.
            let _ = thread::Builder::new()
                .spawn(|| (LOG.lines(thread::sleep)).for_each(|line| streams::tell("", &line)));
            Log::default()
        });
        &LOG
    }

    pub fn target(&self) -> ProgressDrawTarget {
        ProgressDrawTarget::term_like_with_hz(Box::new(self.clone()), DRAWS_A_SECOND)
    }

    /// Each comes after a `wait`.
    pub fn lines(&self, mut wait: impl FnMut(Duration)) -> impl Iterator<Item = String> {
        (1..).map(move |minutes| {
            wait(MINUTE);
            self.line(minutes)
        })
    }

    fn line(&self, minutes: u64) -> String {
        let drawings = self.0.lock().expect(UNPOISONED);
        let words = Vec::from_iter(drawings.latest.split_whitespace()).join(" ");
        match words.trim_matches([':', ' ']) {
            "" => format!("[{minutes} min] Working"),
            state => format!("[{minutes} min] {state}"),
        }
    }
}

impl TermLike for Log {
    fn width(&self) -> u16 {
        200
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        self.0.lock().expect(UNPOISONED).begun.push_str(text);
        Ok(())
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(&format!("{text}\n"))
    }

    /// Ends each drawing, also the empty one of a bar that is cleared.
    fn flush(&self) -> io::Result<()> {
        let mut drawings = self.0.lock().expect(UNPOISONED);
        drawings.latest = mem::take(&mut drawings.begun);
        Ok(())
    }

    fn clear_line(&self) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_up(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_down(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_right(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_left(&self, _: usize) -> io::Result<()> {
        Ok(())
    }
}
