//! What the runs have found, at their end or at a stop.

use std::mem::take;
use std::time::Duration;

use super::{Dispersal, LEAST_RECORDS, Sampler};
use crate::concordance::sampler::gene_tally::{GeneTally, gene_posteriors};
use crate::concordance::sampler::pool::{Pool, Surveys};
use crate::concordance::{Diagnostics, Marginals, Method, Sharing, Shortfall};
use crate::mcmc::StopCause;

/// Runs that are stopped before their first sample take this many records, if there is time.
const QUICK_RECORDS: u64 = 16;
const QUICK_TIME: Duration = Duration::from_millis(50);

impl Sampler<'_> {
    pub(super) fn pool(&mut self) -> Pool {
        self.state
            .runs
            .iter_mut()
            .for_each(|run| run.tally.catch_up());
        let runs = &self.state.runs;
        let tallies: Vec<_> = runs.iter().map(|run| &run.tally).collect();
        let alphas: Vec<_> = runs.iter().flat_map(|run| &run.alpha_tally).collect();
        let surveys = match (self.state.are_surveys_apart, self.plan.has_ensemble) {
            (true, _) => Surveys::Apart,
            (false, true) if self.state.dispersal != Dispersal::None => Surveys::Dispersed,
            (false, true) => Surveys::Shared,
            (false, false) => Surveys::Separate,
        };
        let known = (surveys, &self.state.unweighed);
        let pool = Pool::new(self.catalogue, &tallies, &alphas, self.settings, known);
        let mcse = pool.verdict.error_ratio * self.settings.mcse;
        self.state.mcse = mcse.is_finite().then_some(mcse);
        pool
    }

    pub(super) fn marginals_so_far(mut self, cause: StopCause) -> Marginals {
        let mut marginals = self.state.earlier.take().unwrap_or_else(|| {
            let has_no_sample = self.state.kept == 0;
            if has_no_sample {
                self.each_run(|run, catalogue| run.skip_preparation(catalogue));
                self.sample(self.cycles_in(QUICK_TIME).min(QUICK_RECORDS), 1);
            }
            let pool = self.pool();
            let mut marginals = self.take_marginals(pool);
            if has_no_sample {
                marginals.diagnostics.mark_as_no_sample();
            }
            marginals
        });
        marginals.diagnostics.stopped_by = Some(cause);
        marginals
    }

    /// Leaves the runs' tallies of genes empty.
    pub(super) fn take_marginals(&mut self, pool: Pool) -> Marginals {
        let diagnostics = self.diagnostics(&pool);
        let (mut runs, mut tallies) = (Vec::new(), Vec::new());
        for run in &mut self.state.runs {
            if self.settings.trace.is_some() {
                runs.push(pool.record_of(&run.tally, take(&mut run.trace)));
            }
            tallies.push(take(&mut run.gene_tally));
        }
        Marginals {
            diagnostics,
            runs,
            gene_posteriors: gene_posteriors(self.catalogue, &tallies),
            sharing: Sharing::Maps(tallies.into_iter().flat_map(GeneTally::into_maps).collect()),
            splits: pool.splits,
            primary_tree: pool.primary_tree,
            primary_tree_genes: pool.primary_tree_genes,
            distinct_trees: pool.distinct_trees,
            alpha: pool.alpha,
        }
    }

    fn diagnostics(&self, pool: &Pool) -> Diagnostics {
        let factors = pool.splits.iter().map(|split| split.genes.mcse);
        let factor_mcse = factors.fold(pool.primary_tree_genes.mcse, f64::max);
        let distinct_trees_mcse = pool.distinct_trees.mcse.iter().copied().fold(0.0, f64::max);
        let (verdict, target) = (&pool.verdict, self.settings.mcse);
        let is_long_enough = self.state.runs[0].tally.records >= LEAST_RECORDS;
        let has_other_runs = self.state.runs.len() > 1;
        let checks = [
            (factor_mcse <= target, Shortfall::FactorError),
            (
                distinct_trees_mcse <= self.settings.trees_target(),
                Shortfall::DistinctTreesError,
            ),
            (
                pool.alpha
                    .iter()
                    .all(|alpha| alpha.mcse <= alpha.target_mcse),
                Shortfall::AlphaError,
            ),
            (verdict.runs_agree(), Shortfall::RunsDisagree),
            (
                verdict.has_enough_samples() && is_long_enough,
                Shortfall::TooFewSamples,
            ),
            (has_other_runs, Shortfall::SingleRun),
        ];
        let needed = match self.state.are_surveys_apart {
            true => 4.0 * (self.state.surveyed + self.state.kept) as f64,
            false => 1.5 * self.state.kept as f64 * verdict.length_needed().max(1.0),
        };
        let tallies: Vec<_> = self.state.runs.iter().map(|run| &run.tally).collect();
        Diagnostics {
            method: Method::Mcmc,
            runs: self.state.runs.len(),
            chains: self.plan.chains,
            replicas: self.plan.replicas(),
            has_distant_modes: self.state.dispersal != Dispersal::None
                || self.state.unweighed.is_any
                || pool.are_replicas_stuck,
            cycles: self.state.kept,
            warmup_cycles: self.state.dropped,
            target_mcse: target,
            trees_target_mcse: self.settings.trees_target(),
            factors_converged: pool.factor_verdict.is_met()
                && factor_mcse <= target
                && is_long_enough
                && has_other_runs,
            factor_mcse,
            distinct_trees_mcse,
            rhat: verdict.rhat.filter(|rhat| rhat.is_finite()),
            ess: verdict.ess,
            shortfalls: checks
                .into_iter()
                .filter(|check| !check.0)
                .map(|check| check.1)
                .collect(),
            stopped_by: None,
            traces: pool.traces(&tallies, self.catalogue.gene_count(), self.state.kept),
            suggested_cycles: (!verdict.is_met() && needed.is_finite()).then_some(needed as u64),
        }
    }
}
