//! Bayesian concordance analysis (Ané et al. 2007).

mod alpha;
mod analysis;
mod by_splits;
mod cluster_map;
mod clusters;
mod densities;
mod distribution;
mod draws;
mod error;
mod expectations;
mod four_taxa;
mod gene_support;
mod limits;
mod marginals;
mod pair_order;
mod population;
mod primary;
mod sampler;
mod sensitivity;
mod settings;
mod sharing;
mod summary;
#[cfg(test)]
mod test_genes;

pub(crate) use alpha::{AlphaPosterior, AlphaRange};
pub(crate) use analysis::*;
pub use analysis::{Analysis, Estimate, Split};
pub(crate) use by_splits::GeneSplits;
pub(crate) use cluster_map::ClusterMap;
pub(crate) use clusters::Clusters;
pub(crate) use densities::{Bin, FactorDensities};
pub(crate) use distribution::CountDistribution;
pub(crate) use draws::{Draw, independent_maps};
pub use error::AnalysisError;
pub(crate) use expectations::Expectations;
pub(crate) use four_taxa::analyse_four_taxa;
pub(crate) use gene_support::{GeneSupport, Support};
pub(crate) use marginals::*;
pub(crate) use sensitivity::Sensitivity;
pub use settings::Settings;
pub(crate) use settings::Trace;
pub(crate) use summary::DENSE_GENES;

use crate::mcmc::{Supervisor, Unattended, WithoutCheckpoints};
use crate::posterior::{GeneTable, Pooling};

pub(crate) fn sampler_revision(pooling: Pooling) -> u32 {
    match pooling {
        Pooling::Trees => sampler::SAMPLER_REVISION,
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
/// When a setting is out of range, or alpha is 0 and no topology is common to all genes.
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
    // The limits are computed directly only where the topologies can be listed.
    let marginals = if choice.pooling() == Pooling::Splits {
        by_splits::sample(table, settings, supervisor)
    } else if settings.is_alpha_sampled {
        sample_with_alpha(table, settings, supervisor)
    } else if table.has_partial_trees() && settings.alpha == 0.0 {
        sample_one_tree(table, settings, supervisor)?
    } else if table.has_partial_trees() {
        sampler::sample(table, settings, supervisor)
    } else if settings.alpha == 0.0 {
        limits::one_tree(table, settings)?
    } else if settings.alpha.is_infinite() {
        limits::independent(table, settings, supervisor)
    } else {
        sampler::sample(table, settings, supervisor)
    };
    Ok(summary::summarise(table, settings, choice, marginals))
}

/// A short trial first, since the survey finds the right modes only near the right alpha.
fn sample_with_alpha(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    const TRIAL_CYCLES: u64 = 64;
    let trial = Settings {
        runs: Some(1),
        cycles: Some(TRIAL_CYCLES),
        ..settings.clone()
    };
    let tried = try_out(table, &trial, supervisor);
    match (&tried.alpha, tried.diagnostics.stopped_by) {
        (Some(posterior), None) => {
            let centred = Settings {
                alpha: posterior.quantile(0.5),
                ..settings.clone()
            };
            sampler::sample(table, &centred, supervisor)
        }
        _ => tried,
    }
}

/// Alpha 0 with partial trees. A short trial first, so that hopeless data is refused at once.
fn sample_one_tree(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Result<Marginals, AnalysisError> {
    let trial = Settings {
        cycles: Some(1),
        ..settings.clone()
    };
    let tried = try_out(table, &trial, supervisor);
    let fewest_trees = tried.distinct_trees.distribution.quantile(0.0);
    if tried.diagnostics.stopped_by.is_some() {
        Ok(tried)
    } else if fewest_trees > 1 {
        Err(AnalysisError::NoCommonTree { fewest_trees })
    } else {
        Ok(sampler::sample(table, settings, supervisor))
    }
}

/// The numbers of a stopped trial are not a sample of the analysis.
fn try_out(table: &GeneTable, trial: &Settings, supervisor: &dyn Supervisor) -> Marginals {
    let mut tried = sampler::sample(table, trial, &WithoutCheckpoints(supervisor));
    tried.diagnostics.mark_as_no_sample();
    tried
}
