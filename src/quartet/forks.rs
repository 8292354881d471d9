//! Each gene's probabilities for any four taxa, from one pass over its trees.
//!
//! The paths between three taxa meet at one fork of a tree, and the branch of that fork which holds
//! a fourth taxon settles the quartet. A gene's trees share most forks, so each is kept only once.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::posterior::{GeneTable, TopologyId};
use crate::tree::{Node, TaxonId, TaxonSet};

const WORD_BITS: usize = u64::BITS as usize;

/// The distinct forks of one gene's trees.
pub(super) struct Forks {
    /// The probability of the trees that have each fork.
    weights: Vec<f64>,
    /// For each taxon and each 64 forks, the binary digits of the branch that holds it. Branches
    /// count from 1, and 0 means that the tree lacks the taxon.
    digits: Vec<u64>,
    digit_count: usize,
    words: usize,
}

/// A subtree, numbered as its taxon or, after all the taxa, as its split.
type Subtree = u32;

impl Forks {
    pub fn new(table: &GeneTable, shares: &[(TopologyId, f64)]) -> Self {
        let taxon_count = table.taxa().len();
        let mut taxon_sets: Vec<TaxonSet> = Vec::new();
        // A fork is named by its tree's taxa and the subtrees away from the first of those.
        let mut found: FxHashMap<(usize, SmallVec<[Subtree; 4]>), f64> = FxHashMap::default();
        let mut stack: Vec<Subtree> = Vec::new();
        for &(id, share) in shares {
            let (tree, mut splits) = (table.topology(id), table.splits_of(id).iter());
            let taxa: TaxonSet = tree.leaves().collect();
            if taxon_sets.last() != Some(&taxa) {
                taxon_sets.push(taxa);
            }
            stack.clear();
            for token in tree.code().iter().skip(1) {
                match token.node() {
                    Node::Leaf(taxon) => stack.push(taxon.index() as Subtree),
                    Node::Join(children) => {
                        // The last fork has no split, and takes all that is left.
                        let split = splits.next();
                        let start = split.map_or(0, |_| stack.len() - children);
                        let name = (taxon_sets.len() - 1, SmallVec::from_slice(&stack[start..]));
                        *found.entry(name).or_default() += share;
                        stack.truncate(start);
                        stack.extend(split.map(|split| (taxon_count + split.index()) as Subtree));
                    }
                }
            }
        }
        let mut found: Vec<_> = found.into_iter().collect();
        found.sort_unstable_by(|a, b| a.0.cmp(&b.0));

        let most_branches = found.iter().map(|((_, away), _)| away.len() + 1).max();
        let digit_count = most_branches.unwrap_or(1).ilog2() as usize + 1;
        let words = found.len().div_ceil(WORD_BITS);
        let mut digits = vec![0; taxon_count * words * digit_count];
        let mut branches = vec![0; taxon_count];
        for (fork, ((taxa, away), _)) in found.iter().enumerate() {
            branches.fill(0);
            let mut place = |taxon: TaxonId, branch: u64| branches[taxon.index()] = branch;
            taxon_sets[*taxa].iter().for_each(|taxon| place(taxon, 1));
            for (branch, &subtree) in (2..).zip(away) {
                match (subtree as usize).checked_sub(taxon_count) {
                    None => place(TaxonId::new(subtree as usize), branch),
                    Some(split) => table.splits()[split].iter().for_each(|t| place(t, branch)),
                }
            }
            for (taxon, branch) in branches.iter().enumerate() {
                let start = (taxon * words + fork / WORD_BITS) * digit_count;
                for (digit, word) in digits[start..start + digit_count].iter_mut().enumerate() {
                    *word |= (branch >> digit & 1) << (fork % WORD_BITS);
                }
            }
        }
        Self {
            weights: found.into_iter().map(|(_, weight)| weight).collect(),
            digits,
            digit_count,
            words,
        }
    }

    fn branch(&self, taxon: TaxonId, word: usize) -> &[u64] {
        let start = (taxon.index() * self.words + word) * self.digit_count;
        &self.digits[start..start + self.digit_count]
    }

