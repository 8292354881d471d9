//! Starting trees that differ from run to run, but are close enough to good for a short warm-up.

use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};

use super::Data;
use super::parsimony::Parsimony;
use super::tree::{Group, Tree};
use crate::mcmc::Random;

/// Up to this many taxa a run starts at a random tree, which best shows up separate modes.
const MOST_AT_RANDOM: usize = 20;

/// Adds the taxa in a random order: in a large tree, each where it costs the fewest changes. An
/// edge is about as long as its changes say.
pub(super) fn tree(data: &Data, rng: &mut Random) -> Tree {
    let (taxa, characters) = (data.taxa(), &data.characters);
    let mut order: Vec<usize> = (0..taxa).collect();
    order.shuffle(rng);
    let (mut tree, mut parsimony) = (Tree::begin(taxa, &order), Parsimony::default());
    parsimony.reset(&tree, characters);
    let mut changes = 0;
    for &taxon in &order[3..] {
        // A taxon's edge has its number.
        tree.attach(taxon, order[0]);
        for (edge, node) in tree.outward_from(taxon).into_iter().rev() {
            parsimony.send(edge, &Group::behind(&tree, edge, node), characters);
        }
        let node = tree.across(taxon, taxon);
        parsimony.survey(&tree, taxon, node, characters);
        let places = &parsimony.places;
        let least = places
            .iter()
            .fold(u32::MAX, |least, own| least.min(own.changes));
        changes += least;
        let is_fit = |&place: &usize| taxa <= MOST_AT_RANDOM || places[place].changes == least;
        let best = (1..places.len())
            .filter(is_fit)
            .choose(rng)
            .expect("a best place");
        if best > 1 {
            let (chosen, carried) = (
                places[best],
                parsimony.way_back(best).last().expect("a way").edge,
            );
            let left = places[0].edge ^ places[1].edge ^ carried;
            tree.slide(node, [carried, left], chosen.edge, chosen.near);
        }
    }
    let usual = f64::from(changes + 1) / ((characters.sites + 1) * tree.edge_count()) as f64;
    for edge in tree.edges().collect::<Vec<_>>() {
        tree.set_length(edge, usual * rng.random_range(0.5..2.0));
    }
    tree
}
