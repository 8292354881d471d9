//! Clusters with many genes.
//!
//! In a large table they hold most of the entries, and yet their weights hardly vary and they hardly
//! ever move. So most rounds leave them alone, and cost far less than the table's size.

use serde::{Deserialize, Serialize};

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::posterior::TopologyId;

/// One round in this many treats heavy clusters like any other.
pub const WHOLE_ROUND_SPACING: usize = 8;
/// A cluster with about this many genes is heavy.
const LEAST_WEIGHT: f64 = 48.0;
/// So is one with fewer, if this many genes support it. The larger the table, the more such clusters.
const LONG_COLUMN: usize = 160;
const LEAST_WEIGHT_IF_LONG: f64 = 12.0;
/// Heavy clusters with fewer entries than this cost less than the other moves of a round.
const LEAST_ENTRIES: usize = 10_000;

/// The choice is made once, so that no move depends on the state that it changes.
#[derive(Default, Serialize, Deserialize)]
pub struct Heavy {
    /// By listed topology; empty if none is heavy.
    topologies: Vec<bool>,
}

impl Heavy {
    /// `field` is a likely state. If leaving its heavy clusters alone would save little, none counts.
    pub fn new(catalogue: &Catalogue, field: &Field) -> Self {
        let entries = |topology: &TopologyId| catalogue.supporters(*topology).len();
        let is_heavy = |topology: &TopologyId| match entries(topology) {
            LONG_COLUMN.. => field.weight(*topology) >= LEAST_WEIGHT_IF_LONG,
            _ => field.weight(*topology) >= LEAST_WEIGHT,
        };
        let of_all: usize = field.clusters().iter().map(entries).sum();
        let of_heavy: usize = field
            .clusters()
            .iter()
            .filter(|t| is_heavy(t))
            .map(entries)
            .sum();
        if 2 * of_heavy < of_all || of_heavy < LEAST_ENTRIES {
            return Self::default();
        }
        Self::of(catalogue, is_heavy)
    }

    pub fn of(catalogue: &Catalogue, is_heavy: impl Fn(&TopologyId) -> bool) -> Self {
        let listed = (0..catalogue.listed_count() as u32).map(TopologyId);
        Self {
            topologies: listed.map(|topology| is_heavy(&topology)).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.topologies.is_empty()
    }

    #[inline(always)]
    pub fn has(&self, topology: TopologyId) -> bool {
        self.topologies.get(topology.index()) == Some(&true)
    }

    /// The genes that support no heavy cluster. Only these are likely to depend on one that can move.
    pub fn genes_outside(&self, catalogue: &Catalogue) -> Vec<u32> {
        let is_outside = |&gene: &u32| {
            !catalogue
                .row(gene as usize)
                .topologies
                .iter()
                .any(|&t| self.has(t))
        };
        (0..catalogue.gene_count() as u32)
            .filter(is_outside)
            .collect()
    }
}
