//! One run: its survey, its chains and its tallies.
//!
//! Each run has a catalogue of its own, which is kept beside it since a checkpoint cannot hold one.

mod chains;
mod preparation;

use std::collections::VecDeque;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use self::chains::Chains;
pub(super) use self::preparation::Task;
use super::alpha::AlphaTally;
use super::cluster_tally::ClusterTally;
use super::ensemble::Ensemble;
use super::gene_tally::GeneTally;
use super::pack::REPLICAS;
use super::partial::Enlister;
use super::survey::{Start, Survey};
use super::tally::{Tally, thinning};
use super::{Catalogue, Map, Prior};
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// Splits are known long before the number of trees, so a long run looks at them less often: at
/// every record of this many cycles, then at every second, and so on to every eighth.
const CLOSE_CYCLES: u64 = 256;
/// With no more genes than this it is the splits that take longest, so every record has a look.
const FEW_GENES: usize = 32;
/// The replicas of an ensemble that each cycle records.
const RECORDED_REPLICAS: u64 = 4;

/// What all runs of an analysis have in common.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Plan {
    /// If alpha is sampled, a likely value, which the survey uses.
    pub prior: Prior,
    /// If alpha is sampled, the logarithm of the number of topologies.
    pub ln_trees: Option<f64>,
    pub chains: usize,
    /// Whether an ensemble takes the place of the chains.
    pub has_ensemble: bool,
    /// Whether the table is so large that the runs' own gleaning is cut short.
    pub gleans_together: bool,
    /// The cycles from one round of whole-cluster moves to the next.
    pub round: u64,
    pub most_maps: usize,
    /// For an ensemble: how far apart it offers the maps of all its replicas to the tally of genes.
    pub cycles_per_bundle: u64,
    /// For an ensemble: how much its tuning heeds a cluster's effect on the factors, beside a change
    /// of one in the number of trees.
    pub factor_weight: f32,
    /// Whether the tallies must be those of the recorded maps, and no others.
    pub is_traced: bool,
    /// Whether every recorded map is kept.
    pub keeps_trace: bool,
}

