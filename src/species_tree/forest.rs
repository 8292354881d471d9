//! All the gene trees in flat arrays, for moves of the species tree that keep their topologies.
//!
//! A coalescence is held as its relative place within its population, so it follows the species
//! tree's heights unaided: the rubber band of Rannala and Yang (2003). A move then costs a pass over
//! the edges, or nothing if it leaves their lengths alone.

use std::ops::Range;

use libm::log;

use super::departures::{DeparturePrior, carry};
use super::genealogy::{Edge, Genealogy, Keep, is_rounding};
use super::locus::LocusState;
use super::population::Coalescences;
use super::species::Species;
use super::tally::{Tallies, Tally};
use super::target::Target;
use crate::simd::{Lanes, in_lanes, keep_lanes, kernel};

/// A branch that is shorter, relative to the whole tree, could be lost in rounding.
const LEAST_RISE: f64 = 1e-14;

/// Where the coalescences are.
#[derive(Default)]
struct Places {
    /// From 0 at the bottom of the population to 1 at its top.
    places: Vec<f64>,
    /// [`Tally::waiting`] is in places.
    tallies: Vec<Tally>,
    /// The root has no top, so any height serves as its unit.
    root_span: f64,
}

#[derive(Default)]
struct Edges {
    /// For each locus.
    rates: Vec<f64>,
    /// The clock's length at a rate of 1.
    rises: Vec<f64>,
    departures: Vec<f64>,
    /// Kept only under a relaxed clock.
    durations: Vec<f64>,
    lengths: Vec<f64>,
    /// The log prior of the departures.
    ln_departures: f64,
    /// Of the mapped events, if any.
    ln_likelihood: f64,
}

/// Holds a present state and a proposed one, in that order.
#[derive(Default)]
pub(super) struct Forest {
    /// For each population, its slots among the places. The first is its bottom, where leaves are.
    populations: Vec<Range<usize>>,
    /// For each slot, its weight in [`Tally::waiting`].
    weights: Vec<f64>,
    /// The slot of each node, locus after locus.
    slots: Vec<u32>,
    /// For each locus, its edges.
    loci: Vec<Range<usize>>,
    /// For each edge, the slots at its top, its bottom and that of its twin, or else its top again.
    ends: Vec<[u32; 3]>,
    events: Vec<f64>,
    event_rates: Vec<f64>,
    /// For each locus; see [`carry`].
    informations: Vec<f64>,
    is_mapped: bool,
    places: [Places; 2],
    edges: [Edges; 2],
    levels: Vec<f64>,
}

impl Forest {
    /// The trees must be sorted.
    pub fn gather(&mut self, loci: &[LocusState], species: &Species, target: &Target) {
        self.gather_places(loci, species, target);
        let edges = &mut self.edges[0];
        let (mut slots, lists) = (&self.slots[..], [&mut self.events, &mut self.event_rates]);
        let own = [
            &mut edges.rates,
            &mut edges.rises,
            &mut edges.departures,
            &mut edges.durations,
            &mut edges.lengths,
        ];
        lists.into_iter().chain(own).for_each(Vec::clear);
        self.loci.clear();
        self.ends.clear();
        for LocusState { gene, .. } in loci {
            let (tree, first) = (&gene.tree, self.ends.len());
            let slots = slots
                .split_off(..tree.nodes.len())
                .expect("a slot for each node");
            for node in tree.edges() {
                let (top, edge) = (slots[tree.nodes[node].parent], gene.edge(node));
                let twin = tree.twin(node).map_or(top, |twin| slots[twin]);
                self.ends.push([top, slots[node], twin]);
                self.events.push(edge.events);
                self.event_rates.push(gene.event_rate.unwrap_or(0.0));
                edges.rises.push(edge.length / (edge.departure * gene.rate));
                edges.departures.push(edge.departure);
                edges
                    .durations
                    .extend(species.is_relaxed.then_some(edge.duration));
                edges.lengths.push(edge.length);
            }
            edges.rates.push(gene.rate);
            self.loci.push(first..self.ends.len());
        }
        self.is_mapped = loci[0].gene.event_rate.is_some();
        self.informations.clear();
        // With a map the moves are many and cheap, and the simplest will do.
        (self.informations).extend(
            loci.iter()
                .map(|own| own.gene.information * f64::from(!self.is_mapped)),
        );
        edges.weigh_departures(species);
        edges.ln_likelihood = match self.is_mapped {
            true => poisson(&self.events, &self.event_rates, &edges.lengths),
            false => 0.0,
        };
    }

