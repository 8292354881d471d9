//! The annotated trees and the concordance network, for tree viewers.

use std::io::{self, Write};

use super::clades::BranchTree;
use super::{Report, number};
use crate::concordance::{Branch, Estimate, SplitFactors};
use crate::output::{VERSION, newick, nexus};
use crate::tree::{Root, TaxonId, TaxonSet, Token};

pub(super) const BRANCH_TREE_FILE: &str = "branches.nex";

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
    let text = writer.with_tips(tree, ":1", &notes);
    nexus::write_numbered_tree(out, taxa, "primary", text)
}

fn fields(name: &str, Estimate { mean, low, high }: Estimate) -> String {
    format!("{name}_mean={mean:.6},{name}_low={low:.6},{name}_high={high:.6}")
}

/// The tree as the report draws it, with each branch's numbers in a comment. Every edge has a length
/// of 1: treeio needs lengths, and in coalescent units the branches of most interest would vanish.
pub(super) fn branches(report: &Report, tree: &BranchTree, out: &mut dyn Write) -> io::Result<()> {
    let (taxa, drawn) = (report.table().taxa(), &tree.clades.tree);
    let order = drawn.postorder();
    let token = |&node: &usize| match drawn[node].own.taxon {
        Some(taxon) => Token::leaf(taxon),
        None => Token::join(drawn.children(node).len()),
    };
    let mut writer = newick::Writer::with_numbers(taxa);
    let code = Vec::from_iter(order.iter().map(token));
    let text = writer.with_edges(&code, &mut |place, text| {
        if let Some(position) = drawn[order[place]].own.split {
            *text += &branch_note(position, tree.branch(position));
        }
        *text += ":1";
    });
    nexus::write_start(out, &origin(report), taxa.names())?;
    nexus::open_trees(out, taxa)?;
    let kind = match tree.clades.root {
        Root::Arbitrary => 'U',
        _ => 'R',
    };
    writeln!(out, "  TREE branches = [&{kind}] {text}\nEND;")
}

/// Only numbers: one word would make treeio read them all as text. ggtree has a column `branch` of
/// its own, and FigTree a `length`.
fn branch_note(position: usize, branch: &Branch) -> String {
    let ([_, first, second], own) = (branch.means(), &branch.forms[0].factors);
    let quartets = branch.quartets.as_ref().map_or(String::new(), |own| {
        let [q1, q2, q3] = own.sample.map(|share| share.mean);
        format!(
            ",q1={q1:.6},q2={q2:.6},q3={q3:.6},{},support={:.6},{}",
            fields("asymmetry", own.asymmetry.difference),
            own.support,
            fields("coalescent", own.length),
        )
    });
    format!(
        "[&branch_id={},{},{},alt1={first:.6},alt2={second:.6},remainder={:.6},\
         decisive_genes={},flagged={}{quartets}]",
        number(position),
        fields("sample", own.sample),
        fields("genome", own.genome),
        branch.remainder.sample.mean,
        branch.decisive_genes,
        u8::from(branch.is_flagged()),
    )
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
