//! Files that appear whole or not at all, and never in place of someone else's.
//!
//! There are two policies. A [`FileSet`] is replaced as one, and a manifest says which files are
//! conc's. A [`SingleFile`] stands among the user's own, and is known by how it starts.

mod error;
mod manifest;
mod set;
mod single;
mod staged;

pub(crate) use error::OutputError;
pub(crate) use manifest::copy_and_sum;
pub(crate) use set::{FileSet, Folder, MadeFile, Replacement};
pub(crate) use single::SingleFile;
pub(crate) use staged::{Content, Durability, remove_abandoned, without_unfinished_files};
