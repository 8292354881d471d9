//! One cluster's part in an exchange: how to tell which cluster is meant, and what may replace it.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::{Field, Fit};
use crate::concordance::sampler::partial::Genes;
use crate::concordance::sampler::weighted::WeightProposal;
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::TopologyId;

pub(super) type Clusters = SmallVec<[TopologyId; 8]>;
pub(super) type SlotSignature = (Option<usize>, Clusters);

/// The place of one cluster, which several topologies may fill.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slot {
    /// A gene that no other cluster can hold, if there is one. It tells which cluster is meant.
    pub(super) dependant: Option<usize>,
    /// The option that the survey found in it.
    own: TopologyId,
    /// The likeliest first. Each run has a copy of most exchanges, and these are their bulk.
    options: Arc<[SlotOption]>,
    /// The chance of drawing from `source` instead of from the options.
    pub(super) unlisted: f64,
    source: Option<Unlisted>,
}

/// Where a slot gets topologies that are not among its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Unlisted {
    /// The posterior of this gene.
    Posterior(usize),
    /// The trees that these genes all support.
    Common(Genes),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SlotOption {
    topology: TopologyId,
    chance: f64,
    weights: WeightProposal,
}

impl Slot {
    /// Options come with relative chances, the largest first; the source comes with its own chance.
    pub fn new(
        (own, dependant): (TopologyId, Option<usize>),
        options: &[(TopologyId, f64, Fit)],
        source: Option<(f64, Unlisted)>,
    ) -> Self {
        let unlisted = source.as_ref().map_or(0.0, |(chance, _)| *chance);
        let total: f64 = options.iter().map(|option| option.1).sum();
        let option = |&(topology, chance, fit): &(TopologyId, f64, Fit)| SlotOption {
            topology,
            chance: chance / total * (1.0 - unlisted),
            weights: WeightProposal::new(fit),
        };
        Self {
            dependant,
            own,
            options: options.iter().map(option).collect(),
            unlisted,
            source: source.map(|(_, source)| source),
        }
    }

    pub(super) fn signature(&self) -> SlotSignature {
        const NOTABLE: f64 = 0.15;
        let notable = self
            .options
            .iter()
            .filter(|o| o.chance > NOTABLE * self.options[0].chance);
        let mut notable: Clusters = notable.map(|option| option.topology).collect();
        notable.sort_unstable();
        (self.dependant, notable)
    }

    /// Whether two slots would mostly be filled alike, and with about the same weight.
    pub(super) fn is_twin_of(&self, other: &Self) -> bool {
        let overlap = |own: &SlotOption| {
            other
                .option(own.topology)
                .map_or(0.0, |o| o.chance.min(own.chance))
        };
        let [first, second] = [self, other].map(|slot| Fit::from(slot.options[0].weights));
        let unlisted = f64::from(self.source == other.source) * self.unlisted.min(other.unlisted);
        self.options.iter().map(overlap).sum::<f64>() + unlisted > 0.75
            && first.shape * (first.mean / second.mean).ln().powi(2) < 1.0
    }

    pub fn dependant(&self) -> Option<usize> {
        self.dependant
    }

    /// The genes that every topology from the source is made to house.
    pub fn tenants(&self) -> &[usize] {
        match &self.source {
            Some(Unlisted::Common(genes)) => genes,
            _ => self.dependant.as_slice(),
        }
    }

    pub fn unlisted_chance(&self) -> f64 {
        self.unlisted
    }

    /// The likely weight of a cluster on this topology.
    pub fn fit(&self, topology: TopologyId) -> Fit {
        (*self.weights(topology)).into()
    }

    pub fn own(&self) -> TopologyId {
        self.own
    }

    /// With their chances, the likeliest first.
    pub fn options(&self) -> impl Iterator<Item = (TopologyId, f64, Fit)> {
        let options = self.options.iter();
        options.map(|option| (option.topology, option.chance, option.weights.into()))
    }

    pub(super) fn lists(&self, topology: TopologyId) -> bool {
        self.option(topology).is_some()
    }

    pub(super) fn likeliest(&self) -> TopologyId {
        self.options[0].topology
    }

    /// The chance of drawing another option than the likeliest.
    pub fn uncertainty(&self) -> f64 {
        1.0 - self.unlisted - self.options[0].chance
    }

    fn option(&self, topology: TopologyId) -> Option<&SlotOption> {
        self.options.iter().find(|o| o.topology == topology)
    }

    /// The one cluster that fills this slot.
    pub(super) fn occupant(&self, field: &Field) -> Option<TopologyId> {
        if let Some(gene) = self.dependant {
            return field.sole_cluster(gene);
        }
        let topologies = self.options.iter().map(|option| option.topology);
        let mut present = topologies.filter(|&topology| field.has(topology));
        present.next().filter(|_| present.next().is_none())
    }

    /// Fails when building a shared tree reaches a dead end.
    pub fn draw(&self, catalogue: &mut Catalogue, rng: &mut Random) -> Option<TopologyId> {
        match self
            .source
            .as_ref()
            .filter(|_| rng.random::<f64>() < self.unlisted)
        {
            Some(Unlisted::Posterior(gene)) => Some(catalogue.draw_anywhere(*gene, rng)),
            Some(Unlisted::Common(genes)) => {
                let trees = catalogue.full_trees_mut()?;
                let common = trees.constraints.common_trees(genes)?;
                Some(trees.intern(common.draw(&trees.constraints, rng)?, genes[0]))
            }
            None => Some(
                self.options[draw_weighted(self.options.iter().map(|o| o.chance), rng)].topology,
            ),
        }
    }

    pub fn ln_chance(&self, catalogue: &Catalogue, topology: TopologyId) -> f64 {
        let ln_unlisted = match (&self.source, catalogue.full_trees()) {
            (Some(Unlisted::Posterior(gene)), _) => catalogue.ln_chance_anywhere(*gene, topology),
            (Some(Unlisted::Common(genes)), Some(trees)) => {
                let (constraints, tree) = (&trees.constraints, trees.get(topology));
                let common = constraints.common_trees(genes);
                common.map_or(f64::NEG_INFINITY, |c| c.ln_chance(constraints, tree))
            }
            _ => f64::NEG_INFINITY,
        };
        match self.option(topology) {
            Some(option) => (option.chance + self.unlisted * ln_unlisted.exp()).ln(),
            None => self.unlisted.ln() + ln_unlisted,
        }
    }

    pub(super) fn weights(&self, topology: TopologyId) -> &WeightProposal {
        &self.option(topology).unwrap_or(&self.options[0]).weights
    }
}
