//! Noisy hill climbing over sets of clusters. It only looks for modes, so it need not be reversible.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Start;
use super::cover::smallest_cover;
use super::memo::Memo;
use super::substitutes::{Candidate, Effort, Substitutes};
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::TopologyId;

/// The most clusters added in a shake, as a share of those present.
const KICK_SHARE: f64 = 0.4;
const BRIDGE_SHARE: f64 = 0.6;
const BARRED_SHARE: f64 = 0.1;
/// A needless cluster with worse log odds goes without a look at its substitutes.
const HOPELESS: f64 = -4.0;
/// The temperatures of the passes after a shake. Zero takes the best choice.
const COOLING: [f64; 4] = [4.0, 2.0, 0.0, 0.0];

#[derive(Serialize, Deserialize)]
pub struct Search {
    prior: Prior,
    field: Field,
    substitutes: Substitutes,
    barred: FxHashSet<TopologyId>,
    /// The best substitutes of clusters that some gene needs.
    choices: Memo<Candidate>,
}

impl Search {
    pub fn new(catalogue: &Catalogue, prior: Prior) -> Self {
        Self {
            prior,
            field: Field::new(catalogue),
            substitutes: Substitutes::default(),
            barred: FxHashSet::default(),
            choices: Memo::default(),
        }
    }

