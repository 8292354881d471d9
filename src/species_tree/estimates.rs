//! What is reported beside the clades: the summary tree's heights, the traces, and each locus.

use std::cmp::Reverse;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Interval, Posterior, Sample, SampledLocus, Settings, Summary, Traced};
use crate::likelihood::{Family, ModelPrior, Substitution};
use crate::mcmc::{Verdict, credible_count};
use crate::tree::{RootedTree, TaxonSet, Token, Tree};

/// A number that each sample has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Quantity {
    Traced(Traced),
    LnPrior,
    /// 1 if the tree has the clade, or else 0.
    Presence(TaxonSet),
    /// Of the branch above the common ancestor of these species.
    Rate(TaxonSet),
}

pub(crate) struct Trace {
    pub quantity: Quantity,
    /// As long as [`Posterior::runs`].
    pub runs: Vec<Vec<f64>>,
    /// Without the burn-in.
    pub interval: Interval,
}

impl Trace {
    /// Each run's means over whole batches of this size.
    pub fn batch_means(&self, size: usize) -> Vec<Vec<f64>> {
        let mean = |batch: &[f64]| batch.iter().sum::<f64>() / size as f64;
        let of_run = |run: &Vec<f64>| run.chunks_exact(size).map(mean).collect();
        self.runs.iter().map(of_run).collect()
    }
}

/// A node of the summary tree.
pub(crate) struct TreeNode {
    /// Its place in [`Summary::clades`].
    pub clade: usize,
    /// The root is its own parent.
    pub parent: usize,
    pub height: Interval,
}

pub(crate) struct LocusEstimates {
    /// The rate comes first. The others have the names that `conc sample` gives them.
    pub parameters: Vec<(&'static str, Interval)>,
    /// The fewest rooted topologies that hold 95% of the samples, with their probabilities.
    pub credible_set: Vec<(Vec<Token>, f64)>,
}

pub(crate) struct Estimates {
    /// In the order of the code of [`Summary::tree`].
    pub nodes: Vec<TreeNode>,
    /// A clade's height is a mean over just the trees that have it, so a child's can pass its
    /// parent's. The tree then has the heights of common ancestors over all trees, which cannot.
    pub has_ancestor_heights: bool,
    pub traces: Vec<Trace>,
    pub loci: Vec<LocusEstimates>,
    /// Of those that the stop rule checks, the quantity with the largest error, the one with the
    /// largest R-hat, and the one with the fewest effective samples.
    pub worst: [Option<(Quantity, f64)>; 3],
}

impl Estimates {
    pub fn new(posterior: &Posterior, settings: &Settings) -> Self {
        let traces = traces(posterior);
        let mut nodes = nodes(&posterior.summary);
        let is_inverted = |node: &TreeNode| node.height.mean > nodes[node.parent].height.mean;
        let has_ancestor_heights = nodes.iter().any(is_inverted);
        for node in nodes.iter_mut().filter(|_| has_ancestor_heights) {
            let species = posterior.summary.clades[node.clade].species.clone();
            let height = Quantity::Traced(Traced::Height(species));
            let trace = traces.iter().find(|trace| trace.quantity == height);
            node.height = trace.map_or(node.height, |trace| trace.interval);
        }
        let states = Vec::from_iter(posterior.kept_gene_trees().map(|(_, _, loci)| loci));
        let locus = |index: usize| {
            let samples = Vec::from_iter(states.iter().map(|loci| &loci[index]));
            LocusEstimates::new(&samples, &settings.priors.model)
        };
        Self {
            nodes,
            has_ancestor_heights,
            traces,
            loci: (0..states[0].len()).into_par_iter().map(locus).collect(),
            worst: worst(&posterior.summary, settings.mcse),
        }
    }
}

impl Posterior {
    /// How many samples at the start of each run the summary leaves out.
    pub fn burnin(&self) -> usize {
        self.runs[0].len() - self.summary.samples / self.runs.len()
    }

    /// The run, the cycle and the loci of each state after the burn-in.
    pub fn kept_gene_trees(&self) -> impl Iterator<Item = (usize, u64, &[SampledLocus])> {
        let runs = self.gene_trees.iter().enumerate();
        runs.flat_map(move |(run, states)| {
            let kept = states.iter().filter(move |own| own.cycle > self.cycles / 4);
            kept.map(move |state| (run, state.cycle, &state.loci[..]))
        })
    }
}

fn nodes(summary: &Summary) -> Vec<TreeNode> {
    let tree = Tree::from_code(summary.tree.code());
    let node = |(place, species): (usize, TaxonSet)| {
        let clade = (summary.clades.iter()).position(|own| own.species == species);
        let clade = clade.expect("the tree was sampled");
        TreeNode {
            clade,
            parent: tree.parent(place).unwrap_or(place),
            height: summary.clades[clade].height,
        }
    };
    tree.clades().into_iter().enumerate().map(node).collect()
}

impl Quantity {
    pub fn species(&self) -> Option<&TaxonSet> {
        match self {
            Self::Traced(Traced::Height(species) | Traced::Theta(species))
            | Self::Presence(species)
            | Self::Rate(species) => Some(species),
            _ => None,
        }
    }

