//! The moves of the species tree's heights and rates, and the step that each has learnt.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::genealogy::Keep;
use super::species::Species;
use crate::mcmc::Step;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Kind {
    /// A node's height.
    Band,
    /// The same, with the lowest coalescences of each population held where they are.
    Slide,
    /// A node's height, with three rates changed so that no branch gains or loses substitutions.
    Trade,
    Squeeze,
    /// A squeeze, and a shift of the node that leaves the mean time of coalescence as it was.
    Pivot,
    /// A pivot of an ancestor, which shifts the nodes on the way too: short branches move whole.
    Lift,
    Rate,
    /// Substitutions pass from one branch at the root to the other.
    Tilt,
    /// The root moves along its edge, towards a child or away from it, and its height follows.
    Sink,
    /// The same, but the child's height follows.
    Rise,
    /// All heights. If lengths are kept, all rates change the other way.
    Scale,
    /// The spread of the rates or of the departures, and each of them with it.
    Spread,
    /// The same for the departures, but on short edges alone.
    ShortSpread,
    /// A branch's span, and through that the topology.
    Interchange,
}

impl Kind {
    /// These are few, and no other move does their work.
    pub fn is_always_tried(self) -> bool {
        matches!(
            self,
            Self::Trade | Self::Spread | Self::ShortSpread | Self::Tilt | Self::Sink | Self::Rise
        )
    }

    /// Whether it changes the total lengths of some gene trees more than those of others.
    pub fn reshapes_genes(self) -> bool {
        matches!(
            self,
            Self::Band | Self::Slide | Self::Squeeze | Self::Pivot | Self::Lift
        )
    }
}

/// The move, what it keeps, and a clade that it does not change.
pub(super) type Key = (Kind, Keep, u64);

/// Stands for all clades together, for those that the warm-up never met.
const ANY_CLADE: u64 = 0;

/// What has been learnt of each move at each clade.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Steps {
    widths: FxHashMap<Key, Step>,
    /// A running mean of θ / 2 in each clade's population.
    waits: FxHashMap<u64, f64>,
}

impl Steps {
    pub fn of(&self, (kind, keep, clade): Key) -> Step {
        let known = [clade, ANY_CLADE]
            .into_iter()
            .find_map(|own| self.widths.get(&(kind, keep, own)));
        known.copied().unwrap_or(Step::new(0.1))
    }

    /// `used` is the step that was taken.
    pub fn tune(&mut self, (kind, keep, clade): Key, used: Step, is_accepted: bool, widest: f64) {
        for own in [clade, ANY_CLADE] {
            let step = self.widths.entry((kind, keep, own));
            (step.or_insert(Step::new(used.width))).tune(is_accepted, widest);
        }
    }

    pub fn wait(&self, clade: u64) -> f64 {
        let known = [clade, ANY_CLADE]
            .into_iter()
            .find_map(|own| self.waits.get(&own));
        known.copied().unwrap_or(0.0)
    }

    pub fn observe(&mut self, species: &Species, thetas: &[f64]) {
        for (node, theta) in species
            .tree
            .nodes
            .iter()
            .zip(thetas)
            .skip(species.tree.leaves())
        {
            for own in [node.own.clade, ANY_CLADE] {
                let wait = self.waits.entry(own).or_insert(theta / 2.0);
                *wait += 0.02 * (theta.min(8.0 * *wait) / 2.0 - *wait);
            }
        }
    }
}
