//! A move on trial: its odds in each replica, and how it is kept or undone.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{CANCELLATION, Replicas};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::ensemble::homes::{Homes, StoredHomes};
use crate::concordance::sampler::ensemble::traffic::End;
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
    /// new totals, their new counts and, with partial trees, their new sums of clusters.
    touched: Vec<u32>,
    totals: Vec<Pack>,
    counts: Vec<CountPack>,
    homes: Vec<StoredHomes>,
    touched_count: usize,
    /// Only so many of the first have new counts and sums.
    recounted: usize,
    /// How many of `formers` have had their genes listed.
    listed: usize,
    /// By gene: its place in `touched`, plus `first_place`. Smaller numbers are from earlier moves.
    places: Vec<u64>,
    first_place: u64,
}

impl Trial {
    /// A gene's new count and sum of clusters, if they may differ from the old.
    #[inline(always)]
    pub fn clusters_of(&self, gene: usize) -> Option<(&CountPack, &StoredHomes)> {
        if self.recounted == 0 {
            return None;
        }
        let place = self.places[gene].wrapping_sub(self.first_place) as usize;
        (place < self.recounted).then(|| (&self.counts[place], &self.homes[place]))
    }

    fn forget_genes(&mut self) {
        (self.touched_count, self.recounted, self.listed) = (0, 0, 0);
    }

    /// For a table of so many genes, and a topology of so many supporters.
    #[cold]
    fn make_room(&mut self, genes: usize, supporters: usize) {
        let room = self.touched_count + supporters;
        self.places.resize(genes, 0);
        self.touched.resize(room, 0);
        self.totals.resize(room, Pack::default());
        self.counts.resize(room, CountPack::default());
        self.homes.resize(room, [0; _]);
    }
}

