//! From the runs' tallies to the factors and their errors.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::run::Run;
use super::tally::Record;
use super::{Model, whole_trees};
use crate::concordance::posterior_trees::PosteriorTrees;
use crate::concordance::primary::{self, Selection};
use crate::concordance::{
    Diagnostics, GeneCount, GeneSplits, Marginals, Method, Settings, Sharing, Shortfall,
    SplitMarginal, Traces,
};
use crate::mcmc::{CountDistribution, Precision};
use crate::tree::TaxonSet;

/// Above this R-hat, runs disagree (Gelman and Rubin 1992).
pub(crate) const MOST_RHAT: f64 = 1.1;

/// By default an error may be this share of the factor's posterior standard deviation.
const SHARE_OF_DEVIATION: f64 = 0.1;
const TRACED_FACTORS: usize = 4;

/// One split in all the runs.
struct Candidate<'a> {
    key: u64,
    side: TaxonSet,
    mean: f64,
    records: Vec<Option<&'a Record>>,
}

pub(super) struct Factors<'a> {
    model: &'a Model<'a>,
    settings: &'a Settings,
    runs: &'a [Run],
    candidates: Vec<Candidate<'a>>,
    selection: Selection,
    /// For each reported split, with the error that it may have.
    estimates: Vec<(CountDistribution, Precision, f64)>,
    /// The largest error, as a multiple of its target.
    pub error_ratio: f64,
    pub rhat: Option<f64>,
    ess: Option<f64>,
}

impl<'a> Factors<'a> {
    pub fn of(model: &'a Model<'a>, settings: &'a Settings, runs: &'a [Run]) -> Self {
        let candidates = candidates(model, runs);
        let means = Vec::from_iter(candidates.iter().map(|own| (&own.side, own.mean)));
        let mut factors = Self {
            selection: primary::select(model.taxa(), &means, settings.min_cf),
            model,
            settings,
            runs,
            candidates,
            estimates: Vec::new(),
            error_ratio: 0.0,
            rhat: None,
            ess: None,
        };
        let reported = factors.selection.reported.par_iter();
        let estimate = |own: &primary::Reported| factors.estimate(&factors.candidates[own.index]);
        factors.estimates = reported.map(estimate).collect();
        for (_, precision, target) in &factors.estimates {
            factors.error_ratio = factors.error_ratio.max(precision.mcse / target);
            // R-hat is scale-free, so it is not held against a factor on which all half runs agree.
            if precision.spread > *target {
                factors.rhat = Some(precision.rhat.max(factors.rhat.unwrap_or(0.0)));
                factors.ess = Some(precision.ess.min(factors.ess.unwrap_or(f64::INFINITY)));
            }
        }
        factors
    }

    pub fn are_precise(&self) -> bool {
        self.error_ratio <= 1.0
    }

    pub fn runs_agree(&self) -> bool {
        self.rhat.is_none_or(|rhat| rhat <= MOST_RHAT)
    }

    /// How many times as long the runs must be, if they are mixing.
    pub fn length_needed(&self) -> f64 {
        let excess = |rhat: f64| rhat.powi(2) - 1.0;
        let to_agree = self.rhat.map_or(0.0, |r| excess(r) / excess(MOST_RHAT));
        self.error_ratio.powi(2).max(to_agree)
    }

    fn estimate(&self, split: &Candidate) -> (CountDistribution, Precision, f64) {
        let records = || split.records.iter().flatten();
        let ends = records().map(|own| own.least as usize + own.histogram.len());
        let mut sweeps = vec![0.0; ends.max().unwrap_or(1)];
        for record in records() {
            let counts = sweeps[record.least as usize..].iter_mut();
            (counts.zip(&record.histogram)).for_each(|(sum, &own)| *sum += own as f64);
        }
        sweeps[0] = total_sweeps(self.runs) - sweeps.iter().sum::<f64>();
        let counts = CountDistribution::new(0, &sweeps);
        let (mean, genes) = (counts.mean(), self.model.evidence.len() as f64);
        let square = |(count, p): (usize, f64)| p * ((count as f64 - mean) / genes).powi(2);
        let variance: f64 = counts.iter().map(square).sum();
        let by_default = self.settings.mcse.max(SHARE_OF_DEVIATION * variance.sqrt());
        let target = self.settings.given_mcse().unwrap_or(by_default);
        (
            counts,
            Precision::new(&self.batch_means(split), variance),
            target,
        )
    }

