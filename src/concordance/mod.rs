//! Bayesian concordance analysis (Ané et al. 2007).

mod analysis;
mod distribution;
mod error;
mod marginals;
mod settings;

pub use analysis::Analysis;
pub(crate) use analysis::*;
pub(crate) use distribution::CountDistribution;
pub use error::AnalysisError;
pub(crate) use marginals::*;
pub(crate) use settings::Progress;
pub use settings::Settings;
