//! Moves of whole clusters with the genes summed out, given a weight for each topology.
//!
//! The prior of a map is the mean of Π w(tᵢ) over independent weights w(t) ~ Gamma(a). Given the
//! map, w(t) ~ Gamma(a + nₜ). Given the weights, genes are independent: gene i has topology t with
//! probability w(t) pᵢ(t) / Lᵢ, where Lᵢ = Σ w(t) pᵢ(t), and the weights' likelihood is Π Lᵢ.

use libm::lgamma;
use rand::RngExt;
use rand::distr::{Distribution, OpenClosed01};
use rand::seq::IndexedRandom;
use rand_distr::{Gamma, Geometric};

use super::likelihoods::Likelihoods;
use super::map::Map;
use super::prior::Prior;
use super::product::Product;
use super::tuning::TUNING;
use crate::mcmc::{Random, accepts, draw_weighted};
use crate::posterior::TopologyId;

/// Lighter weights, which nearly all are, are held as zero. That lowers the odds of a cluster of
/// one gene by this share, and those of larger ones by far less.
const LEAST_WEIGHT: f64 = 1e-10;

pub(super) struct Weights<'a> {
    likelihoods: &'a Likelihoods,
    prior: Prior,
    /// By topology, and the topologies whose weight is not zero.
    weights: Vec<f64>,
    present: Vec<TopologyId>,
    /// Each gene's Lᵢ.
    totals: Vec<f64>,
    /// For each gene that supports the topology in question, Lᵢ without it, over pᵢ(t).
    rivalries: Vec<f64>,
}

impl<'a> Weights<'a> {
    pub fn new(likelihoods: &'a Likelihoods) -> Self {
        Self {
            likelihoods,
            prior: Prior::from_ln_mass(0.0),
            weights: vec![0.0; likelihoods.topology_count()],
            present: Vec::new(),
            totals: vec![0.0; likelihoods.gene_count()],
            rivalries: Vec::new(),
        }
    }

    /// Draws the weights given a map, under a prior that has barriers.
    pub fn draw(&mut self, prior: Prior, map: &Map, rng: &mut Random) {
        self.prior = prior;
        self.totals.fill(0.0);
        for topology in self.present.drain(..) {
            self.weights[topology.index()] = 0.0;
        }
        for &cluster in map.clusters() {
            let weight = gamma(prior.mass + f64::from(map.size(cluster)), 1.0).sample(rng);
            self.insert(cluster, weight.max(LEAST_WEIGHT));
            self.present.push(cluster);
        }
        let is_heavy = (-self.ln_zero_chance().exp_m1()).max(0.0);
        let gaps = Geometric::new(is_heavy).expect("it is a probability");
        let mut next = gaps.sample(rng);
        while next < self.weights.len() as u64 {
            let topology = TopologyId(next as u32);
            if map.size(topology) == 0 {
                self.insert(topology, heavy_weight(prior.mass, rng));
                self.present.push(topology);
            }
            next = (next + 1).saturating_add(gaps.sample(rng));
        }
    }

    /// Draws every gene's topology given the weights.
    pub fn draw_map(&mut self, map: &mut Map, rng: &mut Random) {
        debug_assert!(self.is_consistent());
        let thresholds = &mut self.totals;
        for threshold in thresholds.iter_mut() {
            *threshold *= rng.sample::<f64, _>(OpenClosed01);
        }
        map.assign_all(|topologies| {
            for &topology in &self.present {
                let weight = self.weights[topology.index()];
                for (gene, p) in self.likelihoods.column(topology).iter() {
                    let (own, left) = (
                        &mut topologies[gene as usize],
                        &mut thresholds[gene as usize],
                    );
                    *own = std::hint::select_unpredictable(*left > 0.0, topology, *own);
                    *left -= weight * p;
                }
            }
        });
    }

    /// Proposes to take the weight from each topology that has one, and to give one to each of the
    /// others with the chance that `birth_rates` has for it. If they `adapt`, a rate that proves too
    /// low for its topology's odds is raised.
    pub fn births_and_deaths(&mut self, birth_rates: &mut [f32], adapt: bool, rng: &mut Random) {
        self.present.clear();
        for (topology, rate) in (0..).map(TopologyId).zip(birth_rates) {
            if self.weights[topology.index()] > 0.0 || rng.random::<f32>() < *rate {
                let ln_odds = self.birth_or_death(topology, f64::from(*rate), rng);
                if let Some(ln_odds) = ln_odds.filter(|_| adapt) {
                    *rate = rate.max((TUNING.birth_margin * ln_odds.exp()).min(1.0) as f32);
                }
                (self.present).extend((self.weights[topology.index()] > 0.0).then_some(topology));
            }
        }
    }

