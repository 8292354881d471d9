//! How many changes a subtree would add at each edge of a tree (Fitch 1971), 512 sites at a time.

use std::array::from_fn;
use std::iter::{repeat_n, successors};

use libm::lgamma;
use smallvec::{SmallVec, smallvec};

use super::tree::{Group, Tree};
use crate::likelihood::{AMINO_ACIDS, Patterns};
use crate::simd::{Bits, keep_lanes, kernel};

/// The sites at which the taxa have no state in common.
pub(super) struct Characters {
    /// Those that do not vary included.
    pub sites: usize,
    states: usize,
    /// The length of one node's sets: for each stretch of sites, a bit for each state.
    width: usize,
    tips: Vec<Bits>,
    ln_factorials: Vec<f64>,
}

impl Characters {
    pub fn new(parts: &[Patterns]) -> Self {
        let (taxa, states) = (parts[0].taxa(), parts[0].states());
        let sets = |taxon: usize| parts.iter().flat_map(move |part| part.sets(taxon));
        let mut shared = Vec::from_iter(sets(0));
        for taxon in 1..taxa {
            (shared.iter_mut().zip(sets(taxon))).for_each(|(all, own)| *all &= own);
        }
        let counts = parts.iter().flat_map(Patterns::counts).zip(shared);
        let copies =
            Vec::from_iter(counts.map(|(&count, all)| usize::from(all == 0) * count as usize));
        let varying: usize = copies.iter().sum();
        let width = varying.div_ceil(Bits::COUNT) * states;
        // Unknowns, which cost nothing, fill the last stretch.
        let mut tips = vec![!Bits::NONE; taxa * width];
        for taxon in 0..taxa {
            let row = (sets(taxon).zip(&copies)).flat_map(|(set, &copies)| repeat_n(set, copies));
            for (site, set) in row.enumerate() {
                let stretch = &mut tips[taxon * width + site / Bits::COUNT * states..];
                for state in (0..states).filter(|state| set >> state & 1 == 0) {
                    stretch[state].clear(site % Bits::COUNT);
                }
            }
        }
        Self {
            sites: parts.iter().map(Patterns::sites).sum(),
            ln_factorials: (0..varying + 2).map(|n| lgamma(n as f64 + 1.0)).collect(),
            states,
            width,
            tips,
        }
    }

    /// ln ∫ xᵃ (1 − x)ᵇ dx from 0 to 1, for numbers of sites.
    pub fn ln_beta(&self, [a, b]: [usize; 2]) -> f64 {
        self.ln_factorials[a] + self.ln_factorials[b] - self.ln_factorials[a + b + 1]
    }
}

/// An edge on which the pruned subtree could be.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub edge: usize,
    /// Its end towards the present place.
    pub near: usize,
    /// The position of the place before it on the way from there.
    pub previous: Option<usize>,
    /// What the subtree would add to the tree's changes.
    pub changes: u32,
}

/// Fitch's sets for each edge: of all that lies behind it, and then of all that lies before it.
#[derive(Default)]
pub(super) struct Parsimony {
    sets: Vec<Bits>,
    edges: usize,
    /// The first two are the halves of the present place.
    pub places: Vec<Place>,
}

/// Calls a kernel that is compiled for each number of states.
macro_rules! by_states {
    ($data:expr, $kernel:ident $arguments:tt) => {
        match $data.states {
            AMINO_ACIDS => $kernel::<AMINO_ACIDS> $arguments,
            _ => $kernel::<4> $arguments,
        }
    };
}

impl Parsimony {
    pub fn reset(&mut self, tree: &Tree, data: &Characters) {
        self.edges = 2 * tree.taxa();
        self.sets.resize(2 * self.edges * data.width, Bits::NONE);
    }

    /// Gives an edge the sets of the group behind it, whose own edges must have theirs.
    pub fn send(&mut self, edge: usize, behind: &Group, data: &Characters) {
        let width = data.width;
        if behind.edges.is_empty() {
            let tip = &data.tips[behind.node * width..][..width];
            self.sets[edge * width..][..width].copy_from_slice(tip);
        } else {
            by_states!(
                data,
                join_kernel(&mut self.sets, width, edge, &behind.edges)
            );
        }
    }

    /// Lists the places for the subtree that `stalk` joins to `node`, which has three edges. Every
    /// other edge must have been sent towards the stalk.
    pub fn survey(&mut self, tree: &Tree, stalk: usize, node: usize, data: &Characters) {
        let subtree = Group::behind(tree, stalk, tree.across(stalk, node));
        self.send(self.edges + stalk, &subtree, data);
        let halves = tree.beside(stalk, node);
        self.places.clear();
        for (edge, other) in [(halves[0], halves[1]), (halves[1], halves[0])] {
            let from = other * data.width;
            (self.sets).copy_within(from..from + data.width, (self.edges + edge) * data.width);
            self.places.push(Place {
                edge,
                near: node,
                previous: None,
                changes: 0,
            });
        }
        by_states!(data, survey_kernel(self, tree, stalk, data.width));
    }

