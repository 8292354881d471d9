//! The move of one locus's substitution model.

use libm::{exp, log};

use super::Surroundings;
use crate::likelihood::Model;
use crate::species_tree::Locus;
use crate::species_tree::genealogy::{Edge, Genealogy};
use crate::species_tree::locus::{LocusState, WORKSPACE};

impl LocusState {
    /// Under a relaxed clock the tree's length moves too, as it trades off against the parameters.
    pub(in crate::species_tree) fn move_parameters(
        &mut self,
        locus: &Locus,
        around: &Surroundings,
    ) {
        if self.point.is_empty() {
            return;
        }
        let (species, gene, proposed) = (around.species, &mut self.gene, &mut self.proposed);
        let free = self.point.len() - usize::from(species.is_relaxed);
        let sum = |gene: &Genealogy, term: &dyn Fn(Edge) -> f64| {
            (gene.tree.edges().map(|own| term(gene.edge(own)))).sum::<f64>()
        };
        (self.point[free..])
            .fill_with(|| sum(gene, &|own| log(own.departure)) / gene.tree.edges().count() as f64);
        let rest = |gene: &Genealogy| {
            around.power * gene.ln_likelihood.expect("a scored tree")
                + (around.departures).map_or(0.0, |prior| sum(gene, &|own| prior.ln_density(own)))
        };
        let (_, ln_prior) = (self.prior.at(&self.point[..free])).expect("a state within the prior");
        let (mut present, mut mean) = (ln_prior + rest(gene), self.point.get(free).copied());
        let mut attempt = |point: &[f64], test: &mut dyn FnMut(f64) -> bool| {
            let Some((values, ln_prior)) = self.prior.at(&point[..free]) else {
                return false;
            };
            proposed.copy_from(gene);
            proposed.ln_likelihood = None;
            if let Some(factor) = mean.map(|old| exp(point[free] - old)) {
                for node in &mut proposed.tree.nodes {
                    node.own.edge = node.own.edge.scaled(factor);
                }
            }
            let model = Model::new(&values);
            WORKSPACE.with_borrow_mut(|space| space.score(proposed, &model, &locus.patterns));
            let target = ln_prior + rest(proposed);
            let is_accepted = test(target - present);
            if is_accepted {
                std::mem::swap(gene, proposed);
                (present, mean) = (target, point.get(free).copied());
                (self.substitution, self.model) = (values, Some(model.into()));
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