    /// Gives an estimate of the log odds of the cluster, if the move was tried.
    fn birth_or_death(&mut self, topology: TopologyId, rate: f64, rng: &mut Random) -> Option<f64> {
        let weight = self.weights[topology.index()];
        // Neither test depends on the topology's own weight. A cluster that one more gene would
        // not pay for comes and goes by single genes, and one that a gene needs cannot die.
        let mut slope = 0.0;
        for (gene, p) in self.likelihoods.column(topology).iter() {
            let others = self.total_without(gene, topology, weight * p);
            if others == 0.0 {
                return None;
            }
            slope += p / others;
        }
        if slope <= 1.0 {
            return None;
        }
        self.compare(topology);
        let (proposal, is_birth) = (self.proposal(), weight == 0.0);
        let weight = if is_birth { proposal.draw(rng) } else { weight };
        let ln_odds = self.ln_odds(topology, weight, proposal);
        match is_birth {
            true if accepts(ln_odds - rate.ln(), rng) => self.insert(topology, weight),
            false if accepts(rate.ln() - ln_odds, rng) => self.remove(topology),
            _ => {}
        }
        Some(ln_odds)
    }

    /// Proposes to move a cluster to another topology of one of its genes, with a new weight. Unlike
    /// in the cluster update, its other genes need not follow if they have somewhere else to go.
    pub fn relocate(&mut self, rng: &mut Random) {
        let position = rng.random_range(0..self.present.len());
        let old = self.present[position];
        let (likelihoods, old_weight) = (self.likelihoods, self.weights[old.index()]);
        let supporters = likelihoods.column(old).keys;
        self.compare(old);
        let chosen = draw_weighted(self.attachments(old_weight), rng);
        let gene = supporters[chosen];
        let dependants = supporters
            .iter()
            .zip(&self.rivalries)
            .filter(|&(&other, &rivalry)| rivalry == 0.0 && other != gene);
        let mut candidates = likelihoods.row(gene as usize).keys.to_vec();
        candidates.retain(|topology| self.weights[topology.index()] == 0.0);
        for (&dependant, _) in dependants {
            candidates.retain(|&t| likelihoods.row(dependant as usize).get(t) > 0.0);
            if candidates.is_empty() {
                break;
            }
        }
        let Some(&new) = candidates.choose(rng) else {
            return;
        };
        let ln_old =
            self.ln_odds(old, old_weight, self.proposal()) + self.ln_choice(old_weight, chosen);
        self.remove(old);
        self.compare(new);
        let proposal = self.proposal();
        let new_weight = proposal.draw(rng);
        let chosen = likelihoods
            .column(new)
            .position(gene)
            .expect("it is in the gene's row");
        let ln_new = self.ln_odds(new, new_weight, proposal) + self.ln_choice(new_weight, chosen);
        let (topology, weight) = match accepts(ln_new - ln_old, rng) {
            true => (new, new_weight),
            false => (old, old_weight),
        };
        self.insert(topology, weight);
        self.present[position] = topology;
    }

    /// Fills in the rivalries.
    fn compare(&mut self, topology: TopologyId) {
        let (column, weight) = (
            self.likelihoods.column(topology),
            self.weights[topology.index()],
        );
        let mut rivalries = std::mem::take(&mut self.rivalries);
        rivalries.clear();
        rivalries.extend(
            (column.iter()).map(|(gene, p)| self.total_without(gene, topology, weight * p) / p),
        );
        self.rivalries = rivalries;
    }

    #[inline]
    fn total_without(&self, gene: u32, topology: TopologyId, term: f64) -> f64 {
        // A subtraction that leaves less than this share has lost too many digits.
        const CANCELLATION: f64 = 1e-4;
        let total = self.totals[gene as usize];
        if total - term >= CANCELLATION * total {
            return total - term;
        }
        let others =
            (self.likelihoods.row(gene as usize).iter()).filter(|entry| entry.0 != topology);
        others.fold(0.0, |sum, (other, p)| sum + self.weights[other.index()] * p)
    }

    /// The squared chance of each supporter to be in the cluster, which favours those that need it.
    fn attachments(&self, weight: f64) -> impl Iterator<Item = f64> + Clone {
        (self.rivalries.iter()).map(move |rivalry| (weight / (weight + rivalry)).powi(2))
    }

