//! Regrafts that parsimony guides to anywhere in the tree (Zhang, Huelsenbeck and Ronquist 2020).
//!
//! With few changes a site, a subtree that joins an edge of length t at the share x has a likelihood
//! near exp(−β m) (1 − x)ᵃ xᵇ: it adds m changes, and of those on the edge it lacks a and has b. The
//! place and the share are drawn from a power of that, which is itself drawn, since parsimony is the
//! rougher a guide the longer the edges are.
//!
//! The weights are those of the tree without the subtree, and so serve the way back too. The ratio
//! of their sums is tested first (Christen and Fox 2005), so a subtree that is sure of its place
//! costs no likelihood.

use libm::{exp, log, log1p};
use rand::RngExt;

use super::regraft::Route;
use super::{Chance, Group, Mover};
use crate::mcmc::{draw_gamma, draw_weighted};

const POWERS: [f64; 8] = [0.6, 0.6, 0.6, 0.4, 0.4, 0.4, 0.2, 0.1];
/// Every place keeps this share of the best one's weight.
const LEAST_WEIGHT: f64 = 2e-4;

impl Mover<'_> {
    pub(super) fn regraft_guided(&mut self, stalk: usize, node: usize) {
        self.gather(&Group::at_ends(self.tree, stalk));
        let characters = &self.process.data.characters;
        (self.scratch.messages.parsimony).survey(self.tree, stalk, node, characters);
        if self.scratch.messages.parsimony.places.len() == 2 {
            return;
        }
        let power = POWERS[self.rng.random_range(0..POWERS.len())];
        self.weigh_places(stalk, power);
        let (places, chances) = (
            &self.scratch.messages.parsimony.places,
            &self.scratch.chances,
        );
        let elsewhere = chances[2..].iter().map(|chance| chance.weight);
        let (drawn, away) = (
            2 + draw_weighted(elsewhere.clone(), self.rng),
            elsewhere.sum::<f64>(),
        );
        let (old, new) = (chances[0], chances[drawn]);
        if self.rng.random::<f64>() * (away - new.weight + old.weight) > away {
            return;
        }

        let way = self.scratch.messages.parsimony.way_back(drawn);
        let edges = way.map(|place| (place.edge, place.near)).collect();
        let mut route = Route { stalk, node, edges };
        route.edges.reverse();
        // The first place is seen from the far end of the second.
        let old_halves = [1, 0].map(|half| self.tree.length(places[half].edge));
        let key = self.key_of_route(&route);
        if !self.is_worth_trying(key, 1.0) {
            return;
        }
        let new_halves = [1, 0].map(|end| draw_gamma(1.0 + new.pulls[end] as f64, self.rng));
        let ln_density = |Chance { weight, pulls }, [near, far]: [f64; 2]| {
            let shares = [far, near].map(|half| log(half / (near + far)));
            let kernel = pulls[0] as f64 * shares[0] + pulls[1] as f64 * shares[1];
            log(weight) + kernel - characters.ln_beta(pulls)
        };
        let ln_hastings = ln_density(old, old_halves) - ln_density(new, new_halves);
        let share = new_halves[0] / (new_halves[0] + new_halves[1]);
        self.regraft(&route, key, share, ln_hastings);
    }

    fn weigh_places(&mut self, stalk: usize, power: f64) {
        let (parsimony, tree) = (&self.scratch.messages.parsimony, &*self.tree);
        let (places, characters) = (&parsimony.places, &self.process.data.characters);
        let least = places
            .iter()
            .fold(u32::MAX, |least, own| least.min(own.changes));
        // One more change costs about the logarithm of the stalk's changes a site.
        let cost = power * log1p(0.5 * characters.sites as f64 / f64::from(least + 1));
        let (chances, hopeless) = (&mut self.scratch.chances, -log(LEAST_WEIGHT));
        chances.clear();
        for place in places {
            let penalty = cost * f64::from(place.changes - least);
            let mut chance = Chance {
                weight: f64::NEG_INFINITY,
                pulls: [0; 2],
            };
            if penalty < hopeless {
                let pulls = parsimony.pulls(place.edge, stalk, characters);
                chance.pulls = pulls.map(|sites| (power * sites as f64 + 0.5) as usize);
                let length = match place.previous {
                    Some(_) => tree.length(place.edge),
                    None => tree.length(places[0].edge) + tree.length(places[1].edge),
                };
                chance.weight = log(length) + characters.ln_beta(chance.pulls) - penalty;
            }
            chances.push(chance);
        }
        let best = chances
            .iter()
            .fold(f64::MIN, |best, own| best.max(own.weight));
        for Chance { weight, .. } in chances {
            *weight = if best - *weight < hopeless {
                exp(*weight - best)
            } else {
                LEAST_WEIGHT
            };
        }
    }
}
