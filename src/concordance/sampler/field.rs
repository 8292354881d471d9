//! Clusters with weights, and what they offer to each gene.
//!
//! Give each cluster a gamma-distributed weight w. Genes are then independent, gene i is on topology
//! t with a chance proportional to pᵢ(t) wₜ, and summing over its choices leaves one number for each
//! gene, its total Σₜ pᵢ(t) wₜ. So a change of clusters can be judged without moving any gene.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::catalogue::Catalogue;
use super::lanes::{self, Column, LANES, Lanes, Offers};
use super::map::TopologySet;
use super::pack::with_simd;
use crate::posterior::TopologyId;

/// Changes build up until [`Field::commit`] keeps them or [`Field::roll_back`] undoes them.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Field {
    offers: Vec<Offers>,
    /// By topology; zero where there is no cluster.
    weights: Vec<f64>,
    clusters: TopologySet,
    /// 1 for the genes whose totals count in the likelihood, 0 for the others.
    free: Vec<Lanes>,
    committed: Vec<Offers>,
    /// The first `changed_count` entries are the blocks that differ from `committed`.
    changed: Vec<u32>,
    changed_count: usize,
    is_changed: Vec<bool>,
    old_weights: Vec<(TopologyId, f64)>,
}

/// The likely weight of a new cluster, as a gamma distribution.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Fit {
    /// Also the number of genes that the cluster would hold.
    pub mean: f64,
    pub shape: f64,
}

impl Fit {
    /// What Laplace's approximation to the integral over the weight adds to the log likelihood.
    pub fn ln_volume(self) -> f64 {
        0.5 * (TAU / self.shape).ln() - self.mean
    }
}

impl Field {
    pub fn new(catalogue: &Catalogue) -> Self {
        let mut field = Self {
            offers: vec![Offers::default(); catalogue.block_count()],
            weights: vec![0.0; catalogue.capacity()],
            clusters: TopologySet::new(catalogue.capacity()),
            free: vec![Lanes::default(); catalogue.block_count()],
            committed: vec![Offers::default(); catalogue.block_count()],
            changed: vec![0; catalogue.block_count() + 1],
            changed_count: 0,
            is_changed: vec![false; catalogue.block_count()],
            old_weights: Vec::new(),
        };
        (0..catalogue.gene_count()).for_each(|gene| field.set_free(gene, true));
        field
    }

    pub fn make_room(&mut self, topologies: usize) {
        self.weights.resize(topologies.max(self.weights.len()), 0.0);
        self.clusters.make_room(topologies);
    }

    /// Replaces all clusters, which also clears the rounding errors of earlier changes.
    pub fn reset(
        &mut self,
        catalogue: &Catalogue,
        clusters: impl IntoIterator<Item = (TopologyId, f64)>,
    ) {
        self.forget_changes();
        self.offers.fill(Offers::default());
        for topology in self.clusters.drain() {
            self.weights[topology.index()] = 0.0;
        }
        for (topology, weight) in clusters {
            self.store_weight(topology, weight);
            let column = catalogue.column(topology);
            let cluster = (weight, Offers::tag(topology));
            with_simd!(simd => lanes::add(simd, column, &mut self.offers, cluster));
        }
        self.committed.copy_from_slice(&self.offers);
    }

    pub fn clusters(&self) -> &[TopologyId] {
        self.clusters.members()
    }

