mod brute;
mod criterion;
mod searches;
mod stops;

use std::ops::RangeInclusive;

use proptest::prelude::*;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::*;
use crate::mcmc::{Random, stream};
use crate::tree::TaxonId;
use crate::tree::strategies::cases;

const UNATTENDED: Watch = Watch::UNATTENDED;

/// A kind of gene tree.
#[derive(Clone, Copy, Debug, Default)]
struct Kind {
    is_rooted: bool,
    has_polytomies: bool,
    has_alleles: bool,
    lacks_species: bool,
}

impl Kind {
    fn all() -> impl Iterator<Item = Self> {
        (0..16).map(|bits| Self {
            is_rooted: bits & 1 != 0,
            has_polytomies: bits & 2 != 0,
            has_alleles: bits & 4 != 0,
            lacks_species: bits & 8 != 0,
        })
    }

    /// A random tree, with `most` leaves at most.
    fn tree(self, species: usize, most: usize, rng: &mut Random) -> GeneTree {
        let mut sampled: Vec<usize> = (0..species).collect();
        sampled.shuffle(rng);
        if self.lacks_species {
            sampled.truncate(rng.random_range(1..=species));
        }
        while self.has_alleles && sampled.len() < most && rng.random_bool(0.85) {
            sampled.push(sampled[rng.random_range(0..sampled.len())]);
        }
        let leaves = sampled.iter().zip(0..);
        let mut open: Vec<_> = leaves.map(|(&s, allele)| vec![leaf(s, allele)]).collect();
        while open.len() > 1 {
            open.shuffle(rng);
            let mut count = 2;
            while self.has_polytomies && count < open.len() && rng.random_bool(0.45) {
                count += 1;
            }
            if !self.is_rooted && open.len() == 3 && rng.random() {
                count = 3;
            }
            let mut joined = open.split_off(open.len() - count).concat();
            joined.push(Step::Join(count as u32));
            open.push(joined);
        }
        GeneTree::new(open.remove(0), self.is_rooted).unwrap()
    }

    /// Genes of one tree each, among which every species occurs.
    fn genes(self, count: usize, species: usize, most: usize, rng: &mut Random) -> Vec<Gene> {
        loop {
            let genes = (0..count).map(|_| self.tree(species, most, rng).into());
            let genes: Vec<Gene> = genes.collect();
            let costs = Costs::new(&genes, species).unwrap();
            if costs.unsampled_species().is_none() {
                return genes;
            }
        }
    }
}

/// Genes of any one kind, as [`Kind::genes`] gives them.
fn any_genes(
    counts: RangeInclusive<usize>,
    species: usize,
    most: usize,
) -> impl Strategy<Value = Vec<Gene>> {
    let kinds = prop::sample::select(Vec::from_iter(Kind::all()));
    (kinds, counts, any::<u64>().no_shrink())
        .prop_map(move |(kind, count, seed)| kind.genes(count, species, most, &mut stream(seed, 0)))
}

fn leaf(species: usize, allele: u32) -> Step {
    let species = TaxonId::new(species);
    Step::Leaf(Leaf { species, allele })
}

/// Genes from Newick without commas, whose species are the letters from `a`.
fn genes_of(trees: &[&str], is_rooted: bool) -> Vec<Gene> {
    let gene = |text: &&str| {
        let (mut steps, mut counts) = (Vec::new(), vec![0]);
        for (byte, position) in text.bytes().zip(0..) {
            match byte {
                b'(' => {
                    counts.push(0);
                    continue;
                }
                b')' => steps.push(Step::Join(counts.pop().unwrap())),
                letter => steps.push(leaf(usize::from(letter - b'a'), position)),
            }
            *counts.last_mut().unwrap() += 1;
        }
        GeneTree::new(steps, is_rooted).unwrap().into()
    };
    trees.iter().map(gene).collect()
}

fn solve(genes: &[Gene], species: usize, search: Search) -> Solution {
    let settings = Settings {
        search: Some(search),
        max_trees: 1000,
        ..Settings::default()
    };
    infer(genes, species, &settings, UNATTENDED).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
}
