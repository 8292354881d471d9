//! From bytes to trees: finding files, grouping them into genes, and reading every dialect.

pub(crate) mod alignment;
mod binary;
mod burnin;
mod catalog;
mod columns;
mod decode;
mod detail;
mod error;
mod files;
mod format;
mod grouping;
mod labels;
mod limits;
mod lists;
mod naming;
mod newick;
mod nexus;
mod plain;
mod reader;
mod skeleton;
mod sniff;
mod species_map;
mod species_tree;
mod stated_prior;
mod stream;
mod tally;
#[cfg(test)]
mod tests;
mod translation;
mod warning;
mod words;

pub(crate) use burnin::Burnin;
pub(crate) use catalog::{Catalog, TreeId, odd_name};
pub(crate) use detail::{Detail, EdgeCounts, ROOT};
pub use error::InputErrors;
pub(crate) use error::{Cause, Fewest, InputError, Quoted};
pub(crate) use files::{FoundFile, find_files};
pub(crate) use format::Format;
pub(crate) use grouping::{Group, Grouping, group_files};
pub(crate) use lists::{read_gene_map, read_list, read_taxon_list, read_text_lines};
pub(crate) use naming::is_read_as_gene;
pub(crate) use reader::{FileSample, Reader};
pub(crate) use species_map::{Assignment, SpeciesMap};
pub(crate) use species_tree::GivenTree;
pub(crate) use translation::{Translation, find_translation, read_translation};
pub(crate) use warning::Warning;
