//! Local differences between sets of clusters, their odds, and the exchanges that make them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::closure::{Need, Positions, closures};
use super::memo::Memo;
use super::substitutes::{Candidate, Effort, Substitutes};
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::listing::rounded;
use crate::concordance::sampler::moves::{Exchange, Slot};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::leaf_key;
use crate::posterior::TopologyId;

/// The odds are rough, so the likelier side is left this many times more often than they suggest,
const RATE_MARGIN: f64 = 4.0;
/// and never less often than this.
const LEAST_RATE: f64 = 0.004;
/// A birth is tried if, at unchanged weights, it earns back this share of its prior cost.
const PROMISING_BIRTH: f64 = 0.15;
/// Smaller differences have no pieces that the probes of single clusters would not find.
const LEAST_SIZE_FOR_PIECES: usize = 6;
/// With more clusters than this on a side, a part is mostly small changes that happen to touch. It would
/// have very many large pieces, so only those are sought that remove no more than so many.
const MOST_CUT_FREELY: usize = 128;
const MOST_GONE_OF_VAST: usize = 24;
/// More new clusters than this share so many genes that their weights need a second fit.
const MOST_FITTED_AT_ONCE: usize = 4;

/// Each gene's likeliest and second likeliest cluster. Each has the bits of its offer above
/// its number, so that they compare as the offers do.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Owners(Vec<[u64; 2]>);

impl Owners {
    pub fn new(catalogue: &Catalogue, field: &Field) -> Self {
        let mut owners = Self(vec![[0; 2]; catalogue.gene_count()]);
        for (topology, weight) in field.weighted_clusters() {
            for &(gene, likelihood) in catalogue.supporters(topology) {
                owners.offer(gene as usize, topology, likelihood * weight as f32);
            }
        }
        owners
    }

    /// Ranks the clusters anew for the genes that support one topology.
    pub fn renew_around(&mut self, catalogue: &Catalogue, field: &Field, topology: TopologyId) {
        for &(gene, _) in catalogue.supporters(topology) {
            let (gene, row) = (gene as usize, catalogue.row(gene as usize));
            self.0[gene] = [0; 2];
            for (&option, &likelihood) in row.topologies.iter().zip(row.likelihoods) {
                if field.has(option) {
                    self.offer(
                        gene,
                        option,
                        rounded(likelihood) * field.weight(option) as f32,
                    );
                }
            }
        }
    }

    #[inline]
    fn offer(&mut self, gene: usize, topology: TopologyId, offer: f32) {
        let offer = u64::from(offer.to_bits()) << 32 | u64::from(topology.0);
        let [first, second] = self.0[gene];
        self.0[gene] = [first.max(offer), second.max(first.min(offer))];
    }

    fn likeliest(&self) -> impl Iterator<Item = TopologyId> {
        self.0.iter().map(|owners| TopologyId(owners[0] as u32))
    }

    fn best_outside(&self, gene: usize, excluded: &[TopologyId]) -> Option<TopologyId> {
        let owners = self.0[gene].into_iter().filter(|&owner| owner > 0);
        owners
            .map(|owner| TopologyId(owner as u32))
            .find(|topology| !excluded.contains(topology))
    }
}

/// Slots, each with the log of its breadth.
pub type KnownSlots = Memo<(Slot, f64)>;

/// Clusters to take out and to put in.
#[derive(Debug, Default)]
pub struct Change {
    removed: Vec<TopologyId>,
    added: Vec<TopologyId>,
}

impl Change {
    /// A cluster that is on both lists stays.
    pub fn new(old: Vec<TopologyId>, new: Vec<TopologyId>) -> Self {
        let without = |these: &[_], those: &[_]| {
            these
                .iter()
                .copied()
                .filter(|t| !those.contains(t))
                .collect()
        };
        Self {
            removed: without(&old, &new),
            added: without(&new, &old),
        }
    }

