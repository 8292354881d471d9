//! The whole sampler, with its stop rule.

use std::collections::BTreeSet;

use super::problems::{Exact, random_table, table, topologies};
use crate::concordance::by_trees::prior::Prior;
use crate::concordance::by_trees::sample;
use crate::concordance::{Marginals, Settings, Shortfall};
use crate::mcmc::{Unattended, stream};
use crate::posterior::{GeneTable, TopologyId};

/// A looser target than the default keeps these tests quick.
pub const MCSE: f64 = 0.005;

pub fn run(
    table: &GeneTable,
    alpha: f64,
    seed: u64,
    change: impl FnOnce(&mut Settings),
) -> Marginals {
    let mut settings = Settings {
        alpha,
        seed,
        mcse: MCSE,
        ..Settings::default()
    };
    change(&mut settings);
    sample(table, &settings, &Unattended)
}

#[test]
fn random_problems_match_their_exact_posteriors() {
    let cases = [
        (5, 0.3, 1),
        (6, 50.0, 1),
        (8, 1.0, 3),
        (12, 1.0, 1),
        (30, 1.0, 1),
        (200, 1.0, 2),
        (5, 1e9, 1),
    ];
    for (seed, (taxa, alpha, chains)) in (0..28).zip(cases.into_iter().cycle()) {
        let table = random_table(taxa, 8, 11, &mut stream(seed, 1));
        let found = run(&table, alpha, seed, |settings| {
            settings.chains = Some(chains)
        });
        let exact = assert_matches(&table, alpha, &found, seed);
        for (entry, &after) in table.genes()[0]
            .shares
            .iter()
            .zip(&found.gene_posteriors[0])
        {
            let error = after - exact.mean(|map| f64::from(map[0] == entry.0));
            assert!(error.abs() < 4.5 * 4.0 * MCSE, "seed {seed}");
        }
    }
}

/// Compares the factors and the number of trees with the exact posterior of a table of full trees.
pub fn assert_matches(table: &GeneTable, alpha: f64, found: &Marginals, seed: u64) -> Exact {
    let prior = Prior::new(alpha, table.taxa().len());
    let exact = Exact::new(table, &prior);
    assert!(found.diagnostics.converged(), "seed {seed}");
    let check = |found: f64, exact: f64, error: f64| {
        assert!(
            (found - exact).abs() < 4.5 * error,
            "seed {seed}: {found}, not {exact}"
        );
    };
    let genes = table.gene_count() as f64;
    let share = |has: &dyn Fn(TopologyId) -> bool| {
        let has: Vec<bool> = (0..table.topology_count() as u32)
            .map(TopologyId)
            .map(has)
            .collect();
        exact.mean(|map| map.iter().filter(|own| has[own.index()]).count() as f64 / genes)
    };
    for split in found.splits.iter().take(30) {
        let has = |t| {
            table
                .splits_of(t)
                .iter()
                .any(|s| table.splits()[s.index()] == split.side)
        };
        check(split.genes.distribution.mean() / genes, share(&has), MCSE);
    }
    let on_primary = share(&|t| table.topology(t) == found.primary_tree.as_ref());
    check(
        found.primary_tree_genes.distribution.mean() / genes,
        on_primary,
        MCSE,
    );
    for count in 1..=table.gene_count() {
        let has_count = |map: &[_]| f64::from(BTreeSet::from_iter(map).len() == count);
        let probability = found.distinct_trees.distribution.probability(count);
        check(probability, exact.mean(has_count), 2.0 * MCSE);
    }
    exact
}