    fn gather_places(&mut self, loci: &[LocusState], species: &Species, target: &Target) {
        let mut sizes = vec![1; species.tree.nodes.len()];
        for LocusState { gene, .. } in loci.iter().filter(|_| !target.is_concatenated()) {
            let inner = &gene.tree.nodes[gene.tree.leaves()..];
            inner
                .iter()
                .for_each(|node| sizes[node.own.population] += 1);
        }
        self.populations.clear();
        let mut end = 0;
        for size in &mut sizes {
            self.populations.push(end..end + *size);
            (*size, end) = (end + 1, end + *size);
        }
        let (mut next, present) = (sizes, &mut self.places[0]);
        for list in [&mut self.weights, &mut present.places] {
            list.clear();
            list.resize(end, 0.0);
        }
        present.root_span = 1.0;
        self.slots.clear();
        let mut tallies = Tallies::default();
        tallies.clear(species);
        for (LocusState { gene, .. }, locus) in loci.iter().zip(&target.loci) {
            let (first, nodes) = (self.slots.len(), &gene.tree.nodes);
            let bottoms = nodes
                .iter()
                .map(|node| self.populations[node.own.population].start);
            self.slots.extend(bottoms.map(|slot| slot as u32));
            if target.is_concatenated() {
                continue;
            }
            tallies.add((gene, locus.ploidy), species, |node, weight| {
                let (population, height) = (nodes[node].own.population, nodes[node].own.height);
                let (slot, bottom) = (next[population], species.tree.height(population));
                next[population] += 1;
                self.slots[first + node] = slot as u32;
                self.weights[slot] = weight;
                present.places[slot] = (height - bottom) / present.span(species, population);
            });
        }
        present.tallies = tallies.populations;
        for population in 0..present.tallies.len() {
            present.tallies[population].waiting /= present.span(species, population);
        }
    }

    /// Writes the present state back into the trees.
    pub fn scatter(&self, loci: &mut [LocusState], species: &Species) {
        let (places, edges, mut slots) = (&self.places[0], &self.edges[0], self.slots.iter());
        for (locus, LocusState { gene, .. }) in loci.iter_mut().enumerate() {
            for (node, &slot) in gene.tree.nodes.iter_mut().zip(&mut slots) {
                let (population, place) = (node.own.population, places.places[slot as usize]);
                let mut height = species.tree.height(population);
                if place > 0.0 {
                    height =
                        (height + place * places.span(species, population)).max(height.next_up());
                }
                (node.own.height, node.own.level) = (height, species.level(population, height));
            }
            self.write_edges(edges, locus, gene);
        }
    }

    /// Gives a locus's tree the proposed edges, so that its sequences can judge them.
    pub fn write_proposed(&self, locus: usize, gene: &mut Genealogy) {
        self.write_edges(&self.edges[1], locus, gene);
    }

    fn write_edges(&self, edges: &Edges, locus: usize, gene: &mut Genealogy) {
        gene.rate = edges.rates[locus];
        for (node, own) in gene.tree.edges().zip(self.loci[locus].clone()) {
            let (length, departure, old) =
                (edges.lengths[own], edges.departures[own], gene.edge(node));
            if !is_rounding(old.length, length) {
                gene.ln_likelihood = None;
            }
            gene.set_edge(
                node,
                Edge {
                    length,
                    departure,
                    duration: edges.durations.get(own).copied().unwrap_or(0.0),
                    ..old
                },
            );
        }
    }

    /// Starts a proposal, which is as yet the present state.
    pub fn begin(&mut self) {
        let [present, proposed] = &mut self.places;
        proposed.places.clone_from(&present.places);
        proposed.tallies.clone_from(&present.tallies);
        proposed.root_span = present.root_span;
    }

    /// The proposal must have been measured.
    pub fn accept(&mut self) {
        self.places.swap(0, 1);
        self.edges.swap(0, 1);
    }