    /// The place in a tree of the common ancestor of its species, and whether that has no others.
    fn ancestor(&self, clades: &[TaxonSet]) -> (usize, bool) {
        let found = self.species().and_then(|species| {
            let place = clades.iter().position(|own| species.is_subset(own))?;
            Some((place, clades[place] == *species))
        });
        found.unwrap_or_default()
    }

    fn value(&self, sample: &Sample, (place, is_clade): (usize, bool)) -> Option<f64> {
        let node = &sample.nodes[place];
        match self {
            Self::Traced(Traced::LnLikelihood) => Some(sample.ln_likelihood),
            Self::Traced(Traced::LnCoalescent) => Some(sample.ln_coalescent),
            Self::Traced(Traced::Diversification) => sample.diversification,
            Self::Traced(Traced::Turnover) => sample.turnover,
            Self::Traced(Traced::SpeciesSpread) => sample.species_spread,
            Self::Traced(Traced::GeneSpread) => sample.gene_spread,
            Self::Traced(Traced::SpreadGrowth) => sample.spread_growth,
            Self::Traced(Traced::Height(_)) => Some(node.height),
            Self::Traced(Traced::Theta(_)) => node.theta,
            Self::LnPrior => Some(sample.ln_prior),
            Self::Presence(_) => Some(f64::from(is_clade)),
            Self::Rate(_) => node.rate,
        }
    }
}

fn traces(posterior: &Posterior) -> Vec<Trace> {
    let summary = &posterior.summary;
    let checked = summary.traced.iter();
    let mut quantities = vec![Quantity::LnPrior];
    quantities.extend(checked.map(|(own, _)| Quantity::Traced(own.clone())));
    let clades = summary.tree.clades();
    let inner = clades[..clades.len() - 1].iter().filter(|c| c.len() > 1);
    quantities.extend(inner.cloned().map(Quantity::Presence));
    quantities.extend(clades.into_iter().map(Quantity::Rate));

    let mut numbers: FxHashMap<RootedTree, usize> = FxHashMap::default();
    let mut shapes: Vec<Vec<TaxonSet>> = Vec::new();
    let mut shape = |sample: &Sample| {
        *numbers.entry(sample.topology()).or_insert_with_key(|tree| {
            shapes.push(tree.clades());
            shapes.len() - 1
        })
    };
    let samples = posterior.runs.iter().flatten();
    let samples = Vec::from_iter(samples.map(|sample| (sample, shape(sample))));
    let trace = |quantity: Quantity| {
        let ancestors = Vec::from_iter(shapes.iter().map(|clades| quantity.ancestor(clades)));
        let value = |&(sample, shape): &(&Sample, usize)| quantity.value(sample, ancestors[shape]);
        let runs = samples.chunks(posterior.runs[0].len());
        let runs = runs.map(|run| run.iter().map(value).collect());
        let runs: Vec<Vec<f64>> = runs.collect::<Option<_>>()?;
        let kept = runs.iter().flat_map(|run| &run[posterior.burnin()..]);
        Some(Trace {
            interval: Interval::of(kept.copied())?,
            quantity,
            runs,
        })
    };
    quantities.into_par_iter().filter_map(trace).collect()
}

fn worst(summary: &Summary, mcse: f64) -> [Option<(Quantity, f64)>; 3] {
    let mut worst: [Option<(Quantity, f64)>; 3] = Default::default();
    let mut weigh = |quantity: Quantity, error: Option<f64>, alone: Verdict| {
        let values = [(error, 1.0), (alone.rhat, 1.0), (alone.ess, -1.0)];
        for (slot, (value, sign)) in worst.iter_mut().zip(values) {
            let is_worse =
                |value: &f64| slot.as_ref().is_none_or(|own| sign * value > sign * own.1);
            if let Some(value) = value.filter(is_worse) {
                *slot = Some((quantity.clone(), value));
            }
        }
    };
    for clade in &summary.clades {
        if let Some(precision) = clade.precision.filter(|_| clade.probability < 1.0) {
            let alone = Verdict::default().including(&[precision], mcse);
            let quantity = Quantity::Presence(clade.species.clone());
            weigh(quantity, Some(precision.mcse), alone);
        }
    }
    for (traced, precision) in &summary.traced {
        let alone = Verdict::default().including(&[*precision], 0.0);
        weigh(Quantity::Traced(traced.clone()), None, alone);
    }
    worst
}

impl LocusEstimates {
    fn new(samples: &[&SampledLocus], model: &ModelPrior) -> Self {
        let mut counts: FxHashMap<Vec<Token>, usize> = FxHashMap::default();
        for sample in samples {
            let code = sample.nodes.iter().map(|node| node.0).collect();
            *counts.entry(code).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable_by(|a, b| (Reverse(a.1), &a.0).cmp(&(Reverse(b.1), &b.0)));
        counts.truncate(credible_count(counts.iter().map(|own| own.1)));
        let share = |(code, count)| (code, count as f64 / samples.len() as f64);

        let rows = Vec::from_iter(samples.iter().map(|own| parameters(own, model)));
        let column = |(place, &(name, _)): (usize, &(&'static str, f64))| {
            Some((name, Interval::of(rows.iter().map(|row| row[place].1))?))
        };
        Self {
            parameters: rows[0].iter().enumerate().filter_map(column).collect(),
            credible_set: counts.into_iter().map(share).collect(),
        }
    }
}

fn parameters(locus: &SampledLocus, model: &ModelPrior) -> Vec<(&'static str, f64)> {
    const EXCHANGES: [&str; 6] = [
        "r(A<->C)", "r(A<->G)", "r(A<->T)", "r(C<->G)", "r(C<->T)", "r(G<->T)",
    ];
    const BASES: [&str; 4] = ["pi(A)", "pi(C)", "pi(G)", "pi(T)"];
    let values: &Substitution = &locus.substitution;
    let root = locus.nodes[locus.nodes.len() - 1].1;
    let mut all = vec![("rate", locus.rate), ("height", root.into())];
    match model.family {
        Family::Jc => {}
        Family::Hky => all.push(("kappa", values.kappa())),
        Family::Gtr => all.extend(EXCHANGES.into_iter().zip(values.exchanges)),
    }
    if model.family != Family::Jc {
        all.extend(BASES.into_iter().zip(values.frequencies));
    }
    all.extend((model.gamma_categories > 1).then_some(("alpha", values.shape)));
    all.extend(values.invariant.map(|share| ("pinvar", share)));
    all
}

/// Turns substitutions a site into years and individuals.
#[derive(Clone, Copy)]
pub(crate) struct Calibration {
    /// μ, for a site and a generation, as a mean over the loci.
    pub mutation_rate: f64,
    /// In years.
    pub generation_time: f64,
}

impl Calibration {
    pub fn years_a_substitution(self) -> f64 {
        self.generation_time / self.mutation_rate
    }

    pub fn years(self, height: Interval) -> Interval {
        scaled(height, self.years_a_substitution())
    }

    /// N = θ / 4μ, in diploid individuals.
    pub fn population_size(self, theta: Interval) -> Interval {
        scaled(theta, 0.25 / self.mutation_rate)
    }
}

fn scaled(Interval { mean, low, high }: Interval, factor: f64) -> Interval {
    let [mean, low, high] = [mean, low, high].map(|value| value * factor);
    Interval { mean, low, high }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::species_tree::{GeneTrees, SampledNode};
    use crate::tree::TaxonId;

    /// Digits are species, and each `J` is a join at the next of the heights.
    fn sample(code: &str, heights: [f64; 2]) -> Sample {
        let mut heights = heights.into_iter();
        let node = |symbol: char| {
            let leaf = symbol.to_digit(10).map(|own| TaxonId::new(own as usize));
            SampledNode {
                token: leaf.map_or(Token::join(2), Token::leaf),
                height: leaf.map_or_else(|| heights.next().unwrap(), |_| 0.0),
                theta: None,
                rate: None,
            }
        };
        Sample {
            cycle: 1,
            nodes: code.chars().map(node).collect(),
            ln_likelihood: 0.0,
            ln_coalescent: 0.0,
            ln_prior: 0.0,
            diversification: None,
            turnover: None,
            species_spread: None,
            gene_spread: None,
            spread_growth: None,
        }
    }

    #[test]
    fn common_ancestors_stand_in_when_a_child_would_pass_its_parent() {
        for (other_root, expected) in [(10.0, [9.0, 10.0]), (4.0, [22.0 / 3.0, 8.0])] {
            let mut run = vec![sample("01J2J", [9.0, 10.0]); 2];
            run.push(sample("012JJ", [1.0, other_root]));
            let states = vec![GeneTrees {
                cycle: 1,
                loci: Vec::new(),
            }];
            let posterior = Posterior {
                summary: Summary::new(&[&run]),
                runs: vec![run],
                gene_trees: vec![states],
                warm_up: 0,
                cycles: 3,
                converged: false,
            };
            let nodes = Estimates::new(&posterior, &Settings::default()).nodes;
            assert_eq!([2, 4].map(|place| nodes[place].height.mean), expected);
        }
    }
}
