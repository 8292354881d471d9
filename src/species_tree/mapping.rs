//! Draws a history of substitutions on a gene tree, given its sequences (Nielsen 2002).
//!
//! By uniformisation (Rodrigue et al. 2008), each site has events at a rate that does not depend on
//! its base, and some events change nothing. Given the events, the likelihood of the edges' lengths
//! is Poisson, and needs only their counts.

use std::array::from_fn;

use libm::exp;
use rand::RngExt;
use smallvec::SmallVec;

use super::genealogy::{Edge, Genealogy};
use super::time_tree::NONE;
use crate::likelihood::{Patterns, Substitution};
use crate::mcmc::{Random, draw_binomial};
use crate::simd::{LANES, Lanes, keep_lanes, kernel};

/// With more events a site on one edge, the series would be long and the sequences say nothing.
const MOST_EVENTS: f64 = 50.0;
/// Nothing is rescaled, so a pattern's likelihood must be well clear of underflow.
const LEAST_LIKELIHOOD: f64 = 1e-250;
/// A bit for each base.
pub(super) const ANY_BASE: u8 = 15;

type Matrix = [[f64; 4]; 4];
type Cell = [Lanes; 4];

const IDENTITY: Matrix = [
    [1.0, 0.0, 0.0, 0.0],
    [0.0, 1.0, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
    [0.0, 0.0, 0.0, 1.0],
];

/// A branch in one category of sites.
#[derive(Clone, Copy)]
struct Passage {
    /// The expected events at a site, and the chance of none.
    mean: f64,
    calm: f64,
    transitions: Matrix,
}

/// Scratch space. Tables with an entry for each category and node have the categories outermost.
#[derive(Default)]
pub(super) struct Mapper {
    /// Of the matrix by which an event changes a base, from the 0th.
    powers: Vec<Matrix>,
    /// Each category's share of the sites, its rate of events, and its chance of none on the tree.
    categories: Vec<[f64; 3]>,
    /// Each node with its children and parent, parents first.
    order: Vec<(usize, [usize; 2], usize)>,
    passages: Vec<Passage>,
    /// The chance of the data below a node given its base, and given its parent's.
    partials: Vec<[Cell; 2]>,
    /// For each sequence, its blocks of patterns.
    tips: Vec<u8>,
    bases: Vec<usize>,
    events: Vec<f64>,
}

impl Mapper {
    /// Sets the tree's events and their rate. False if the tree is too long for that.
    pub fn map(
        &mut self,
        gene: &mut Genealogy,
        values: &Substitution,
        patterns: &Patterns,
        rng: &mut Random,
    ) -> bool {
        self.set_model(values);
        if !self.set_tree(gene) {
            return false;
        }
        let blocks = patterns.counts().len().div_ceil(LANES);
        self.tips.clear();
        for taxon in 0..patterns.taxa() {
            self.tips.extend(patterns.sets(taxon).map(|own| own as u8));
            self.tips.resize((taxon + 1) * blocks * LANES, ANY_BASE);
        }
        let mut event_rate = 0.0;
        for (block, counts) in patterns.counts().chunks(LANES).enumerate() {
            let allowed = prune(self, block, blocks);
            for (lane, &count) in counts.iter().enumerate() {
                let pattern = (lane, allowed[lane], count);
                match self.draw_sites(pattern, values.frequencies, rng) {
                    Some(rate) => event_rate += rate,
                    None => return false,
                }
            }
        }
        for node in gene.tree.edges() {
            let (events, old) = (
                gene.tree.along(node, |own| self.events[own]),
                gene.edge(node),
            );
            gene.set_edge(node, Edge { events, ..old });
        }
        gene.event_rate = Some(event_rate);
        true
    }

    fn set_model(&mut self, values: &Substitution) {
        let (shares, [ac, ag, at, cg, ct, gt]) = (values.frequencies, values.exchanges);
        let exchanges = [
            [0.0, ac, ag, at],
            [ac, 0.0, cg, ct],
            [ag, cg, 0.0, gt],
            [at, ct, gt, 0.0],
        ];
        let rates: Matrix = exchanges.map(|row| from_fn(|to| row[to] * shares[to]));
        let exits = rates.map(|row| row.iter().sum::<f64>());
        let fastest = exits.into_iter().fold(0.0, f64::max);
        let mean: f64 = exits.iter().zip(shares).map(|(exit, own)| exit * own).sum();
        let jump = |from: usize, to: usize| match from == to {
            true => 1.0 - exits[from] / fastest,
            false => rates[from][to] / fastest,
        };
        self.powers.clear();
        (self.powers).extend([IDENTITY, from_fn(|from| from_fn(|to| jump(from, to)))]);
        let categories = values.site_rates().into_iter();
        self.categories.clear();
        (self.categories).extend(categories.map(|(share, own)| [share, own * fastest / mean, 1.0]));
    }

    fn set_tree(&mut self, gene: &Genealogy) -> bool {
        let tree = &gene.tree;
        let linked = |node: usize| (node, tree.nodes[node].children, tree.nodes[node].parent);
        self.order.clear();
        self.order.extend(tree.preorder(tree.root).map(linked));
        self.bases.resize(tree.nodes.len(), 0);
        self.events.clear();
        self.events.resize(tree.nodes.len(), 0.0);
        self.passages.clear();
        for category in 0..self.categories.len() {
            for node in 0..tree.nodes.len() {
                let length = (node != tree.root).then(|| gene.branch_length(node));
                let mean = length.unwrap_or(0.0) * self.categories[category][1];
                if mean > MOST_EVENTS {
                    return false;
                }
                let passage = self.passage(mean);
                self.categories[category][2] *= passage.calm;
                self.passages.push(passage);
            }
        }
        if self.partials.len() < self.passages.len() {
            (self.partials).resize(self.passages.len(), Default::default());
        }
        true
    }

    /// P = Σ Poisson(k) Bᵏ, where B is the matrix of one event.
    fn passage(&mut self, mean: f64) -> Passage {
        let calm = exp(-mean);
        let (mut transitions, mut chance, mut events) = ([[0.0; 4]; 4], calm, 0);
        while (events as f64) <= mean || chance > 1e-13 * mean.min(1.0) {
            if events == self.powers.len() {
                let (last, one) = (self.powers[events - 1], self.powers[1]);
                let entry = |row: [f64; 4], to: usize| (0..4).map(|i| row[i] * one[i][to]).sum();
                (self.powers).push(last.map(|row| from_fn(|to| entry(row, to))));
            }
            let terms = self.powers[events].as_flattened();
            for (sum, term) in transitions.as_flattened_mut().iter_mut().zip(terms) {
                *sum += chance * term;
            }
            events += 1;
            chance *= mean / events as f64;
        }
        Passage {
            mean,
            calm,
            transitions,
        }
    }

    /// Draws the history of each site of a pattern, and gives the sum of their rates. The pattern
    /// is its lane, the bases that all its sequences allow, and its count.
    fn draw_sites(
        &mut self,
        (lane, allowed, count): (usize, u8, u32),
        frequencies: [f64; 4],
        rng: &mut Random,
    ) -> Option<f64> {
        let (nodes, root) = (self.events.len(), self.order[0].0);
        // The chance of a category, a base at the root and the data: in all, and with no event.
        let weights = |mapper: &Self, category: usize, base: usize| {
            let [share, _, calm] = mapper.categories[category];
            let below = mapper.partials[category * nodes + root][0][base].0[lane];
            [below, calm * f64::from(allowed >> base & 1)].map(|x| x * share * frequencies[base])
        };
        let (mut total, mut calm) = (0.0, SmallVec::<[f64; 9]>::new());
        for category in 0..self.categories.len() {
            let [a, c, g, t] = [0, 1, 2, 3].map(|base| weights(self, category, base));
            total += a[0] + c[0] + g[0] + t[0];
            calm.push(a[1] + c[1] + g[1] + t[1]);
        }
        (total > LEAST_LIKELIHOOD).then_some(())?;
        // A multinomial draw of the sites with no event in each category, and of the rest.
        let (mut rate, mut sites) = (0.0, count);
        for (calm, category) in calm.iter().zip(&self.categories).filter(|_| allowed != 0) {
            let drawn = draw_binomial(sites, calm / total, rng);
            (rate, sites, total) = (
                rate + category[1] * f64::from(drawn),
                sites - drawn,
                total - calm,
            );
        }
        for _ in 0..sites {
            let (mut left, mut start) = (rng.random::<f64>() * total.max(0.0), (0, 0, 0.0));
            for (category, base) in (0..4 * calm.len()).map(|own| (own / 4, own % 4)) {
                let [all, none] = weights(self, category, base);
                if all > 0.0 && left >= 0.0 {
                    start = (category, base, (none + left) / all);
                    left -= all - none;
                }
            }
            rate += self.categories[start.0][1];
            self.descend(lane, start, rng);
        }
        Some(rate)
    }

    /// Draws a site's events from the root down, by inversion: one uniform draw, `chance`, serves
    /// each branch in turn until one has an event.
    fn descend(
        &mut self,
        lane: usize,
        (category, base, mut chance): (usize, usize, f64),
        rng: &mut Random,
    ) {
        let first = category * self.events.len();
        self.bases[self.order[0].0] = base;
        for &(node, _, parent) in &self.order[1..] {
            let (from, passage) = (self.bases[parent], &self.passages[first + node]);
            let [below, above] = &self.partials[first + node];
            let (none, all) = (passage.calm * below[from].0[lane], above[from].0[lane]);
            self.bases[node] = from;
            if chance * all < none {
                chance *= all / none;
                continue;
            }
            let (mut left, mut poisson, mut drawn) = (chance * all - none, passage.calm, 0);
            'series: for (events, power) in self.powers.iter().enumerate().skip(1) {
                poisson *= passage.mean / events as f64;
                for (to, step) in power[from].iter().enumerate() {
                    let weight = poisson * step * below[to].0[lane];
                    if weight > 0.0 {
                        (self.bases[node], drawn, left) = (to, events, left - weight);
                        if left < 0.0 {
                            break 'series;
                        }
                    }
                }
            }
            self.events[node] += drawn as f64;
            chance = rng.random();
        }
    }
}