    /// Draws a population's coalescences towards its bottom or away from it, which in effect scales
    /// its θ. The factor c takes the place u to c u / (1 + (c − 1) u), or to c u in the root, and
    /// 1 / c undoes that. Gives the logarithm of the Jacobian of the places.
    pub fn squeeze(&mut self, species: &Species, population: usize, factor: f64) -> f64 {
        let proposed = &mut self.places[1];
        if population == species.tree.root {
            proposed.root_span *= factor;
            return 0.0;
        }
        let slots = self.populations[population].start + 1..self.populations[population].end;
        let (mut waiting, mut ln_jacobian, mut jacobian) = (0.0, 0.0, 1.0);
        for (place, weight) in proposed.places[slots.clone()]
            .iter_mut()
            .zip(&self.weights[slots])
        {
            let bend = 1.0 / (1.0 + (factor - 1.0) * *place);
            *place *= factor * bend;
            (waiting, jacobian) = (waiting + weight * *place, jacobian * factor * bend * bend);
            if !(1e-100..1e100).contains(&jacobian) {
                ln_jacobian += log(std::mem::replace(&mut jacobian, 1.0));
            }
        }
        proposed.tallies[population].waiting = waiting;
        ln_jacobian + log(jacobian)
    }

    /// The logarithm of the Jacobian that takes the proposal's places to heights, less the present's.
    pub fn stretching(&self, old: &Species, new: &Species) -> f64 {
        let [present, proposed] = &self.places;
        let term = |(population, tally): (usize, &Tally)| {
            let ratio = proposed.span(new, population) / present.span(old, population);
            (tally.count > 0.0 && ratio != 1.0).then(|| tally.count * log(ratio))
        };
        present.tallies.iter().enumerate().filter_map(term).sum()
    }

    /// In the proposal.
    pub fn seen(&self, species: &Species) -> impl Iterator<Item = Coalescences> {
        let places = &self.places[1];
        places
            .tallies
            .iter()
            .enumerate()
            .map(|(population, tally)| Coalescences {
                count: tally.count,
                exposure: (tally.waiting + tally.passing) * places.span(species, population),
            })
    }

    /// How far above the root its coalescences are, on average.
    pub fn mean_wait_at_root(&self, species: &Species) -> f64 {
        let (present, slots) = (&self.places[0], &self.populations[species.tree.root]);
        let sum: f64 = present.places[slots.clone()].iter().sum();
        present.root_span * sum / (slots.len() - 1).max(1) as f64
    }

    /// Puts the present departures under the prior of `species`, and gives the gain in that.
    pub fn reweigh(&mut self, species: &Species) -> f64 {
        let present = &mut self.edges[0];
        let before = present.ln_departures;
        present.weigh_departures(species);
        present.ln_departures - before
    }

    /// Whether the sequences themselves must judge a change of the lengths.
    pub fn needs_sequences(&self) -> bool {
        !self.is_mapped
    }

    /// Gives the proposal edges of its own, with their rises. False if one is too short.
    #[must_use]
    pub fn measure(&mut self, species: &Species) -> bool {
        let (places, [present, proposed]) = (&self.places[1], &mut self.edges);
        // Each edge's extent on a scale, given each population's bottom on it and its rate.
        let mut extents = |out: &mut Vec<f64>, scale: &dyn Fn(usize) -> [f64; 2]| {
            self.levels.resize(places.places.len(), 0.0);
            let mut farthest = 0.0f64;
            for (population, slots) in self.populations.iter().enumerate() {
                let [bottom, rate] = scale(population);
                let length = rate * places.span(species, population);
                let levels = self.levels[slots.clone()].iter_mut();
                (levels.zip(&places.places[slots.clone()]))
                    .for_each(|(own, u)| *own = bottom + length * u);
                farthest = farthest.max(bottom.abs());
            }
            let (levels, least) = (&self.levels[..], LEAST_RISE * farthest);
            let mut is_sound = true;
            out.clear();
            out.extend(self.ends.iter().map(|ends| {
                let [top, bottom, twin] = ends.map(|slot| levels[slot as usize]);
                is_sound &= top - bottom > least;
                (top - bottom) + (top - twin)
            }));
            is_sound
        };
        let height = |population| species.tree.height(population);
        let mut is_sound = extents(&mut proposed.rises, &|own| {
            [species.level(own, height(own)), species.rate(own)]
        });
        if species.is_relaxed {
            is_sound &= extents(&mut proposed.durations, &|own| [height(own), 1.0]);
        }
        proposed.rates.clone_from(&present.rates);
        proposed.departures.clone_from(&present.departures);
        proposed.lengths.clone_from(&present.lengths);
        proposed.ln_likelihood = present.ln_likelihood;
        is_sound
    }

