//! The searches against each other, and at their limits.

use std::collections::HashSet;

use super::*;
use crate::mdc::exact::Table;
use crate::mdc::heuristic::Searched;
use crate::mdc::settings::EXACT_LIMIT;
use crate::mdc::species_tree::from_bits;

#[test]
fn the_gene_trees_clusters_can_miss_the_best_tree() {
    let trees = ["((((ab)c)d)e)", "((ab)((ce)d))", "((ac)((be)d))"];
    let total = |is_rooted, search| solve(&genes_of(&trees, is_rooted), 5, search).score.total;
    assert_eq!(total(true, Search::Clusters), 7.0);
    assert_eq!(total(true, Search::Exact), 6.0);
    assert_eq!(total(true, Search::Thorough), 6.0);
    assert_eq!(total(false, Search::Clusters), 3.0);
    assert_eq!(total(false, Search::Exact), 3.0);
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn subset_sums_agree_with_bit_lanes_on_every_cluster(genes in any_genes(40..=40, 13, 30)) {
        let clusters: Vec<_> = (0..1 << 13).map(from_bits).collect();
        let costs = Costs::new(&genes, 13).unwrap();
        prop_assert!(costs.of_all_clusters() == costs.of(&clusters, UNATTENDED).unwrap());
    }
}

#[test]
fn pruned_blocks_agree_with_the_plain_programme_over_all_clusters() {
    let mut rng = stream(6, 0);
    let (star, all) = (
        SpeciesTree::new(12, []).unwrap(),
        (1..1 << 12).map(from_bits),
    );
    let all = space::Space::new(&star, all.collect(), UNATTENDED).unwrap();
    for (index, kind) in Kind::all().enumerate() {
        let mut genes = kind.genes(2 + index % 5, 12, 16, &mut rng);
        if index % 3 == 0 {
            // Irrational shares need the wide cells.
            let trees = [1.0, 3_f64.sqrt()].map(|weight| (kind.tree(12, 16, &mut rng), weight));
            genes.push(Gene::new(trees.to_vec()).unwrap());
        }
        let costs = Costs::new(&genes, 12).unwrap();
        let plain = all.solve(
            &costs.of(&all.clusters, UNATTENDED).unwrap(),
            costs.units.tolerance,
        );
        let exact = solve(&genes, 12, Search::Exact);
        assert_close(
            exact.score.total,
            costs.units.lineages(plain.score().unwrap()),
        );
        let count = best_trees::Optima::count(&plain, all.len() - 1);
        assert_eq!(exact.ties.count, count, "{kind:?}");
    }
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn heuristics_list_distinct_binary_trees_of_the_stated_score(
        genes in any_genes(4..=4, 10, 14),
    ) {
        let exact = solve(&genes, 10, Search::Exact).score.total;
        for search in [Search::Clusters, Search::Thorough] {
            let found = solve(&genes, 10, search);
            prop_assert!(found.score.total >= exact && !found.ties.is_complete);
            let distinct: HashSet<_> = found.trees.iter().collect();
            prop_assert_eq!(distinct.len() as f64, found.ties.count.min(1000.0));
            for tree in found.trees.iter().step_by(37) {
                prop_assert_eq!(tree.nodes().len(), 19);
                prop_assert_eq!(score(&genes, tree).unwrap().total, found.score.total);
            }
        }
    }
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn regrouping_a_tree_of_nine_species_reaches_every_cluster(genes in any_genes(3..=3, 9, 12)) {
        let exact = solve(&genes, 9, Search::Exact);
        let thorough = solve(&genes, 9, Search::Thorough);
        prop_assert_eq!(thorough.clusters, exact.clusters);
        prop_assert_eq!(thorough.score.total, exact.score.total);
        prop_assert_eq!(thorough.ties.count, exact.ties.count);
    }
}

#[test]
fn replicates_agree_with_searches_of_the_drawn_genes() {
    const SPECIES: usize = 13;
    let genes = Kind::default().genes(12, SPECIES, SPECIES, &mut stream(12, 0));
    let settings = Settings {
        replicates: 6,
        ..Settings::default()
    };
    let solution = infer(&genes, SPECIES, &settings, UNATTENDED).unwrap();
    let tree = &solution.trees[0];
    let mut expected = vec![0.0; tree.nodes().len()];
    for replicate in 0..settings.replicates {
        let times = support::draw(genes.len(), settings.seed, replicate);
        let copies = |(gene, times): (&Gene, u32)| vec![gene.clone(); times as usize];
        let drawn: Vec<Gene> = genes.iter().zip(times).flat_map(copies).collect();
        let best = solve(&drawn, SPECIES, Search::Exact).trees;
        for (sum, clade) in expected.iter_mut().zip(tree.clades()) {
            let with = best.iter().filter(|t| t.clades().any(|c| c == clade));
            *sum += with.count() as f64 / (best.len() * settings.replicates) as f64;
        }
    }
    let support = solution.support.unwrap();
    assert!(support.is_exact && expected.iter().any(|&share| share < 0.5));
    for (found, expected) in support.clades.into_iter().zip(expected) {
        assert_close(found, expected);
    }
}

