//! Results to text, JSON, tables and tree files. Computes nothing.

pub(crate) mod bucky;
pub(crate) mod checkpoint;
mod drawing;
mod files;
pub(crate) mod inputs;
mod json;
pub(crate) mod mdc;
mod newick;
mod nexus;
mod population;
pub(crate) mod prior;
pub(crate) mod quartets;
pub(crate) mod quartets_names;
pub(crate) mod quartets_parts;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod sample;
pub(crate) mod species;
pub(crate) mod sum;
mod text;
mod tsv;

pub(crate) use files::{
    Durability, Folder, OutputError, Replacement, SingleFile, without_unfinished_files,
};
pub(crate) use text::printable;

const VERSION: &str = env!("CARGO_PKG_VERSION");
