//! Pooling by whole trees (Ané et al. 2007): Markov chain Monte Carlo over gene-to-tree maps, for an
//! alpha between its two limits. [`chains::Chains::cycle`] has the mix of moves, and `docs/sampling.md`
//! states each.

mod alpha;
mod chains;
mod estimates;
mod gene_tally;
mod histogram;
mod ladder;
mod likelihoods;
mod map;
mod prior;
mod problem;
mod product;
mod run;
mod sampler;
mod seeds;
mod single_gene;
mod split_merge;
mod start;
mod tally;
#[cfg(test)]
mod tests;
mod tuning;
mod weights;

use self::problem::Problem;
pub(crate) use self::sampler::SAMPLER_REVISION;
use self::sampler::Sampler;
use super::marginals::Marginals;
use super::settings::Settings;
use crate::mcmc::{Supervisor, drive};
use crate::posterior::GeneTable;

/// `table` must have only full trees.
pub(super) fn sample(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    let problem = Problem::new(table, settings);
    let mut sampler = Sampler::new(&problem);
    let stopped_by = drive(&mut sampler, supervisor).err();
    sampler.into_marginals(stopped_by)
}
