//! Mapped substitutions, against the slopes of the likelihood.

use super::super::genealogy::{Genealogy, Keep};
use super::super::locus::WORKSPACE;
use super::super::mapping::Mapper;
use super::super::species::Species;
use super::super::time_tree::TimeTree;
use crate::likelihood::{Model, Patterns, Substitution, simulate};
use crate::mcmc::stream;

/// By Fisher's identity, the slope of the log-likelihood by an edge's length is the mean of
/// events / length − event rate over the maps.
#[test]
fn the_mean_slope_of_the_maps_is_that_of_the_likelihood() {
    const MAPS: usize = 4_000;
    let values = Substitution {
        exchanges: [0.05, 0.35, 0.1, 0.05, 0.4, 0.05],
        frequencies: [0.4, 0.1, 0.2, 0.3],
        gamma_categories: 3,
        shape: 0.7,
        invariant: Some(0.2),
    };
    let joins = [([0, 1], 0.02), ([2, 3], 0.1), ([5, 4], 0.15), ([6, 7], 0.4)];
    let mut gene = Genealogy::new(TimeTree::new(&joins), &[0, 1, 2, 3, 4]);
    assert!(gene.embed(&Species::new(
        TimeTree::new(&joins),
        Default::default(),
        false
    )));
    gene.refit_all(Keep::Departures, None);
    let (mut branches, rng) = (Vec::new(), &mut stream(1, 0));
    gene.branches(&mut branches);
    // From a shorter tree, so that the slopes are far from 0.
    branches.iter_mut().for_each(|own| own.length /= 3.0);
    let mut rows = simulate::sequences(&branches, &values, 150, rng);
    rows[1][..30].fill(15);
    rows[2][20..60].iter_mut().for_each(|base| *base |= 4);
    let (patterns, model, mut mapper) =
        (Patterns::new(&rows), Model::new(&values), Mapper::default());

    let maps = Vec::from_iter((0..MAPS).map(|_| {
        assert!(mapper.map(&mut gene, &values, &patterns, rng));
        gene.clone()
    }));
    for node in gene.tree.edges() {
        let length = gene.edge(node).length;
        let [low, high] = [0.999, 1.001].map(|factor| {
            let mut other = gene.clone();
            other.change_edge(node, gene.edge(node).scaled(factor), None);
            WORKSPACE.with_borrow_mut(|space| space.score(&mut other, &model, &patterns))
        });
        let exact = (high - low) / 0.002;
        let events = maps.iter().map(|own| own.edge(node).events).sum::<f64>() / MAPS as f64;
        let rate = maps.iter().map(|own| own.event_rate.unwrap()).sum::<f64>() / MAPS as f64;
        // Both terms vary about as Poisson counts do, or less.
        let error = ((events + rate * length) / MAPS as f64).sqrt();
        assert!(
            (events - rate * length - exact).abs() < 4.0 * error,
            "{node}: {events} − {rate} × {length} != {exact}"
        );
    }
}
