//! Files that appear whole or not at all, and never in place of someone else's.

mod folder;
mod manifest;
mod overwrite;
mod replacement;
mod set;
mod single;
mod temporary;

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use flate2::CrcWriter;

pub(crate) use folder::Folder;
use manifest::Fingerprint;
pub(crate) use overwrite::Overwrite;
pub(crate) use replacement::Replacement;
pub(crate) use set::FileSet;
pub(crate) use single::SingleFile;
use temporary::{Temporary, publishing};
pub(crate) use temporary::{remove_abandoned, without_unfinished_files};

/// Writes one file's content.
pub(crate) type Content<'a> = &'a (dyn Fn(&mut dyn Write) -> io::Result<()> + Sync);

/// Writes the content of the file at this position.
type Contents<'a> = &'a (dyn Fn(usize, &mut dyn Write) -> io::Result<()> + Sync);

/// The name and the text of a file that was made in memory.
pub(crate) type MadeFile = (&'static str, String);

/// Why results could not be saved.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OutputError {
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot check {} before replacing it: {cause}", path.display())]
    Check { path: PathBuf, cause: io::Error },
    #[error(
        "{} is in the way: conc did not write it, or it has been changed since; \
         move it, or choose another place with -o",
        .0.display()
    )]
    Foreign(PathBuf),
    #[error("{} is an input too; choose another place with -o", .0.display())]
    IsInput(PathBuf),
    #[error("{} is not a folder; -o names the folder for the results", .0.display())]
    NotAFolder(PathBuf),
    #[error("{} is a folder; -o names the file to write", .0.display())]
    NotAFile(PathBuf),
}

fn cannot_write(path: &Path) -> impl Fn(io::Error) -> OutputError {
    |cause| OutputError::Write {
        path: path.into(),
        cause,
    }
}

fn cannot_check(path: &Path) -> impl Fn(io::Error) -> OutputError {
    |cause| OutputError::Check {
        path: path.into(),
        cause,
    }
}

/// Opens what a new file would replace, if anything. conc writes only plain files, so a link, a
/// folder or a device is someone else's.
fn open_existing(path: &Path) -> Result<Option<File>, OutputError> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_file() => File::open(path).map(Some).map_err(cannot_check(path)),
        Ok(_) => Err(OutputError::Foreign(path.into())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(cannot_check(path)(error)),
    }
}

/// A device or a pipe, which must be written to and not renamed over.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn write_stream(path: &Path, content: Content) -> Result<(), OutputError> {
    let write = || {
        let mut out = BufWriter::new(File::create(path)?);
        content(&mut out).and_then(|()| out.flush())
    };
    write().map_err(cannot_write(path))
}

/// `Path` names the working folder with the empty path, which the system does not accept.
fn or_working_folder(path: &Path) -> &Path {
    if path.as_os_str().is_empty() {
        Path::new(".")
    } else {
        path
    }
}

/// Whether a write must outlast a power cut. Waiting for the disk can take longer than a short run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Durability {
    Cached,
    OnDisk,
}

impl Durability {
    fn settle(self, file: &File) -> io::Result<()> {
        match (self == Self::OnDisk).then(|| file.sync_all()) {
            // Not every file system can do it.
            Some(Err(error))
                if !matches!(
                    error.kind(),
                    ErrorKind::InvalidInput | ErrorKind::Unsupported
                ) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    /// Makes the renames in a folder last, on systems that let a folder be opened.
    fn settle_folder(self, folder: &Path) -> Result<(), OutputError> {
        let opened = File::open(or_working_folder(folder));
        (opened.map_or(Ok(()), |opened| self.settle(&opened))).map_err(cannot_write(folder))
    }
}

/// A finished file that waits beside its destination, and vanishes unless it is published.
struct Staged {
    temporary: Temporary,
    lock: Option<File>,
    destination: PathBuf,
    fingerprint: Fingerprint,
}

impl Staged {
    fn new(
        destination: PathBuf,
        content: Content,
        durability: Durability,
    ) -> Result<Self, OutputError> {
        let write = || {
            let (temporary, file) =
                Temporary::new_in(destination.parent().unwrap_or(&destination))?;
            let mut out = BufWriter::with_capacity(1 << 16, CrcWriter::new(file));
            content(&mut out)?;
            let written = out.into_inner()?;
            let fingerprint = Fingerprint::of_written(&written)?;
            let file = written.into_inner();
            durability.settle(&file)?;
            Ok((temporary, file, fingerprint))
        };
        let (temporary, file, fingerprint) = write().map_err(cannot_write(&destination))?;
        Ok(Self {
            temporary,
            lock: Some(file),
            destination,
            fingerprint,
        })
    }

    fn publish(self) -> Result<(), OutputError> {
        let renamed = self.temporary.rename(&self.destination);
        renamed.map_err(cannot_write(&self.destination))
    }
}
