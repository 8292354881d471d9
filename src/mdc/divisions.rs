//! Finds every way to divide one of some clusters into two others, without trying all pairs.
//!
//! Put the species in a circle. A cluster has a *boundary* between two neighbours if it has just one
//! of them. Of a cluster and its two parts, either none or exactly two have any given boundary. So
//! the rarest boundary that any of the three has is the rarest of two of them, and only clusters
//! with the same rarest boundary need to be paired. If they lie on the same side of it, they can be
//! the whole and a part; otherwise, the two parts. The third is looked up.
//!
//! Any circle gives the same divisions. In the order of a good tree, clusters have few boundaries,
//! and so fall into about as many groups as there are species.

use rand::Rng;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Watch;
use super::species_tree::{all_species, smaller_side};
use crate::mcmc::{StopCause, stream};
use crate::simd::kernel;
use crate::tree::{TaxonId, TaxonSet};

/// Boundaries are counted in one of so many clusters. A rough count costs only a little time.
const SAMPLING: usize = 7;
/// The species around a boundary on which two clusters are compared before the third is looked up.
const WINDOW: usize = u64::BITS as usize;

/// Distinct clusters from small to large, in an order that depends on nothing but the clusters.
pub(super) struct Index {
    pub clusters: Vec<TaxonSet>,
    /// A key is a sum over the species, so a union or a difference is looked up unbuilt.
    keys: Vec<u64>,
    by_key: FxHashMap<u64, u32>,
}

/// The clusters that lie on one side of their rarest boundary, from small to large.
#[derive(Clone, Default)]
struct Group {
    clusters: Vec<u32>,
    windows: Vec<u64>,
}

impl Index {
    pub fn new(species: usize, clusters: Vec<TaxonSet>) -> Self {
        let (all, mut rng) = (all_species(species), stream(0, 0));
        let species_keys: Vec<u64> = (0..species).map(|_| rng.next_u64()).collect();
        let sum = |set: &TaxonSet| {
            let keys = set.iter().map(|taxon| species_keys[taxon.index()]);
            keys.fold(0, u64::wrapping_add)
        };
        let total = sum(&all);
        let keyed = clusters.into_par_iter().map(|cluster| {
            let key = match smaller_side(&cluster, &all) {
                (side, false) => sum(&side),
                (others, true) => total.wrapping_sub(sum(&others)),
            };
            ((cluster.len(), key), cluster)
        });
        let mut keyed: Vec<_> = keyed.collect();
        keyed.par_sort_by_key(|&(order, _)| order);
        keyed.dedup();
        let (keys, clusters): (Vec<u64>, _) =
            keyed.into_iter().map(|((_, key), set)| (key, set)).unzip();
        Self {
            clusters,
            by_key: keys.iter().copied().zip(0..).collect(),
            keys,
        }
    }

    /// For each cluster its pairs of parts, in order, and each with the later part first.
    pub fn divisions(
        &self,
        circle: &[TaxonId],
        watch: Watch,
    ) -> Result<Vec<Vec<[u32; 2]>>, StopCause> {
        let groups = self.groups(circle);
        let tasks = groups.par_iter().enumerate().flat_map(|(side, own)| {
            let firsts = (0..own.clusters.len()).into_par_iter().chunks(256);
            firsts.map(move |firsts| (side, firsts))
        });
        let found = tasks.map(|(side, firsts)| {
            watch.check()?;
            let mut found = Vec::new();
            for first in firsts {
                self.pair(&groups[side], first, &groups[side ^ 1], &mut found);
            }
            Ok(found)
        });
        let found: Vec<_> = found.collect::<Result<_, _>>()?;
        let mut divisions = vec![Vec::new(); self.clusters.len()];
        for [whole, a, b] in found.into_iter().flatten() {
            divisions[whole as usize].push([a.max(b), a.min(b)]);
        }
        divisions.par_iter_mut().for_each(|own| own.sort_unstable());
        Ok(divisions)
    }

