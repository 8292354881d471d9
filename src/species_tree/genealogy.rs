//! A gene tree inside the species tree.

use libm::{exp, log};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::population::Coalescences;
use super::prior::LogFactors;
use super::species::Species;
use super::time_tree::TimeTree;
use crate::likelihood::Branch;
use crate::mcmc::Random;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lineage {
    /// The species branch that the node lies in.
    pub population: usize,
    /// In substitutions: what the clock gives, times the departure.
    pub length: f64,
    /// The logarithm of the edge's own factor under a relaxed clock. The two branches at the root
    /// are one edge: with a factor each, the model would root a tree by its edges' variances.
    pub departure: f64,
}

/// What stays as it is when times or rates change under a relaxed clock.
///
/// Keeping the lengths needs no likelihood, and mixes well where the sequences pin them down.
/// Keeping the departures mixes well where they do not, and is all that a strict clock allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Keep {
    Lengths,
    Departures,
}

impl Keep {
    pub fn draw(departures_kept: f64, rng: &mut Random) -> Self {
        if rng.random_bool(departures_kept) {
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
    /// For each population.
    pub coalescences: Vec<Coalescences>,
    /// Empty under a strict clock.
    pub departures: LogFactors,
    /// `None` once the topology or a length has changed.
    pub ln_likelihood: Option<f64>,
    /// For each population, its lineages and the time up to which they are counted.
    #[serde(skip)]
    counted: Vec<(f64, f64)>,
}

impl Genealogy {
    pub fn new(mut tree: TimeTree<Lineage>, species: &[usize]) -> Self {
        (tree.nodes.iter_mut().zip(species)).for_each(|(leaf, &own)| leaf.own.population = own);
        Self {
            tree,
            rate: 1.0,
            ..Self::default()
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.tree.copy_from(&other.tree);
        self.coalescences.clone_from(&other.coalescences);
        (self.rate, self.departures) = (other.rate, other.departures);
        self.ln_likelihood = other.ln_likelihood;
    }

    /// Finds each node's population and counts the coalescences, for a locus with this share of θ.
    /// False if two lineages meet before their species do.
    #[must_use]
    pub fn embed(&mut self, species: &Species, ploidy: f64) -> bool {
        if !self.tree.sort() {
            return false;
        }
        let (species, leaves) = (&species.tree, self.tree.leaves());
        let (counted, found) = (&mut self.counted, &mut self.coalescences);
        counted.clear();
        counted.extend(species.nodes.iter().map(|node| (0.0, node.own.height)));
        found.clear();
        found.resize(species.nodes.len(), Coalescences::default());
        for leaf in &self.tree.nodes[..leaves] {
            counted[leaf.own.population].0 += 1.0;
        }
        let scarcity = ploidy.recip();
        let mut count_to = |population: usize, time: f64, coalescences: f64, arrivals: f64| {
            let (lineages, since) = counted[population];
            found[population].exposure += lineages * (lineages - 1.0) * (time - since) * scarcity;
            found[population].count += coalescences;
            counted[population] = (lineages - coalescences + arrivals, time);
            lineages
        };
        let mut splits = species.order.iter().peekable();
        for &node in &self.tree.order {
            let height = self.tree.nodes[node].own.height;
            while let Some(&split) = splits.next_if(|&&split| species.height(split) <= height) {
                let time = species.height(split);
                let arrivals = species.nodes[split]
                    .children
                    .map(|c| count_to(c, time, 0.0, 0.0));
                count_to(split, time, 0.0, arrivals[0] + arrivals[1]);
            }
            let nodes = &mut self.tree.links.nodes;
            let [a, b] = nodes[node]
                .children
                .map(|child| nodes[child].own.population);
            let population = species.ancestor_at(a, height);
            if population != species.ancestor_at(b, height) {
                return false;
            }
            nodes[node].own.population = population;
            count_to(population, height, 1.0, 0.0);
        }
        true
    }

    /// The length that the clock gives the branch above a node other than the root.
    pub fn clock_length(&self, node: usize, species: &Species) -> f64 {
        let [low, high] = [node, self.tree.nodes[node].parent].map(|end| &self.tree.nodes[end]);
        let rise = species.level(high.own.population, high.own.height)
            - species.level(low.own.population, low.own.height);
        (self.rate * rise).max(f64::MIN_POSITIVE)
    }

    pub fn clock_total(&self, species: &Species) -> f64 {
        let branches = (0..self.tree.nodes.len()).filter(|&node| node != self.tree.root);
        branches.map(|node| self.clock_length(node, species)).sum()
    }

    /// Brings lengths and departures back into agreement, after [`Self::embed`].
    pub fn measure(&mut self, species: &Species, keep: Keep) {
        match keep {
            Keep::Lengths => self.fit_departures(species),
            Keep::Departures => self.fit_lengths(species),
        }
    }

    /// After a change of topology and before [`Self::measure`], under a relaxed clock: gives each
    /// edge the length and departure of its counterpart in `old`.
    pub fn inherit(&mut self, old: &Self, keep: Keep) {
        let (pairs, is_same_unrooted) = self.tree.pair_edges(&old.tree);
        for (from, to) in pairs {
            let length = old.tree.along(from, |node| old.tree.nodes[node].own.length);
            let twin = self.tree.twin(to);
            for node in twin.into_iter().chain([to]) {
                let own = &mut self.tree.nodes[node].own;
                own.departure = old.tree.nodes[from].own.departure;
                own.length = if twin.is_some() { length / 2.0 } else { length };
            }
        }
        self.ln_likelihood = old
            .ln_likelihood
            .filter(|_| is_same_unrooted && keep == Keep::Lengths);
    }

    fn fit_lengths(&mut self, species: &Species) {
        let root = self.tree.root;
        for node in (0..self.tree.nodes.len()).filter(|&node| node != root) {
            let mut length = self.clock_length(node, species);
            let own = &mut self.tree.nodes[node].own;
            if species.is_relaxed {
                length *= exp(own.departure);
            }
            if own.length != length {
                (own.length, self.ln_likelihood) = (length, None);
            }
        }
        self.sum_departures(species);
    }

    /// The sequences see only the sum of the two lengths at the root, so it is that which is kept.
    fn fit_departures(&mut self, species: &Species) {
        for edge in self.tree.edges() {
            let length = self
                .tree
                .along(edge, |node| self.tree.nodes[node].own.length);
            let factor = length
                / self
                    .tree
                    .along(edge, |node| self.clock_length(node, species));
            self.tree.nodes[edge].own.departure = log(factor);
            for node in self
                .tree
                .twin(edge)
                .into_iter()
                .flat_map(|twin| [edge, twin])
            {
                let length = factor * self.clock_length(node, species);
                let own = &mut self.tree.nodes[node].own;
                own.departure = log(factor);
                // A change that is only rounding would cost the pruner a branch.
                if (length - own.length).abs() > 1e-14 * length {
                    own.length = length;
                }
            }
        }
        self.sum_departures(species);
    }

    fn sum_departures(&mut self, species: &Species) {
        if species.is_relaxed {
            self.departures =
                LogFactors::of(self.tree.edges().map(|e| self.tree.nodes[e].own.departure));
        }
    }

    pub fn ln_coalescent(&self, thetas: &[f64]) -> f64 {
        let each = self.coalescences.iter().zip(thetas);
        each.map(|(seen, &theta)| seen.ln_density(theta)).sum()
    }

    /// Writes the tree in postfix order.
    pub fn branches(&self, out: &mut Vec<Branch>) {
        let tree = &self.tree;
        out.clear();
        out.extend(tree.reverse_postorder(tree.root).map(|node| Branch {
            token: tree.token(node),
            length: tree.nodes[node].own.length,
        }));
        out.reverse();
    }

    /// Panics unless the populations, counts and lengths are what the heights and departures give.
    pub fn assert_current(&self, species: &Species, ploidy: f64) {
        let mut fresh = self.clone();
        assert!(
            fresh.embed(species, ploidy),
            "a gene tree that does not fit"
        );
        fresh.measure(species, Keep::Departures);
        for (kept, fresh) in self.tree.nodes.iter().zip(&fresh.tree.nodes) {
            assert_eq!(kept.own.population, fresh.own.population);
            assert_close(kept.own.length, fresh.own.length, "length");
        }
        for (kept, fresh) in self.coalescences.iter().zip(&fresh.coalescences) {
            assert_eq!(kept.count, fresh.count);
            assert_close(kept.exposure, fresh.exposure, "exposure");
        }
        assert_close(self.departures.mean(), fresh.departures.mean(), "departure");
    }
}

/// Allows for rounding errors, which the likelihood's single precision makes large.
#[track_caller]
pub(super) fn assert_close(kept: f64, fresh: f64, what: &str) {
    let is_apart = (kept - fresh).abs() > 1e-5 * (fresh.abs() + 1e-3);
    assert!(!is_apart, "the cached {what} is {kept}, not {fresh}");
}
