//! The Gibbs step: genes given the weights, then weights given the genes.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::RngExt;
use rand::distr::OpenClosed01;
use serde::{Deserialize, Serialize};

use super::heavy::Heavy;
use super::homes::{Homes, StoredHomes};
use super::replicas::{LEAST_WEIGHT, Replicas};
use super::turnover::without_dependants;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::pack::{
    Dice, Floats, Pack, REPLICAS, all, choose, exp, exp_beyond_tangent, ln, only, team,
};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// A cluster that weighs more than this has a gene, but for a chance of e⁻²⁵.
const MOST_EMPTY_WEIGHT: f32 = 25.0;

/// The chance that any cluster above this weight has no gene is below e⁻¹⁶. Such a cluster is a draw
/// from the prior, so with many taxa there is hardly ever one of any weight.
fn sure_weight(catalogue: &Catalogue, replicas: &Replicas) -> f32 {
    match catalogue.full_trees() {
        Some(_) => MOST_EMPTY_WEIGHT,
        None => (16.0 + (catalogue.listed_count() as f32 * replicas.mass).ln()).max(1.0),
    }
}

/// Space for [`redraw`], which keeps nothing between two calls.
#[derive(Default)]
pub struct Scratch {
    /// By gene.
    thresholds: Vec<Pack>,
    sizes: Sizes,
}

/// The number of genes of each topology that any replica held.
#[derive(Default, Serialize, Deserialize)]
pub struct Sizes(Vec<(TopologyId, Pack)>);

impl Sizes {
    pub fn topologies(&self) -> impl Iterator<Item = TopologyId> {
        self.0.iter().map(|entry| entry.0)
    }

    /// The clusters that had genes in one replica.
    pub fn of(&self, replica: usize) -> impl Iterator<Item = (TopologyId, u32)> {
        let sizes = self
            .0
            .iter()
            .map(move |(topology, sizes)| (*topology, sizes.0[replica] as u32));
        sizes.filter(|&(_, size)| size > 0)
    }
}

/// Gives each replica's number of distinct trees.
#[simd]
pub fn redraw<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    replicas: &mut Replicas,
    (scratch, sizes): (&mut Scratch, &mut Sizes),
    (dice, rng): (&mut Dice, &mut Random),
) -> Pack {
    let (held, thresholds) = (replicas.held.members(), &mut scratch.thresholds);
    count_members(simd, catalogue, (replicas, held), (thresholds, sizes), dice);
    // Rounding can leave a little of a threshold.
    for (gene, threshold) in thresholds.iter().enumerate() {
        let unhoused = team(threshold.load(simd).simd_gt(0.0));
        if unhoused != 0 {
            for replica in (0..REPLICAS).filter(|replica| unhoused >> replica & 1 == 1) {
                let home = likeliest_home(catalogue, replicas, gene, replica);
                sizes.0[replicas.held.position(home)].1.0[replica] += 1.0;
            }
        }
    }
    let mut trees = all(simd, 0.0);
    for &(topology, sizes) in &sizes.0 {
        let sizes = sizes.load(simd);
        trees += sizes.min(1.0);
        let weights = draw_weights(catalogue, replicas, (topology, sizes), dice);
        replicas.weights[topology.index()] = Pack::of(weights);
        replicas.note_holders(
            topology,
            replicas.holders(topology),
            team(weights.simd_gt(0.0)),
        );
    }
    draw_empty_clusters(catalogue, replicas, rng, Replicas::put);
    replicas.sum_offers(simd, catalogue);
    Pack::of(trees)
}

/// As [`redraw`], given the weights of the heavy topologies.
#[simd]
pub fn redraw_light<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    replicas: &mut Replicas,
    (Scratch { thresholds, sizes }, heavy): (&mut Scratch, &Heavy),
    (dice, rng): (&mut Dice, &mut Random),
) -> Pack {
    let (mut trees, mut counted) = (all(simd, 0.0), Vec::new());
    let sure_weight = sure_weight(catalogue, replicas);
    for &topology in replicas.held.members() {
        let has_genes = replicas.weights(simd, topology).simd_gt(sure_weight);
        if heavy.has(topology) && team(has_genes) == replicas.holders(topology) {
            trees += only(has_genes, all(simd, 1.0));
        } else {
            counted.push(topology);
        }
    }
    count_members(
        simd,
        catalogue,
        (replicas, &counted),
        (thresholds, sizes),
        dice,
    );
    for &(topology, sizes) in &sizes.0 {
        let mut sizes = sizes.load(simd);
        // Rounding can leave a little of a threshold, which must not cost a gene its last cluster.
        let empty = replicas.holders(topology) & !team(sizes.simd_gt(0.0));
        if empty != 0 {
            let needed = empty & !without_dependants(simd, catalogue, replicas, topology);
            sizes = choose(needed, all(simd, 1.0), sizes);
        }
        trees += sizes.min(1.0);
        if !heavy.has(topology) {
            let weights = draw_weights(catalogue, replicas, (topology, sizes), dice);
            replicas.reweigh(simd, catalogue, topology, Pack::of(weights));
        }
    }
    draw_empty_clusters(
        catalogue,
        replicas,
        rng,
        |replicas, topology, replica, weight| {
            if !heavy.has(topology) {
                let mut weights = replicas.weights[topology.index()];
                weights.0[replica] = weight;
                replicas.reweigh(simd, catalogue, topology, weights);
            }
        },
    );
    Pack::of(trees)
}

