//! A move on trial: its odds in each replica, and how it is kept or undone.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{CANCELLATION, Replicas};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::ensemble::homes::{Homes, StoredHomes};
use crate::concordance::sampler::pack::{
    CountPack, Floats, Pack, Product, Team, all, count, counting, mask, only, overwrite, team,
};
use crate::posterior::TopologyId;

/// What the present move would change.
#[derive(Default)]
pub(super) struct Trial {
    /// The topologies that it has set, and beside them their former weights.
    pub formers: Vec<(TopologyId, Team)>,
    pub former_weights: Vec<Pack>,
    /// The first `touched_count` genes are those that support any of them. Beside them are their
    /// new totals, and the changes in their counts.
    touched: Vec<u32>,
    totals: Vec<Pack>,
    counts: Vec<CountPack>,
    /// Only with partial trees: the changes in their sums of clusters.
    homes: Vec<StoredHomes>,
    touched_count: usize,
    /// How many of `formers` have had their genes listed.
    listed: usize,
    /// Only so many of the first can have a change in their counts.
    recounted: usize,
    /// By gene: its place in `touched`, plus `first_place`. Smaller numbers are from earlier moves.
    places: Vec<u64>,
    first_place: u64,
}

impl Trial {
    /// The changes in a gene's count and in its sum of clusters, if it has any.
    #[inline(always)]
    pub fn changes_of(&self, gene: usize) -> Option<(&CountPack, &StoredHomes)> {
        if self.recounted == 0 {
            return None;
        }
        let place = self.places[gene].checked_sub(self.first_place)? as usize;
        Some((&self.counts[place], &self.homes[place]))
    }
}

