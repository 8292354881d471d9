//! What a survey knows: a likely set of clusters, and the exchanges between the modes that it has met.

mod lag;
mod meetings;
mod novelty;
mod rivals;
mod shortcuts;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use self::lag::Lag;
use self::meetings::Meetings;
use self::novelty::Novelty;
pub use self::rivals::Rival;
use self::rivals::Sightings;
pub use self::shortcuts::LEAST_OUTPOST_SIZE;
use super::change::{Change, KnownSlots, Owners};
use super::search::Search;
use super::substitutes::twins;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::moves::Exchange;
use crate::concordance::sampler::{Catalogue, Map, Prior};
use crate::mcmc::{Random, accepts, draw_weighted};
use crate::posterior::TopologyId;

/// Changes with longer log odds than this lead to or from maps too rare to matter.
const MOST_LN_ODDS: f64 = 14.0;
const MOST_JOINED_PARTS: usize = 3;
/// Versions of an exchange whose weights are closer than this count as one.
const LEAST_DISTANCE: f64 = 2.0;
const MOST_VERSIONS: usize = 3;
/// A wandering atlas is seldom this far below the best clusters that it knows, on the log scale.
const CLEAR_LN_ODDS: f64 = 6.0;
/// An exchange of more clusters than this hardly ever succeeds.
const MOST_EXCHANGED: usize = 64;
/// A change refits only the weights that it shifts much. The rest add up, and stale weights skew the
/// odds of every later change. Large clusters that share genes take several sweeps to settle.
const MOST_SETTLING_SWEEPS: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Atlas {
    prior: Prior,
    base: Field,
    owners: Owners,
    /// The entries of the clusters that have come or gone since all weights were last settled.
    unsettled_entries: usize,
    /// By signature: where the versions of an exchange are in `exchanges`.
    known: FxHashMap<u64, SmallVec<[usize; MOST_VERSIONS]>>,
    exchanges: Vec<Exchange>,
    pub met: Meetings,
    /// By the family of a change that a fusion has proposed: the best gain for which one was weighed.
    fused: FxHashMap<u64, f64>,
    sightings: Sightings,
    slots: KnownSlots,
    pub novelty: Novelty,
}

impl Atlas {
    pub fn new(catalogue: &Catalogue, prior: Prior, base: Field) -> Self {
        Self {
            prior,
            owners: Owners::new(catalogue, &base),
            unsettled_entries: 0,
            base,
            known: FxHashMap::default(),
            exchanges: Vec::new(),
            met: Meetings::new(!prior.has_distant_modes()),
            fused: FxHashMap::default(),
            sightings: Sightings::default(),
            slots: KnownSlots::default(),
            novelty: Novelty::default(),
        }
    }

    pub fn of_map(catalogue: &Catalogue, prior: Prior, map: &Map) -> Self {
        let (mut base, clusters) = (Field::new(catalogue), map.sized_clusters().into_iter());
        base.reset(
            catalogue,
            clusters.map(|(topology, size)| (topology, size.into())),
        );
        Self::new(catalogue, prior, base)
    }

    pub fn prior(&self) -> Prior {
        self.prior
    }

    pub fn make_room(&mut self, catalogue: &Catalogue) {
        self.base.make_room(catalogue.capacity());
    }

    pub fn forget_slots(&mut self) {
        self.slots = KnownSlots::default();
    }

    /// The present clusters and their likeliest weights.
    pub fn base(&self) -> &Field {
        &self.base
    }

    pub fn exchanges(&self) -> &[Exchange] {
        &self.exchanges
    }

    /// The present clusters, each with the genes that support no other.
    pub fn clusters(&self, catalogue: &Catalogue) -> Vec<(TopologyId, Vec<usize>)> {
        let with_dependants = |&cluster: &TopologyId| {
            let mut dependants = Vec::new();
            self.base.dependants(catalogue, cluster, &mut dependants);
            (cluster, dependants)
        };
        self.base.clusters().iter().map(with_dependants).collect()
    }

    /// A map drawn around the present clusters.
    pub fn draw_map(&self, catalogue: &Catalogue, rng: &mut Random) -> Map {
        Map::new(catalogue, |gene| {
            let row = catalogue.row(gene);
            let pairs = row.topologies.iter().zip(row.likelihoods);
            row.topologies[draw_weighted(pairs.map(|(&t, p)| p * self.base.weight(t)), rng)]
        })
    }

    /// Weighs each local difference between the present clusters and these.
    pub fn compare(&mut self, catalogue: &Catalogue, found: &Field, rng: &mut Random) {
        let changes = with_whole(self.changes_to(catalogue, found));
        self.consider_all(catalogue, changes, rng);
    }