    /// Cuts a difference into parts that can be made alone: clusters that hand genes to one another
    /// go together.
    pub fn between(old: (&Field, &Owners), new: (&Field, &Owners)) -> Vec<Self> {
        let mut leaders: FxHashMap<TopologyId, TopologyId> = FxHashMap::default();
        let leader = |leaders: &mut FxHashMap<_, _>, start| {
            let (mut topology, mut steps) = (start, 0);
            while let Some(&next) = leaders.get(&topology) {
                (topology, steps) = (next, steps + 1);
            }
            leaders.extend((steps > 1).then_some((start, topology)));
            topology
        };
        for (from, to) in old.1.likeliest().zip(new.1.likeliest()) {
            if from != to && !new.0.has(from) && !old.0.has(to) {
                let (from, to) = (leader(&mut leaders, from), leader(&mut leaders, to));
                if from != to {
                    leaders.insert(to, from);
                }
            }
        }
        let mut parts: BTreeMap<TopologyId, Self> = BTreeMap::new();
        for &topology in old.0.clusters().iter().filter(|&&t| !new.0.has(t)) {
            parts
                .entry(leader(&mut leaders, topology))
                .or_default()
                .removed
                .push(topology);
        }
        for &topology in new.0.clusters().iter().filter(|&&t| !old.0.has(t)) {
            parts
                .entry(leader(&mut leaders, topology))
                .or_default()
                .added
                .push(topology);
        }
        parts.into_values().collect()
    }

    /// The pieces of a part of the difference between two sets of clusters.
    pub fn pieces(&self, catalogue: &Catalogue, old: &Owners, new: &Owners) -> Vec<Self> {
        if self.size() < LEAST_SIZE_FOR_PIECES {
            return Vec::new();
        }
        let most_gone = match self.removed.len().max(self.added.len()) {
            ..=MOST_CUT_FREELY => self.removed.len(),
            _ => MOST_GONE_OF_VAST,
        };
        let positions = |clusters: &[TopologyId]| -> FxHashMap<TopologyId, usize> {
            clusters.iter().copied().zip(0..).collect()
        };
        let (going, coming) = (positions(&self.removed), positions(&self.added));
        let mut needs = Vec::new();
        for (at, &cluster) in self.removed.iter().enumerate() {
            for &(gene, _) in catalogue.supporters(cluster) {
                let [first, second] = old.0[gene as usize]
                    .map(|owner| (owner > 0).then_some(TopologyId(owner as u32)));
                if first != Some(cluster) {
                    continue;
                }
                let need = || {
                    let second = *second.map_or(Some(&at), |second| going.get(&second))?;
                    Some(Need {
                        homes: [at, second],
                        refuge: *coming.get(&TopologyId(new.0[gene as usize][0] as u32))?,
                    })
                };
                needs.extend(need());
            }
        }
        let piece = |[gone, come]: [Positions; 2]| Self {
            removed: gone.into_iter().map(|at| self.removed[at]).collect(),
            added: come.into_iter().map(|at| self.added[at]).collect(),
        };
        let found = closures([going.len(), coming.len()], needs, most_gone);
        found.into_iter().map(piece).collect()
    }

    /// A new topology for each cluster, the death of each that no gene needs, and promising births.
    pub fn of_single_clusters(catalogue: &Catalogue, field: &Field, prior: &Prior) -> Vec<Self> {
        let mut changes = Vec::new();
        let mut push = |removed: &[_], added: &[_]| {
            let (removed, added) = (removed.to_vec(), added.to_vec());
            changes.push(Self { removed, added });
        };
        let mut dependants = Vec::new();
        for topology in (0..catalogue.listed_count() as u32).map(TopologyId) {
            if field.has(topology) {
                push(&[topology], &[topology]);
                field.dependants(catalogue, topology, &mut dependants);
                if dependants.is_empty() {
                    push(&[topology], &[]);
                }
            } else if field.pull(catalogue.column(topology)) > 1.0 {
                let candidate = Candidate::new(catalogue, field, topology, false);
                if candidate.ln_score > -prior.ln_mass * PROMISING_BIRTH {
                    push(&[], &[topology]);
                }
            }
        }
        changes
    }

    pub fn join(parts: &[Self]) -> Self {
        Self {
            removed: parts.iter().flat_map(|part| part.removed.clone()).collect(),
            added: parts.iter().flat_map(|part| part.added.clone()).collect(),
        }
    }

    pub fn removed(&self) -> &[TopologyId] {
        &self.removed
    }

    pub fn added(&self) -> &[TopologyId] {
        &self.added
    }

    /// Those that go, and then those that come.
    pub fn clusters(&self) -> impl Iterator<Item = TopologyId> {
        self.removed.iter().chain(&self.added).copied()
    }

    /// How many clusters take part.
    pub fn size(&self) -> usize {
        self.removed.len() + self.added.len()
    }