    /// Two for each place in the circle: one for each side of the boundary that follows it.
    fn groups(&self, circle: &[TaxonId]) -> Vec<Group> {
        let (species, all) = (circle.len(), all_species(circle.len()));
        let mut places = vec![0; species];
        for (place, taxon) in circle.iter().enumerate() {
            places[taxon.index()] = place;
        }
        let around = circle.repeat(2 + WINDOW / species);
        let each_boundary = |cluster: &TaxonSet, visit: &mut dyn FnMut(usize)| {
            let (side, _) = smaller_side(cluster, &all);
            for place in side.iter().map(|taxon| places[taxon.index()]) {
                let before = place.checked_sub(1).unwrap_or(species - 1);
                if !side.contains(around[before]) {
                    visit(before);
                }
                if !side.contains(around[place + 1]) {
                    visit(place);
                }
            }
        };
        let mut counts = vec![0_usize; species];
        for cluster in self.clusters.iter().step_by(SAMPLING) {
            each_boundary(cluster, &mut |place| counts[place] += 1);
        }
        let placed = self.clusters.par_iter().map(|cluster| {
            let mut rarest = (usize::MAX, species);
            each_boundary(cluster, &mut |at| rarest = rarest.min((counts[at], at)));
            // The root has no boundary, and is found from its parts.
            let (place, last) = (rarest.1, *circle.get(rarest.1)?);
            let width = WINDOW.min(species);
            let window = around[(place + species - width / 2) % species..][..width].iter();
            let window = window.fold(0, |bits, &taxon| {
                bits << 1 | u64::from(cluster.contains(taxon))
            });
            Some((2 * place + usize::from(cluster.contains(last)), window))
        });
        let mut groups = vec![Group::default(); 2 * species];
        for (placed, cluster) in placed.collect::<Vec<_>>().into_iter().zip(0..) {
            if let Some((side, window)) = placed {
                groups[side].clusters.push(cluster);
                groups[side].windows.push(window);
            }
        }
        groups
    }

    /// Adds the divisions, as a whole and its parts, that a cluster forms with earlier ones.
    fn pair(&self, own: &Group, first: usize, opposite: &Group, found: &mut Vec<[u32; 3]>) {
        let (cluster, window) = (own.clusters[first], own.windows[first]);
        let key = |cluster: u32| self.keys[cluster as usize];
        let mut add = |division: [u32; 3]| {
            // Equal keys are no proof.
            let [whole, a, b] = division.map(|own| &self.clusters[own as usize]);
            let fits = a.is_disjoint(b) && a.is_subset(whole) && b.is_subset(whole);
            found.extend((fits && a.len() + b.len() == whole.len()).then_some(division));
        };
        each_disjoint(&own.windows[..first], !window, |other| {
            let part = own.clusters[other];
            if let Some(&rest) = self.by_key.get(&key(cluster).wrapping_sub(key(part))) {
                add([cluster, part, rest]);
            }
        });
        let earlier = opposite.clusters.partition_point(|&other| other < cluster);
        each_disjoint(&opposite.windows[..earlier], window, |other| {
            let rest = opposite.clusters[other];
            if let Some(&whole) = self.by_key.get(&key(cluster).wrapping_add(key(rest))) {
                add([whole, cluster, rest]);
            }
        });
    }
}

kernel!(
    /// Visits the places of the windows that have none of these bits.
    fn each_disjoint<F: FnMut(usize)>(windows: &[u64], bits: u64, mut visit: F) {
        for (chunk, windows) in windows.chunks(64).enumerate() {
            let mut left = 0;
            for (lane, window) in windows.iter().enumerate() {
                left |= u64::from(window & bits == 0) << lane;
            }
            while left != 0 {
                visit(64 * chunk + left.trailing_zeros() as usize);
                left &= left - 1;
            }
        }
    }
);

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use rand::RngExt;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(32))]

        /// The clusters are unions of eight pieces, so that many divide.
        #[test]
        fn any_circle_gives_the_divisions_that_all_pairs_do(
            species in prop_oneof![2..12_usize, 60..200_usize],
            unions in vec(1..=u8::MAX, 1..400),
            seed in any::<u64>(),
            is_shuffled in any::<bool>(),
        ) {
            let mut rng = stream(seed, 0);
            let mut pieces = Vec::from_iter((0..species).map(|_| rng.random_range(0..8)));
            pieces.sort_unstable();
            let mut circle = Vec::from_iter((0..species).map(TaxonId::new));
            if is_shuffled {
                circle.shuffle(&mut rng);
            }
            let cluster = |bits: u8| -> TaxonSet {
                let members = circle.iter().copied();
                members.filter(|taxon| bits >> pieces[taxon.index()] & 1 == 1).collect()
            };
            let clusters = unions.into_iter().chain([u8::MAX]).map(cluster);
            let index = Index::new(species, clusters.filter(|own| own.len() > 0).collect());

            let numbers: FxHashMap<&TaxonSet, u32> = index.clusters.iter().zip(0..).collect();
            prop_assert_eq!(numbers.len(), index.clusters.len());
            let plain = |whole: &TaxonSet| -> Vec<[u32; 2]> {
                let parts = index.clusters.iter().filter(|part| part.is_subset(whole));
                let pair = |part| Some([numbers[part], *numbers.get(&whole.difference(part))?]);
                parts.filter_map(pair).filter(|[a, b]| a > b).collect()
            };
            let plain = Vec::from_iter(index.clusters.iter().map(plain));
            prop_assert_eq!(index.divisions(&circle, Watch::UNATTENDED), Ok(plain));
        }
    }
}
