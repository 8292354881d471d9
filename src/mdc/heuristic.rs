//! Searches that choose among some of the clusters.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::best_trees::Optima;
use super::cost::Costs;
use super::nearby::{moves, regroupings};
use super::space::{Solved, Space};
use super::species_tree::{singleton, union};
use super::{Progress, Search, SpeciesTree, Ties, Watch};
use crate::mcmc::StopCause;
use crate::tree::TaxonSet;

/// The most clusters that a thorough search takes from the gene trees.
const GENE_CLUSTERS: usize = 1 << 16;
/// About the most clusters that moves add to a quick round, and to a wide one.
const NEAR: usize = 1 << 14;
const FAR: usize = 1 << 17;
/// The clusters that pass from one round to the next, and on to resampling.
pub(super) const PROMISING: usize = 1 << 12;
/// The unions that the greedy tree holds in memory at once.
const UNIONS: usize = 1 << 16;

/// A set of clusters with their costs.
pub(super) struct Searched {
    pub space: Space,
    costs: Vec<i64>,
    tolerance: i64,
}

impl Searched {
    pub fn new(
        costs: &Costs,
        guide: &SpeciesTree,
        clusters: Vec<TaxonSet>,
        watch: Watch,
    ) -> Result<Self, StopCause> {
        let space = Space::new(guide, clusters, watch)?;
        Ok(Self {
            costs: costs.of(&space.clusters, watch)?,
            tolerance: costs.units.tolerance,
            space,
        })
    }

    /// The gene trees' commonest clusters, and the neighbours of a tree.
    pub fn around(costs: &Costs, tree: &SpeciesTree, watch: Watch) -> Result<Self, StopCause> {
        let clusters = [
            costs.gene_clusters(GENE_CLUSTERS),
            moves(tree, FAR),
            regroupings(tree),
        ];
        Self::new(costs, tree, clusters.concat(), watch)
    }

    pub fn solve(&self) -> Solved<'_> {
        self.space.solve(&self.costs, self.tolerance)
    }

    pub fn best_trees(&self, most: usize) -> (Vec<SpeciesTree>, Ties) {
        let solved = self.solve();
        let ties = Ties {
            count: solved.count(solved.root()),
            is_complete: false,
        };
        (solved.first_trees(most), ties)
    }
}

/// For each of the tree's clades, the share of the best trees that have it, as far as quick rounds
/// find them from this tree and these clusters.
pub(super) fn shares(
    costs: &Costs,
    tree: &SpeciesTree,
    promising: &[TaxonSet],
    watch: Watch,
) -> Result<Vec<f64>, StopCause> {
    let mut descent = Descent {
        costs,
        watch,
        rounds: 0,
        score: costs.of_tree(tree, watch)?,
        tree: tree.clone(),
        promising: promising.to_vec(),
    };
    let last = descent.quick_rounds()?;
    let shares = last.space.clusters.iter().zip(last.solve().shares());
    let shares: FxHashMap<_, _> = shares.filter(|&(_, share)| share > 0.0).collect();
    let share = |clade| shares.get(&clade).copied().unwrap_or(0.0);
    Ok(tree.clades().map(share).collect())
}

/// What one round hands to the next.
pub(super) struct Descent<'a> {
    costs: &'a Costs,
    watch: Watch<'a>,
    rounds: usize,
    score: i64,
    /// The best so far.
    pub tree: SpeciesTree,
    promising: Vec<TaxonSet>,
}

impl<'a> Descent<'a> {
    pub fn new(costs: &'a Costs, watch: Watch<'a>) -> Self {
        Self {
            costs,
            watch,
            rounds: 0,
            score: i64::MAX,
            tree: greedy_tree(costs, watch),
            promising: costs.gene_clusters(PROMISING),
        }
    }

    pub fn search(&mut self, search: Search) -> Result<Searched, StopCause> {
        let costs = self.costs;
        if search == Search::Thorough {
            return self.widen(&costs.gene_clusters(GENE_CLUSTERS));
        }
        let gene_clusters = costs.gene_clusters(usize::MAX);
        if costs.trees_are_complete {
            let plain = Searched::new(costs, &self.tree, gene_clusters.clone(), self.watch)?;
            if plain.solve().score().is_some() {
                return Ok(plain);
            }
        }
        self.widen(&gene_clusters)
    }

    /// The score of some good tree.
    pub fn upper_bound(&mut self) -> Result<i64, StopCause> {
        self.watch = self.watch.silent();
        self.quick_rounds().map(|_| self.score)
    }

    /// Wide rounds look at `base` and all around the best tree so far, until one finds no better tree.
    fn widen(&mut self, base: &[TaxonSet]) -> Result<Searched, StopCause> {
        loop {
            self.quick_rounds()?;
            let (far, local) = (moves(&self.tree, FAR), regroupings(&self.tree));
            if let Some(last) = self.round([base, &far, &local].concat())? {
                return Ok(last);
            }
        }
    }

    fn quick_rounds(&mut self) -> Result<Searched, StopCause> {
        loop {
            if let Some(last) = self.round(moves(&self.tree, NEAR))? {
                return Ok(last);
            }
        }
    }

    /// Searches these clusters, which include the tree's, and the promising ones. If they hold no
    /// better tree, it returns them all.
    fn round(&mut self, mut clusters: Vec<TaxonSet>) -> Result<Option<Searched>, StopCause> {
        clusters.append(&mut self.promising);
        let searched = Searched::new(self.costs, &self.tree, clusters, self.watch)?;
        let solved = searched.solve();
        let best = solved.score().expect("the clusters include a tree's");
        let is_stuck = best + self.costs.units.tolerance >= self.score;
        (self.score, self.tree) = (best, solved.first_tree());
        self.promising = solved.most_promising(PROMISING);
        self.rounds += 1;
        (self.watch.progress)(Progress::Round {
            round: self.rounds,
            score: self.costs.units.lineages(best),
        });
        Ok(is_stuck.then_some(searched))
    }
}

/// Joins the two subtrees whose union costs least, until one is left. After a stop, the pairs that
/// have no cost yet are joined last, the oldest first.
fn greedy_tree(costs: &Costs, watch: Watch) -> SpeciesTree {
    let mut clades: Vec<TaxonSet> = (0..costs.species).map(singleton).collect();
    let mut is_open = vec![true; costs.species];
    let mut joins = BinaryHeap::new();
    let mut paired = 0;
    loop {
        let pairs = (paired..clades.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let pairs: Vec<_> = pairs.filter(|&(a, _)| is_open[a]).collect();
        for pairs in pairs.chunks(UNIONS) {
            let unions = pairs.iter().map(|&(a, b)| union(&clades[a], &clades[b]));
            let Ok(found) = costs.of(&Vec::from_iter(unions), watch) else {
                break;
            };
            joins.extend(found.into_iter().zip(pairs.iter().copied()).map(Reverse));
        }
        paired = clades.len();
        let mut cheapest = std::iter::from_fn(|| joins.pop()).map(|Reverse((_, pair))| pair);
        let mut open = (0..clades.len()).filter(|&clade| is_open[clade]);
        let next = cheapest.find(|&(a, b)| is_open[a] && is_open[b]);
        let Some((a, b)) = next.or_else(|| open.next().zip(open.next())) else {
            return SpeciesTree::new(costs.species, clades).expect("joins nest");
        };
        (is_open[a], is_open[b]) = (false, false);
        is_open.push(true);
        clades.push(union(&clades[a], &clades[b]));
    }
}
