//! Whole analyses at the two limits, against a list of every map.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;

use super::distinct::{estimate, exact};
use crate::concordance::{Analysis, AnalysisError, DENSE_GENES, Method, Settings, analyse};
use crate::mcmc::stream;
use crate::mcmc::{CountDistribution, Unattended};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::random::binary_tree;
use crate::tree::{Taxa, TaxonId, TaxonSet, Topology};

fn table_of(taxa: usize, rows: impl IntoIterator<Item = Vec<(Topology, f64)>>) -> GeneTable {
    let genes = rows
        .into_iter()
        .enumerate()
        .map(|(gene, row)| (format!("g{gene}"), 100.0, row));
    GeneTable::new(
        Taxa::new((0..taxa).map(|taxon| format!("t{taxon:03}"))),
        genes,
    )
}

/// Each gene has the first tree of a pool, and up to `others` more of them.
fn random_table(seed: u64, taxa: usize, genes: usize, pool: usize, others: usize) -> GeneTable {
    let mut rng = stream(seed, 0);
    let trees: Vec<Topology> = (0..pool).map(|_| binary_tree(taxa, &mut rng)).collect();
    let row = |_| {
        let mut row = BTreeMap::from([(trees[0].clone(), rng.random())]);
        for _ in 0..others {
            row.insert(trees[rng.random_range(0..pool)].clone(), rng.random());
        }
        row.into_iter().collect()
    };
    table_of(taxa, (0..genes).map(row))
}

fn at(alpha: f64) -> Settings {
    Settings {
        alpha,
        min_cf: 0.0,
        ..Settings::default()
    }
}

/// Every map with its posterior probability.
fn all_maps(table: &GeneTable, alpha: f64) -> Vec<(Vec<TopologyId>, f64)> {
    let mut maps = vec![(Vec::new(), 1.0)];
    for gene in table.genes() {
        let extended = maps.iter().flat_map(|(map, weight)| {
            let shares = gene.shares.iter();
            shares.map(move |&(id, share)| ([&map[..], &[id]].concat(), weight * share))
        });
        maps = extended.collect();
    }
    maps.retain(|(map, _)| alpha > 0.0 || map.iter().all(|&id| id == map[0]));
    let total: f64 = maps.iter().map(|(_, weight)| weight).sum();
    maps.into_iter()
        .map(|(map, weight)| (map, weight / total))
        .collect()
}

fn assert_matches_all_maps(table: &GeneTable, analysis: &Analysis) {
    let maps = all_maps(table, analysis.settings.alpha);
    let genes = table.gene_count();
    let chance = |holds: &dyn Fn(&[TopologyId]) -> bool| -> f64 {
        maps.iter()
            .filter(|(map, _)| holds(map))
            .map(|(_, p)| p)
            .sum()
    };
    let assert_counts = |got: &CountDistribution, count: &dyn Fn(&[TopologyId]) -> usize| {
        for j in 0..=genes {
            assert!((got.probability(j) - chance(&|map| count(map) == j)).abs() < 1e-12);
        }
    };
    let has = |id, side: &TaxonSet| table.topology(id).splits().contains(side);

    let possible = table
        .splits()
        .iter()
        .filter(|side| chance(&|map| map.iter().any(|&id| has(id, side))) > 0.0);
    assert_eq!(analysis.splits.len(), possible.count());
    for split in &analysis.splits {
        assert_counts(&split.factors.gene_count, &|map| {
            map.iter().filter(|&&id| has(id, &split.side)).count()
        });
        assert_eq!(split.primary, split.conflicts.is_empty());
    }
    let primary = analysis.primary_tree.as_ref().splits();
    let is_primary = |id| primary.iter().all(|side| has(id, side));
    assert_counts(&analysis.primary_tree_factors.gene_count, &|map| {
        map.iter().filter(|&&id| is_primary(id)).count()
    });
    assert_counts(&analysis.distinct_trees.distribution, &|map| {
        BTreeSet::from_iter(map).len()
    });

    for (gene, posterior) in analysis.gene_posteriors.iter().enumerate() {
        for (entry, &(id, _)) in table.genes()[gene].shares.iter().enumerate() {
            assert!((posterior[entry] - chance(&|map| map[gene] == id)).abs() < 1e-12);
        }
    }
    for (cell, &got) in analysis
        .pairs
        .as_ref()
        .unwrap()
        .probabilities
        .iter()
        .enumerate()
    {
        assert!(
            (f64::from(got) - chance(&|map| map[cell / genes] == map[cell % genes])).abs() < 1e-7
        );
    }
}

#[test]
fn both_limits_match_a_list_of_every_map() {
    for seed in 0..30 {
        let table = random_table(seed, 4 + seed as usize % 4, 1 + seed as usize % 5, 6, 3);
        for alpha in [0.0, f64::INFINITY] {
            let analysis = analyse(&table, &at(alpha)).unwrap();
            assert!(analysis.converged());
            assert_eq!(analysis.diagnostics.method, Method::Exact);
            assert!(
                analysis
                    .splits()
                    .is_sorted_by(|a, b| a.sample().mean >= b.sample().mean)
            );
            assert_matches_all_maps(&table, &analysis);
        }
    }
}

