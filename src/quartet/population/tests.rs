use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Exp1;

use super::posterior::four_taxon_sets;
use super::weighted_trees::WeightedTrees;
use super::*;
use crate::mcmc::{Random, stream, thin};
use crate::quartet::around::Restricted;
use crate::tree::random::{binary_tree, partial_tree};
use crate::tree::{TaxonId, TaxonSet, Topology, TopologyRef};

fn whole<'a>(tree: TopologyRef<'a>, taxa: &'a TaxonSet) -> Restricted<'a> {
    let code = tree.code();
    Restricted { code, taxa }
}

/// Which of 12|34, 13|24 and 14|23 a tree with these splits has, by the definition.
fn resolution(sides: &[TaxonSet], taxa: [TaxonId; 4]) -> Option<usize> {
    sides.iter().find_map(|side| {
        let inside = taxa.map(|taxon| side.contains(taxon));
        let halved = inside.iter().filter(|&&within| within).count() == 2;
        (0..3).find(|k| halved && inside[k + 1] == inside[0])
    })
}

fn score(sides: &[TaxonSet], quartets: &[QuartetFactors]) -> f64 {
    let factor = |q: &QuartetFactors| q.factors[resolution(sides, q.taxa).unwrap()];
    quartets.iter().map(factor).sum()
}

/// The splits of every binary tree on taxon 0 and `members`.
fn all_trees(members: &[TaxonId]) -> Vec<Vec<TaxonSet>> {
    if members.len() == 1 {
        return vec![Vec::new()];
    }
    let mut trees = Vec::new();
    for mask in 1..1usize << (members.len() - 1) {
        let half = |bit| -> Vec<TaxonId> {
            let places = (0..members.len()).filter(|place| mask >> place & 1 == bit);
            places.map(|place| members[place]).collect()
        };
        for left in all_trees(&half(0)) {
            for right in all_trees(&half(1)) {
                trees.push([&left[..], &right, &[members.iter().copied().collect()]].concat());
            }
        }
    }
    trees
}

/// Factors with no tree behind them, which give the search the most local optima.
fn noise(taxa: usize, kept: f64, rng: &mut Random) -> Vec<QuartetFactors> {
    let mut sets = four_taxon_sets(taxa);
    sets.retain(|_| rng.random_bool(kept));
    let draw = |mut taxa: [TaxonId; 4]| {
        taxa.shuffle(rng);
        let weights: [f64; 3] = std::array::from_fn(|_| rng.sample(Exp1));
        let factors = weights.map(|weight| weight / weights.iter().sum::<f64>());
        QuartetFactors { taxa, factors }
    };
    sets.into_iter().map(draw).collect()
}

#[test]
fn no_tree_scores_more_than_the_one_found() {
    let mut rng = stream(1, 0);
    for (taxa, count) in [(4, 3), (5, 15), (6, 105), (7, 945), (8, 10_395)] {
        let trees = all_trees(&(1..taxa).map(TaxonId::new).collect::<Vec<_>>());
        assert_eq!(trees.len(), count);
        for round in 0..12 {
            let kept = if taxa > 6 && round % 2 == 0 { 0.5 } else { 1.0 };
            let quartets = noise(taxa, kept, &mut rng);
            let found = PopulationTree::from_quartets(&quartets).unwrap();
            let scores = trees.iter().map(|sides| score(sides, &quartets));
            let shortfall =
                scores.fold(0.0, f64::max) - score(&found.topology.as_ref().splits(), &quartets);
            assert!(shortfall < 1e-9, "{taxa} taxa, round {round}: {shortfall}");
        }
    }
}

#[test]
fn an_edge_has_the_mean_of_the_quartets_around_it() {
    let quartets = noise(14, 0.05, &mut stream(2, 0));
    let tree = PopulationTree::from_quartets(&quartets).unwrap();
    let sides = tree.topology.as_ref().splits();
    assert_eq!(tree.edges.len(), 11);
    for (edge, side) in tree.edges.iter().zip(&sides) {
        assert_eq!(&edge.side(), side);
        assert!(edge.partition[3].contains(TaxonId::new(0)));
        assert_eq!(edge.partition.iter().map(TaxonSet::len).sum::<usize>(), 14);
        let mut around = quartets.clone();
        around.retain(|q| (edge.partition.iter()).all(|p| q.taxa.iter().any(|&t| p.contains(t))));
        assert_eq!(edge.factor.is_none(), around.is_empty());
        if let Some(factor) = edge.factor {
            assert!((factor - score(&sides, &around) / around.len() as f64).abs() < 1e-12);
        }
    }
}

#[test]
fn taxa_in_no_quartet_are_left_out_and_edges_in_none_have_no_length() {
    assert!(PopulationTree::from_quartets(&[]).is_none());
    let quartets = [[1, 2, 4, 5], [6, 7, 8, 9]].map(|taxa| QuartetFactors {
        taxa: taxa.map(TaxonId::new),
        factors: [0.1, 0.8, 0.1],
    });
    let tree = PopulationTree::from_quartets(&quartets).unwrap();
    let mut leaves: Vec<usize> = (tree.topology.as_ref().leaves().map(TaxonId::index)).collect();
    leaves.sort_unstable();
    assert_eq!(leaves, [1, 2, 4, 5, 6, 7, 8, 9]);
    assert_eq!(score(&tree.topology.as_ref().splits(), &quartets), 1.6);
    assert!(tree.edges.iter().filter_map(PopulationEdge::length).count() <= 2);
}

#[test]
fn lengths_invert_the_coalescent_and_stay_in_bounds() {
    let length = coalescent_length;
    assert!((length(1.0 - 2.0 / 3.0 * (-0.7f64).exp()) - 0.7).abs() < 1e-12);
    assert_eq!([1.0 - 1e-9, 1.0, 1.0 + 1e-15].map(length), [10.0; 3]);
    assert_eq!(length(0.2).to_bits(), 0);
}

