//! What an alignment's file name says.

use std::path::Path;

use crate::input::naming::{FileName, file_name};

const ENDINGS: &[&str] = &[
    "afa", "ali", "aln", "fa", "faa", "fas", "fasta", "ffn", "fna", "fsa", "fst", "loci", "mfa",
    "nex", "nexus", "nxs", "ph", "phy", "phylip",
];

fn strip_ending(name: &str) -> Option<&str> {
    let (stem, ending) = name.rsplit_once('.')?;
    let is_known = ENDINGS.contains(&ending.to_ascii_lowercase().as_str());
    (is_known && !stem.is_empty()).then_some(stem)
}

/// Whether a file is named as alignments are, compressed or not.
pub(super) fn promises_alignment(path: &Path) -> bool {
    strip_ending(&file_name(path)).is_some()
}

/// The copies of an alignment that RAxML and IQ-TREE leave beside it.
pub(super) fn is_byproduct(path: &Path) -> bool {
    let endings = [
        ".reduced",
        ".reduced.phy",
        ".uniqueseq.phy",
        ".varsites.phy",
    ];
    let name = path.to_string_lossy();
    endings.iter().any(|ending| name.ends_with(ending))
}

pub(super) fn gene_name(path: &Path) -> String {
    let stem = FileName::of(path).stem;
    let name = strip_ending(&stem).unwrap_or(&stem);
    if name.is_empty() { "gene" } else { name }.to_owned()
}