kernel!(
    /// Fills the partials of a block of patterns, and gives the bases that all sequences allow.
    fn prune(mapper: &mut Mapper, block: usize, blocks: usize) -> [u8; LANES] {
        let (nodes, mut allowed) = (mapper.events.len(), [ANY_BASE; LANES]);
        for &(node, [a, b], _) in mapper.order.iter().rev() {
            let mut tip = Cell::default();
            if a == NONE {
                let bases = mapper.tips.as_chunks::<LANES>().0[node * blocks + block];
                for (lane, own) in bases.into_iter().enumerate() {
                    allowed[lane] &= own;
                    (0..4).for_each(|base| tip[base].0[lane] = f64::from(own >> base & 1));
                }
            }
            for first in (0..mapper.passages.len()).step_by(nodes) {
                let mut below = tip;
                if a != NONE {
                    let (a, b) = (
                        &mapper.partials[first + a][1],
                        &mapper.partials[first + b][1],
                    );
                    below = [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]];
                }
                let [own, above] = &mut mapper.partials[first + node];
                for (above, row) in above
                    .iter_mut()
                    .zip(&mapper.passages[first + node].transitions)
                {
                    *above = (below[0] * row[0] + below[1] * row[1])
                        + (below[2] * row[2] + below[3] * row[3]);
                    keep_lanes();
                }
                *own = below;
            }
        }
        allowed
    }
);