    /// As [`Self::compare`], but a change that keeps coming up is weighed ever more seldom, unless it
    /// was a gain.
    pub fn compare_sparingly(&mut self, catalogue: &Catalogue, found: &Field, rng: &mut Random) {
        let changes = self.fresh_changes(catalogue, found);
        self.consider_all(catalogue, changes, rng);
    }

    /// For a set with few clusters and a poor likelihood. The rough odds flatter such sets, and the
    /// atlas would drift towards them. So only changes that save a cluster are weighed, and only
    /// clear gains are made.
    pub fn compare_savings(&mut self, catalogue: &Catalogue, found: &Field) {
        let mut changes = self.fresh_changes(catalogue, found);
        changes.retain(|change| change.added().len() < change.removed().len());
        self.make_clear_gains(catalogue, changes);
    }

    /// Weighs the changes of a fusion, each with its gain, unless one much like it was as good.
    pub fn weigh_gains(&mut self, catalogue: &Catalogue, mut gains: Vec<(Change, f64)>) {
        const LEAST_GAIN: f64 = 0.3;
        const LEAST_PROGRESS: f64 = 1.0;
        gains.retain(|&(ref change, gain)| {
            let best = self.fused.get(&change.family());
            let is_fresh = gain > best.map_or(LEAST_GAIN, |best| best + LEAST_PROGRESS);
            self.fused
                .extend(is_fresh.then_some((change.family(), gain)));
            is_fresh
        });
        let changes = gains.into_iter().map(|gain| gain.0).collect();
        self.make_some(catalogue, changes, |ln_odds| ln_odds > LEAST_GAIN);
    }

    fn fresh_changes(&mut self, catalogue: &Catalogue, found: &Field) -> Vec<Change> {
        let owners = Owners::new(catalogue, found);
        let mut changes = with_whole(Change::between(
            (&self.base, &self.owners),
            (found, &owners),
        ));
        let pieces: Vec<Change> = changes
            .iter()
            .flat_map(|part| part.pieces(catalogue, &self.owners, &owners))
            .collect();
        changes.extend(pieces);
        changes.retain(|change| self.met.meet(change));
        changes
    }

    fn changes_to(&self, catalogue: &Catalogue, found: &Field) -> Vec<Change> {
        Change::between(
            (&self.base, &self.owners),
            (found, &Owners::new(catalogue, found)),
        )
    }

    /// Tries every change of one cluster. Large clusters need this: a search holds the weights of
    /// their neighbours still, which makes any birth or death look worse than it is.
    pub fn probe(&mut self, catalogue: &Catalogue, rng: &mut Random) {
        if self.base.settle_weights(catalogue, MOST_SETTLING_SWEEPS) {
            self.take_stock(catalogue);
        }
        let changes = Change::of_single_clusters(catalogue, &self.base, &self.prior);
        self.consider_all(catalogue, changes, rng);
    }

    /// Weighs doing without as many of the present clusters as possible. Annealing can miss a rival
    /// in which all of a group of clusters must be replaced at once. Clusters that have twins would
    /// only give way to those, so a second try does without them too.
    pub fn probe_opposite(&mut self, catalogue: &Catalogue, rng: &mut Random) {
        let mut search = Search::new(catalogue, self.prior);
        self.oppose(catalogue, &mut search, Vec::new(), rng);
        let clusters = self.base.clusters().iter();
        let twins = Vec::from_iter(clusters.flat_map(|&own| twins(catalogue, &self.base, own)));
        if !twins.is_empty() {
            self.oppose(catalogue, &mut search, twins, rng);
        }
    }

    fn oppose(
        &mut self,
        catalogue: &Catalogue,
        search: &mut Search,
        shunned: Vec<TopologyId>,
        rng: &mut Random,
    ) {
        search.oppose(catalogue, &self.base, shunned, rng);
        let mut changes = self.changes_to(catalogue, search.field());
        // One that shatters a large cluster into so many is slow to weigh, and no rival.
        changes.retain(|change| change.added().len() <= change.removed().len() + MOST_EXCHANGED);
        self.make_clear_gains(catalogue, changes);
    }

    /// Takes on what another atlas of the same catalogue knows.
    pub fn absorb(&mut self, catalogue: &Catalogue, other: &Self, rng: &mut Random) {
        self.learn(&other.exchanges);
        self.sightings.absorb(&other.sightings);
        let changes = self.changes_to(catalogue, &other.base);
        self.consider_all(catalogue, changes, rng);
    }