#[test]
fn partial_trees_count_only_for_the_quartets_that_they_resolve() {
    let mut rng = stream(3, 0);
    for taxa in [5, 17, 32] {
        let draw = |_| partial_tree(&binary_tree(taxa, &mut rng), 0.2, 0.3, &mut rng);
        let trees: Vec<Topology> = (0..601).map(draw).collect();
        let weighted: Vec<_> = (trees.iter().map(Topology::as_ref))
            .zip((1..).map(f64::from))
            .collect();
        let everyone = (0..taxa).map(TaxonId::new).collect();
        let whole = |&(tree, weight): &(_, f64)| (whole(tree, &everyone), weight);
        let packed = WeightedTrees::new(taxa, &Vec::from_iter(weighted.iter().map(whole)));
        let mut order: Vec<TaxonId> = (0..taxa).map(TaxonId::new).collect();
        for _ in 0..50 {
            order.shuffle(&mut rng);
            let set = [order[0], order[1], order[2], order[3]];
            let mut sums = [0.0; 3];
            for (tree, weight) in &weighted {
                let has_all = tree.leaves().filter(|taxon| set.contains(taxon)).count() == 4;
                if has_all && let Some(k) = resolution(&tree.splits(), set) {
                    sums[k] += weight;
                }
            }
            let factors = packed.factors(&[set])[0].factors;
            for (factor, sum) in factors.into_iter().zip(sums) {
                assert!((factor - sum / sums.iter().sum::<f64>()).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn thinning_keeps_heavy_items_and_every_expected_weight() {
    const ROUNDS: f64 = 4000.0;
    let weights = [0.1, 9.0, 0.3, 0.2, 0.9, 5.0, 0.5];
    let (mut rng, mut sums) = (stream(4, 0), [0.0; 7]);
    for _ in 0..ROUNDS as usize {
        let mut items: Vec<(usize, f64)> = weights.into_iter().enumerate().collect();
        thin(&mut items, 4, &mut rng);
        assert_eq!(items.len(), 4);
        assert!(items.contains(&(1, 9.0)) && items.contains(&(5, 5.0)));
        items.iter().for_each(|&(item, kept)| sums[item] += kept);
    }
    for (sum, weight) in sums.into_iter().zip(weights) {
        // The threshold is 1, so a light item's weight has a standard deviation of at most 1/2.
        assert!((sum / ROUNDS - weight).abs() < 4.0 * 0.5 / ROUNDS.sqrt());
    }
}

/// A gene tree from the coalescent in the species tree (((0,1),2),...), whose inner edges all have
/// one length.
fn coalescent_gene(taxa: usize, length: f64, rng: &mut Random) -> Topology {
    let alone = |taxon| TaxonSet::from_iter([TaxonId::new(taxon)]);
    let everyone: TaxonSet = (0..taxa).map(TaxonId::new).collect();
    let (mut lineages, mut sides) = (vec![alone(0)], Vec::new());
    for taxon in 1..taxa {
        lineages.push(alone(taxon));
        let mut time = 0.0;
        while sides.len() < taxa - 3 && lineages.len() > 1 {
            let pairs = lineages.len() * (lineages.len() - 1) / 2;
            time += rng.sample::<f64, _>(Exp1) / pairs as f64;
            if time > length && taxon + 1 < taxa {
                break;
            }
            let mut take = || lineages.swap_remove(rng.random_range(0..lineages.len()));
            let mut joined = take();
            joined.union_with(&take());
            sides.push(if joined.contains(TaxonId::new(0)) {
                everyone.difference(&joined)
            } else {
                joined.clone()
            });
            lineages.push(joined);
        }
    }
    Topology::from_splits(taxa, &sides)
}

/// Checks the tree and its lengths, and returns the genes.
fn recovers(start: &Topology, length: f64, genes: usize, rng: &mut Random) -> Vec<Topology> {
    let taxa = start.as_ref().leaves().count();
    let species = coalescent_gene(taxa, f64::INFINITY, rng);
    let trees: Vec<_> = (0..genes)
        .map(|_| coalescent_gene(taxa, length, rng))
        .collect();
    let everyone = start.as_ref().leaves().collect();
    let weighted = trees
        .iter()
        .map(|tree| (whole(tree.as_ref(), &everyone), 1.0));
    let found = PopulationTree::from_trees(weighted.collect(), start.as_ref(), rng);
    assert_eq!(found.topology, species);
    // A mean of quartets varies no more than one quartet, which is binomial.
    let factor = 1.0 - 2.0 / 3.0 * (-length).exp();
    let error = (factor / (1.0 - factor) / genes as f64).sqrt();
    for edge in &found.edges {
        assert!((edge.length().unwrap() - length).abs() < 4.0 * error);
    }
    trees
}

#[test]
fn finds_the_species_tree_in_the_anomaly_zone() {
    let mut rng = stream(5, 0);
    let species = coalescent_gene(6, f64::INFINITY, &mut rng);
    let genes = recovers(&binary_tree(6, &mut rng), 0.05, 40_000, &mut rng);
    let count = |tree: &Topology| genes.iter().filter(|&gene| gene == tree).count();
    assert!(
        genes[..100]
            .iter()
            .any(|gene| count(gene) > count(&species))
    );
}

#[test]
fn interchanges_lead_from_a_gene_tree_to_a_large_species_tree() {
    let mut rng = stream(6, 0);
    let start = coalescent_gene(70, 0.3, &mut rng);
    assert_ne!(start, coalescent_gene(70, f64::INFINITY, &mut rng));
    recovers(&start, 0.3, 1000, &mut rng);
}