/// Draws each replica's number of distinct trees, and changes nothing. Most clusters are sure to have
/// a gene, so this costs far less than a redraw.
#[simd]
pub fn count_trees<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    replicas: &Replicas,
    Scratch { thresholds, sizes }: &mut Scratch,
    dice: &mut Dice,
) -> Pack {
    let (mut trees, mut doubtful, mut doubters) = (all(simd, 0.0), Vec::new(), Vec::new());
    let sure_weight = sure_weight(catalogue, replicas);
    for &topology in replicas.held.members() {
        let holders = replicas.holders(topology);
        let mut unsure = holders & !team(replicas.weights(simd, topology).simd_gt(sure_weight));
        if unsure != 0 {
            unsure &= without_dependants(simd, catalogue, replicas, topology);
        }
        trees = choose(holders & !unsure, trees + 1.0, trees);
        if unsure != 0 {
            doubtful.push(topology);
            doubters.push(unsure);
        }
    }
    if !doubtful.is_empty() {
        let space = (thresholds, &mut *sizes);
        count_members(simd, catalogue, (replicas, &doubtful), space, dice);
        for ((_, sizes), unsure) in sizes.0.iter().zip(doubters) {
            trees = choose(unsure, trees + sizes.load(simd).min(1.0), trees);
        }
    }
    Pack::of(trees)
}

#[inline(always)]
fn draw_weights<S: Simd>(
    catalogue: &Catalogue,
    replicas: &Replicas,
    (topology, sizes): (TopologyId, Floats<S>),
    dice: &mut Dice,
) -> Floats<S> {
    let old = replicas.weights(sizes.simd, topology);
    // Only listed topologies are drawn from the prior, so a stray without genes stays as it is.
    let without_genes = if catalogue.is_listed(topology) {
        all(sizes.simd, 0.0)
    } else {
        old
    };
    let drawn = draw_gamma(sizes.max(1.0) + replicas.mass, old, dice);
    sizes.simd_gt(0.0).select(drawn, without_genes)
}

/// Each gene is handed from cluster to cluster until their offers have used up its threshold.
#[inline(always)]
fn count_members<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    (replicas, topologies): (&Replicas, &[TopologyId]),
    (thresholds, Sizes(sizes)): (&mut Vec<Pack>, &mut Sizes),
    dice: &mut Dice,
) {
    let supporters = || topologies.iter().map(|&t| catalogue.supporters(t));
    if 2 * supporters().map(<[_]>::len).sum::<usize>() < replicas.totals.len() {
        thresholds.resize(replicas.totals.len(), Pack::default());
        for gene in supporters().flatten().map(|entry| entry.0 as usize) {
            thresholds[gene] = Pack::of(replicas.totals[gene].load(simd) * dice.roll(simd));
        }
    } else {
        draw_thresholds(simd, replicas, thresholds, dice);
    }
    sizes.clear();
    let thresholds = &mut thresholds[..];
    for &topology in topologies {
        let weights = replicas.weights(simd, topology);
        let mut members = fearless_simd::i32x16::splat(simd, 0);
        for &(gene, likelihood) in catalogue.supporters(topology) {
            let before = thresholds[gene as usize].load(simd);
            let after = before - weights * likelihood;
            members -= (before.simd_gt(0.0) ^ after.simd_gt(0.0)).to_vector();
            thresholds[gene as usize] = Pack::of(after);
        }
        sizes.push((topology, Pack::of(members.to_float::<Floats<S>>())));
    }
}

