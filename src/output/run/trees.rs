//! The primary tree and the concordance network, for tree viewers.

use std::io::{self, Write};

use super::Report;
use crate::concordance::{Estimate, SplitFactors};
use crate::output::{VERSION, newick, nexus};
use crate::tree::{TaxonId, TaxonSet};

/// Each edge has its sample-wide mean factor where support values go.
pub(super) fn newick(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let label = |edge: &SplitFactors| format!("{:.3}", edge.factors.sample.mean);
    let labels: Vec<String> = report.edges().into_iter().map(label).collect();
    let mut writer = newick::Writer::with_names(report.table().taxa());
    let tree = report.analysis.primary_tree.as_ref();
    writeln!(out, "{}", writer.annotated(tree, &labels))
}

/// Each edge has both factors and their intervals, in a comment of the kind that BEAST writes.
/// treeio finds those by the lengths, so each edge is as long as its weight in the network.
pub(super) fn nexus(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let fields = |name: &str, Estimate { mean, low, high }| {
        format!("{name}_mean={mean:.6},{name}_low={low:.6},{name}_high={high:.6}")
    };
    let note = |edge: &SplitFactors| {
        format!(
            "[&{},{},informative_genes={}]:{:.6}",
            fields("sample", edge.factors.sample),
            fields("genome", edge.factors.genome),
            edge.informative_genes,
            edge.factors.sample.mean
        )
    };
    let notes: Vec<String> = report.edges().into_iter().map(note).collect();
    let (taxa, tree) = (report.table().taxa(), report.analysis.primary_tree.as_ref());
    let mut writer = newick::Writer::with_numbers(taxa);
    nexus::write_start(out, &origin(report), taxa.names())?;
    nexus::write_numbered_tree(out, taxa, "primary", writer.with_tips(tree, ":1", &notes))
}

/// The reported splits, weighted by their sample-wide mean factors.
pub(super) fn network(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let taxa = report.table().taxa();
    // Every gene has each taxon's own edge; without those, sister taxa are drawn as one point.
    let alone = |taxon| TaxonSet::from_iter([TaxonId::new(taxon)]);
    let leaves: Vec<TaxonSet> = (0..taxa.len()).map(alone).collect();
    let splits = report.analysis.splits.iter();
    let rows: Vec<(&TaxonSet, f64)> = splits
        .map(|split| (&split.side, split.factors.sample.mean))
        .chain(leaves.iter().map(|leaf| (leaf, 1.0)))
        .collect();
    // phangorn takes a name with a space for two, even in quotes, and so shifts all later names.
    nexus::write_start(out, &origin(report), &newick::underscored(taxa))?;
    nexus::write_splits(out, taxa, &rows)
}

fn origin(report: &Report) -> String {
    format!("conc {VERSION}, {}", report.label())
}
