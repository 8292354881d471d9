//! One locus's greatest likelihood with a clock and without.
//!
//! It searches for the likeliest rooted tree and model under a clock, by nearest-neighbour
//! interchanges, and goes on from there with free edges.

use libm::exp;

use crate::likelihood::{Frequencies, Model, ModelPrior, Patterns};
use crate::mcmc::stream;
use crate::species_tree::genealogy::{Edge, Genealogy, Keep};
use crate::species_tree::pruner::Pruner;
use crate::species_tree::{Locus, start};

/// A search ends with a round that gains less log-likelihood, or after so many rounds.
const LEAST_GAIN: f64 = 0.01;
const MOST_ROUNDS: usize = 50;
/// The longest leap, in steps.
const FARTHEST: f64 = 12.0;

#[derive(Clone)]
struct State {
    gene: Genealogy,
    point: Vec<f64>,
    ln_likelihood: f64,
}

impl State {
    fn take_if_better(&mut self, other: Self) {
        if other.ln_likelihood > self.ln_likelihood + LEAST_GAIN {
            *self = other;
        }
    }
}

struct Fit<'a> {
    patterns: &'a Patterns,
    prior: ModelPrior,
    /// With the point that it is of.
    model: Option<(Vec<f64>, Model)>,
    pruner: Pruner,
    /// About the standard error of the square root of any length.
    step: f64,
}

/// `None` if the likelihood cannot be computed.
pub(super) fn ln_likelihood_ratio(locus: &Locus, model: &ModelPrior) -> Option<f64> {
    let (mut prior, rng) = (model.clone(), &mut stream(0, 0));
    if let Frequencies::Dirichlet(_) = prior.frequencies {
        prior.frequencies = Frequencies::Empirical;
    }
    let mut fit = Fit {
        patterns: &locus.patterns,
        prior: prior.for_gene(&locus.patterns),
        model: None,
        pruner: Pruner::default(),
        step: 0.5 / (locus.patterns.sites() as f64).sqrt(),
    };
    let mut state = State {
        gene: Genealogy::new(start::gene_alone(locus, rng), &locus.species),
        point: fit.prior.start(rng),
        ln_likelihood: 0.0,
    };
    follow_heights(&mut state.gene);
    fit.score(&mut state);
    fit.repeat(&mut state, Fit::improve_with_clock);
    let with_clock = state.ln_likelihood;
    fit.repeat(&mut state, Fit::improve_freely);
    Some(state.ln_likelihood - with_clock).filter(|own| own.is_finite())
}

