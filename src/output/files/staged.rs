//! Files that are written beside their destination and then renamed. Until then they vanish when
//! they are dropped, and when a signal ends the process.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use flate2::CrcWriter;

use super::error::{OutputError, cannot_write};
use super::manifest::Fingerprint;

const PREFIX: &str = ".conc-partial-";

static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
/// Held so that no signal comes between the files of one result.
static PUBLISHING: Mutex<()> = Mutex::new(());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes one file's content.
pub(crate) type Content<'a> = &'a (dyn Fn(&mut dyn Write) -> io::Result<()> + Sync);

/// Writes the content of the file at this position.
pub(super) type Contents<'a> = &'a (dyn Fn(usize, &mut dyn Write) -> io::Result<()> + Sync);

/// Whether a write must outlast a power cut. Waiting for the disk can take longer than a short run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Durability {
    Cached,
    OnDisk,
}

impl Durability {
    fn settle(self, file: &File) -> io::Result<()> {
        match (self == Self::OnDisk).then(|| file.sync_all()) {
            Some(Err(error)) if !has_no_sync(&error) => Err(error),
            _ => Ok(()),
        }
    }
}

/// Whether a sync failed because the file system has none, and not because it lost the data.
/// `ErrorKind` has no name for several of these. Some systems give EBADF for a folder.
fn has_no_sync(error: &io::Error) -> bool {
    use libc::{EBADF, EINVAL, ENOSYS, ENOTSUP, ENOTTY, EOPNOTSUPP};
    let codes = [ENOTSUP, EOPNOTSUPP, ENOSYS, ENOTTY, EINVAL, EBADF];
    (error.raw_os_error()).is_some_and(|code| codes.contains(&code))
}

pub(super) struct Staged {
    hidden: PathBuf,
    /// Shows [`remove_abandoned`] that the writer lives.
    pub lock: Option<File>,
    destination: PathBuf,
    pub fingerprint: Fingerprint,
}

impl Staged {
    pub fn new(
        destination: &Path,
        content: Content,
        durability: Durability,
    ) -> Result<Self, OutputError> {
        let write = || {
            let (mut staged, file) = Self::empty(destination)?;
            let mut out = BufWriter::with_capacity(1 << 16, CrcWriter::new(&file));
            content(&mut out)?;
            staged.fingerprint = (out.into_inner()?.crc().sum(), file.metadata()?.len());
            durability.settle(&file)?;
            staged.lock = Some(file);
            Ok(staged)
        };
        write().map_err(cannot_write(destination))
    }

    /// Also the test of whether `destination` could be written.
    pub fn empty(destination: &Path) -> io::Result<(Self, File)> {
        let mut unfinished = lock(&UNFINISHED);
        // tempfile's own way of opening would make the file private, whatever the umask.
        let made = tempfile::Builder::new()
            .prefix(PREFIX)
            .make_in(folder_of(destination), |path| File::create_new(path))?;
        let (file, hidden) = made.keep()?;
        unfinished.insert(hidden.clone());
        // Where there are no locks, `remove_abandoned` gets none either.
        let _ = file.try_lock();
        let staged = Self {
            hidden,
            lock: None,
            destination: destination.into(),
            fingerprint: (0, 0),
        };
        Ok((staged, file))
    }

    fn rename(&self) -> Result<(), OutputError> {
        let mut unfinished = lock(&UNFINISHED);
        fs::rename(&self.hidden, &self.destination).map_err(cannot_write(&self.destination))?;
        unfinished.remove(&self.hidden);
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let mut unfinished = lock(&UNFINISHED);
        if unfinished.remove(&self.hidden) {
            // The error that made the file useless is the one to report.
            let _ = fs::remove_file(&self.hidden);
        }
    }
}

/// Puts `manifests` in place, removes the `earlier` files, and puts `files` in place, in order.
pub(super) fn publish(
    manifests: &[Staged],
    earlier: &[PathBuf],
    files: &[Staged],
    durability: Durability,
) -> Result<(), OutputError> {
    let publishing = lock(&PUBLISHING);
    manifests.iter().try_for_each(Staged::rename)?;
    for path in earlier {
        fs::remove_file(path).map_err(cannot_write(path))?;
    }
    files.iter().try_for_each(Staged::rename)?;
    drop(publishing);
    let all = manifests.iter().chain(files);
    for folder in BTreeSet::from_iter(all.map(|file| folder_of(&file.destination))) {
        // Not every system lets a folder be opened.
        if let Ok(opened) = File::open(folder) {
            durability.settle(&opened).map_err(cannot_write(folder))?;
        }
    }
    Ok(())
}

/// `Path` names the working folder with the empty path, which the system does not accept.
pub(super) fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|own| !own.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// Removes this process's unfinished files, and lets it make no others until `exit` returns.
pub(crate) fn without_unfinished_files(exit: impl FnOnce()) {
    let (_publishing, unfinished) = (lock(&PUBLISHING), lock(&UNFINISHED));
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
    fn a_failed_sync_is_an_error_only_if_data_may_be_lost() {
        let is_excused = |code| has_no_sync(&io::Error::from_raw_os_error(code));
        let of_shares = [libc::ENOTSUP, libc::ENOTTY, libc::EINVAL];
        assert_eq!(of_shares.map(is_excused), [true; 3]);
        let of_losses = [libc::EIO, libc::ENOSPC, libc::EROFS];
        assert_eq!(of_losses.map(is_excused), [false; 3]);
    }

    #[test]
    fn only_files_without_a_writer_are_abandoned() {
        let place = tempfile::tempdir().unwrap();
        let (live, _open) = Staged::empty(&place.path().join("new")).unwrap();
        let [dead, other] = [".conc-partial-x", "notes"].map(|name| place.path().join(name));
        fs::write(&dead, "half").unwrap();
        fs::write(&other, "mine").unwrap();
        remove_abandoned(place.path());
        assert!(live.hidden.exists() && other.exists() && !dead.exists());
    }
}