#[test]
fn a_climbing_replicate_leaves_a_tree_that_its_genes_reject() {
    let [start, goal] =
        ["(((((((ab)c)d)e)f)g)h)", "(((ab)(ch))((dg)(ef)))"].map(|tree| genes_of(&[tree], true));
    let tree = solve(&start, 8, Search::Exact).trees.remove(0);
    let shares = heuristic::shares(&Costs::new(&goal, 8).unwrap(), &tree, &[], UNATTENDED).unwrap();
    for (clade, share) in brute::species_clades(&tree).into_iter().zip(shares) {
        let is_in_goal = clade.is_power_of_two() || clade == 0b11 || clade == 0xff;
        assert_eq!(share, f64::from(is_in_goal), "{clade:b}");
    }
}

#[test]
fn the_largest_exact_searches_run_only_on_request() {
    assert_eq!(Search::choose(None, 22), Ok(Search::Exact));
    assert_eq!(Search::choose(None, 23), Ok(Search::Thorough));
    assert_eq!(Search::choose(Some(Search::Exact), 24), Ok(Search::Exact));
}

#[test]
fn rounding_many_shares_does_not_tie_trees_that_differ() {
    let trees = genes_of(&["((ab)c)", "((ac)b)"], true);
    let [ab, ac] = [0, 1].map(|gene| trees[gene].trees()[0].0.clone());
    let pair = [(ab, 1.0 + 4e-7 * 2_f64.sqrt()), (ac, 1.0)];
    let weighted = pair.iter().cycle().take(4000).cloned();
    let mut genes = vec![Gene::new(weighted.collect()).unwrap()];
    // A large tree makes the units coarse, and stars favour no species tree.
    let star = format!("({})", "abc".repeat(5000));
    genes.extend(genes_of(&[&star], true));
    genes.extend(genes_of(&["(abc)"; 200], true));
    let solution = solve(&genes, 3, Search::Exact);
    assert_eq!(solution.ties.count, 1.0);
    assert_eq!(brute::species_clades(&solution.trees[0])[2], 0b011);
}

#[test]
fn the_cluster_search_finds_the_best_tree_that_the_clusters_form() {
    let mut rng = stream(8, 0);
    let trees = brute::binary_trees(0b11111);
    for kind in Kind::all().take(2).flat_map(|kind| [kind; 10]) {
        let genes = kind.genes(3, 5, 5, &mut rng);
        let mut clusters = HashSet::new();
        for (tree, _) in genes.iter().flat_map(Gene::trees) {
            for alleles in brute::forms(tree).concat() {
                let inside = tree.leaves().filter(|leaf| alleles >> leaf.allele & 1 == 1);
                clusters.insert(inside.map(|leaf| 1 << leaf.species.index()).sum::<usize>());
            }
        }
        let mut allowed = trees.clone();
        allowed.retain(|tree| tree.iter().all(|clade| clusters.contains(clade)));
        let (least, best) = brute::best(&brute::gene_scores(&genes, &allowed, 5), &[1; 3]);
        let found = solve(&genes, 5, Search::Clusters);
        assert_eq!(
            (found.score.total, found.ties.count),
            (least, best.len() as f64)
        );
        assert_eq!(found.clusters, Some(clusters.len()));
    }
}

#[test]
fn clusters_that_form_no_binary_tree_are_widened() {
    let genes = genes_of(&["(((ab)(bc))((bd)(be)))"], true);
    let costs = Costs::new(&genes, 5).unwrap();
    let (star, clusters) = (
        SpeciesTree::new(5, []).unwrap(),
        costs.gene_clusters(usize::MAX),
    );
    let plain = Searched::new(&costs, &star, clusters, UNATTENDED).unwrap();
    assert!(costs.trees_are_complete && plain.solve().score().is_none());
    let total = |search| solve(&genes, 5, search).score.total;
    assert_eq!(total(Search::Clusters), total(Search::Exact));
}

