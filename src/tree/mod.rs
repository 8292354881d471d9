//! Taxa, splits and topologies. No I/O.

mod canonical;
mod completion;
mod counting;
mod histories;
mod induced;
mod linked;
mod measured;
mod ordered;
mod prior;
#[cfg(test)]
pub(crate) mod random;
mod rooted;
mod rooting;
mod species_tree;
#[cfg(test)]
pub(crate) mod strategies;
mod taxa;
mod taxon_set;
mod token;
mod topology;

pub(crate) use canonical::Canonicaliser;
pub(crate) use completion::Completer;
pub(crate) use counting::{ln_binary_trees, ln_share_with_split};
pub(crate) use histories::{Histories, edge_divisor};
pub(crate) use induced::InducedPrior;
pub(crate) use linked::{BinaryTree, ChildList, NodeId, Tree, Vertex};
pub(crate) use measured::{MeasuredTree, Measures};
pub(crate) use ordered::{Boundaries, OrderedTree, join_ranges, join_sorted};
#[cfg(test)]
pub(crate) use prior::ln_tree_counts;
pub(crate) use prior::{TopologyPrior, ln_add};
pub(crate) use rooted::RootedTree;
pub(crate) use rooting::{Label, Root};
pub(crate) use species_tree::SpeciesTree;
pub(crate) use taxa::{Taxa, TaxonId};
pub(crate) use taxon_set::TaxonSet;
pub(crate) use token::{Node, Token};
pub(crate) use topology::{Topology, TopologyRef, widened};
