//! The tallies of all runs together: estimates, their errors, and whether they are good enough.

use std::collections::{BTreeMap, BTreeSet};

use super::alpha;
use super::histogram::Histogram;
use super::problem::Problem;
use super::run::Run;
use super::tally::{Counts, Tally};
use crate::concordance::alpha::AlphaPosterior;
use crate::concordance::marginals::{DistinctTrees, GeneCount, RunRecord, SplitMarginal, Traces};
use crate::concordance::primary;
use crate::mcmc::{CountDistribution, Precision, Verdict};
use crate::posterior::TopologyId;
use crate::tree::Topology;

const TRACED_FACTORS: usize = 5;
/// No share can be further than this from its mean, however little is known of it.
const LARGEST_ERROR: f64 = 0.5;

pub(super) struct Estimates {
    pub splits: Vec<SplitMarginal>,
    split_keys: Vec<u32>,
    pub primary_tree: Topology,
    pub primary_tree_genes: GeneCount,
    pub distinct_trees: DistinctTrees,
    pub alpha: Option<AlphaPosterior>,
    /// On the factors, with alpha if that is sampled, and on the number of distinct trees.
    pub factor_verdict: Verdict,
    pub trees_verdict: Verdict,
}

impl Estimates {
    pub fn new(problem: &Problem, runs: &mut [Run]) -> Self {
        runs.iter_mut().for_each(|run| run.tally.catch_up());
        let (table, settings) = (problem.table, problem.settings);
        let tallies = &Vec::from_iter(runs.iter().map(|run| &run.tally))[..];
        let genes = table.gene_count() as f64;

        let mut sums = BTreeMap::new();
        for (key, histogram) in tallies.iter().flat_map(|tally| tally.splits.histograms()) {
            *sums.entry(key).or_insert(0.0) += histogram.total();
        }
        let (keys, draws) = (
            Vec::from_iter(sums.keys().copied()),
            records(tallies) as f64,
        );
        let mean = |(key, sum): (u32, f64)| (&table.splits()[key as usize], sum / draws / genes);
        let candidates = Vec::from_iter(sums.into_iter().map(mean));
        let selection = primary::select(table.taxa().len(), &candidates, settings.min_cf);
        let split_keys = Vec::from_iter(selection.reported.iter().map(|own| keys[own.index]));
        // If the primary tree is unresolved, no visited topology has all its splits: the other
        // splits of one that did would have been added to it.
        let visited = tallies.iter().flat_map(|own| own.topologies.histograms());
        let primary_key = (visited.map(|(key, _)| key))
            .find(|&key| table.topology(TopologyId(key)) == selection.primary_tree.as_ref());

        let mut factor_verdict = Verdict::default();
        let mut gene_count = |counts: fn(&Tally) -> &Counts, key| {
            let (distribution, precision) = estimate(tallies, counts, key);
            factor_verdict.include(&precision, settings.mcse * genes);
            let mcse = (precision.mcse / genes).min(LARGEST_ERROR);
            GeneCount { distribution, mcse }
        };
        let primary_tree_genes = gene_count(|tally| &tally.topologies, primary_key);
        let splits = Vec::from_iter(selection.reported.iter().map(|own| SplitMarginal {
            side: candidates[own.index].0.clone(),
            primary: own.primary,
            genes: gene_count(|tally| &tally.splits, Some(keys[own.index])),
        }));
        let alpha = settings.is_alpha_sampled.then(|| {
            let tallies = Vec::from_iter(runs.iter().map(|run| &run.alpha_tally));
            let (genes, target) = (table.gene_count(), settings.mcse);
            let (alpha, precision) = alpha::pool(&tallies, genes, target, &split_keys, primary_key);
            factor_verdict.include(&precision, alpha.target_mcse);
            alpha
        });
        let (distinct_trees, precisions) = distinct_trees(tallies);
        Self {
            splits,
            split_keys,
            primary_tree: selection.primary_tree,
            primary_tree_genes,
            distinct_trees,
            alpha,
            factor_verdict,
            trees_verdict: Verdict::default().including(&precisions, settings.trees_target()),
        }
    }

