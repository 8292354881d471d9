//! What a gene's samples say: splits, topologies and parameters, and how precisely.

use std::cmp::Reverse;

use libm::log;
use rustc_hash::FxHashMap;

use super::{Part, Sample, Settings, Standard};
use crate::mcmc::{LEAST_ESS, Precision, Verdict, credible_count};
use crate::tree::{Node, TaxonId, TaxonSet, Token, Topology};

/// Rarer splits are listed, but their errors are not estimated.
const LEAST_CHECKED: f64 = 0.01;

/// For the likelihood and the tree's size in a rough sample (Gelman and Rubin 1992).
const ROUGH_RHAT: f64 = 1.1;

pub(crate) struct Summary {
    /// Over all runs, without the first quarter of each: what `conc run` keeps by default.
    pub samples: usize,
    /// Every split that was sampled, the likeliest first.
    pub splits: Vec<Split>,
    /// The mean length of each taxon's own edge.
    pub tip_lengths: Vec<f64>,
    /// Every topology that was sampled, the likeliest first.
    pub topologies: Vec<Visits>,
    /// The share of samples whose topology was sampled once (Good 1953).
    pub unsampled_mass: f64,
    /// Of the log-likelihood, the number of edges, and the logarithms of the tree's length and of
    /// the model's parameters.
    pub parameters: Vec<Precision>,
}

pub(crate) struct Split {
    /// The side that lacks the gene's first taxon.
    pub side: TaxonSet,
    pub probability: f64,
    /// Among the trees that have the split.
    pub mean_length: f64,
    pub precision: Option<Precision>,
}

/// One row of table 4 of Lewis et al. (2005). A sojourn is a stretch of samples with one topology.
pub(crate) struct Visits {
    pub topology: Topology,
    pub samples: usize,
    pub sojourns: usize,
    pub longest_sojourn: usize,
}

/// What is known of a topology while the samples are read.
struct Tally {
    visits: Visits,
    /// The number of each of its splits, in postfix order.
    splits: Vec<usize>,
}

impl Summary {
    /// From equally long runs, none empty.
    pub(super) fn new(runs: &[&[Sample]], taxa: usize) -> Self {
        let runs: Vec<&[Sample]> = runs.iter().map(|run| &run[run.len() / 4..]).collect();
        let samples = runs.len() * runs[0].len();
        let mut tally_of: FxHashMap<&[Token], usize> = FxHashMap::default();
        let mut split_of: FxHashMap<TaxonSet, usize> = FxHashMap::default();
        let mut tallies: Vec<Tally> = Vec::new();
        // For each split, the samples that have it and the sum of its lengths.
        let mut found: Vec<(Vec<u32>, f64)> = Vec::new();
        let mut tip_lengths = vec![0.0; taxa];
        let (mut previous, mut stay) = (0, 0);
        for (index, sample) in runs.iter().copied().flatten().enumerate() {
            let own = *tally_of.entry(&sample.tokens).or_insert_with(|| {
                tallies.push(Tally::new(sample.topology(), &mut split_of));
                tallies.len() - 1
            });
            let goes_on = own == previous && index % runs[0].len() > 0;
            (previous, stay) = (own, if goes_on { stay + 1 } else { 1 });
            let Tally { visits, splits } = &mut tallies[own];
            visits.samples += 1;
            visits.sojourns += usize::from(!goes_on);
            visits.longest_sojourn = visits.longest_sojourn.max(stay);

            found.resize_with(split_of.len(), Default::default);
            let mut splits = splits.iter();
            for branch in sample.branches() {
                if let Node::Leaf(taxon) = branch.token.node() {
                    tip_lengths[taxon.index()] += branch.length / samples as f64;
                } else if let Some(&split) = splits.next() {
                    found[split].0.push(index as u32);
                    found[split].1 += branch.length;
                }
            }
        }

        let split = |(side, number): (TaxonSet, usize)| {
            let (holders, length) = &found[number];
            let probability = holders.len() as f64 / samples as f64;
            let is_checked = probability >= LEAST_CHECKED;
            Split {
                side,
                probability,
                mean_length: length / holders.len() as f64,
                precision: is_checked.then(|| precision_of_share(holders, &runs)),
            }
        };
        let mut splits: Vec<Split> = split_of.into_iter().map(split).collect();
        splits.sort_by(|a, b| (b.probability.total_cmp(&a.probability)).then(a.side.cmp(&b.side)));
        let mut topologies: Vec<Visits> = tallies.into_iter().map(|tally| tally.visits).collect();
        topologies.sort_by_key(|visits| Reverse(visits.samples));
        let singletons = topologies.iter().filter(|v| v.samples == 1).count();
        Self {
            samples,
            splits,
            tip_lengths,
            topologies,
            unsampled_mass: singletons as f64 / samples as f64,
            parameters: parameter_precisions(&runs, taxa),
        }
    }

