//! Concordance analysis in which genes help one another through their splits. docs/method.md gives
//! the model.

mod choices;
mod coalescent;
mod gene;
mod guide;
mod interchange;
mod joining;
mod lengths;
mod listed;
mod model;
mod penalties;
mod pool;
mod redraw;
mod restricted;
mod results;
mod run;
mod sampler;
mod start;
mod tally;
#[cfg(test)]
mod tests;
mod tuning;
mod whole_trees;

use self::guide::Guide;
use self::listed::ListedTrees;
use self::model::Model;
use self::restricted::RestrictedGuide;
pub(crate) use self::results::MOST_RHAT;
pub(crate) use self::sampler::SAMPLER_REVISION;
use self::sampler::Sampler;
use self::tuning::Tuning;
use super::{Marginals, Settings};
use crate::mcmc::{Supervisor, WithoutCheckpoints, drive};
use crate::posterior::GeneTable;

pub(super) fn sample(
    table: &GeneTable,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    let unkept = WithoutCheckpoints(supervisor);
    let guide = Guide::of_genes(table, &unkept);
    // A guide that was cut short serves only for a rough guess, which no later run can go on from.
    let supervisor = unkept.stop_request().map_or(supervisor, |_| &unkept);
    sample_with(table, guide, Tuning::default(), settings, supervisor)
}

fn sample_with(
    table: &GeneTable,
    guide: Guide,
    tuning: Tuning,
    settings: &Settings,
    supervisor: &dyn Supervisor,
) -> Marginals {
    let model = Model {
        table,
        evidence: &table.evidence(),
        listed: ListedTrees::of_genes(table),
        restricted: RestrictedGuide::of_genes(table, guide.topology.as_ref()),
        guide,
        tuning,
    };
    let mut sampler = Sampler::new(&model, settings);
    let stopped_by = drive(&mut sampler, supervisor).err();
    sampler.into_marginals(stopped_by)
}
