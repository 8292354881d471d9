//! A gene tree inside the species tree.

use libm::log;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::departures::{DeparturePrior, carry};
use super::species::Species;
use super::time_tree::TimeTree;
use crate::likelihood::Branch;
use crate::mcmc::{Random, leaf_key};

/// An edge of the unrooted tree. The two branches at the root are one edge, and both hold it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Edge {
    /// In substitutions: what the clock gives, times the departure.
    pub length: f64,
    /// Its own factor under a relaxed clock. With one for each branch at the root, the model would
    /// root a tree by its edges' variances.
    pub departure: f64,
    /// The time that it lasts. Kept only under a relaxed clock.
    pub duration: f64,
    /// See [`Genealogy::event_rate`].
    pub events: f64,
}

impl Default for Edge {
    fn default() -> Self {
        Self {
            length: 0.0,
            departure: 1.0,
            duration: 0.0,
            events: 0.0,
        }
    }
}

impl Edge {
    /// With its departure scaled, and its length by that.
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            length: self.length * factor,
            departure: self.departure * factor,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lineage {
    /// The species branch that the node lies in.
    pub population: usize,
    /// See [`Species::level`].
    pub level: f64,
    /// The exclusive or of [`leaf_key`] over its sequences.
    pub clade: u64,
    pub edge: Edge,
}

/// What stays as it is when times or rates change under a relaxed clock.
///
/// Keeping the lengths needs no likelihood, and mixes well where the sequences pin them down.
/// Keeping the departures mixes well where they do not, and is all that a strict clock allows. Where
/// the sequences judge such a move, each edge keeps its departure [only in part](carry).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Keep {
    Lengths,
    Departures,
}

