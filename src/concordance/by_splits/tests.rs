//! The sampler against exact answers.

use std::collections::BTreeMap;

use super::*;
use crate::concordance::{GeneSupport, Sharing, analyse};
use crate::mcmc::{Unattended, stream};
use crate::posterior::Pooling;
use crate::tree::random::{all_binary_trees, binary_tree, displays, restrict};
use crate::tree::{Taxa, TaxonId, TaxonSet, Topology};

/// Each text is a file, and so a gene.
fn read(genes: &[&str]) -> GeneTable {
    let folder = tempfile::tempdir().unwrap();
    for (number, text) in genes.iter().enumerate() {
        std::fs::write(folder.path().join(format!("g{number:03}.tre")), text).unwrap();
    }
    GeneTable::read([folder.path()]).unwrap()
}

/// Letters are taxa.
fn side(letters: &str) -> TaxonSet {
    let taxon = |letter| TaxonId::new(usize::from(letter - b'a'));
    letters.bytes().map(taxon).collect()
}

fn settings(cycles: u64) -> Settings {
    Settings {
        pooling: Some(Pooling::Splits),
        cycles: Some(cycles),
        min_cf: 0.0,
        ..Settings::default()
    }
}

/// With equal bases the prior is an urn that starts with three balls of each topology.
#[test]
fn four_taxa_match_the_exact_posterior() {
    let counts = [
        [8, 1, 1],
        [5, 5, 0],
        [1, 6, 3],
        [0, 0, 9],
        [3, 3, 4],
        [7, 3, 0],
        [6, 2, 2],
    ];
    let trees = ["(a,b,(c,d));", "(a,c,(b,d));", "(a,d,(b,c));"];
    let table = |counts: &[u32; 3]| {
        let rows = trees.iter().zip(counts).filter(|row| *row.1 > 0);
        rows.map(|(tree, count)| format!("{tree} {count}\n"))
            .collect::<String>()
    };
    let texts = Vec::from_iter(counts.iter().map(table));
    let genes = read(&Vec::from_iter(texts.iter().map(String::as_str)));

    let mut exact = [[0.0; 8]; 3];
    for mut map in 0..3_usize.pow(7) {
        let (mut held, mut weight) = ([0; 3], 1.0);
        for gene in counts {
            weight *= f64::from(gene[map % 3]) * (held[map % 3] as f64 + 3.0);
            held[map % 3] += 1;
            map /= 3;
        }
        (0..3).for_each(|tree| exact[tree][held[tree]] += weight);
    }
    let tuning = Tuning {
        uses_lengths: false,
        least_doubt: 0.0,
        ..Tuning::default()
    };
    let star = Guide::new(Topology::from_splits(4, []));
    let found = sample_with(&genes, star, tuning, &settings(20_000), &Unattended);
    for (exact, letters) in exact.iter().zip(["cd", "bd", "bc"]) {
        let split = found.splits.iter().find(|own| own.side == side(letters));
        let (found, total) = (
            &split.unwrap().genes.distribution,
            exact.iter().sum::<f64>(),
        );
        for (count, weight) in exact.iter().enumerate() {
            // Four standard errors of 40,000 effective draws.
            assert!(
                (found.probability(count) - weight / total).abs() < 0.01,
                "{letters} {count}"
            );
        }
    }
}

/// Samples the first gene under fixed penalties of 1, beside a sum over all 945 trees on a to g.
fn check_moves(gene: &str, likelihood: impl Fn(&Topology) -> f64) {
    let genes = read(&[gene, "(a,b,(c,(d,(e,(f,g)))));"]);
    let guide_sides = ["bc", "de", "bcde", "fg"].map(side);
    let mut exact: BTreeMap<TaxonSet, f64> = BTreeMap::new();
    let mut total = 0.0;
    for tree in all_binary_trees(7) {
        let sides = tree.as_ref().splits();
        let pairs = sides
            .iter()
            .flat_map(|own| guide_sides.iter().map(move |edge| (own, edge)));
        let conflicts = pairs.filter(|(own, edge)| !own.is_compatible(edge)).count();
        let weight = (-(conflicts as f64)).exp() * likelihood(&tree);
        total += weight;
        sides
            .into_iter()
            .for_each(|side| *exact.entry(side).or_default() += weight);
    }
    let tuning = Tuning {
        uses_lengths: false,
        settling_sweeps: u64::MAX,
        first_penalties: [1.0; 2],
        ..Tuning::default()
    };
    let guide = Guide::new(Topology::from_splits(7, &guide_sides));
    let found = sample_with(&genes, guide, tuning, &settings(60_000), &Unattended);
    let other = genes.topology(genes.genes()[1].shares[0].0).splits();
    for (side, weight) in exact {
        let split = found.splits.iter().find(|own| own.side == side);
        let holders = split.map_or(0.0, |own| own.genes.distribution.mean());
        let error = holders - f64::from(other.contains(&side)) - weight / total;
        // Four standard errors of 10,000 effective draws.
        assert!(error.abs() < 0.02, "{gene} {side:?}: {error}");
    }
}

