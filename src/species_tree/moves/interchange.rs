//! A random walk of a species branch's span, which passes through 0 into a neighbouring topology.
//!
//! The gene trees keep their topologies. Each coalescence moves only as far as the time from which
//! it could have happened does, and may change its population. A rubber band holds the number of
//! coalescences in a short branch fixed, and that number all but fixes its span.

use libm::log;
use rand::RngExt;

use crate::mcmc::Random;
use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::species::Species;
use crate::species_tree::steps::Kind;
use crate::species_tree::target::Target;

/// L loci tell a span of x coalescent units from 0 when L x² is well above this. Such a branch is
/// tried less often.
const DOUBTFUL: f64 = 20.0;
/// The share of the steps that also change the span's sign.
const FLIPS: f64 = 0.3;

impl Chain {
    pub(in crate::species_tree) fn interchange_all(
        &mut self,
        target: &Target,
        departures_kept: f64,
    ) {
        for node in self.species.tree.leaves()..self.species.tree.nodes.len() {
            if node != self.species.tree.root {
                let keep = Keep::draw(departures_kept, &mut self.rng);
                self.interchange(target, node, keep);
            }
        }
    }

    fn interchange(&mut self, target: &Target, node: usize, keep: Keep) {
        let (old, parent) = (&self.species, self.species.tree.nodes[node].parent);
        // The move keeps the parent's clade and the sum of the two heights.
        let key = (Kind::Interchange, keep, old.tree.nodes[parent].own.clade);
        let (step, wait) = (self.steps.of(key), self.steps.wait(key.2));
        let (span, middle) = (
            old.span(node),
            old.tree.height(node).midpoint(old.tree.top(node)),
        );
        let unit = if target.is_concatenated() {
            middle
        } else {
            wait
        };
        let walked = span + unit * step.draw(&mut self.rng);
        let is_flip = self.rng.random_bool(FLIPS);
        let signed = if is_flip { -walked } else { walked };
        let doubt = DOUBTFUL * (wait / span.max(signed.abs())).powi(2) / self.loci.len() as f64;
        if !target.is_concatenated() && self.rng.random::<f64>() >= doubt {
            return;
        }
        self.proposed.copy_from(old);
        let tree = &mut self.proposed.tree;
        tree.nodes[node].own.height = middle - signed.abs() / 2.0;
        tree.nodes[parent].own.height = middle + signed.abs() / 2.0;
        if signed < 0.0 {
            let child = tree.nodes[node].children[usize::from(self.rng.random::<bool>())];
            let uncle = tree.sibling(node);
            tree.exchange(child, uncle);
        }
        let lowest = middle - span.max(signed.abs()) / 2.0;
        let mut adapt =
            |gene: &mut Genealogy, old: &Genealogy, species: [&Species; 2], _: &mut Random| {
                let ln_jacobian = shift(gene, old, species, lowest, wait);
                gene.embed(species[1]).then_some(ln_jacobian)
            };
        let is_accepted = self.proposed.refresh() && self.attempt(target, 0.0, keep, &mut adapt);
        if self.is_tuning && !is_flip {
            self.steps.tune(key, step, is_accepted, 2.0);
        }
    }
}

/// Where the earliest time of a coalescence moves, it stretches the heights from there to `reach`
/// beyond it. Nothing changes below `lowest`. Gives the logarithm of the Jacobian.
fn shift(
    gene: &mut Genealogy,
    old: &Genealogy,
    [before, after]: [&Species; 2],
    lowest: f64,
    reach: f64,
) -> f64 {
    let earliest = |gene: &Genealogy, species: &Species, node: usize| {
        let [a, b] = gene.tree.nodes[node]
            .children
            .map(|own| gene.tree.nodes[own].own.population);
        let meeting = species.tree.common_ancestor(a, b);
        (
            gene.tree.floor(node).max(species.tree.height(meeting)),
            meeting,
        )
    };
    let mut jacobian = 1.0;
    for &node in (old.tree.order.iter()).skip_while(|&&own| old.tree.height(own) < lowest) {
        let (from, (to, meeting)) = (earliest(old, before, node).0, earliest(gene, after, node));
        let (own, end) = (&mut gene.tree.nodes[node].own, from.max(to) + reach);
        if from != to && own.height < end {
            let slope = (end - to) / (end - from);
            (own.height, jacobian) = (to + slope * (own.height - from), jacobian * slope);
        }
        own.population = after.tree.ancestor_at(meeting, own.height);
    }
    log(jacobian)
}
