//! Changes the species tree's topology and the gene trees together (Rannala and Yang 2017).
//!
//! A clade leaves its sister and joins another branch at the same height. Wherever one of its gene
//! lineages met an outside one below the ancestor of both places, it instead meets a lineage on the
//! new way up, at the same height. So no gene tree ever conflicts with the new species tree.

use libm::log;
use rand::RngExt;
use smallvec::SmallVec;

use crate::mcmc::{Random, draw_weighted};
use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::species::Species;
use crate::species_tree::target::Target;

struct Exchange {
    /// For each species, whether it is in the clade.
    travels: Vec<bool>,
    /// The old sister and the new one.
    sisters: [usize; 2],
    /// The height of their common ancestor.
    ceiling: f64,
}

impl Chain {
    /// Makes about so many attempts for each node.
    pub(in crate::species_tree) fn exchange_all(
        &mut self,
        target: &Target,
        departures_kept: f64,
        share: f64,
    ) {
        for _ in 0..(share * self.species.tree.nodes.len() as f64).ceil() as usize {
            let keep = Keep::draw(departures_kept, &mut self.rng);
            self.exchange(target, keep);
        }
    }

    fn exchange(&mut self, target: &Target, keep: Keep) {
        let tree = &self.species.tree;
        let clade = self.rng.random_range(0..tree.nodes.len());
        if clade == tree.root || tree.nodes[clade].parent == tree.root {
            return;
        }
        let (height, sister) = (tree.top(clade), tree.sibling(clade));
        self.proposed.copy_from(&self.species);
        let pruned = &mut self.proposed.tree;
        pruned.prune(clade);
        let crosses = |&node: &usize| tree.height(node) < height && height < pruned.top(node);
        let places: Vec<usize> = (0..tree.nodes.len()).filter(crosses).collect();
        let ceiling = |a, b| pruned.height(pruned.common_ancestor(a, b));
        // Near branches are likelier, as fewer coalescences lie on the way.
        let weights = |from: usize| -> Vec<f64> {
            let weight = |&to: &usize| (ceiling(from, to) - height).powi(-2);
            places
                .iter()
                .map(|to| if *to == from { 0.0 } else { weight(to) })
                .collect()
        };
        let forward = weights(sister);
        let place = places[draw_weighted(forward.iter().copied(), &mut self.rng)];
        let hastings = log(forward.iter().sum::<f64>() / weights(place).iter().sum::<f64>());
        pruned.graft_at(clade, place, height);
        if !self.proposed.refresh() {
            return;
        }
        if keep == Keep::Lengths {
            self.proposed.inherit_lengths(&self.species);
        }
        if self.proposed.refresh() {
            self.attempt_exchange(target, clade, hastings, keep);
        }
    }

    /// Tests the proposed species tree, in which `clade` has a new sister.
    pub(super) fn attempt_exchange(
        &mut self,
        target: &Target,
        clade: usize,
        hastings: f64,
        keep: Keep,
    ) {
        let (old, new) = (&self.species, &self.proposed);
        let sisters = [old, new].map(|own| own.tree.sibling(clade));
        let travels = |leaf| old.tree.ancestor_at(leaf, old.tree.height(clade)) == clade;
        let exchange = Exchange {
            travels: (0..old.tree.leaves()).map(travels).collect(),
            sisters,
            ceiling: old.tree.height(old.tree.common_ancestor(clade, sisters[1])),
        };
        self.attempt(
            target,
            hastings,
            keep,
            &mut |gene, old, [before, after], rng| {
                let hastings = exchange.rearrange(gene, before, rng)?;
                (gene.embed(after) && gene.inherit(old)).then_some(hastings)
            },
        );
    }
}

impl Exchange {
    /// For each node, whether it is off the skeleton: purely of the clade, or about to move. And the
    /// subtrees that move.
    fn survey(&self, gene: &Genealogy) -> (SmallVec<[bool; 32]>, SmallVec<[usize; 4]>) {
        let (tree, mut moving) = (&gene.tree, SmallVec::<[usize; 4]>::new());
        let mut is_pure: SmallVec<[bool; 32]> = SmallVec::from_elem(false, tree.nodes.len());
        (0..tree.leaves())
            .for_each(|leaf| is_pure[leaf] = self.travels[tree.nodes[leaf].own.population]);
        for &node in &tree.order {
            let [a, b] = tree.nodes[node].children;
            is_pure[node] = is_pure[a] && is_pure[b];
            if is_pure[a] != is_pure[b] && tree.height(node) < self.ceiling {
                moving.push(if is_pure[a] { a } else { b });
            }
        }
        moving
            .iter()
            .for_each(|&node| is_pure[tree.nodes[node].parent] = true);
        (is_pure, moving)
    }

    /// Gives the log Hastings ratio, or `None` if some subtree has no lineage to meet.
    fn rearrange(&self, gene: &mut Genealogy, species: &Species, rng: &mut Random) -> Option<f64> {
        let (is_off, moving) = self.survey(gene);
        let (tree, species) = (&mut gene.tree, &species.tree);
        moving.iter().for_each(|&node| _ = tree.prune(node));
        let (mut targets, mut hastings) = (SmallVec::<[usize; 4]>::new(), 0.0);
        for &node in &moving {
            let height = tree.top(node);
            let [before, after] = self.sisters.map(|sister| {
                let population = species.ancestor_at(sister, height);
                let is_there = |&node: &usize| {
                    let spans =
                        !is_off[node] && (tree.height(node)..tree.top(node)).contains(&height);
                    spans
                        && species.ancestor_at(tree.nodes[node].own.population, height)
                            == population
                };
                (0..tree.nodes.len())
                    .filter(is_there)
                    .collect::<SmallVec<[usize; 8]>>()
            });
            targets.push(*after.get(rng.random_range(0..after.len().max(1)))?);
            hastings += log(after.len() as f64 / before.len() as f64);
        }
        for (&node, target) in moving.iter().zip(targets) {
            let height = tree.top(node);
            tree.graft_at(node, tree.ancestor_at(target, height), height);
        }
        Some(hastings)
    }
}
