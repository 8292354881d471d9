//! Tables large enough for an ensemble, made of small groups of genes that have no topology in
//! common. The groups are independent, so each can be solved exactly on its own.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IndexedRandom;
use statrs::function::gamma::ln_gamma;

use super::problems::{Exact, pairs_or_triples, table, topologies};
use super::resuming::{analyse_with_phases, assert_stops_change_nothing};
use super::whole::run;
use crate::concordance::sampler::schedule::{gleaning_as_if_large, sample_as_if_slow};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::concordance::{Marginals, Settings, Shortfall, analyse};
use crate::mcmc::{Phase, stream};
use crate::posterior::Pooling;
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::random::{binary_tree, restrict, some_taxa};
use crate::tree::{TaxonId, TaxonSet, Topology};

type Row = Vec<(Topology, f64)>;

const GROUPS: usize = 60;
const GENES: usize = 6;
const CHOICES: usize = 9;
/// A run of 8,000 draws shows no error for an event that is too rare for it to see.
const UNSEEN: f64 = 3.0 / 8000.0;

fn groups(taxa: usize, seed: u64) -> Vec<Vec<Row>> {
    groups_of((GENES, CHOICES), taxa, seed)
}

fn groups_of((genes, choices): (usize, usize), taxa: usize, seed: u64) -> Vec<Vec<Row>> {
    let mut rng = stream(seed, 5);
    let trees = topologies(taxa, GROUPS * choices, &mut rng);
    let group = |choices: &[Topology]| {
        let row = |_| {
            let chosen: Vec<Topology> = choices.sample(&mut rng, 3).cloned().collect();
            let weighted = |tree| (tree, 3000f64.powf(rng.random()));
            chosen.into_iter().map(weighted).collect()
        };
        (0..genes).map(row).collect()
    };
    trees.chunks(choices).map(group).collect()
}

struct Solved {
    tables: Vec<(GeneTable, Exact)>,
    /// By the number of trees.
    trees: Vec<f64>,
}

impl Solved {
    fn new(taxa: usize, alpha: f64, groups: &[Vec<Row>]) -> Self {
        let (prior, mut trees) = (Prior::new(alpha, taxa), vec![1.0]);
        let solve = |rows: &Vec<Row>| {
            let table = table(taxa, rows.clone());
            let exact = Exact::new(&Catalogue::new(&table, &prior), &prior);
            let mut more = vec![0.0; trees.len() + GENES];
            for (homes, probability) in &exact.maps {
                let sums = more[BTreeSet::from_iter(homes).len()..].iter_mut();
                sums.zip(&trees)
                    .for_each(|(sum, before)| *sum += probability * before);
            }
            trees = more;
            (table, exact)
        };
        let tables = groups.iter().map(solve).collect();
        Self { tables, trees }
    }

    fn genes_with(&self, side: &TaxonSet) -> f64 {
        let of_group = |(table, exact): &(GeneTable, Exact)| {
            let has = |id| table.topology(TopologyId(id)).splits().contains(side);
            let has: Vec<bool> = (0..table.topology_count() as u32).map(has).collect();
            exact.mean(|homes| homes.iter().filter(|home| has[home.index()]).count() as f64)
        };
        self.tables.iter().map(of_group).sum()
    }

    /// The gaps from the exact factors and probabilities of the number of trees, in reported errors.
    fn gaps(&self, found: &Marginals) -> Vec<f64> {
        let genes = (GROUPS * GENES) as f64;
        let factors = found.splits.iter().take(10).map(|split| {
            (split.genes.distribution.mean() - self.genes_with(&split.side))
                / genes
                / split.genes.mcse
        });
        let trees = found
            .distinct_trees
            .distribution
            .iter()
            .zip(&found.distinct_trees.mcse);
        let likely = trees.filter(|((count, _), _)| self.trees[*count] > 0.02);
        factors
            .chain(likely.map(|((count, p), error)| (p - self.trees[count]) / error.max(UNSEEN)))
            .collect()
    }
}

#[test]
fn results_match_the_exact_posterior_within_their_reported_errors() {
    let mut gaps = Vec::new();
    for (seed, (taxa, alpha)) in (0..).zip([(8, 1.0), (9, 1.0), (10, 30.0), (14, 1.0), (40, 1.0)]) {
        let groups = groups(taxa, seed);
        let found = run(&table(taxa, groups.concat()), alpha, seed, |_| {});
        assert!(
            found.diagnostics.converged() && found.diagnostics.replicas > 1,
            "{taxa} taxa"
        );
        assert!(!found.diagnostics.has_distant_modes);
        let own = Solved::new(taxa, alpha, &groups).gaps(&found);
        assert!(
            own.iter().all(|gap| gap.abs() < 4.5),
            "{taxa} taxa: {own:.1?}"
        );
        gaps.extend(own);
    }
    // A standard deviation from 60 values has a relative error of 9%; this allows 4 times that.
    let spread = (gaps.iter().map(|gap| gap * gap).sum::<f64>() / gaps.len() as f64).sqrt();
    assert!(
        gaps.len() >= 60 && (0.64..1.36).contains(&spread),
        "{spread}"
    );
}

