//! Bayesian concordance analysis (Ané et al. 2007).

mod analysis;
mod distribution;
mod draws;
mod error;
mod four_taxa;
mod limits;
mod marginals;
mod primary;
mod sampler;
mod settings;
mod summary;

pub(crate) use analysis::*;
pub use analysis::{Analysis, Estimate, Split};
pub(crate) use distribution::CountDistribution;
pub(crate) use draws::{Draw, independent_maps};
pub use error::AnalysisError;
pub(crate) use four_taxa::analyse_four_taxa;
pub(crate) use marginals::*;
pub use settings::Settings;
pub(crate) use settings::{Progress, Trace};
pub(crate) use summary::DENSE_GENES;

use crate::posterior::GeneTable;

/// Runs a Bayesian concordance analysis of the genes in `table`.
///
/// # Errors
/// When a setting is out of range, or alpha is 0 and no topology is common to all genes.
pub fn analyse(table: &GeneTable, settings: &Settings) -> Result<Analysis, AnalysisError> {
    analyse_with_progress(table, settings, &mut |_| {})
}

pub(crate) fn analyse_with_progress(
    table: &GeneTable,
    settings: &Settings,
    progress: &mut dyn FnMut(Progress),
) -> Result<Analysis, AnalysisError> {
    settings.validate(table.gene_count())?;
    // The limits are computed directly only where the topologies can be listed.
    let marginals = if table.has_partial_trees() && settings.alpha == 0.0 {
        sample_one_tree(table, settings, progress)?
    } else if table.has_partial_trees() {
        sampler::sample(table, settings, progress)
    } else if settings.alpha == 0.0 {
        limits::one_tree(table, settings)?
    } else if settings.alpha.is_infinite() {
        limits::independent(table, settings)
    } else {
        sampler::sample(table, settings, progress)
    };
    Ok(summary::summarise(table, settings, marginals))
}

/// Alpha 0 with partial trees. A short trial first, so that hopeless data is refused at once.
fn sample_one_tree(
    table: &GeneTable,
    settings: &Settings,
    progress: &mut dyn FnMut(Progress),
) -> Result<Marginals, AnalysisError> {
    let trial = Settings {
        cycles: Some(1),
        ..settings.clone()
    };
    let fewest = |marginals: &Marginals| marginals.distinct_trees.distribution.quantile(0.0);
    let fewest_trees = fewest(&sampler::sample(table, &trial, progress));
    if fewest_trees > 1 {
        return Err(AnalysisError::NoCommonTree { fewest_trees });
    }
    Ok(sampler::sample(table, settings, progress))
}
