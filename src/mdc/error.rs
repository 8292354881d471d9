//! Why genes cannot be scored or searched.

use crate::tree::TaxonId;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum MdcError {
    #[error("there are no genes")]
    NoGenes,
    #[error("a species tree needs at least 2 species")]
    TooFewSpecies,
    #[error("the exact search takes at most {most} species, and there are {species}")]
    TooManyForExact { species: usize, most: usize },
    /// Its place would be arbitrary.
    #[error("species number {} is in no gene tree", .0.index() + 1)]
    UnsampledSpecies(TaxonId),
    #[error("a gene tree has species number {}, which the species tree lacks", .0.index() + 1)]
    UnknownSpecies(TaxonId),
    #[error("the given tree lacks {}", .0.join(", "))]
    NotInGivenTree(Vec<String>),
    #[error("the nodes do not form one tree")]
    NotATree,
    #[error("a gene needs a tree, and weights that are finite, not negative and not all zero")]
    BadWeights,
}