    /// The same for the same clusters in any order.
    pub fn key(&self) -> u64 {
        key_of(&self.removed).wrapping_sub(key_of(&self.added))
    }

    /// The same for all changes that put as many clusters in the place of the same ones.
    pub fn family(&self) -> u64 {
        key_of(&self.removed).wrapping_add(self.added.len() as u64)
    }

    /// Whether this stands for the moves of one cluster among its substitutes.
    pub fn is_in_place(&self) -> bool {
        self.removed == self.added
    }

    /// Makes the change without committing it. Gives its estimated log odds and, unless nothing
    /// would change, an exchange for it; or nothing if it does not apply to this field.
    pub fn apply(
        &self,
        catalogue: &Catalogue,
        field: &mut Field,
        owners: &Owners,
        prior: &Prior,
    ) -> Option<(f64, Option<Exchange>)> {
        self.apply_knowing(catalogue, field, owners, prior, &mut KnownSlots::default())
    }

    pub fn apply_knowing(
        &self,
        catalogue: &Catalogue,
        field: &mut Field,
        owners: &Owners,
        prior: &Prior,
        known: &mut KnownSlots,
    ) -> Option<(f64, Option<Exchange>)> {
        let is_open = |topology| !field.has(topology) || self.is_in_place();
        if !(self.removed.iter().all(|&t| field.has(t)) && self.added.iter().all(|&t| is_open(t))) {
            return None;
        }
        let (leaving, ln_leaving) = slots(catalogue, field, &self.removed, prior, known);
        if self.is_in_place() {
            let rate = (leaving[0].uncertainty() * RATE_MARGIN).min(1.0);
            let sides = [leaving.clone(), leaving];
            let exchange = (rate > LEAST_RATE).then(|| Exchange::new(sides, Vec::new(), [rate; 2]));
            return Some((0.0, exchange));
        }

        let mut flows = FxHashMap::default();
        self.add_flows(catalogue, field, owners, &self.removed, 1.0, &mut flows);
        self.removed
            .iter()
            .for_each(|&t| field.set(catalogue, t, 0.0));
        self.added
            .iter()
            .for_each(|&t| field.set(catalogue, t, 1.0));
        if field.ln_change() == f64::NEG_INFINITY {
            return None;
        }
        self.added.iter().for_each(|&t| refit(catalogue, field, t));
        if self.added.len() > MOST_FITTED_AT_ONCE {
            self.added
                .iter()
                .for_each(|&t| field.refine_weight(catalogue, t));
        }
        self.add_flows(catalogue, field, owners, &self.added, -1.0, &mut flows);
        let neighbours = self.refit_neighbours(catalogue, field, flows);
        let (entering, ln_entering) = slots(catalogue, field, &self.added, prior, known);

        let gained = |&(t, growth): &(TopologyId, f64)| field.weight(t) * (1.0 - 1.0 / growth);
        let ln_neighbours = -neighbours.iter().map(gained).sum::<f64>();
        let ln_odds = field.ln_change() + ln_entering - ln_leaving + ln_neighbours;
        let rates = [ln_odds, -ln_odds].map(|ln| (RATE_MARGIN * ln.exp()).clamp(LEAST_RATE, 1.0));
        let exchange = Some(Exchange::new([leaving, entering], neighbours, rates));
        Some((ln_odds, exchange))
    }

    /// Adds up, for each cluster that stays, the genes of `clusters` that it is second choice to.
    fn add_flows(
        &self,
        catalogue: &Catalogue,
        field: &Field,
        owners: &Owners,
        clusters: &[TopologyId],
        sign: f64,
        flows: &mut FxHashMap<TopologyId, f64>,
    ) {
        const LEAST_FLOW: f64 = 0.05;
        for &topology in clusters {
            let weight = field.weight(topology);
            for &(gene, likelihood) in catalogue.supporters(topology) {
                let chance = f64::from(likelihood) * weight / field.total(gene as usize);
                if chance > LEAST_FLOW
                    && let Some(owner) = owners.best_outside(gene as usize, &self.removed)
                {
                    // Rounding raises the tiniest likelihoods.
                    *flows.entry(owner).or_default() += sign * chance.min(1.0);
                }
            }
        }
    }

