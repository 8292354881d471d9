//! Differences of hundreds of clusters that are made of small ones, and those that are not.

use std::collections::BTreeSet;

use super::{Atlas, Field, Lag, Owners};
use crate::concordance::sampler::tests::problems::{table, topologies};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::stream;
use crate::posterior::GeneTable;

const TAXA: usize = 12;
const LINKS: usize = 150;

/// Each link of a chain has two genes, which stand apart or, with about these log odds, share a tree.
/// A third gene supports a lone tree of this link and of the next, and the shared tree of the next. So
/// the links hang together, and yet each can change alone.
fn chain(ln_odds: f64) -> GeneTable {
    let trees = topologies(TAXA, 3 * LINKS, &mut stream(1, 0));
    let shared = ((Prior::new(1.0, TAXA).ln_mass + ln_odds) / 2.0).exp();
    let row = |entries: &[(usize, f64)]| {
        Vec::from_iter((entries.iter()).map(|&(at, p)| (trees[at % trees.len()].clone(), p)))
    };
    let link = |at: usize| {
        [
            row(&[(at, 1.0), (at + 2, shared)]),
            row(&[(at + 1, 1.0), (at + 2, shared)]),
            row(&[(at + 1, 1.0), (at + 3, 0.5), (at + 5, 0.4)]),
        ]
    };
    table(TAXA, (0..trees.len()).step_by(3).flat_map(link))
}

/// Each gene that has two topologies is on its first, or on its second.
fn modes(catalogue: &Catalogue) -> [Field; 2] {
    [0, 1].map(|rank| {
        let genes = catalogue.table.genes().iter();
        let own = genes.filter(|gene| gene.shares.len() == 2);
        let clusters = BTreeSet::from_iter(own.map(|gene| gene.shares[rank].0));
        let mut field = Field::new(catalogue);
        field.reset(catalogue, clusters.into_iter().map(|t| (t, 2.0)));
        field
    })
}

fn lag(genes: &GeneTable) -> Lag {
    let prior = Prior::new(1.0, TAXA);
    let catalogue = Catalogue::new(genes, &prior);
    let [first, second] = modes(&catalogue).map(|mode| Atlas::new(&catalogue, prior, mode));
    let parts = first.changes_to(&catalogue, second.base());
    assert!(parts.len() == 1 && parts[0].size() >= 2 * LINKS);
    first.lag_behind(&catalogue, &second)
}

#[test]
fn each_small_mode_within_a_vast_difference_gets_an_exchange() {
    let (genes, prior) = (chain(-8.0), Prior::new(1.0, TAXA));
    let catalogue = Catalogue::new(&genes, &prior);
    let [apart, together] = modes(&catalogue);
    let mut atlas = Atlas::new(&catalogue, prior, apart);
    atlas.compare_sparingly(&catalogue, &together, &mut stream(1, 0));
    let sizes = Vec::from_iter(atlas.exchanges().iter().map(|exchange| exchange.size()));
    assert_eq!(sizes, [3; LINKS]);
}

#[test]
fn a_vast_difference_is_out_of_reach_only_if_it_has_no_small_pieces() {
    assert_eq!(lag(&chain(-8.0)), Lag::None);
    assert_eq!(lag(&chain(8.0)), Lag::Poorer);
    let trees = topologies(TAXA, 2 * LINKS, &mut stream(1, 0));
    let row = |gene: usize| {
        let sides = [gene, (gene + 1) % trees.len()];
        Vec::from(sides.map(|t| (trees[t].clone(), [1.0, 0.9][t % 2])))
    };
    assert_eq!(
        lag(&table(TAXA, (0..trees.len()).map(row))),
        Lag::OutOfReach
    );
}

#[test]
fn owners_follow_a_small_change_without_a_pass_over_the_table() {
    let (genes, prior) = (chain(8.0), Prior::new(1.0, TAXA));
    let catalogue = Catalogue::new(&genes, &prior);
    let [apart, together] = modes(&catalogue);
    let mut atlas = Atlas::new(&catalogue, prior, apart);
    let mut changes = atlas.fresh_changes(&catalogue, &together);
    changes.retain(|change| change.size() == 3);
    changes.truncate(1);
    atlas.make_some(&catalogue, changes, |_| true);
    assert!(atlas.unsettled_entries > 0);
    assert!(atlas.owners == Owners::new(&catalogue, atlas.base()));
}
