//! The search for the population tree among the genes' whole trees, in bounded time and memory.

use rayon::prelude::*;

use super::interchanges::EdgeShares;
use super::weighted_trees::WeightedTrees;
use super::{PopulationTree, QuartetFactors};
use crate::mcmc::{Random, thin};
use crate::quartet::around::{Around, BATCH, Partition, Restricted};
use crate::tree::{TaxonId, TopologyRef};

/// With more taxa, only quartets around the edges of the tree at hand are looked at.
const MOST_TAXA_FOR_ALL_QUARTETS: usize = 32;
/// Quartets times trees, or pairs of edges times trees: a few tenths of a second at most.
const WORK_BUDGET: usize = 1 << 28;
/// Trees that are kept whatever the work.
const FEWEST_TREES: usize = 1000;
/// Of the trees, for one thread.
const SHARE_OF_WORK: usize = 256;

type Weighted<'a> = (Restricted<'a>, f64);

impl PopulationTree {
    /// A quartet's factor is its share of the weight of the trees that resolve its four taxa. `start`
    /// has every taxon, and so has the result.
    pub fn from_trees(mut trees: Vec<Weighted>, start: TopologyRef, rng: &mut Random) -> Self {
        let taxa = start.leaves().count();
        if taxa <= MOST_TAXA_FOR_ALL_QUARTETS {
            let sets = four_taxon_sets(taxa);
            let sampled = keep_affordable(&mut trees, sets.len(), rng);
            let quartets = factors_of(&sets, &WeightedTrees::new(taxa, &trees));
            let found = Self::from_quartets(&quartets);
            if let Some(tree) = found.filter(|tree| tree.edges.len() + 3 == taxa) {
                return Self { sampled, ..tree };
            }
        }
        Self::near_trees(trees, start, rng).0
    }

    /// The tree that interchanges lead to from `start`, which has every taxon, and each edge's shares
    /// of the quartets that the trees resolve.
    pub fn near_trees(
        mut trees: Vec<Weighted>,
        start: TopologyRef,
        rng: &mut Random,
    ) -> (Self, Vec<EdgeShares>) {
        let taxa = start.leaves().count();
        let sampled = keep_affordable(&mut trees, 4 * taxa * taxa, rng);
        let assess = |edges: &[Partition]| {
            let batches = edges.par_chunks(BATCH);
            Vec::from_par_iter(batches.flat_map_iter(|edges| mean_shares(taxa, edges, &trees)))
        };
        let (tree, shares) = Self::near(start, assess);
        (Self { sampled, ..tree }, shares)
    }
}

/// Says whether any had to go.
fn keep_affordable(trees: &mut Vec<Weighted>, work_of_one: usize, rng: &mut Random) -> bool {
    let limit = (WORK_BUDGET / work_of_one).max(FEWEST_TREES);
    let are_too_many = trees.len() > limit;
    if are_too_many {
        thin(trees, limit, rng);
    }
    are_too_many
}

fn mean_shares(taxa: usize, edges: &[Partition], trees: &[Weighted]) -> Vec<EdgeShares> {
    let sum = |trees: &[Weighted]| {
        let (mut around, mut sums) = (Around::new(taxa, edges), [[0.0; BATCH]; 3]);
        for &(tree, weight) in trees {
            let shares = around.shares(tree);
            let pairs = (sums.as_flattened_mut().iter_mut()).zip(shares.as_flattened());
            pairs.for_each(|(sum, &share)| *sum += weight * f64::from(share));
        }
        sums
    };
    let parts = Vec::from_par_iter(trees.par_chunks(SHARE_OF_WORK).map(sum));
    let of_edge = |edge: usize| {
        let sums = [0, 1, 2].map(|form| parts.iter().map(|own| own[form][edge]).sum::<f64>());
        let total: f64 = sums.iter().sum();
        (total > 0.0).then(|| sums.map(|sum| sum / total))
    };
    (0..edges.len()).map(of_edge).collect()
}

pub(super) fn four_taxon_sets(taxa: usize) -> Vec<[TaxonId; 4]> {
    let mut sets = Vec::new();
    for d in 0..taxa {
        for c in 0..d {
            for b in 0..c {
                sets.extend((0..b).map(|a| [a, b, c, d].map(TaxonId::new)));
            }
        }
    }
    sets
}

fn factors_of(sets: &[[TaxonId; 4]], trees: &WeightedTrees) -> Vec<QuartetFactors> {
    let parts = sets.par_chunks(64);
    parts.flat_map_iter(|sets| trees.factors(sets)).collect()
}