/// Two large clusters can each give a third of their genes to a new one. It pays only if both do,
/// so no split of one cluster leads there.
#[test]
fn a_cluster_drawn_from_two_others_gets_its_exact_probability() {
    const GROUP: usize = 40;
    const TAXA: usize = 14;
    let trees = topologies(TAXA, 3, &mut stream(1, 0));
    let prior = Prior::new(1.0, TAXA);
    let ln_choose = |k: usize| statrs::function::factorial::ln_binomial(GROUP as u64, k as u64);
    // The odds of three clusters against two, when the torn genes like the third `liking` times better.
    let odds = |liking: f64| {
        let ln_term = |i: usize, j: usize| {
            let sizes = [3 * GROUP - i, 3 * GROUP - j, i + j]
                .into_iter()
                .filter(|&n| n > 0);
            let ln_prior: f64 = sizes.map(|size| prior.ln_rising(size as u32)).sum();
            ln_prior + ln_choose(i) + ln_choose(j) + (i + j) as f64 * liking.ln()
        };
        let pairs = (0..=GROUP).flat_map(|i| (0..=GROUP).map(move |j| (i, j)));
        pairs
            .skip(1)
            .map(|(i, j)| (ln_term(i, j) - ln_term(0, 0)).exp())
            .sum::<f64>()
    };
    let liking = (100..2000)
        .map(|step| f64::from(step) / 100.0)
        .find(|&x| odds(x) > 1.0)
        .unwrap();
    let row = |gene: usize| {
        let mut row = vec![(trees[gene % 2].clone(), 1.0)];
        row.extend((gene < 2 * GROUP).then(|| (trees[2].clone(), liking)));
        row
    };
    let table = table(TAXA, (0..6 * GROUP).map(row));
    for seed in 0..3 {
        let found = run(&table, 1.0, seed, |_| {});
        let error = found.distinct_trees.distribution.probability(2) - 1.0 / (1.0 + odds(liking));
        assert!(
            found.diagnostics.converged() && error.abs() < 4.5 * 2.0 * MCSE,
            "{error}"
        );
    }
}

/// Six genes on a ring, each supporting the topologies on its two sides. The two ways to use three
/// topologies share none, and every path between them passes through four.
#[test]
fn modes_with_no_cluster_in_common_get_their_exact_weights() {
    let trees = topologies(25, 6, &mut stream(2, 0));
    let weight = |tree: usize| if tree == 0 { 1.5 } else { 1.0 };
    let row = |gene: usize| {
        [gene, (gene + 1) % 6]
            .map(|t| (trees[t].clone(), weight(t)))
            .to_vec()
    };
    let found = run(&table(25, (0..6).map(row)), 1.0, 1, |_| {});
    assert!(found.diagnostics.converged());
    assert!((found.gene_posteriors[0][0] - 2.25 / 3.25).abs() < 4.5 * 3.0 * MCSE);
}

#[test]
fn the_reported_error_matches_the_spread_over_seeds() {
    const SEEDS: u64 = 60;
    let table = random_table(7, 12, 9, &mut stream(4, 1));
    let results: Vec<Marginals> = (0..SEEDS)
        .map(|seed| run(&table, 2.0, seed, |_| {}))
        .collect();
    let compare = |pick: &dyn Fn(&Marginals) -> (f64, f64)| {
        let mean = |value: &dyn Fn((f64, f64)) -> f64| {
            results
                .iter()
                .map(|result| value(pick(result)))
                .sum::<f64>()
                / SEEDS as f64
        };
        let centre = mean(&|(estimate, _)| estimate);
        let ratio = mean(&|(x, _)| (x - centre).powi(2)) / mean(&|(_, error)| error.powi(2));
        // A standard deviation from 60 values has a relative error of 9%; this allows 3.5 times that.
        assert!(
            (0.68..1.32).contains(&ratio.sqrt()),
            "spread / reported = {}",
            ratio.sqrt()
        );
    };
    for side in results[0].splits.iter().take(3).map(|split| &split.side) {
        compare(&|result| {
            let genes = &result
                .splits
                .iter()
                .find(|split| split.side == *side)
                .unwrap()
                .genes;
            (genes.distribution.mean() / 12.0, genes.mcse)
        });
    }
    let mode = results[0].distinct_trees.distribution.mode();
    compare(&|result| {
        let trees = &result.distinct_trees;
        let mut rows = trees.distribution.iter().zip(&trees.mcse);
        rows.find(|row| row.0.0 == mode)
            .map(|((_, p), &error)| (p, error))
            .unwrap()
    });
}

#[test]
fn runs_that_are_too_short_or_alone_have_not_converged() {
    let table = random_table(7, 12, 9, &mut stream(4, 1));
    for cycles in [1, 3, 50, 300] {
        let short = run(&table, 2.0, 1, |settings| settings.cycles = Some(cycles));
        assert_eq!(short.diagnostics.cycles, cycles);
        assert!(!short.diagnostics.converged());
    }
    let capped = run(&table, 2.0, 1, |settings| {
        (settings.mcse, settings.max_cycles) = (1e-5, Some(20_000))
    });
    assert!(
        capped
            .diagnostics
            .shortfalls
            .contains(&Shortfall::FactorError)
    );
    assert!(
        capped
            .diagnostics
            .suggested_cycles
            .is_some_and(|cycles| cycles > 20_000)
    );
    let alone = run(&table, 2.0, 1, |settings| settings.runs = Some(1));
    assert_eq!(alone.diagnostics.shortfalls, [Shortfall::SingleRun]);
}

