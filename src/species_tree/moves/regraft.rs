//! Prunes a subtree of a gene tree, and lets it coalesce again.

use libm::log;
use rand::RngExt;
use smallvec::SmallVec;

use super::gene::{GeneMover, reflect};
use crate::mcmc::draw_exponential;
use crate::species_tree::genealogy::Keep;

/// A branch of the rest of the tree, and the time that it shares a population with the pruned one.
struct Partner {
    node: usize,
    from: f64,
    until: f64,
}

impl GeneMover<'_> {
    /// Either by the coalescent itself, whose density then cancels, or near its present height with
    /// a lineage that is in its population there.
    pub(super) fn regraft(&mut self) {
        let keep = self.choose_keep();
        let state = &mut *self.state;
        let drawn = state.rng.random_range(0..state.gene.tree.nodes.len() - 1);
        let node = drawn + usize::from(drawn >= state.gene.tree.root);
        state.proposed.copy_from(&state.gene);
        let sibling = state.proposed.tree.prune(node);
        let partners = self.partners(node);
        let (target, height, hastings) = if self.state.rng.random() {
            let (target, height) = self.coalesce(node, &partners);
            (target, height, None)
        } else if let Some((target, height, hastings)) = self.nearby(node, &partners, keep) {
            (target, height, Some(hastings))
        } else {
            return;
        };
        self.state.proposed.tree.graft_at(node, target, height);
        if self.embed() {
            let (old, new) = (&self.state.gene, &mut self.state.proposed);
            if target != sibling {
                new.ln_likelihood = None;
                if self.around.species.is_relaxed {
                    new.inherit(old, keep);
                }
            }
            new.measure(self.around.species, keep);
            self.decide(hastings.map_or(0.0, |ratio| ratio + self.coalescent_gain()));
        }
    }

    fn partners(&self, pruned: usize) -> SmallVec<[Partner; 16]> {
        let (species, tree) = (&self.around.species.tree, &self.state.proposed.tree);
        let stalk = &tree.nodes[pruned];
        let partner = |node: usize| {
            let (from, until) = (tree.height(node).max(stalk.own.height), tree.top(node));
            let meeting = (from < until && node != pruned && node != stalk.parent).then(|| {
                species.common_ancestor(stalk.own.population, tree.nodes[node].own.population)
            })?;
            let from = from.max(species.height(meeting));
            (from < until).then_some(Partner { node, from, until })
        };
        (0..tree.nodes.len()).filter_map(partner).collect()
    }

    /// Each partner takes the lineage at the rate 2 / θ, and the first wins. The root has no top.
    fn coalesce(&mut self, pruned: usize, partners: &[Partner]) -> (usize, f64) {
        let species = &self.around.species.tree;
        let home = self.state.proposed.tree.nodes[pruned].own.population;
        let mut first = (self.state.proposed.tree.root, f64::INFINITY);
        for partner in partners {
            let (mut time, mut hazard) = (partner.from, draw_exponential(&mut self.state.rng));
            while time < partner.until.min(first.1) {
                let population = species.ancestor_at(home, time);
                let wait = self.locus.ploidy * self.around.thetas[population] / 2.0;
                let (end, top) = (time + hazard * wait, species.top(population));
                if end < top.min(partner.until).min(first.1) {
                    first = (partner.node, end);
                }
                if end < top {
                    break;
                }
                (hazard, time) = (hazard - (top - time) / wait, top);
            }
        }
        first
    }

    /// Also gives the log Hastings ratio: that of the numbers of partners at the two heights.
    fn nearby(
        &mut self,
        pruned: usize,
        partners: &[Partner],
        keep: Keep,
    ) -> Option<(usize, f64, f64)> {
        let species = &self.around.species.tree;
        let tree = &self.state.gene.tree;
        let low = partners
            .iter()
            .fold(f64::INFINITY, |low, p| low.min(p.from));
        let (old, home) = (tree.top(pruned), tree.nodes[pruned].own.population);
        // The present population would make the step depend on the height, so any above will do.
        let mut population = species.ancestor_at(home, low);
        while population != species.root && self.state.rng.random() {
            population = species.nodes[population].parent;
        }
        let step = self.state.steps[keep as usize].draw(&mut self.state.rng);
        let height = reflect(
            old + step * self.reach(population, keep),
            low,
            f64::INFINITY,
        );
        let at = |time: f64| {
            partners
                .iter()
                .filter(move |p| (p.from..p.until).contains(&time))
        };
        let count = at(height).count();
        let target = at(height).nth(self.state.rng.random_range(0..count.max(1)))?;
        Some((
            target.node,
            height,
            log(count as f64 / at(old).count() as f64),
        ))
    }
}
