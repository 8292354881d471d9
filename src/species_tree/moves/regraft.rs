//! Prunes a subtree of a gene tree, and lets it coalesce again.

use libm::log;
use rand::RngExt;

use super::gene::{GeneMover, Reach};
use crate::mcmc::Random;
use crate::species_tree::genealogy::{Genealogy, Keep};
use crate::species_tree::hazards::Hazards;
use crate::species_tree::locus::Partner;
use crate::species_tree::time_tree::HIGHEST;

const WIDEST_STEP: f64 = 8.0;
/// The log ratio of the priors, either way, within which a jump is worth a likelihood.
const PLAUSIBLE: f64 = 12.0;

/// A subtree that is about to be pruned, and the branches of the rest of the tree.
struct Search<'a> {
    gene: &'a Genealogy,
    hazards: &'a Hazards,
    meetings: &'a [u32],
    floor: f64,
    partners: &'a mut Vec<Partner>,
}

impl Search<'_> {
    #[inline]
    fn add(&mut self, node: usize, until: f64) {
        let own = &self.gene.tree.nodes[node].own;
        let meeting = self.hazards.populations[self.meetings[own.population] as usize].bottom;
        let from = greater(greater(own.height, self.floor), meeting);
        if from < until {
            self.partners.push(Partner { node, from, until });
        }
    }

    #[inline]
    fn is_open(&self, node: usize) -> bool {
        self.gene.event_rate.is_some() && self.gene.edge(node).events == 0.0
    }

    fn add_below(&mut self, node: usize) {
        let (tree, height) = (&self.gene.tree, self.gene.tree.nodes[node].own.height);
        if height > self.floor {
            for &child in tree.children(node) {
                self.add_zone(child, height);
            }
        }
    }

    #[inline]
    fn add_zone(&mut self, node: usize, until: f64) {
        self.add(node, until);
        if self.is_open(node) {
            self.add_below(node);
        }
    }

    /// The edge at the root has three branches, the last of which has no top.
    fn add_all(&mut self, pruned: usize, reach: Reach) {
        let tree = &self.gene.tree;
        let (joint, sibling) = (tree.nodes[pruned].parent, tree.sibling(pruned));
        self.add(sibling, tree.top(joint));
        if reach != Reach::Zone {
            let others =
                (0..tree.nodes.len()).filter(|own| ![pruned, joint, sibling].contains(own));
            return others.for_each(|node| self.add(node, tree.top(node)));
        }
        if joint == tree.root || self.is_open(sibling) {
            self.add_below(sibling);
        }
        let mut node = joint;
        while let Some(parent) = tree
            .parent(node)
            .filter(|&own| own == tree.root || self.is_open(node))
        {
            self.add(parent, tree.top(parent));
            self.add_zone(tree.sibling(node), tree.height(parent));
            node = parent;
        }
    }
}

/// A new place, with the Hastings ratio.
type Proposal = (usize, f64, f64);

/// Scales the time that the subtree waits, and draws one of the partners at that height.
fn slide(partners: &[Partner], old: f64, factor: f64, rng: &mut Random) -> Option<Proposal> {
    let low = (partners.iter()).fold(old, |low, own| if own.from < low { own.from } else { low });
    let height = low + (old - low) * factor;
    let at = |time: f64| (partners.iter()).filter(move |own| own.from < time && time < own.until);
    let count = at(height).count();
    let chosen = if count > 1 {
        rng.random_range(0..count)
    } else {
        0
    };
    let hastings = factor * count as f64 / at(old).count().max(1) as f64;
    Some((at(height).nth(chosen)?.node, height, hastings))
}

/// Draws another partner than the first, and waits for it as long as it did for that.
fn jump(partners: &[Partner], old: f64, rng: &mut Random) -> Option<Proposal> {
    let (present, others) = partners.split_first().filter(|own| !own.1.is_empty())?;
    let chosen = &others[rng.random_range(0..others.len())];
    let height = chosen.from + (old - present.from);
    (chosen.from < height && height < chosen.until).then_some((chosen.node, height, 1.0))
}

/// As likely as its reciprocal, and seldom near 1.
fn draw_factor(width: f64, rng: &mut Random) -> f64 {
    let drawn = 2.0 * rng.random::<f64>() - 1.0;
    let factor = 1.0 + width * (0.5 + drawn.abs());
    if drawn < 0.0 { factor.recip() } else { factor }
}

