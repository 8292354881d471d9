//! Moves the root past a node, under a relaxed clock: ((A, B), C) becomes (A, (B, C)).
//!
//! It is an exchange of B that keeps the unrooted tree, so the gene trees can keep their lengths.
//! What matters is that the species tree still fits those.

use libm::log;
use rand::RngExt;

use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::Keep;
use crate::species_tree::target::Target;

impl Chain {
    pub(in crate::species_tree) fn move_root(&mut self, target: &Target) {
        let (old, tree) = (&self.species, &self.species.tree);
        let joint = tree.order[tree.order.len().saturating_sub(2)];
        if joint == tree.root {
            return;
        }
        let clade = tree.nodes[joint].children[usize::from(self.rng.random::<bool>())];
        let (sister, place) = (tree.sibling(clade), tree.sibling(joint));
        let excess = self.excess_at_root(joint);
        let lengths =
            [(place, excess), (sister, -excess)].map(|(node, own)| (node, old.length(node) + own));
        self.proposed.copy_from(old);
        self.proposed.tree.prune(clade);
        self.proposed.tree.graft(clade, place);
        let mut ln_jacobian = 0.0;
        for (node, length) in lengths {
            if length <= 0.0 {
                return;
            }
            self.proposed.tree.nodes[node].own.ln_rate = log(length / self.proposed.span(node));
            ln_jacobian += log(old.length(node) / length);
        }
        if self.proposed.refresh() {
            self.attempt_exchange(target, clade, ln_jacobian, Keep::Lengths);
        }
    }

    /// How much longer a gene tree's edge at the root is, on average, than the same edge would be
    /// with the root elsewhere. The move keeps the coalescences' heights, and so this too.
    fn excess_at_root(&self, joint: usize) -> f64 {
        let species = &self.species;
        let mean_wait = |population: usize| {
            let span = species.tree.height(population)..species.tree.top(population);
            let nodes = self.loci.iter().flat_map(|state| &state.gene.tree.nodes);
            let heights = nodes
                .map(|node| node.own.height)
                .filter(|own| span.contains(own));
            let add = |(sum, count), height| (sum + (height - span.start), count + 1);
            let (sum, count) = heights.fold((0.0, 0), add);
            species.rate(population) * sum / f64::from(count.max(1))
        };
        species.length(joint) + 2.0 * (mean_wait(species.tree.root) - mean_wait(joint))
    }
}