    fn ln_choice(&self, weight: f64, chosen: usize) -> f64 {
        let own = self
            .attachments(weight)
            .nth(chosen)
            .expect("it is a supporter");
        (own / self.attachments(weight).sum::<f64>()).ln()
    }

    /// A gamma distribution with about the mode and curvature of the conditional of ln w. At the
    /// mode, w is the expected size of the cluster.
    fn proposal(&self) -> Proposal {
        const NEWTON_STEPS: usize = 3;
        let (mut mean, mut shape) = (self.rivalries.len() as f64, 0.0);
        for _ in 0..NEWTON_STEPS {
            let chances = self.rivalries.iter().map(|rivalry| mean / (mean + rivalry));
            let size;
            (size, shape) = chances.fold((0.0, 0.0), |sums, p| (sums.0 + p, sums.1 + p * p));
            // The step is on w / size(w) = 1, which is nearly linear in w.
            mean = (mean + size * (size - mean) / shape).max(1.0);
        }
        Proposal {
            shape: shape.max(1.0),
            rate: shape.max(1.0) / mean,
        }
    }

    /// The posterior density of this weight, over that of zero and over the proposal's density.
    /// Genes with nowhere else to go count as if their Lᵢ had been one.
    fn ln_odds(&self, topology: TopologyId, weight: f64, proposal: Proposal) -> f64 {
        if weight < LEAST_WEIGHT {
            return f64::NEG_INFINITY;
        }
        let mut gain = Product::ONE;
        for (&rivalry, &p) in self
            .rivalries
            .iter()
            .zip(self.likelihoods.column(topology).values)
        {
            gain.multiply(if rivalry > 0.0 {
                1.0 + weight / rivalry
            } else {
                weight * p
            });
        }
        let Prior { mass, ln_mass, .. } = self.prior;
        // Γ(1 + a) cancels between the density and the chance of zero.
        let ln_prior = ln_mass + mass * (weight / LEAST_WEIGHT).ln() - weight.ln() - weight;
        ln_prior + gain.ln() - proposal.ln_density(weight)
    }

    /// The prior chance that a weight is below the least.
    fn ln_zero_chance(&self) -> f64 {
        // The error of a log-gamma near 1 would swamp a small a; its series has none.
        const EULER: f64 = 0.577_215_664_901_532_9;
        let mass = self.prior.mass;
        let ln_gamma = if mass < 1e-8 {
            -EULER * mass
        } else {
            lgamma(1.0 + mass)
        };
        mass * LEAST_WEIGHT.ln() - ln_gamma
    }

    fn insert(&mut self, topology: TopologyId, weight: f64) {
        self.weights[topology.index()] = weight;
        for (gene, p) in self.likelihoods.column(topology).iter() {
            self.totals[gene as usize] += weight * p;
        }
    }

    /// The rivalries must be those of this topology.
    fn remove(&mut self, topology: TopologyId) {
        self.weights[topology.index()] = 0.0;
        for ((gene, p), rivalry) in self
            .likelihoods
            .column(topology)
            .iter()
            .zip(&self.rivalries)
        {
            self.totals[gene as usize] = rivalry * p;
        }
    }

    /// Whether the totals are as a fresh sum gives them.
    fn is_consistent(&self) -> bool {
        self.totals.iter().enumerate().all(|(gene, total)| {
            let terms = self
                .likelihoods
                .row(gene)
                .iter()
                .map(|(t, p)| self.weights[t.index()] * p);
            (total / terms.sum::<f64>() - 1.0).abs() < 1e-6
        })
    }
}

#[derive(Clone, Copy)]
struct Proposal {
    shape: f64,
    rate: f64,
}

impl Proposal {
    fn draw(self, rng: &mut Random) -> f64 {
        gamma(self.shape, self.rate).sample(rng)
    }

    fn ln_density(self, weight: f64) -> f64 {
        let Self { shape, rate } = self;
        shape * (rate * weight).ln() - weight.ln() - rate * weight - lgamma(shape)
    }
}

fn gamma(shape: f64, rate: f64) -> Gamma<f64> {
    Gamma::new(shape, rate.recip()).expect("shapes and rates are positive")
}

/// A draw from Gamma(a) above the least weight, for an a below 1, by rejection from a flat ln w.
fn heavy_weight(mass: f64, rng: &mut Random) -> f64 {
    const BEYOND_ANY_WEIGHT: f64 = 40.0;
    loop {
        let ln_weight = rng.random_range(LEAST_WEIGHT.ln()..BEYOND_ANY_WEIGHT.ln());
        if accepts(mass * ln_weight - ln_weight.exp(), rng) {
            return ln_weight.exp();
        }
    }
}
