//! The population tree: the tree that quartet factors best support, with lengths in coalescent
//! units (Larget et al. 2010).

mod interchanges;
mod posterior;
mod search;
mod shape;
#[cfg(test)]
mod tests;
mod tree;
mod weighted_trees;

pub(crate) use self::shape::partitions_of;
pub(crate) use self::tree::{
    Certainty, LONGEST_EDGE, PopulationEdge, PopulationTree, QuartetFactors, coalescent_length,
};
