//! Results to text, JSON, tables and tree files. Computes nothing.

pub(crate) mod bucky;
mod drawing;
mod files;
mod inputs;
mod json;
mod newick;
mod nexus;
pub(crate) mod population;
pub(crate) mod quartets;
pub(crate) mod quartets_parts;
pub(crate) mod run;
pub(crate) mod sum;
mod text;
mod tsv;

pub(crate) use files::{Folder, OutputError, Overwrite, SingleFile};
pub(crate) use text::printable;

const VERSION: &str = env!("CARGO_PKG_VERSION");
