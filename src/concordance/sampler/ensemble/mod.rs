//! Sixteen replicas of a chain that make each move together, one in each lane of a vector.
//!
//! The number of distinct trees takes thousands of independent draws to settle, and the moves that
//! change it touch a few scattered genes. That suits vectors across chains far better than vectors
//! across genes. The replicas share the order of their moves, which does not depend on their
//! states, so each alone is an ordinary Markov chain.

mod heavy;
mod homes;
mod jump;
mod kinds;
mod moments;
mod network;
mod open_place;
mod place;
mod proposal;
mod redraw;
mod relocation;
mod replicas;
mod snapshots;
mod stragglers;
mod strays;
#[cfg(test)]
mod tests;
mod timetable;
mod traffic;
mod turnover;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};

use self::heavy::{Heavy, WHOLE_ROUND_SPACING};
pub(super) use self::jump::Jump;
use self::kinds::Kinds;
use self::moments::Moments;
use self::redraw::{Scratch, Sizes};
use self::replicas::Replicas;
use self::snapshots::Snapshots;
use self::stragglers::Stragglers;
use self::strays::Strays;
use self::timetable::Timetable;
use self::turnover::Turnover;
use super::Catalogue;
use super::cluster_tally::ClusterTally;
use super::moves::Exchange;
use super::pack::{Dice, Pack, REPLICAS, with_simd};
use super::survey::{Atlas, Rival};
use super::tally::Histogram;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// With smaller likelihoods, a gene's totals could leave the range of `f32`.
pub(super) const LEAST_LIKELIHOOD: f64 = 1e-12;
/// Each cluster tries to relocate once in this many rounds.
const RELOCATION_SPACING: usize = 3;
/// The stragglers that are helped at once, without heavy clusters and with them. Each takes several
/// passes over the table, which most rounds then do without.
const MOST_HELPED: [usize; 2] = [4, 1];
/// The costs that the timetable weighs leave out the tallies and the misses of the caches.
const OVERHEAD: f64 = 2.0;
/// The replicas that start in a rival mode. The others show whether it is the likelier one.
const RIVAL_REPLICAS: usize = 12;
/// Without a rival, this many start in modes that would be slow to reach. If there is no way back, the
/// error shows it.
const OUTPOSTS: usize = 10;
/// Replicas start on the very clusters that a jump names, and would leave them more readily than their
/// mode at large. So large jumps wait for this many rounds.
const RIVAL_SETTLING: u64 = 12;
const OUTPOST_SETTLING: u64 = 4;

#[derive(Serialize, Deserialize)]
pub(super) struct Ensemble {
    atlas: Atlas,
    replicas: Replicas,
    dice: Dice,
    timetable: Timetable,
    turnover: Turnover,
    heavy: Heavy,
    /// The genes whose clusters try to relocate in a light round.
    pivots: Vec<u32>,
    strays: Option<Strays>,
    moments: Moments,
    stragglers: Stragglers,
    snapshots: Snapshots,
    /// In nanoseconds: a round apart from its jumps.
    plain_cost: f64,
    rounds: usize,
    /// Each replica's number of distinct trees after each stretch of the last round.
    trees: Vec<Pack>,
    /// From the last whole round.
    sizes: Sizes,
    /// How often [`Self::next_clusters`] has been called.
    looks: usize,
    #[serde(skip)]
    scratch: Scratch,
}

