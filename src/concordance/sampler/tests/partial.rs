//! Missing taxa and polytomies, against the same problem written out over every full tree.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::problems::{Exact, assert_fits, table};
use super::whole::{MCSE, assert_matches, run};
use crate::concordance::Settings;
use crate::concordance::sampler::bits::BitSource;
use crate::concordance::sampler::catalogue::Reach;
use crate::concordance::sampler::partial::{Enlister, Forks};
use crate::concordance::sampler::schedule::sample_in_ensemble;
use crate::concordance::sampler::survey::{Start, Survey};
use crate::concordance::sampler::{Catalogue, Map, Prior, Weighted, moves};
use crate::mcmc::{Random, stream};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::random::{
    all_binary_trees, binary_tree, collapse, displays, interchange, restrict, some_taxa,
};
use crate::tree::{TaxonId, TaxonSet, Topology};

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

#[test]
fn random_problems_match_their_exact_posteriors() {
    for (seed, alpha) in (0..15).zip([0.05, 1.0, 8.0, 300.0, f64::INFINITY].into_iter().cycle()) {
        let partial = partial_table(6, 4, KINDS[seed as usize % 3], &mut stream(seed, 2));
        let found = run(&partial, alpha, seed, |settings| {
            settings.chains = Some(1 + seed as usize % 2)
        });
        assert_matches(&written_out(&partial), alpha, &found, seed);
        for (posterior, gene) in found.gene_posteriors.iter().zip(partial.genes()) {
            assert!((posterior.iter().sum::<f64>() - 1.0).abs() < 1e-9);
            let is_unchanged = (posterior[0] - gene.shares[0].1).abs() < 4.5 * 4.0 * MCSE;
            assert!(alpha.is_finite() || is_unchanged);
        }
    }
}

#[test]
fn an_ensemble_matches_the_exact_posteriors() {
    for (seed, alpha) in (0..9).zip([0.02, 0.3, 1.0, 4.0].into_iter().cycle()) {
        let partial = partial_table(6, 4, KINDS[seed as usize % 3], &mut stream(seed, 4));
        let settings = Settings {
            alpha,
            seed,
            mcse: MCSE / 2.0,
            ..Settings::default()
        };
        assert_matches(
            &written_out(&partial),
            alpha,
            &sample_in_ensemble(&partial, &settings),
            seed,
        );
    }
}

/// No listing holds the trees of a star, so every cluster is a stray. The posterior is the prior.
#[test]
fn an_ensemble_of_strays_gives_the_prior() {
    let star = Topology::from_splits(12, []);
    let found = sample_in_ensemble(
        &table(12, vec![vec![(star, 1.0)]; 3]),
        &Settings {
            mcse: MCSE,
            ..Settings::default()
        },
    );
    assert!(found.diagnostics.converged());
    for (count, prior) in [(1, 1.0 / 3.0), (2, 0.5), (3, 1.0 / 6.0)] {
        let error = found.distinct_trees.distribution.probability(count) - prior;
        assert!(error.abs() < 4.5 * 2.0 * MCSE, "{count} trees: {error}");
    }
}

