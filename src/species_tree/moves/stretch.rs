//! Changes to the species tree's heights and rates, which carry the gene trees with them.

use libm::{exp, expm1, log, log1p};
use rand::RngExt;

use super::gene::reflect;
use super::warp::Warp;
use crate::mcmc::{Random, Step};
use crate::species_tree::chain::{Chain, Manner};
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::prior::{GENE_SPREAD, LogFactors, SPECIES_SPREAD};
use crate::species_tree::species::Species;
use crate::species_tree::steps::Kind;
use crate::species_tree::target::Target;

impl Chain {
    /// Tries each move at each node with this chance.
    pub(in crate::species_tree) fn stretch_all(
        &mut self,
        target: &Target,
        keep: Keep,
        chance: f64,
    ) {
        let (is_relaxed, root) = (self.species.is_relaxed, self.species.tree.root);
        for node in 0..self.species.tree.nodes.len() {
            let is_inner = node >= self.species.tree.leaves();
            let squeeze = if is_inner && self.rng.random() {
                Kind::Pivot
            } else {
                Kind::Squeeze
            };
            let kinds = [
                (Kind::Slide, is_inner),
                (Kind::Band, is_inner),
                (Kind::Trade, is_inner && keep == Keep::Lengths),
                (squeeze, is_inner || target.has_alleles[node]),
                (Kind::Rate, is_relaxed && node != root),
                (Kind::Tilt, keep == Keep::Lengths && node == root),
                (Kind::Scale, node == root),
                (
                    Kind::Spread,
                    node == root && target.is_free(spread_for(keep)),
                ),
            ];
            for (kind, applies) in kinds {
                // No other move does the work of a spread's.
                if applies && (kind == Kind::Spread || self.rng.random_bool(chance)) {
                    self.stretch(target, kind, node, keep);
                }
            }
        }
    }

    fn stretch(&mut self, target: &Target, kind: Kind, node: usize, keep: Keep) {
        let clade = self.species.tree.nodes[node].own.clade;
        // A clade that the warm-up never met takes the step of all clades together.
        let keys = [clade, 0].map(|clade| (kind, keep, clade));
        let known = keys.iter().find_map(|key| self.steps.widths.get(key));
        let step = known.copied().unwrap_or(Step::new(0.1));
        let size = step.draw(&mut self.rng);
        let is_root = node == self.species.tree.root;
        let shift = match kind {
            Kind::Pivot if is_root => expm1(size) * self.mean_wait_at_root(),
            _ => size * self.steps.waits.get(&clade).copied().unwrap_or(0.0),
        };
        self.proposed.copy_from(&self.species);
        let warp = Warp {
            squeeze: matches!(kind, Kind::Squeeze | Kind::Pivot).then(|| (node, exp(size))),
            scales_root: kind == Kind::Scale && keep == Keep::Departures,
        };
        let is_uneven = matches!(kind, Kind::Band | Kind::Squeeze | Kind::Pivot);
        let manner = match keep {
            Keep::Departures if is_uneven => Manner::Rebalanced,
            _ => Manner::Plain,
        };
        let mut adapt = |gene: &mut Genealogy, old: &Species, new: &Species, _: &mut Random| {
            let jacobian = match (kind, keep) {
                (Kind::Spread, Keep::Departures) => respread(gene, old, new),
                (Kind::Slide | Kind::Rate | Kind::Tilt | Kind::Spread, _) => 0.0,
                _ => warp.carry(gene, old, new),
            };
            Some(jacobian)
        };
        let is_accepted = change(&mut self.proposed, kind, node, (size, shift), keep)
            .is_some_and(|jacobian| self.attempt(target, jacobian, (keep, manner), &mut adapt));
        if self.is_tuning {
            for key in keys {
                let widest = if matches!(kind, Kind::Slide | Kind::Band | Kind::Trade) {
                    1.0
                } else {
                    3.0
                };
                self.steps
                    .widths
                    .entry(key)
                    .or_insert(Step::new(step.width))
                    .tune(is_accepted, widest);
            }
        }
    }

    /// How far above the root its coalescences are. A squeeze scales this, so a pivot can use it.
    fn mean_wait_at_root(&self) -> f64 {
        let root = self.species.tree.root;
        let nodes = self.loci.iter().flat_map(|state| &state.gene.tree.nodes);
        let heights = nodes
            .filter(|node| node.own.population == root)
            .map(|node| node.own.height);
        let (sum, count) = heights.fold((0.0, 0.0), |all, height| (all.0 + height, all.1 + 1.0));
        (sum / count - self.species.tree.height(root)).max(0.0)
    }
}

fn spread_for(keep: Keep) -> usize {
    match keep {
        Keep::Lengths => SPECIES_SPREAD,
        Keep::Departures => GENE_SPREAD,
    }
}

/// Makes the change to the species tree, and gives the logarithm of its Jacobian.
fn change(
    species: &mut Species,
    kind: Kind,
    node: usize,
    (size, shift): (f64, f64),
    keep: Keep,
) -> Option<f64> {
    let (tree, mut jacobian) = (&mut species.tree, 0.0);
    match kind {
        Kind::Slide | Kind::Band | Kind::Trade => {
            let (old, low, high) = (tree.height(node), tree.floor(node), tree.top(node));
            let new = if node == tree.root {
                jacobian = size;
                low + (old - low) * exp(size)
            } else {
                reflect(old + size * (high - low), low, high)
            };
            tree.nodes[node].own.height = new;
            if kind == Kind::Trade {
                let [a, b] = tree.nodes[node].children;
                let ends = [(a, tree.height(a)), (b, tree.height(b)), (node, high)];
                for (branch, end) in ends.into_iter().filter(|end| end.1.is_finite()) {
                    tree.nodes[branch].own.ln_rate += log((old - end) / (new - end));
                }
            }
        }
        Kind::Squeeze => {}
        Kind::Pivot => tree.nodes[node].own.height -= shift,
        Kind::Rate => tree.nodes[node].own.ln_rate += size,
        Kind::Tilt => {
            let [a, b] = tree.nodes[node].children;
            let length = |side: usize| {
                exp(tree.nodes[side].own.ln_rate) * (tree.top(side) - tree.height(side))
            };
            let excess = log1p(length(a) * expm1(size) / (length(a) + length(b)));
            tree.nodes[a].own.ln_rate += size - excess;
            tree.nodes[b].own.ln_rate -= excess;
        }
        Kind::Scale => {
            for node in &mut tree.nodes {
                node.own.height *= exp(size);
                node.own.ln_rate -= if keep == Keep::Lengths { size } else { 0.0 };
            }
            jacobian = size * tree.order.len() as f64;
        }
        Kind::Spread => {
            let spread = &mut species.hyper[spread_for(keep)];
            let (old, new) = (exp(*spread), exp(*spread + size));
            *spread += size;
            if keep == Keep::Lengths {
                for node in &mut tree.nodes {
                    node.own.ln_rate = LogFactors::respread(node.own.ln_rate, old, new);
                }
                jacobian = size * (tree.nodes.len() - 1) as f64;
            }
        }
    }
    let root = tree.root;
    tree.nodes[root].own.ln_rate = 0.0;
    species.refresh().then_some(jacobian)
}

fn respread(gene: &mut Genealogy, old: &Species, new: &Species) -> f64 {
    let [old, new] = [old, new].map(|species| exp(species.hyper[GENE_SPREAD]));
    for node in &mut gene.tree.nodes {
        node.own.departure = LogFactors::respread(node.own.departure, old, new);
    }
    log(new / old) * gene.tree.edges().count() as f64
}