    /// The batch means behind the errors.
    pub fn traces(&self, problem: &Problem, runs: &[Run]) -> Option<Traces> {
        let (tallies, first) = (|| runs.iter().map(|run| &run.tally), &runs[0].tally);
        let batches = (first.records / first.batch_length()) as usize;
        let mean_trees = |tally: &Tally| {
            let mut means = vec![0.0; batches];
            for (trees, _) in self.distinct_trees.distribution.iter() {
                let shares = batch_means(tally, &tally.cluster_counts, Some(trees as u32));
                (means.iter_mut().zip(shares)).for_each(|(mean, p)| *mean += p * trees as f64);
            }
            means
        };
        let error = |position: usize| self.splits[position].genes.mcse;
        let mut positions: Vec<usize> = (0..self.splits.len()).collect();
        positions.sort_by(|&a, &b| error(b).total_cmp(&error(a)));
        positions.truncate(TRACED_FACTORS);
        positions.sort_unstable();
        let factor = |position: usize| {
            let shares = |tally: &Tally| {
                let means = batch_means(tally, &tally.splits, Some(self.split_keys[position]));
                (means.map(|mean| mean / problem.table.gene_count() as f64)).collect()
            };
            (position, tallies().map(shares).collect())
        };
        (batches >= 2).then(|| Traces {
            batch_cycles: (first.batch_length() * problem.record_spacing) as f64,
            distinct_trees: tallies().map(mean_trees).collect(),
            factors: positions.into_iter().map(factor).collect(),
        })
    }

    /// The same quantities from one run alone.
    pub fn record_of(&self, run: &mut Run) -> RunRecord {
        let alone = [&run.tally];
        let split = |&key: &u32| estimate(&alone, |tally| &tally.splits, Some(key)).0;
        RunRecord {
            records: run.tally.records,
            splits: self.split_keys.iter().map(split).collect(),
            distinct_trees: distinct_trees(&alone).0.distribution,
            maps: std::mem::take(&mut run.trace),
        }
    }
}

fn records(tallies: &[&Tally]) -> u64 {
    tallies.iter().map(|tally| tally.records).sum()
}

fn batch_means(tally: &Tally, counts: &Counts, key: Option<u32>) -> impl Iterator<Item = f64> {
    let length = tally.batch_length() as f64;
    counts.batch_sums(key).map(move |sum| sum as f64 / length)
}

/// The distribution of one count, and the precision of its mean.
fn estimate(
    tallies: &[&Tally],
    counts: fn(&Tally) -> &Counts,
    key: Option<u32>,
) -> (CountDistribution, Precision) {
    let histograms = tallies.iter().filter_map(|own| counts(own).histogram(key));
    let distribution = Histogram::from_iter(histograms).distribution(records(tallies));
    let means = |tally: &&Tally| batch_means(tally, counts(tally), key).collect();
    let series: Vec<Vec<f64>> = tallies.iter().map(means).collect();
    let precision = Precision::new(&series, distribution.variance());
    (distribution, precision.with_spread_as_deviation())
}

fn distinct_trees(tallies: &[&Tally]) -> (DistinctTrees, Vec<Precision>) {
    let seen = tallies
        .iter()
        .flat_map(|own| own.cluster_counts.histograms());
    let seen = BTreeSet::from_iter(seen.filter(|own| own.1.total() > 0.0).map(|own| own.0));
    let mut probabilities = vec![0.0; seen.last().map_or(0, |&most| most as usize + 1)];
    let precisions = Vec::from_iter(seen.into_iter().map(|clusters| {
        let (has, precision) = estimate(tallies, |tally| &tally.cluster_counts, Some(clusters));
        probabilities[clusters as usize] = has.mean();
        precision
    }));
    let distinct_trees = DistinctTrees {
        distribution: CountDistribution::new(0, &probabilities),
        mcse: (precisions.iter().map(|own| own.mcse.min(LARGEST_ERROR))).collect(),
    };
    (distinct_trees, precisions)
}