#[test]
fn interchanges_sample_a_tree_with_support_a_polytomy_and_missing_taxa() {
    // The edges lack b, the gene's first taxon.
    let (own, edges) = (side("bcdefg"), [(side("ce"), 0.6), (side("cef"), 0.45)]);
    let cost = |tree: &Topology, is_local: bool| {
        let of_split = |split: &TaxonSet| {
            let crossed = edges.iter().filter(|edge| split.crosses(&edge.0, &own));
            let odds = Vec::from_iter(crossed.map(|&(_, s)| f64::ln(2.0 * s / (1.0 - s))));
            odds.iter().sum::<f64>()
                / if is_local {
                    odds.len().max(1) as f64
                } else {
                    1.0
                }
        };
        restrict(tree, &own)
            .as_ref()
            .splits()
            .iter()
            .map(of_split)
            .sum::<f64>()
    };
    check_moves("(b,d,g,((c,e)60,f)45);", |tree| {
        (-2.0 * cost(tree, false)).exp()
    });
    check_moves("(b,d,g,((c,e)0.6,f)0.45);", |tree| {
        (-1.5 * cost(tree, true)).exp()
    });
}

#[test]
fn redraws_cross_between_sampled_trees_that_share_no_split() {
    let text = "(a,(b,d),(c,(e,f))); 30\n(a,(b,e),(d,(c,f))); 60\n(a,(b,f),(e,(c,d))); 10\n";
    let alone = read(&[text]);
    check_moves(text, |tree| {
        let mut rows = alone.genes()[0].shares.iter();
        rows.find(|row| displays(tree, alone.topology(row.0)))
            .map_or(0.0, |row| row.1)
    });
}

#[test]
fn complete_certain_trees_give_their_counts_and_shared_splits() {
    const TAXA: usize = 70;
    let mut rng = stream(1, 0);
    let kinds = [(); 3].map(|()| binary_tree(TAXA, &mut rng));
    let trees = Vec::from_iter((0..20).map(|gene: usize| &kinds[gene.pow(2) % 7 % 3]));
    let row = |tree: &&Topology| (String::new(), 1.0, vec![((*tree).clone(), 1.0)]);
    let taxa = Taxa::new((0..TAXA).map(|taxon| format!("{taxon:02}")));
    let table = GeneTable::new(taxa, trees.iter().map(row));
    let found = analyse(&table, &Settings::default()).unwrap();
    assert!(found.converged() && found.pooling() == Pooling::Splits);

    let sides = Vec::from_iter(trees.iter().map(|tree| tree.as_ref().splits()));
    let mut counts: BTreeMap<&TaxonSet, usize> = BTreeMap::new();
    sides
        .iter()
        .flatten()
        .for_each(|side| *counts.entry(side).or_default() += 1);
    assert_eq!(found.splits.len(), counts.len());
    for split in &found.splits {
        let count = counts[&split.side];
        assert_eq!(split.factors.gene_count.range(), count..=count);
        assert_eq!(split.factors.sample_mcse, 0.0);
    }
    assert_eq!(Vec::from_iter(found.distinct_trees()), [(3, 1.0)]);
    assert!(found.gene_posteriors.iter().all(|own| own == &[1.0]));
    let (pairs, points) = (found.pairs.unwrap(), found.mds.coordinates);
    for (a, b) in (0..400).map(|cell| (cell / 20, cell % 20)) {
        let shared = sides[a]
            .iter()
            .filter(|side| sides[b].contains(side))
            .count();
        let share = shared as f64 / (TAXA - 3) as f64;
        assert!((f64::from(pairs.at(a, b)) - share).abs() < 1e-6);
        let distance = (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
        assert!((distance - (1.0 - share).sqrt()).abs() < 1e-4);
    }
}

#[test]
fn a_genes_support_before_is_its_own_and_after_adds_up_to_the_factor() {
    let mut texts = vec!["(a,b,((c,d)90,(e,f)100)100);"; 8];
    texts.push("(a,b,(c,(d,(e,f)100)40)100);");
    texts.push("(a,b,((c,d),(e,f))); 3\n(a,b,(c,(d,(e,f)))); 7\n");
    let table = read(&texts);
    let found = analyse(&table, &settings(2000)).unwrap();
    assert!(matches!(found.sharing, Sharing::Splits(_)));
    let asked = [found
        .splits
        .iter()
        .position(|s| s.side == side("cd"))
        .unwrap()];
    let mut supports = GeneSupport::new(&table, &found, &asked);
    let supports = Vec::from_iter((0..10).map(|gene| supports.of(gene)[1].unwrap()));
    for (gene, before) in [(0, 0.9), (8, 0.0), (9, 0.3)] {
        assert!((supports[gene].before - before).abs() < 1e-6);
    }
    assert!(supports[8].after > 0.2 && supports[9].after > 0.3);
    let mean = supports.iter().map(|own| own.after).sum::<f64>() / 10.0;
    // The genes are tallied in one sweep of four.
    assert!((mean - found.splits[asked[0]].factors.sample.mean).abs() < 0.02);
}
