//! Every full tree that displays a partial one, quickly, for at most 64 taxa.

use multiversion::multiversion;
use smallvec::SmallVec;

use crate::tree::{Clade, Completer, MOST_BIT_TAXA, TaxonId, Topology, TopologyRef};

/// A tree that hangs from one of its taxa, as the set of taxa below each edge, with a bit for each.
pub struct Completions {
    everyone: u64,
    clades: Vec<u64>,
    completer: Completer,
}

impl Completions {
    pub fn new(taxa: usize) -> Self {
        Self {
            everyone: u64::MAX >> (MOST_BIT_TAXA - taxa),
            clades: Vec::new(),
            completer: Completer::default(),
        }
    }

    /// Visits a key of each completion. Equal trees have equal keys, whatever they complete.
    pub fn for_each_key(&mut self, partial: TopologyRef, mut visit: impl FnMut(u64)) {
        for resolution in 0..resolutions(partial) {
            let missing = self.start(partial, resolution);
            self.branch(missing, &mut visit);
        }
    }

    /// The completion that [`Self::for_each_key`] visits at this position.
    pub fn get(&mut self, partial: TopologyRef, position: usize) -> Topology {
        let taxa = self.everyone.count_ones() as usize;
        let places = partial.leaves().count()..taxa;
        let mut each: usize = places.map(|leaves| 2 * leaves - 3).product();
        let mut missing = self.start(partial, position / each);
        while missing != 0 {
            let rest = position % each;
            each /= self.clades.len();
            self.graft(lowest(missing), self.clades[rest / each]);
            missing ^= lowest(missing);
        }
        let sides = Vec::from_iter(self.clades.iter().map(|&clade| self.without_first(clade)));
        u64::tree(taxa, &sides)
    }

    /// Gives the taxa that are missing.
    fn start(&mut self, partial: TopologyRef, resolution: usize) -> u64 {
        let resolved =
            (!partial.is_binary()).then(|| self.completer.resolution(partial, resolution));
        let resolved = resolved.as_ref().map_or(partial, Topology::as_ref);
        let bit = |taxon: TaxonId| 1 << taxon.index();
        let present: u64 = partial.leaves().map(bit).sum();
        self.clades.clear();
        self.clades.extend(resolved.leaves().skip(1).map(bit));
        self.clades.push(self.clades.iter().sum());
        self.clades.extend(resolved.sides::<u64>());
        self.everyone ^ present
    }

    fn branch(&mut self, missing: u64, visit: &mut impl FnMut(u64)) {
        let (taxon, edges) = (lowest(missing), self.clades.len());
        let keys = |added: u64| {
            self.clades
                .iter()
                .map(move |&clade| clade | added)
                .map(|clade| self.key(clade))
        };
        if missing == 0 {
            return visit(keys(0).fold(0, u64::wrapping_add));
        }
        if missing == taxon {
            // The last taxon changes only the clades above its edge, so no tree need be built.
            let mut sums: SmallVec<[u64; 64]> = keys(0).collect();
            let gain = |(with, without): (u64, &u64)| with.wrapping_sub(*without);
            let gains: SmallVec<[u64; 64]> = keys(taxon).zip(&sums).map(gain).collect();
            let base = (sums.iter().copied()).fold(self.key(taxon), u64::wrapping_add);
            add_gains_above(&self.clades, &gains, &mut sums);
            return sums.iter().for_each(|sum| visit(sum.wrapping_add(base)));
        }
        for edge in 0..edges {
            self.graft(taxon, self.clades[edge]);
            self.branch(missing ^ taxon, visit);
            self.clades.truncate(edges);
            self.clades.iter_mut().for_each(|clade| *clade &= !taxon);
        }
    }

    fn graft(&mut self, taxon: u64, edge: u64) {
        let above = self
            .clades
            .iter_mut()
            .filter(|clade| **clade & edge == edge && **clade != edge);
        above.for_each(|clade| *clade |= taxon);
        self.clades.extend([edge | taxon, taxon]);
    }

    fn without_first(&self, clade: u64) -> u64 {
        if clade & 1 == 0 {
            clade
        } else {
            self.everyone ^ clade
        }
    }

    fn key(&self, clade: u64) -> u64 {
        let mixed = self
            .without_first(clade)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed ^ mixed >> 29
    }
}

/// Adds to each edge's sum the gains of the clades that hold it.
#[multiversion(targets("x86_64+avx2"))]
fn add_gains_above(clades: &[u64], gains: &[u64], sums: &mut [u64]) {
    for (&clade, &gain) in clades.iter().zip(gains) {
        for (&edge, sum) in clades.iter().zip(sums.iter_mut()) {
            *sum = sum.wrapping_add(if edge & !clade == 0 { gain } else { 0 });
        }
    }
}

fn lowest(bits: u64) -> u64 {
    bits & bits.wrapping_neg()
}

fn resolutions(partial: TopologyRef) -> usize {
    partial.ln_completions(0).exp().round() as usize
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::{all_binary_trees, binary_tree, displays, partial_tree};

    #[test]
    fn each_tree_that_displays_a_partial_one_comes_once_and_has_a_key_of_its_own() {
        let (mut rng, all) = (stream(1, 0), all_binary_trees(7));
        let (mut completions, mut trees_by_key) = (Completions::new(7), BTreeMap::new());
        for _ in 0..60 {
            let partial = partial_tree(&binary_tree(7, &mut rng), 0.25, 0.2, &mut rng);
            let (mut keys, mut trees) = (Vec::new(), Vec::new());
            completions.for_each_key(partial.as_ref(), |key| keys.push(key));
            for (position, key) in keys.into_iter().enumerate() {
                let tree = completions.get(partial.as_ref(), position);
                assert_eq!(*trees_by_key.entry(key).or_insert(tree.clone()), tree);
                trees.push(tree);
            }
            let mut expected = all.clone();
            expected.retain(|full| displays(full, partial.as_ref()));
            expected.sort();
            trees.sort();
            assert_eq!(trees, expected);
        }
        assert_eq!(
            BTreeSet::from_iter(trees_by_key.values()).len(),
            trees_by_key.len()
        );
    }
}
