//! Missing taxa and polytomies, against the same problem written out over every full tree.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::problems::{Exact, table};
use super::whole::MCSE;
use crate::concordance::by_trees::prior::Prior;
use crate::concordance::{AnalysisError, Settings, analyse};
use crate::mcmc::{Random, stream};
use crate::posterior::{GeneTable, Listing, Pooling, TopologyId};
use crate::tree::Topology;
use crate::tree::random::{
    all_binary_trees, binary_tree, collapse, displays, interchange, restrict, some_taxa,
};

/// The chances of dropping a taxon and of collapsing an edge: each alone, then both.
const KINDS: [(f64, f64); 3] = [(0.2, 0.0), (0.0, 0.35), (0.15, 0.25)];

fn partial_table(
    taxa: usize,
    genes: usize,
    (dropped, collapsed): (f64, f64),
    rng: &mut Random,
) -> GeneTable {
    let first = binary_tree(taxa, rng);
    let mut sources = vec![first.clone(), binary_tree(taxa, rng)];
    sources.extend((0..2).map(|_| interchange(&first, rng)));
    let mut draw = || {
        let row = |_| {
            let own = some_taxa(taxa, dropped, rng);
            let mut entry = |_| {
                let source = sources.choose(rng).unwrap();
                (
                    restrict(&collapse(source, collapsed, rng), &own),
                    30f64.powf(rng.random()),
                )
            };
            BTreeMap::from_iter((0..2).map(&mut entry))
                .into_iter()
                .collect()
        };
        table(taxa, (0..genes).map(row).collect::<Vec<_>>())
    };
    let is_small = |table: &GeneTable| {
        let maps: f64 = written_out(table)
            .genes()
            .iter()
            .map(|gene| gene.shares.len() as f64)
            .product();
        table.has_partial_trees() && maps < 30_000.0
    };
    std::iter::repeat_with(&mut draw).find(is_small).unwrap()
}

/// Spreads each sampled tree's share evenly over the full trees that display it.
fn written_out(partial: &GeneTable) -> GeneTable {
    let all = all_binary_trees(partial.taxa().len());
    let row = |shares: &[(TopologyId, f64)]| {
        let mut row: BTreeMap<Topology, f64> = BTreeMap::new();
        for &(id, share) in shares {
            let displaying: Vec<_> = all
                .iter()
                .filter(|full| displays(full, partial.topology(id)))
                .collect();
            for &full in &displaying {
                *row.entry(full.clone()).or_default() += share / displaying.len() as f64;
            }
        }
        row.into_iter().collect()
    };
    table(
        partial.taxa().len(),
        partial.genes().iter().map(|gene| row(&gene.shares)),
    )
}

fn settings(alpha: f64, seed: u64) -> Settings {
    Settings {
        pooling: Some(Pooling::Trees),
        alpha,
        seed,
        mcse: MCSE,
        ..Settings::default()
    }
}

#[test]
fn the_listed_trees_are_those_that_display_the_sampled_ones() {
    let row = |table: &GeneTable, gene: usize| {
        let own = |&(id, share): &(_, f64)| (table.topology(id).to_owned(), (share * 1e12).round());
        BTreeMap::from_iter(table.genes()[gene].shares.iter().map(own))
    };
    for seed in 0..9 {
        let partial = partial_table(7, 2, KINDS[seed as usize % 3], &mut stream(seed, 2));
        let (listed, expected) = (Listing::new(&partial).table, written_out(&partial));
        assert!((0..2).all(|gene| row(&listed, gene) == row(&expected, gene)));
    }
}

#[test]
fn random_problems_match_their_exact_posteriors() {
    for (seed, alpha) in (0..15).zip([0.05, 1.0, 8.0, 300.0, f64::INFINITY].into_iter().cycle()) {
        let partial = partial_table(6, 4, KINDS[seed as usize % 3], &mut stream(seed, 2));
        let (found, full) = (
            analyse(&partial, &settings(alpha, seed)).unwrap(),
            written_out(&partial),
        );
        let exact = Exact::new(&full, &Prior::new(alpha.min(1e15), 6));
        let ids = || (0..full.topology_count() as u32).map(TopologyId);
        assert!(found.converged());
        for split in &found.splits {
            let has =
                Vec::from_iter(ids().map(|id| full.topology(id).splits().contains(&split.side)));
            let genes = exact.mean(|map| map.iter().filter(|id| has[id.index()]).count() as f64);
            assert!(
                (split.factors.sample.mean - genes / 4.0).abs() < 4.5 * MCSE,
                "{seed}"
            );
        }
        // The chance that the first gene's first sampled tree is the one behind its full tree.
        let (sampled, share) = partial.genes()[0].shares[0];
        let fits = |id| displays(&full.topology(id).to_owned(), partial.topology(sampled));
        let given = share / ids().filter(|&id| fits(id)).count() as f64;
        let chances = full.genes()[0].shares.iter().filter(|entry| fits(entry.0));
        let chances = BTreeMap::from_iter(chances.map(|&(id, all)| (id, given / all)));
        let expected = exact.mean(|map| chances.get(&map[0]).copied().unwrap_or(0.0));
        assert!(
            (found.gene_posteriors[0][0] - expected).abs() < 4.5 * 4.0 * MCSE,
            "{seed}"
        );
    }
}

fn stars(taxa: usize, genes: usize) -> GeneTable {
    table(
        taxa,
        vec![vec![(Topology::from_splits(taxa, []), 1.0)]; genes],
    )
}

/// A star says nothing, so the posterior is the prior: any two of three genes share a tree with
/// probability 1/2.
#[test]
fn star_trees_give_the_prior() {
    let found = analyse(&stars(7, 3), &settings(1.0, 1)).unwrap();
    for (count, prior) in [(1, 1.0 / 3.0), (2, 0.5), (3, 1.0 / 6.0)] {
        let error = found.distinct_trees.distribution.probability(count) - prior;
        assert!(error.abs() < 4.5 * 2.0 * MCSE, "{count} trees: {error}");
    }
}

#[test]
fn too_many_full_trees_are_refused_unless_the_model_is_left_open() {
    for (taxa, genes, limit) in [(10, 1, 1_000_000), (8, 1000, 10_000_000), (40, 1, 500_000)] {
        let table = stars(taxa, genes);
        let refusal = analyse(&table, &settings(1.0, 1)).unwrap_err();
        assert!(matches!(refusal, AnalysisError::TooManyTrees { most } if most == limit));
        let choice = table.choose_pooling(Settings::default().request());
        assert_eq!(choice.pooling(), Pooling::Splits);
    }
}