    /// Takes on exchanges that were found for the same catalogue.
    pub fn learn<'a>(&mut self, exchanges: impl IntoIterator<Item = &'a Exchange>) {
        for exchange in exchanges {
            self.keep(exchange.clone());
        }
    }

    /// Takes on the present clusters of another atlas, and the distant modes that it has seen.
    pub fn move_to(&mut self, other: &Self) {
        (self.base, self.owners) = (other.base.clone(), other.owners.clone());
        self.sightings = other.sightings.clone();
        self.met.forget_all();
        self.fused.clear();
    }

    /// Takes on the clusters of a sampled state, which must all be listed. The rough odds may have
    /// led the atlas to a mode that the sampler leaves.
    pub fn move_to_sample(&mut self, catalogue: &Catalogue, clusters: Vec<(TopologyId, f64)>) {
        let at_least_one = |(topology, weight): (_, f64)| (topology, weight.max(1.0));
        (self.base).reset(catalogue, clusters.into_iter().map(at_least_one));
        self.base.settle_weights(catalogue, MOST_SETTLING_SWEEPS);
        self.take_stock(catalogue);
        self.met.forget_all();
        self.fused.clear();
    }

    /// Makes each change as often as its odds say.
    fn consider_all(&mut self, catalogue: &Catalogue, changes: Vec<Change>, rng: &mut Random) {
        self.make_some(catalogue, changes, |ln_odds| accepts(ln_odds, rng));
    }

    fn make_clear_gains(&mut self, catalogue: &Catalogue, changes: Vec<Change>) {
        self.make_some(catalogue, changes, |ln_odds| ln_odds > CLEAR_LN_ODDS);
    }

    /// Weighs each change, and makes it if its log odds are `good_enough`.
    fn make_some(
        &mut self,
        catalogue: &Catalogue,
        changes: Vec<Change>,
        mut good_enough: impl FnMut(f64) -> bool,
    ) {
        let mut moved = Vec::new();
        for change in changes {
            let ln_odds = self.weigh(catalogue, &change);
            let is_made = !change.is_in_place() && good_enough(ln_odds);
            if self.prior.has_distant_modes() {
                (self.sightings).note(&self.base, (&change, ln_odds), is_made);
            } else {
                (self.novelty).note(catalogue, &self.base, (&change, ln_odds));
            }
            if is_made {
                self.base.commit();
                moved.extend(change.clusters());
            } else {
                self.base.roll_back();
            }
        }
        if !moved.is_empty() {
            self.catch_up(catalogue, &moved);
        }
    }

    /// After these clusters have come or gone. In a large table that concerns few of the genes, so the
    /// other weights are settled only once enough has changed.
    fn catch_up(&mut self, catalogue: &Catalogue, moved: &[TopologyId]) {
        let entries = moved.iter().map(|&t| catalogue.supporters(t).len());
        self.unsettled_entries += entries.sum::<usize>();
        let is_slight = self.unsettled_entries < catalogue.gene_count();
        if is_slight && catalogue.full_trees().is_none() && !self.prior.has_distant_modes() {
            for &topology in moved {
                self.owners.renew_around(catalogue, &self.base, topology);
            }
        } else {
            self.base.settle_weights(catalogue, 2);
            self.take_stock(catalogue);
        }
    }

    fn take_stock(&mut self, catalogue: &Catalogue) {
        let clusters: Vec<_> = self.base.weighted_clusters().collect();
        self.base.reset(catalogue, clusters);
        self.owners = Owners::new(catalogue, &self.base);
        self.unsettled_entries = 0;
    }

    /// Makes a change without committing it, keeps it as an exchange, and gives its log odds.
    fn weigh(&mut self, catalogue: &Catalogue, change: &Change) -> f64 {
        let (field, slots) = (&mut self.base, &mut self.slots);
        let outcome = change.apply_knowing(catalogue, field, &self.owners, &self.prior, slots);
        let (ln_odds, exchange) = outcome.unwrap_or((f64::NEG_INFINITY, None));
        self.met.note(change, ln_odds);
        if let Some(exchange) = exchange.filter(|e| e.size() > 0 && ln_odds.abs() < MOST_LN_ODDS) {
            self.keep(exchange);
        }
        ln_odds
    }

    /// The weights that suit an exchange depend on the clusters around it, so a few versions stay.
    /// Gives the position of the one that stands for it.
    fn keep(&mut self, exchange: Exchange) -> usize {
        let versions = self.known.entry(exchange.signature()).or_default();
        let distance = |&at: &usize| (exchange.distance(&self.exchanges[at], &self.base), at);
        match versions
            .iter()
            .map(distance)
            .min_by(|a, b| a.0.total_cmp(&b.0))
        {
            Some((distance, at))
                if distance < LEAST_DISTANCE || versions.len() == MOST_VERSIONS =>
            {
                self.exchanges[at].keep_pace_with(&exchange);
                at
            }
            _ => {
                versions.push(self.exchanges.len());
                self.exchanges.push(exchange);
                self.exchanges.len() - 1
            }
        }
    }
}

/// Parts that are poor alone may be good together.
fn with_whole(mut parts: Vec<Change>) -> Vec<Change> {
    if (2..=MOST_JOINED_PARTS).contains(&parts.len()) {
        parts.insert(0, Change::join(&parts));
    }
    parts
}
