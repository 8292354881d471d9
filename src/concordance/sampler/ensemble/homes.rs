//! A topology for each replica.

use fearless_simd::prelude::*;
use fearless_simd::{i32x16, mask32x16};
use smallvec::SmallVec;

use crate::concordance::sampler::pack::{REPLICAS, Team, mask, team};
use crate::posterior::TopologyId;

/// Also a sum of topologies' numbers, which names the topology if there is just one.
#[derive(Clone, Copy)]
pub struct Homes<S: Simd>(i32x16<S>);

/// [`Homes`] in memory.
pub type StoredHomes = [i32; REPLICAS];

impl<S: Simd> Homes<S> {
    #[inline(always)]
    pub fn load(simd: S, stored: &StoredHomes) -> Self {
        Self(i32x16::load_array_ref(simd, stored))
    }

    #[inline(always)]
    pub fn store(self) -> StoredHomes {
        self.0.to_array()
    }

    /// What it adds to a sum that a topology's holders change.
    #[inline(always)]
    pub fn change(simd: S, topology: TopologyId, before: Team, after: Team) -> Self {
        let number = topology.0 as i32;
        Self((mask(simd, after).to_vector() & number) - (mask(simd, before).to_vector() & number))
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    /// `other` where the mask holds.
    #[inline(always)]
    pub fn mixed(self, replicas: mask32x16<S>, other: Self) -> Self {
        Self(self.0 ^ (self.0 ^ other.0) & replicas.to_vector())
    }

    #[inline(always)]
    pub fn replaced(self, replicas: mask32x16<S>, topology: TopologyId) -> Self {
        self.mixed(
            replicas,
            Self(i32x16::splat(self.0.simd, topology.0 as i32)),
        )
    }

    /// The replicas that have the same topology in both.
    #[inline(always)]
    pub fn shared_with(self, other: Self) -> Team {
        team(self.0.simd_eq(other.0))
    }

    /// The distinct topologies of a team, each with the replicas that have it.
    #[inline(always)]
    pub fn groups(self, mut replicas: Team) -> SmallVec<[(TopologyId, Team); REPLICAS]> {
        let (mut groups, numbers) = (SmallVec::new(), self.store());
        while replicas != 0 {
            let number = numbers[replicas.trailing_zeros() as usize];
            let alike = replicas & team(self.0.simd_eq(number));
            groups.push((TopologyId(number as u32), alike));
            replicas &= !alike;
        }
        groups
    }
}
