//! Choices of one tip of each species, for a gene that has several.

use rand::seq::SliceRandom;

use super::source::TipChoice;
use crate::mcmc::stream;
use crate::tree::{Canonicaliser, TaxonId, TaxonSet, Topology};

/// How many leaves the mixtures of all the genes may have between them.
const MOST_LEAVES: usize = 1 << 23;
/// A gene may have so many trees for all its choices, and so many for a sample of them.
const MOST_LISTED: usize = 1 << 14;
const MOST_SAMPLED: usize = 1020;
/// A multiple of this many choices takes each of up to six tips equally often.
const ROUND: usize = 60;

/// One gene's tips, grouped by species.
pub(super) struct Tips<'a> {
    /// The species of each tip.
    pruning: &'a [Option<TaxonId>],
    groups: Vec<(TaxonId, Vec<TaxonId>)>,
    /// The gene's position among all the genes.
    gene: usize,
}

impl<'a> Tips<'a> {
    /// `None` if no species has several.
    pub fn of(
        gene: usize,
        tips: impl Iterator<Item = TaxonId>,
        pruning: &'a [Option<TaxonId>],
    ) -> Option<Self> {
        let mut pairs = Vec::from_iter(tips.filter_map(|tip| Some((pruning[tip.index()]?, tip))));
        pairs.sort_unstable();
        let group =
            |own: &[(TaxonId, TaxonId)]| (own[0].0, own.iter().map(|pair| pair.1).collect());
        let groups = Vec::from_iter(pairs.chunk_by(|a, b| a.0 == b.0).map(group));
        (groups.len() < pairs.len()).then_some(Self {
            pruning,
            groups,
            gene,
        })
    }

    /// The tips that the gene keeps where genes are pooled.
    pub fn drawn(&self) -> TaxonSet {
        self.balanced(self.gene as u64)
    }

    /// One of a fixed sequence of random choices. A species' k tips are shuffled anew for each k in a
    /// row, so that each is taken equally often, and independently of other species' tips.
    fn balanced(&self, index: u64) -> TaxonSet {
        let choose = |(species, tips): &(TaxonId, Vec<TaxonId>)| {
            let count = tips.len() as u64;
            if count == 1 {
                return tips[0];
            }
            let mut tips = tips.clone();
            // Input is read the same way whatever the seed.
            tips.shuffle(&mut stream(species.index() as u64, index / count));
            tips[(index % count) as usize]
        };
        self.groups.iter().map(choose).collect()
    }

    /// One of all the choices, in turn.
    fn listed(&self, mut index: usize) -> TaxonSet {
        let choose = |(_, tips): &(TaxonId, Vec<TaxonId>)| {
            let tip = tips[index % tips.len()];
            index /= tips.len();
            tip
        };
        self.groups.iter().map(choose).collect()
    }

    /// Shares out the weight of each tree of tips among the trees of species that it gives. There are
    /// so many `genes` in all.
    pub fn mixture(
        &self,
        mut trees: Vec<(Topology, f64)>,
        genes: usize,
        scratch: &mut Canonicaliser,
    ) -> (Vec<(Topology, f64)>, TipChoice) {
        trees.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let room = (MOST_LEAVES / (genes * self.groups.len())).clamp(ROUND, MOST_LISTED);
        let sizes = self.groups.iter().map(|group| group.1.len());
        let choices = sizes.fold(1, usize::saturating_mul);
        let lists_all = choices.saturating_mul(trees.len()) <= room;
        let sampled = (room.min(MOST_SAMPLED) / ROUND * ROUND) as f64;
        let total: f64 = trees.iter().map(|row| row.1).sum();
        let mut next = self.gene as u64 * (ROUND * MOST_SAMPLED) as u64;
        let mut mixture = Vec::new();
        for (tree, weight) in trees {
            let count = match lists_all {
                true => choices,
                false => (weight / total * sampled).ceil().max(1.0) as usize,
            };
            let mut pruned = Vec::from_iter((0..count).map(|index| {
                let kept = match lists_all {
                    true => self.listed(index),
                    false => self.balanced(next + index as u64),
                };
                let species =
                    |tip: TaxonId| self.pruning[tip.index()].filter(|_| kept.contains(tip));
                scratch.relabelled(tree.as_ref().code(), species).to_owned()
            }));
            next += count as u64;
            // Counting first keeps a tree that every choice gives at its whole weight.
            pruned.sort_unstable();
            let share = |same: &[Topology]| weight * (same.len() as f64 / count as f64);
            let equals = pruned.chunk_by(|a, b| a == b);
            mixture.extend(equals.map(|same| (same[0].clone(), share(same))));
        }
        match lists_all {
            true => (mixture, TipChoice::AllChoices),
            false => (mixture, TipChoice::SampledChoices),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn genes_take_each_tip_equally_often_and_species_independently() {
        const GENES: usize = 3000;
        let pruning = [0, 0, 0, 1, 1, 1].map(|species| Some(TaxonId::new(species)));
        let mut pairs = [[0_usize; 3]; 3];
        for gene in 0..GENES {
            let tips = Tips::of(gene, (0..6).map(TaxonId::new), &pruning).unwrap();
            let drawn = Vec::from_iter(tips.drawn().iter().map(TaxonId::index));
            pairs[drawn[0]][drawn[1] - 3] += 1;
        }
        for row in pairs {
            assert_eq!(row.iter().sum::<usize>(), GENES / 3);
            assert!(row.iter().all(|count| count.abs_diff(GENES / 9) < 60));
        }
    }
}
