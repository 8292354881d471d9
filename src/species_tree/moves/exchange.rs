//! Changes the species tree's topology and the gene trees together (Rannala and Yang 2017).
//!
//! A clade leaves its sister and joins another branch at the same height. Wherever one of its gene
//! lineages met an outside one below the ancestor of both places, it instead meets a lineage on the
//! new way up, at the same height. So no gene tree ever conflicts with the new species tree.

use libm::log;
use rand::RngExt;
use smallvec::SmallVec;

use crate::mcmc::{Random, draw_weighted};
use crate::species_tree::chain::{Chain, Manner};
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
    pub(in crate::species_tree) fn exchange(&mut self, target: &Target) {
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
        let travels = |leaf| tree.ancestor_at(leaf, tree.height(clade)) == clade;
        let exchange = Exchange {
            travels: (0..tree.leaves()).map(travels).collect(),
            sisters: [sister, place],
            ceiling: ceiling(sister, place),
        };
        pruned.graft_at(clade, place, height);
        if !self.proposed.refresh() || !target.allows(&self.proposed) {
            return;
        }
        let keep = Keep::draw(self.departures_kept, &mut self.rng);
        if keep == Keep::Lengths {
            self.proposed.inherit_lengths(&self.species);
        }
        let mut adapt = |gene: &mut Genealogy, old: &Species, _: &Species, rng: &mut Random| {
            exchange.rearrange(gene, old, rng)
        };
        if self.proposed.refresh() {
            self.attempt(target, hastings, (keep, Manner::Thinned), &mut adapt);
        }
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
        for &node in &moving {
            tree.prune(node);
            gene.ln_likelihood = None;
        }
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
