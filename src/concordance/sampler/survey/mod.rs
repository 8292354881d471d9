//! A search for the posterior's modes, made by each run on its own before it samples.
//!
//! With a small α / T, a likely map is a nearly smallest set of topologies that houses every gene,
//! and there are several such sets, far apart. The survey shakes its present set, lets it settle,
//! and cuts the difference into local changes. Each change that is not hopeless becomes an
//! [`Exchange`] for the sampler, and the survey itself wanders on through the likelier ones.

mod change;
mod search;
mod starts;
mod substitutes;

use rustc_hash::FxHashMap;

use self::change::{Change, Owners};
use self::search::Search;
pub(super) use self::starts::Start;
use super::field::Field;
use super::moves::Exchange;
use super::{Catalogue, Map, Prior};
use crate::mcmc::{Random, accepts, draw_weighted};

/// Changes with worse log odds lead to maps too rare to matter.
const LEAST_LN_ODDS: f64 = -14.0;
/// Every so many shakes, the search starts again from far away.
const RESTART_PERIOD: usize = 16;

pub(super) struct Survey {
    prior: Prior,
    base: Field,
    owners: Owners,
    search: Search,
    /// The estimated log odds of each change tried so far.
    tried: FxHashMap<Change, f64>,
    exchanges: Vec<Exchange>,
    shakes: usize,
}

impl Survey {
    pub fn new(catalogue: &Catalogue, prior: Prior, start: Start, rng: &mut Random) -> Self {
        let mut search = Search::new(catalogue, prior);
        search.restart(catalogue, start, rng);
        let mut survey = Self {
            prior,
            base: search.field().clone(),
            owners: Owners::new(catalogue, search.field()),
            search,
            tried: FxHashMap::default(),
            exchanges: Vec::new(),
            shakes: 0,
        };
        survey.probe(catalogue, rng);
        survey
    }

    pub fn exchanges(&self) -> &[Exchange] {
        &self.exchanges
    }

    /// A map drawn around the survey's present set of clusters.
    pub fn draw_map(&self, catalogue: &Catalogue, rng: &mut Random) -> Map {
        Map::new(catalogue, |gene| {
            let row = catalogue.row(gene);
            let pairs = row.topologies.iter().zip(row.shares);
            row.topologies[draw_weighted(pairs.map(|(&t, p)| p * self.base.weight(t)), rng)]
        })
    }

    pub fn explore(&mut self, catalogue: &Catalogue, shakes: usize, rng: &mut Random) {
        for _ in 0..shakes {
            self.shakes += 1;
            if self.shakes.is_multiple_of(RESTART_PERIOD) {
                let start = Start::of_run(self.shakes / RESTART_PERIOD);
                self.search.restart(catalogue, start, rng);
                self.probe(catalogue, rng);
            } else {
                self.search.shake(catalogue, &self.base, rng);
            }
            let found = Owners::new(catalogue, self.search.field());
            let changes =
                Change::between((&self.base, &self.owners), (self.search.field(), &found));
            self.consider_all(catalogue, changes, rng);
        }
        self.probe(catalogue, rng);
    }

    /// Tries every change of one cluster. Large clusters need this: the search holds the weights of
    /// their neighbours still, which makes any birth or death look worse than it is.
    fn probe(&mut self, catalogue: &Catalogue, rng: &mut Random) {
        let changes = Change::of_single_clusters(catalogue, &self.base, &self.prior);
        self.consider_all(catalogue, changes, rng);
    }

    fn consider_all(&mut self, catalogue: &Catalogue, changes: Vec<Change>, rng: &mut Random) {
        let mut has_moved = false;
        for change in changes {
            has_moved |= self.consider(catalogue, change, rng);
        }
        if has_moved {
            let clusters: Vec<_> = self.base.weighted_clusters().collect();
            self.base.reset(catalogue, clusters);
            self.owners = Owners::new(catalogue, &self.base);
        }
    }

    /// Keeps a new change as an exchange, and makes the change as often as its odds say.
    fn consider(&mut self, catalogue: &Catalogue, change: Change, rng: &mut Random) -> bool {
        let known = self.tried.get(&change).copied();
        if known.is_some_and(|ln_odds| change.is_in_place() || !accepts(ln_odds, rng)) {
            return false;
        }
        let outcome = change.apply(catalogue, &mut self.base, &self.owners, &self.prior);
        let Some((ln_odds, exchange)) = outcome else {
            self.base.roll_back();
            return false;
        };
        let is_made = !change.is_in_place() && (known.is_some() || accepts(ln_odds, rng));
        if known.is_none() && ln_odds > LEAST_LN_ODDS {
            self.exchanges.extend(exchange);
            self.tried.insert(change.reversed(), -ln_odds);
        }
        self.tried.insert(change, ln_odds);
        if is_made {
            self.base.commit();
        } else {
            self.base.roll_back();
        }
        is_made
    }
}
