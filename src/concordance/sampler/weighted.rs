//! A map with its genes summed out, in which whole clusters can come and go in one step.
//!
//! A cluster must keep a gene, so each holds on to one member, its anchor, drawn evenly. With an
//! anchor, a cluster of n genes has the prior a Γ(n + a) / (n Γ(1 + a)). That is a times the mean of
//! wⁿ⁻¹ for w = s v, with the scale s drawn from Gamma(1 + a) and v from Uniform(0, 1). Given the
//! weights w, the other genes are independent, as in a [`Field`].

use rand::RngExt;
use rand::distr::{Distribution, Open01, OpenClosed01};
use rand_distr::Gamma;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;

use super::bits::BitSource;
use super::catalogue::Catalogue;
use super::field::{Field, Fit};
use super::lanes::{self, LANES, Lanes};
use super::map::Map;
use super::prior::Prior;
use crate::mcmc::{Random, accepts};
use crate::posterior::TopologyId;

/// A cluster's weight w and its scale s.
#[derive(Clone, Copy, Debug)]
pub(super) struct Weight {
    value: f64,
    scale: f64,
}

impl Weight {
    /// Draws s from `scales` and v from Beta(`size`, 1).
    fn draw(scales: &Gamma<f64>, size: f64, rng: &mut Random) -> Self {
        let scale = scales.sample(rng).max(f64::EPSILON);
        let uniform: f64 = rng.sample(OpenClosed01);
        let fraction = match size {
            1.0 => uniform,
            _ => uniform.powf(1.0 / size),
        };
        Self {
            value: scale * fraction,
            scale,
        }
    }
}

/// How the weight of a new cluster is proposed.
#[derive(Clone, Copy, Debug)]
pub(super) struct WeightProposal {
    fit: Fit,
    scales: Gamma<f64>,
    ln_constant: f64,
}

impl WeightProposal {
    pub fn new(fit: Fit) -> Self {
        let rate = fit.shape / fit.mean;
        Self {
            fit,
            scales: gamma(fit.shape, 1.0 / rate),
            ln_constant: fit.shape * rate.ln() - ln_gamma(fit.shape) + fit.mean.ln(),
        }
    }

    pub fn draw(&self, rng: &mut Random) -> Weight {
        Weight::draw(&self.scales, self.fit.mean, rng)
    }

    /// The density of (s, v).
    pub fn ln_density(&self, Weight { value, scale }: Weight) -> f64 {
        let Fit { mean, shape } = self.fit;
        let of_scale = (shape - 1.0) * scale.ln() - scale * shape / mean;
        self.ln_constant + of_scale + (mean - 1.0) * (value / scale).ln()
    }
}

