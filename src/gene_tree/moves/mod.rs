//! The moves on a tree's topology and lengths, at fixed model parameters.

mod experience;
mod jump;
mod length;
mod regraft;
mod tour;

use libm::log;
use rand::RngExt;

use super::messages::{Group, Messages};
use super::tree::Tree;
use crate::likelihood::{EdgeProfile, Model, Patterns, Slopes};
use crate::mcmc::{Random, accepts};
use experience::Clades;
pub(super) use experience::Experience;
use length::LengthProposal;

/// No proposal density makes up for losing this much log-likelihood, so it is not worked out.
const HOPELESS: f64 = -80.0;

/// Which of the two edge profiles is meant.
#[derive(Clone, Copy)]
enum Version {
    Present,
    Proposed,
}

#[derive(Default)]
pub(super) struct Scratch {
    messages: Messages,
    profiles: [EdgeProfile; 2],
    clades: Clades,
    /// Counted only in debug builds.
    looks: usize,
}

pub(super) struct Mover<'a> {
    pub tree: &'a mut Tree,
    pub model: &'a Model,
    pub patterns: &'a Patterns,
    /// The power to which the likelihood is raised.
    pub heat: f64,
    pub edge_mean: f64,
    pub experience: &'a mut Experience,
    pub is_tuning: bool,
    pub scratch: &'a mut Scratch,
    pub rng: &'a mut Random,
}

impl Mover<'_> {
    /// Call this before the first move.
    pub fn begin(&mut self) {
        self.scratch.messages.reset(self.tree);
        self.scratch.clades.renew(self.tree);
    }

    fn is_worth_trying(&mut self, key: u64, untried: f64) -> bool {
        self.rng.random_bool(self.experience.chance(key, untried))
    }

    fn accepts(&mut self, key: u64, ln_ratio: f64) -> bool {
        if self.is_tuning {
            self.experience.record(key, ln_ratio);
        }
        accepts(ln_ratio, self.rng)
    }

    /// Call this when a new topology has been accepted.
    fn settle(&mut self, changed: &[usize]) {
        self.touch(changed);
        self.scratch.clades.renew(self.tree);
    }

    /// Brings the messages to the groups, and profiles an edge between them.
    fn look_at(&mut self, groups: &[Group; 2], version: Version) {
        let data = (self.model, self.patterns);
        self.scratch.messages.gather(self.tree, groups, data);
        self.profile(groups, version);
        if cfg!(debug_assertions) {
            // A check costs about as much as a look for each taxon.
            self.scratch.looks += 1;
            if self.scratch.looks.is_multiple_of(16 * self.tree.taxa() + 1) {
                self.assert_current(groups, version);
            }
        }
    }

    /// Panics unless the kept messages and clades give what fresh ones do.
    fn assert_current(&self, groups: &[Group; 2], version: Version) {
        let (mut fresh, data) = (Scratch::default(), (self.model, self.patterns));
        fresh.messages.reset(self.tree);
        fresh.messages.gather(self.tree, groups, data);
        fresh.messages.profile(groups, data, &mut fresh.profiles[0]);
        let profiles = [&self.scratch.profiles[version as usize], &fresh.profiles[0]];
        let [kept, new] = profiles.map(|own| own.at(0.1, self.model, self.patterns).value);
        let is_apart = (kept - new).abs() > 1e-6 * (1.0 + new.abs());
        assert!(!is_apart, "the cached log-likelihood is {kept}, not {new}");
        // The clades follow only the moves that are accepted.
        if let Version::Present = version {
            fresh.clades.renew(self.tree);
            for edge in self.tree.edges() {
                let beyond = |clades: &Clades| clades.beyond(edge, self.tree.ends(edge)[0]);
                assert_eq!(beyond(&self.scratch.clades), beyond(&fresh.clades));
            }
        }
    }

    fn profile(&mut self, groups: &[Group; 2], version: Version) {
        let out = &mut self.scratch.profiles[version as usize];
        (self.scratch.messages).profile(groups, (self.model, self.patterns), out);
    }

    fn touch(&mut self, nodes: &[usize]) {
        self.scratch.messages.touch(self.tree, nodes);
    }

    /// The heated log-likelihood plus the log prior of the profiled edge's length.
    fn target(&self, version: Version, length: f64) -> Slopes {
        let slopes = self.scratch.profiles[version as usize].at(length, self.model, self.patterns);
        Slopes {
            value: self.heat * slopes.value - length / self.edge_mean - log(self.edge_mean),
            first: self.heat * slopes.first - 1.0 / self.edge_mean,
            second: self.heat * slopes.second,
        }
    }

    /// Fits a proposal to a profile, in rounds that begin at `length`.
    fn fit(&self, version: Version, mut length: f64, rounds: usize) -> LengthProposal {
        let fit =
            |length| LengthProposal::new(length, self.target(version, length), self.edge_mean);
        for _ in 1..rounds {
            length = fit(length).mean();
        }
        fit(length)
    }

    /// Draws a length for the proposed version of an edge, whose present one has the length `old`
    /// and the log target `present`. Gives it with the log ratio of targets and proposal densities.
    fn propose_length(&mut self, old: f64, present: f64) -> (f64, f64) {
        const ROUNDS: usize = 2;
        let forward = self.fit(Version::Proposed, old, ROUNDS);
        let new = forward.draw(self.rng);
        let gain = self.target(Version::Proposed, new).value - present;
        if gain < HOPELESS {
            return (new, gain);
        }
        let back = self.fit(Version::Present, new, ROUNDS);
        (new, gain + back.ln_density(old) - forward.ln_density(new))
    }
}
