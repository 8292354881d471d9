//! The blocks of a NEXUS file.

use std::io::{self, Write};

use super::newick::Quoting;
use crate::tree::{Taxa, TaxonSet};

/// The first line, a comment (which must have no brackets) and the taxa block.
pub(super) fn write_start(out: &mut dyn Write, comment: &str, names: &[String]) -> io::Result<()> {
    writeln!(out, "#NEXUS\n[{comment}]\n\nBEGIN TAXA;")?;
    writeln!(out, "  DIMENSIONS NTAX={};\n  TAXLABELS", names.len())?;
    for name in names {
        writeln!(out, "    {}", Quoting::Nexus.apply(name))?;
    }
    writeln!(out, "  ;\nEND;")
}

/// A trees block with one unrooted tree, whose taxa are numbered from 1.
pub(super) fn write_numbered_tree(
    out: &mut dyn Write,
    taxa: &Taxa,
    name: &str,
    tree: &str,
) -> io::Result<()> {
    open_trees(out, taxa)?;
    writeln!(out, "  TREE {name} = [&U] {tree}\nEND;")
}

/// The start of a trees block, which numbers the taxa from 1.
pub(super) fn open_trees(out: &mut dyn Write, taxa: &Taxa) -> io::Result<()> {
    writeln!(out, "\nBEGIN TREES;\n  TRANSLATE")?;
    for (number, taxon) in (1..).zip(taxa.names()) {
        let comma = if number < taxa.len() { "," } else { "" };
        writeln!(out, "    {number} {}{comma}", Quoting::Nexus.apply(taxon))?;
    }
    writeln!(out, "  ;")
}

/// SplitsTree's splits block: each row is a weight and the numbers of the taxa on one side.
/// phangorn needs the tab between them.
pub(super) fn write_splits(
    out: &mut dyn Write,
    taxa: &Taxa,
    splits: &[(&TaxonSet, f64)],
) -> io::Result<()> {
    writeln!(out, "\nBEGIN SPLITS;")?;
    let (taxa, rows) = (taxa.len(), splits.len());
    writeln!(out, "  DIMENSIONS NTAX={taxa} NSPLITS={rows};")?;
    writeln!(
        out,
        "  FORMAT LABELS=NO WEIGHTS=YES CONFIDENCES=NO;\n  MATRIX"
    )?;
    for (side, weight) in splits {
        let numbers = Vec::from_iter(side.iter().map(|taxon| (taxon.index() + 1).to_string()));
        writeln!(out, "    {weight:.6}\t{},", numbers.join(" "))?;
    }
    writeln!(out, "  ;\nEND;")
}
