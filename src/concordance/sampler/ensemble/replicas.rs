//! The clusters and weights of all replicas, and what they offer to each gene.
//!
//! Give every topology a weight w from Gamma(a). Genes are then independent, and summing over gene
//! i's choices leaves its total Σₜ pᵢ(t) wₜ. With a small a nearly all weights are far below
//! [`LEAST_WEIGHT`]. Those are held as zero, and the others are the clusters. Unlike in a map, a
//! cluster may have no gene.

mod trial;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::gamma_ur;

use self::trial::Trial;
use super::homes::{Homes, StoredHomes};
use super::kinds::{Kind, Kinds};
use super::traffic::{End, Traffic};
use crate::concordance::sampler::map::TopologySet;
use crate::concordance::sampler::pack::{
    CountPack, Floats, Pack, Team, all, count, counting, team,
};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::posterior::TopologyId;

/// Holding smaller weights as zero lowers the odds of a cluster of one gene by this share, and
/// those of larger clusters by far less.
pub const LEAST_WEIGHT: f32 = 1e-6;
/// A subtraction that leaves less than this share of a total has lost too many digits.
pub const CANCELLATION: f32 = 1.0 / 256.0;

/// A move calls [`Replicas::set`], then [`Replicas::ln_odds`] if it needs to, and ends with
/// [`Replicas::keep`].
#[derive(Serialize, Deserialize)]
pub struct Replicas {
    pub mass: f32,
    /// The prior chance that a topology is a cluster.
    pub cluster_chance: f64,
    /// A cluster's prior odds have the density e^(this + a u − w) in u = ln w.
    ln_cluster: f32,
    /// By topology.
    pub(super) weights: Vec<Pack>,
    pub(super) holders: Vec<Team>,
    /// The topologies that any replica holds.
    pub(super) held: TopologySet,
    /// By gene: the sum of the clusters' offers, and how many clusters it supports.
    pub(super) totals: Vec<Pack>,
    pub(super) counts: Vec<CountPack>,
    /// By gene, and only with partial trees: the sum of those clusters' numbers.
    homes: Vec<StoredHomes>,
    pub kinds: Kinds,
    pub traffic: Traffic,
    /// The replicas that made the last move, and what it changed in one of them.
    #[serde(skip)]
    pub last_step: (Team, Vec<End>),
    #[serde(skip)]
    trial: Trial,
}

impl Replicas {
    /// No replica has a cluster yet.
    pub fn new(catalogue: &Catalogue, prior: &Prior) -> Self {
        // The library's function takes a tiny shape for zero.
        const SMALL_MASS: f64 = 1e-9;
        let shape = prior.mass.max(SMALL_MASS);
        let cluster_chance = gamma_ur(shape, LEAST_WEIGHT.into()) * prior.mass / shape;
        Self {
            // A tinier one changes nothing, and its products would be slow to compute.
            mass: prior.mass.max(1e-20) as f32,
            cluster_chance,
            ln_cluster: (prior.ln_cluster - (-cluster_chance).ln_1p()) as f32,
            weights: vec![Pack::default(); catalogue.capacity()],
            holders: vec![0; catalogue.capacity()],
            held: TopologySet::new(catalogue.capacity()),
            totals: vec![Pack::default(); catalogue.gene_count()],
            counts: vec![CountPack::default(); catalogue.gene_count()],
            homes: vec![[0; _]; catalogue.full_trees().map_or(0, |_| catalogue.gene_count())],
            kinds: Kinds::default(),
            traffic: Traffic::default(),
            last_step: Default::default(),
            trial: Trial::default(),
        }
    }

    /// Call this when the catalogue may have grown.
    pub fn make_room(&mut self, catalogue: &Catalogue) {
        if self.holders.len() < catalogue.capacity() {
            self.weights.resize(catalogue.capacity(), Pack::default());
            self.holders.resize(catalogue.capacity(), 0);
            self.held.make_room(catalogue.capacity());
        }
    }

    #[inline(always)]
    pub fn holders(&self, topology: TopologyId) -> Team {
        self.holders[topology.index()]
    }

    #[inline(always)]
    pub fn weights<S: Simd>(&self, simd: S, topology: TopologyId) -> Floats<S> {
        self.weights[topology.index()].load(simd)
    }

    pub fn clusters(&self, replica: usize) -> impl Iterator<Item = (TopologyId, f64)> {
        let weighted = move |&t: &TopologyId| (t, f64::from(self.weights[t.index()].0[replica]));
        self.held
            .members()
            .iter()
            .map(weighted)
            .filter(|&(_, weight)| weight > 0.0)
    }

    /// The kind of each topology that any replica holds, and those replicas.
    pub fn held_kinds(&mut self, catalogue: &Catalogue) -> Vec<(Kind, Team)> {
        let kind = |&t: &TopologyId| (self.kinds.of(catalogue, t), self.holders[t.index()]);
        self.held.members().iter().map(kind).collect()
    }

