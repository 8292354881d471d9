//! Why an analysis can be refused.

/// The settings do not suit the model or these genes.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AnalysisError {
    /// A setting is outside its range.
    #[error("{name} must be {expected}, not {value}")]
    Setting {
        /// The field of [`Settings`](crate::Settings).
        name: &'static str,
        /// The values allowed.
        expected: String,
        /// The value given.
        value: String,
    },
    /// Alpha is 0, but no topology is in every gene's sample.
    #[error(
        "alpha 0 puts all genes on one tree, but no topology is common to all genes \
         (none is left once gene {gene} is included); use an alpha above 0"
    )]
    NoCommonTopology {
        /// The first gene that shares no topology with all those before it.
        gene: String,
    },
    /// Alpha is 0, trees lack taxa or have polytomies, and no full tree was found that fits all genes.
    #[error(
        "alpha 0 puts all genes on one tree, but no topology common to all genes was found \
         (they seem to need {fewest_trees} trees); use an alpha above 0"
    )]
    NoCommonTree {
        /// The smallest number of trees found to fit them.
        fewest_trees: usize,
    },
}
