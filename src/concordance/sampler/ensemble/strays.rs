//! Moves that reach the full trees which are not listed.
//!
//! Finding a new tree's supporters is slow, so several replicas share each tree that is drawn.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::proposal::{LnWeights, Proposal};
use super::replicas::Replicas;
use super::turnover::without_dependants;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::catalogue::Reach;
use crate::concordance::sampler::field::{Field, Fit};
use crate::concordance::sampler::pack::{
    Dice, EVERYONE, Floats, REPLICAS, Team, all, choose, ln, mask, only, team,
};
use crate::concordance::sampler::partial::Forks;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// Deaths are cheap to try, so a round has this many more of them than of births.
const SPARE_DEATHS: usize = 12;
/// Each of these teams shares a fresh draw.
const QUARTERS: [Team; 4] = [0x1111, 0x2222, 0x4444, 0x8888];
const LONE_WEIGHT: Fit = Fit {
    mean: 1.2,
    shape: 1.0,
};

#[derive(Serialize, Deserialize)]
pub struct Strays {
    /// Genes that few clusters suit, each with whether it is likely to stand alone.
    pivots: Vec<(usize, bool)>,
    /// How many of each move a round tries, on average.
    rearrangements: usize,
    births: usize,
}

impl Strays {
    /// `field` is a likely state. Without partial trees there are no strays.
    pub fn new(catalogue: &Catalogue, field: &Field) -> Option<Self> {
        let trees = catalogue.full_trees()?;
        let is_partial = |&gene: &usize| {
            let mut constraints = trees.constraints.of_gene(gene).iter();
            constraints.any(|&(tree, _)| !catalogue.table.is_full(tree))
        };
        let (mut pivots, mut dependants) = (Vec::new(), Vec::new());
        for gene in (0..catalogue.gene_count()).filter(is_partial) {
            dependants.clear();
            if let Some(home) = field.sole_cluster(gene) {
                field.dependants(catalogue, home, &mut dependants);
            }
            // The more genes depend on a cluster, the less freedom its tree has.
            let turns = match dependants.len() {
                1 => 48,
                2..=4 => 12,
                _ => 1,
            };
            pivots.extend(std::iter::repeat_n((gene, dependants.len() == 1), turns));
        }
        Some(Self {
            pivots,
            rearrangements: field.clusters().len() / 8 + 2,
            births: trees.foundings.ceil() as usize,
        })
    }

    /// Roughly what a round of these moves costs, in nanoseconds.
    pub fn cost(&self, catalogue: &Catalogue) -> f64 {
        (catalogue.table.taxa().len() * (200 * self.rearrangements + 700 * self.births)) as f64
    }

    #[simd]
    pub fn sweep<S: Simd>(
        &self,
        simd: S,
        catalogue: &mut Catalogue,
        replicas: &mut Replicas,
        (dice, rng): (&mut Dice, &mut Random),
    ) {
        for _ in 0..self.rearrangements {
            if let Some(&(gene, is_alone)) = self.pivots.choose(rng) {
                let is_fresh = rng.random_bool(if is_alone { 0.7 } else { 0.1 });
                rearrange(simd, (gene, is_fresh), catalogue, replicas, (dice, rng));
            }
        }
        let deaths = self.births + SPARE_DEATHS;
        let ln_bias = (deaths as f32 / self.births as f32).ln();
        for _ in 0..self.births + deaths {
            if rng.random_range(0..self.births + deaths) < self.births {
                birth(simd, ln_bias, catalogue, replicas, (dice, rng));
            } else {
                death(simd, ln_bias, catalogue, replicas, dice);
            }
        }
    }
}

/// Where a gene supports just one cluster, proposes another tree for that: a fresh draw from the
/// gene's posterior, or a small rearrangement.
#[inline(always)]
fn rearrange<S: Simd>(
    simd: S,
    (gene, is_fresh): (usize, bool),
    catalogue: &mut Catalogue,
    replicas: &mut Replicas,
    (dice, rng): (&mut Dice, &mut Random),
) {
    let (dependent, homes) = replicas.sole_homes(simd, gene);
    let (mut proposal, mut moves) = (Proposal::new(simd, 0), SmallVec::<[_; REPLICAS]>::new());
    let teams = if is_fresh { &QUARTERS[..] } else { &[EVERYONE] };
    for team in teams {
        let mut fresh = None;
        for (from, holders) in homes.groups(dependent & team) {
            let to = match is_fresh {
                true => Some(*fresh.get_or_insert_with(|| catalogue.draw_anywhere(gene, rng))),
                false => neighbour(simd, (gene, from, holders), catalogue, replicas, rng),
            };
            replicas.make_room(catalogue);
            if let Some(to) = to.filter(|&to| holders & !replicas.holders(to) != 0) {
                moves.push((from, to, holders & !replicas.holders(to)));
            }
        }
    }
    for (from, to, movers) in moves {
        if is_fresh {
            let ln_chance = |topology| catalogue.ln_chance_anywhere(gene, topology);
            proposal.add_ln(movers, all(simd, (ln_chance(from) - ln_chance(to)) as f32));
        }
        replicas.set(to, movers, replicas.weights(simd, from));
        replicas.set(from, movers, all(simd, 0.0));
        proposal.movers |= movers;
    }
    proposal.settle_single((0, 1.0), catalogue, replicas, dice);
}