    pub fn weighted_clusters(&self) -> impl Iterator<Item = (TopologyId, f64)> + '_ {
        self.clusters().iter().map(|&t| (t, self.weight(t)))
    }

    pub fn weight(&self, topology: TopologyId) -> f64 {
        self.weights[topology.index()]
    }

    pub fn has(&self, topology: TopologyId) -> bool {
        self.weight(topology) > 0.0
    }

    pub fn total(&self, gene: usize) -> f64 {
        self.offers[gene / LANES].totals.0[gene % LANES]
    }

    /// Turns one random word for each gene into a point above zero and up to its total.
    pub fn draw_thresholds(&self, draws: &[u64], thresholds: &mut [Lanes]) {
        with_simd!(simd => lanes::thresholds(simd, draws.as_chunks().0, &self.offers, thresholds));
    }

    /// The gene's cluster, if it supports only one.
    pub fn sole_cluster(&self, gene: usize) -> Option<TopologyId> {
        self.offers[gene / LANES].sole_cluster(gene % LANES)
    }

    /// How many clusters the gene supports.
    pub fn cluster_count(&self, gene: usize) -> u32 {
        self.offers[gene / LANES].cluster_count(gene % LANES)
    }

    pub fn is_free(&self, gene: usize) -> bool {
        self.free[gene / LANES].0[gene % LANES] > 0.0
    }

    pub fn set_free(&mut self, gene: usize, free: bool) {
        self.free[gene / LANES].0[gene % LANES] = f64::from(u8::from(free));
    }

    /// Adds, reweighs or, with a weight of zero, removes a cluster.
    pub fn set(&mut self, catalogue: &Catalogue, topology: TopologyId, weight: f64) {
        let column = catalogue.column(topology);
        let (changed, is_changed) = (&mut self.changed[..], &mut self.is_changed[..]);
        let mut count = self.changed_count;
        column.touched_blocks().for_each(|block| {
            changed[count] = block;
            count += usize::from(!std::mem::replace(&mut is_changed[block as usize], true));
        });
        self.changed_count = count;
        let old = self.store_weight(topology, weight);
        self.old_weights.push((topology, old));
        let tag = |weight: f64| u64::from(weight > 0.0) * Offers::tag(topology);
        let change = (weight - old, tag(weight).wrapping_sub(tag(old)));
        if with_simd!(simd => lanes::add(simd, column, &mut self.offers, change)) {
            self.sum_afresh(catalogue, column, old);
        }
    }

    fn store_weight(&mut self, topology: TopologyId, weight: f64) -> f64 {
        let old = std::mem::replace(&mut self.weights[topology.index()], weight);
        match (old > 0.0, weight > 0.0) {
            (false, true) => self.clusters.insert(topology),
            (true, false) => self.clusters.remove(topology),
            _ => {}
        }
        old
    }

    #[cold]
    fn sum_afresh(&mut self, catalogue: &Catalogue, column: Column, old_weight: f64) {
        for (gene, likelihood) in column.genes() {
            let total = self.total(gene);
            if self.cluster_count(gene) > 0 && total < 1e-6 * likelihood * old_weight {
                let offer = |(t, weight)| catalogue.column(t).likelihood(gene) * weight;
                let total = self.weighted_clusters().map(offer).sum();
                self.offers[gene / LANES].totals.0[gene % LANES] = total;
            }
        }
    }

    /// The change in log likelihood since the last commit; −∞ if a gene is left with no cluster.
    pub fn ln_change(&self) -> f64 {
        let changed = &self.changed[..self.changed_count];
        let offers = [&self.committed[..], &self.offers];
        with_simd!(simd => lanes::ln_change(simd, changed, offers, &self.free))
    }

    /// The clusters at the last commit, with their weights.
    pub fn committed_clusters(&self) -> Vec<(TopologyId, f64)> {
        let mut weights: BTreeMap<_, _> = self.weighted_clusters().collect();
        weights.extend(self.old_weights.iter().rev().copied());
        weights.into_iter().filter(|entry| entry.1 > 0.0).collect()
    }

    pub fn commit(&mut self) {
        let changed = &self.changed[..self.changed_count];
        with_simd!(simd => lanes::copy(simd, changed, &self.offers, &mut self.committed));
        self.forget_changes();
    }

    pub fn roll_back(&mut self) {
        let changed = &self.changed[..self.changed_count];
        with_simd!(simd => lanes::copy(simd, changed, &self.committed, &mut self.offers));
        while let Some((topology, weight)) = self.old_weights.pop() {
            self.store_weight(topology, weight);
        }
        self.forget_changes();
    }

    fn forget_changes(&mut self) {
        self.old_weights.clear();
        for &block in &self.changed[..std::mem::take(&mut self.changed_count)] {
            self.is_changed[block as usize] = false;
        }
    }

    /// Lists the genes that support this topology and no other cluster.
    pub fn dependants(&self, catalogue: &Catalogue, topology: TopologyId, genes: &mut Vec<usize>) {
        genes.clear();
        let own = u32::from(self.has(topology));
        let column = catalogue.column(topology);
        with_simd!(simd => lanes::offered_by(simd, column, (&self.offers, own), genes));
    }

    /// By gene: whether only light clusters suit it.
    pub fn hard_genes(&self, catalogue: &Catalogue) -> Vec<bool> {
        const HEAVY_WEIGHT: f64 = 5.0;
        let mut is_hard = vec![true; catalogue.gene_count()];
        for (topology, _) in self.weighted_clusters().filter(|c| c.1 >= HEAVY_WEIGHT) {
            for &(gene, _) in catalogue.supporters(topology) {
                is_hard[gene as usize] = false;
            }
        }
        is_hard
    }

    /// The number of free genes that a cluster expects, for each unit of its weight.
    pub fn pull(&self, column: Column) -> f64 {
        with_simd!(simd => lanes::free_pull(simd, column, &self.offers, &self.free))
    }

    /// The log of the factor by which a new cluster would raise the likelihood.
    pub fn ln_gain(&self, column: Column, weight: f64) -> f64 {
        with_simd!(simd => lanes::ln_gain(simd, column, &self.offers, weight))
    }

    fn joiners(&self, column: Column, weight: f64) -> (f64, f64) {
        with_simd!(simd => lanes::joiners(simd, column, &self.offers, weight))
    }

    /// One step of Newton's method toward the weight at which a cluster expects as many genes as it
    /// weighs. A step that is small beside the weight's own spread is not worth making.
    pub fn nudge_weight(&mut self, catalogue: &Catalogue, cluster: TopologyId) {
        self.step_weight(catalogue, cluster, 0.04);
    }

    /// As [`Self::nudge_weight`], with smaller steps too: the odds of a change sum the misfits of many.
    pub fn refine_weight(&mut self, catalogue: &Catalogue, cluster: TopologyId) {
        self.step_weight(catalogue, cluster, 0.004);
    }

    /// `least` bounds the square of the step, in variances of the weight.
    fn step_weight(&mut self, catalogue: &Catalogue, cluster: TopologyId, least: f64) {
        let (column, weight) = (catalogue.column(cluster), self.weight(cluster));
        let (members, squares) =
            with_simd!(simd => lanes::members(simd, column, &self.offers, weight));
        let slope = ((members - squares) / weight).min(0.8);
        let step = (members - weight) / (1.0 - slope);
        if step * step > least * weight {
            self.set(
                catalogue,
                cluster,
                (weight + step).max(members / 2.0).max(1.0),
            );
        }
    }

    /// Nudges each cluster in turn, until none needs it or for at most `sweeps` rounds. Says whether
    /// any weight has changed.
    pub fn settle_weights(&mut self, catalogue: &Catalogue, sweeps: usize) -> bool {
        let clusters = self.clusters().to_vec();
        for sweep in 0..sweeps {
            let mut has_moved = false;
            for &cluster in &clusters {
                let before = self.weight(cluster);
                self.nudge_weight(catalogue, cluster);
                has_moved |= self.weight(cluster) != before;
            }
            if !has_moved {
                return sweep > 0;
            }
        }
        sweeps > 0
    }

    /// Finds the weight at which a new cluster expects as many genes as it weighs. The expected
    /// number is concave in the weight, so Newton's method closes in from above.
    pub fn fit(&self, column: Column) -> Fit {
        let (joiners, squares) = self.joiners(column, 1.0);
        if joiners <= 1.0 {
            return Fit {
                mean: 1.0,
                shape: 1.0,
            };
        }
        self.fit_from_above(column, tangent_bound(column, 1.0, (joiners, squares)))
    }

    /// As [`Self::fit`], and quicker if the weight is not far from `guess`.
    pub fn fit_near(&self, column: Column, guess: f64) -> Fit {
        const CLOSE: f64 = 0.5;
        let (joiners, squares) = self.joiners(column, guess);
        let mean = tangent_bound(column, guess, (joiners, squares));
        if mean > 1.0 && (mean - guess).abs() > CLOSE * guess.sqrt() {
            return self.fit_from_above(column, mean);
        }
        let shape = (squares * mean / guess).clamp(1.0, mean);
        Fit { mean, shape }
    }

    fn fit_from_above(&self, column: Column, mut mean: f64) -> Fit {
        const STEPS: usize = 8;
        const TOLERANCE: f64 = 0.2;
        let mut shape = 1.0;
        for _ in 0..STEPS {
            let (joiners, squares) = self.joiners(column, mean);
            let slope = (joiners - squares) / mean;
            let step = (mean - joiners) / (1.0 - slope);
            (mean, shape) = ((mean - step).max(1.0), squares);
            if mean == 1.0 || step < TOLERANCE * mean.sqrt() {
                break;
            }
        }
        let shape = shape.clamp(1.0, mean);
        Fit { mean, shape }
    }
}

/// An upper bound on a new cluster's weight: where the tangent to its expected number of genes at
/// `weight` meets the diagonal, if it does.
fn tangent_bound(column: Column, weight: f64, (joiners, squares): (f64, f64)) -> f64 {
    let slope = (joiners - squares) / weight;
    let bound = squares / (1.0 - slope).max(f64::MIN_POSITIVE);
    bound.clamp(1.0, column.most_genes() as f64)
}