    /// Changes the rates so that the proposed gene trees are as long, relative to each other, as the
    /// present ones: that is what the sequences pin down best. Gives the log ratio of Π rate.
    pub fn rebalance_rates(&mut self) -> f64 {
        let [present, proposed] = &mut self.edges;
        let mut ln_ratio = 0.0;
        for (rate, edges) in proposed.rates.iter_mut().zip(&self.loci) {
            let total = |rises: &[f64]| rises[edges.clone()].iter().sum::<f64>();
            let ratio = total(&present.rises) / total(&proposed.rises);
            (*rate, ln_ratio) = (*rate * ratio, ln_ratio + log(ratio));
        }
        let mean = proposed.rates.iter().sum::<f64>() / self.loci.len() as f64;
        proposed.rates.iter_mut().for_each(|rate| *rate /= mean);
        ln_ratio - self.loci.len() as f64 * log(mean)
    }

    /// Adapts the departures to the proposed clock; see [`carry`]. Gives the log Jacobian.
    pub fn carry_departures(&mut self, old: DeparturePrior, new: DeparturePrior) -> f64 {
        let ([present, proposed], mut ln_jacobian) = (&mut self.edges, 0.0);
        for (locus, edges) in self.loci.iter().enumerate() {
            for own in edges.clone() {
                let variances = [
                    old.variance(present.durations[own]),
                    new.variance(proposed.durations[own]),
                ];
                let clocks = [&*present, &*proposed].map(|all| all.rates[locus] * all.rises[own]);
                let information = self.informations[locus];
                ln_jacobian += carry(
                    &mut proposed.departures[own],
                    variances,
                    clocks,
                    information,
                );
            }
        }
        ln_jacobian
    }

    /// Brings the proposal's lengths and departures back into agreement with the clock. Gives the
    /// gain in the log prior of the departures and the log-likelihood of the mapped events.
    pub fn refit(&mut self, species: &Species, keep: Keep) -> f64 {
        let [present, new] = &mut self.edges;
        for (rate, own) in new.rates.iter().zip(&self.loci) {
            let pairs = new.lengths[own.clone()]
                .iter_mut()
                .zip(&mut new.departures[own.clone()]);
            let edges = pairs.zip(&new.rises[own.clone()]);
            match keep {
                Keep::Lengths => {
                    edges.for_each(|((length, own), rise)| *own = *length / (rate * rise))
                }
                Keep::Departures => {
                    edges.for_each(|((own, factor), rise)| *own = rate * rise * *factor)
                }
            }
        }
        new.weigh_departures(species);
        if keep == Keep::Departures && self.is_mapped {
            new.ln_likelihood = poisson(&self.events, &self.event_rates, &new.lengths);
        }
        new.ln_likelihood - present.ln_likelihood + (new.ln_departures - present.ln_departures)
    }
}

impl Edges {
    fn weigh_departures(&mut self, species: &Species) {
        let weigh =
            |prior: DeparturePrior| prior.ln_density_of_all(&self.durations, &self.departures);
        self.ln_departures = species.departure_prior().map_or(0.0, weigh);
    }
}

impl Places {
    fn span(&self, species: &Species, population: usize) -> f64 {
        match population == species.tree.root {
            true => self.root_span,
            false => species.span(population),
        }
    }
}

kernel!(
    /// Σ events × ln length − rate × length, less a constant.
    fn poisson(events: &[f64], rates: &[f64], lengths: &[f64]) -> f64 {
        let mut sum = Lanes::all(0.0);
        for ((events, rates), lengths) in
            in_lanes(events).zip(in_lanes(rates)).zip(in_lanes(lengths))
        {
            sum = (sum + (events * lengths.pinned().ln() - rates * lengths)).pinned();
            keep_lanes();
        }
        sum.sum()
    }
);
