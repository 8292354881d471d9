//! The changes that a survey has met, so that it need not weigh the same ones again and again.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Change, MOST_EXCHANGED};

/// In a large table each set has a part with more clusters than this. It is never quite the same, is costly
/// to weigh, and is nearly always hopeless. So all of about one size count as one.
const VAST_SIZE: usize = 2 * MOST_EXCHANGED;
const HOPELESS_LN_ODDS: f64 = -50.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Meetings {
    /// By the key of a change.
    each: FxHashMap<u64, Record>,
    /// By the logarithm of their size, unless vast changes are told apart like any others.
    vast: Option<FxHashMap<u32, Record>>,
}

/// How often a change has come up, and its log odds when it was last weighed.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Record {
    count: u32,
    ln_odds: f64,
}

impl Meetings {
    pub fn new(lumps_vast: bool) -> Self {
        Self {
            each: FxHashMap::default(),
            vast: lumps_vast.then(FxHashMap::default),
        }
    }

    /// Counts a meeting, and says whether to weigh the change. That is ever more seldom, unless it was
    /// a gain, or is vast and was not hopeless.
    pub fn meet(&mut self, change: &Change) -> bool {
        let (record, least_ln_odds) = match &mut self.vast {
            Some(vast) if change.size() > VAST_SIZE => (
                vast.entry(change.size().ilog2()).or_default(),
                HOPELESS_LN_ODDS,
            ),
            _ => (self.each.entry(change.key()).or_default(), 0.0),
        };
        record.count += 1;
        record.count.is_power_of_two() && record.count != 2 || record.ln_odds > least_ln_odds
    }

    pub fn note(&mut self, change: &Change, ln_odds: f64) {
        let record = match &mut self.vast {
            Some(vast) if change.size() > VAST_SIZE => vast.get_mut(&change.size().ilog2()),
            _ => self.each.get_mut(&change.key()),
        };
        if let Some(record) = record {
            record.ln_odds = ln_odds;
        }
    }

    pub fn forget_vast(&mut self) {
        self.vast.iter_mut().for_each(FxHashMap::clear);
    }

    pub fn forget_all(&mut self) {
        self.each.clear();
        self.forget_vast();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::posterior::TopologyId;

    /// Of 20 meetings, those at which the change is weighed. It is a new one each time if it `drifts`.
    fn weighings(lumps_vast: bool, (size, drifts): (u32, bool), ln_odds: f64) -> Vec<u32> {
        let mut meetings = Meetings::new(lumps_vast);
        let is_weighed = |&count: &u32| {
            let first = count * u32::from(drifts);
            let change = Change::new((first..first + size).map(TopologyId).collect(), Vec::new());
            let is_due = meetings.meet(&change);
            if is_due {
                meetings.note(&change, ln_odds);
            }
            is_due
        };
        (1..=20).filter(is_weighed).collect()
    }

    #[test]
    fn a_change_is_weighed_ever_more_seldom_unless_it_is_a_gain() {
        assert_eq!(weighings(true, (5, false), -1.0), [1, 4, 8, 16]);
        assert_eq!(weighings(true, (5, false), 1.0).len(), 20);
        assert_eq!(weighings(true, (5, true), -200.0).len(), 20);
    }

    #[test]
    fn vast_changes_count_as_one_while_they_are_hopeless() {
        assert_eq!(weighings(true, (300, true), -200.0), [1, 4, 8, 16]);
        assert_eq!(weighings(true, (300, true), -20.0).len(), 20);
        assert_eq!(weighings(false, (300, true), -200.0).len(), 20);
    }
}