/// A tree that would leave a gene homeless in all of `holders` is given up before its supporters are
/// sought.
#[inline(always)]
fn neighbour<S: Simd>(
    simd: S,
    (gene, from, holders): (usize, TopologyId, Team),
    catalogue: &mut Catalogue,
    replicas: &Replicas,
    rng: &mut Random,
) -> Option<TopologyId> {
    let trees = catalogue.full_trees_mut()?;
    let new = trees.neighbour(from, (gene, rng.random_bool(0.75)), rng);
    let forks = Forks::of_draft(&new);
    let is_lost = |gene: usize| trees.constraints.best_displayed(gene, &forks).is_none();
    let mut able = holders;
    for other in trees.supporters(from).iter().map(|entry| entry.gene) {
        let dependent = replicas.dependent(simd, other as usize) & able;
        if dependent != 0 && is_lost(other as usize) {
            able &= !dependent;
        }
    }
    (able != 0).then(|| trees.intern_draft((&new, &forks), gene))
}

/// `ln_bias` is the log of how many times more often a death is tried.
#[inline(always)]
fn birth<S: Simd>(
    simd: S,
    ln_bias: f32,
    catalogue: &mut Catalogue,
    replicas: &mut Replicas,
    (dice, rng): (&mut Dice, &mut Random),
) {
    let topology = catalogue.draw_for_birth(Reach::Anywhere, rng);
    if catalogue.is_listed(topology) {
        return;
    }
    replicas.make_room(catalogue);
    let founders = !replicas.holders(topology);
    let mut proposal = Proposal::new(simd, founders);
    let ln_chance = catalogue.ln_birth_chance(Reach::Anywhere, topology) as f32;
    proposal.add_ln(
        founders,
        all(simd, ln_bias - ln_chance) - ln(count_strays(simd, catalogue, replicas) + 1.0),
    );
    let weights = proposal.draw(founders, LnWeights::from(LONE_WEIGHT).for_all(simd), dice);
    replicas.set(topology, founders, weights);
    proposal.settle((0, 1.0), catalogue, replicas, dice);
}

/// Each replica picks one of its strays.
#[inline(always)]
fn death<S: Simd>(
    simd: S,
    ln_bias: f32,
    catalogue: &Catalogue,
    replicas: &mut Replicas,
    dice: &mut Dice,
) {
    let strays = count_strays(simd, catalogue, replicas);
    let (mut left, mut waiting) = (strays * dice.roll(simd), team(strays.simd_gt(0.0)));
    let (mut proposal, mut weights) = (Proposal::new(simd, 0), all(simd, 1.0));
    for at in 0..replicas.held.members().len() {
        let topology = replicas.held.members()[at];
        if catalogue.is_listed(topology) {
            continue;
        }
        left -= only(mask(simd, replicas.holders(topology)), all(simd, 1.0));
        let pickers = waiting & team(left.simd_le(0.0));
        waiting &= !pickers;
        if pickers == 0 {
            continue;
        }
        let leavers = pickers & without_dependants(simd, catalogue, replicas, topology);
        if leavers != 0 {
            let ln_chance = catalogue.ln_birth_chance(Reach::Anywhere, topology) as f32;
            proposal.add_ln(leavers, ln(strays.max(1.0)) + (ln_chance - ln_bias));
            weights = choose(leavers, replicas.weights(simd, topology), weights);
            replicas.set(topology, leavers, all(simd, 0.0));
            proposal.movers |= leavers;
        }
    }
    if proposal.movers != 0 {
        proposal.give_up(
            proposal.movers,
            weights,
            LnWeights::from(LONE_WEIGHT).for_all(simd),
        );
        proposal.settle((0, 1.0), catalogue, replicas, dice);
    }
}

#[inline(always)]
fn count_strays<S: Simd>(simd: S, catalogue: &Catalogue, replicas: &Replicas) -> Floats<S> {
    let mut strays = all(simd, 0.0);
    for &topology in replicas.held.members() {
        if !catalogue.is_listed(topology) {
            strays += only(mask(simd, replicas.holders(topology)), all(simd, 1.0));
        }
    }
    strays
}