#[test]
fn slow_ensembles_warm_up_for_longer_and_stay_exact_with_shared_exchanges() {
    let groups = groups(10, 3);
    let settings = Settings {
        trees_mcse: Some(0.0015),
        ..Settings::default()
    };
    let found = sample_as_if_slow(&table(10, groups.concat()), &settings);
    assert!(found.diagnostics.converged() && found.diagnostics.warmup_cycles >= 232);
    let gaps = Solved::new(10, 1.0, &groups).gaps(&found);
    assert!(gaps.iter().all(|gap| gap.abs() < 4.5), "{gaps:.1?}");
}

#[test]
fn a_slow_ensemble_that_meets_its_target_at_once_still_warms_up_if_the_start_could_matter() {
    let genes = table(10, groups(10, 3).concat());
    let warm_up = |target: f64| {
        let settings = Settings {
            trees_mcse: Some(target),
            ..Settings::default()
        };
        sample_as_if_slow(&genes, &settings)
            .diagnostics
            .warmup_cycles
    };
    assert!(warm_up(0.02) >= 232);
    assert_eq!(warm_up(1.0), 32);
}

#[test]
fn runs_glean_together_only_for_finds_that_the_target_would_show() {
    let share_of_passes = |target| {
        let settings = Settings {
            trees_mcse: Some(target),
            cycles: Some(8),
            ..Settings::default()
        };
        gleaning_as_if_large(&table(9, groups_of((40, 40), 9, 3).concat()), &settings)
    };
    let shares = [0.001, 1.0].map(share_of_passes);
    assert!(shares[0] >= 1.0 && shares[1] < 1.0, "{shares:?}");
}

#[test]
fn each_gene_gets_its_exact_posterior() {
    let groups = groups(10, 7);
    let (whole, solved) = (table(10, groups.concat()), Solved::new(10, 1.0, &groups));
    let found = run(&whole, 1.0, 1, |settings| settings.cycles = Some(256));
    for ((table, exact), found) in solved
        .tables
        .iter()
        .zip(found.gene_posteriors.chunks(GENES))
    {
        let catalogue = Catalogue::new(table, &Prior::new(1.0, 10));
        for gene in 0..GENES {
            let own = catalogue.table_gene(gene);
            let best = table.genes()[own].shares[0].0;
            let expected = exact.mean(|homes| f64::from(homes[gene] == best));
            // At least 400 effective draws.
            assert!(
                (found[own][0] - expected).abs() < 4.5 * 0.025,
                "{} for {expected}",
                found[own][0]
            );
        }
    }
}

/// Each gene of a grid supports the topology of its row, and less so that of its column. All rows
/// or all columns must be clusters, and there is one column fewer.
#[test]
fn a_mode_with_one_tree_fewer_and_a_poor_likelihood_gets_its_share() {
    const ROWS: usize = 10;
    const COLUMNS: usize = ROWS - 1;
    const OTHERS: usize = 30;
    const SHARE: f64 = 0.05;
    let ln_sizes = |clusters: usize, size: usize| clusters as f64 * ln_gamma(size as f64);
    let ln_prior_odds =
        ln_sizes(COLUMNS, ROWS) - ln_sizes(ROWS, COLUMNS) - Prior::new(1.0, 20).ln_mass;
    let ln_odds = (SHARE / (1.0 - SHARE)).ln();
    let weight = ((ln_odds - ln_prior_odds) / (ROWS * COLUMNS) as f64).exp();

    let trees = topologies(20, ROWS + COLUMNS + 2 * OTHERS, &mut stream(3, 0));
    let row = |first: &Topology, second: &Topology| -> Row {
        vec![(first.clone(), 1.0), (second.clone(), weight)]
    };
    let (grid, others) = trees.split_at(ROWS + COLUMNS);
    let grid = (0..ROWS * COLUMNS).map(|at| row(&grid[at / COLUMNS], &grid[ROWS + at % COLUMNS]));
    let others = (others.chunks(2)).flat_map(|pair| vec![row(&pair[0], &pair[1]); 16]);
    let genes = table(20, grid.chain(others));
    for seed in 0..20 {
        let found = run(&genes, 1.0, seed, |_| {});
        assert!(found.diagnostics.replicas > 1);
        assert!(found.diagnostics.converged(), "seed {seed}");
        let (trees, share) = found.distinct_trees.distribution.iter().next().unwrap();
        let error = found.distinct_trees.mcse[0].max(UNSEEN);
        assert_eq!(trees, OTHERS + COLUMNS);
        assert!((share - SHARE).abs() < 4.5 * error, "{share} ± {error}");
    }
}

