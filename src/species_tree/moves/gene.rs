//! The moves within one locus, given the species tree and its θs.

use libm::exp;
use rand::RngExt;

use crate::likelihood::Model;
use crate::mcmc::accepts;
use crate::species_tree::Locus;
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::locus::{LocusState, WORKSPACE, Workspace};
use crate::species_tree::prior::GENE_SPREAD;
use crate::species_tree::species::Species;

const WIDEST_STEP: f64 = 20.0;

pub(in crate::species_tree) struct Surroundings<'a> {
    pub species: &'a Species,
    pub thetas: &'a [f64],
    /// How often a move keeps the departures rather than the lengths.
    pub departures_kept: f64,
    pub is_tuning: bool,
}

pub(super) struct GeneMover<'a> {
    pub state: &'a mut LocusState,
    pub locus: &'a Locus,
    pub around: &'a Surroundings<'a>,
    model: &'a Model,
    sites: f64,
    space: &'a mut Workspace,
}

impl LocusState {
    pub(in crate::species_tree) fn update(&mut self, locus: &Locus, around: &Surroundings) {
        let model = (self.model.take()).unwrap_or_else(|| Model::new(&self.substitution).into());
        WORKSPACE.with_borrow_mut(|space| {
            space.pruner.reset(self.gene.tree.nodes.len());
            let ln_likelihood = space
                .pruner
                .ln_likelihood(&self.gene, &model, &locus.patterns);
            self.gene.ln_likelihood = Some(ln_likelihood);
            let mut mover = GeneMover {
                state: self,
                locus,
                around,
                model: &model,
                sites: locus.patterns.sites() as f64,
                space,
            };
            mover.sweep();
            self.model = Some(model);
            // They matter less than the tree, and cost more.
            if around.is_tuning || self.rng.random() {
                self.move_parameters(locus, around, space);
            }
        });
    }

    /// Under a relaxed clock the tree's length moves too, as it trades off against them.
    fn move_parameters(&mut self, locus: &Locus, around: &Surroundings, space: &mut Workspace) {
        let (species, gene, proposed) = (around.species, &mut self.gene, &mut self.proposed);
        let free = self.point.len() - usize::from(species.is_relaxed);
        self.point[free..].fill(gene.departures.mean());
        let rest = |gene: &Genealogy| gene.departures.ln_density(species.hyper[GENE_SPREAD]);
        let (_, ln_prior) = self
            .prior
            .at(&self.point[..free])
            .expect("a state within the prior");
        let mut present = ln_prior + rest(gene) + gene.ln_likelihood.expect("just computed");
        let mut attempt = |point: &[f64], test: &mut dyn FnMut(f64) -> bool| {
            let Some((values, ln_prior)) = self.prior.at(&point[..free]) else {
                return false;
            };
            proposed.copy_from(gene);
            proposed.ln_likelihood = None;
            if let Some(mean) = point.get(free) {
                let shift = mean - gene.departures.mean();
                proposed
                    .tree
                    .nodes
                    .iter_mut()
                    .for_each(|node| node.own.departure += shift);
                proposed.measure(species, Keep::Departures);
            }
            let model = Model::new(&values);
            let target = space.score(proposed, &model, &locus.patterns) + ln_prior + rest(proposed);
            let is_accepted = test(target - present);
            if is_accepted {
                std::mem::swap(gene, proposed);
                (present, self.substitution, self.model) = (target, values, Some(model.into()));
            }
            is_accepted
        };
        (self.joint).update(
            &mut self.point,
            2,
            around.is_tuning,
            &mut self.rng,
            &mut attempt,
        );
    }
}

