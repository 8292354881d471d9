//! A cold chain of maps, and any heated ones coupled to it.

use serde::{Deserialize, Serialize};

use super::Plan;
use crate::concordance::sampler::bits::BitSource;
use crate::concordance::sampler::catalogue::Reach;
use crate::concordance::sampler::cluster_tally::ClusterTally;
use crate::concordance::sampler::ladder::Ladder;
use crate::concordance::sampler::moves::{self, Exchange};
use crate::concordance::sampler::rota::Rota;
use crate::concordance::sampler::tally::Histogram;
use crate::concordance::sampler::{Catalogue, Map, Weighted, alpha};
use crate::mcmc::Random;

/// Heated chains mix on their own, so they have a round of whole-cluster moves less often.
const HEATED_SPACING: u64 = 32;
/// Rounds between two offers to trade maps.
const TRADE_SPACING: u64 = 2;
/// Rounds between cluster updates and split-merge moves, which visit every gene of a cluster.
const SPLIT_MERGE_SPACING: u64 = 64;
/// The most that further visits to exchanges may cost, beside the rest of a round.
const EXCHANGE_BUDGET: f64 = 1.5;
/// Where every cycle draws all genes at once, single-gene updates add little, and come this seldom.
const SWEEP_SPACING: u64 = 8;

#[derive(Serialize, Deserialize)]
pub(super) struct Chains {
    plan: Plan,
    bits: BitSource,
    pub ladder: Ladder,
    /// The cold chain's first.
    pub maps: Vec<Map>,
    weighted: Weighted,
    pub rota: Rota,
    /// The cold chain's numbers of clusters during its last exchanges.
    pub cluster_counts: Histogram,
    rounds: u64,
    cycles_since_round: u64,
}

impl Chains {
    pub fn new(catalogue: &Catalogue, plan: Plan, start: Map, rng: &mut Random) -> Self {
        Self {
            plan,
            bits: BitSource::new(rng),
            ladder: Ladder::new(plan.prior, plan.chains, catalogue.gene_count()),
            maps: vec![start; plan.chains],
            weighted: Weighted::new(catalogue, plan.prior),
            rota: Rota::default(),
            cluster_counts: Histogram::default(),
            rounds: 0,
            cycles_since_round: 0,
        }
    }

    /// Roughly what a cycle costs, in nanoseconds.
    pub fn cycle_cost(&self, catalogue: &Catalogue) -> f64 {
        let sweeps = (8 * catalogue.gene_count() + 50) * self.plan.chains;
        let round = self.plain_round_cost(catalogue) + self.rota.cost();
        sweeps as f64 + round / self.plan.round as f64
    }

    /// The cost of a round apart from its exchanges.
    fn plain_round_cost(&self, catalogue: &Catalogue) -> f64 {
        let (genes, taxa) = (catalogue.gene_count(), catalogue.table.taxa().len());
        let clusters = self.maps[0].clusters().len();
        let mut cost = 25 * genes + 20 * taxa * clusters + 2000;
        if let Some(trees) = catalogue.full_trees() {
            let is_swept = !self.plan.prior.has_barriers();
            let draws = if is_swept {
                genes
            } else {
                (clusters + taxa) / 4 + trees.foundings as usize
            };
            cost += 700 * taxa * draws;
        }
        cost as f64
    }

    pub fn cycle(&mut self, catalogue: &mut Catalogue, exchanges: &[Exchange], rng: &mut Random) {
        let is_drawn_at_once = self.plan.round == 1 && self.plan.prior.has_barriers();
        let skipped = usize::from(is_drawn_at_once && !self.rounds.is_multiple_of(SWEEP_SPACING));
        let chains = self.ladder.priors().iter().zip(&mut self.maps);
        for (prior, map) in chains.skip(skipped) {
            if catalogue.full_trees().is_some() && !prior.has_barriers() {
                moves::sweep_anywhere(catalogue, prior, map, rng);
            } else {
                moves::sweep(catalogue, prior, map, &mut self.bits);
            }
        }
        self.cycles_since_round += 1;
        if self.cycles_since_round == self.plan.round {
            self.cycles_since_round = 0;
            self.round(catalogue, exchanges, rng);
        }
    }

    fn round(&mut self, catalogue: &mut Catalogue, exchanges: &[Exchange], rng: &mut Random) {
        self.rounds += 1;
        for chain in 0..self.maps.len() {
            let (prior, map) = (&self.ladder.priors()[chain], &mut self.maps[chain]);
            let spacing = if chain == 0 { 1 } else { HEATED_SPACING };
            if self.rounds.is_multiple_of(SPLIT_MERGE_SPACING * spacing) {
                for _ in 0..map.clusters().len().div_ceil(16) {
                    moves::redraw_cluster(catalogue, map, rng);
                }
                for _ in 0..catalogue.gene_count().div_ceil(128) {
                    moves::split_or_merge(catalogue, prior, map, rng);
                }
            }
            if self.rounds.is_multiple_of(spacing) && prior.mass <= 1.0 {
                self.move_whole_clusters(catalogue, chain, exchanges, rng);
            } else if chain == 0 {
                self.cluster_counts = ClusterTally::only(map.clusters().len());
            }
        }
        if let Some(ln_trees) = self.plan.ln_trees {
            let cold = self.ladder.cold_mut();
            *cold = alpha::redraw(*cold, ln_trees, &self.maps[0], rng);
        }
        if self.rounds.is_multiple_of(TRADE_SPACING) {
            self.ladder.trade(&mut self.maps, rng);
        }
    }

    fn move_whole_clusters(
        &mut self,
        catalogue: &mut Catalogue,
        chain: usize,
        exchanges: &[Exchange],
        rng: &mut Random,
    ) {
        let budget = EXCHANGE_BUDGET * self.plain_round_cost(catalogue);
        let (state, map) = (&mut self.weighted, &mut self.maps[chain]);
        state.open(catalogue, self.ladder.priors()[chain], map, rng);
        for _ in 0..map.clusters().len().div_ceil(8) {
            moves::relocate(catalogue, state, rng);
        }
        for _ in 0..catalogue.gene_count().div_ceil(256) {
            moves::birth_or_death(catalogue, Reach::Listed, state, rng);
        }
        if let Some(foundings) = catalogue.full_trees().map(|trees| trees.foundings) {
            for _ in 0..foundings.ceil() as usize {
                moves::birth_or_death(catalogue, Reach::Anywhere, state, rng);
            }
            for _ in 0..state.field().clusters().len() / 4 + catalogue.table.taxa().len() / 4 {
                moves::rearrange(catalogue, state, rng);
            }
        }
        if chain == 0 {
            self.cluster_counts = self.rota.work_through(exchanges, catalogue, state, rng);
            self.rota.retune_if_due(budget);
        } else {
            for exchange in exchanges {
                exchange.attempt(exchange.rates, catalogue, state, rng);
            }
        }
        state.close(catalogue, map, &mut self.bits);
    }
}