    /// Calls `visit` with the position of each of the `fourths` that the gene has along with the
    /// `trio`, and the probabilities of 12|34, 13|24 and 14|23.
    pub fn resolve(
        &self,
        trio: [TaxonId; 3],
        fourths: impl Iterator<Item = TaxonId>,
        mut visit: impl FnMut(usize, [f64; 3]),
    ) {
        let apart = |a: &[u64], b: &[u64]| a.iter().zip(b).fold(0, |any, (a, b)| any | (a ^ b));
        let present = |a: &[u64]| a.iter().fold(0, |any, a| any | a);
        let meetings = (0..self.words).filter_map(|word| {
            let [a, b, c] = trio.map(|taxon| self.branch(taxon, word));
            let forks = apart(a, b) & apart(a, c) & apart(b, c);
            let forks = forks & present(a) & present(b) & present(c);
            (forks != 0).then_some((word, forks, [c, b, a]))
        });
        let meetings: SmallVec<[_; 16]> = meetings.collect();
        for (position, fourth) in fourths.enumerate() {
            let (mut resolved, mut open) = ([0.0; 3], 0.0);
            for &(word, forks, partners) in &meetings {
                let own = self.branch(fourth, word);
                let mut left = forks & present(own);
                for (sum, partner) in resolved.iter_mut().zip(partners) {
                    let together = left & !apart(own, partner);
                    *sum += self.weight(word, together);
                    left &= !together;
                }
                open += self.weight(word, left);
            }
            let total = resolved.iter().sum::<f64>() + open;
            if total > 0.0 {
                // A tree that lacks one of the four says as little as a polytomy does.
                let lacking = if total < 1.0 - 1e-9 { 1.0 - total } else { 0.0 };
                visit(position, resolved.map(|p| p + (open + lacking) / 3.0));
            }
        }
    }

    fn weight(&self, word: usize, mut forks: u64) -> f64 {
        let mut sum = 0.0;
        while forks != 0 {
            sum += self.weights[word * WORD_BITS + forks.trailing_zeros() as usize];
            forks &= forks - 1;
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::seq::index::sample;

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::restrict;
    use crate::tree::strategies::{cases, complete, some_taxa};
    use crate::tree::{Taxa, Topology};

    fn by_definition(tree: &Topology, [a, b, c, d]: [TaxonId; 4]) -> [f64; 3] {
        let splits = tree.as_ref().splits();
        let shown = [[a, b, c, d], [a, c, b, d], [a, d, b, c]].map(|order| {
            let sides = |side: &TaxonSet| order.map(|taxon| side.contains(taxon));
            let parts = |[a, b, c, d]: [bool; 4]| a == b && c == d && a != c;
            f64::from(splits.iter().map(sides).any(parts))
        });
        if shown == [0.0; 3] {
            [1.0 / 3.0; 3]
        } else {
            shown
        }
    }

    /// The number of taxa, those that the gene has, and its trees.
    fn gene() -> impl Strategy<Value = (usize, TaxonSet, Vec<Topology>)> {
        prop_oneof![4 => 4..=12_usize, 1 => Just(70)].prop_flat_map(|taxa| {
            let trees = prop::collection::vec(complete(taxa..=taxa), 1..=20);
            (Just(taxa), some_taxa(taxa), trees)
        })
    }

    proptest! {
        #![proptest_config(cases(24))]

        #[test]
        fn forks_agree_with_splits_on_partial_trees((taxa, kept, trees) in gene()) {
            let mut rng = stream(1, 0);
            let mut trees = Vec::from_iter(trees.iter().map(|tree| restrict(tree, &kept)));
            trees.sort();
            trees.dedup();
            let weights = trees.into_iter().zip((1..).map(f64::from)).collect();
            let names = Taxa::new((0..taxa).map(|taxon| format!("{taxon:03}")));
            let table = GeneTable::new(names, [(String::new(), 1.0, weights)]);
            let shares = &table.genes()[0].shares;
            let forks = Forks::new(&table, shares);
            for _ in 0..50 {
                let drawn = sample(&mut rng, taxa, 4);
                let set @ [a, b, c, d] = std::array::from_fn(|i| TaxonId::new(drawn.index(i)));
                let mut found = None;
                forks.resolve([a, b, c], [d].into_iter(), |_, p| found = Some(p));
                prop_assert_eq!(found.is_some(), set.iter().all(|&t| kept.contains(t)));
                for (k, found) in found.into_iter().flatten().enumerate() {
                    let shown = |id| by_definition(&table.topology(id).to_owned(), set)[k];
                    let expected: f64 = shares.iter().map(|&(id, p)| p * shown(id)).sum();
                    prop_assert!((found - expected).abs() < 1e-12);
                    prop_assert_eq!(found == 0.0, expected == 0.0);
                }
            }
        }
    }
}
