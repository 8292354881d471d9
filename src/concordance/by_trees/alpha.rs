//! Sampling alpha given the map, and tallying the draws.

use std::collections::BTreeMap;

use rand::RngExt;
use rand_distr::StandardNormal;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::histogram::Histogram;
use super::map::Map;
use super::prior::Prior;
use super::tally::{Counts, MOST_BATCHES, Tally, batch_length};
use crate::concordance::alpha::{AlphaPosterior, LN_BOUND, Stratum, bin_of, ln_alpha_at, ln_prior};
use crate::mcmc::{Precision, Random, accepts};

/// The width of a stratum in ln α. Treating its alphas as one moves a mean factor by under 0.001.
const STRATUM: f64 = 0.5;
/// Above this many times the number of genes, they hardly inform the rest of the genome.
const SWAMPING: f64 = 50.0;
/// The error allowed for the mean of ln α, as a multiple of that for a factor.
const TARGET_RATIO: f64 = 10.0;

/// Metropolis steps on ln α. Given a map with cluster sizes nᵢ, the likelihood is
/// Π a (a + 1) … (a + nᵢ − 1) over α (α + 1) … (α + G − 1), where a = α / T (Ané et al. 2007,
/// equation 6).
pub(super) fn update_alpha(prior: &mut Prior, ln_trees: f64, map: &Map, rng: &mut Random) {
    let ln_target = |prior: &Prior| {
        let (ln_alpha, genes) = (prior.ln_mass + ln_trees, map.topologies().len() as u32);
        ln_prior(ln_alpha) + prior.ln_map(map.sizes())
            - Prior::from_ln_mass(ln_alpha).ln_rising(genes)
    };
    // K clusters fix ln α to about 1 / √K, but not at all if nearly every gene or topology has one.
    let narrowest = 1.0 / (map.clusters().len() as f64).sqrt();
    let mut ln_current = ln_target(prior);
    for width in [narrowest, narrowest.sqrt(), 1.0] {
        let ln_mass = prior.ln_mass + 2.5 * width * rng.sample::<f64, _>(StandardNormal);
        if (ln_mass + ln_trees).abs() < LN_BOUND {
            let proposed = Prior::from_ln_mass(ln_mass);
            let ln_proposed = ln_target(&proposed);
            if accepts(ln_proposed - ln_current, rng) {
                (*prior, ln_current) = (proposed, ln_proposed);
            }
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct AlphaTally {
    records: u64,
    bins: Histogram,
    /// Sums of ln α over the whole batches, and over the rest.
    batches: Vec<f64>,
    unfinished: f64,
    strata: BTreeMap<i32, StratumTally>,
}

#[derive(Default, Serialize, Deserialize)]
struct StratumTally {
    records: u64,
    /// The sum of G / (α + G), the chance that one more gene copies a sampled one.
    copying: f64,
    splits: FxHashMap<u32, Histogram>,
    topologies: FxHashMap<u32, Histogram>,
}

impl AlphaTally {
    /// With the map that `tally` has just recorded.
    pub fn record(&mut self, ln_alpha: f64, genes: usize, tally: &Tally) {
        self.bins.add(bin_of(ln_alpha), 1);
        self.unfinished += ln_alpha;
        if (self.records + 1).is_multiple_of(batch_length(self.records)) {
            self.batches.push(std::mem::take(&mut self.unfinished));
            if self.batches.len() == MOST_BATCHES {
                self.batches = self.batches.chunks(2).map(|two| two[0] + two[1]).collect();
            }
        }
        self.records += 1;

        let genes = genes as f64;
        let position = ln_alpha.min((SWAMPING * genes).ln()) / STRATUM;
        let stratum = self.strata.entry(position.floor() as i32).or_default();
        stratum.records += 1;
        stratum.copying += genes / (ln_alpha.exp() + genes);
        let add = |histograms: &mut FxHashMap<u32, Histogram>, counts: &Counts| {
            for (key, count) in counts.current() {
                histograms.entry(key).or_default().add(count, 1);
            }
        };
        add(&mut stratum.splits, &tally.splits);
        add(&mut stratum.topologies, &tally.topologies);
    }
}

/// The posterior of alpha from all runs, and the precision of the mean of ln α.
pub(super) fn pool(
    tallies: &[&AlphaTally],
    genes: usize,
    factor_target: f64,
    split_keys: &[u32],
    primary_key: Option<u32>,
) -> (AlphaPosterior, Precision) {
    let all_records = tallies.iter().map(|tally| tally.records).sum();
    let bins = Histogram::from_iter(tallies.iter().map(|own| &own.bins)).distribution(all_records);
    let batch_means = |tally: &&AlphaTally| {
        let length = batch_length(tally.records) as f64;
        tally.batches.iter().map(|sum| sum / length).collect()
    };
    let series: Vec<Vec<f64>> = tallies.iter().map(batch_means).collect();
    let bin_width = ln_alpha_at(1.0) - ln_alpha_at(0.0);
    let precision = Precision::new(&series, bins.variance() * bin_width.powi(2));

    let mut by_position: BTreeMap<i32, Vec<&StratumTally>> = BTreeMap::new();
    for (&position, stratum) in tallies.iter().flat_map(|tally| &tally.strata) {
        by_position.entry(position).or_default().push(stratum);
    }
    let stratum = |parts: &Vec<&StratumTally>| {
        let records: u64 = parts.iter().map(|part| part.records).sum();
        let copying = parts.iter().map(|part| part.copying).sum::<f64>() / records as f64;
        let split = |key| parts.iter().filter_map(|own| own.splits.get(key)).collect();
        let whole_tree = (parts.iter()).filter_map(|part| part.topologies.get(&primary_key?));
        let counts = split_keys.iter().map(split).chain([whole_tree.collect()]);
        Stratum {
            probability: records as f64 / all_records as f64,
            alpha: (genes as f64 * (1.0 / copying - 1.0)).max(0.0),
            counts: counts
                .map(|own: Histogram| own.distribution(records))
                .collect(),
        }
    };
    let posterior = AlphaPosterior {
        bins,
        mcse: precision.mcse,
        target_mcse: TARGET_RATIO * factor_target,
        strata: by_position.values().map(stratum).collect(),
    };
    (posterior, precision)
}