    /// The size and number of the batches that all runs have. They differ only after a stop.
    fn batches(&self) -> (u64, u64) {
        let tallies = || self.runs.iter().map(|run| &run.tally);
        let size = tallies().map(|own| own.batch_sweeps).max().unwrap_or(1);
        (
            size,
            tallies().map(|own| own.sweeps).min().unwrap_or(0) / size,
        )
    }

    fn batch_means(&self, split: &Candidate) -> Vec<Vec<f64>> {
        let (size, count) = self.batches();
        let scale = 1.0 / (size as f64 * self.model.evidence.len() as f64);
        let of_run = |(run, record): (&Run, &Option<&Record>)| {
            let parts = (size / run.tally.batch_sweeps) as usize;
            let own = |batch| record.map_or(0, |record| record.batch_sum(batch));
            let sum = |batch: usize| (batch * parts..(batch + 1) * parts).map(own).sum::<u64>();
            (0..count as usize)
                .map(|at| sum(at) as f64 * scale)
                .collect()
        };
        self.runs.iter().zip(&split.records).map(of_run).collect()
    }

    pub fn into_marginals(self) -> Marginals {
        let primary = self.selection.reported.iter().filter(|own| own.primary);
        let primary = primary.map(|own| self.candidates[own.index].key).collect();
        let whole = whole_trees::summarise(self.model, self.runs, &primary);
        let trees_mcse = whole
            .distinct_trees
            .mcse
            .iter()
            .copied()
            .fold(0.0, f64::max);
        let gene_splits = GeneSplits {
            genes: self.gene_splits(),
            split_count: self.candidates.len(),
            edges: self.model.taxa() - 3,
        };
        let draws = self.runs.iter().flat_map(|run| &run.tally.draws);
        let draws = Vec::from_iter(draws.map(Vec::as_slice));
        let (diagnostics, gene_posteriors) = (self.diagnostics(trees_mcse), self.gene_posteriors());
        let reported = self.selection.reported.iter().zip(self.estimates);
        let splits = reported.map(|(own, (distribution, precision, _))| SplitMarginal {
            side: self.candidates[own.index].side.clone(),
            primary: own.primary,
            genes: GeneCount {
                distribution,
                mcse: precision.mcse,
            },
        });
        Marginals {
            splits: splits.collect(),
            primary_tree: self.selection.primary_tree,
            primary_tree_genes: whole.primary_tree_genes,
            distinct_trees: whole.distinct_trees,
            alpha: None,
            gene_posteriors,
            trees: PosteriorTrees::of_draws(self.model.table, &draws),
            sharing: Sharing::Splits(gene_splits),
            diagnostics,
            runs: Vec::new(),
        }
    }

    fn recorded_sweeps(&self, gene: usize) -> f64 {
        let sweeps = self.runs.iter().map(|run| run.tally.genes[gene].sweeps);
        sweeps.map(f64::from).sum()
    }

    fn gene_posteriors(&self) -> Vec<Vec<f64>> {
        let of_gene = |gene: usize| {
            let records = || {
                self.runs
                    .iter()
                    .map(|run| &run.tally.genes[gene].topologies)
            };
            let times = |entry: usize| records().map(|own| f64::from(own[entry])).sum::<f64>();
            let entries = 0..self.model.table.genes()[gene].shares.len();
            entries
                .map(|entry| times(entry) / self.recorded_sweeps(gene))
                .collect()
        };
        (0..self.model.evidence.len()).map(of_gene).collect()
    }

    fn gene_splits(&self) -> Vec<Vec<(u32, f32)>> {
        let reported = self.selection.reported.iter().map(|own| own.index);
        let mut numbers: FxHashMap<u64, u32> = FxHashMap::default();
        for candidate in reported.chain(0..self.candidates.len()) {
            let next = numbers.len() as u32;
            numbers
                .entry(self.candidates[candidate].key)
                .or_insert(next);
        }
        let of_gene = |gene: usize| {
            let mut times = Vec::new();
            for run in self.runs {
                let number = |split: u32| numbers[&run.choices.pool.keys[split as usize]];
                let own = run.tally.genes[gene].splits.iter();
                times.extend(own.map(|(&split, &times)| (number(split), f64::from(times))));
            }
            times.sort_unstable_by_key(|entry| entry.0);
            let share = |runs: &[(u32, f64)]| {
                let sum: f64 = runs.iter().map(|entry| entry.1).sum();
                (runs[0].0, (sum / self.recorded_sweeps(gene)) as f32)
            };
            times.chunk_by(|a, b| a.0 == b.0).map(share).collect()
        };
        let genes = (0..self.model.evidence.len()).into_par_iter();
        genes.map(of_gene).collect()
    }