impl Ensemble {
    /// The replicas start from the present clusters of the atlas, or most from a rival or outposts.
    pub fn new(
        catalogue: &Catalogue,
        atlas: Atlas,
        rival: Option<Rival>,
        factor_weight: f32,
        rng: &mut Random,
    ) -> Self {
        let (base, mut replicas) = (atlas.base(), Replicas::new(catalogue, &atlas.prior()));
        let mut outposts = match rival {
            None => atlas.outposts(catalogue, OUTPOSTS, rng),
            Some(_) => Vec::new(),
        };
        let settling_rounds = match (&rival, outposts.len()) {
            (Some(_), _) => RIVAL_SETTLING,
            (None, 1..) => OUTPOST_SETTLING,
            (None, 0) => 0,
        };
        for replica in 0..REPLICAS {
            let rival = rival.as_ref().filter(|_| replica < RIVAL_REPLICAS);
            let usual = || Vec::from_iter(rival.map_or(base, |r| &r.field).weighted_clusters());
            for (topology, weight) in outposts.pop().unwrap_or_else(usual) {
                replicas.put(topology, replica, weight as f32);
            }
        }
        with_simd!(simd => replicas.sum_offers(simd, catalogue));
        let pass = |fixed: usize| move |topology| fixed + 5 * catalogue.supporters(topology).len();
        let heavy = Heavy::new(catalogue, base);
        let spacing = |is_spared| if is_spared { WHOLE_ROUND_SPACING } else { 1 };
        let of_cluster =
            |&topology: &TopologyId| pass(500)(topology) / spacing(heavy.has(topology));
        let of_clusters: usize = base.clusters().iter().map(of_cluster).sum();
        let of_genes = (4 + 11 / spacing(!heavy.is_empty())) * catalogue.gene_count();
        let turnover = Turnover::new(catalogue, base, &atlas.prior());
        let strays = Strays::new(catalogue, base);
        let of_strays = strays.as_ref().map_or(0.0, |strays| strays.cost(catalogue));
        let mut timetable = Timetable::new(catalogue, settling_rounds);
        replicas.kinds = Kinds::new(catalogue, base);
        timetable.keep_up_with(catalogue, atlas.exchanges(), &mut replicas, false);
        if let Some(rival) = &rival {
            timetable.urge(&rival.ways_back, &replicas);
        }
        Self {
            replicas,
            dice: Dice::new(rng),
            trees: vec![Pack::default(); timetable.stretches()],
            timetable,
            moments: Moments::new(factor_weight),
            stragglers: Stragglers::default(),
            snapshots: Snapshots::default(),
            plain_cost: (of_genes + of_clusters) as f64 + turnover.cost(catalogue) + of_strays,
            turnover,
            strays,
            rounds: 0,
            sizes: Sizes::default(),
            pivots: heavy.genes_outside(catalogue),
            heavy,
            looks: 0,
            atlas,
            scratch: Scratch::default(),
        }
    }

    /// Roughly what a round costs, in nanoseconds.
    pub fn round_cost(&self) -> f64 {
        OVERHEAD * (self.plain_cost + self.timetable.cost())
    }

    pub fn round(&mut self, catalogue: &mut Catalogue, rng: &mut Random) {
        with_simd!(simd => self.move_replicas(simd, catalogue, rng));
        self.rounds += 1;
        with_simd!(simd => self.replicas.name_lone_genes(simd, catalogue));
        let held = self.replicas.held_kinds(catalogue);
        let trees = self.trees[self.trees.len() - 1];
        let (moments, state) = (&mut self.moments, (&self.replicas, &held[..]));
        with_simd!(simd => moments.see(simd, catalogue, state, trees));
        let most_helped = MOST_HELPED[usize::from(!self.heavy.is_empty())];
        for (replica, kinds) in self.stragglers.watch(&held, &self.moments, most_helped) {
            let state = Vec::from_iter(self.replicas.clusters(replica));
            let mut is_wanted =
                |topology| kinds.contains(&self.replicas.kinds.of(catalogue, topology));
            self.atlas.connect(catalogue, &state, &mut is_wanted);
        }
        let wanted = self.atlas.comparable_states();
        self.snapshots.watch(&self.replicas, self.rounds, wanted);
        let (timetable, replicas) = (&mut self.timetable, &self.replicas);
        if let Some(voltages) = timetable.retune_if_due(&self.moments, replicas, self.plain_cost) {
            let kinds = &mut self.replicas.kinds;
            let mut voltage =
                |topology| *voltages.get(&kinds.of(catalogue, topology)).unwrap_or(&0.0);
            (self.atlas).add_shortcuts(catalogue, self.snapshots.take(), &mut voltage, rng);
        }
        timetable.keep_up_with(catalogue, self.atlas.exchanges(), &mut self.replicas, true);
    }

