//! The tallies of all runs together: estimates, their errors, and whether they are good enough.

use rustc_hash::FxHashMap;

use super::Catalogue;
use super::alpha::{self, AlphaTally};
use super::replica_tally::{ReplicaTally, Variances};
use super::tally::{Counts, Histogram, Tally};
use super::unweighed::Unweighed;
use crate::concordance::{
    AlphaPosterior, CountDistribution, DistinctTrees, GeneCount, RunRecord, Settings,
    SplitMarginal, Traces, primary,
};
use crate::mcmc::{Precision, Verdict};
use crate::posterior::TopologyId;
use crate::tree::{TaxonSet, Topology};

/// Runs whose probabilities of a number of trees differ by less than this are not apart.
const NEGLIGIBLE_GAP: f64 = 0.02;
/// The same for a factor.
const NEGLIGIBLE_FACTOR_GAP: f64 = 0.001;
const TRACED_FACTORS: usize = 5;

/// If the surveys are apart, each probability of the number of trees has at least the error that
/// one dissenting run of four would give it.
const UNSETTLED_ERROR: f64 = 0.25;

/// What the runs knew of one another's surveys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Surveys {
    Separate,
    Shared,
    /// Shared, and the runs started in distant modes, which may have as many trees.
    Dispersed,
    /// Shared, and still at odds. There are probably modes that none has found.
    Apart,
}

/// The quantities that the stop rule watches.
pub(super) struct Pool {
    pub splits: Vec<SplitMarginal>,
    split_keys: Vec<u64>,
    pub primary_tree: Topology,
    pub primary_tree_genes: GeneCount,
    pub distinct_trees: DistinctTrees,
    /// The effective sample size of its least precise probability.
    pub trees_ess: f64,
    pub alpha: Option<AlphaPosterior>,
    /// On the factors alone, and on everything. They take errors that sampling cannot narrow as met.
    pub factor_verdict: Verdict,
    pub verdict: Verdict,
    /// Whether the runs are in different modes, whatever the targets.
    pub are_runs_apart: bool,
    /// What a replica takes for each independent draw of the number of trees, by the replicas' spread.
    pub rounds_per_draw: f64,
    /// Whether replicas keep to the numbers of trees that they started with, even if the runs agree.
    pub are_replicas_stuck: bool,
}