impl Fit<'_> {
    fn repeat(&mut self, state: &mut State, round: fn(&mut Self, &mut State)) {
        for _ in 0..MOST_ROUNDS {
            let before = state.ln_likelihood;
            round(self, state);
            if state.ln_likelihood - before < LEAST_GAIN {
                break;
            }
        }
    }

    /// The parameters, and the scale of the whole tree.
    fn improve_model(&mut self, state: &mut State) {
        for index in 0..state.point.len() {
            self.climb(state, (state.point[index], 0.15), |own, value| {
                own.point[index] = value
            });
        }
        self.climb(state, (0.0, 0.05), |own, ln| {
            for node in &mut own.gene.tree.nodes {
                node.own.height *= exp(ln);
                node.own.edge.length *= exp(ln);
            }
        });
    }

    fn improve_with_clock(&mut self, state: &mut State) {
        self.improve_model(state);
        let inner = state.gene.tree.leaves()..state.gene.tree.nodes.len();
        inner
            .clone()
            .for_each(|node| self.improve_height(state, node));
        for (node, side) in inner.flat_map(|node| [(node, 0), (node, 1)]) {
            if let Some(parent) = state.gene.tree.parent(node) {
                let mut other = state.clone();
                let tree = &mut other.gene.tree;
                let (child, uncle) = (tree.nodes[node].children[side], tree.sibling(node));
                tree.exchange(child, uncle);
                // Halfway up its new range, so that no edge is without length.
                let height = tree.floor(node).midpoint(tree.top(node));
                set_height(&mut other.gene, node, height);
                self.score(&mut other);
                [node, parent, node]
                    .into_iter()
                    .for_each(|own| self.improve_height(&mut other, own));
                state.take_if_better(other);
            }
        }
    }

    fn improve_height(&mut self, state: &mut State, node: usize) {
        let root = state.gene.tree.height(node).sqrt();
        self.climb(state, (root, self.step), |own, root| {
            set_height(&mut own.gene, node, root * root)
        });
    }

    fn improve_freely(&mut self, state: &mut State) {
        state
            .gene
            .tree
            .edges()
            .for_each(|node| self.improve_length(state, node));
        self.improve_model(state);
        for (node, side) in state
            .gene
            .tree
            .edges()
            .flat_map(|node| [(node, 0), (node, 1)])
        {
            let tree = &state.gene.tree;
            let beyond = tree.twin(node).map_or(Some(tree.sibling(node)), |twin| {
                tree.children(twin).first().copied()
            });
            if let Some((&child, beyond)) = tree.children(node).get(side).zip(beyond) {
                let (kept, mut other) = (tree.sibling(child), state.clone());
                other.gene.tree.exchange(child, beyond);
                self.score(&mut other);
                for own in [node, child, beyond, kept, node] {
                    self.improve_length(&mut other, own);
                }
                state.take_if_better(other);
            }
        }
    }

    fn improve_length(&mut self, state: &mut State, node: usize) {
        let root = state.gene.edge(node).length.sqrt();
        self.climb(state, (root, self.step), |own, root| {
            _ = own.gene.change_edge(
                node,
                Edge {
                    length: root * root,
                    ..Edge::default()
                },
                None,
            )
        });
    }

    /// Tries a step each way from a value, and the top of the parabola through the three.
    fn climb(
        &mut self,
        state: &mut State,
        (value, step): (f64, f64),
        set: impl Fn(&mut State, f64),
    ) {
        let origin = state.clone();
        let mut rise = |steps: f64| {
            let mut tried = origin.clone();
            set(&mut tried, value + steps * step);
            let rise = self.score(&mut tried) - origin.ln_likelihood;
            if tried.ln_likelihood > state.ln_likelihood {
                *state = tried;
            }
            rise
        };
        let (down, up) = (rise(-1.0), rise(1.0));
        let top = (up - down) / (2.0 * (-up - down).max(f64::MIN_POSITIVE));
        if !top.is_nan() {
            rise(top.clamp(-FARTHEST, FARTHEST));
        }
    }

    fn score(&mut self, state: &mut State) -> f64 {
        if self.model.as_ref().is_none_or(|own| own.0 != state.point) {
            let values = self.prior.at(&state.point);
            self.model = values.map(|own| (state.point.clone(), Model::new(&own.0)));
            self.pruner.reset(state.gene.tree.nodes.len());
        }
        state.ln_likelihood = match &self.model {
            Some((_, model)) => self.pruner.ln_likelihood(&state.gene, model, self.patterns),
            None => f64::NEG_INFINITY,
        };
        state.ln_likelihood
    }
}

/// Pushes along the nodes that are in the way, as nodes of one height could not otherwise move.
fn set_height(gene: &mut Genealogy, node: usize, height: f64) {
    let tree = &mut gene.tree;
    for own in Vec::from_iter(tree.ancestors(node)) {
        tree.nodes[own].own.height = tree.height(own).max(height);
    }
    for own in Vec::from_iter(tree.preorder(node)) {
        tree.nodes[own].own.height = tree.height(own).min(height);
    }
    follow_heights(gene);
}

fn follow_heights(gene: &mut Genealogy) {
    (gene.tree.nodes.iter_mut()).for_each(|node| node.own.level = node.own.height);
    gene.refit_all(Keep::Departures, None);
}
