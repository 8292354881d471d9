//! The splits that genes have or could take next, with what all the genes say of each.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::guide::Guide;
use super::penalties::Penalties;
use crate::mcmc::{leaf_key, set_key};
use crate::posterior::ByClass;
use crate::tree::{Boundaries, join_sorted};

/// A position in the pool. The first are the taxa's own edges.
pub(super) type SplitId = u32;

/// What a draw reads, in one cache line.
#[derive(Clone, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub(super) struct Split {
    /// The edges that hold it, by class of length.
    pub by_class: ByClass,
    /// The exponential of minus the penalties of the guide's edges that it contradicts.
    pub base: f64,
    /// Over the seen edges of which it is a form: one over the sum of the forms' weights.
    pub offered: f64,
    /// The genes that have it and see it.
    pub held: u32,
    /// The genes that have it.
    pub genes: u32,
    /// The share of its offers in which it was chosen, in recent sweeps, and that in steps.
    pub level: f32,
    pub step: u8,
}

impl Split {
    /// (a + held) / (a / base + offered): the posterior mean of a weight in Luce's choice model, under
    /// a gamma prior of shape a and mean base (Caron and Doucet 2012, J. Comput. Graph. Stat. 21:174).
    ///
    /// The shape must not shrink with the base. Choices tell only the ratios of weights, so the scale
    /// of a group of rare splits would drift for thousands of sweeps.
    #[inline]
    pub fn weight(&self, shape: f64) -> f64 {
        self.base * (shape + f64::from(self.held)) / (shape + self.base * self.offered.max(0.0))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pool {
    pub splits: Vec<Split>,
    /// The exclusive or of the keys on either side, since all the taxa's keys cancel.
    pub keys: Vec<u64>,
    /// In the guide's order. They are empty where a position is spare.
    pub boundaries: Vec<Boundaries>,
    spare: Vec<SplitId>,
    #[serde(skip)]
    by_key: FxHashMap<u64, SplitId>,
    #[serde(skip)]
    room: Vec<u16>,
}

impl Pool {
    pub fn new(guide: &Guide) -> Self {
        let taxa = guide.taxa.len();
        let mut keys: Vec<u64> = (0..taxa).map(leaf_key).collect();
        keys[0] = set_key(1..taxa);
        let mut pool = Self {
            splits: vec![Split::default(); taxa],
            keys,
            boundaries: (0..taxa).map(|taxon| guide.boundaries(taxon)).collect(),
            spare: Vec::new(),
            by_key: FxHashMap::default(),
            room: Vec::new(),
        };
        pool.index();
        pool
    }

    /// Needed after decoding.
    pub fn index(&mut self) {
        let ids = (0..).zip(&self.keys).zip(&self.boundaries);
        let used = ids.filter(|(_, boundaries)| !boundaries.is_empty());
        self.by_key = used.map(|((id, &key), _)| (key, id)).collect();
    }

    /// The split that parts two subtrees, given by the edges above them, from the other taxa.
    #[inline]
    pub fn join(&mut self, parts: [SplitId; 2], guide: &Guide, penalties: &Penalties) -> SplitId {
        let key = self.keys[parts[0] as usize] ^ self.keys[parts[1] as usize];
        match self.by_key.get(&key) {
            Some(&id) => id,
            None => self.add(key, parts, guide, penalties),
        }
    }

    fn add(
        &mut self,
        key: u64,
        parts: [SplitId; 2],
        guide: &Guide,
        penalties: &Penalties,
    ) -> SplitId {
        let [first, second] = parts.map(|part| &self.boundaries[part as usize][..]);
        let boundaries = Boundaries::from_slice(join_sorted(first, second, &mut self.room));
        let id = self.spare.pop().unwrap_or_else(|| {
            self.splits.push(Split::default());
            self.keys.push(0);
            self.boundaries.push(Boundaries::new());
            self.keys.len() as SplitId - 1
        });
        self.splits[id as usize] = Split {
            base: penalties.base(&boundaries, guide),
            ..Split::default()
        };
        (self.keys[id as usize], self.boundaries[id as usize]) = (key, boundaries);
        self.by_key.insert(key, id);
        id
    }

    /// Frees the positions of the other splits.
    pub fn retain(&mut self, is_used: &[bool]) {
        for (id, boundaries) in self.boundaries.iter_mut().enumerate() {
            if !is_used[id] && !boundaries.is_empty() {
                *boundaries = Boundaries::new();
                self.by_key.remove(&self.keys[id]);
                self.splits[id] = Split::default();
                self.spare.push(id as SplitId);
            }
        }
    }

    pub fn set_bases(&mut self, guide: &Guide, penalties: &Penalties) {
        for (split, boundaries) in self.splits.iter_mut().zip(&self.boundaries) {
            if !boundaries.is_empty() {
                split.base = penalties.base(boundaries, guide);
            }
        }
    }
}
