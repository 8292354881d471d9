//! Finds full trees worth listing: those that several genes could share.
//!
//! Two genes that each lack five of thirty taxa may agree, and yet a random completion of one would
//! never display the other. So shared trees are built from the constraints. The choice affects only
//! how fast the chains mix.

use std::collections::VecDeque;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::bridges::Bridges;
use super::compatibility::Member;
use super::{Constraints, Forks, FullTrees};
use crate::mcmc::Random;
use crate::posterior::TopologyId;
use crate::tree::{Refinement, Topology};

/// A cluster with more dependants than this has a firm tree that will not merge with another.
const MOST_DEPENDANTS: usize = 8;
/// This many constraints leave a tree next to no freedom.
const MOST_MEMBERS: usize = 10;
const MOST_GATHERED_GENES: usize = 400;
/// The work allowed for each gene and unit of effort, counted in tests of two constraints.
const WORK_PER_GENE: usize = 12_000;
/// Gathering finds little among genes whose completions have all been compared. It gets the share of that
/// work that the other pairs have of all, or at least this.
const LEAST_WORK_SHARE: f64 = 0.15;
/// In those units, for each taxon: finding whether two genes have a tree in common, and building and
/// listing a tree.
const PAIR_WORK: usize = 40;
const TREE_WORK: usize = 20;

/// Remembers what has been tried, and works in short steps so that a run can pause between them.
#[derive(Default, Serialize, Deserialize)]
pub struct Enlister {
    paired: FxHashSet<[usize; 2]>,
    /// For gathering genes, and for finding the pairs that have a tree in common.
    work_left: usize,
    pair_work_left: usize,
    /// The genes that are hardest to house, which gathering tries first.
    loose: Vec<usize>,
    /// The genes that covering has yet to look at, and by gene whether a listed tree suits it.
    waiting_genes: VecDeque<usize>,
    is_covered: Vec<bool>,
    /// The clusters that widening has yet to look at, and then its next two positions in `loose`.
    waiting_clusters: VecDeque<(TopologyId, Vec<usize>)>,
    next_pair: [usize; 2],
    /// The bridges from the shared index that have been listed.
    pub bridged: FxHashSet<u32>,
    /// The genes between which all bridges have been seen.
    compared: FxHashSet<usize>,
}

impl Enlister {
    /// Has [`Self::cover_step`] add to the sampled full trees until every gene supports one.
    pub fn start_covering(&mut self, constraints: &Constraints, rng: &mut Random) {
        let mut genes: Vec<usize> = (0..constraints.gene_count()).collect();
        let has_full_tree = |&gene: &usize| {
            let mut trees = constraints.of_gene(gene).iter();
            trees.any(|&(tree, _)| constraints.table.is_full(tree))
        };
        self.is_covered = genes.iter().map(has_full_tree).collect();
        genes.shuffle(rng);
        self.waiting_genes = genes.into();
    }

    /// Says whether there was a step left to take.
    pub fn cover_step(&mut self, trees: &mut FullTrees, rng: &mut Random) -> bool {
        let Some(gene) = self.waiting_genes.pop_front() else {
            return false;
        };
        let constraints = trees.constraints.clone();
        let best = |gene: usize| constraints.of_gene(gene)[0].0;
        if !self.is_covered[gene]
            && let Some(id) = self.gather(trees, vec![(gene, best(gene))], rng)
        {
            let full = trees.get(id).forks();
            for other in trees.supporters(id).iter().map(|entry| entry.gene as usize) {
                let shown = constraints.best_displayed(other, &full);
                self.is_covered[other] |= shown == Some(best(other));
            }
        }
        true
    }

    /// Ends covering at once, with any tree for each gene that has none.
    pub fn cover_hastily(&mut self, trees: &mut FullTrees, rng: &mut Random) {
        while let Some(gene) = self.waiting_genes.pop_front() {
            let best = trees.constraints.of_gene(gene)[0].0;
            if !self.is_covered[gene]
                && let Some(id) = self.refine(trees, &[(gene, best)], rng)
            {
                for other in trees.supporters(id) {
                    self.is_covered[other.gene as usize] = true;
                }
            }
        }
    }

