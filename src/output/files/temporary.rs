//! Unfinished files, which vanish when they are dropped and when a signal ends the process.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::or_working_folder;

const PREFIX: &str = ".conc-partial-";

static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
static PUBLISHING: Mutex<()> = Mutex::new(());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A hidden file.
pub(super) struct Temporary {
    path: PathBuf,
}

impl Temporary {
    /// The file is locked for as long as it is open, which shows that its writer lives.
    pub fn new_in(folder: &Path) -> io::Result<(Self, File)> {
        let mut unfinished = lock(&UNFINISHED);
        // tempfile's own way of opening would make the file private, whatever the umask.
        let made = tempfile::Builder::new()
            .prefix(PREFIX)
            .make_in(or_working_folder(folder), |path| File::create_new(path))?;
        let (file, path) = made.keep()?;
        unfinished.insert(path.clone());
        // Where there are no locks, `remove_abandoned` gets none either.
        let _ = file.try_lock();
        Ok((Self { path }, file))
    }

    pub fn rename(self, destination: &Path) -> io::Result<()> {
        let mut unfinished = lock(&UNFINISHED);
        fs::rename(&self.path, destination)?;
        unfinished.remove(&self.path);
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut unfinished = lock(&UNFINISHED);
        if unfinished.remove(&self.path) {
            // The error that made the file useless is the one to report.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// While this is held, no signal comes between the files of one result.
pub(super) fn publishing() -> MutexGuard<'static, ()> {
    lock(&PUBLISHING)
}

/// Removes this process's unfinished files, and lets it make no others until `exit` returns.
pub(crate) fn without_unfinished_files(exit: impl FnOnce()) {
    let (_publishing, unfinished) = (publishing(), lock(&UNFINISHED));
    for path in unfinished.iter() {
        let _ = fs::remove_file(path);
    }
    exit();
}

/// Removes the unfinished files of killed processes, as far as it can.
pub(crate) fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if (entry.file_name().as_encoded_bytes()).starts_with(PREFIX.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = File::options().write(true).open(entry.path())
            && file.try_lock().is_ok()
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_files_without_a_writer_are_abandoned() {
        let place = tempfile::tempdir().unwrap();
        let (live, _open) = Temporary::new_in(place.path()).unwrap();
        let [dead, other] = [".conc-partial-x", "notes"].map(|name| place.path().join(name));
        fs::write(&dead, "half").unwrap();
        fs::write(&other, "mine").unwrap();
        remove_abandoned(place.path());
        assert!(live.path.exists() && other.exists() && !dead.exists());
    }
}