/// Each gene of a ring supports the topologies on its two sides. The two ways to house them in the
/// fewest clusters have none in common, and the even topologies have this share of the posterior.
/// Pairs of other genes make the table large enough for an ensemble.
fn ring(genes: usize, share: f64) -> (GeneTable, Vec<Topology>) {
    let mut trees = topologies(20, genes + 30, &mut stream(2, 0));
    let weights = [(share / (1.0 - share)).powf(1.0 / genes as f64), 1.0];
    let others = trees.split_off(genes);
    let row = |gene: usize| {
        let sides = [gene, (gene + 1) % genes];
        sides.map(|t| (trees[t].clone(), weights[t % 2])).to_vec()
    };
    let other = |pair: &[Topology]| vec![Vec::from_iter(pair.iter().map(|t| (t.clone(), 1.0))); 32];
    let rows = (0..genes).map(row).chain(others.chunks(2).flat_map(other));
    (table(20, rows), trees)
}

#[test]
fn modes_that_differ_in_a_hundred_clusters_get_their_shares() {
    const SHARE: f64 = 0.2;
    let (genes, trees) = ring(100, SHARE);
    for seed in 0..2 {
        let found = run(&genes, 1.0, seed, |settings| settings.cycles = Some(512));
        assert!(found.diagnostics.replicas > 1);
        assert!(!found.diagnostics.converged(), "modes may lie beside these");
        let first = genes.genes().iter().zip(&found.gene_posteriors);
        let on_first_tree = first.flat_map(|(gene, posterior)| gene.shares.iter().zip(posterior));
        let on_first_tree =
            on_first_tree.filter(|(own, _)| genes.topology(own.0) == trees[0].as_ref());
        let share = on_first_tree.map(|(_, posterior)| posterior).sum::<f64>() / 2.0;
        assert!(found.diagnostics.ess.is_some_and(|ess| ess >= 400.0));
        // The error of 400 effective draws.
        assert!((share - SHARE).abs() < 4.5 * 0.02, "{share}");
    }
}

/// The two modes of the smaller ring are too near to be rivals.
#[test]
fn runs_that_have_met_a_rival_survey_again_before_they_count_as_converged() {
    for (genes, surveys) in [(40, 2), (20, 1)] {
        let settings = Settings {
            pooling: Some(Pooling::Trees),
            mcse: 0.01,
            seed: 1,
            ..Settings::default()
        };
        let (found, phases) = analyse_with_phases(&ring(genes, 0.01).0, &settings);
        assert!(found.diagnostics.replicas > 1 && found.diagnostics.converged());
        let expected = [Phase::Preparing, Phase::Sampling].repeat(surveys);
        assert_eq!(phases, expected, "{genes} genes");
    }
}

/// Each tree of the ring holds two genes in one mode and none in the other.
#[test]
fn the_errors_of_the_factors_allow_for_a_mode_that_is_too_far_to_be_weighed() {
    let (genes, trees) = ring(100, 0.2);
    let found = run(&genes, 1.0, 1, |settings| {
        (settings.cycles, settings.min_cf, settings.mcse) = (Some(128), 0.0, 0.001)
    });
    assert!(found.diagnostics.has_distant_modes && !found.diagnostics.factors_converged);
    let sides = Vec::from_iter(trees.iter().map(|tree| tree.as_ref().splits()));
    let mut widest: f64 = 0.0;
    for split in &found.splits {
        let holders = (0..trees.len()).filter(|&at| sides[at].contains(&split.side));
        let shift: f64 = holders.map(|at| [2.0, -2.0][at % 2]).sum();
        let least = shift.abs() / 2.0 / genes.gene_count() as f64;
        assert!(split.genes.mcse >= 0.99 * least, "{least}");
        widest = widest.max(least);
    }
    assert!(widest > 0.002);
}

#[test]
fn equal_modes_that_are_too_far_for_an_exchange_leave_the_number_of_trees_open() {
    const RING: usize = 600;
    let trees = topologies(20, RING, &mut stream(2, 0));
    let row = |gene: usize| {
        [gene, (gene + 1) % RING]
            .map(|t| (trees[t].clone(), 1.0))
            .to_vec()
    };
    let ring = table(20, (0..RING).map(row));
    for seed in 1..3 {
        let found = run(&ring, 1.0, seed, |settings| settings.max_cycles = Some(200));
        let shortfalls = found.diagnostics.shortfalls;
        assert!(found.diagnostics.replicas > 1);
        assert!(shortfalls.contains(&Shortfall::DistinctTreesError));
    }
}

