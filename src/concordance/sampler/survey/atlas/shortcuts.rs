//! What an atlas does for an ensemble's states: where they start, and exchanges that lead out of those
//! which are slow to be left.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Exp1;
use rustc_hash::FxHashSet;

use super::{Atlas, Change, MOST_EXCHANGED, MOST_LN_ODDS, Owners, with_whole};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::survey::substitutes::Substitutes;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// The most changes that are weighed at one tuning, and the least [`promise`] of any.
const MOST_SHORTCUTS: usize = 24;
const LEAST_PROMISE: f32 = 0.5;
/// Each state that is compared costs a pass over the table, and the more clusters two states have, the
/// more changes they show.
const MOST_COMPARED_CLUSTERS: usize = 4000;
const LEAST_STATES: usize = 3;
const MOST_STATES: usize = 56;
/// A sampler soon finds its own way through smaller exchanges, and would be long in leaving poorer modes.
pub const LEAST_OUTPOST_SIZE: usize = 12;
const LEAST_OUTPOST_LN_ODDS: f64 = -8.0;

/// Clusters with their weights.
type State = Vec<(TopologyId, f64)>;

impl Atlas {
    /// Looks for exchanges that take some clusters out of a state, toward the present ones.
    pub fn connect(
        &mut self,
        catalogue: &Catalogue,
        state: &[(TopologyId, f64)],
        is_wanted: &mut dyn FnMut(TopologyId) -> bool,
    ) {
        let mut found = Field::new(catalogue);
        let clusters = without_strays(catalogue, &mut found, state)
            .into_iter()
            .zip(state);
        let wanted = Vec::from_iter(
            clusters
                .filter(|(_, old)| is_wanted(old.0))
                .map(|(new, _)| new.0),
        );
        self.make_room(catalogue);
        let owners = Owners::new(catalogue, &found);
        // A stray may be forgotten at any time.
        let is_wanted = |change: &Change| {
            change
                .removed()
                .iter()
                .any(|topology| wanted.contains(topology))
                && change
                    .removed()
                    .iter()
                    .all(|&topology| catalogue.is_listed(topology))
        };
        let mut parts = Change::between((&found, &owners), (&self.base, &self.owners));
        let mut pieces: Vec<Change> = parts
            .iter()
            .flat_map(|part| part.pieces(catalogue, &owners, &self.owners))
            .collect();
        parts.retain(is_wanted);
        pieces.retain(is_wanted);
        for part in with_whole(parts) {
            self.weigh(
                catalogue,
                &Change::new(part.added().to_vec(), part.removed().to_vec()),
            );
            self.base.roll_back();
        }
        if !pieces.is_empty() {
            found.settle_weights(catalogue, 2);
            found.commit();
        }
        for piece in pieces {
            self.keep_way_from(catalogue, (&mut found, &owners), &piece);
        }
    }

    /// How many states [`Self::add_shortcuts`] has use for.
    pub fn comparable_states(&self) -> usize {
        (MOST_COMPARED_CLUSTERS / self.base.clusters().len()).clamp(LEAST_STATES, MOST_STATES)
    }

    /// Cuts the differences between pairs of `states` into changes, and makes exchanges of some. Each is
    /// drawn by the square of the `voltage` across it, which tells how much a way past it would help.
    pub fn add_shortcuts(
        &mut self,
        catalogue: &Catalogue,
        mut states: Vec<Box<[(TopologyId, f32)]>>,
        voltage: &mut dyn FnMut(TopologyId) -> f32,
        rng: &mut Random,
    ) {
        self.make_room(catalogue);
        states.shuffle(rng);
        states.truncate(self.comparable_states());
        let widen = |&(topology, weight): &(_, f32)| (topology, weight.into());
        let mut states: Vec<State> = states
            .iter()
            .map(|s| s.iter().map(widen).collect())
            .collect();
        let [mut field, mut last_field] = [(); 2].map(|()| Field::new(catalogue));
        let (mut last_owners, mut queue) = (None, BTreeMap::new());
        for (at, state) in states.iter_mut().enumerate() {
            *state = without_strays(catalogue, &mut field, state);
            let owners = Owners::new(catalogue, &field);
            if let Some(last_owners) = &last_owners {
                let mut changes = Change::between((&field, &owners), (&last_field, last_owners));
                let pieces = |part: &Change| part.pieces(catalogue, &owners, last_owners);
                changes.extend(Vec::from_iter(changes.iter().flat_map(pieces)));
                for change in changes {
                    let promise = promise(catalogue, &change, voltage);
                    if promise > LEAST_PROMISE {
                        // Positive numbers are in the order of their bits.
                        let wait = rng.sample::<f32, _>(Exp1) / promise;
                        queue.insert(wait.to_bits(), (at, change));
                    }
                }
            }
            last_owners = Some(owners);
            std::mem::swap(&mut field, &mut last_field);
        }
        let mut keys = FxHashSet::default();
        let distinct = queue
            .values()
            .filter(|(_, change)| keys.insert(change.key()));
        let mut chosen = Vec::from_iter(distinct.take(MOST_SHORTCUTS));
        chosen.sort_by_key(|&(at, _)| at);
        for of_state in chosen.chunk_by(|a, b| a.0 == b.0) {
            field.reset(catalogue, states[of_state[0].0].iter().copied());
            field.settle_weights(catalogue, 2);
            field.commit();
            let owners = Owners::new(catalogue, &field);
            for (_, change) in of_state {
                self.keep_way_from(catalogue, (&mut field, &owners), change);
            }
        }
    }

