//! What the samples say of clades and topologies, and how precisely.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use libm::log;
use rustc_hash::FxHashMap;

use super::{Sample, SampledNode};
use crate::mcmc::{Precision, Verdict};
use crate::tree::{RootedTree, TaxonId, TaxonSet, Token};

/// Rarer clades are listed, but their errors are not estimated.
const LEAST_CHECKED: f64 = 0.01;

/// A mean, and the central 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.collect();
        values.sort_unstable_by(f64::total_cmp);
        let tail = values.len() / 40;
        Some(Self {
            low: *values.get(tail)?,
            high: values[values.len() - 1 - tail],
            mean: values.iter().sum::<f64>() / values.len() as f64,
        })
    }
}

/// Its height, θ and rate are among the trees that have it. The last two are of the branch above.
pub(crate) struct Clade {
    pub species: TaxonSet,
    pub probability: f64,
    pub precision: Option<Precision>,
    pub height: Interval,
    pub theta: Option<Interval>,
    pub rate: Option<Interval>,
}

/// A quantity whose trace the stop rule checks.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Traced {
    LnLikelihood,
    LnCoalescent,
    Diversification,
    Turnover,
    SpeciesSpread,
    GeneSpread,
    SpreadGrowth,
    /// Of the common ancestor of these species, which every tree has.
    Height(TaxonSet),
    Theta(TaxonSet),
}

pub(crate) struct Summary {
    /// Over all runs, without the first quarter of each.
    pub samples: usize,
    /// Every clade that was sampled, single species and the root included. The likeliest come first.
    pub clades: Vec<Clade>,
    /// Every topology that was sampled and how often, the likeliest first.
    pub topologies: Vec<(RootedTree, usize)>,
    /// The sampled topology with the largest product of clade probabilities.
    pub tree: RootedTree,
    /// Heights and θs are traced for each clade of that tree. Positive quantities are checked on a
    /// log scale.
    pub traced: Vec<(Traced, Precision)>,
}

