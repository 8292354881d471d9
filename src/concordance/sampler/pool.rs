//! The tallies of all runs together: estimates, their errors, and whether they are good enough.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Catalogue;
use super::tally::{Counts, Histogram, Tally};
use crate::concordance::{
    CountDistribution, DistinctTrees, GeneCount, RunRecord, Settings, SplitMarginal, primary,
};
use crate::mcmc::{Precision, Verdict};
use crate::posterior::TopologyId;
use crate::tree::{TaxonSet, Topology};

/// The quantities that the stop rule watches.
pub(super) struct Pool {
    pub splits: Vec<SplitMarginal>,
    split_keys: Vec<u64>,
    pub primary_tree: Topology,
    pub primary_tree_genes: GeneCount,
    pub distinct_trees: DistinctTrees,
    pub verdict: Verdict,
}

impl Pool {
    pub fn new(catalogue: &Catalogue, tallies: &[&Tally], settings: &Settings) -> Self {
        let table = catalogue.table;
        let genes = table.gene_count() as f64;
        let mut verdict = Verdict::default();
        let mut gene_count = |counts: fn(&Tally) -> &Counts, feature| {
            let (distribution, precision) = estimate(tallies, counts, feature);
            verdict.include(&precision, settings.mcse * genes);
            // No share can be further than this from its mean.
            let mcse = (precision.mcse / genes).min(0.5);
            GeneCount { distribution, mcse }
        };

        let draws = (tallies[0].records * tallies.len() as u64) as f64;
        let mut sums: FxHashMap<u64, (&TaxonSet, f64)> = FxHashMap::default();
        for tally in tallies {
            for (key, histogram) in tally.splits.histograms() {
                sums.entry(key)
                    .or_insert_with(|| (&tally.sides[&key], 0.0))
                    .1 += histogram.total();
            }
        }
        let mean = |(key, (side, sum))| (key, (side, sum / draws / genes));
        let (keys, candidates): (Vec<u64>, Vec<(&TaxonSet, f64)>) =
            sums.into_iter().map(mean).unzip();
        let selection = primary::select(table.taxa().len(), &candidates, settings.min_cf);
        let splits = selection.reported.iter().map(|reported| SplitMarginal {
            side: candidates[reported.index].0.clone(),
            primary: reported.primary,
            genes: gene_count(|tally| &tally.splits, Some(keys[reported.index])),
        });
        let splits = splits.collect();

        // If the primary tree is unresolved, no visited topology has all its splits: the other
        // splits of one that did would have been added to it.
        let primary_key = catalogue.key_of(selection.primary_tree.as_ref());
        let primary_tree_genes = gene_count(|tally| &tally.topologies, primary_key);
        Self {
            splits,
            split_keys: selection
                .reported
                .iter()
                .map(|split| keys[split.index])
                .collect(),
            primary_tree: selection.primary_tree,
            primary_tree_genes,
            distinct_trees: distinct_trees(tallies, &mut verdict, 2.0 * settings.mcse),
            verdict,
        }
    }

    /// The same quantities from one run alone.
    pub fn record_of(&self, tally: &Tally, maps: Vec<Box<[TopologyId]>>) -> RunRecord {
        let split = |&key: &u64| estimate(&[tally], |tally| &tally.splits, Some(key)).0;
        RunRecord {
            records: tally.records,
            splits: self.split_keys.iter().map(split).collect(),
            distinct_trees: distinct_trees(&[tally], &mut Verdict::default(), 1.0).distribution,
            maps,
        }
    }
}

fn distinct_trees(tallies: &[&Tally], verdict: &mut Verdict, target: f64) -> DistinctTrees {
    let histograms = tallies
        .iter()
        .flat_map(|tally| tally.cluster_counts.histograms());
    let seen: BTreeSet<usize> = histograms.map(|(clusters, _)| clusters as usize).collect();
    let first = seen.first().copied().unwrap_or_default();
    let (mut weights, mut mcse) = (Vec::new(), Vec::new());
    for clusters in seen {
        let (held, precision) = estimate(
            tallies,
            |tally| &tally.cluster_counts,
            Some(clusters as u64),
        );
        verdict.include(&precision, target);
        weights.resize(clusters - first, 0.0);
        weights.push(held.probability(1));
        mcse.push(precision.mcse.min(0.5));
    }
    let distribution = CountDistribution::new(first, &weights);
    DistinctTrees { distribution, mcse }
}

/// The distribution of one feature's count, and the precision of its mean.
fn estimate(
    tallies: &[&Tally],
    counts: fn(&Tally) -> &Counts,
    feature: Option<u64>,
) -> (CountDistribution, Precision) {
    let mut pooled = Histogram::default();
    let histograms = tallies
        .iter()
        .filter_map(|tally| counts(tally).histogram(feature));
    for (count, held) in histograms.flat_map(Histogram::iter) {
        pooled.add(count, held);
    }
    let draws = tallies[0].records * tallies.len() as u64;
    let without = draws - pooled.records.iter().sum::<u64>();
    if without > 0 {
        pooled.add(0, without);
    }
    let weights: Vec<f64> = pooled.records.iter().map(|&held| held as f64).collect();
    let distribution = CountDistribution::new(pooled.first, &weights);

    let mean = distribution.mean();
    let variance = distribution
        .iter()
        .map(|(count, p)| p * (count as f64 - mean).powi(2))
        .sum();
    let batch_means = |tally: &&Tally| {
        let sums = counts(tally).batch_sums(feature);
        sums.map(|sum| sum / tally.batch_length() as f64).collect()
    };
    let series: Vec<Vec<f64>> = tallies.iter().map(batch_means).collect();
    (distribution, Precision::new(&series, variance))
}
