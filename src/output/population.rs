//! The population tree as Newick.

use super::newick;
use crate::quartet::population::{PopulationEdge, PopulationTree};
use crate::tree::Taxa;

/// Inner edges have lengths in coalescent units. Those of the tips cannot be estimated from one
/// sequence a taxon, nor that of an edge with no quartet around it, so these have none.
pub(crate) fn newick(tree: &PopulationTree, taxa: &Taxa) -> String {
    let note = |edge: &PopulationEdge| {
        let length = edge.length().map(|length| format!(":{length:.3}"));
        length.unwrap_or_default()
    };
    let notes: Vec<String> = tree.edges.iter().map(note).collect();
    let mut writer = newick::Writer::with_names(taxa);
    writer.annotated(tree.topology.as_ref(), &notes).to_owned()
}
