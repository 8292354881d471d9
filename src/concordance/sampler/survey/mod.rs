//! A search for the posterior's modes, made by each run on its own before it samples.
//!
//! With a small α / T, a likely map is a nearly smallest set of topologies that houses every gene,
//! and there are several such sets, far apart. The survey finds sets by shaking its present one, by
//! annealing or by walking, and its [`Atlas`] cuts the difference into local changes. Each change that
//! is not hopeless becomes an exchange, and the atlas wanders on through the likelier ones.

mod atlas;
mod breadth;
mod change;
mod closure;
mod cover;
mod cut;
mod fusion;
mod kernel;
mod melt;
mod memo;
mod search;
mod starts;
mod substitutes;
#[cfg(test)]
mod tests;
mod walk;

use serde::{Deserialize, Serialize};

pub(super) use self::atlas::{Atlas, LEAST_OUTPOST_SIZE, Lag, Rival};
use self::fusion::Fusion;
pub(super) use self::kernel::Kernel;
pub(super) use self::melt::Pass;
use self::melt::{LEAST_LN_MASS, Melt};
use self::search::Search;
pub(super) use self::starts::Start;
pub(super) use self::substitutes::Candidate;
use self::walk::Walk;
use super::pack::REPLICAS;
use super::{Catalogue, Prior};
use crate::mcmc::Random;

/// A pass of annealing gives as many sets as this many shakes.
pub(super) const SHAKES_PER_PASS: usize = REPLICAS;
/// Every so many shakes, the search starts again from far away, and single clusters are probed.
const RESTART_PERIOD: usize = 16;
/// A walk ends after so many steps for each cluster, or sooner at so many entries of the table.
const STEPS_PER_CLUSTER: usize = 100;
const MOST_WALKED_ENTRIES: usize = 60_000_000;
/// A walk is fused with the known clusters after one step for each of them, and at least these.
const LEAST_LEG: usize = 64;
/// The fusions take turns to count a cluster as this much dearer, on the log scale. They then also
/// find the modes that have another number of clusters and are somewhat less likely.
const SURCHARGES: [f64; 4] = [10.0, 0.0, 10.0, -8.0];

/// Whether a first survey is apt to miss modes that further passes of annealing would find. With full
/// trees and cheaper clusters, single births and deaths lead to those.
pub(super) fn needs_gleaning(catalogue: &Catalogue, prior: &Prior) -> bool {
    const MOST_LN_MASS: f64 = -17.0;
    let has_hidden_modes = catalogue.full_trees().is_some() || prior.ln_mass < MOST_LN_MASS;
    has_hidden_modes && !prior.has_distant_modes()
}

#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    pub atlas: Atlas,
    search: Search,
    shakes: usize,
    melt: Option<Melt>,
    /// The replicas of the last pass that the atlas has yet to see.
    unseen: usize,
}

impl Survey {
    pub fn new(catalogue: &Catalogue, prior: Prior, start: Start, rng: &mut Random) -> Self {
        let mut search = Search::new(catalogue, prior);
        search.restart(catalogue, start, rng);
        Self {
            atlas: Atlas::new(catalogue, prior, search.field().clone()),
            search,
            shakes: 0,
            melt: None,
            unseen: 0,
        }
    }

    /// Call this when more topologies have been listed.
    pub fn make_room(&mut self, catalogue: &Catalogue) {
        self.atlas.make_room(catalogue);
        self.atlas.forget_slots();
        self.search.make_room(catalogue);
        if let Some(melt) = &mut self.melt {
            melt.make_room(catalogue, self.atlas.base());
        }
    }

    /// Frees the memory of the annealing, which would start afresh.
    pub fn pause(&mut self) {
        (self.melt, self.unseen) = (None, 0);
        self.atlas.forget_slots();
    }

    pub fn explore(&mut self, catalogue: &Catalogue, shakes: usize, rng: &mut Random) {
        for _ in 0..shakes {
            self.shakes += 1;
            if self.shakes.is_multiple_of(RESTART_PERIOD) {
                let start = Start::of_run(self.shakes / RESTART_PERIOD);
                self.search.restart(catalogue, start, rng);
            } else if self.shakes % RESTART_PERIOD == 2 {
                self.search.shrink(catalogue, self.atlas.base(), rng);
            } else {
                self.search.shake(catalogue, self.atlas.base(), rng);
            }
            self.atlas.compare(catalogue, self.search.field(), rng);
            if self.shakes.is_multiple_of(RESTART_PERIOD) {
                self.atlas.probe(catalogue, rng);
            }
        }
    }

    /// Does a short piece of a pass of annealing, and says whether it was the last.
    pub fn anneal(&mut self, catalogue: &Catalogue, pass: Pass, rng: &mut Random) -> bool {
        let (prior, base) = (self.atlas.prior(), self.atlas.base());
        let melt = (self.melt).get_or_insert_with(|| Melt::new(catalogue, &prior, base, rng));
        if self.unseen == 0 {
            self.unseen = REPLICAS * usize::from(melt.step(catalogue, pass, base, rng));
            return false;
        }
        self.unseen -= 1;
        self.search
            .polish(catalogue, melt.clusters(self.unseen), base, rng);
        // A vast gain is what a deep pass is for.
        if pass == Pass::Deep {
            self.atlas.met.forget_vast();
        }
        (self.atlas).compare_sparingly(catalogue, self.search.field(), rng);
        if self.unseen > 0 {
            return false;
        }
        if prior.ln_mass < LEAST_LN_MASS {
            self.search.shrink(catalogue, self.atlas.base(), rng);
            self.atlas.compare_savings(catalogue, self.search.field());
        }
        // A probe costs a third of a pass, so where passes are many only some end in one.
        let passes = self.atlas.novelty.passes();
        let are_few =
            catalogue.full_trees().is_none() && (passes < 2 || !needs_gleaning(catalogue, &prior));
        if are_few || passes.is_multiple_of(3) {
            self.atlas.probe(catalogue, rng);
        }
        self.atlas.novelty.end_pass();
        true
    }

    /// Whether recent passes have found likely modes.
    pub fn is_fruitful(&self) -> bool {
        self.atlas.novelty.promises_more()
    }

    /// Walks away from the known clusters, and takes from each set on the way what is good in it.
    pub fn walk(&mut self, catalogue: &Catalogue, rng: &mut Random) {
        let (prior, base) = (self.atlas.prior(), self.atlas.base());
        let melt = (self.melt).get_or_insert_with(|| Melt::new(catalogue, &prior, base, rng));
        let (mut walk, mut fusion) = (Walk::new(catalogue, base, melt, rng), Fusion::default());
        let (clusters, mut work) = (base.clusters().len(), 0);
        let leg = clusters.max(LEAST_LEG);
        let legs = (STEPS_PER_CLUSTER * clusters).div_ceil(leg);
        for surcharge in SURCHARGES.into_iter().cycle().take(legs) {
            work += walk.go(catalogue, leg as u32, rng);
            let (base, ln_mass) = (self.atlas.base(), prior.ln_mass - surcharge);
            let gains = fusion.gains(catalogue, base, walk.clusters(), ln_mass);
            self.atlas.weigh_gains(catalogue, gains);
            if work > MOST_WALKED_ENTRIES {
                break;
            }
        }
        self.atlas.probe(catalogue, rng);
    }
}
