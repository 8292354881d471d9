//! The moves of the species tree's heights and rates, and the step that each has learnt.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::genealogy::Keep;
use super::species::Species;
use crate::mcmc::Step;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Kind {
    /// A node's height, with the gene trees left as they are.
    Slide,
    /// A node's height.
    Band,
    /// The same, with three rates changed so that no branch gains or loses substitutions.
    Trade,
    Squeeze,
    /// A squeeze, and a shift of the node that leaves the mean time of coalescence as it was.
    Pivot,
    Rate,
    /// Substitutions pass from one branch at the root to the other.
    Tilt,
    /// All heights. If lengths are kept, all rates change the other way.
    Scale,
    /// The spread of the rates or of the departures, and each of them with it.
    Spread,
}

/// What has been learnt of each move at each clade. No move here changes a clade.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Steps {
    pub widths: FxHashMap<(Kind, Keep, u64), Step>,
    /// A running mean of θ / 2 in each clade's population.
    pub waits: FxHashMap<u64, f64>,
}

impl Steps {
    pub fn observe(&mut self, species: &Species, thetas: &[f64]) {
        for (node, theta) in species.tree.nodes.iter().zip(thetas) {
            let wait = self.waits.entry(node.own.clade).or_insert(theta / 2.0);
            *wait += 0.05 * (theta.min(8.0 * *wait) / 2.0 - *wait);
        }
    }
}
