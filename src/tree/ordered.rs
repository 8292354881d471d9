//! A tree whose leaves stand in a row, so that each clade is a range of places.
//!
//! Any set of taxa is then known by its boundaries: the gaps of the row at which it starts or ends.
//! A set that is nearly a clade has few, however large it is, and they tell which edges it contradicts.

use smallvec::SmallVec;

use super::{Node, TopologyRef};

/// In increasing order. Gap i lies before place i. The set never has place 0.
pub(crate) type Boundaries = SmallVec<[u16; 8]>;

#[derive(Clone, Copy, Debug)]
struct Range {
    start: u16,
    end: u16,
    parent: u16,
}

/// The leaves are in the order of the topology's code, and clades in the order of its splits. The
/// last clade has all the leaves but the first, and is no split.
#[derive(Clone, Debug)]
pub(crate) struct OrderedTree {
    clades: Vec<Range>,
    gaps: Vec<Gap>,
}

/// The clades that one gap has to do with.
#[derive(Clone, Copy, Debug)]
struct Gap {
    smallest_around: u16,
    largest_after: u16,
    largest_before: u16,
}

impl OrderedTree {
    pub fn new(topology: TopologyRef) -> Self {
        let leaves = topology.leaves().count();
        let last = (topology.code().len() - leaves - 1) as u16;
        let outermost = Gap {
            smallest_around: last,
            largest_after: last,
            largest_before: last,
        };
        let (mut clades, mut gaps) = (Vec::<Range>::new(), vec![outermost; leaves + 1]);
        // Each finished subtree's first place, and its clade unless it is a leaf.
        let (mut subtrees, mut end) = (Vec::<(u16, Option<u16>)>::new(), 0);
        for token in topology.code() {
            let Node::Join(children) = token.node() else {
                subtrees.push((end, None));
                end += 1;
                continue;
            };
            let (own, first) = (clades.len() as u16, subtrees.len() - children);
            let start = subtrees[first].0;
            for (child_start, child) in subtrees.drain(first..) {
                if child_start > start {
                    gaps[usize::from(child_start)].smallest_around = own;
                }
                child.inspect(|&child| clades[usize::from(child)].parent = own);
            }
            gaps[usize::from(start)].largest_after = own;
            gaps[usize::from(end)].largest_before = own;
            let parent = own;
            clades.push(Range { start, end, parent });
            subtrees.push((start, Some(own)));
        }
        Self { clades, gaps }
    }

    pub fn split_count(&self) -> usize {
        self.clades.len() - 1
    }

    /// The smallest clade with the places on both sides of a gap. A clade comes after those in it.
    pub fn clade_around(&self, gap: usize) -> usize {
        self.gaps[gap].smallest_around.into()
    }

    /// The clade that has just the places from `start` up to `end`.
    #[inline]
    pub fn clade(&self, start: u16, end: u16) -> Option<usize> {
        // A clade shares at most one of its ends with its parent.
        let first = self.gaps[usize::from(start)].largest_after;
        let second = self.gaps[usize::from(end)].largest_before;
        [first, second].map(usize::from).into_iter().find(|&clade| {
            let range = self.clades[clade];
            (range.start, range.end) == (start, end)
        })
    }

    /// Visits each split that a set contradicts: those with one of its boundaries inside, and
    /// some of it outside.
    #[inline]
    pub fn for_each_contradicted(&self, boundaries: &[u16], mut visit: impl FnMut(usize)) {
        let (first, last) = (boundaries[0], boundaries[boundaries.len() - 1]);
        let mut before = 0;
        for &gap in boundaries {
            let mut clade = self.gaps[usize::from(gap)].smallest_around;
            loop {
                let Range { start, end, parent } = self.clades[usize::from(clade)];
                let was_met = start < before;
                if was_met || start <= first && last <= end {
                    break;
                }
                visit(usize::from(clade));
                clade = parent;
            }
            before = gap;
        }
    }
}

/// Sorts the ends of disjoint ranges, and drops those at which two meet.
#[inline]
pub(crate) fn join_ranges(ends: &mut Vec<u16>) {
    ends.sort_unstable();
    let mut kept = 0;
    for at in 0..ends.len() {
        if kept > 0 && ends[kept - 1] == ends[at] {
            kept -= 1;
        } else {
            ends[kept] = ends[at];
            kept += 1;
        }
    }
    ends.truncate(kept);
}

/// The boundaries of two disjoint sets together, written to `room`.
#[inline]
pub(crate) fn join_sorted<'a>(first: &[u16], second: &[u16], room: &'a mut Vec<u16>) -> &'a [u16] {
    if room.len() < first.len() + second.len() {
        room.resize(first.len() + second.len(), 0);
    }
    // The steps are the same whichever is next, since the processor cannot foresee that.
    let (mut i, mut j, mut kept) = (0, 0, 0);
    while i < first.len() || j < second.len() {
        let a = first.get(i).copied().unwrap_or(u16::MAX);
        let b = second.get(j).copied().unwrap_or(u16::MAX);
        room[kept] = a.min(b);
        kept += usize::from(a != b);
        (i, j) = (i + usize::from(a <= b), j + usize::from(b <= a));
    }
    &room[..kept]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{binary, cases, complete};
    use crate::tree::{TaxonSet, Topology};

    fn two_trees() -> impl Strategy<Value = (Topology, Topology)> {
        let taxa = prop_oneof![6 => 4..=12_usize, 1 => Just(70)];
        taxa.prop_flat_map(|taxa| (complete(taxa..=taxa), binary(taxa..=taxa)))
    }

    proptest! {
        #![proptest_config(cases(140))]

        #[test]
        fn ranges_tell_what_sets_of_taxa_do((tree, other) in two_trees()) {
            let (ordered, own) = (OrderedTree::new(tree.as_ref()), tree.as_ref().splits());
            let boundaries = |side: &TaxonSet| {
                let places = (0..).zip(tree.as_ref().leaves());
                let inside = places.filter(|&(_, taxon)| side.contains(taxon));
                let mut ends = inside.flat_map(|(at, _)| [at, at + 1]).collect();
                join_ranges(&mut ends);
                ends
            };
            for side in other.as_ref().splits().iter().chain(&own) {
                let (ends, mut found) = (boundaries(side), Vec::new());
                ordered.for_each_contradicted(&ends, |split| found.push(split));
                found.sort_unstable();
                let crossing = (0..own.len()).filter(|&split| !own[split].is_compatible(side));
                prop_assert_eq!(found, Vec::from_iter(crossing));
                let clade = (ends.len() == 2).then(|| ordered.clade(ends[0], ends[1]));
                prop_assert_eq!(clade.flatten(), own.iter().position(|own| own == side));
            }
        }
    }
}