#[test]
fn alpha_zero_survives_products_that_underflow() {
    let mut rng = stream(1, 0);
    let [a, b] = [(); 2].map(|()| binary_tree(200, &mut rng));
    // The genes cancel in pairs, which leaves the odds of the last: 3 to 1.
    let row = |gene: usize| {
        vec![
            (a.clone(), [3.0, 1.0][gene % 2]),
            (b.clone(), [1.0, 3.0][gene % 2]),
        ]
    };
    let analysis = analyse(&table_of(200, (0..2001).map(row)), &at(0.0)).unwrap();
    assert_eq!(analysis.primary_tree, a);
    let factors = &analysis.primary_tree_factors;
    for estimate in [factors.sample, factors.genome] {
        assert!((estimate.mean - 0.75).abs() < 1e-9);
        assert_eq!((estimate.low, estimate.high), (0.0, 1.0));
    }
}

#[test]
fn alpha_zero_names_the_gene_that_leaves_no_common_tree() {
    let mut rng = stream(1, 0);
    let trees = [(); 3].map(|()| binary_tree(9, &mut rng));
    let rows =
        [[0, 1], [1, 2], [0, 2], [0, 1]].map(|row| row.map(|t| (trees[t].clone(), 1.0)).to_vec());
    let error = analyse(&table_of(9, rows), &at(0.0)).unwrap_err();
    assert!(matches!(error, AnalysisError::NoCommonTopology { gene } if gene == "g2"));
}

#[test]
fn an_infinite_genome_of_independent_genes_shows_only_the_prior() {
    let side = |members: &[usize]| {
        members
            .iter()
            .copied()
            .map(TaxonId::new)
            .collect::<TaxonSet>()
    };
    let tree = Topology::from_splits(6, &[side(&[1, 2]), side(&[3, 4]), side(&[3, 4, 5])]);
    let analysis = analyse(&table_of(6, [vec![(tree, 1.0)]]), &at(f64::INFINITY)).unwrap();
    assert!((analysis.primary_tree_factors.genome.mean - 1.0 / 105.0).abs() < 1e-15);
    let expected = [
        ("t001 t002", 15.0),
        ("t003 t004", 15.0),
        ("t003 t004 t005", 9.0),
    ];
    assert_eq!(analysis.splits().len(), expected.len());
    for (split, (names, trees)) in analysis.splits().zip(expected) {
        assert_eq!(split.side().join(" "), names);
        assert!(split.is_primary() && split.mcse() == 0.0);
        assert!((split.genome().mean - trees / 105.0).abs() < 1e-15);
    }
}

#[test]
fn drawn_numbers_of_trees_are_within_their_stated_error() {
    let table = random_table(1, 9, 12, 9, 2);
    let truth = exact(&table).unwrap();
    let mut squared_scores = Vec::new();
    for seed in 0..100 {
        let (trees, diagnostics) = estimate(
            &table,
            &Settings {
                seed,
                ..at(f64::INFINITY)
            },
            &Unattended,
        );
        assert!(diagnostics.distinct_trees_converged && diagnostics.distinct_trees_mcse <= 0.004);
        let mut stated = trees.distribution.iter().zip(&trees.mcse);
        let ((count, probability), error) = stated
            .find(|((count, _), _)| *count == truth.mode())
            .unwrap();
        squared_scores.push(((probability - truth.probability(count)) / error).powi(2));
    }
    // The mean of 100 squared standard normal scores has a standard error of 0.14.
    let mean = squared_scores.iter().sum::<f64>() / 100.0;
    assert!((mean - 1.0).abs() < 0.5, "{mean}");
}

#[test]
fn too_few_draws_do_not_count_as_converged() {
    let table = random_table(1, 9, 100, 300, 8);
    for cycles in [1, 700] {
        let settings = Settings {
            cycles: Some(cycles),
            ..at(f64::INFINITY)
        };
        let diagnostics = analyse(&table, &settings).unwrap().diagnostics;
        assert_eq!(diagnostics.cycles, cycles);
        assert!(diagnostics.converged() && !diagnostics.distinct_trees_converged);
    }
}

#[test]
fn many_genes_give_one_result_at_any_number_of_threads_and_pairs_only_on_request() {
    let table = random_table(2, 9, DENSE_GENES + 1, 300, 3);
    let run = |threads, pairs| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            analyse(
                &table,
                &Settings {
                    pairs,
                    ..at(f64::INFINITY)
                },
            )
            .unwrap()
        })
    };
    let (one, asked) = (run(1, false), run(2, true));
    assert_eq!(format!("{one:?}"), format!("{:?}", run(5, false)));
    assert_eq!(one.diagnostics.method, Method::Independent);
    assert!(one.pairs.is_none() && asked.pairs.is_some());
    assert_eq!(one.mds.coordinates, asked.mds.coordinates);
}