#[test]
fn each_move_keeps_the_posterior() {
    const DRAWS: usize = 3000;
    let mut moved = [0; 4];
    for seed in 0..12 {
        let mut rng = stream(seed, 3);
        let partial = partial_table(6, 3, KINDS[seed as usize % 3], &mut rng);
        let (full, prior) = (written_out(&partial), Prior::new(3.0, 6));
        let reference = Catalogue::new(&full, &prior);
        let exact = Exact::new(&reference, &prior);
        let mut catalogue = Catalogue::new(&partial, &prior);
        let (mut enlister, trees) = (Enlister::default(), catalogue.full_trees_mut().unwrap());
        enlister.start_covering(&trees.constraints, &mut rng);
        while enlister.cover_step(trees, &mut rng) {}
        catalogue.relist();
        let mut survey = Survey::new(&catalogue, prior, Start::Split, &mut rng);
        survey.explore(&catalogue, 32, &mut rng);
        let (mut state, mut bits) = (Weighted::new(&catalogue, prior), BitSource::new(&mut rng));
        let own_gene = |gene| {
            (0..3)
                .find(|&own| catalogue.table_gene(own) == reference.table_gene(gene))
                .unwrap()
        };
        let own_genes = [0, 1, 2].map(own_gene);
        let trees = catalogue.full_trees_mut().unwrap();
        let mut own_ids = BTreeMap::new();
        for (gene, own) in own_genes.into_iter().enumerate() {
            for &id in reference.row(gene).topologies {
                own_ids.insert(id, trees.intern(full.topology(id).to_owned(), own));
            }
        }
        let translate = |homes: &[TopologyId]| {
            let mut own = homes.to_vec();
            own_genes
                .iter()
                .zip(homes)
                .for_each(|(&gene, home)| own[gene] = own_ids[home]);
            own
        };
        let expected = exact
            .maps
            .iter()
            .map(|(homes, &p)| (translate(homes), p))
            .collect();

        let mut counts = BTreeMap::new();
        for _ in 0..DRAWS {
            let homes = translate(exact.draw(&reference, &mut rng).homes());
            let mut map = Map::new(&catalogue, |gene| homes[gene]);
            for _ in 0..8 {
                if seed % 4 == 0 {
                    moves::sweep_anywhere(&mut catalogue, &prior, &mut map, &mut rng);
                    moves::sweep(&catalogue, &prior, &mut map, &mut bits);
                    moves::redraw_cluster(&catalogue, &mut map, &mut rng);
                    moves::split_or_merge(&catalogue, &prior, &mut map, &mut rng);
                    continue;
                }
                state.open(&catalogue, prior, &map, &mut rng);
                match seed % 4 {
                    1 => moves::rearrange(&mut catalogue, &mut state, &mut rng),
                    2 => {
                        moves::birth_or_death(&mut catalogue, Reach::Anywhere, &mut state, &mut rng)
                    }
                    _ => survey.atlas.exchanges().iter().for_each(|exchange| {
                        exchange.attempt(exchange.rates, &mut catalogue, &mut state, &mut rng);
                    }),
                }
                state.close(&catalogue, &mut map, &mut bits);
            }
            moved[seed as usize % 4] +=
                usize::from(BTreeSet::from_iter(map.homes()) != BTreeSet::from_iter(&homes));
            *counts.entry(map.homes().to_vec()).or_default() += 1.0;
        }
        assert_fits(&expected, &counts, &format!("seed {seed}"));
    }
    assert!(
        moved.iter().all(|&count| count > DRAWS / 10),
        "a move that does nothing would pass too: {moved:?}"
    );
}

/// Two genes from one tree, each without many taxa that the other has. They share a tree with odds
/// of (1 + a) / a times the chance that two completions are equal, and none would be met at random.
#[test]
fn genes_that_agree_are_brought_together_however_many_completions_they_have() {
    const TAXA: usize = 24;
    let mut rng = stream(5, 0);
    let source = binary_tree(TAXA, &mut rng);
    let part = |taxa: std::ops::Range<usize>| {
        restrict(&source, &taxa.map(TaxonId::new).collect::<TaxonSet>())
    };
    // The first gene's taxa are among the second's, so they agree in 1 of UB(12) cases.
    let table = table(TAXA, [vec![(part(0..12), 1.0)], vec![(part(0..17), 1.0)]]);
    let alpha = crate::tree::ln_binary_trees(12).exp();
    let found = run(&table, alpha, 1, |settings| {
        (settings.chains, settings.mcse) = (Some(1), 0.01)
    });
    assert!(found.diagnostics.converged());
    assert!((found.distinct_trees.distribution.probability(1) - 0.5).abs() < 4.5 * 0.02);
}

/// A gene of six taxa can join either of two genes of ten, in one of two ways each. No one full tree
/// has a millionth of any of these modes. Their odds against three clusters are UB(6) / alpha times the
/// shares of the two constraints.
#[test]
fn an_ensemble_weighs_genes_that_can_pair_on_countless_trees() {
    const TAXA: usize = 16;
    const ALPHA: f64 = 10.0;
    const LOOSE: [f64; 4] = [0.4, 0.3, 0.2, 0.1];
    const OTHERS: [f64; 4] = [0.8, 0.2, 0.7, 0.3];
    let mut rng = stream(7, 0);
    let sources = [0; 4].map(|_| binary_tree(TAXA, &mut rng));
    let row = |taxa: &[usize], first: usize, shares: &[f64]| {
        let taxa: TaxonSet = taxa.iter().copied().map(TaxonId::new).collect();
        let trees = sources[first..].iter().map(|tree| restrict(tree, &taxa));
        Vec::from_iter(trees.zip(shares.iter().copied()))
    };
    let loose = row(&[0, 1, 2, 3, 4, 5], 0, &LOOSE);
    assert_eq!(BTreeMap::from_iter(loose.clone()).len(), 4);
    let others = [
        row(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9], 0, &OTHERS[..2]),
        row(&[0, 1, 2, 3, 4, 5, 10, 11, 12, 13], 2, &OTHERS[2..]),
    ];
    let genes = table(TAXA, [loose].into_iter().chain(others));
    let odds = [0, 1, 2, 3].map(|at| 105.0 / ALPHA * LOOSE[at] * OTHERS[at]);
    let total = 1.0 + odds.iter().sum::<f64>();
    for seed in 0..3 {
        let settings = Settings {
            alpha: ALPHA,
            seed,
            mcse: 0.01,
            trees_mcse: Some(MCSE),
            max_cycles: Some(1000),
            ..Settings::default()
        };
        let found = sample_in_ensemble(&genes, &settings);
        assert!(found.diagnostics.converged(), "seed {seed}");
        let alone = found.distinct_trees.distribution.probability(3);
        assert!((alone - 1.0 / total).abs() < 4.5 * MCSE, "{alone}");
        for (at, found) in found.gene_posteriors[0].iter().enumerate() {
            // At least 2,000 maps are drawn, four rounds apart.
            let expected = (odds[at] + LOOSE[at]) / total;
            assert!(
                (found - expected).abs() < 4.5 * 0.012,
                "{found} for {expected}"
            );
        }
    }
}

