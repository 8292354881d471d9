//! One cluster's part in an exchange: how to tell which cluster is meant, and what may replace it.

use std::sync::{Arc, OnceLock};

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

/// The place of one cluster, which several topologies may fill.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slot {
    /// A gene that no other cluster can hold, if there is one. It tells which cluster is meant.
    pub(super) dependant: Option<usize>,
    /// The option that the survey found in it.
    own: TopologyId,
    /// Each run has a copy of most exchanges, and this is their bulk.
    choice: Arc<Choice>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Choice {
    /// The likeliest first.
    options: Box<[SlotOption]>,
    /// The options that are not far less likely than the first, in the order of their numbers.
    notable: Clusters,
    /// The chance of drawing from `source` instead of from the options.
    unlisted: f64,
    ln_unlisted: f64,
    source: Option<Unlisted>,
    /// Beside the options, and made when first needed: the first by chains, the second by ensembles.
    #[serde(skip)]
    weights: OnceLock<Box<[WeightProposal]>>,
    #[serde(skip)]
    ln_chances: OnceLock<Box<[OnceLock<f32>]>>,
}

/// Where a slot gets topologies that are not among its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Unlisted {
    /// The posterior of this gene.
    Posterior(usize),
    /// The trees that these genes all support.
    Common(Box<Genes>),
}

/// In single precision, since a large table has hundreds of thousands.
#[derive(Debug, Serialize, Deserialize)]
struct SlotOption {
    topology: TopologyId,
    chance: f32,
    mean: f32,
    shape: f32,
}

impl SlotOption {
    fn chance(&self) -> f64 {
        self.chance.into()
    }

    fn fit(&self) -> Fit {
        Fit {
            mean: self.mean.into(),
            shape: self.shape.into(),
        }
    }
}

impl Slot {
    /// Options come with relative chances, the largest first; the source comes with its own chance.
    pub fn new(
        (own, dependant): (TopologyId, Option<usize>),
        options: &[(TopologyId, f64, Fit)],
        source: Option<(f64, Unlisted)>,
    ) -> Self {
        const NOTABLE: f32 = 0.15;
        let unlisted = source.as_ref().map_or(0.0, |(chance, _)| *chance);
        let total: f64 = options.iter().map(|option| option.1).sum();
        let option = |&(topology, chance, fit): &(TopologyId, f64, Fit)| SlotOption {
            topology,
            chance: (chance / total * (1.0 - unlisted)) as f32,
            mean: fit.mean as f32,
            shape: fit.shape as f32,
        };
        let options: Box<[SlotOption]> = options.iter().map(option).collect();
        let is_notable = |option: &&SlotOption| option.chance > NOTABLE * options[0].chance;
        let notable = options.iter().filter(is_notable);
        let mut notable: Clusters = notable.map(|option| option.topology).collect();
        notable.sort_unstable();
        let choice = Arc::new(Choice {
            options,
            notable,
            unlisted,
            ln_unlisted: unlisted.ln(),
            source: source.map(|(_, source)| source),
            weights: OnceLock::new(),
            ln_chances: OnceLock::new(),
        });
        Self {
            dependant,
            own,
            choice,
        }
    }

    pub(super) fn signature(&self) -> (Option<usize>, &[TopologyId]) {
        (self.dependant, &self.choice.notable)
    }

    /// Whether two slots would mostly be filled alike, and with about the same weight.
    pub(super) fn has_same_options(&self, other: &Self) -> bool {
        let overlap = |own: &SlotOption| {
            other
                .option(own.topology)
                .map_or(0.0, |o| o.chance().min(own.chance()))
        };
        let [first, second] = [self, other].map(Self::likeliest_fit);
        let unlisted = f64::from(self.source() == other.source())
            * self.unlisted_chance().min(other.unlisted_chance());
        self.choice.options.iter().map(overlap).sum::<f64>() + unlisted > 0.75
            && first.shape * (first.mean / second.mean).ln().powi(2) < 1.0
    }

    pub fn dependant(&self) -> Option<usize> {
        self.dependant
    }

    /// The genes that every topology from the source is made to house.
    pub fn tenants(&self) -> &[usize] {
        match self.source() {
            Some(Unlisted::Common(genes)) => genes,
            _ => self.dependant.as_slice(),
        }
    }

    pub fn unlisted_chance(&self) -> f64 {
        self.choice.unlisted
    }

    fn source(&self) -> Option<&Unlisted> {
        self.choice.source.as_ref()
    }

    /// The likely weight of a cluster on the likeliest option.
    pub fn likeliest_fit(&self) -> Fit {
        self.choice.options[0].fit()
    }

