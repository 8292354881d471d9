//! The sweeps over one gene tree, given the species tree and its θs.

use libm::exp;
use rand::RngExt;

use crate::likelihood::Model;
use crate::mcmc::accepts;
use crate::species_tree::Locus;
use crate::species_tree::departures::DeparturePrior;
use crate::species_tree::hazards::Hazards;
use crate::species_tree::locus::{LocusState, WORKSPACE, Workspace};
use crate::species_tree::species::Species;

pub(in crate::species_tree) struct Surroundings<'a> {
    pub species: &'a Species,
    /// `None` if the gene trees are bound to the species tree.
    pub hazards: Option<&'a Hazards>,
    pub departures: Option<DeparturePrior>,
    pub power: f64,
    /// How often a move keeps the departures rather than the lengths.
    pub departures_kept: f64,
    pub is_tuning: bool,
}

/// The branches that a subtree may join.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Those with no mapped event between them and its present place. Without a map, those of the
    /// same unrooted edge.
    Zone,
    Anywhere,
    /// Any other branch, but only if the priors find the two trees about as likely.
    Plausible,
}

/// Edits the gene tree in place, and undoes what is refused.
pub(super) struct GeneMover<'a> {
    pub state: &'a mut LocusState,
    pub locus: &'a Locus,
    pub around: &'a Surroundings<'a>,
    pub space: &'a mut Workspace,
    /// With the log-likelihood of the last tree accepted, if the sequences judge the moves.
    scored: Option<(&'a Model, f64)>,
    likelihoods: usize,
}

impl LocusState {
    /// Moves the heights and departures, and the topology as far as no likelihood is needed for that.
    pub(in crate::species_tree) fn sweep(&mut self, locus: &Locus, around: &Surroundings) {
        let changes_lengths = around.departures_kept > 0.0;
        let needs_sequences = changes_lengths && self.gene.event_rate.is_none();
        self.with_mover(locus, around, needs_sequences, |mover| {
            if let Some(prior) = around.departures.filter(|_| changes_lengths) {
                (mover.state.gene.tree.edges()).for_each(|edge| mover.move_departure(edge, prior));
            }
            for _ in 0..if needs_sequences { 1 } else { 2 } {
                mover.regraft_all(Reach::Zone);
            }
        });
    }

    /// In deep data, one locus with a late coalescence or another topology holds a θ high for as long
    /// as it keeps that. No map lets it go, so `is_deep` adds more sweeps of both kinds.
    pub(in crate::species_tree) fn regraft_freely(
        &mut self,
        locus: &Locus,
        around: &Surroundings,
        is_deep: bool,
    ) {
        self.with_mover(locus, around, true, |mover| {
            mover.regraft_all(Reach::Anywhere);
            if is_deep {
                mover.regraft_all(Reach::Zone);
                mover.jump_all();
            }
        });
    }

    fn with_mover(
        &mut self,
        locus: &Locus,
        around: &Surroundings,
        needs_sequences: bool,
        work: impl FnOnce(&mut GeneMover),
    ) {
        let model = needs_sequences.then(|| self.take_model());
        WORKSPACE.with_borrow_mut(|space| {
            let scored = model.as_deref().map(|model| {
                space.pruner.reset(self.gene.tree.nodes.len());
                let present = space
                    .pruner
                    .ln_likelihood(&self.gene, model, &locus.patterns);
                (model, *self.gene.ln_likelihood.insert(present))
            });
            work(&mut GeneMover {
                state: self,
                locus,
                around,
                space,
                scored,
                likelihoods: 0,
            });
        });
        self.model = model.or(self.model.take());
    }
}

impl GeneMover<'_> {
    /// Moves each coalescence, with one of its two subtrees.
    fn regraft_all(&mut self, reach: Reach) {
        let Some(hazards) = self.around.hazards else {
            return;
        };
        let tree = &self.state.gene.tree;
        let nodes = tree.nodes.iter().map(|node| &node.own);
        self.space.hazards.clear();
        (self.space.hazards).extend(nodes.map(|own| hazards.at(own.population, own.height)));
        for joint in tree.leaves()..tree.nodes.len() {
            let side = usize::from(self.state.rng.random::<bool>());
            self.regraft(
                self.state.gene.tree.nodes[joint].children[side],
                reach,
                hazards,
            );
        }
        // Every move keeps parents above their children.
        _ = self.state.gene.tree.sort();
    }

    /// The warm-up sets the sweeps so that each coalescence costs about one likelihood.
    fn jump_all(&mut self) {
        const MOST_SWEEPS: f64 = 12.0;
        self.likelihoods = 0;
        (0..self.state.jump_sweeps as usize).for_each(|_| self.regraft_all(Reach::Plausible));
        if self.around.is_tuning {
            let each = self.likelihoods as f64 / self.state.gene.tree.order.len() as f64;
            let sweeps = &mut self.state.jump_sweeps;
            *sweeps = (*sweeps * exp(0.1 * (1.0 - each))).clamp(1.0, MOST_SWEEPS);
        }
    }

    fn move_departure(&mut self, node: usize, prior: DeparturePrior) {
        const WIDEST_STEP: f64 = 20.0;
        let (
            LocusState {
                gene,
                rng,
                steps,
                sites,
                ..
            },
            around,
        ) = (&mut *self.state, self.around);
        let (old, ln_likelihood) = (gene.edge(node), gene.ln_likelihood);
        let clock = old.length / old.departure;
        let by_sites = 0.5 * around.power * *sites * clock / (1.0 + 4.0 * clock);
        let factor =
            exp(steps[2].draw(rng) / (prior.variance(old.duration).recip() + by_sites).sqrt());
        let gain = gene.change_edge(node, old.scaled(factor), Some(prior));
        let is_accepted = self.decide(gain);
        if !is_accepted {
            self.state.gene.set_edge(node, old);
            self.state.gene.ln_likelihood = ln_likelihood;
        }
        if around.is_tuning {
            self.state.steps[2].tune(is_accepted, WIDEST_STEP);
        }
    }

    /// Tests the edited tree. `ln_ratio` lacks the likelihood of the sequences.
    #[inline]
    pub(super) fn decide(&mut self, ln_ratio: f64) -> bool {
        let (LocusState { gene, rng, .. }, pruner) = (&mut *self.state, &mut self.space.pruner);
        let Some((model, present)) = self
            .scored
            .as_mut()
            .filter(|_| gene.ln_likelihood.is_none())
        else {
            return accepts(ln_ratio, rng);
        };
        self.likelihoods += 1;
        let new = pruner.ln_likelihood(gene, model, &self.locus.patterns);
        let is_accepted = accepts(ln_ratio + self.around.power * (new - *present), rng);
        match is_accepted {
            true => (*present, gene.ln_likelihood) = (new, Some(new)),
            false => pruner.undo(),
        }
        is_accepted
    }
}