impl Keep {
    pub fn draw(departures_kept: f64, rng: &mut Random) -> Self {
        if departures_kept >= 1.0 || rng.random::<f64>() < departures_kept {
            Self::Departures
        } else {
            Self::Lengths
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Genealogy {
    pub tree: TimeTree<Lineage>,
    pub rate: f64,
    /// Roughly what the sequences say of the lengths; see [`carry`].
    pub information: f64,
    /// While substitutions are mapped on the tree, they stand in for the sequences. The likelihood
    /// is then Π lengthᵉᵛᵉⁿᵗˢ exp(−event rate × length) over the edges, or 0 for a tree that lacks
    /// an edge with events.
    pub event_rate: Option<f64>,
    /// Of the sequences. `None` once the topology or a length has changed.
    pub ln_likelihood: Option<f64>,
}

impl Genealogy {
    pub fn new(mut tree: TimeTree<Lineage>, species: &[usize]) -> Self {
        for (leaf, &own) in species.iter().enumerate() {
            let node = &mut tree.nodes[leaf].own;
            (node.population, node.clade) = (own, leaf_key(leaf));
        }
        Self {
            tree,
            rate: 1.0,
            ..Self::default()
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.tree.copy_from(&other.tree);
        (self.rate, self.event_rate) = (other.rate, other.event_rate);
        (self.information, self.ln_likelihood) = (other.information, other.ln_likelihood);
    }

    /// Takes the topology and heights of a species tree that has the same leaves, and embeds itself.
    #[must_use]
    pub fn follow(&mut self, species: &Species) -> bool {
        for (node, model) in self.tree.nodes.iter_mut().zip(&species.tree.nodes) {
            (node.parent, node.children) = (model.parent, model.children);
            node.own.height = model.own.height;
        }
        self.tree.root = species.tree.root;
        self.embed(species)
    }

    /// Finds each node's population, level and clade. False if two lineages meet before their
    /// species do.
    #[must_use]
    pub fn embed(&mut self, species: &Species) -> bool {
        if !self.tree.sort() {
            return false;
        }
        let leaves = self.tree.leaves();
        let TimeTree { links, order } = &mut self.tree;
        for leaf in &mut links.nodes[..leaves] {
            leaf.own.level = species.level(leaf.own.population, 0.0);
        }
        for &node in order.iter() {
            let height = links[node].own.height;
            let [a, b] = links[node].children.map(|child| &links[child].own);
            let population = species.tree.ancestor_at(a.population, height);
            if population != species.tree.ancestor_at(b.population, height) {
                return false;
            }
            let clade = a.clade ^ b.clade;
            let own = &mut links[node].own;
            (own.population, own.clade) = (population, clade);
            own.level = species.level(population, height);
        }
        true
    }

    /// Renews the clades of `node` and its ancestors.
    pub fn renew_clades(&mut self, mut node: usize) {
        let tree = &mut self.tree.links;
        while let Some(children) = tree.nodes.get(node).map(|own| own.children) {
            tree[node].own.clade = tree[children[0]].own.clade ^ tree[children[1]].own.clade;
            node = tree[node].parent;
        }
    }

    /// The length that the clock gives the edge above a node other than the root.
    #[inline]
    pub fn clock_length(&self, node: usize) -> f64 {
        let level = |node: usize| self.tree.nodes[node].own.level;
        let top = level(self.tree.nodes[node].parent);
        (self.rate * self.tree.along(node, |end| top - level(end))).max(f64::MIN_POSITIVE)
    }

    #[inline]
    pub fn edge(&self, node: usize) -> Edge {
        self.tree.nodes[node].own.edge
    }

    #[inline]
    pub fn set_edge(&mut self, node: usize, edge: Edge) {
        self.tree.nodes[node].own.edge = edge;
        if let Some(twin) = self.tree.twin(node) {
            self.tree.nodes[twin].own.edge = edge;
        }
    }

    /// Brings an edge's length and departure back into agreement with the clock. Gives the gain of
    /// [`Self::change_edge`], with the logarithm of any Jacobian.
    #[inline]
    pub fn refit(&mut self, node: usize, keep: Keep, prior: Option<DeparturePrior>) -> f64 {
        let (old, clock) = (self.edge(node), self.clock_length(node));
        let (mut new, mut ln_jacobian) = (old, 0.0);
        if prior.is_some() {
            new.duration = self.tree.along(node, |end| self.tree.span(end));
        }
        match keep {
            _ if is_rounding(old.length, clock * old.departure) => {
                if is_rounding(old.duration, new.duration) {
                    return 0.0;
                }
            }
            Keep::Lengths => new.departure = old.length / clock,
            Keep::Departures => {
                if let Some(prior) = prior.filter(|_| self.event_rate.is_none()) {
                    let variances = [old, new].map(|own| prior.variance(own.duration));
                    let clocks = [old.length / old.departure, clock];
                    ln_jacobian = carry(&mut new.departure, variances, clocks, self.information);
                }
                new.length = clock * new.departure;
            }
        }
        ln_jacobian + self.change_edge(node, new, prior)
    }

    pub fn refit_all(&mut self, keep: Keep, prior: Option<DeparturePrior>) -> f64 {
        let edges = self.tree.edges();
        edges.map(|edge| self.refit(edge, keep, prior)).sum()
    }

    /// Gives the gain in the departure's log prior and in the log-likelihood of any mapped events.
    #[inline]
    pub fn change_edge(&mut self, node: usize, new: Edge, prior: Option<DeparturePrior>) -> f64 {
        let (old, length) = (self.edge(node), new.length);
        self.set_edge(node, new);
        let gain = prior.map_or(0.0, |prior| prior.gain(old, new));
        if length == old.length {
            return gain;
        }
        self.ln_likelihood = None;
        gain + match self.event_rate {
            None => 0.0,
            Some(rate) if old.events == 0.0 => rate * (old.length - length),
            Some(rate) => rate * (old.length - length) + old.events * log(length / old.length),
        }
    }

    /// After a change of topology and of the clades: gives each edge the data of its counterpart in
    /// `old`. False if an edge with events is gone.
    #[must_use]
    pub fn inherit(&mut self, old: &Self) -> bool {
        for pair in self.tree.pair_edges(&old.tree, |own| own.clade) {
            let edge = old.edge(pair.from);
            if !pair.is_same_split {
                self.ln_likelihood = None;
                if self.event_rate.is_some() && edge.events > 0.0 {
                    return false;
                }
            }
            self.tree.nodes[pair.to].own.edge = edge;
        }
        let first = self.tree.nodes[self.tree.root].children[0];
        self.set_edge(first, self.edge(first));
        true
    }

    /// Its share of the edge's length. Substitution is reversible, so any division at the root does.
    #[inline]
    pub fn branch_length(&self, node: usize) -> f64 {
        let node = &self.tree.nodes[node];
        node.own.edge.length
            * if node.parent == self.tree.root {
                0.5
            } else {
                1.0
            }
    }

    /// Writes the tree in postfix order.
    pub fn branches(&self, out: &mut Vec<Branch>) {
        out.clear();
        self.push_branches(self.tree.root, out);
    }

    fn push_branches(&self, node: usize, out: &mut Vec<Branch>) {
        for &child in self.tree.children(node) {
            self.push_branches(child, out);
        }
        out.push(Branch {
            token: self.tree.token(node),
            length: self.branch_length(node),
        });
    }

    /// Panics unless the populations, clades and lengths are what the heights and departures give.
    pub fn assert_current(&self, species: &Species) {
        let mut fresh = self.clone();
        assert!(fresh.embed(species), "a gene tree that does not fit");
        fresh.refit_all(Keep::Departures, species.departure_prior());
        for (node, kept) in self.tree.nodes.iter().enumerate() {
            let own = &fresh.tree.nodes[node].own;
            assert_eq!(
                (kept.own.population, kept.own.clade),
                (own.population, own.clade)
            );
            assert_close(kept.own.level, own.level, "level");
            if node != self.tree.root {
                assert_close(kept.own.edge.length, own.edge.length, "length");
                assert_close(kept.own.edge.duration, own.edge.duration, "duration");
            }
        }
    }
}

/// Such a change of a length is not worth a new likelihood.
#[inline]
pub(super) fn is_rounding(old: f64, new: f64) -> bool {
    (new - old).abs() <= 1e-11 * old
}

/// Allows for rounding errors, which the likelihood's single precision makes large.
#[track_caller]
pub(super) fn assert_close(kept: f64, fresh: f64, what: &str) {
    let is_apart = (kept - fresh).abs() > 1e-5 * (fresh.abs() + 1e-3);
    assert!(!is_apart, "the cached {what} is {kept}, not {fresh}");
}