impl Summary {
    /// From equally long runs, none empty.
    pub(super) fn new(runs: &[&[Sample]]) -> Self {
        let runs: Vec<&[Sample]> = runs.iter().map(|run| &run[run.len() / 4..]).collect();
        let (length, all) = (
            runs[0].len(),
            runs.iter().copied().flatten().collect::<Vec<_>>(),
        );
        let mut numbers: FxHashMap<Vec<Token>, usize> = FxHashMap::default();
        let mut shapes: Vec<(RootedTree, Vec<TaxonSet>, Vec<usize>)> = Vec::new();
        for (index, sample) in all.iter().enumerate() {
            let tokens = sample.nodes.iter().map(|node| node.token).collect();
            let number = *numbers.entry(tokens).or_insert_with(|| {
                let topology = sample.topology();
                shapes.push((topology.clone(), topology.clades(), Vec::new()));
                shapes.len() - 1
            });
            shapes[number].2.push(index);
        }
        shapes.sort_by_key(|shape| Reverse(shape.2.len()));
        let precision = |draws: &[f64]| {
            Precision::of_draws(
                &draws
                    .chunks(length)
                    .map(<[f64]>::to_vec)
                    .collect::<Vec<_>>(),
            )
            .1
        };

        let mut found: FxHashMap<&TaxonSet, Vec<(usize, &SampledNode)>> = FxHashMap::default();
        for (_, clades, samples) in &shapes {
            for (place, clade) in clades.iter().enumerate() {
                let nodes = samples
                    .iter()
                    .map(|&index| (index, &all[index].nodes[place]));
                found.entry(clade).or_default().extend(nodes);
            }
        }
        let credibility = |clades: &[TaxonSet]| {
            clades
                .iter()
                .map(|c| log(found[c].len() as f64))
                .sum::<f64>()
        };
        let scored = shapes
            .iter()
            .rev()
            .map(|shape| (credibility(&shape.1), shape));
        let (_, (tree, best, _)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a sample");

        let clade = |(species, holders): (&&TaxonSet, &Vec<(usize, &SampledNode)>)| {
            let probability = holders.len() as f64 / all.len() as f64;
            let interval = |value: fn(&SampledNode) -> Option<f64>| {
                Interval::of(holders.iter().filter_map(|h| value(h.1)))
            };
            Clade {
                species: (*species).clone(),
                probability,
                precision: (probability >= LEAST_CHECKED).then(|| {
                    let mut draws = vec![0.0; all.len()];
                    holders.iter().for_each(|holder| draws[holder.0] = 1.0);
                    precision(&draws)
                }),
                height: interval(|node| Some(node.height)).expect("a holder"),
                theta: interval(|node| node.theta),
                rate: interval(|node| node.rate),
            }
        };
        let mut clades: Vec<Clade> = found.iter().map(clade).collect();
        let rank = |clade: &Clade| {
            (
                Reverse(found[&clade.species].len()),
                clade.species.len(),
                clade.species.clone(),
            )
        };
        clades.sort_by_cached_key(rank);

        let mut traced = Vec::new();
        let mut trace = |name: Traced, value: &dyn Fn(usize) -> Option<f64>| {
            let draws: Option<Vec<f64>> = (0..all.len()).map(value).collect();
            traced.extend(draws.map(|draws| (name, precision(&draws))));
        };
        trace(Traced::LnLikelihood, &|i| Some(all[i].ln_likelihood));
        trace(Traced::LnCoalescent, &|i| Some(all[i].ln_coalescent));
        trace(Traced::Diversification, &|i| {
            all[i].diversification.map(log)
        });
        trace(Traced::Turnover, &|i| all[i].turnover);
        trace(Traced::SpeciesSpread, &|i| all[i].species_spread.map(log));
        trace(Traced::GeneSpread, &|i| all[i].gene_spread.map(log));
        trace(Traced::SpreadGrowth, &|i| all[i].spread_growth.map(log));
        for clade in best {
            let mut places = vec![0; all.len()];
            for (_, clades, samples) in &shapes {
                let place = clades
                    .iter()
                    .position(|own| clade.is_subset(own))
                    .expect("the root");
                samples.iter().for_each(|&index| places[index] = place);
            }
            let ancestor = |index: usize| &all[index].nodes[places[index]];
            trace(Traced::Height(clade.clone()), &|i| {
                (clade.len() > 1).then(|| log(ancestor(i).height))
            });
            trace(Traced::Theta(clade.clone()), &|i| {
                ancestor(i).theta.map(log)
            });
        }
        Self {
            samples: all.len(),
            clades,
            topologies: shapes
                .iter()
                .map(|shape| (shape.0.clone(), shape.2.len()))
                .collect(),
            tree: tree.clone(),
            traced,
        }
    }

    /// Whether every clade is known to within `mcse`, and every trace well enough.
    pub fn verdict(&self, mcse: f64) -> Verdict {
        let shares = self.clades.iter().filter_map(|clade| clade.precision);
        Verdict::of_samples(self.samples, shares, mcse, self.traced.iter().map(|t| t.1))
    }

    pub fn species(&self) -> usize {
        self.tree.code().len().div_ceil(2)
    }

    /// The smaller side of each root that was sampled, with its probability. The likeliest is first.
    pub fn roots(&self) -> Vec<(TaxonSet, f64)> {
        let mut counts: BTreeMap<TaxonSet, usize> = BTreeMap::new();
        for (topology, count) in &self.topologies {
            let [.., side, all] = &topology.clades()[..] else {
                continue;
            };
            let sides = [side.clone(), all.difference(side)].map(|own| (own.len(), own));
            *counts
                .entry(sides[0].clone().min(sides[1].clone()).1)
                .or_default() += count;
        }
        let mut roots = Vec::from_iter(counts);
        roots.sort_by_key(|own| Reverse(own.1));
        let share = |(side, count)| (side, count as f64 / self.samples as f64);
        roots.into_iter().map(share).collect()
    }

    pub fn probability(&self, clade: &TaxonSet) -> f64 {
        let found = self.clades.iter().find(|own| own.species == *clade);
        found.map_or(0.0, |own| own.probability)
    }

    /// That an edge parts these species from the rest, wherever the root is. See [`Self::roots`].
    pub fn split_probability(&self, side: &TaxonSet, roots: &[(TaxonSet, f64)]) -> f64 {
        let rest = TaxonSet::from_iter((0..self.species()).map(TaxonId::new)).difference(side);
        let at_root = roots.iter().find(|own| own.0 == *side || own.0 == rest);
        (self.probability(side) + self.probability(&rest) - at_root.map_or(0.0, |own| own.1))
            .min(1.0)
    }

    /// The fewest topologies that hold 95% of the samples.
    pub fn credible_set(&self) -> &[(RootedTree, usize)] {
        &self.topologies[..crate::mcmc::credible_count(self.topologies.iter().map(|t| t.1))]
    }
}
