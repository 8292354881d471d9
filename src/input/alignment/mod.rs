//! Alignments of DNA or protein in FASTA, PHYLIP and NEXUS, cut into genes.
//!
//! A file is parsed into matrices, its charsets or a partition file divide each matrix into genes,
//! and then the names of genes and taxa are settled over all the files.

mod bases;
mod commands;
mod copies;
mod cutter;
mod detect;
mod division;
mod document;
mod error;
mod fasta;
mod file_names;
mod gene;
mod hints;
mod ipyrad;
mod loci;
mod matrix;
mod names;
mod nexus;
mod nexus_matrix;
mod partition_file;
mod phylip;
mod sets;
#[cfg(test)]
mod tests;
mod warning;

pub(crate) use detect::are_alignments;
pub(crate) use gene::{Alignment, Loci, Options, Ploidy};
pub(crate) use loci::read;
#[allow(unused_imports, reason = "tests and the fuzz target use them")]
pub(crate) use {bases::UNKNOWN, loci::read_bytes};