    /// Lists the strays that `was_shared` picks by their keys.
    pub fn adopt(trees: &mut FullTrees, was_shared: impl Fn(u64) -> bool) {
        let shared = trees.strays().filter(|tree| was_shared(tree.key));
        let shared: Vec<_> = shared
            .map(|tree| (tree.topology.clone(), tree.supporters[0].gene))
            .collect();
        for (topology, gene) in shared {
            trees.enlist(topology, gene as usize);
        }
    }

    /// Has [`Self::widen_step`] list trees around a likely set of clusters, each given with the
    /// genes that depend on it. The bridges are listed at once.
    pub fn start_widening(
        &mut self,
        trees: &mut FullTrees,
        (clusters, bridges): (Vec<(TopologyId, Vec<usize>)>, Bridges),
        effort: usize,
        rng: &mut Random,
    ) {
        for (topology, gene) in bridges.trees {
            trees.enlist(topology, gene);
        }
        self.compared = bridges.compared.into_iter().collect();
        let small = clusters
            .iter()
            .filter(|(_, dependants)| dependants.len() <= MOST_DEPENDANTS);
        self.loose = small
            .flat_map(|(_, dependants)| dependants.clone())
            .collect();
        self.loose.shuffle(rng);
        let is_compared = |gene: &&usize| self.compared.contains(gene);
        let compared = self.loose.iter().filter(is_compared).count() as f64;
        let open_pairs = 1.0 - (compared / self.loose.len().max(1) as f64).powi(2);
        self.pair_work_left = WORK_PER_GENE * trees.constraints.gene_count().max(30) * effort;
        self.work_left = (self.pair_work_left as f64 * open_pairs.max(LEAST_WORK_SHARE)) as usize;
        self.waiting_clusters = clusters.into();
        self.next_pair = [0, 1];
    }

    /// Says whether there was a step left to take.
    pub fn widen_step(&mut self, trees: &mut FullTrees, rng: &mut Random) -> bool {
        let constraints = trees.constraints.clone();
        if let Some((cluster, dependants)) = self.waiting_clusters.pop_front() {
            let full = trees.get(cluster).forks();
            let shown = |&gene: &usize| Some((gene, constraints.best_displayed(gene, &full)?));
            let members: Vec<Member> = dependants
                .sample(rng, MOST_DEPENDANTS)
                .filter_map(shown)
                .collect();
            self.gather(trees, members, rng);
            if trees.supporters(cluster).len() > 1 {
                self.list_neighbours(trees, cluster, rng);
            }
            return true;
        }
        // Pairs at each distance in a random order, so that all genes get their turn.
        while self.pair_work_left > 0 && self.next_pair[1] < self.loose.len() {
            let [near, far] = self.next_pair;
            let is_last = far + 1 == self.loose.len();
            self.next_pair = if is_last {
                [0, far - near + 1]
            } else {
                [near + 1, far + 1]
            };
            self.pair_work_left -= 1;
            let (first, second) = (self.loose[near], self.loose[far]);
            let pair = [first.min(second), first.max(second)];
            let is_seen = pair.iter().all(|gene| self.compared.contains(gene));
            if !is_seen
                && constraints.compatibility.could_share(first, second)
                && !self.paired.contains(&pair)
            {
                self.list_shared(trees, pair, rng);
                return true;
            } else if is_last {
                return true;
            }
        }
        false
    }

    fn spend(&mut self, work: usize) {
        self.work_left = self.work_left.saturating_sub(work);
    }

    fn list(&mut self, trees: &mut FullTrees, topology: Topology, gene: usize) -> TopologyId {
        let (id, is_new) = trees.enlist(topology, gene);
        let stored = usize::from(is_new) * trees.supporters(id).len();
        self.spend(TREE_WORK * trees.constraints.table.taxa().len() + 4 * stored);
        id
    }

