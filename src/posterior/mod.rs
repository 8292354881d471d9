//! The sparse gene × topology table.

mod assemble;
mod collect;
mod coverage;
mod details;
mod division;
mod evidence;
mod gene_trees;
mod listing;
mod opened;
mod pooling;
mod quality;
mod read;
mod row;
mod spelling;
mod split_numbering;
mod table;

pub(crate) use coverage::Coverage;
pub(crate) use evidence::{
    ByClass, CLASS_PRIOR, CLASSES, CladeDistribution, CladeId, Evidence, Fork, SupportScale,
    SupportedTree, class_chances, split_keys,
};
pub(crate) use gene_trees::{GeneTree, GeneTrees, SampledGene};
pub(crate) use listing::Listing;
pub use pooling::Pooling;
pub(crate) use pooling::{Choice, Excess, FEW_TAXA, Request};
pub(crate) use quality::ThinSamples;
pub(crate) use read::{
    Division, FileSource, GeneSource, PooledGene, Purpose, ReadOptions, Reading, TaxonChoice,
    read_genes, read_pooled,
};
pub use table::GeneTable;
pub(crate) use table::{SplitId, TopologyId};