impl Replicas {
    /// Gives a topology new weights in some replicas. A weight of zero removes the cluster.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, topology: TopologyId, movers: Team, weights: Floats<S>) {
        let (trial, at) = (&mut self.trial, topology.index());
        match trial.formers.iter().position(|former| former.0 == topology) {
            Some(position) if position < trial.listed => trial.forget_genes(),
            Some(_) => {}
            None => {
                trial.formers.push((topology, self.holders[at]));
                trial.former_weights.push(self.weights[at]);
            }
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
        self.touch_genes(simd, catalogue);
        let housed = movers & self.housed(simd);
        if housed == 0 {
            return (Pack::default(), 0);
        }
        while self.trial.listed < self.trial.formers.len() {
            self.touch_next::<S, false, false>(simd, catalogue);
        }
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

    /// Works out the counts of the genes that support any cluster which comes or goes. The move may
    /// change weights after this, but not which clusters there are.
    #[simd]
    pub fn touch_genes<S: Simd>(&mut self, simd: S, catalogue: &Catalogue) {
        let comes_or_goes = |&(topology, before): &(_, Team)| self.holders(topology) != before;
        let last = self.trial.formers.iter().rposition(comes_or_goes);
        while Some(self.trial.listed) <= last {
            match self.homes.is_empty() {
                true => self.touch_next::<S, true, false>(simd, catalogue),
                false => self.touch_next::<S, true, true>(simd, catalogue),
            }
            self.trial.recounted = self.trial.touched_count;
        }
    }

    /// Takes in one more changed topology. Whether a gene is new to the move cannot be foreseen, so
    /// nothing branches on that.
    #[inline(always)]
    fn touch_next<S: Simd, const COUNTS: bool, const HOMES: bool>(
        &mut self,
        simd: S,
        catalogue: &Catalogue,
    ) {
        let (trial, genes) = (&mut self.trial, self.totals.len());
        let (topology, before) = trial.formers[trial.listed];
        let (supporters, after) = (
            catalogue.supporters(topology),
            self.holders[topology.index()],
        );
        if trial.touched.len() < trial.touched_count + supporters.len() {
            trial.make_room(genes, supporters.len());
        }
        if trial.listed == 0 {
            trial.first_place += genes as u64;
        }
        let change = self.weights[topology.index()].load(simd)
            - trial.former_weights[trial.listed].load(simd);
        let births = count(simd, after) - count(simd, before);
        let moves = Homes::change(simd, topology, before, after);
        let (first, room, mut next) = (trial.first_place, trial.touched.len(), trial.touched_count);
        let (places, touched) = (&mut trial.places[..genes], &mut trial.touched[..room]);
        let (old_totals, totals) = (&self.totals[..genes], &mut trial.totals[..room]);
        let (old_counts, counts) = (&self.counts[..genes], &mut trial.counts[..room]);
        let (old_homes, homes) = (&self.homes[..], &mut trial.homes[..room]);
        for &(gene, likelihood) in supporters {
            let at = gene as usize;
            let is_new = places[at] < first;
            let place = select_unpredictable(is_new, next, places[at].wrapping_sub(first) as usize);
            (places[at], touched[place]) = (first + place as u64, gene);
            next += usize::from(is_new);
            let total = select_unpredictable(is_new, &old_totals[at], &totals[place]);
            totals[place] = Pack::of(total.load(simd) + change * likelihood);
            if COUNTS {
                let count = select_unpredictable(is_new, &old_counts[at], &counts[place]);
                counts[place] = CountPack::of(count.load(simd) + births);
            }
            if HOMES {
                let sum = select_unpredictable(is_new, &old_homes[at], &homes[place]);
                homes[place] = Homes::load(simd, sum).plus(moves).store();
            }
        }
        (trial.touched_count, trial.listed) = (next, trial.listed + 1);
    }

    /// The replicas in which every gene keeps a cluster.
    #[inline(always)]
    fn housed<S: Simd>(&self, simd: S) -> Team {
        let counts = self.trial.counts[..self.trial.recounted].iter();
        let mut fewest = count(simd, !0);
        for own in counts {
            fewest = fewest.min(own.load(simd));
        }
        counting(fewest, 1)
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
        if accepted != 0 {
            let (totals, counts, homes) = (
                &mut self.totals[..],
                &mut self.counts[..],
                &mut self.homes[..],
            );
            let (recounted, others) =
                trial.touched[..trial.touched_count].split_at(trial.recounted);
            let kept = -count(simd, accepted);
            let news = trial.totals.iter().zip(&trial.counts).zip(&trial.homes);
            for (&gene, ((total, count), sum)) in recounted.iter().zip(news) {
                overwrite(&mut totals[gene as usize], is_kept, total.load(simd));
                let old = counts[gene as usize].load(simd);
                counts[gene as usize] = CountPack::of(old ^ (old ^ count.load(simd)) & kept);
                if let Some(old) = homes.get_mut(gene as usize) {
                    *old = Homes::load(simd, old)
                        .mixed(is_kept, Homes::load(simd, sum))
                        .store();
                }
            }
            for (&gene, total) in others.iter().zip(&trial.totals[trial.recounted..]) {
                overwrite(&mut totals[gene as usize], is_kept, total.load(simd));
            }
        }
        trial.forget_genes();
        let witness = accepted & accepted.wrapping_neg();
        self.last_step.0 = accepted;
        self.last_step.1.clear();
        for at in 0..self.trial.formers.len() {
            let (topology, holders) = self.trial.formers[at];
            if (holders ^ self.holders(topology)) & witness != 0 {
                let kind = self.kinds.of(catalogue, topology);
                self.last_step
                    .1
                    .push(End::new(kind, holders & witness == 0));
            }
            let former = self.trial.former_weights[at].load(simd);
            overwrite(&mut self.weights[topology.index()], !is_kept, former);
            self.note_holders(
                topology,
                holders,
                self.holders(topology) & accepted | holders & !accepted,
            );
        }
        self.trial.formers.clear();
        self.trial.former_weights.clear();
    }
}
