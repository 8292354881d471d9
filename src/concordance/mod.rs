//! Bayesian concordance analysis (Ané et al. 2007).

mod alpha;
mod analysis;
mod branches;
mod by_splits;
mod by_trees;
mod checks;
mod cluster_map;
mod clusters;
mod densities;
mod draws;
mod error;
mod expectations;
mod four_taxa;
mod gene_support;
mod groups;
mod limits;
mod linkage;
mod marginals;
mod notable;
mod pair_order;
mod posterior_trees;
mod primary;
mod sensitivity;
mod settings;
mod sharing;
mod summary;
#[cfg(test)]
mod test_genes;
mod track;

pub(crate) use alpha::{AlphaPosterior, AlphaRange};
pub(crate) use analysis::*;
pub use analysis::{Analysis, Estimate, Split};
pub(crate) use branches::{Branch, Branches, Edges, FAMILY_ERROR, Form};
pub(crate) use cluster_map::ClusterMap;
pub(crate) use clusters::Clusters;
pub(crate) use densities::{Bin, FactorDensities};
pub(crate) use draws::{Draw, independent_maps};
pub use error::AnalysisError;
pub(crate) use expectations::Expectations;
pub(crate) use four_taxa::analyse_four_taxa;
pub(crate) use gene_support::{GeneSupport, Support};
pub(crate) use groups::{Difference, Group, Groups};
pub(crate) use marginals::*;
pub(crate) use notable::{Contrast, Scope};
pub(crate) use sensitivity::Sensitivity;
pub use settings::Settings;
pub(crate) use settings::Trace;
pub(crate) use summary::DENSE_GENES;
pub(crate) use track::Track;

use crate::mcmc::{Supervisor, Unattended};
use crate::posterior::{Excess, GeneTable, Listing, Pooling};

pub(crate) fn sampler_revision(pooling: Pooling) -> u32 {
    match pooling {
        Pooling::Trees => by_trees::SAMPLER_REVISION,
        Pooling::Splits => by_splits::SAMPLER_REVISION,
    }
}

/// Above this R-hat, runs disagree.
pub(crate) fn most_rhat(pooling: Pooling) -> f64 {
    match pooling {
        Pooling::Trees => crate::mcmc::MOST_RHAT,
        Pooling::Splits => by_splits::MOST_RHAT,
    }
}

/// Runs a Bayesian concordance analysis of the genes in `table`.
///
/// # Errors
/// When a setting is out of range, alpha is 0 and no topology is common to all genes, or pooling by
/// whole trees is asked for and too many full trees display the partial ones.
pub fn analyse(table: &GeneTable, settings: &Settings) -> Result<Analysis, AnalysisError> {
    analyse_supervised(table, settings, &Unattended)
}

pub(crate) fn analyse_supervised(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Result<Analysis, AnalysisError> {
    settings.validate(table.gene_count())?;
    let choice = table.choose_pooling(settings.request());
    if choice.pooling() == Pooling::Splits {
        let marginals = by_splits::sample(table, settings, supervisor);
        return Ok(summary::summarise(
            table, table, settings, choice, marginals,
        ));
    }
    if let Some(Excess(most)) = table.listing_excess() {
        return Err(AnalysisError::TooManyTrees { most });
    }
    let listing = table.has_partial_trees().then(|| Listing::new(table));
    let full = listing.as_ref().map_or(table, |listing| &listing.table);
    let mut marginals = match settings.alpha {
        0.0 => limits::one_tree(full, settings)?,
        f64::INFINITY => limits::independent(full, settings, supervisor),
        _ => by_trees::sample(full, settings, supervisor),
    };
    if let Some(listing) = &listing {
        marginals.gene_posteriors = listing.to_sampled(table, &marginals.gene_posteriors);
        marginals.trees.take_taxa_from(table);
    }
    Ok(summary::summarise(table, full, settings, choice, marginals))
}