    pub fn make_room(&mut self, catalogue: &Catalogue) {
        self.field.make_room(catalogue.capacity());
        self.choices = Memo::default();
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

    /// Takes on these clusters, houses any gene that they leave out, and improves once each
    /// that `base` lacks. The others hardly ever change.
    pub fn polish(
        &mut self,
        catalogue: &Catalogue,
        clusters: impl Iterator<Item = (TopologyId, f64)>,
        base: &Field,
        rng: &mut Random,
    ) {
        self.field.reset(catalogue, clusters);
        for gene in 0..catalogue.gene_count() {
            if self.field.cluster_count(gene) == 0 {
                self.add(catalogue, catalogue.draw(gene, rng));
            }
        }
        self.improve_each(catalogue, |cluster| base.has(cluster), rng);
    }

    /// Goes from `base` to a set with as few clusters as can be found.
    pub fn shrink(&mut self, catalogue: &Catalogue, base: &Field, rng: &mut Random) {
        let clusters = smallest_cover(catalogue.kernel(), base.clusters(), rng);
        self.field.reset(
            catalogue,
            clusters.into_iter().map(|t| (t, base.weight(t).max(1.0))),
        );
        self.cool(catalogue, &[], rng);
    }

    /// Adds clusters to a copy of `base`. That frees others to move, and some become needless.
    /// Every other shake also bars some clusters, to find the best maps without them.
    pub fn shake(&mut self, catalogue: &Catalogue, base: &Field, rng: &mut Random) {
        self.field.reset(catalogue, base.weighted_clusters());
        let share_of_clusters = |share: f64| (base.clusters().len() as f64 * share) as usize;
        let mut added = Vec::new();
        let mut dependants = Vec::new();
        let bars = if rng.random() {
            1 + share_of_clusters(BARRED_SHARE)
        } else {
            0
        };
        for &cluster in base.clusters().sample(rng, bars) {
            self.bar(catalogue, cluster, &mut added, rng);
        }
        let bridges = bridges(catalogue, base);
        let most_kicks = share_of_clusters(KICK_SHARE) + 3;
        for _ in 0..rng.random_range(most_kicks / 3..=most_kicks) {
            if let Some(&bridge) = bridges
                .choose(rng)
                .filter(|_| rng.random_bool(BRIDGE_SHARE))
            {
                added.extend(self.add(catalogue, bridge));
                continue;
            }
            let &cluster = base.clusters().choose(rng).expect("a map has a cluster");
            base.dependants(catalogue, cluster, &mut dependants);
            let any_gene = rng.random_range(0..catalogue.gene_count());
            let gene = dependants.choose(rng).copied().unwrap_or(any_gene);
            added.extend(self.add(catalogue, catalogue.draw_widely(gene, rng)));
        }
        self.cool(catalogue, &added, rng);
        self.barred.clear();
    }

    /// Goes to a set that has as few of the clusters of `base` as it can, and none of `shunned`.
    pub fn oppose(
        &mut self,
        catalogue: &Catalogue,
        base: &Field,
        shunned: Vec<TopologyId>,
        rng: &mut Random,
    ) {
        self.field.reset(catalogue, base.weighted_clusters());
        self.barred.extend(shunned);
        for &cluster in base.clusters() {
            self.bar(catalogue, cluster, &mut Vec::new(), rng);
        }
        self.improve_each(catalogue, |_| false, rng);
        self.barred.clear();
    }

    fn improve_each(
        &mut self,
        catalogue: &Catalogue,
        is_spared: impl Fn(TopologyId) -> bool,
        rng: &mut Random,
    ) {
        for cluster in self.field.clusters().to_vec() {
            if !is_spared(cluster) {
                self.reconsider(catalogue, cluster, 0.0, rng);
            }
        }
    }

    fn add(&mut self, catalogue: &Catalogue, topology: TopologyId) -> Option<TopologyId> {
        (!self.field.has(topology) && !self.barred.contains(&topology)).then(|| {
            let fit = self.field.fit(catalogue.column(topology));
            self.field.set(catalogue, topology, fit.mean);
            topology
        })
    }

    /// Takes a cluster out for this shake, unless that leaves genes that are hard to house.
    fn bar(
        &mut self,
        catalogue: &Catalogue,
        cluster: TopologyId,
        added: &mut Vec<TopologyId>,
        rng: &mut Random,
    ) {
        const MOST_DEPENDANTS: usize = 12;
        const TRIES: usize = 6;
        let mut dependants = Vec::new();
        self.field.dependants(catalogue, cluster, &mut dependants);
        if dependants.len() > MOST_DEPENDANTS {
            return;
        }
        let weight = self.field.weight(cluster);
        self.field.set(catalogue, cluster, 0.0);
        self.barred.insert(cluster);
        dependants.shuffle(rng);
        for gene in dependants {
            for _ in 0..TRIES {
                if self.field.total(gene) == 0.0 {
                    added.extend(self.add(catalogue, catalogue.draw_widely(gene, rng)));
                }
            }
            if self.field.total(gene) == 0.0 {
                self.barred.remove(&cluster);
                return self.field.set(catalogue, cluster, weight);
            }
        }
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
        if self
            .substitutes
            .is_irreplaceable(catalogue, &self.field, cluster)
        {
            return self.field.nudge_weight(catalogue, cluster);
        }
        let weight = self.field.weight(cluster);
        self.field.set(catalogue, cluster, 0.0);
        let (substitutes, field) = (&mut self.substitutes, &self.field);
        let situation = substitutes.turn_to(catalogue, field, (cluster, weight));
        let (own, is_needed) = (
            substitutes.candidates[0],
            !substitutes.dependants.is_empty(),
        );
        let is_routine = is_needed && temperature == 0.0 && self.barred.is_empty();
        let mut chosen = (self.choices).recall_or(situation.filter(|_| is_routine), || {
            substitutes.find(
                catalogue,
                field,
                Effort::Quick(HOPELESS - self.prior.ln_mass),
            );
            (substitutes.candidates).retain(|c| !self.barred.contains(&c.topology));
            substitutes.best()
        });
        if !is_needed && chosen.ln_score + self.prior.ln_mass < 0.0 {
            return;
        }
        let candidates = &substitutes.candidates;
        if temperature > 0.0 && candidates.len() > 1 {
            let odds = |c: &Candidate| ((c.ln_score - chosen.ln_score) / temperature).exp();
            chosen = candidates[draw_weighted(candidates.iter().map(odds), rng)];
        } else if chosen.topology == cluster {
            chosen = own;
        }
        self.field.set(catalogue, chosen.topology, chosen.fit.mean);
    }
}

/// The topologies that dependants of two different clusters support, which are the only way to fewer
/// clusters.
fn bridges(catalogue: &Catalogue, field: &Field) -> Vec<TopologyId> {
    let mut first_cluster = vec![None; catalogue.listed_count()];
    let mut found = Vec::new();
    for gene in 0..catalogue.gene_count() {
        let Some(cluster) = field.sole_cluster(gene) else {
            continue;
        };
        for &topology in catalogue.row(gene).topologies {
            if *first_cluster[topology.index()].get_or_insert(cluster) != cluster {
                found.push(topology);
            }
        }
    }
    found
}