    /// Whether every split is known to within `mcse`, and every parameter well enough.
    pub fn verdict(&self, mcse: f64) -> Verdict {
        let shares = self.splits.iter().filter_map(|split| split.precision);
        Verdict::of_samples(self.samples, shares, mcse, self.parameters.iter().copied())
    }

    /// A split's error includes the differences between runs, so a rough sample asks no more of it.
    /// Nor does it wait for the model's parameters, which no factor reads.
    pub(super) fn has_converged(&self, settings: &Settings) -> bool {
        let verdict = self.verdict(settings.mcse);
        match settings.standard {
            Standard::Full => verdict.is_met(),
            Standard::Rough => {
                let is_ample = self.samples as f64 >= LEAST_ESS;
                let agrees = |own: &Precision| own.rhat <= ROUGH_RHAT;
                is_ample && verdict.error_ratio <= 1.0 && self.parameters[..3].iter().all(agrees)
            }
        }
    }

    /// The fewest topologies that hold 95% of the samples.
    pub fn credible_set(&self) -> &[Visits] {
        &self.topologies[..credible_count(self.topologies.iter().map(|visits| visits.samples))]
    }

    /// The splits in more than half of the samples.
    pub fn majority(&self) -> &[Split] {
        &self.splits[..self.splits.partition_point(|split| split.probability > 0.5)]
    }

    pub fn tip_length(&self, taxon: TaxonId) -> f64 {
        self.tip_lengths[taxon.index()]
    }
}

impl Tally {
    fn new(topology: Topology, split_of: &mut FxHashMap<TaxonSet, usize>) -> Self {
        let mut splits = Vec::new();
        topology.as_ref().for_each_split(|side| {
            let next = split_of.len();
            splits.push(*split_of.entry(side.clone()).or_insert(next));
        });
        let visits = Visits {
            topology,
            samples: 0,
            sojourns: 0,
            longest_sojourn: 0,
        };
        Self { visits, splits }
    }
}

fn precision_of_share(holders: &[u32], runs: &[&[Sample]]) -> Precision {
    let length = runs[0].len();
    let mut draws = vec![vec![0.0; length]; runs.len()];
    for &index in holders {
        draws[index as usize / length][index as usize % length] = 1.0;
    }
    Precision::of_draws(&draws).1
}

fn parameter_precisions(runs: &[&[Sample]], taxa: usize) -> Vec<Precision> {
    let precision = |value: &dyn Fn(&Sample) -> f64| {
        let draws: Vec<Vec<f64>> = runs.iter().map(|r| r.iter().map(value).collect()).collect();
        Precision::of_draws(&draws).1
    };
    let mut precisions = vec![
        // Rounded, so that the rounding error of a constant does not count as its trace.
        precision(&|sample| (sample.ln_likelihood * 1e6).round()),
        precision(&|sample| sample.inner_edges(taxa) as f64),
        precision(&|sample| log(sample.tree_length)),
    ];
    for part in 0..runs[0][0].parts.len() {
        let of_part = |value: &dyn Fn(&Part) -> f64| precision(&|s| value(&s.parts[part]));
        precisions.extend([
            of_part(&|own| log(own.rate)),
            of_part(&|own| log(own.substitution.shape)),
            of_part(&|own| own.substitution.invariant.unwrap_or(0.0)),
        ]);
        precisions.extend((0..6).map(|i| of_part(&|own| log(own.substitution.exchanges[i]))));
        precisions.extend((0..4).map(|i| of_part(&|own| log(own.substitution.frequencies[i]))));
    }
    precisions
}
