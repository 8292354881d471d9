//! Changes to the species tree's heights and rates, which carry the gene trees with them.

use libm::{exp, expm1, log, log1p};
use rand::RngExt;

use crate::mcmc::{Step, accepts};
use crate::species_tree::chain::Chain;
use crate::species_tree::genealogy::Keep;
use crate::species_tree::locus::LocusState;
use crate::species_tree::prior::{
    GENE_SPREAD, LogFactors, SPECIES_SPREAD, SPREAD_GROWTH, shift_short_spread,
};
use crate::species_tree::species::Species;
use crate::species_tree::steps::Kind;
use crate::species_tree::target::Target;

/// The share of squeezes that take a long step. A θ near 0 needs those, and tuning suits the rest.
const LEAPS: f64 = 0.3;

impl Chain {
    pub(in crate::species_tree) fn gather_forest(&mut self, target: &Target) {
        self.forest.gather(&self.loci, &self.species, target);
        self.forest.begin();
        (self.populations).propose(self.forest.seen(&self.species), target.priors.theta);
        self.populations.accept();
        self.ln_prior = self.species.ln_prior(&target.priors);
    }

    /// Tries each move at each node with this chance.
    pub(in crate::species_tree) fn stretch_all(
        &mut self,
        target: &Target,
        keep: Keep,
        chance: f64,
    ) {
        if chance == 0.0 {
            return;
        }
        let (is_relaxed, root) = (self.species.is_relaxed, self.species.tree.root);
        let (is_free, has_waits) = (keep == Keep::Lengths, !target.is_concatenated());
        let (leaves, nodes) = (self.species.tree.leaves(), self.species.tree.nodes.len());
        for node in 0..nodes {
            let is_inner = node >= leaves;
            let is_beside_root = self.species.tree.nodes[node].parent == root;
            let kinds = [
                (Kind::Band, is_inner),
                (Kind::Slide, is_inner && has_waits),
                (
                    Kind::Squeeze,
                    has_waits && (is_inner || target.has_alleles[node]),
                ),
                (Kind::Pivot, has_waits && is_inner),
                (Kind::Lift, has_waits && is_inner && node != root),
                (Kind::Trade, is_relaxed && is_inner),
                (Kind::Rate, is_relaxed && node != root),
                (Kind::Tilt, is_free && node == root),
                (Kind::Sink, is_free && is_inner && is_beside_root),
                (Kind::Rise, is_free && is_inner && is_beside_root),
                (Kind::Scale, node == root),
                (
                    Kind::Spread,
                    node == root && target.is_free(spread_for(keep)),
                ),
                (
                    Kind::ShortSpread,
                    node == root
                        && !is_free
                        && target.is_free(GENE_SPREAD)
                        && target.is_free(SPREAD_GROWTH),
                ),
            ];
            for (kind, applies) in kinds {
                if applies && (kind.is_always_tried() || self.rng.random_bool(chance)) {
                    self.stretch(target, kind, node, keep);
                }
            }
        }
        if is_free {
            self.stretch(target, Kind::Scale, root, keep);
            self.move_hyperparameter(target, SPECIES_SPREAD);
        }
    }

    fn stretch(&mut self, target: &Target, kind: Kind, node: usize, keep: Keep) {
        let clade = self.species.tree.nodes[node].own.clade;
        let step = self.steps.of((kind, keep, clade));
        let is_leap = (kind == Kind::Squeeze
            || kind == Kind::Pivot && node == self.species.tree.root)
            && self.rng.random_bool(LEAPS);
        let size = if is_leap { Step::new(1.2) } else { step }.draw(&mut self.rng);
        self.proposed.copy_from(&self.species);
        let node = match kind {
            Kind::Pivot | Kind::Lift => self.pivot(node, size, kind == Kind::Lift),
            _ => node,
        };
        if kind == Kind::Scale && keep == Keep::Lengths && target.is_free(SPREAD_GROWTH) {
            // The variances stay too.
            self.proposed.hyper[SPREAD_GROWTH] -= size;
        }
        let is_accepted =
            change(&mut self.proposed, kind, node, size, keep).is_some_and(|jacobian| {
                self.attempt_stretch(target, (kind, node, size), keep, jacobian)
            });
        if self.is_tuning && !is_leap {
            let is_share = matches!(kind, Kind::Band | Kind::Slide | Kind::Trade);
            (self.steps).tune(
                (kind, keep, clade),
                step,
                is_accepted,
                if is_share { 1.0 } else { 3.0 },
            );
        }
    }

    /// Shifts the node, and if it `lifts` then one ancestor or more, by as much as a squeeze of the
    /// last of them will shift its coalescences the other way. Gives that last.
    fn pivot(&mut self, node: usize, size: f64, lifts: bool) -> usize {
        let (tree, mut count) = (&self.species.tree, 1 + usize::from(lifts));
        while lifts && self.rng.random() {
            count += 1;
        }
        let top = tree.ancestors(node).take(count).last().unwrap_or(node);
        let shift = match top == tree.root {
            true => expm1(size) * self.forest.mean_wait_at_root(&self.species),
            false => size * self.steps.wait(tree.nodes[top].own.clade),
        };
        for own in tree.ancestors(node).take(count) {
            self.proposed.tree.nodes[own].own.height -= shift;
        }
        top
    }

