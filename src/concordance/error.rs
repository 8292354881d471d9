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
    /// Genes are to be pooled by whole trees, but too many full trees display their partial ones.
    #[error(
        "over {most} full trees fit those with missing taxa or polytomies, which is too many to \
         pool by whole trees; pool by splits (conc run --pooling splits), keep fewer taxa \
         (--taxa), or take them four at a time (conc quartets)"
    )]
    TooManyTrees {
        /// The limit that they pass.
        most: usize,
    },
}