impl GeneMover<'_> {
    fn sweep(&mut self) {
        let (leaves, nodes) = (
            self.state.gene.tree.leaves(),
            self.state.gene.tree.nodes.len(),
        );
        let is_relaxed = self.around.species.is_relaxed;
        if is_relaxed {
            self.state
                .gene
                .tree
                .edges()
                .for_each(|edge| self.move_departure(edge));
        }
        for _ in 0..if is_relaxed { 2 } else { 1 } {
            for node in leaves..nodes {
                self.move_height(node);
                self.regraft();
            }
        }
    }

    pub(super) fn choose_keep(&mut self) -> Keep {
        Keep::draw(self.around.departures_kept, &mut self.state.rng)
    }

    /// About how far a coalescence at the bottom of this population can move.
    pub(super) fn reach(&self, population: usize, keep: Keep) -> f64 {
        let (species, theta) = (self.around.species, self.around.thetas[population]);
        let wait = self.locus.ploidy * theta / 2.0;
        let height = species.tree.height(population) + wait;
        let precision = match keep {
            Keep::Lengths => 8.0 / (height * exp(species.hyper[GENE_SPREAD])).powi(2),
            Keep::Departures => 2.0 * self.sites * self.state.gene.rate / height,
        };
        (precision + wait.powi(-2)).sqrt().recip()
    }

    fn move_height(&mut self, node: usize) {
        let keep = self.choose_keep();
        let (species, tree) = (&self.around.species.tree, &self.state.gene.tree);
        let [a, b] = tree.nodes[node]
            .children
            .map(|child| tree.nodes[child].own.population);
        let lowest = species.common_ancestor(a, b);
        let (low, high) = (tree.floor(node).max(species.height(lowest)), tree.top(node));
        let (old, reach) = (tree.height(node), self.reach(lowest, keep).min(high - low));
        let state = &mut *self.state;
        let step = reach * state.steps[keep as usize].draw(&mut state.rng);
        state.proposed.copy_from(&state.gene);
        state.proposed.tree.nodes[node].own.height = reflect(old + step, low, high);
        let is_accepted = self.embed() && {
            self.state.proposed.measure(self.around.species, keep);
            self.decide(self.coalescent_gain())
        };
        self.tune(keep as usize, is_accepted);
    }

    fn move_departure(&mut self, edge: usize) {
        let (state, species) = (&mut *self.state, self.around.species);
        let clock = state
            .gene
            .tree
            .along(edge, |node| state.gene.clock_length(node, species));
        let by_sites = 0.5 * self.sites * clock / (1.0 + 4.0 * clock);
        let precision = exp(-2.0 * species.hyper[GENE_SPREAD]) + by_sites;
        let factor = exp(state.steps[2].draw(&mut state.rng) / precision.sqrt());
        state.proposed.copy_from(&state.gene);
        for node in state.gene.tree.twin(edge).into_iter().chain([edge]) {
            state.proposed.tree.nodes[node].own.length *= factor;
        }
        state.proposed.ln_likelihood = None;
        // The other branches must keep their lengths to the last bit.
        state.proposed.measure(species, Keep::Lengths);
        let is_accepted = self.decide(0.0);
        self.tune(2, is_accepted);
    }

    fn tune(&mut self, step: usize, is_accepted: bool) {
        if self.around.is_tuning {
            self.state.steps[step].tune(is_accepted, WIDEST_STEP);
        }
    }

    pub(super) fn embed(&mut self) -> bool {
        self.state
            .proposed
            .embed(self.around.species, self.locus.ploidy)
    }

    pub(super) fn coalescent_gain(&self) -> f64 {
        let (old, new) = (
            &self.state.gene.coalescences,
            &self.state.proposed.coalescences,
        );
        let changed = old
            .iter()
            .zip(new)
            .zip(self.around.thetas)
            .filter(|((a, b), _)| a != b);
        (changed.map(|((old, new), &theta)| new.ln_density(theta) - old.ln_density(theta))).sum()
    }

    /// Tests the proposed gene tree. `ln_ratio` lacks the departures' prior and the likelihood.
    pub(super) fn decide(&mut self, mut ln_ratio: f64) -> bool {
        let LocusState {
            gene,
            proposed,
            rng,
            ..
        } = self.state;
        let spread = self.around.species.hyper[GENE_SPREAD];
        ln_ratio += proposed.departures.ln_density(spread) - gene.departures.ln_density(spread);
        let is_new = proposed.ln_likelihood.is_none();
        if is_new {
            let new = self
                .space
                .pruner
                .ln_likelihood(proposed, self.model, &self.locus.patterns);
            proposed.ln_likelihood = Some(new);
            ln_ratio += new - gene.ln_likelihood.expect("a scored tree");
        }
        let is_accepted = accepts(ln_ratio, rng);
        if is_accepted {
            self.state.accept();
        } else if is_new {
            self.space.pruner.undo();
        }
        is_accepted
    }
}

/// Folds a value back between the bounds, which keeps a symmetric step symmetric.
pub(super) fn reflect(value: f64, low: f64, high: f64) -> f64 {
    let (above, width) = ((value - low).abs(), high - low);
    if above <= width {
        return low + above;
    }
    high - (above % (2.0 * width) - width).abs()
}