/// Genes of many sets of taxa, with trees near one another.
fn crowded_constraints(collapsed: f64, rng: &mut Random) -> GeneTable {
    let first = binary_tree(7, rng);
    let sources = [0; 6].map(|_| interchange(&first, rng));
    let row = |gene: usize| {
        let (own, collapsed) = (some_taxa(7, 0.3, rng), collapsed * (gene % 2) as f64);
        let entry = |source| {
            (
                restrict(&collapse(source, collapsed, rng), &own),
                30f64.powf(rng.random()),
            )
        };
        Vec::from_iter(BTreeMap::from_iter(sources.iter().map(entry)))
    };
    table(7, Vec::from_iter((0..150).map(row)))
}

#[test]
fn supporters_are_the_genes_with_a_tree_that_is_displayed() {
    for collapsed in [0.0, 0.3] {
        let genes = crowded_constraints(collapsed, &mut stream(1, 0));
        let catalogue = Catalogue::new(&genes, &Prior::new(1.0, 7));
        let constraints = &catalogue.full_trees().unwrap().constraints;
        for full in all_binary_trees(7).iter().step_by(5) {
            let shown = |entry: &(TopologyId, f64)| displays(full, genes.topology(entry.0));
            let supports = |&gene: &usize| constraints.of_gene(gene).iter().any(shown);
            let expected = Vec::from_iter((0..genes.gene_count()).filter(supports));
            for &known in expected.iter().take(3) {
                let found = constraints.supporters(&Forks::new(full.as_ref()), known);
                assert_eq!(
                    Vec::from_iter(found.iter().map(|s| s.gene as usize)),
                    expected
                );
            }
        }
    }
}

#[test]
fn common_trees_are_drawn_with_their_stated_chances() {
    const DRAWS: usize = 4000;
    let mut rng = stream(2, 0);
    let genes = crowded_constraints(0.3, &mut rng);
    let mut catalogue = Catalogue::new(&genes, &Prior::new(1.0, 7));
    let trees = catalogue.full_trees_mut().unwrap();
    let constraints = trees.constraints.clone();
    let is_partial = |&gene: &usize| constraints.taxa_of(gene).len() < 7;
    let partial = Vec::from_iter((0..genes.gene_count()).filter(is_partial));
    for pair in partial.chunks_exact(2).step_by(6) {
        let common = constraints.common_trees(pair).unwrap();
        let (mut expected, mut total) = (BTreeMap::new(), 0.0);
        for full in all_binary_trees(7) {
            let forks = Forks::new(full.as_ref());
            if pair
                .iter()
                .all(|&gene| constraints.best_displayed(gene, &forks).is_some())
            {
                let id = trees.intern(full, pair[0]);
                let likelihood = |&gene| trees.get(id).supporter(gene).unwrap().likelihood;
                total += pair.iter().map(likelihood).product::<f64>();
                expected.insert(
                    vec![id],
                    common.ln_chance(&constraints, trees.get(id)).exp(),
                );
            }
        }
        assert!(expected.values().all(|&chance| chance > 0.0));
        assert!((expected.values().sum::<f64>() - 1.0).abs() < 1e-9);
        assert!((common.ln_total - total.ln()).abs() < 3.0, "{pair:?}");
        let mut counts = BTreeMap::new();
        for _ in 0..DRAWS {
            let tree = common.draw(&constraints, &mut rng).unwrap();
            *counts.entry(vec![trees.intern(tree, pair[0])]).or_default() += 1.0;
        }
        assert_fits(&expected, &counts, &format!("{pair:?}"));
    }
}

/// A star says nothing, so the posterior is the prior: any two of three genes share a tree with
/// probability 1/2. The heated chains meet new trees all the time, and hand them down.
#[test]
fn star_trees_give_the_prior() {
    let star = Topology::from_splits(30, []);
    let found = run(&table(30, vec![vec![(star, 1.0)]; 3]), 1.0, 1, |settings| {
        settings.mcse = 0.01
    });
    for (count, prior) in [(1, 1.0 / 3.0), (2, 0.5), (3, 1.0 / 6.0)] {
        let error = found.distinct_trees.distribution.probability(count) - prior;
        assert!(error.abs() < 4.5 * 0.02, "{count} trees: {error}");
    }
}