#[test]
fn parts_of_one_large_tree_fit_a_tree_without_extra_lineages() {
    const SPECIES: usize = 140;
    let mut rng = stream(9, 0);
    let whole = Kind::default().tree(SPECIES, SPECIES, &mut rng);
    let mut part = || {
        let (mut steps, mut is_kept) = (Vec::new(), Vec::new());
        for &step in whole.steps() {
            let kept = match step {
                Step::Leaf(_) => rng.random_bool(0.7).then_some(step),
                Step::Join(count) => {
                    let children = is_kept.drain(is_kept.len() - count as usize..);
                    let count = children.filter(|&is_kept| is_kept).count() as u32;
                    (count > 0).then_some(Step::Join(count))
                }
            };
            is_kept.push(kept.is_some());
            steps.extend(kept);
        }
        Gene::from(GeneTree::new(steps, false).unwrap())
    };
    let genes: Vec<Gene> = (0..20).map(|_| part()).collect();
    let solution = infer(&genes, SPECIES, &Settings::default(), UNATTENDED).unwrap();
    assert_eq!(
        (solution.search, solution.score.total),
        (Search::Thorough, 0.0)
    );
}

#[test]
fn results_depend_on_neither_threads_nor_the_order_of_genes() {
    let mut rng = stream(10, 0);
    let kind = Kind::all().nth(14).unwrap();
    let mut genes = kind.genes(5, 13, 16, &mut rng);
    for search in [Search::Exact, Search::Clusters, Search::Thorough] {
        let settings = Settings {
            search: Some(search),
            replicates: 20,
            ..Settings::default()
        };
        let run = |genes: &[Gene], threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            (pool.unwrap()).install(|| infer(genes, 13, &settings, UNATTENDED).unwrap())
        };
        let first = run(&genes, 1);
        assert!(first.trees.len() > 1);
        assert_eq!(first, run(&genes, 3));
        genes.reverse();
        assert_eq!(first.trees, run(&genes, 2).trees);
    }
}

#[test]
fn a_star_ties_all_trees_and_a_spent_budget_is_owned_up_to() {
    let solution = solve(&genes_of(&["(abcdefghijkl)"], false), 12, Search::Exact);
    let all_trees: f64 = (1..=21).step_by(2).map(f64::from).product();
    assert_eq!(
        (solution.ties.count, solution.ties.is_complete),
        (all_trees, true)
    );
    assert_eq!(solution.trees.iter().collect::<HashSet<_>>().len(), 1000);

    let table = Table::<i32>::fill(vec![0; 1 << 12], 0, 0, UNATTENDED).unwrap();
    let (trees, ties) = table.best_trees(1000, 100);
    assert!(!ties.is_complete && ties.count < all_trees);
    let distinct: HashSet<_> = trees.iter().filter(|t| t.nodes().len() == 23).collect();
    assert_eq!(distinct.len() as f64, ties.count.min(1000.0));
}

#[test]
fn bad_requests_are_refused() {
    let genes = genes_of(&["((ab)d)"], true);
    let refusal = |genes: &[Gene], species, search| {
        let settings = Settings {
            search,
            ..Settings::default()
        };
        infer(genes, species, &settings, UNATTENDED).unwrap_err()
    };
    let species = EXACT_LIMIT + 1;
    let too_many = MdcError::TooManyForExact {
        species,
        most: EXACT_LIMIT,
    };
    assert_eq!(refusal(&genes, species, Some(Search::Exact)), too_many);
    assert_eq!(
        refusal(&genes, 4, None),
        MdcError::UnsampledSpecies(TaxonId::new(2))
    );
    assert_eq!(
        refusal(&genes, 3, None),
        MdcError::UnknownSpecies(TaxonId::new(3))
    );
    assert_eq!(refusal(&genes, 1, None), MdcError::TooFewSpecies);
    assert_eq!(refusal(&[], 3, None), MdcError::NoGenes);

    for weight in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let trees = vec![(genes[0].trees()[0].0.clone(), weight)];
        assert_eq!(Gene::new(trees), Err(MdcError::BadWeights));
    }
    for steps in [vec![], vec![leaf(0, 0); 2], vec![leaf(0, 0), Step::Join(2)]] {
        assert_eq!(GeneTree::new(steps, true), Err(MdcError::NotATree));
    }
    let crossing = [0b011, 0b110].map(from_bits);
    assert_eq!(SpeciesTree::new(4, crossing), Err(MdcError::NotATree));
}