impl Replicas {
    /// Gives a topology new weights in some replicas. A weight of zero removes the cluster.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, topology: TopologyId, movers: Team, weights: Floats<S>) {
        let (trial, at) = (&mut self.trial, topology.index());
        if trial.formers.iter().all(|former| former.0 != topology) {
            trial.formers.push((topology, self.holders[at]));
            trial.former_weights.push(self.weights[at]);
        }
        overwrite(&mut self.weights[at], mask(weights.simd, movers), weights);
        self.holders[at] = self.holders[at] & !movers | team(weights.simd_gt(0.0)) & movers;
    }

    /// The log of each replica's posterior odds for the move, and those of the movers for which it
    /// leaves every gene a cluster.
    #[simd]
    pub fn ln_odds<S: Simd>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
        movers: Team,
    ) -> (Pack, Team) {
        if self.trial.listed < self.trial.formers.len() {
            self.touch_genes(simd, catalogue);
        }
        let housed = movers & self.housed(simd);
        if housed == 0 {
            return (Pack::default(), 0);
        }
        self.change_offers(simd, catalogue);
        let (mut ln_ratios, cancelled) = self.compare_offers(simd);
        let imprecise = housed & cancelled;
        if imprecise != 0 {
            for place in 0..self.trial.touched_count {
                let gene = self.trial.touched[place] as usize;
                let least = self.totals[gene].load(simd) * CANCELLATION;
                let lost = team(self.trial.totals[place].load(simd).simd_lt(least)) & imprecise;
                if lost != 0 {
                    let total = self.trial.totals[place];
                    self.trial.totals[place] = self.mended(simd, catalogue, (gene, total), lost);
                }
            }
            ln_ratios = self.compare_offers(simd).0;
        }
        (
            Pack::of(ln_ratios.load(simd) + self.ln_prior_odds(simd)),
            housed,
        )
    }

    /// A gene's new total, worked out afresh in the replicas that have `lost` it.
    #[inline(always)]
    fn mended<S: Simd>(
        &self,
        simd: S,
        catalogue: &Catalogue,
        (gene, mut total): (usize, Pack),
        lost: Team,
    ) -> Pack {
        // With partial trees the rows are long, and most such genes have just one cluster.
        if !self.homes.is_empty() {
            let (dependent, homes) = self.sole_homes(simd, gene);
            if lost & !dependent == 0 {
                for (home, holders) in homes.groups(lost) {
                    let offers = self.weights(simd, home) * catalogue.likelihood(home, gene);
                    overwrite(&mut total, mask(simd, holders), offers);
                }
                return total;
            }
        }
        self.total_afresh(simd, catalogue, gene)
    }

    #[inline(always)]
    fn ln_prior_odds<S: Simd>(&self, simd: S) -> Floats<S> {
        let (mut ln_odds, mut growth) = (all(simd, 0.0), Product::one(simd));
        for (&(topology, _), old) in self.trial.formers.iter().zip(&self.trial.former_weights) {
            let (old, new, one) = (old.load(simd), self.weights(simd, topology), all(simd, 1.0));
            let (was, is) = (old.simd_gt(0.0), new.simd_gt(0.0));
            ln_odds += (only(is, one) - only(was, one)) * self.ln_cluster - (new - old);
            growth.multiply(is.select(new, one) / was.select(old, one));
        }
        ln_odds + growth.ln() * self.mass
    }

    /// Lists the genes that support any changed topology, with the changes in their counts. The move
    /// may change weights after this, but not which clusters there are.
    #[simd]
    pub fn touch_genes<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        let (trial, genes) = (&mut self.trial, self.totals.len());
        if trial.places.is_empty() {
            trial.places.resize(genes, 0);
            trial.touched.resize(genes + 1, 0);
            trial.counts.resize(genes, CountPack::default());
            trial.homes.resize(self.homes.len(), [0; _]);
        }
        if trial.listed == 0 {
            trial.first_place += genes as u64;
        }
        let first = trial.first_place;
        let mut next = first + trial.touched_count as u64;
        let (places, touched) = (&mut trial.places[..genes], &mut trial.touched[..=genes]);
        let (counts, homes) = (&mut trial.counts[..genes], &mut trial.homes[..]);
        for &(topology, before) in &trial.formers[trial.listed..] {
            let after = self.holders[topology.index()];
            let births = count(simd, after) - count(simd, before);
            let moves = Homes::change(simd, topology, before, after);
            for &(gene, _) in catalogue.supporters(topology) {
                let is_new = places[gene as usize] < first;
                let place = select_unpredictable(is_new, next, places[gene as usize]);
                touched[(next - first) as usize] = gene;
                (places[gene as usize], next) = (place, next + u64::from(is_new));
                if after != before {
                    let count = &mut counts[(place - first) as usize];
                    *count = CountPack::of(count.load(simd) + births);
                    if let Some(homes) = homes.get_mut((place - first) as usize) {
                        *homes = Homes::load(simd, homes).plus(moves).store();
                    }
                }
            }
            if after != before {
                trial.recounted = (next - first) as usize;
            }
        }
        (trial.touched_count, trial.listed) = ((next - first) as usize, trial.formers.len());
    }

    /// The replicas in which every gene keeps a cluster.
    #[inline(always)]
    fn housed<S: Simd>(&self, simd: S) -> Team {
        let (trial, mut fewest) = (&self.trial, count(simd, !0));
        for (&gene, births) in trial.touched[..trial.recounted].iter().zip(&trial.counts) {
            fewest = fewest.min(self.counts[gene as usize].load(simd) + births.load(simd));
        }
        counting(fewest, 1)
    }

    #[inline(always)]
    fn change_offers<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        let trial = &mut self.trial;
        // In a loop of their own, far more of these misses of the cache overlap.
        let touched = trial.touched[..trial.touched_count].iter();
        trial.totals.clear();
        (trial.totals).extend(touched.map(|&gene| self.totals[gene as usize]));
        let (totals, places) = (&mut trial.totals[..], &trial.places[..]);
        let first = trial.first_place;
        for (&(topology, _), old) in trial.formers.iter().zip(&trial.former_weights) {
            let change = self.weights[topology.index()].load(simd) - old.load(simd);
            for &(gene, likelihood) in catalogue.supporters(topology) {
                let total = &mut totals[(places[gene as usize] - first) as usize];
                *total = Pack::of(total.load(simd) + change * likelihood);
            }
        }
    }

    /// The log of the product of the ratios of new to old totals, and the replicas in which any has lost
    /// too many digits.
    #[simd]
    #[inline(never)]
    fn compare_offers<S: Simd>(&self, simd: S) -> (Pack, Team) {
        let (trial, mut ratios, mut least) = (&self.trial, Product::one(simd), all(simd, 1.0));
        for (&gene, total) in trial.touched[..trial.touched_count]
            .iter()
            .zip(&trial.totals)
        {
            let ratio = total.load(simd) / self.totals[gene as usize].load(simd);
            ratios.multiply(ratio);
            least = least.min(ratio);
        }
        (Pack::of(ratios.ln()), team(least.simd_lt(CANCELLATION)))
    }

    /// Ends a move, and undoes it in all other replicas than these.
    #[simd]
    pub fn keep<S: Simd>(&mut self, simd: S, catalogue: &Catalogue, accepted: Team) {
        let (trial, is_kept) = (&mut self.trial, mask(simd, accepted));
        let touched = &trial.touched[..std::mem::take(&mut trial.touched_count)];
        let births = &mut trial.counts[..std::mem::take(&mut trial.recounted)];
        let moves = trial.homes.get_mut(..births.len()).unwrap_or_default();
        if accepted != 0 {
            for (&gene, moves) in touched.iter().zip(&*moves) {
                let homes = &mut self.homes[gene as usize];
                let moves = Homes::load(simd, moves).only(is_kept);
                *homes = Homes::load(simd, homes).plus(moves).store();
            }
            let (totals, counts) = (&mut self.totals[..], &mut self.counts[..]);
            for (&gene, total) in touched.iter().zip(&trial.totals) {
                overwrite(&mut totals[gene as usize], is_kept, total.load(simd));
            }
            let kept = -count(simd, accepted);
            for (&gene, births) in touched.iter().zip(&*births) {
                let count = &mut counts[gene as usize];
                *count = CountPack::of(count.load(simd) + (births.load(simd) & kept));
            }
        }
        births.fill(CountPack::default());
        moves.fill([0; _]);
        let witness = accepted & accepted.wrapping_neg();
        self.last_step.0 = accepted;
        self.last_step.1.clear();
        for at in 0..self.trial.formers.len() {
            let (topology, holders) = self.trial.formers[at];
            if (holders ^ self.holders(topology)) & witness != 0 {
                let kind = self.kinds.of(catalogue, topology);
                self.last_step.1.push((kind, holders & witness == 0));
            }
            let former = self.trial.former_weights[at].load(simd);
            overwrite(&mut self.weights[topology.index()], !is_kept, former);
            self.note_holders(
                topology,
                holders,
                self.holders(topology) & accepted | holders & !accepted,
            );
        }
        self.trial.listed = 0;
        self.trial.formers.clear();
        self.trial.former_weights.clear();
    }
}
