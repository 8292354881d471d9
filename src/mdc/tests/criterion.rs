//! Against brute force.

use std::collections::BTreeSet;

use super::brute::{self, Clades};
use super::*;
use crate::mdc::species_tree::from_bits;

const SPECIES: usize = 5;
const LEAVES: usize = 6;
const ALL: usize = (1 << SPECIES) - 1;

fn sorted_clades(tree: &SpeciesTree) -> Clades {
    let mut clades = brute::species_clades(tree);
    clades.sort_unstable();
    clades
}

/// Returns the number of ties.
fn check_exact_search(genes: &[Gene]) -> usize {
    let trees = brute::binary_trees(ALL);
    let scores = brute::gene_scores(genes, &trees, SPECIES);
    let (least, best) = brute::best(&scores, &vec![1; genes.len()]);
    let solution = solve(genes, SPECIES, Search::Exact);
    assert_close(solution.score.total, least);
    assert_eq!(solution.ties.count, best.len() as f64);
    assert!(solution.ties.is_complete);
    let listed: Vec<Clades> = solution.trees.iter().map(sorted_clades).collect();
    assert_eq!(listed.len(), best.len());
    let expected: BTreeSet<&Clades> = best.iter().map(|&tree| &trees[tree]).collect();
    assert_eq!(listed.iter().collect::<BTreeSet<_>>(), expected);
    let first = trees.iter().position(|tree| *tree == listed[0]).unwrap();
    for (&found, expected) in solution.score.genes.iter().zip(&scores) {
        assert_close(found, expected[first]);
    }
    best.len()
}

proptest! {
    #![proptest_config(cases(128))]

    #[test]
    fn the_exact_search_finds_all_the_best_trees(genes in any_genes(2..=6, SPECIES, LEAVES)) {
        check_exact_search(&genes);
    }
}

#[test]
fn samples_minimise_the_expectation_and_keep_their_ties() {
    let mut rng = stream(2, 0);
    let (mut rounded_ties, mut exact_ties) = (0, 0);
    for kind in Kind::all() {
        for weights in [
            [1.0, 2.0, 4.0],
            [0.1, 0.2, 0.3],
            [1.0, 2_f64.sqrt(), 1.0 + 2_f64.sqrt()],
        ] {
            let mut gene = || {
                let singles = kind.genes(3, SPECIES, LEAVES, &mut rng);
                let trees = singles.iter().map(|gene| gene.trees()[0].0.clone());
                Gene::new(trees.zip(weights).collect()).unwrap()
            };
            let genes = [gene(), gene()];
            let has_ties = usize::from(check_exact_search(&genes) > 1);
            match Costs::new(&genes, SPECIES).unwrap().units.tolerance {
                0 => exact_ties += has_ties,
                _ => rounded_ties += has_ties,
            }
        }
    }
    assert!(rounded_ties > 2 && exact_ties > 2);
}

#[test]
fn one_rooting_and_refinement_is_best_on_every_edge_of_any_tree() {
    let mut rng = stream(3, 0);
    let trees = brute::binary_trees(ALL);
    for kind in Kind::all().flat_map(|kind| [kind; 12]) {
        let gene_tree = kind.tree(SPECIES, LEAVES, &mut rng);
        let leaves: Vec<Leaf> = gene_tree.leaves().collect();
        let forms = brute::forms(&gene_tree);
        let extra = |form: &Clades| brute::extra_lineages(form, &leaves, SPECIES);
        let extras: Vec<_> = forms.iter().map(extra).collect();
        let genes = [gene_tree.clone().into()];
        for clades in &trees {
            // Some of the species trees get polytomies.
            let kept = clades.iter().filter(|_| rng.random_bool(0.85));
            let tree = SpeciesTree::new(SPECIES, kept.map(|&c| from_bits(c))).unwrap();
            let resolved = gene_tree.resolve(&tree).unwrap();
            assert!(resolved.leaves().all(|leaf| leaves.contains(&leaf)));
            let resolved = brute::allele_clades(&resolved);
            let form = forms.iter().position(|form| *form == resolved).unwrap();
            let edges = score(&genes, &tree).unwrap().edges;
            for (clade, edge) in brute::species_clades(&tree).into_iter().zip(edges) {
                let least = extras.iter().map(|extra| extra[clade]).min().unwrap();
                assert_eq!(
                    (edge, extras[form][clade]),
                    (least as f64, least),
                    "{kind:?}"
                );
            }
        }
    }
}

#[test]
fn support_is_the_mean_share_of_the_best_trees_of_resampled_genes() {
    let mut rng = stream(4, 0);
    let trees = brute::binary_trees(ALL);
    let settings = Settings {
        replicates: 150,
        seed: 9,
        ..Settings::default()
    };
    for kind in Kind::all().step_by(3) {
        let genes = kind.genes(5, SPECIES, LEAVES, &mut rng);
        let scores = brute::gene_scores(&genes, &trees, SPECIES);
        let draws = (0..settings.replicates).map(|r| support::draw(5, settings.seed, r));
        let bests: Vec<_> = draws.map(|draw| brute::best(&scores, &draw).1).collect();
        let solution = infer(&genes, SPECIES, &settings, UNATTENDED).unwrap();
        let support = solution.support.unwrap();
        assert!(support.is_exact);
        for (clade, &found) in brute::species_clades(&solution.trees[0])
            .iter()
            .zip(&support.clades)
        {
            let shares = bests.iter().map(|best| {
                let with = best.iter().filter(|&&tree| trees[tree].contains(clade));
                with.count() as f64 / best.len() as f64
            });
            assert_close(found, shares.sum::<f64>() / bests.len() as f64);
        }
    }
}

#[test]
fn support_tends_to_the_chance_that_a_clade_wins() {
    // The minority gene is drawn at least twice in three with chance 7/27.
    let genes = genes_of(&["((ab)c)", "((ab)c)", "((ac)b)"], true);
    let settings = Settings {
        replicates: 4000,
        ..Settings::default()
    };
    let solution = infer(&genes, 3, &settings, UNATTENDED).unwrap();
    assert_eq!(brute::species_clades(&solution.trees[0])[2], 0b011);
    let chance = 20.0 / 27.0;
    let error = f64::sqrt(chance * (1.0 - chance) / 4000.0);
    assert!((solution.support.unwrap().clades[2] - chance).abs() < 4.0 * error);
}
