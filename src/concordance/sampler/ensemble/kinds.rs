//! The names under which the tuning knows topologies.
//!
//! A stray is gone before anything can be learnt about it. But the trees that house the same hard genes
//! take one another's place freely, so where they are many they count as one.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::mcmc::leaf_key;
use crate::posterior::TopologyId;

/// Fewer listed trees than this with the same hard genes keep their own names.
const LEAST_MERGED: usize = 16;

/// A listed topology, by its number, or a group of trees, numbered after those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Kind(pub u32);

impl Kind {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// All is empty without partial trees.
#[derive(Default, Serialize, Deserialize)]
pub struct Kinds {
    /// By gene; zero unless it is hard.
    keys: Vec<u64>,
    listed: Vec<Kind>,
    /// By the sum of the keys of their genes.
    groups: FxHashMap<u64, Kind>,
}

impl Kinds {
    /// `field` is a likely state.
    pub fn new(catalogue: &Catalogue, field: &Field) -> Self {
        if catalogue.full_trees().is_none() {
            return Self::default();
        }
        let genes = field.hard_genes(catalogue).into_iter().enumerate();
        let keys = genes
            .map(|(gene, is_hard)| leaf_key(gene) * u64::from(is_hard))
            .collect();
        let mut kinds = Self {
            keys,
            ..Self::default()
        };
        let listed = || (0..catalogue.listed_count() as u32).map(TopologyId);
        let mut sizes: FxHashMap<u64, usize> = FxHashMap::default();
        listed().for_each(|t| *sizes.entry(kinds.key(catalogue, t)).or_default() += 1);
        let kind = |topology: TopologyId| match kinds.key(catalogue, topology) {
            key if key != 0 && sizes[&key] >= LEAST_MERGED => kinds.group(catalogue, key),
            _ => Kind(topology.0),
        };
        kinds.listed = listed().map(kind).collect();
        kinds
    }

    #[inline]
    pub fn of(&mut self, catalogue: &Catalogue, topology: TopologyId) -> Kind {
        match self.listed.get(topology.index()) {
            Some(&kind) => kind,
            None if self.keys.is_empty() => Kind(topology.0),
            None => self.group(catalogue, self.key(catalogue, topology)),
        }
    }

    pub fn is_hard(&self, gene: usize) -> bool {
        self.keys[gene] != 0
    }

    /// This renames only strays.
    pub fn count_as_hard(&mut self, gene: usize) {
        self.keys[gene] = leaf_key(gene);
    }

    fn key(&self, catalogue: &Catalogue, topology: TopologyId) -> u64 {
        let genes = catalogue.supporters(topology).iter();
        genes.fold(0, |key, &(gene, _)| key ^ self.keys[gene as usize])
    }

    fn group(&mut self, catalogue: &Catalogue, key: u64) -> Kind {
        let next = Kind((catalogue.listed_count() + self.groups.len()) as u32);
        *self.groups.entry(key).or_insert(next)
    }
}