#[cold]
fn likeliest_home(
    catalogue: &Catalogue,
    replicas: &Replicas,
    gene: usize,
    replica: usize,
) -> TopologyId {
    let offer = |(topology, likelihood): (TopologyId, f32)| {
        (
            topology,
            likelihood * replicas.weights[topology.index()].0[replica],
        )
    };
    let offers = replicas.options(catalogue, gene).map(offer);
    let best = offers.max_by(|a, b| a.1.total_cmp(&b.1));
    best.expect("each gene has a topology").0
}

/// Algorithm GB of Cheng (1977), for shapes of at least one. Where it fails twice the old value
/// stays, which keeps the distribution since failing does not depend on that value.
#[inline(always)]
fn draw_gamma<S: Simd>(shapes: Floats<S>, old: Floats<S>, dice: &mut Dice) -> Floats<S> {
    let simd = shapes.simd;
    let (steepness, mut drawn) = ((shapes * 2.0 - 1.0).sqrt(), old);
    for _ in 0..2 {
        let uniform = dice.roll(simd);
        let rest = all(simd, 1.0) - uniform;
        let step = ln(uniform / rest) / steepness;
        let growth = exp(step);
        let is_small = step.abs().simd_lt(0.3);
        let excess = is_small.select(exp_beyond_tangent(step), growth - 1.0 - step);
        let threshold = uniform * rest * dice.roll(simd) * 4.0;
        let is_accepted = threshold.simd_lt(exp(-(shapes * excess)));
        let is_allowed = (shapes * growth).simd_ge(LEAST_WEIGHT);
        drawn = (is_accepted & is_allowed).select(shapes * growth, drawn);
    }
    drawn
}

/// A topology without genes takes its weight from the prior.
pub fn draw_empty_clusters(
    catalogue: &Catalogue,
    replicas: &mut Replicas,
    rng: &mut Random,
    mut put: impl FnMut(&mut Replicas, TopologyId, usize, f32),
) {
    let ln_miss = (-replicas.cluster_chance).ln_1p();
    let mut next = 0.0;
    loop {
        next += (rng.sample::<f64, _>(OpenClosed01).ln() / ln_miss).floor();
        if next >= (catalogue.listed_count() * REPLICAS) as f64 {
            return;
        }
        let (topology, replica) = (next as usize / REPLICAS, next as usize % REPLICAS);
        next += 1.0;
        while replicas.holders[topology] >> replica & 1 == 0 {
            let ln_weight =
                rng.random_range(f64::from(LEAST_WEIGHT).ln()..f64::from(MOST_EMPTY_WEIGHT).ln());
            let weight = ln_weight.exp();
            if rng.random::<f64>().ln() < f64::from(replicas.mass) * ln_weight - weight {
                put(
                    replicas,
                    TopologyId(topology as u32),
                    replica,
                    weight as f32,
                );
                break;
            }
        }
    }
}

/// Draws each gene's topology in all replicas.
#[simd]
pub fn draw_maps<S: Simd>(
    simd: S,
    catalogue: &Catalogue,
    replicas: &Replicas,
    scratch: &mut Scratch,
    (dice, rng): (&mut Dice, &mut Random),
) -> Vec<[TopologyId; REPLICAS]> {
    draw_thresholds(simd, replicas, &mut scratch.thresholds, dice);
    let mut homes: Vec<StoredHomes> = vec![[0; _]; catalogue.gene_count()];
    for &topology in replicas.held.members() {
        let weights = replicas.weights(simd, topology);
        for &(gene, likelihood) in catalogue.supporters(topology) {
            let (left, homes) = (
                &mut scratch.thresholds[gene as usize],
                &mut homes[gene as usize],
            );
            // If rounding leaves a little of a threshold, the gene stays with its last cluster.
            let takers = left.load(simd).simd_gt(0.0) & weights.simd_gt(0.0);
            *homes = Homes::load(simd, homes).replaced(takers, topology).store();
            *left = Pack::of(left.load(simd) - weights * likelihood);
        }
    }
    let unmerge =
        |homes: StoredHomes| homes.map(|home| catalogue.unmerge(TopologyId(home as u32), rng));
    homes.into_iter().map(unmerge).collect()
}

#[inline(always)]
fn draw_thresholds<S: Simd>(
    simd: S,
    replicas: &Replicas,
    thresholds: &mut Vec<Pack>,
    dice: &mut Dice,
) {
    thresholds.resize(replicas.totals.len(), Pack::default());
    let mut own_dice = dice.clone();
    for (threshold, total) in thresholds.iter_mut().zip(&replicas.totals) {
        *threshold = Pack::of(total.load(simd) * own_dice.roll(simd));
    }
    *dice = own_dice;
}
