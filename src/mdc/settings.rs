//! Which search to run, and how far each can go.

use super::MdcError;

/// The most species that the exact search takes. One more triples its worst time.
pub(crate) const EXACT_LIMIT: usize = 24;
/// The most species that it takes unasked, so that even genes that agree on nothing need seconds.
pub(crate) const EXACT_BY_DEFAULT: usize = 22;
/// The most species for which resampling repeats an exact search.
pub(crate) const EXACT_SUPPORT_LIMIT: usize = 18;

/// Which clades the species tree may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Search {
    /// Any.
    Exact,
    /// Those of the gene trees, as in the paper. If a gene tree lacks a species or has a polytomy,
    /// or these clades form no binary tree, they are widened as by `Thorough`.
    Clusters,
    /// The commonest of the gene trees, and those that moving, rerooting or regrouping subtrees of
    /// the best tree so far would make, in rounds until the score stops falling.
    Thorough,
}

impl Search {
    /// As `--search` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Clusters => "clusters",
            Self::Thorough => "thorough",
        }
    }

    /// The search to run on so many species: the one asked for, or else the best that is quick.
    pub fn choose(asked: Option<Self>, species: usize) -> Result<Self, MdcError> {
        match asked {
            Some(Self::Exact) if species > EXACT_LIMIT => Err(MdcError::TooManyForExact {
                species,
                most: EXACT_LIMIT,
            }),
            Some(search) => Ok(search),
            None if species <= EXACT_BY_DEFAULT => Ok(Self::Exact),
            None => Ok(Self::Thorough),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// `None` leaves it to [`Search::choose`].
    pub search: Option<Search>,
    /// The most optimal trees to list. One is always listed.
    pub max_trees: usize,
    /// How often to resample the genes; 0 for no support.
    pub replicates: usize,
    /// Used for resampling alone.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            search: None,
            max_trees: 100,
            replicates: 0,
            seed: 1,
        }
    }
}