/// Each cluster has too many topologies for a jump to list, so that no replica can cross.
#[test]
fn modes_that_cannot_be_weighed_are_never_reported_as_converged() {
    // The far mode is a rival, one too near for that, and an outpost with gleaning and without.
    for (taxa, genes, share) in [(20, 60, 0.5), (20, 36, 0.12), (12, 60, 0.5), (10, 48, 0.5)] {
        let table = pairs_or_triples(taxa, genes, 40, share);
        for seed in 0..3 {
            let found = run(&table, 1.0, seed, |settings| {
                settings.max_cycles = Some(200)
            });
            let context = format!("{taxa} taxa, {genes} genes, seed {seed}");
            let diagnostics = &found.diagnostics;
            assert!(
                diagnostics.replicas > 1 && !diagnostics.converged(),
                "{context}"
            );
            assert!(
                diagnostics.has_distant_modes && !diagnostics.factors_converged,
                "{context}"
            );
            let trees = &found.distinct_trees.distribution;
            let gaps = [(genes / 2, share), (genes / 3, 1.0 - share)]
                .map(|(count, exact)| trees.probability(count) - exact);
            let error = diagnostics.distinct_trees_mcse;
            assert!(
                error > 0.05 && gaps.iter().all(|gap| gap.abs() < 4.5 * error),
                "{context}: {gaps:?} {error}"
            );
        }
    }
}

/// Two ways of pairing the genes have as many trees, so only the factors can show that replicas are stuck.
/// Annealing alone misses the second way at about one seed in ten.
#[test]
fn replicas_that_are_stuck_with_equal_numbers_of_trees_widen_the_errors_of_the_factors() {
    const GENES: usize = 40;
    const TWINS: usize = 40;
    let (mut rng, side) = (stream(2, 0), TaxonSet::from_iter([1, 2].map(TaxonId::new)));
    // The even clusters have that split, and the odd ones lack it.
    let trees = [true, false].map(|has_split| {
        let mut seen = BTreeSet::new();
        let trees = std::iter::repeat_with(|| binary_tree(12, &mut rng));
        let suitable = trees.filter(|tree| tree.as_ref().splits().contains(&side) == has_split);
        Vec::from_iter(
            suitable
                .filter(|tree| seen.insert(tree.clone()))
                .take(GENES / 2 * TWINS),
        )
    });
    let choices = |cluster: usize| {
        let own = trees[cluster % 2][cluster / 2 * TWINS..][..TWINS].iter();
        own.map(|tree| (tree.clone(), 1.0))
    };
    let row = |gene: usize| choices(gene).chain(choices((gene + 1) % GENES)).collect();
    let genes = table(12, (0..GENES).map(row));
    for seed in 0..10 {
        let found = run(&genes, 1.0, seed, |settings| {
            settings.max_cycles = Some(200)
        });
        let split = found
            .splits
            .iter()
            .find(|split| split.side == side)
            .unwrap();
        let factor = split.genes.distribution.mean() / GENES as f64;
        assert!(found.diagnostics.replicas > 1);
        assert!(
            (factor - 0.5).abs() < 4.5 * split.genes.mcse,
            "seed {seed}: {factor}"
        );
    }
}

#[test]
fn stops_change_nothing() {
    let settings = Settings {
        pooling: Some(Pooling::Trees),
        runs: Some(3),
        max_cycles: Some(48),
        ..Settings::default()
    };
    assert_stops_change_nothing(&table(10, groups(10, 1).concat()), &settings);
}

#[test]
fn stops_change_nothing_with_missing_taxa() {
    let mut rng = stream(1, 6);
    let thin = |row: Row| -> Row {
        let taxa = some_taxa(16, 0.03, &mut rng);
        let thinned: BTreeMap<_, _> = row
            .into_iter()
            .map(|(tree, weight)| (restrict(&tree, &taxa), weight))
            .collect();
        thinned.into_iter().collect()
    };
    let partial = table(
        16,
        groups(16, 1)[..15]
            .concat()
            .into_iter()
            .map(thin)
            .collect::<Vec<_>>(),
    );
    let settings = Settings {
        pooling: Some(Pooling::Trees),
        runs: Some(2),
        max_cycles: Some(48),
        ..Settings::default()
    };
    assert!(
        partial.has_partial_trees()
            && analyse(&partial, &settings).unwrap().diagnostics.replicas > 1
    );
    assert_stops_change_nothing(&partial, &settings);
}

#[test]
fn asking_for_chains_gives_chains() {
    let found = run(&table(10, groups(10, 1).concat()), 1.0, 1, |settings| {
        (settings.chains, settings.cycles) = (Some(1), Some(1))
    });
    assert_eq!(
        (found.diagnostics.chains, found.diagnostics.replicas),
        (1, 1)
    );
}