#[test]
fn the_number_of_trees_has_a_verdict_of_its_own() {
    let table = random_table(7, 12, 9, &mut stream(4, 1));
    let strict = run(&table, 2.0, 1, |settings| {
        (settings.trees_mcse, settings.max_cycles) = (Some(1e-6), Some(40_000))
    });
    let strict = strict.diagnostics;
    assert!(strict.converged() && !strict.distinct_trees_converged && strict.cycles == 40_000);
    let loose = run(&table, 2.0, 1, |settings| settings.trees_mcse = Some(1.0)).diagnostics;
    let usual = run(&table, 2.0, 1, |_| {}).diagnostics;
    assert!(loose.converged() && usual.distinct_trees_converged && loose.cycles < usual.cycles);
}

/// Beside so many certain genes, the few others hardly move a factor, and a cycle costs much.
#[test]
fn the_number_of_trees_is_not_waited_for_if_that_is_costly() {
    let few = random_table(7, 12, 9, &mut stream(4, 1));
    let own = |&(id, share): &(_, f64)| (few.topology(id).to_owned(), share);
    let rows = (few.genes().iter()).map(|gene| gene.shares.iter().map(own).collect());
    let certain = vec![(topologies(7, 1, &mut stream(9, 0)).remove(0), 1.0)];
    let table = table(7, rows.chain(vec![certain; 5000]));
    let found = run(&table, 20.0, 1, |settings| settings.mcse = 0.002).diagnostics;
    assert!(found.converged() && !found.distinct_trees_converged && found.cycles <= 4000);
}

/// Many small problems that share no topology: the posterior is the product of theirs.
#[test]
fn a_large_table_matches_the_product_of_its_parts() {
    const TAXA: usize = 10;
    let rng = &mut stream(5, 1);
    let groups = Vec::from_iter((0..60).map(|_| random_table(TAXA, 6, 7, rng)));
    let rows = groups.iter().flat_map(|group| {
        let own = |&(id, share): &(_, f64)| (group.topology(id).to_owned(), share);
        (group.genes().iter()).map(move |gene| gene.shares.iter().map(own).collect())
    });
    let whole = table(TAXA, rows);
    assert_eq!(
        whole.topology_count(),
        groups.iter().map(GeneTable::topology_count).sum::<usize>()
    );
    let exact = Vec::from_iter(
        groups
            .iter()
            .map(|own| Exact::new(own, &Prior::new(1.0, TAXA))),
    );
    let found = run(&whole, 1.0, 1, |settings| settings.mcse = 0.002);
    assert!(found.diagnostics.converged());
    let trees = |exact: &Exact| exact.mean(|map| BTreeSet::from_iter(map).len() as f64);
    let error = found.distinct_trees.distribution.mean() - exact.iter().map(trees).sum::<f64>();
    assert!(error.abs() < 4.5 * 0.004, "{error}");
    for split in &found.splits {
        let genes = groups.iter().zip(&exact).map(|(group, exact)| {
            let has = |&&id: &&TopologyId| group.topology(id).splits().contains(&split.side);
            exact.mean(|map| map.iter().filter(has).count() as f64)
        });
        let error = (split.genes.distribution.mean() - genes.sum::<f64>()) / 360.0;
        assert!(error.abs() < 4.5 * 0.002, "{error}");
    }
}

#[test]
fn traces_cover_the_run_and_average_to_its_estimates() {
    let table = random_table(5, 4, 5, &mut stream(4, 1));
    let found = run(&table, 8.0, 1, |settings| settings.cycles = Some(512));
    let traces = found.diagnostics.traces.unwrap();
    let batches = traces.distinct_trees[0].len() as f64;
    assert_eq!(batches * traces.batch_cycles, 512.0);
    let mean = |runs: &[Vec<f64>]| runs.concat().iter().sum::<f64>() / batches / runs.len() as f64;
    assert!((mean(&traces.distinct_trees) - found.distinct_trees.distribution.mean()).abs() < 1e-9);
    assert!(traces.factors.len() >= 3);
    for (position, runs) in &traces.factors {
        let factor = found.splits[*position].genes.distribution.mean() / 4.0;
        assert!((mean(runs) - factor).abs() < 1e-9);
    }
}
