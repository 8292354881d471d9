//! The sparse gene × topology table.

mod assemble;
mod collect;
mod coverage;
mod details;
mod division;
mod evidence;
mod facts;
mod gene_trees;
mod genome_map;
mod ids;
mod listing;
mod mismatches;
mod opened;
mod options;
mod pooling;
mod quality;
mod read;
mod row;
mod selection;
mod source;
mod species;
mod spelling;
mod split_numbering;
mod subset;
mod table;
mod tips;

pub(crate) use coverage::Coverage;
pub(crate) use evidence::{
    ByClass, CLASS_PRIOR, CLASSES, CladeDistribution, CladeId, Evidence, Fork, SupportScale,
    SupportedTree, class_chances, split_keys,
};
pub(crate) use facts::GeneGroups;
pub(crate) use gene_trees::{GeneTree, GeneTrees, SampledGene};
pub(crate) use genome_map::GenomeMap;
pub(crate) use ids::{SplitId, TopologyId};
pub(crate) use listing::Listing;
pub(crate) use mismatches::check_spellings;
pub(crate) use options::{Division, Purpose, ReadOptions, SeveralTips, TaxonChoice};
pub use pooling::Pooling;
pub(crate) use pooling::{Choice, Excess, FEW_TAXA, Request};
pub(crate) use quality::ThinSamples;
pub(crate) use read::{PooledGene, Reading, read_genes, read_pooled};
pub(crate) use source::{FileSource, GeneSource, TipChoice};
pub(crate) use subset::Subset;
pub use table::GeneTable;
