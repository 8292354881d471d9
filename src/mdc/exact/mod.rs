//! The dynamic programme over all clusters (Yu et al. 2011, lemma 3).
//!
//! A cluster is a bit set. Those that differ only in the first few species form a block, which the
//! other species name. A subtree that scores worse than a known whole tree is hopeless, and on real
//! data so are nearly all blocks.

mod kernel;

use rayon::prelude::*;

use super::best_trees::Optima;
use super::cost::{Costs, subsets};
use super::species_tree::{from_bits, to_bits};
use super::{Progress, SpeciesTree, Ties, Watch};
use crate::mcmc::StopCause;
use crate::tree::TaxonSet;
use kernel::{BLOCK, BLOCK_BITS, Block, Cell, least_sums};

/// The most divisions of clusters that counting ties looks at: all there are with 18 species.
const COUNTING_BUDGET: usize = 1 << 28;

/// `known` is the score of some tree.
pub(super) fn search(
    costs: &Costs,
    known: i64,
    max_trees: usize,
    watch: Watch,
) -> Result<(Vec<SpeciesTree>, Ties), StopCause> {
    Ok(match solve(costs, known, watch)? {
        Solved::Narrow(table) => table.best_trees(max_trees, COUNTING_BUDGET),
        Solved::Wide(table) => table.best_trees(max_trees, COUNTING_BUDGET),
    })
}

/// For each of the tree's clades, the share of the best trees that have it.
pub(super) fn shares(
    costs: &Costs,
    tree: &SpeciesTree,
    watch: Watch,
) -> Result<Vec<f64>, StopCause> {
    let shares = match solve(costs, costs.of_tree(tree, watch)?, watch)? {
        Solved::Narrow(table) => table.counted(usize::MAX).0.shares(),
        Solved::Wide(table) => table.counted(usize::MAX).0.shares(),
    };
    Ok(tree.clades().map(|clade| shares[to_bits(&clade)]).collect())
}

enum Solved {
    Narrow(Table<i32>),
    Wide(Table<i64>),
}

fn solve(costs: &Costs, known: i64, watch: Watch) -> Result<Solved, StopCause> {
    let tolerance = costs.units.tolerance;
    let (mut own, mut bound) = (costs.of_all_clusters(), known + tolerance);
    // Every tree has the single species, and the bound is tighter without them.
    for species in 0..costs.species {
        bound -= std::mem::take(&mut own[1 << species]);
    }
    if bound + tolerance < i32::HOPELESS.into() {
        Table::fill(own, bound, tolerance, watch).map(Solved::Narrow)
    } else {
        Table::fill(own, bound, tolerance, watch).map(Solved::Wide)
    }
}

pub(super) struct Table<T> {
    /// Each cluster's own cost.
    own: Vec<i64>,
    bound: i64,
    tolerance: i64,
    /// The score of each cluster's best subtree, unless the whole block is hopeless.
    blocks: Vec<Option<Box<Block<T>>>>,
    /// The least score in each block.
    least: Vec<T>,
    /// The number of each cluster's best subtrees, or 0 if they have not been counted.
    counts: Vec<f64>,
}

impl<T: Cell> Table<T> {
    /// Some tree must score `bound` or less. Single species must cost nothing.
    pub fn fill(
        own: Vec<i64>,
        bound: i64,
        tolerance: i64,
        watch: Watch,
    ) -> Result<Self, StopCause> {
        let blocks = own.len().div_ceil(BLOCK);
        let mut table = Self {
            counts: vec![0.0; own.len()],
            own,
            bound,
            tolerance,
            blocks: vec![None; blocks],
            least: vec![T::HOPELESS; blocks],
        };
        let (mut done, work) = (0.0, 3_f64.powi(blocks.ilog2() as i32));
        for size in 0..=blocks.ilog2() {
            let layer: Vec<usize> = (0..blocks).filter(|b| b.count_ones() == size).collect();
            let fill = |&name: &usize| watch.check().map(|()| table.block(name));
            let filled: Vec<_> = layer.par_iter().map(fill).collect::<Result<_, _>>()?;
            for (&name, block) in layer.iter().zip(filled) {
                let scores = block.iter().flat_map(|block| block.iter().copied());
                table.least[name] = scores.fold(T::HOPELESS, T::min);
                table.blocks[name] = block;
            }
            done += (layer.len() << size) as f64;
            (watch.progress)(Progress::Exact(done / work));
        }
        Ok(table)
    }

