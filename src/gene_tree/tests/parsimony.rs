//! The vector kernels of parsimony against a count of changes site by site.

use rand::RngExt;

use crate::gene_tree::parsimony::Parsimony;
use crate::gene_tree::tree::{Group, Tree};
use crate::gene_tree::{Data, start};
use crate::mcmc::stream;
use crate::tree::Node;

fn changes(tree: &Tree, data: &Data) -> u32 {
    let (patterns, branches) = (&data.parts[0], tree.branches());
    let sets = Vec::from_iter((0..tree.taxa()).map(|taxon| Vec::from_iter(patterns.sets(taxon))));
    let mut total = 0;
    for (pattern, count) in patterns.counts().iter().enumerate() {
        let mut stack: Vec<u32> = Vec::new();
        for branch in &branches {
            let set = match branch.token.node() {
                Node::Leaf(taxon) => Some(sets[taxon.index()][pattern]),
                Node::Join(children) => stack.drain(stack.len() - children..).reduce(|a, b| {
                    total += count * u32::from(a & b == 0);
                    if a & b == 0 { a | b } else { a & b }
                }),
            };
            stack.extend(set);
        }
    }
    total
}

#[test]
fn a_survey_gives_the_changes_of_each_regraft() {
    let rng = &mut stream(1, 0);
    for (symbols, is_protein) in [(&[1, 1, 1, 2, 8, 5, 15][..], false), (b"AAADNWB\x0f", true)] {
        let row = |_| Vec::from_iter((0..700).map(|_| symbols[rng.random_range(0..symbols.len())]));
        let data = Data::new(&Vec::from_iter((0..9).map(row)), &[], is_protein);
        let (tree, mut parsimony) = (start::tree(&data, rng), Parsimony::default());
        parsimony.reset(&tree, &data.characters);
        let node = tree.across(0, 0);
        for (edge, end) in tree.outward_from(0).into_iter().rev() {
            parsimony.send(edge, &Group::behind(&tree, edge, end), &data.characters);
        }
        parsimony.survey(&tree, 0, node, &data.characters);
        let places = &parsimony.places;
        assert_eq!(places.len(), tree.edge_count() - 1);
        let without = changes(&tree, &data) - places[0].changes;
        for (position, place) in places.iter().enumerate().skip(2) {
            let (mut moved, carried) = (
                tree.clone(),
                parsimony.way_back(position).last().unwrap().edge,
            );
            let left = places[0].edge ^ places[1].edge ^ carried;
            moved.slide(node, [carried, left], place.edge, place.near);
            assert_eq!(changes(&moved, &data), without + place.changes);
        }
    }
}