    /// A gene that other trees usually house can come to stand alone, and be slow to get back. Its
    /// strays then need a kind of their own, or nothing would notice.
    #[simd]
    pub fn name_lone_genes<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        for &stray in (self.held.members().iter()).filter(|&&t| !catalogue.is_listed(t)) {
            let genes = || {
                catalogue
                    .supporters(stray)
                    .iter()
                    .map(|entry| entry.0 as usize)
            };
            if !genes().any(|gene| self.kinds.is_hard(gene)) {
                let needs_it =
                    |&gene: &usize| self.dependent(simd, gene) & self.holders(stray) != 0;
                if let Some(gene) = genes().find(needs_it) {
                    self.kinds.count_as_hard(gene);
                }
            }
        }
    }

    /// The replicas in which a gene supports just one cluster.
    #[inline(always)]
    pub fn dependent<S: Simd>(&self, simd: S, gene: usize) -> Team {
        counting(self.counts[gene].load(simd), 1)
    }

    /// With partial trees: the replicas in which a gene supports just one cluster, and which that
    /// is. It counts the changes of the present move as far as [`Self::touch_genes`] has seen them.
    #[inline(always)]
    pub fn sole_homes<S: Simd>(&self, simd: S, gene: usize) -> (Team, Homes<S>) {
        let old = (&self.counts[gene], &self.homes[gene]);
        let (counts, homes) = self.trial.clusters_of(gene).unwrap_or(old);
        (counting(counts.load(simd), 1), Homes::load(simd, homes))
    }

    #[inline(always)]
    fn change_homes<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        topology: TopologyId,
        before: Team,
    ) {
        if !self.homes.is_empty() && before != self.holders(topology) {
            let change = Homes::change(simd, topology, before, self.holders(topology));
            for &(gene, _) in catalogue.supporters(topology) {
                let homes = &mut self.homes[gene as usize];
                *homes = Homes::load(simd, homes).plus(change).store();
            }
        }
    }

    /// The replicas in which the present move has changed a topology's weight.
    #[inline(always)]
    pub fn changed<S: Simd>(&self, simd: S, topology: TopologyId) -> Team {
        match self
            .trial
            .formers
            .iter()
            .position(|former| former.0 == topology)
        {
            Some(at) => team(
                self.trial.former_weights[at]
                    .load(simd)
                    .simd_ne(self.weights(simd, topology)),
            ),
            None => 0,
        }
    }

    /// The held topologies that a gene supports, with its likelihoods.
    pub fn options<'a>(
        &'a self,
        catalogue: &'a Catalogue,
        gene: usize,
    ) -> impl Iterator<Item = (TopologyId, f32)> + 'a {
        let row = catalogue.row(gene);
        let listed = row
            .topologies
            .iter()
            .zip(row.likelihoods)
            .map(|(&t, &p)| (t, p as f32));
        let new = self
            .trial
            .formers
            .iter()
            .filter(|former| former.1 == 0)
            .map(|former| &former.0);
        let others = self
            .held
            .members()
            .iter()
            .chain(new)
            .take_while(|_| !self.homes.is_empty());
        let strays = others
            .filter(|&&t| !catalogue.is_listed(t))
            .map(move |&t| (t, catalogue.likelihood(t, gene)));
        listed
            .chain(strays)
            .filter(|&(topology, likelihood)| self.holders(topology) != 0 && likelihood > 0.0)
    }

    /// Changes one weight outside any move. Call [`Self::sum_offers`] afterwards.
    pub fn put(&mut self, topology: TopologyId, replica: usize, weight: f32) {
        self.weights[topology.index()].0[replica] = weight;
        let before = self.holders(topology);
        self.note_holders(topology, before, before | 1 << replica);
    }

    /// Changes a topology's weights outside any move, and with them its offers.
    #[simd]
    pub fn reweigh<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        topology: TopologyId,
        weights: Pack,
    ) {
        let change = weights.load(simd) - self.weights(simd, topology);
        let (before, after) = (
            self.holders(topology),
            team(weights.load(simd).simd_gt(0.0)),
        );
        self.weights[topology.index()] = weights;
        self.note_holders(topology, before, after);
        self.change_homes(simd, catalogue, topology, before);
        for &(gene, likelihood) in catalogue.supporters(topology) {
            let old = self.totals[gene as usize].load(simd);
            let new = old + change * likelihood;
            self.totals[gene as usize] = match team(new.simd_lt(old * CANCELLATION)) {
                0 => Pack::of(new),
                _ => self.total_afresh(simd, catalogue, gene as usize),
            };
        }
        if before != after {
            let births = count(simd, after) - count(simd, before);
            for &(gene, _) in catalogue.supporters(topology) {
                let count = &mut self.counts[gene as usize];
                *count = CountPack::of(count.load(simd) + births);
            }
        }
    }

    #[inline(always)]
    pub(super) fn note_holders(&mut self, topology: TopologyId, before: Team, after: Team) {
        self.holders[topology.index()] = after;
        match (before != 0, after != 0) {
            (false, true) => self.held.insert(topology),
            (true, false) => self.held.remove(topology),
            _ => {}
        }
    }

    /// Works out all offers afresh, which also clears the rounding errors of earlier moves.
    #[simd]
    pub fn sum_offers<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        self.totals.fill(Pack::default());
        self.counts.fill(CountPack::default());
        let genes = self.totals.len();
        let (totals, counts) = (&mut self.totals[..genes], &mut self.counts[..genes]);
        for &topology in self.held.members() {
            let weights = self.weights[topology.index()].load(simd);
            let held = count(simd, self.holders[topology.index()]);
            for &(gene, likelihood) in catalogue.supporters(topology) {
                let (total, count) = (&mut totals[gene as usize], &mut counts[gene as usize]);
                *total = Pack::of(total.load(simd) + weights * likelihood);
                *count = CountPack::of(count.load(simd) + held);
            }
        }
        self.homes.fill([0; _]);
        for at in 0..self.held.members().len() {
            self.change_homes(simd, catalogue, self.held.members()[at], 0);
        }
    }

    #[simd]
    #[inline(never)]
    pub(super) fn total_afresh<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        gene: usize,
    ) -> Pack {
        let mut total = all(simd, 0.0);
        for (topology, likelihood) in self.options(catalogue, gene) {
            total += self.weights(simd, topology) * likelihood;
        }
        Pack::of(total)
    }
}