    /// Carries the gene trees to the proposed species tree, and tests the whole.
    fn attempt_stretch(
        &mut self,
        target: &Target,
        (kind, node, size): (Kind, usize, f64),
        keep: Keep,
        mut ln_ratio: f64,
    ) -> bool {
        let (forest, old, new) = (&mut self.forest, &self.species, &self.proposed);
        forest.begin();
        ln_ratio += match (kind, keep) {
            (Kind::Squeeze | Kind::Pivot | Kind::Lift, _) | (Kind::Scale, Keep::Departures) => {
                forest.squeeze(new, node, exp(size))
            }
            _ => 0.0,
        };
        if matches!(kind, Kind::Slide | Kind::Sink | Kind::Rise) {
            // The lowest coalescences of each population keep their distance from its bottom.
            for population in (0..old.tree.nodes.len()).filter(|&own| own != old.tree.root) {
                let factor = old.length(population) / new.length(population);
                if (factor - 1.0).abs() > 1e-12 {
                    ln_ratio += forest.squeeze(new, population, factor);
                }
            }
        }
        ln_ratio += forest.stretching(old, new);
        ln_ratio += (self.populations).propose(forest.seen(new), target.priors.theta);

        if !forest.measure(new) {
            return false;
        }
        if keep == Keep::Departures {
            if let Some(concentration) =
                (target.priors.locus_rates).filter(|_| kind.reshapes_genes())
            {
                ln_ratio += concentration * forest.rebalance_rates();
            }
            if let Some((old, new)) = old.departure_prior().zip(new.departure_prior()) {
                ln_ratio += forest.carry_departures(old, new);
            }
        }
        ln_ratio += forest.refit(new, keep);
        let ln_prior = new.ln_prior(&target.priors);
        let is_scored = keep == Keep::Departures && forest.needs_sequences();
        if is_scored {
            for (locus, state) in self.loci.iter_mut().enumerate() {
                state.proposed.copy_from(&state.gene);
                forest.write_proposed(locus, &mut state.proposed);
            }
            ln_ratio += self.gain(target);
        }
        let is_accepted = accepts(ln_ratio + ln_prior - self.ln_prior, &mut self.rng);
        if is_accepted {
            std::mem::swap(&mut self.species, &mut self.proposed);
            self.forest.accept();
            self.populations.accept();
            self.ln_prior = ln_prior;
            if is_scored {
                self.loci.iter_mut().for_each(LocusState::swap);
            }
        }
        is_accepted
    }

    pub(in crate::species_tree) fn move_hyperparameters(&mut self, target: &Target) {
        (0..self.species.hyper.len()).for_each(|index| self.move_hyperparameter(target, index));
    }

    fn move_hyperparameter(&mut self, target: &Target, index: usize) {
        if !target.is_free(index) {
            return;
        }
        let (step, old) = (&mut self.hyper_steps[index], self.species.hyper);
        let (size, mut new) = (step.draw(&mut self.rng), old);
        match index == GENE_SPREAD && target.is_free(SPREAD_GROWTH) {
            true => shift_short_spread(&mut new, size),
            false => new[index] += size,
        }
        let mut set = |species: &mut Species, values| {
            species.hyper = values;
            match index {
                GENE_SPREAD | SPREAD_GROWTH => self.forest.reweigh(species),
                _ => 0.0,
            }
        };
        let gain = set(&mut self.species, new);
        let ln_prior = self.species.ln_prior(&target.priors);
        let is_accepted = accepts(gain + ln_prior - self.ln_prior, &mut self.rng);
        match is_accepted {
            true => self.ln_prior = ln_prior,
            false => _ = set(&mut self.species, old),
        }
        if self.is_tuning {
            step.tune(is_accepted, 10.0);
        }
    }
}

fn spread_for(keep: Keep) -> usize {
    match keep {
        Keep::Lengths => SPECIES_SPREAD,
        Keep::Departures => GENE_SPREAD,
    }
}

/// Makes the change to the species tree, but for a pivot's shift, and gives the logarithm of its Jacobian.
fn change(species: &mut Species, kind: Kind, node: usize, size: f64, keep: Keep) -> Option<f64> {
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
        Kind::Squeeze | Kind::Pivot | Kind::Lift | Kind::Interchange => {}
        Kind::Sink | Kind::Rise => jacobian = glide(species, kind, node, size)?,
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
        Kind::ShortSpread => shift_short_spread(&mut species.hyper, size),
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
    let root = species.tree.root;
    species.tree.nodes[root].own.ln_rate = 0.0;
    species.refresh().then_some(jacobian)
}

/// Scales the time and the length of the branch above `node`, a child of the root, and takes the
/// length from the root's other branch. The branches at the end that moves keep their lengths.
fn glide(species: &mut Species, kind: Kind, node: usize, size: f64) -> Option<f64> {
    let (root, other) = (species.tree.root, species.tree.sibling(node));
    let (shift, before) = (species.span(node) * expm1(size), species.length(other));
    let after = before - species.length(node) * expm1(size);
    let [a, b] = species.tree.nodes[node].children;
    let lengths = [
        (other, after),
        (a, species.length(a)),
        (b, species.length(b)),
    ];
    match kind {
        Kind::Sink => species.tree.nodes[root].own.height += shift,
        _ => species.tree.nodes[node].own.height -= shift,
    }
    for (branch, length) in lengths {
        (length > 0.0 && species.span(branch) > 0.0).then_some(())?;
        species.tree.nodes[branch].own.ln_rate = log(length / species.span(branch));
    }
    Some(size + log(before / after))
}

/// Folds a value back between the bounds, which keeps a symmetric step symmetric.
fn reflect(value: f64, low: f64, high: f64) -> f64 {
    let (above, width) = ((value - low).abs(), high - low);
    if above <= width {
        return low + above;
    }
    high - (above % (2.0 * width) - width).abs()
}
