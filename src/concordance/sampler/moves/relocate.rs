//! A new topology for a cluster, with its genes summed out.

use rand::seq::IndexedRandom;

use crate::concordance::sampler::{Catalogue, Weighted};
use crate::mcmc::Random;

/// Moves a random cluster to a topology that its anchor draws. Unlike in the cluster update, the
/// other genes need not support it, so long as they have somewhere else to go.
pub fn relocate(catalogue: &Catalogue, state: &mut Weighted, rng: &mut Random) {
    let clusters = state.field().clusters();
    let &from = clusters.choose(rng).expect("a map has a cluster");
    let anchor = state.anchor(from);
    let to = catalogue.draw_widely(anchor, rng);
    if !state.field().has(to) {
        let ratio = catalogue.wide_chance(anchor, from) / catalogue.wide_chance(anchor, to);
        state.relocate(catalogue, from, to, ratio.ln(), rng);
    }
}