impl Pool {
    /// `alphas` is empty unless alpha is sampled.
    pub fn new(
        catalogue: &Catalogue,
        tallies: &[&Tally],
        alphas: &[&AlphaTally],
        settings: &Settings,
        (surveys, unweighed): (Surveys, &Unweighed),
    ) -> Self {
        let table = catalogue.table;
        let genes = table.gene_count() as f64;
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
        let split_keys: Vec<u64> = selection.reported.iter().map(|s| keys[s.index]).collect();

        // If the primary tree is unresolved, no visited topology has all its splits: the other
        // splits of one that did would have been added to it.
        let primary_key = catalogue.key_of(selection.primary_tree.as_ref());
        let whole_tree = estimate(tallies, |tally| &tally.topologies, primary_key);
        let split = |&key: &u64| estimate(tallies, |tally| &tally.splits, Some(key));
        let (counts, mut precisions): (Vec<_>, Vec<_>) =
            split_keys.iter().map(split).chain([whole_tree]).unzip();
        let least_error = if surveys == Surveys::Apart {
            UNSETTLED_ERROR
        } else {
            0.0
        };
        let (distinct_trees, tree_precisions) = distinct_trees(tallies, least_error);
        let least_precise = (tree_precisions.iter()).max_by(|a, b| a.mcse.total_cmp(&b.mcse));
        let on_trees = Verdict::default().including(&tree_precisions, NEGLIGIBLE_GAP);
        let on_factors =
            || Verdict::default().including(&precisions, NEGLIGIBLE_FACTOR_GAP * genes);
        let replicas = Vec::from_iter(tallies.iter().map(|tally| &tally.replicas));
        let rounds_per_draw = ReplicaTally::rounds_per_draw(&replicas);
        let are_runs_apart = surveys == Surveys::Apart
            || !on_trees.runs_agree()
            || surveys == Surveys::Dispersed && !on_factors().runs_agree();
        if are_runs_apart {
            // Three runs can copy one survey, which halves the standard deviation of a difference.
            Precision::widen_to_runs(
                &mut precisions,
                if surveys == Surveys::Separate {
                    1.0
                } else {
                    2.0
                },
            );
        }
        let floors = split_keys.iter().map(|&key| unweighed.split_error(key));
        let floors = floors.chain([primary_key.map_or(0.0, |key| unweighed.topology_error(key))]);
        // No sampling would take the largest error below its floor, so the others need not go further.
        let mut target = settings.mcse * genes;
        for (precision, floor) in precisions.iter_mut().zip(floors) {
            (precision.mcse, target) = (precision.mcse.max(floor), target.max(floor));
        }
        let mut factor_verdict = Verdict::default().including(&precisions, target);
        let alpha = (!alphas.is_empty()).then(|| {
            let (genes, target) = (table.gene_count(), settings.mcse);
            let (alpha, precision) = alpha::pool(alphas, genes, target, &split_keys, primary_key);
            factor_verdict.include(&precision, alpha.target_mcse);
            alpha
        });

        let gene_count = |(distribution, precision): (_, Precision)| GeneCount {
            distribution,
            // No share can be further than this from its mean.
            mcse: (precision.mcse / genes).min(0.5),
        };
        let mut counts = counts.into_iter().zip(precisions).map(gene_count);
        let primary_tree_genes = counts.next_back().expect("the whole tree comes last");
        let splits = selection.reported.iter().zip(counts);
        let splits = splits.map(|(reported, genes)| SplitMarginal {
            side: candidates[reported.index].0.clone(),
            primary: reported.primary,
            genes,
        });
        Self {
            splits: splits.collect(),
            split_keys,
            primary_tree: selection.primary_tree,
            primary_tree_genes,
            distinct_trees,
            trees_ess: least_precise.map_or(0.0, |precision| precision.ess),
            alpha,
            factor_verdict,
            verdict: factor_verdict.including(&tree_precisions, settings.trees_target()),
            are_runs_apart,
            rounds_per_draw,
            are_replicas_stuck: replicas[0].is_stuck_at(rounds_per_draw),
        }
    }

    /// The batch means behind the errors, for runs that have kept `cycles` each.
    pub fn traces(&self, tallies: &[&Tally], genes: usize, cycles: u64) -> Option<Traces> {
        let (records, length) = (tallies[0].records, tallies[0].batch_length());
        let batches = (records / length) as usize;
        let mean_trees = |tally: &&Tally| {
            let mut means = vec![0.0; batches];
            for (trees, _) in self.distinct_trees.distribution.iter() {
                for (mean, share) in means
                    .iter_mut()
                    .zip(tally.cluster_counts.batch_shares(trees))
                {
                    *mean += share * trees as f64;
                }
            }
            means
        };
        let error = |position: usize| self.splits[position].genes.mcse;
        let mut positions: Vec<usize> = (0..self.splits.len()).collect();
        positions.sort_by(|&a, &b| error(b).total_cmp(&error(a)));
        positions.truncate(TRACED_FACTORS);
        positions.sort_unstable();
        let factor = |position: usize| {
            let means = |tally: &&Tally| {
                let sums = tally.splits.batch_sums(Some(self.split_keys[position]));
                sums.map(|sum| sum / length as f64 / genes as f64).collect()
            };
            (position, tallies.iter().map(means).collect())
        };
        (batches >= 2).then(|| Traces {
            batch_cycles: cycles as f64 * length as f64 / records as f64,
            distinct_trees: tallies.iter().map(mean_trees).collect(),
            factors: positions.into_iter().map(factor).collect(),
        })
    }

    /// The same quantities from one run alone.
    pub fn record_of(&self, tally: &Tally, maps: Vec<Box<[TopologyId]>>) -> RunRecord {
        let split = |&key: &u64| estimate(&[tally], |tally| &tally.splits, Some(key)).0;
        RunRecord {
            records: tally.records,
            splits: self.split_keys.iter().map(split).collect(),
            distinct_trees: distinct_trees(&[tally], 0.0).0.distribution,
            maps,
        }
    }
}

