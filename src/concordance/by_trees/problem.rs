//! What all runs share, and none changes.

use super::likelihoods::Likelihoods;
use super::prior::Prior;
use super::seeds::Seeds;
use super::tuning::TUNING;
use crate::concordance::settings::Settings;
use crate::mcmc::DEFAULT_RUNS;
use crate::posterior::GeneTable;
use crate::tree::ln_binary_trees;

pub(super) struct Problem<'a> {
    /// It has only full trees.
    pub table: &'a GeneTable,
    pub settings: &'a Settings,
    pub likelihoods: Likelihoods,
    pub seeds: Seeds,
    /// At the given alpha, or at that from which a sampled one starts.
    pub prior: Prior,
    /// ln T, if alpha is sampled.
    pub ln_trees: Option<f64>,
    pub runs: usize,
    pub chains: usize,
    /// In cycles: from one round to the next, from one record to the next, and of the warm-up.
    pub round: u64,
    pub record_spacing: u64,
    pub warm_up: u64,
}

impl<'a> Problem<'a> {
    pub fn new(table: &'a GeneTable, settings: &'a Settings) -> Self {
        let rows = Vec::from_iter(table.genes().iter().map(|gene| &gene.shares[..]));
        let likelihoods = Likelihoods::new(&rows, table.topology_count());
        let prior = Prior::new(settings.alpha, table.taxa().len());
        let is_coupled = likelihoods.entry_count() < TUNING.small_table && prior.has_barriers();
        let chains = (settings.chains).unwrap_or(if is_coupled { TUNING.chains } else { 1 });
        let mean_row = likelihoods.entry_count() as f64 / rows.len() as f64;
        let round = (TUNING.cycles_per_topology * mean_row).ceil() as u64;
        let length = settings.cycles.unwrap_or(0);
        let round = (length / TUNING.ample_rounds).clamp(round, TUNING.most_spread * round);
        let warm_up = TUNING.warm_up_rounds * chains.min(TUNING.chains) as u64 * round;
        Self {
            table,
            settings,
            seeds: Seeds::new(&likelihoods),
            likelihoods,
            prior,
            ln_trees: (settings.is_alpha_sampled).then(|| ln_binary_trees(table.taxa().len())),
            runs: settings.runs.unwrap_or(DEFAULT_RUNS),
            chains,
            round,
            record_spacing: match (settings.trace, settings.cycles) {
                (Some(trace), _) => trace.spacing,
                (None, Some(cycles)) if cycles < TUNING.fewest_rounds * round => 1,
                _ => round,
            },
            // A tenth of a fixed length is BUCKy's rule.
            warm_up: warm_up.max(length / 10),
        }
    }

    /// The cycles that take so much work, in single-gene updates of one chain. Work is counted and
    /// not timed, so that where a run stops depends only on its seed.
    pub fn cycles_in(&self, work: f64) -> u64 {
        // What a cycle costs beside its genes.
        const OVERHEAD: usize = 16;
        (work / (self.likelihoods.gene_count() + OVERHEAD) as f64) as u64
    }
}