    /// Up to `count` states that large exchanges lead to, the likelier the more often.
    pub fn outposts(&self, catalogue: &Catalogue, count: usize, rng: &mut Random) -> Vec<State> {
        let mut queue = BTreeMap::new();
        for exchange in self
            .exchanges
            .iter()
            .filter(|e| (LEAST_OUTPOST_SIZE..=MOST_EXCHANGED).contains(&e.size()))
        {
            if let Some((side, way_out)) =
                exchange.side(&self.base).zip(exchange.way_out(&self.base))
            {
                let promise = exchange.rates[side] * exchange.size() as f64;
                queue.insert((rng.sample::<f64, _>(Exp1) / promise).to_bits(), way_out);
            }
        }
        let mut field = self.base.clone();
        let state = |(old, new)| {
            let outcome =
                Change::new(old, new).apply(catalogue, &mut field, &self.owners, &self.prior);
            let state = Vec::from_iter(field.weighted_clusters());
            field.roll_back();
            outcome
                .filter(|outcome| outcome.0 > LEAST_OUTPOST_LN_ODDS)
                .map(|_| state)
        };
        queue
            .into_values()
            .take(2 * count)
            .filter_map(state)
            .take(count)
            .collect()
    }

    /// Keeps a change of another state than the present one as an exchange, unless it is hopeless.
    fn keep_way_from(
        &mut self,
        catalogue: &Catalogue,
        (field, owners): (&mut Field, &Owners),
        change: &Change,
    ) {
        let outcome = change.apply_knowing(catalogue, field, owners, &self.prior, &mut self.slots);
        field.roll_back();
        if let Some((ln_odds, Some(exchange))) = outcome
            && exchange.size() > 0
            && ln_odds.abs() < MOST_LN_ODDS
        {
            self.keep(exchange);
        }
    }
}

/// What an exchange for a change might take off the error, for its cost.
fn promise(
    catalogue: &Catalogue,
    change: &Change,
    voltage: &mut dyn FnMut(TopologyId) -> f32,
) -> f32 {
    if change.size() > MOST_EXCHANGED || !change.clusters().all(|t| catalogue.is_listed(t)) {
        return 0.0;
    }
    let mut sum = |side: &[TopologyId]| side.iter().map(|&t| voltage(t)).sum::<f32>();
    (sum(change.added()) - sum(change.removed())).powi(2) / change.size() as f32
}

/// Sets `field` to a state, with a listed topology in the place of each stray that has one, and gives
/// its clusters in the same order.
fn without_strays(catalogue: &Catalogue, field: &mut Field, state: &[(TopologyId, f64)]) -> State {
    let mut state = Vec::from_iter(state.iter().map(|&(t, weight)| (t, weight.max(1.0))));
    field.reset(catalogue, state.iter().copied());
    let mut substitutes = Substitutes::default();
    for (topology, weight) in state.iter_mut().filter(|c| !catalogue.is_listed(c.0)) {
        field.set(catalogue, *topology, 0.0);
        *topology = substitutes
            .plainest(catalogue, field, *topology)
            .unwrap_or(*topology);
        field.set(catalogue, *topology, *weight);
    }
    state
}