    fn block(&self, name: usize) -> Option<Box<Block<T>>> {
        let own = self.own.chunks(BLOCK).nth(name)?;
        let room = self.bound - own.iter().min()?;
        if room < 0 {
            return None;
        }
        // First the divisions that leave some of the naming species on each side.
        let pair = |part: usize| {
            let rest = name ^ part;
            (self.least[part].plus(self.least[rest]).into() <= room).then_some(())?;
            Some([self.blocks[part].as_deref()?, self.blocks[rest].as_deref()?])
        };
        let pairs: Vec<_> = subsets(without_first(name)).filter_map(pair).collect();
        let mut block = match pairs.is_empty() {
            true if name.count_ones() > 1 => return None,
            true => [T::HOPELESS; BLOCK],
            false => least_sums(&pairs),
        };
        for (set, &own) in own.iter().enumerate() {
            let score = if (name << BLOCK_BITS | set).is_power_of_two() {
                own
            } else if own <= self.bound {
                let first = self.blocks[0].as_deref().unwrap_or(&block);
                let sums = subsets(set).map(|part| first[part].plus(block[set ^ part]));
                own + sums.fold(block[set], T::min).into()
            } else {
                i64::MAX
            };
            let hopeful = T::try_from(score).ok().filter(|_| score <= self.bound);
            block[set] = hopeful.unwrap_or(T::HOPELESS);
        }
        let is_hopeful = block.iter().any(|&score| score < T::HOPELESS);
        is_hopeful.then(|| Box::new(block))
    }

    pub fn best_trees(self, most: usize, budget: usize) -> (Vec<SpeciesTree>, Ties) {
        let (table, ties) = self.counted(budget);
        (table.first_trees(most), ties)
    }

    fn counted(mut self, mut budget: usize) -> (Self, Ties) {
        let mut counts = std::mem::take(&mut self.counts);
        let mut is_complete = true;
        let count = self.count_trees(self.root(), &mut counts, &mut budget, &mut is_complete);
        self.counts = counts;
        (self, Ties { count, is_complete })
    }

    /// Once the budget is spent, only the first best split of each cluster is followed.
    fn count_trees(
        &self,
        cluster: usize,
        counts: &mut [f64],
        budget: &mut usize,
        is_complete: &mut bool,
    ) -> f64 {
        if cluster.is_power_of_two() {
            counts[cluster] = 1.0;
            return 1.0;
        }
        let mut total = 0.0;
        for split in self.best_splits(cluster) {
            if *budget == 0 && total > 0.0 {
                *is_complete = false;
                break;
            }
            let [left, right] = split.map(|part| match counts[part] {
                0.0 => self.count_trees(part, counts, budget, is_complete),
                known => known,
            });
            total += left * right;
        }
        *budget = budget.saturating_sub(1 << (cluster.count_ones() - 1));
        counts[cluster] = total;
        total
    }

    #[inline]
    fn best(&self, cluster: usize) -> i64 {
        let block = self.blocks[cluster / BLOCK].as_ref();
        block.map_or(T::HOPELESS, |b| b[cluster % BLOCK]).into()
    }
}

impl<T: Cell> Optima for Table<T> {
    fn root(&self) -> usize {
        self.own.len() - 1
    }

    fn clade(&self, cluster: usize) -> TaxonSet {
        from_bits(cluster)
    }

    fn best_splits(&self, cluster: usize) -> impl Iterator<Item = [usize; 2]> {
        let limit = self.best(cluster) - self.own[cluster] + self.tolerance;
        let splits = subsets(without_first(cluster)).map(move |part| [cluster ^ part, part]);
        splits.filter(move |&[left, right]| self.best(left) + self.best(right) <= limit)
    }

    fn count(&self, cluster: usize) -> f64 {
        self.counts[cluster]
    }
}

/// Its subsets meet each division of the set once.
fn without_first(set: usize) -> usize {
    set & set.wrapping_sub(1)
}