impl GeneMover<'_> {
    pub(super) fn regraft(&mut self, node: usize, reach: Reach, hazards: &Hazards) {
        let (state, partners) = (&mut *self.state, &mut self.space.partners);
        let keep = Keep::draw(self.around.departures_kept, &mut state.rng);
        let (own, old) = (&state.gene.tree.nodes[node].own, state.gene.tree.top(node));
        partners.clear();
        let mut search = Search {
            gene: &state.gene,
            hazards,
            meetings: hazards.meetings(own.population),
            floor: own.height,
            partners,
        };
        search.add_all(node, reach);
        let step = &mut state.steps[keep as usize];
        let proposal =
            match reach == Reach::Plausible || reach == Reach::Anywhere && state.rng.random() {
                true => jump(partners, old, &mut state.rng),
                false => slide(
                    partners,
                    old,
                    draw_factor(step.width, &mut state.rng),
                    &mut state.rng,
                ),
            };
        let is_accepted = proposal
            .is_some_and(|own| own.1 < HIGHEST && self.attempt(node, own, (keep, reach), hazards));
        if self.around.is_tuning && reach == Reach::Zone {
            self.state.steps[keep as usize].tune(is_accepted, WIDEST_STEP);
        }
    }

    fn attempt(
        &mut self,
        node: usize,
        (target, height, hastings): Proposal,
        (keep, reach): (Keep, Reach),
        hazards: &Hazards,
    ) -> bool {
        let (species, tree) = (self.around.species, &self.state.gene.tree);
        let (joint, sibling) = (tree.nodes[node].parent, tree.sibling(node));
        let population = species
            .tree
            .ancestor_at(tree.nodes[node].own.population, height);
        let hazard = hazards.at(population, height);
        let rates =
            [population, tree.nodes[joint].own.population].map(|own| hazards.populations[own].rate);
        let mut ln_ratio =
            log(hastings * rates[0] / rates[1]) - self.exposure_gain(node, hazard, hazards);

        let (state, departures) = (&mut *self.state, self.around.departures);
        let gene = &mut state.gene;
        let place = |gene: &mut Genealogy| {
            let own = &mut gene.tree.nodes[joint].own;
            (own.height, own.population) = (height, population);
            own.level = species.level(population, height);
        };
        let is_accepted = if target == sibling {
            let (old, ln_likelihood) = (gene.tree.nodes[joint].own, gene.ln_likelihood);
            let all = [node, sibling, joint];
            let (edges, before) = (
                &all[..if joint == gene.tree.root { 1 } else { 3 }],
                all.map(|own| gene.edge(own)),
            );
            place(gene);
            edges
                .iter()
                .for_each(|&edge| ln_ratio += gene.refit(edge, keep, departures));
            self.decide(ln_ratio) || {
                let gene = &mut self.state.gene;
                (gene.tree.nodes[joint].own, gene.ln_likelihood) = (old, ln_likelihood);
                (edges.iter().zip(before)).for_each(|(&own, edge)| gene.set_edge(own, edge));
                false
            }
        } else {
            state.proposed.copy_from(gene);
            gene.tree.prune(node);
            gene.tree.graft(node, target);
            gene.renew_clades(gene.tree.nodes[sibling].parent);
            gene.renew_clades(joint);
            place(gene);
            let is_possible = gene.inherit(&state.proposed) && {
                ln_ratio += gene.refit_all(keep, departures);
                reach != Reach::Plausible || ln_ratio.abs() < PLAUSIBLE
            };
            is_possible && self.decide(ln_ratio) || {
                self.state.swap();
                false
            }
        };
        if is_accepted {
            self.space.hazards[joint] = hazard;
        }
        is_accepted
    }

    /// How much more hazard the subtree shares with other lineages if it coalesces at this one.
    #[inline]
    fn exposure_gain(&self, pruned: usize, hazard: f64, hazards: &Hazards) -> f64 {
        let (nodes, known) = (&self.state.gene.tree.nodes, &self.space.hazards[..]);
        let (old, meetings) = (
            known[nodes[pruned].parent],
            hazards.meetings(nodes[pruned].own.population),
        );
        let (low, high, sign) = if hazard > old {
            (old, hazard, 1.0)
        } else {
            (hazard, old, -1.0)
        };
        // The loop counts the subtree's own branch too.
        let mut shared = low - old;
        for (node, &bottom) in nodes.iter().zip(known) {
            let meeting = hazards.populations[meetings[node.own.population] as usize].hazard;
            let top = known
                .get(node.parent)
                .map_or(high, |&top| if top < high { top } else { high });
            shared += greater(top - greater(greater(low, bottom), meeting), 0.0);
        }
        sign * shared / self.locus.ploidy
    }
}

/// One instruction, where `f64::max` takes several to look for numbers that are none.
#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