    fn diagnostics(&self, distinct_trees_mcse: f64) -> Diagnostics {
        let cycles = self
            .runs
            .iter()
            .map(|run| run.tally.sweeps)
            .min()
            .unwrap_or(0);
        let fewest = self.model.tuning.fewest_sweeps;
        let can_compare = self.runs.len() > 1 && self.rhat.is_none_or(f64::is_finite);
        let checks = [
            (self.are_precise(), Shortfall::FactorError),
            (self.runs_agree() || !can_compare, Shortfall::RunsDisagree),
            (
                (self.runs_agree() || can_compare) && cycles >= fewest,
                Shortfall::TooFewSamples,
            ),
            (self.runs.len() > 1, Shortfall::SingleRun),
        ];
        let shortfalls = Vec::from_iter(checks.iter().filter(|own| !own.0).map(|own| own.1));
        let needed = (1.5 * cycles as f64 * self.length_needed()).max(fewest as f64);
        let is_short = checks[..3].iter().any(|own| !own.0) && needed.is_finite();
        let largest = self.estimates.iter().map(|own| own.1.mcse);
        Diagnostics {
            method: Method::Mcmc,
            runs: self.runs.len(),
            chains: 1,
            cycles,
            warmup_cycles: self.model.tuning.warm_up.min(self.runs[0].sweeps),
            target_mcse: self
                .estimates
                .iter()
                .map(|own| own.2)
                .fold(self.settings.mcse, f64::max),
            trees_target_mcse: self.settings.trees_target(),
            distinct_trees_converged: distinct_trees_mcse <= self.settings.trees_target()
                && shortfalls.iter().all(|&own| own == Shortfall::FactorError),
            factor_mcse: largest.fold(0.0, f64::max),
            distinct_trees_mcse,
            rhat: self.rhat.filter(|rhat| rhat.is_finite()),
            ess: self.ess,
            shortfalls,
            suggested_cycles: is_short.then_some(needed as u64),
            stopped_by: None,
            traces: self.traces(),
        }
    }

    fn traces(&self) -> Option<Traces> {
        let mut positions = Vec::from_iter(0..self.estimates.len());
        let error = |position: usize| self.estimates[position].1.mcse;
        positions.sort_by(|&a, &b| error(b).total_cmp(&error(a)));
        let trace = |&position: &usize| {
            let split = &self.candidates[self.selection.reported[position].index];
            (position, self.batch_means(split))
        };
        let (size, count) = self.batches();
        (count > 1).then(|| Traces {
            batch_cycles: size as f64,
            distinct_trees: Vec::new(),
            factors: positions.iter().take(TRACED_FACTORS).map(trace).collect(),
        })
    }
}

fn total_sweeps(runs: &[Run]) -> f64 {
    runs.iter().map(|run| run.tally.sweeps as f64).sum()
}

/// Every split that some run has a record of.
fn candidates<'a>(model: &Model, runs: &'a [Run]) -> Vec<Candidate<'a>> {
    let scale = 1.0 / (total_sweeps(runs) * model.evidence.len() as f64);
    let (mut candidates, mut positions) = (Vec::new(), FxHashMap::default());
    for (index, run) in runs.iter().enumerate() {
        let pool = &run.choices.pool;
        for record in &run.tally.records {
            let key = pool.keys[record.split as usize];
            let position = *positions.entry(key).or_insert_with(|| {
                candidates.push(Candidate {
                    key,
                    side: model.guide.side(&pool.boundaries[record.split as usize]),
                    mean: 0.0,
                    records: vec![None; runs.len()],
                });
                candidates.len() - 1
            });
            candidates[position].mean += record.sum() as f64 * scale;
            candidates[position].records[index] = Some(record);
        }
    }
    candidates
}