    #[simd]
    fn move_replicas<S: Simd>(&mut self, simd: S, catalogue: &mut Catalogue, rng: &mut Random) {
        let (replicas, dice) = (&mut self.replicas, &mut self.dice);
        if let Some(strays) = &self.strays {
            strays.sweep(simd, catalogue, replicas, (dice, rng));
        }
        self.turnover.sweep(simd, catalogue, replicas, (dice, rng));
        let is_whole = self.heavy.is_empty() || self.rounds.is_multiple_of(WHOLE_ROUND_SPACING);
        let first = self.rounds % RELOCATION_SPACING;
        if is_whole {
            let genes = (first..catalogue.gene_count()).step_by(RELOCATION_SPACING);
            relocation::relocate(simd, genes, catalogue, replicas, (dice, rng));
        } else {
            let genes = self.pivots.iter().skip(first).step_by(RELOCATION_SPACING);
            relocation::relocate(
                simd,
                genes.map(|&gene| gene as usize),
                catalogue,
                replicas,
                (dice, rng),
            );
        }
        let scratch = &mut self.scratch;
        for (stretch, trees) in self.trees.iter_mut().enumerate() {
            (self.timetable).work_through(simd, stretch, catalogue, replicas, (dice, rng));
            let draws = (&mut *dice, &mut *rng);
            *trees = if stretch + 1 < self.timetable.stretches() {
                redraw::count_trees(simd, catalogue, replicas, scratch, dice)
            } else if is_whole {
                redraw::redraw(simd, catalogue, replicas, (scratch, &mut self.sizes), draws)
            } else {
                redraw::redraw_light(simd, catalogue, replicas, (scratch, &self.heavy), draws)
            };
        }
    }

    /// The weighted clusters of a replica that did not start in a rival mode.
    pub fn sampled_clusters(&self) -> Vec<(TopologyId, f64)> {
        self.replicas.clusters(REPLICAS - 1).collect()
    }

    pub fn learn(&mut self, catalogue: &Catalogue, exchanges: &[Exchange]) {
        self.atlas.learn(exchanges);
        let (exchanges, replicas) = (self.atlas.exchanges(), &mut self.replicas);
        (self.timetable).keep_up_with(catalogue, exchanges, replicas, false);
    }

    pub fn used_exchanges(&self) -> impl Iterator<Item = &Exchange> {
        let exchanges = self.atlas.exchanges().iter().zip(self.timetable.are_used());
        exchanges.filter_map(|(exchange, is_used)| is_used.then_some(exchange))
    }

    /// The topologies that any replica holds, or held in the last whole round.
    pub fn clusters(&self) -> impl Iterator<Item = TopologyId> {
        self.replicas
            .held
            .members()
            .iter()
            .copied()
            .chain(self.sizes.topologies())
            .chain(self.snapshots.topologies())
    }

    /// The rounds in which [`Self::next_clusters`] has only one state of each replica to give.
    pub fn rounds_per_state(&self) -> u64 {
        if self.heavy.is_empty() {
            1
        } else {
            WHOLE_ROUND_SPACING as u64
        }
    }

    /// The replicas' numbers of distinct trees after each stretch of the last round.
    pub fn trees(&self) -> &[Pack] {
        &self.trees
    }

    /// The same, as one record.
    pub fn cluster_counts(&self) -> Histogram {
        let mut record = Histogram::default();
        let each = ClusterTally::RECORD / (self.trees.len() * REPLICAS) as u64;
        for trees in self.trees.iter().flat_map(|trees| trees.0) {
            record.add(trees as usize, each);
        }
        record
    }

    /// The next replica in turn, and the clusters that it had in the last whole round, with their sizes.
    pub fn next_clusters(
        &mut self,
        catalogue: &Catalogue,
        rng: &mut Random,
    ) -> (usize, Vec<(TopologyId, u32)>) {
        self.looks += 1;
        let unmerge = |(topology, size)| (catalogue.unmerge(topology, rng), size);
        let replica = self.looks % REPLICAS;
        (replica, self.sizes.of(replica).map(unmerge).collect())
    }

    /// Draws each gene's topology in all replicas.
    pub fn draw_maps(
        &mut self,
        catalogue: &Catalogue,
        rng: &mut Random,
    ) -> Vec<[TopologyId; REPLICAS]> {
        let (replicas, scratch, draws) = (&self.replicas, &mut self.scratch, (&mut self.dice, rng));
        with_simd!(simd => redraw::draw_maps(simd, catalogue, replicas, scratch, draws))
    }
}
