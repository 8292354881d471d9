//! Which sampler suits a table, and how it is set up.

use super::RUNS;
use super::conference::DISTANT_SHAKES;
use crate::concordance::sampler::ensemble::LEAST_LIKELIHOOD;
use crate::concordance::sampler::run::Plan;
use crate::concordance::sampler::survey::{Start, needs_gleaning};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::concordance::{DENSE_GENES, Settings};
use crate::mcmc::stream;
use crate::posterior::GeneTable;
use crate::tree::ln_binary_trees;

/// A table with fewer entries than this costs so little that it gets a longer survey, and heated
/// chains as a second way to any mode that the survey misses.
const SMALL_TABLE: usize = 1000;
const SMALL_TABLE_CHAINS: usize = 4;
/// With more entries than this, a run's own gleaning is cut short before that of all runs would be.
const LARGE_TABLE: usize = 25_000;
const FIRST_SHAKES: usize = 32;
/// With fewer clusters than this, single-gene updates do most of the mixing, and a round of
/// whole-cluster moves comes only every [`LONG_ROUND`] cycles.
const MANY_CLUSTERS: usize = 12;
const LONG_ROUND: u64 = 8;
/// With a larger α / T, clusters come and go so freely that an ensemble would mostly hold empty ones.
const MOST_ENSEMBLE_MASS: f64 = 2e-4;
/// With more taxa, genes with partial trees mostly stand alone. The time then goes into drawing
/// their trees, which replicas cannot speed up.
const MOST_PARTIAL_TAXA: usize = 32;
/// The maps kept for the gene pairs: at most this many, and this many gene entries in all.
const MOST_MAPS: usize = 4096;
const MOST_MAP_ENTRIES: usize = 1 << 22;

pub fn catalogue_and_plan<'a>(table: &'a GeneTable, settings: &Settings) -> (Catalogue<'a>, Plan) {
    let (prior, genes) = (
        Prior::new(settings.alpha, table.taxa().len()),
        table.gene_count(),
    );
    let is_small = table_size(table) < SMALL_TABLE;
    let mut may_have_ensemble = !is_small && allows_ensemble(table, &prior, settings);
    let mut catalogue = match may_have_ensemble && !table.has_partial_trees() {
        true => Catalogue::merging_private(table),
        false => Catalogue::new(table, &prior),
    };
    if let Some(trees) = catalogue.full_trees() {
        may_have_ensemble &= trees.constraints.least_likelihood() >= LEAST_LIKELIHOOD
            && table.taxa().len() <= MOST_PARTIAL_TAXA
            && settings.alpha > 0.0;
    }
    let fewest_clusters = || {
        Start::Merged
            .map(&catalogue, &mut stream(0, 0))
            .clusters()
            .len()
    };
    let has_few_clusters = !table.has_partial_trees() && fewest_clusters() < MANY_CLUSTERS;
    if may_have_ensemble && has_few_clusters {
        catalogue = Catalogue::new(table, &prior);
    }
    let most_maps = (MOST_MAP_ENTRIES / genes).clamp(128, MOST_MAPS);
    let is_heated = is_small && prior.has_barriers();
    let plan = Plan {
        prior,
        ln_trees: (settings.is_alpha_sampled).then(|| ln_binary_trees(table.taxa().len())),
        chains: (settings.chains).unwrap_or(if is_heated { SMALL_TABLE_CHAINS } else { 1 }),
        has_ensemble: may_have_ensemble && !has_few_clusters,
        gleans_together: table.entry_count() > LARGE_TABLE && needs_gleaning(&catalogue, &prior),
        round: if has_few_clusters { LONG_ROUND } else { 1 },
        most_maps: (most_maps / settings.runs.unwrap_or(RUNS)).max(2),
        // Only a pair matrix needs many maps.
        cycles_per_bundle: if genes <= DENSE_GENES || settings.pairs {
            4
        } else {
            16
        },
        factor_weight: factor_weight(genes, &prior, settings),
        is_traced: settings.trace.is_some(),
        keeps_trace: settings.trace.is_some_and(|trace| trace.keep_maps),
    };
    (catalogue, plan)
}

/// A large cluster that moves takes a few genes across some splits. What that adds to the error of a
/// factor is set beside what a tree more or less adds to that of their number, each on the scale of
/// its target.
fn factor_weight(genes: usize, prior: &Prior, settings: &Settings) -> f32 {
    const MOVED_GENES: f64 = 9.0;
    const RANGE: (f64, f64) = (0.04, 0.2);
    let weight = MOVED_GENES / genes as f64 / settings.mcse * settings.trees_target();
    match prior.has_distant_modes() {
        // The number of trees is mostly out of reach there.
        true => RANGE.1 as f32,
        false => weight.clamp(RANGE.0, RANGE.1) as f32,
    }
}

fn allows_ensemble(table: &GeneTable, prior: &Prior, settings: &Settings) -> bool {
    let mut shares = table.genes().iter().flat_map(|gene| &gene.shares);
    settings.chains.is_none()
        && settings.trace.is_none()
        && !settings.is_alpha_sampled
        && prior.mass <= MOST_ENSEMBLE_MASS
        && shares.all(|&(_, share)| share >= LEAST_LIKELIHOOD)
}

/// The length of the first survey. A long run of fixed length gets no second one.
pub fn first_shakes(table: &GeneTable, plan: Plan, settings: &Settings) -> usize {
    let cycles_per_shake = if plan.has_ensemble {
        32
    } else {
        256 * plan.round
    };
    let for_length = |cycles: u64| (cycles / cycles_per_shake).min(1024) as usize;
    let for_table = FIRST_SHAKES * (2 * SMALL_TABLE / table_size(table)).clamp(1, 16);
    let shakes = settings.cycles.map_or(0, for_length).max(for_table);
    match plan.has_ensemble && plan.prior.has_distant_modes() {
        true => shakes
            .next_multiple_of(DISTANT_SHAKES)
            .max(2 * DISTANT_SHAKES),
        false => shakes,
    }
}

/// The entries of a table, where a partial tree counts for more the more taxa it must be given.
fn table_size(table: &GeneTable) -> usize {
    let each = if table.has_partial_trees() {
        table.taxa().len() / 4
    } else {
        1
    };
    table.entry_count() * each
}