    /// From a surveyed place to one of the first two.
    pub fn way_back(&self, place: usize) -> impl Iterator<Item = Place> {
        successors(Some(self.places[place]), |own| {
            Some(self.places[own.previous?])
        })
    }

    /// Of the sites that change on the edge of a surveyed place, those at which the subtree is like
    /// the near end, and those at which it is like the far one.
    pub fn pulls(&self, edge: usize, stalk: usize, data: &Characters) -> [usize; 2] {
        let sets = [self.edges + edge, edge, self.edges + stalk];
        by_states!(data, pulls_kernel(&self.sets, data.width, sets))
    }
}

/// The sites at which two sets have a state in common.
#[inline(always)]
fn meet<const N: usize>(one: &[Bits; N], other: &[Bits; N]) -> Bits {
    let mut any = Bits::NONE;
    for state in 0..N {
        any = any | one[state] & other[state];
    }
    any
}

/// The states that all the children share, or else those that any has. That does not depend on the
/// order of a polytomy's children.
#[inline(always)]
fn join<const N: usize>(sets: &mut [Bits], width: usize, parent: usize, children: &[usize]) {
    let (sets, stretches) = (sets.as_chunks_mut::<N>().0, width / N);
    for at in 0..stretches {
        let (mut all, mut any) = ([!Bits::NONE; N], [Bits::NONE; N]);
        for child in children {
            let own = &sets[child * stretches + at];
            for state in 0..N {
                (all[state], any[state]) = (all[state] & own[state], any[state] | own[state]);
            }
            keep_lanes();
        }
        let (apart, out) = (!meet(&all, &all), &mut sets[parent * stretches + at]);
        for state in 0..N {
            out[state] = all[state] | any[state] & apart;
        }
        keep_lanes();
    }
}

/// One stretch of the sets of an edge's two ends and of the subtree.
#[inline(always)]
fn stretch<const N: usize>(
    sets: &[Bits],
    width: usize,
    of: [usize; 3],
    at: usize,
) -> [&[Bits; N]; 3] {
    let (sets, stretches) = (sets.as_chunks::<N>().0, width / N);
    from_fn(|own| &sets[of[own] * stretches + at])
}

#[inline(always)]
fn changes<const N: usize>(sets: &[Bits], width: usize, of: [usize; 3]) -> u32 {
    let mut count = 0;
    for at in 0..width / N {
        let [near, far, own] = stretch::<N>(sets, width, of, at);
        let (apart, mut fits) = (!meet(near, far), Bits::NONE);
        for state in 0..N {
            let middle = near[state] & far[state] | (near[state] | far[state]) & apart;
            fits = fits | middle & own[state];
        }
        count += (!fits).count();
        keep_lanes();
    }
    count
}

kernel!(
    fn join_kernel<const N: usize>(
        sets: &mut [Bits],
        width: usize,
        parent: usize,
        children: &[usize],
    ) {
        join::<N>(sets, width, parent, children);
    }
);

kernel!(
    fn survey_kernel<const N: usize>(
        space: &mut Parsimony,
        tree: &Tree,
        stalk: usize,
        width: usize,
    ) {
        let (sets, before, mut done) = (&mut space.sets, space.edges, 0);
        while let Some(place) = space.places.get_mut(done) {
            let (edge, node) = (place.edge, tree.across(place.edge, place.near));
            place.changes = changes::<N>(sets, width, [before + edge, edge, before + stalk]);
            for &next in tree.around(node).iter().filter(|&&next| next != edge) {
                let mut children: SmallVec<[usize; 4]> = smallvec![before + edge];
                for &other in tree.around(node) {
                    if other != edge && other != next {
                        children.push(other);
                    }
                }
                join::<N>(sets, width, before + next, &children);
                space.places.push(Place {
                    edge: next,
                    near: node,
                    previous: Some(done),
                    changes: 0,
                });
            }
            done += 1;
        }
    }
);

kernel!(
    fn pulls_kernel<const N: usize>(sets: &[Bits], width: usize, of: [usize; 3]) -> [usize; 2] {
        let mut counts = [0; 2];
        for at in 0..width / N {
            let [near, far, own] = stretch::<N>(sets, width, of, at);
            let (apart, as_near, as_far) = (!meet(near, far), meet(near, own), meet(far, own));
            counts[0] += (apart & as_near & !as_far).count() as usize;
            counts[1] += (apart & as_far & !as_near).count() as usize;
            keep_lanes();
        }
        counts
    }
);