fn distinct_trees(tallies: &[&Tally], least_error: f64) -> (DistinctTrees, Vec<Precision>) {
    let mut pooled = Histogram::default();
    for tally in tallies {
        pooled.merge(&tally.cluster_counts.whole());
    }
    let distribution = pooled.distribution();
    let replicas = Vec::from_iter(tallies.iter().map(|tally| &tally.replicas));
    let error = |(clusters, probability): (usize, f64)| {
        let shares = |tally: &&Tally| tally.cluster_counts.batch_shares(clusters).collect();
        let series: Vec<Vec<f64>> = tallies.iter().map(shares).collect();
        let precision = Precision::new(&series, probability * (1.0 - probability));
        let of_replicas = ReplicaTally::least_error(&replicas, clusters);
        Precision {
            mcse: precision.mcse.max(least_error).max(of_replicas),
            ..precision
        }
    };
    let precisions: Vec<Precision> = distribution.iter().map(error).collect();
    let mcse = precisions.iter().map(|p| p.mcse.min(0.5)).collect();
    (DistinctTrees { distribution, mcse }, precisions)
}

/// The distribution of one feature's count, and the precision of its mean.
fn estimate(
    tallies: &[&Tally],
    counts: fn(&Tally) -> &Counts,
    feature: Option<u64>,
) -> (CountDistribution, Precision) {
    let mut pooled = Histogram::default();
    tallies
        .iter()
        .filter_map(|tally| counts(tally).histogram(feature))
        .for_each(|histogram| pooled.merge(histogram));
    let draws = tallies[0].records * tallies.len() as u64;
    let without = draws - pooled.records.iter().sum::<u64>();
    if without > 0 {
        pooled.add(0, without);
    }
    let distribution = pooled.distribution();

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
    let mut precision = Precision::new(&series, variance);
    let means = tallies
        .iter()
        .flat_map(|tally| counts(tally).of_replicas.means(feature));
    let of_replicas = Variances::new(&Vec::from_iter(means), variance);
    precision.mcse = precision.mcse.max(of_replicas.least_error());
    (distribution, precision)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::analyse;
    use crate::concordance::sampler::Prior;
    use crate::concordance::sampler::pack::REPLICAS;
    use crate::concordance::test_genes::{ABCDE, ACBDE, ADBCE, table};

    /// A quarter of the replicas of every run have all genes on the other tree, so the runs agree.
    #[test]
    fn stuck_replicas_widen_the_error_of_the_whole_tree_too() {
        let genes = table(&[[(ABCDE, 0.5), (ACBDE, 0.5)].as_slice(); 4]);
        let catalogue = Catalogue::new(&genes, &Prior::new(1.0, 5));
        let (mut tally, mut one_tree) = (Tally::default(), Histogram::default());
        one_tree.add(1, 1);
        for replica in (0..REPLICAS).cycle().take(1024) {
            tally.look_at(&catalogue, &[(TopologyId(u32::from(replica < 4)), 4)]);
            tally.credit_to(&catalogue, replica);
            tally.record(&one_tree);
        }
        tally.catch_up();
        let known = (Surveys::Shared, &Unweighed::default());
        let pool = Pool::new(&catalogue, &[&tally; 4], &[], &Settings::default(), known);
        assert_eq!(pool.primary_tree_genes.distribution.mean(), 3.0);
        let spread = (0.25f64 * 0.75).sqrt();
        assert!((pool.primary_tree_genes.mcse - spread).abs() < 1e-6);
    }

    #[test]
    fn traces_cover_the_run_and_average_to_its_estimates() {
        let genes = table(&[[(ABCDE, 0.5), (ACBDE, 0.3), (ADBCE, 0.2)].as_slice(); 4]);
        let settings = Settings {
            alpha: 8.0,
            cycles: Some(512),
            ..Settings::default()
        };
        let analysis = analyse(&genes, &settings).unwrap();
        let traces = analysis.diagnostics.traces.unwrap();
        let batches = traces.distinct_trees[0].len() as f64;
        assert_eq!(batches * traces.batch_cycles, 512.0);
        let mean =
            |runs: &[Vec<f64>]| runs.concat().iter().sum::<f64>() / batches / runs.len() as f64;
        let trees = analysis.distinct_trees.distribution.mean();
        assert!((mean(&traces.distinct_trees) - trees).abs() < 1e-9);
        assert!(traces.factors.len() >= 3);
        for (position, runs) in &traces.factors {
            let factor = analysis.splits[*position].factors.sample.mean;
            assert!((mean(runs) - factor).abs() < 1e-9);
        }
    }
}
