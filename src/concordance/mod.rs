//! Bayesian concordance analysis (Ané et al. 2007).

mod analysis;
mod distribution;
mod error;
mod limits;
mod marginals;
mod primary;
mod sampler;
mod settings;
mod summary;

pub(crate) use analysis::*;
pub use analysis::{Analysis, Estimate, Split};
pub(crate) use distribution::CountDistribution;
pub use error::AnalysisError;
pub(crate) use marginals::*;
pub(crate) use settings::Progress;
pub use settings::Settings;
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
    require_full_trees(table)?;
    let marginals = if settings.alpha == 0.0 {
        limits::one_tree(table, settings)?
    } else if settings.alpha.is_infinite() {
        limits::independent(table, settings)
    } else {
        sampler::sample(table, settings, progress)
    };
    Ok(summary::summarise(table, settings, marginals))
}

fn require_full_trees(table: &GeneTable) -> Result<(), AnalysisError> {
    if !table.has_partial_trees() {
        return Ok(());
    }
    let is_partial = |&(id, _): &_| !table.is_full(id);
    let mut genes = table.genes().iter();
    match genes.find(|gene| gene.shares.iter().any(is_partial)) {
        Some(gene) => Err(AnalysisError::PartialTree {
            gene: gene.name.clone(),
        }),
        None => Ok(()),
    }
}