fn gamma(shape: f64, scale: f64) -> Gamma<f64> {
    Gamma::new(shape, scale).expect("shapes and scales are positive")
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Anchored {
    anchor: u32,
    scale: f64,
}

/// A move calls [`Weighted::withdraw`], then any of [`Weighted::offer`] and [`Weighted::rescale`],
/// and ends with [`Weighted::settle`] or [`Weighted::abandon`].
#[derive(Serialize, Deserialize)]
pub(super) struct Weighted {
    field: Field,
    prior: Prior,
    /// By topology.
    clusters: Vec<Anchored>,
    thresholds: Vec<Lanes>,
    /// The log of the move's target ratio so far.
    ln_ratio: f64,
    released: Vec<usize>,
    offered: Vec<(TopologyId, Anchored)>,
    rescaled: Vec<(TopologyId, f64)>,
}

impl Weighted {
    pub fn new(catalogue: &Catalogue, prior: Prior) -> Self {
        Self {
            field: Field::new(catalogue),
            prior,
            clusters: vec![Anchored::default(); catalogue.capacity()],
            thresholds: vec![Lanes::default(); catalogue.block_count()],
            ln_ratio: 0.0,
            released: Vec::new(),
            offered: Vec::new(),
            rescaled: Vec::new(),
        }
    }

    /// Call this when the catalogue may have grown.
    pub fn make_room(&mut self, catalogue: &Catalogue) {
        if self.clusters.len() < catalogue.capacity() {
            self.clusters
                .resize(catalogue.capacity(), Anchored::default());
            self.field.make_room(catalogue.capacity());
        }
    }

    /// Draws anchors and weights for the clusters of a map.
    pub fn open(&mut self, catalogue: &Catalogue, prior: Prior, map: &Map, rng: &mut Random) {
        self.prior = prior;
        self.make_room(catalogue);
        let weights = map.clusters().iter().map(|&topology| {
            let size = map.size(topology);
            let scales = gamma(f64::from(size) + prior.mass, 1.0);
            let Weight { value, scale } = Weight::draw(&scales, f64::from(size), rng);
            let anchor = map.draw_member(catalogue, topology, rng) as u32;
            self.clusters[topology.index()] = Anchored { anchor, scale };
            (topology, value)
        });
        self.field.reset(catalogue, weights);
        for &topology in map.clusters() {
            self.field.set_free(self.anchor(topology), false);
        }
    }

    /// Draws every gene but the anchors afresh, all at once, and so gives a map again.
    pub fn close(&mut self, catalogue: &Catalogue, map: &mut Map, bits: &mut BitSource) {
        map.make_room(catalogue);
        let draws = bits.fill(self.thresholds.len() * LANES);
        self.field.draw_thresholds(draws, &mut self.thresholds);
        map.reassign_blocks(|homes| {
            for (topology, weight) in self.field.weighted_clusters() {
                let column = catalogue.column(topology);
                lanes::claim(column, topology, weight, &mut self.thresholds, homes);
            }
            for position in 0..self.field.clusters().len() {
                let topology = self.field.clusters()[position];
                let anchor = self.anchor(topology);
                homes[anchor / LANES][anchor % LANES] = topology;
                self.field.set_free(anchor, true);
            }
        });
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    pub fn anchor(&self, cluster: TopologyId) -> usize {
        self.clusters[cluster.index()].anchor as usize
    }

    pub fn weight(&self, cluster: TopologyId) -> Weight {
        Weight {
            value: self.field.weight(cluster),
            scale: self.clusters[cluster.index()].scale,
        }
    }

    /// Proposes a new topology for a cluster that keeps its anchor and weight. This is a whole move.
    pub fn relocate(
        &mut self,
        catalogue: &Catalogue,
        from: TopologyId,
        to: TopologyId,
        ln_proposal_ratio: f64,
        rng: &mut Random,
    ) -> bool {
        let of_anchor = |topology| catalogue.column(topology).likelihood(self.anchor(from));
        let anchor_ratio = of_anchor(to) / of_anchor(from);
        self.field.set(catalogue, to, self.field.weight(from));
        self.field.set(catalogue, from, 0.0);
        let ln_ratio = self.field.ln_change() + anchor_ratio.ln() + ln_proposal_ratio;
        let accepted = accepts(ln_ratio, rng);
        if accepted {
            self.clusters[to.index()] = self.clusters[from.index()];
            self.field.commit();
        } else {
            self.field.roll_back();
        }
        accepted
    }

    /// Starts a move by taking these distinct clusters out.
    pub fn withdraw(&mut self, catalogue: &Catalogue, clusters: &[TopologyId]) {
        for &topology in clusters {
            self.released.push(self.anchor(topology));
            self.field.set_free(self.anchor(topology), true);
        }
        let scale = |topology: TopologyId| self.clusters[topology.index()].scale;
        let ln_cluster = |&topology| self.ln_cluster(catalogue, topology, scale(topology));
        self.ln_ratio = -clusters.iter().map(ln_cluster).sum::<f64>();
        for &topology in clusters {
            self.field.set(catalogue, topology, 0.0);
        }
    }

    /// Adds a cluster on a topology that has none.
    pub fn offer(&mut self, catalogue: &Catalogue, topology: TopologyId, weight: Weight) {
        self.field.set(catalogue, topology, weight.value);
        let scale = weight.scale;
        self.offered.push((topology, Anchored { anchor: 0, scale }));
    }

    /// Multiplies the weight of a cluster that stays; the reverse move must divide it.
    pub fn rescale(&mut self, catalogue: &Catalogue, topology: TopologyId, factor: f64) {
        let Weight { value, scale } = self.weight(topology);
        self.field.set(catalogue, topology, value * factor);
        self.rescaled.push((topology, scale * factor));
        // The change in the scale's prior, and the Jacobian.
        self.ln_ratio += (self.prior.mass + 1.0) * factor.ln() - scale * (factor - 1.0);
    }

    /// Accepts or undoes the move. `ln_proposal_ratio` is reverse over forward, for the choice of
    /// topologies and weights.
    pub fn settle(
        &mut self,
        catalogue: &Catalogue,
        ln_proposal_ratio: f64,
        rng: &mut Random,
    ) -> bool {
        self.decide(
            catalogue,
            (self.ln_odds(catalogue) + ln_proposal_ratio).exp(),
            rng,
        )
    }

    /// The log of the posterior odds of the move so far.
    pub fn ln_odds(&self, catalogue: &Catalogue) -> f64 {
        let mut ln_odds = self.ln_ratio + self.field.ln_change();
        if ln_odds > f64::NEG_INFINITY {
            for &(topology, Anchored { scale, .. }) in &self.offered {
                ln_odds += self.ln_cluster(catalogue, topology, scale);
            }
        }
        ln_odds
    }

    /// As [`Self::settle`], given the whole Metropolis-Hastings ratio.
    pub fn decide(&mut self, catalogue: &Catalogue, ratio: f64, rng: &mut Random) -> bool {
        if !(rng.sample::<f64, _>(Open01) < ratio && self.draw_anchors(catalogue, rng)) {
            self.abandon();
            return false;
        }
        for (topology, anchored) in self.offered.drain(..) {
            self.clusters[topology.index()] = anchored;
            self.field.set_free(anchored.anchor as usize, false);
        }
        for (topology, scale) in self.rescaled.drain(..) {
            self.clusters[topology.index()].scale = scale;
        }
        self.released.clear();
        self.field.commit();
        true
    }

    pub fn abandon(&mut self) {
        for gene in self.released.drain(..) {
            self.field.set_free(gene, false);
        }
        self.offered.clear();
        self.rescaled.clear();
        self.field.roll_back();
    }

    /// A cluster's prior density, summed over its possible anchors.
    fn ln_cluster(&self, catalogue: &Catalogue, topology: TopologyId, scale: f64) -> f64 {
        let anchors = self.field.pull(catalogue.column(topology));
        self.prior.ln_cluster + self.prior.mass * scale.ln() - scale + anchors.ln()
    }

    /// Each new cluster draws its anchor on its own, so the move fails if two draw the same gene.
    fn draw_anchors(&mut self, catalogue: &Catalogue, rng: &mut Random) -> bool {
        for index in 0..self.offered.len() {
            let column = catalogue.column(self.offered[index].0);
            let mut left = self.field.pull(column) * rng.random::<f64>();
            let mut free = column.genes().filter(|&(gene, _)| self.field.is_free(gene));
            let drawn = free.find(|&(gene, likelihood)| {
                left -= likelihood / self.field.total(gene);
                left < 0.0
            });
            let is_taken = |gene| self.offered[..index].iter().any(|o| o.1.anchor == gene);
            match drawn.map(|(gene, _)| gene as u32) {
                Some(gene) if !is_taken(gene) => self.offered[index].1.anchor = gene,
                _ => return false,
            }
        }
        true
    }
}