impl Plan {
    pub fn replicas(&self) -> usize {
        if self.has_ensemble { REPLICAS } else { 1 }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Run {
    /// What is left to do before sampling.
    agenda: VecDeque<Task>,
    enlister: Enlister,
    plan: Plan,
    rng: Random,
    start: Start,
    survey: Option<Survey>,
    engine: Engine,
    pub tally: Tally,
    pub gene_tally: GeneTally,
    pub alpha_tally: Option<AlphaTally>,
    /// With the genes in the table's order.
    pub trace: Vec<Box<[TopologyId]>>,
}

#[derive(Serialize, Deserialize)]
enum Engine {
    Unprepared,
    Chains(Box<Chains>),
    Ensemble(Box<Ensemble>),
}

impl Run {
    pub fn new(catalogue: &Catalogue, plan: Plan, start: Start, rng: Random) -> Self {
        Self {
            agenda: Task::opening(catalogue, plan),
            enlister: Enlister::default(),
            plan,
            rng,
            start,
            survey: None,
            engine: Engine::Unprepared,
            tally: Tally::default(),
            gene_tally: GeneTally::default(),
            alpha_tally: None,
            trace: Vec::new(),
        }
    }

    /// Roughly what a cycle costs, in nanoseconds. Counted and not timed, so that where a run stops
    /// depends only on its seed.
    pub fn cycle_cost(&self, catalogue: &Catalogue) -> f64 {
        match &self.engine {
            Engine::Unprepared => 0.0,
            Engine::Chains(chains) => chains.cycle_cost(catalogue),
            Engine::Ensemble(ensemble) => ensemble.round_cost(),
        }
    }

    /// Records the state after every `spacing` cycles.
    pub fn sample(
        &mut self,
        catalogue: &mut Catalogue,
        cycles: std::ops::Range<u64>,
        spacing: u64,
    ) {
        for cycle in cycles {
            self.cycle(catalogue);
            if cycle.is_multiple_of(spacing) {
                self.record(catalogue);
            }
        }
    }

    fn cycle(&mut self, catalogue: &mut Catalogue) {
        match &mut self.engine {
            Engine::Unprepared => unreachable!("a run is prepared before it cycles"),
            Engine::Chains(chains) => {
                let exchanges = self.survey.as_ref().map(|survey| survey.atlas.exchanges());
                chains.cycle(catalogue, exchanges.unwrap_or_default(), &mut self.rng);
            }
            Engine::Ensemble(ensemble) => ensemble.round(catalogue, &mut self.rng),
        }
        self.forget_strays(catalogue);
    }

    fn record(&mut self, catalogue: &Catalogue) {
        match &self.engine {
            Engine::Unprepared => {}
            Engine::Chains(_) => self.record_chains(catalogue),
            Engine::Ensemble(_) => self.record_ensemble(catalogue),
        }
    }

    fn record_chains(&mut self, catalogue: &Catalogue) {
        let (Engine::Chains(chains), tally) = (&mut self.engine, &mut self.tally) else {
            return;
        };
        let (map, mut spacing) = (&mut chains.maps[0], look_spacing(tally.records));
        // A heated chain may have met new trees since this map was last in it.
        map.make_room(catalogue);
        if chains.rota.is_empty() || self.plan.is_traced {
            chains.cluster_counts = ClusterTally::only(map.clusters().len());
            spacing = 1;
        }
        // A look at few clusters costs little. Rounds are far apart only where there are few.
        if self.plan.round > 1 || catalogue.gene_count() <= FEW_GENES {
            spacing = 1;
        }
        let is_look_due = tally.records.is_multiple_of(spacing);
        if is_look_due {
            tally.look_at(catalogue, &map.sized_clusters());
        }
        tally.record(&chains.cluster_counts);
        if let Some((alphas, ln_trees)) = self.alpha_tally.as_mut().zip(self.plan.ln_trees) {
            let ln_alpha = chains.ladder.priors()[0].ln_mass + ln_trees;
            alphas.record(ln_alpha);
            if is_look_due {
                alphas.look_at(ln_alpha, catalogue.gene_count(), tally, spacing);
            }
        }
        self.gene_tally
            .offer(catalogue, || map.homes().as_chunks::<1>().0);
        if self.plan.keeps_trace {
            self.trace
                .push(catalogue.in_table_order(map.homes().iter().copied()));
        }
    }

    fn record_ensemble(&mut self, catalogue: &Catalogue) {
        let (Engine::Ensemble(ensemble), tally) = (&mut self.engine, &mut self.tally) else {
            return;
        };
        let (counts, cycle) = (ensemble.cluster_counts(), tally.records / RECORDED_REPLICAS);
        tally.replicas.record(ensemble.trees());
        let least_spacing = RECORDED_REPLICAS * ensemble.rounds_per_state() / REPLICAS as u64;
        for _ in 0..RECORDED_REPLICAS {
            if tally
                .records
                .is_multiple_of(look_spacing(2 * cycle).max(least_spacing))
            {
                let (replica, clusters) = ensemble.next_clusters(catalogue, &mut self.rng);
                tally.look_at(catalogue, &clusters);
                tally.credit_to(catalogue, replica);
            }
            tally.record(&counts);
        }
        if cycle.is_multiple_of(self.plan.cycles_per_bundle) {
            self.gene_tally
                .offer(catalogue, || ensemble.draw_maps(catalogue, &mut self.rng));
        }
    }

    /// Strays are kept for a while, since chains often come back to them.
    fn forget_strays(&mut self, catalogue: &mut Catalogue) {
        const STORED_TAXA: usize = 400_000;
        let in_use = (self.plan.chains * self.plan.replicas() + 1) * catalogue.gene_count();
        let most = 2 * in_use + STORED_TAXA / catalogue.table.taxa().len();
        if let Some(trees) = catalogue
            .full_trees_mut()
            .filter(|t| t.stray_count() > most)
        {
            let mut kept: FxHashSet<_> =
                self.tally.last_clusters.iter().map(|last| last.0).collect();
            match &self.engine {
                Engine::Unprepared => {}
                Engine::Chains(chains) => kept.extend(chains.maps.iter().flat_map(Map::clusters)),
                Engine::Ensemble(ensemble) => kept.extend(ensemble.clusters()),
            }
            trees.forget_strays(&kept);
        }
    }
}

fn look_spacing(cycles: u64) -> u64 {
    thinning(cycles / CLOSE_CYCLES).min(8)
}
