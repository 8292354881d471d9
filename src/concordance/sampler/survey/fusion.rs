//! The best that a set of clusters can take from another.
//!
//! Each cluster of only one set may go or come. If a gene looks only to its likeliest cluster of
//! each kind, the best choice is a minimum cut, as in the fusion moves of image analysis. The other
//! set may be poor on the whole, and may leave genes homeless.

use super::change::Change;
use super::cut::Cut;
use super::melt::{LN_UNIT_VOLUME, VOLUME_POWER};
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::posterior::TopologyId;

/// What leaving a gene homeless costs, on the log scale.
const FORBIDDEN: f32 = 1e4;
/// Genes with weaker ties than this do not join two changes into one.
const LEAST_TIE: f32 = 0.2;

#[derive(Default)]
pub struct Fusion {
    cut: Cut,
    /// By node of the cut.
    clusters: Vec<(TopologyId, f32)>,
    /// By topology: whether the other set has it.
    is_kept: Vec<bool>,
    /// By gene. Only those in `touched` differ from the default.
    stakes: Vec<Stake>,
    touched: Vec<u32>,
}

/// What a gene has from the clusters that may go, and from those that may come.
#[derive(Clone, Copy, Default)]
struct Stake {
    old_count: u32,
    old_sum: f64,
    /// The best offer of each kind, and its node.
    best: [(f32, u32); 2],
    /// What the clusters of both sets offer.
    common: f32,
}

impl Fusion {
    /// The changes to `base` that would be gains if a cluster cost `ln_mass`, with their rough log
    /// odds at that cost.
    pub fn gains(
        &mut self,
        catalogue: &Catalogue,
        base: &Field,
        other: impl Iterator<Item = (TopologyId, f64)>,
        ln_mass: f64,
    ) -> Vec<(Change, f64)> {
        let added = self.list_clusters(catalogue, base, other);
        self.cut.clear();
        for (node, &(_, weight)) in self.clusters.iter().enumerate() {
            let ln_prior = ln_prior(ln_mass, weight);
            self.cut
                .add_node(if node < added { ln_prior } else { -ln_prior });
        }
        self.find_stakes(catalogue, base, added);
        self.credit_lesser_offers(catalogue, added);
        for gene in self.touched.drain(..) {
            std::mem::take(&mut self.stakes[gene as usize]).enter_in(&mut self.cut);
        }
        let change = |(nodes, profit): (Vec<u32>, f32)| {
            let (new, old): (Vec<u32>, _) = nodes.iter().partition(|&&n| (n as usize) < added);
            let topologies = |nodes: Vec<u32>| {
                Vec::from_iter(nodes.iter().map(|&node| self.clusters[node as usize].0))
            };
            (Change::new(topologies(old), topologies(new)), profit.into())
        };
        self.cut.solve().into_iter().map(change).collect()
    }

    /// Lists the clusters that may come, and then those that may go. Gives the number of the first.
    fn list_clusters(
        &mut self,
        catalogue: &Catalogue,
        base: &Field,
        other: impl Iterator<Item = (TopologyId, f64)>,
    ) -> usize {
        self.is_kept.resize(catalogue.capacity(), false);
        self.clusters.clear();
        for (topology, weight) in other {
            match base.has(topology) {
                true => self.is_kept[topology.index()] = true,
                false => self.clusters.push((topology, weight as f32)),
            }
        }
        let added = self.clusters.len();
        for (topology, weight) in base.weighted_clusters() {
            if !std::mem::take(&mut self.is_kept[topology.index()]) {
                self.clusters.push((topology, weight as f32));
            }
        }
        added
    }

    fn find_stakes(&mut self, catalogue: &Catalogue, base: &Field, added: usize) {
        self.stakes.resize(catalogue.gene_count(), Stake::default());
        for (node, &(topology, weight)) in self.clusters.iter().enumerate() {
            let is_new = node < added;
            for &(gene, likelihood) in catalogue.supporters(topology) {
                let (stake, offer) = (&mut self.stakes[gene as usize], likelihood * weight);
                if stake.best.iter().all(|best| best.0 == 0.0) {
                    self.touched.push(gene);
                }
                if !is_new {
                    stake.old_count += 1;
                    stake.old_sum += f64::from(offer);
                }
                let best = &mut stake.best[usize::from(is_new)];
                if offer > best.0 {
                    *best = (offer, node as u32);
                }
            }
        }
        for gene in self.touched.iter().map(|&gene| gene as usize) {
            let (stake, total) = (&mut self.stakes[gene], base.total(gene));
            if base.cluster_count(gene) > stake.old_count {
                stake.common = (total - stake.old_sum).max(1e-6 * total) as f32;
            }
        }
    }

    /// An offer that is not the gene's best of its kind counts as if that best were there.
    fn credit_lesser_offers(&mut self, catalogue: &Catalogue, added: usize) {
        for (node, &(topology, weight)) in (0..).zip(&self.clusters) {
            let (is_new, mut gain) = ((node as usize) < added, 1.0);
            for &(gene, likelihood) in catalogue.supporters(topology) {
                let stake = &self.stakes[gene as usize];
                let (offer, best) = stake.best[usize::from(is_new)];
                if best != node {
                    gain *= 1.0 + f64::from(likelihood * weight / (stake.common + offer));
                }
            }
            let ln_gain = gain.ln().min(FORBIDDEN.into()) as f32;
            self.cut
                .credit(node, if is_new { ln_gain } else { -ln_gain });
        }
    }
}

impl Stake {
    /// Adds the gene's log likelihood for each of the four choices of its two clusters.
    fn enter_in(self, cut: &mut Cut) {
        let ([(old, goer), (new, comer)], common) = (self.best, self.common);
        let ln_loss = (old / common).ln_1p().min(FORBIDDEN);
        if old == 0.0 {
            return cut.credit(comer, (new / common).ln_1p());
        } else if new == 0.0 {
            return cut.credit(goer, -ln_loss);
        }
        let ln_housed_loss = (old / (common + new)).ln_1p();
        cut.credit(comer, (new / (common + old)).ln_1p());
        cut.credit(goer, -ln_housed_loss);
        match ln_loss - ln_housed_loss {
            tie if tie > LEAST_TIE => cut.link(goer, comer, tie),
            tie => cut.credit(goer, -tie / 2.0),
        }
    }
}

/// What a cluster adds to the log posterior beside the likelihood, by Laplace's approximation.
pub fn ln_prior(ln_mass: f64, weight: f32) -> f32 {
    ln_mass as f32 - weight - VOLUME_POWER * weight.ln() + LN_UNIT_VOLUME
}
