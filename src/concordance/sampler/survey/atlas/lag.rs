//! Whether two surveys have ended in the same mode.

use rustc_hash::FxHashSet;

use super::{Atlas, CLEAR_LN_ODDS, Change, MOST_EXCHANGED};
use crate::concordance::sampler::Catalogue;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lag {
    None,
    /// Some of the other's clusters are far likelier.
    Poorer,
    /// The two differ in more clusters at once than an exchange can.
    OutOfReach,
}

impl Atlas {
    /// How these clusters compare with those of another atlas.
    pub fn lag_behind(&self, catalogue: &Catalogue, other: &Self) -> Lag {
        let changes = self.changes_to(catalogue, &other.base);
        let is_out_of_reach = |change: &Change| {
            let pieces = change.pieces(catalogue, &self.owners, &other.owners);
            let small = pieces.iter().filter(|piece| piece.size() <= MOST_EXCHANGED);
            let reached = FxHashSet::from_iter(small.flat_map(Change::clusters));
            change.size() - reached.len() > MOST_EXCHANGED
        };
        let mut large = changes.iter().filter(|c| c.size() > MOST_EXCHANGED);
        // Small differences can run together by chance. Where modes are distant, that is not trusted.
        if large.any(|change| self.prior.has_distant_modes() || is_out_of_reach(change)) {
            Lag::OutOfReach
        } else if self.any_above(catalogue, &changes, CLEAR_LN_ODDS) {
            Lag::Poorer
        } else {
            Lag::None
        }
    }

    pub(super) fn any_above(
        &self,
        catalogue: &Catalogue,
        changes: &[Change],
        least_ln_odds: f64,
    ) -> bool {
        let mut field = self.base.clone();
        changes.iter().any(|change| {
            let outcome = change.apply(catalogue, &mut field, &self.owners, &self.prior);
            field.roll_back();
            outcome.is_some_and(|(ln_odds, _)| ln_odds > least_ln_odds)
        })
    }
}
