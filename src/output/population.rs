//! The population tree as Newick.

use super::newick::Writer;
use crate::quartet::population::{PopulationEdge, PopulationTree};

/// The length of an edge that has no estimate: a tip's, or one with no quartet around it.
pub(super) const UNKNOWN: &str = "0";

/// Every edge has a length, in coalescent units, since ape cannot use a tree in which some have none.
/// Any support values are labels.
pub(super) fn newick(tree: &PopulationTree, names: &[String]) -> String {
    let support = |edge: &PopulationEdge| Some(format!("{:.3}", edge.certainty?.support));
    write(tree, names, &format!(":{UNKNOWN}"), support)
}

/// For people: only the estimated lengths.
pub(super) fn brief(tree: &PopulationTree, names: &[String]) -> String {
    write(tree, names, "", |_| None)
}

fn write(
    tree: &PopulationTree,
    names: &[String],
    unknown: &str,
    label: fn(&PopulationEdge) -> Option<String>,
) -> String {
    let note = |edge: &PopulationEdge| match edge.length() {
        Some(length) => format!("{}:{length:.3}", label(edge).unwrap_or_default()),
        None => unknown.into(),
    };
    let notes: Vec<String> = tree.edges.iter().map(note).collect();
    let mut writer = Writer::quoting(names);
    (writer.with_tips(tree.topology.as_ref(), unknown, &notes)).to_owned()
}
