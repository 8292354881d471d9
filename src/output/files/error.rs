//! What can stand in the way of a result.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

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

pub(super) fn cannot_write(path: &Path) -> impl Fn(io::Error) -> OutputError {
    |cause| OutputError::Write {
        path: path.into(),
        cause,
    }
}

pub(super) fn cannot_check(path: &Path) -> impl Fn(io::Error) -> OutputError {
    |cause| OutputError::Check {
        path: path.into(),
        cause,
    }
}

/// Opens what a new file would replace, if anything. conc writes only plain files, so a link, a
/// folder or a device is someone else's.
pub(super) fn open_existing(path: &Path) -> Result<Option<File>, OutputError> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_file() => File::open(path).map(Some).map_err(cannot_check(path)),
        Ok(_) => Err(OutputError::Foreign(path.into())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(cannot_check(path)(error)),
    }
}