    fn refine(
        &mut self,
        trees: &mut FullTrees,
        members: &[Member],
        rng: &mut Random,
    ) -> Option<TopologyId> {
        let table = trees.constraints.table;
        let parts = members.iter().map(|&(_, tree)| table.topology(tree));
        let refinement = Refinement::new(table.taxa().len(), parts);
        let (topology, _) = (0..3).find_map(|_| refinement.draw(rng))?;
        Some(self.list(trees, topology, members[0].0))
    }

    /// Takes other genes into a group, one by one, for as long as a tree can display them all.
    fn gather(
        &mut self,
        trees: &mut FullTrees,
        mut members: Vec<Member>,
        rng: &mut Random,
    ) -> Option<TopologyId> {
        let constraints = trees.constraints.clone();
        let &(founder, _) = members.first()?;
        let mut shared = self.refine(trees, &members, rng)?;
        let genes = constraints.gene_count();
        let loose = self.loose.sample(rng, MOST_GATHERED_GENES).copied();
        let mut others: Vec<usize> = loose.collect();
        others.extend(rand::seq::index::sample(
            rng,
            genes,
            genes.min(MOST_GATHERED_GENES),
        ));
        for gene in others {
            let is_pinned = members
                .iter()
                .any(|&(_, tree)| constraints.table.is_full(tree));
            if is_pinned {
                break;
            }
            if !constraints.compatibility.could_share(founder, gene)
                || members.iter().any(|m| m.0 == gene)
            {
                continue;
            }
            self.spend(constraints.of_gene(gene).len());
            let Some(at) = constraints.compatibility.fitting(gene, &members).next() else {
                continue;
            };
            let tree = constraints.of_gene(gene)[at].0;
            let is_shown =
                constraints.best_displayed(gene, &trees.get(shared).forks()) == Some(tree);
            if is_shown && members.len() >= MOST_MEMBERS {
                continue;
            }
            members.push((gene, tree));
            match if is_shown {
                Some(shared)
            } else {
                self.refine(trees, &members, rng)
            } {
                Some(refined) => shared = refined,
                None => drop(members.pop()),
            }
            if members.len() >= 4 * MOST_MEMBERS {
                break;
            }
        }
        Some(shared)
    }

    /// Lists a tree of just these two genes, and gathers others around each compatible pair of their
    /// constraints.
    fn list_shared(&mut self, trees: &mut FullTrees, genes: [usize; 2], rng: &mut Random) {
        let constraints = trees.constraints.clone();
        let work = PAIR_WORK * constraints.table.taxa().len();
        self.pair_work_left = self.pair_work_left.saturating_sub(work);
        let Some(common) = constraints.common_trees(&genes) else {
            self.paired.insert(genes);
            return;
        };
        if let Some(topology) = common.likeliest(&constraints) {
            trees.enlist(topology, genes[0]);
        }
        for members in common.ways() {
            if self.work_left > 0 {
                self.paired.insert(genes);
                self.gather(trees, members.to_vec(), rng);
            }
        }
    }

    /// Lists rearrangements of a tree that still have a supporter of it.
    fn list_neighbours(&mut self, trees: &mut FullTrees, id: TopologyId, rng: &mut Random) {
        let full = trees.get(id).topology.clone();
        for _ in 0..2 * trees.constraints.table.taxa().len() {
            let neighbour = trees.completer.interchange(full.as_ref(), rng);
            let supporters = trees.supporters(id);
            let gene = supporters[rng.random_range(0..supporters.len())].gene as usize;
            if trees
                .constraints
                .best_displayed(gene, &Forks::of_draft(&neighbour))
                .is_some()
            {
                let neighbour = trees.completer.finish(&neighbour);
                self.list(trees, neighbour, gene);
            }
        }
    }
}