    pub fn own(&self) -> TopologyId {
        self.own
    }

    /// With their chances, the likeliest first.
    pub fn options(&self) -> impl Iterator<Item = (TopologyId, f64, Fit)> {
        let options = self.choice.options.iter();
        options.map(|option| (option.topology, option.chance(), option.fit()))
    }

    pub(super) fn lists(&self, topology: TopologyId) -> bool {
        self.option(topology).is_some()
    }

    pub(super) fn likeliest(&self) -> TopologyId {
        self.choice.options[0].topology
    }

    /// The chance of drawing another option than the likeliest.
    pub fn uncertainty(&self) -> f64 {
        1.0 - self.choice.unlisted - self.choice.options[0].chance()
    }

    fn option(&self, topology: TopologyId) -> Option<&SlotOption> {
        Some(&self.choice.options[self.position(topology)?])
    }

    fn position(&self, topology: TopologyId) -> Option<usize> {
        self.choice
            .options
            .iter()
            .position(|o| o.topology == topology)
    }

    /// The one cluster that fills this slot.
    pub(super) fn occupant(&self, field: &Field) -> Option<TopologyId> {
        if let Some(gene) = self.dependant {
            return field.sole_cluster(gene);
        }
        let topologies = self.choice.options.iter().map(|option| option.topology);
        let mut present = topologies.filter(|&topology| field.has(topology));
        present.next().filter(|_| present.next().is_none())
    }

    /// Fails when building a shared tree reaches a dead end.
    pub fn draw(&self, catalogue: &mut Catalogue, rng: &mut Random) -> Option<TopologyId> {
        match self
            .source()
            .filter(|_| rng.random::<f64>() < self.choice.unlisted)
        {
            Some(Unlisted::Posterior(gene)) => Some(catalogue.draw_anywhere(*gene, rng)),
            Some(Unlisted::Common(genes)) => {
                let trees = catalogue.full_trees_mut()?;
                let common = trees.constraints.common_trees(genes)?;
                Some(trees.intern(common.draw(&trees.constraints, rng)?, genes[0]))
            }
            None => Some(
                self.choice.options
                    [draw_weighted(self.choice.options.iter().map(SlotOption::chance), rng)]
                .topology,
            ),
        }
    }

    pub fn ln_chance(&self, catalogue: &Catalogue, topology: TopologyId) -> f64 {
        self.ln_chance_as(catalogue, topology, self.option(topology))
    }

    fn ln_chance_as(
        &self,
        catalogue: &Catalogue,
        topology: TopologyId,
        option: Option<&SlotOption>,
    ) -> f64 {
        let ln_unlisted = match (self.source(), catalogue.full_trees()) {
            (Some(Unlisted::Posterior(gene)), _) => catalogue.ln_chance_anywhere(*gene, topology),
            (Some(Unlisted::Common(genes)), Some(trees)) => {
                let (constraints, tree) = (&trees.constraints, trees.get(topology));
                let common = constraints.common_trees(genes);
                common.map_or(f64::NEG_INFINITY, |c| c.ln_chance(constraints, tree))
            }
            _ => f64::NEG_INFINITY,
        };
        match option {
            Some(option) => (option.chance() + self.choice.unlisted * ln_unlisted.exp()).ln(),
            None => self.choice.ln_unlisted + ln_unlisted,
        }
    }

    /// As [`Self::ln_chance`], and remembered for the options. Of those it gives the likely weight too.
    pub fn rounded_ln_chance(
        &self,
        catalogue: &Catalogue,
        topology: TopologyId,
    ) -> (f32, Option<Fit>) {
        let (options, position) = (&self.choice.options, self.position(topology));
        let option = position.map(|at| &options[at]);
        let work_out = || self.ln_chance_as(catalogue, topology, option) as f32;
        let unknown = || options.iter().map(|_| OnceLock::new()).collect();
        // The number of a stray may pass to another tree.
        let ln_chance = match position.filter(|_| catalogue.is_listed(topology)) {
            Some(at) => *self.choice.ln_chances.get_or_init(unknown)[at].get_or_init(work_out),
            None => work_out(),
        };
        (ln_chance, option.map(SlotOption::fit))
    }

    pub(super) fn weights(&self, topology: TopologyId) -> &WeightProposal {
        let Choice {
            options, weights, ..
        } = &*self.choice;
        let proposals = || {
            options
                .iter()
                .map(|o| WeightProposal::new(o.fit()))
                .collect()
        };
        &weights.get_or_init(proposals)[self.position(topology).unwrap_or(0)]
    }
}
