//! The best of all the full trees that could house genes which are hard to house.
//!
//! A map with one cluster fewer can hang on a single tree that three genes happen to share. A random
//! search misses such trees, so where genes have few completions, all are compared.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Constraints;
use super::completion_index::{CompletionIndex, Source, completion_counts};
use crate::concordance::sampler::Prior;
use crate::concordance::sampler::field::Field;
use crate::mcmc::leaf_key;
use crate::posterior::TopologyId;
use crate::tree::{MOST_BIT_TAXA, Topology};

/// If not all genes fit into one index: the completions of the hard genes, and as many of the others.
const MOST_OF_KIND: f64 = 600_000.0;
/// The weight that a new cluster is taken to have.
const WEIGHT: f64 = 3.0;
/// Trees that would earn back less than this share of a cluster's cost are left out.
const LEAST_WORTH: f32 = 0.5;
/// The trees that are given: for each cluster, and for each set of hard genes.
const TREES_PER_CLUSTER: usize = 60;
const TREES_PER_SET: usize = 12;

#[derive(Default)]
pub struct Bridges {
    /// Each with a gene that supports it.
    pub trees: Vec<(Topology, usize)>,
    /// The hard genes whose completions have all been compared.
    pub compared: Vec<usize>,
}

/// `clusters` are those of `field`, each with its dependants, which are the hard genes. `given`
/// remembers the trees of the shared index, so that none is built twice.
pub fn bridges(
    constraints: &Constraints,
    prior: &Prior,
    field: &Field,
    clusters: &[(TopologyId, Vec<usize>)],
    given: &mut FxHashSet<u32>,
) -> Bridges {
    if constraints.table.taxa().len() > MOST_BIT_TAXA {
        return Bridges::default();
    }
    // A tree that houses all the dependants of a cluster could save that cluster.
    let mut worths = vec![0.0; constraints.gene_count()];
    for (_, dependants) in clusters {
        dependants
            .iter()
            .for_each(|&gene| worths[gene] = 1.0 / dependants.len() as f64);
    }
    let is_hard = |gene: usize| worths[gene] > 0.0;
    let own_index;
    let index = if let Some(index) = constraints.completions() {
        index
    } else {
        let (mut left, mut counts) = ([MOST_OF_KIND; 2], completion_counts(constraints));
        counts.sort_by(|a, b| a.1.total_cmp(&b.1));
        counts.retain(|&(gene, count)| {
            let left = &mut left[usize::from(is_hard(gene))];
            *left -= count;
            *left >= 0.0
        });
        own_index = CompletionIndex::new(constraints, counts.iter().map(|gene| gene.0).collect());
        &own_index
    };
    let worth = |source: &Source| {
        let (gene, share) = (source.gene, source.share / source.numbers.len() as f64);
        let likelihood = share * constraints.ln_total(gene).exp();
        let odds = WEIGHT * likelihood / field.total(gene);
        let (ln_gain, key) = match is_hard(gene) {
            true => (odds.ln(), leaf_key(gene) as u32),
            false => (odds.ln_1p(), 0),
        };
        (
            (worths[gene] - ln_gain / prior.ln_mass).max(0.0) as f32,
            key,
        )
    };
    let best = best(index, &Vec::from_iter(index.sources.iter().map(worth)));
    let best = best.into_iter().take(TREES_PER_CLUSTER * clusters.len());
    Bridges {
        trees: best
            .filter(|&(_, number)| constraints.completions().is_none() || given.insert(number))
            .map(|(_, number)| index.build(constraints, number))
            .collect(),
        compared: index
            .genes
            .iter()
            .copied()
            .filter(|&gene| is_hard(gene))
            .collect(),
    }
}

/// The best trees for each set of hard genes, in order and with their worths. Each of `sources` has
/// what it adds to a tree's worth, in units of a cluster's cost, and the key of its gene if that is hard.
fn best(index: &CompletionIndex, sources: &[(f32, u32)]) -> Vec<(f32, u32)> {
    let mut by_set: FxHashMap<u32, SmallVec<[(f32, u32); TREES_PER_SET]>> = FxHashMap::default();
    for (number, members) in index.trees() {
        let parts = members.iter().map(|&source| sources[source as usize]);
        let (worth, set) = parts.fold((0.0, 0u32), |sum, part| {
            (sum.0 + part.0, sum.1.wrapping_add(part.1))
        });
        if worth > LEAST_WORTH && set != 0 {
            let best = by_set.entry(set).or_default();
            if best
                .get(TREES_PER_SET - 1)
                .is_none_or(|last| last.0 < worth)
            {
                best.truncate(TREES_PER_SET - 1);
                best.insert(
                    best.partition_point(|other| other.0 >= worth),
                    (worth, number),
                );
            }
        }
    }
    let mut best: Vec<_> = by_set.into_values().flatten().collect();
    best.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    best
}