    /// Refits the clusters that gain or lose more genes than their weights would drift by anyway.
    /// Gives how many times heavier each has become.
    fn refit_neighbours(
        &self,
        catalogue: &Catalogue,
        field: &mut Field,
        flows: FxHashMap<TopologyId, f64>,
    ) -> Vec<(TopologyId, f64)> {
        const ROUNDS: usize = 4;
        let is_moved = |&(topology, flow): &(TopologyId, f64)| {
            // An exchange outlives the number of a stray, and other runs may take it on.
            catalogue.is_listed(topology)
                && field.has(topology)
                && !self.added.contains(&topology)
                && flow * flow > 2.0 + 0.25 * field.weight(topology)
        };
        let moved = flows.into_iter().filter(is_moved);
        let mut old: Vec<_> = moved.map(|(t, _)| (t, field.weight(t))).collect();
        old.sort_unstable_by_key(|entry| entry.0);
        for _ in 0..if old.is_empty() { 0 } else { ROUNDS } {
            old.iter()
                .for_each(|&(t, _)| field.refine_weight(catalogue, t));
            self.added
                .iter()
                .for_each(|&t| field.refine_weight(catalogue, t));
        }
        let growth = |(topology, weight): (_, f64)| (topology, field.weight(topology) / weight);
        old.into_iter().map(growth).collect()
    }
}

fn key_of(clusters: &[TopologyId]) -> u64 {
    let keys = clusters.iter().map(|cluster| leaf_key(cluster.index()));
    keys.fold(0, u64::wrapping_add)
}

fn refit(catalogue: &Catalogue, field: &mut Field, cluster: TopologyId) {
    field.set(catalogue, cluster, 0.0);
    let fit = field.fit(catalogue.column(cluster));
    field.set(catalogue, cluster, fit.mean);
}

/// A slot for each cluster, and what they add to the log posterior beside the likelihood.
fn slots(
    catalogue: &Catalogue,
    field: &mut Field,
    clusters: &[TopologyId],
    prior: &Prior,
    known: &mut KnownSlots,
) -> (Vec<Slot>, f64) {
    let mut substitutes = Substitutes::default();
    let mut ln_posterior = 0.0;
    let slot = |&cluster: &TopologyId| {
        let weight = field.weight(cluster);
        field.set(catalogue, cluster, 0.0);
        let situation = substitutes.turn_to(catalogue, field, (cluster, weight));
        let (slot, ln_breadth) = known.recall_or(situation, || {
            substitutes.find(catalogue, field, Effort::Thorough);
            substitutes.slot(catalogue)
        });
        field.set(catalogue, cluster, weight);
        let fit = substitutes.candidates[0].fit;
        let ln_volume = fit.ln_volume() + fit.mean - weight;
        ln_posterior += prior.ln_mass + ln_volume + ln_breadth;
        slot
    };
    let slots = clusters.iter().map(slot).collect();
    (slots, ln_posterior)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::tests::problems::{table, topologies};
    use crate::mcmc::stream;
    use crate::tree::random::{restrict, some_taxa};

    #[test]
    fn an_exchange_never_names_a_stray_as_a_neighbour() {
        let mut rng = stream(1, 0);
        let mut trees = topologies(6, 105, &mut rng);
        let draws = std::iter::repeat_with(|| some_taxa(6, 0.2, &mut rng));
        let taxa = draws.take(100).find(|taxa| taxa.len() == 5).unwrap();
        let partial = restrict(&trees[0], &taxa);
        trees.retain(|tree| restrict(tree, &taxa) == partial);
        let (genes, prior) = (table(6, vec![vec![(partial, 1.0)]; 8]), Prior::new(1.0, 6));
        let mut catalogue = Catalogue::new(&genes, &prior);
        let full_trees = catalogue.full_trees_mut().unwrap();
        let (going, _) = full_trees.enlist(trees[0].clone(), 0);
        catalogue.relist();
        let full_trees = catalogue.full_trees_mut().unwrap();
        let staying = full_trees.intern(trees[1].clone(), 0);
        assert!(catalogue.is_listed(going) && !catalogue.is_listed(staying));

        let mut field = Field::new(&catalogue);
        field.reset(&catalogue, [(going, 7.0), (staying, 1.0)]);
        let owners = Owners::new(&catalogue, &field);
        let change = Change::new(vec![going], Vec::new());
        let (_, exchange) = change
            .apply(&catalogue, &mut field, &owners, &prior)
            .unwrap();
        assert_eq!(exchange.unwrap().neighbours(), []);
    }
}
