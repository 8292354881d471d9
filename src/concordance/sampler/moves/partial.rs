//! Moves that reach the full trees which are not listed.

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::concordance::sampler::partial::Forks;
use crate::concordance::sampler::{Catalogue, Map, Prior, Weighted};
use crate::mcmc::Random;

/// Proposes another full tree for a random cluster: a fresh draw from its anchor's posterior, which
/// suits a lone gene, or a small rearrangement, which may keep the support of many.
pub fn rearrange(catalogue: &mut Catalogue, state: &mut Weighted, rng: &mut Random) {
    let &from = state
        .field()
        .clusters()
        .choose(rng)
        .expect("a map has a cluster");
    let anchor = state.anchor(from);
    let Some(trees) = catalogue.full_trees_mut() else {
        return;
    };
    // The move keeps the weight, so the choice may depend on it.
    let is_light = state.field().weight(from) < 1.5;
    let (to, ln_proposal_ratio) = if rng.random_bool(if is_light { 0.8 } else { 0.1 }) {
        let to = trees.draw(anchor, rng);
        let ln_chance = |topology| catalogue.ln_chance_anywhere(anchor, topology);
        (to, ln_chance(from) - ln_chance(to))
    } else {
        let new = trees.neighbour(from, (anchor, rng.random()), rng);
        let forks = Forks::of_draft(&new);
        if trees.constraints.best_displayed(anchor, &forks).is_none() {
            return;
        }
        (trees.intern_draft((&new, &forks), anchor), 0.0)
    };
    state.make_room(catalogue);
    if !state.field().has(to) {
        state.relocate(catalogue, from, to, ln_proposal_ratio, rng);
    }
}

/// The single-gene update with proposals from all full trees. It is slow, and of use only when α / T
/// is large enough for a gene to accept a tree that no other has.
pub fn sweep_anywhere(catalogue: &mut Catalogue, prior: &Prior, map: &mut Map, rng: &mut Random) {
    for gene in 0..catalogue.gene_count() {
        let proposed = catalogue.draw_anywhere(gene, rng);
        map.make_room(catalogue);
        if map.allows_move(prior, gene, proposed, rng.random()) {
            map.assign(gene, proposed);
        }
    }
}
