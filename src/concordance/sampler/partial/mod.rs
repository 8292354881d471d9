//! Sampled trees that lack taxa or have polytomies.
//!
//! Such a tree is a constraint: its share is spread evenly over the K full binary trees that display
//! it (Ané et al. 2007, "Missing Data"). There are far too many of those to list. Each run lists only
//! full trees that several genes could share, and its chains meet the others one at a time.

mod bridges;
mod common_trees;
mod compatibility;
mod completion_index;
mod completions;
mod constraints;
mod display;
mod enlist;
mod full_trees;
mod sieve;

pub(super) use bridges::bridges;
pub(super) use common_trees::Genes;
pub(super) use constraints::Constraints;
pub(super) use display::Forks;
pub(super) use enlist::Enlister;
pub(super) use full_trees::{FullTrees, KnownTrees};
