//! Noisy hill climbing over sets of clusters. It only looks for modes, so it need not be reversible.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::Start;
use super::substitutes::{Candidate, Substitutes};
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::TopologyId;

/// Clusters added in a shake, as a share of those present.
const KICK_SHARE: f64 = 0.3;
/// The temperatures of the passes after a shake. Zero takes the best choice.
const COOLING: [f64; 4] = [4.0, 2.0, 0.0, 0.0];

pub struct Search {
    prior: Prior,
    field: Field,
    substitutes: Substitutes,
}

impl Search {
    pub fn new(catalogue: &Catalogue, prior: Prior) -> Self {
        Self {
            prior,
            field: Field::new(catalogue),
            substitutes: Substitutes::default(),
        }
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    pub fn restart(&mut self, catalogue: &Catalogue, start: Start, rng: &mut Random) {
        let map = start.map(catalogue, rng);
        let clusters = map.clusters().iter();
        self.field
            .reset(catalogue, clusters.map(|&t| (t, f64::from(map.size(t)))));
        self.cool(catalogue, &[], rng);
    }

    /// Adds clusters to a copy of `base`. That frees others to move, and some become needless.
    pub fn shake(&mut self, catalogue: &Catalogue, base: &Field, rng: &mut Random) {
        self.field.reset(catalogue, base.weighted_clusters());
        let mut added = Vec::new();
        let mut dependants = Vec::new();
        for _ in 0..(base.clusters().len() as f64 * KICK_SHARE).ceil() as usize {
            let &cluster = base.clusters().choose(rng).expect("a map has a cluster");
            base.dependants(catalogue, cluster, &mut dependants);
            let any_gene = rng.random_range(0..catalogue.gene_count());
            let gene = dependants.choose(rng).copied().unwrap_or(any_gene);
            let topology = catalogue.draw_widely(gene, rng);
            if !self.field.has(topology) {
                let fit = self.field.fit(catalogue.column(topology));
                self.field.set(catalogue, topology, fit.mean);
                added.push(topology);
            }
        }
        self.cool(catalogue, &added, rng);
    }

    /// The `spared` clusters sit out the first pass, or they would simply go again.
    fn cool(&mut self, catalogue: &Catalogue, spared: &[TopologyId], rng: &mut Random) {
        for (pass, temperature) in COOLING.into_iter().enumerate() {
            let mut clusters = self.field.clusters().to_vec();
            clusters.shuffle(rng);
            for cluster in clusters {
                if self.field.has(cluster) && (pass > 0 || !spared.contains(&cluster)) {
                    self.reconsider(catalogue, cluster, temperature, rng);
                }
            }
        }
    }

    /// Takes a cluster out, and puts in a substitute, itself again, or nothing.
    fn reconsider(
        &mut self,
        catalogue: &Catalogue,
        cluster: TopologyId,
        temperature: f64,
        rng: &mut Random,
    ) {
        self.field.set(catalogue, cluster, 0.0);
        self.substitutes.find(catalogue, &self.field, cluster);
        let Substitutes {
            candidates,
            dependants,
        } = &self.substitutes;
        let rank = |a: &&Candidate, b: &&Candidate| {
            a.ln_score
                .total_cmp(&b.ln_score)
                .then(a.topology.cmp(&b.topology))
        };
        let best = candidates
            .iter()
            .max_by(rank)
            .expect("the cluster is a candidate");
        if dependants.is_empty() && best.ln_score + self.prior.ln_mass < 0.0 {
            return;
        }
        let chosen = if temperature > 0.0 && candidates.len() > 1 {
            let odds = |c: &Candidate| ((c.ln_score - best.ln_score) / temperature).exp();
            &candidates[draw_weighted(candidates.iter().map(odds), rng)]
        } else {
            best
        };
        self.field.set(catalogue, chosen.topology, chosen.fit.mean);
    }
}
