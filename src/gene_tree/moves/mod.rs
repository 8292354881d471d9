//! The moves on a tree's topology and lengths, at fixed model parameters.

mod experience;
mod guided;
mod jump;
mod length;
mod regraft;
mod tour;

use rand::RngExt;

use super::EdgePrior;
use super::messages::{Messages, Process};
use super::tree::{Group, Tree};
use crate::likelihood::{EdgeProfile, Slopes};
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

/// What parsimony thinks of a place for a subtree.
#[derive(Clone, Copy)]
struct Chance {
    weight: f64,
    /// The sites that draw it to the near end, and to the far one.
    pulls: [usize; 2],
}

#[derive(Default)]
pub(super) struct Scratch {
    messages: Messages,
    /// For each version, one for each part of the sites.
    profiles: [Vec<EdgeProfile>; 2],
    /// The number of edges with the profiled one, and the sum of the others' lengths.
    others: (usize, f64),
    /// The log target, if the present profile is that of the tour's edge.
    present: Option<f64>,
    clades: Clades,
    chances: Vec<Chance>,
    /// Counted only in debug builds.
    looks: usize,
}

pub(super) struct Mover<'a> {
    pub tree: &'a mut Tree,
    pub process: Process<'a>,
    /// The power to which the likelihood is raised.
    pub heat: f64,
    pub prior: EdgePrior,
    /// See [`super::target::Target::effort`].
    pub effort: f64,
    pub experience: &'a mut Experience,
    pub is_tuning: bool,
    pub scratch: &'a mut Scratch,
    pub rng: &'a mut Random,
}

impl Mover<'_> {
    /// Call this before the first move, with the memory that the messages may take.
    pub fn begin(&mut self, bytes: usize) {
        self.scratch.messages.reset(self.tree, self.process, bytes);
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

    fn gather(&mut self, groups: &[Group]) {
        (self.scratch.messages).gather(self.tree, groups, self.process);
    }

    fn profile(&mut self, groups: &[Group; 2], version: Version) {
        let out = &mut self.scratch.profiles[version as usize];
        self.scratch.messages.profile(groups, self.process, out);
    }

    fn touch(&mut self, nodes: &[usize]) {
        self.scratch.messages.touch(self.tree, nodes);
    }

    /// Profiles an edge between two groups, which is `edge` if the tree has it.
    fn look_at(&mut self, groups: &[Group; 2], edge: Option<usize>) {
        self.gather(groups);
        self.profile(groups, Version::Present);
        let edges = self.tree.edge_count() + usize::from(edge.is_none());
        self.scratch.others = (edges, self.tree.length_without(edge));
        self.check(|_| groups.clone());
    }

    /// The log target of the tour's edge as it is.
    fn present(&mut self, edge: usize) -> f64 {
        let present = self.scratch.present.unwrap_or_else(|| {
            self.look_at(&Group::at_ends(self.tree, edge), Some(edge));
            self.target(Version::Present, self.tree.length(edge)).value
        });
        *self.scratch.present.insert(present)
    }

    /// Call this when the tree, its messages and its clades have followed an accepted proposal.
    fn adopt(&mut self, edge: usize, proposal: &Proposal) {
        self.tree.set_length(edge, proposal.length);
        self.scratch.profiles.swap(0, 1);
        self.scratch.present = Some(proposal.target);
        self.check(|tree| Group::at_ends(tree, edge));
    }

    /// In debug builds, panics unless the present profile and the clades are what fresh ones would be.
    fn check(&mut self, groups: impl Fn(&Tree) -> [Group; 2]) {
        if !cfg!(debug_assertions) {
            return;
        }
        // A check costs about as much as a look for each taxon.
        self.scratch.looks += 1;
        if !(self.scratch.looks).is_multiple_of(16 * self.tree.taxa() + 1) {
            return;
        }
        let (mut fresh, groups) = (Scratch::default(), groups(self.tree));
        fresh.messages.reset(self.tree, self.process, usize::MAX);
        fresh.messages.gather(self.tree, &groups, self.process);
        (fresh.messages).profile(&groups, self.process, &mut fresh.profiles[0]);
        let [kept, new] =
            [&*self.scratch, &fresh].map(|own| self.slopes(&own.profiles[0], 0.1).value);
        let is_apart = (kept - new).abs() > 1e-6 * (1.0 + new.abs());
        assert!(!is_apart, "the cached log-likelihood is {kept}, not {new}");
        fresh.clades.renew(self.tree);
        for edge in self.tree.edges() {
            let beyond = |clades: &Clades| clades.beyond(edge, self.tree.ends(edge)[0]);
            assert_eq!(beyond(&self.scratch.clades), beyond(&fresh.clades));
        }
    }

    fn slopes(&self, profiles: &[EdgeProfile], length: f64) -> Slopes {
        let parts = profiles.iter().zip(self.process.parts());
        let slopes = parts.map(|(profile, (model, patterns))| profile.at(length, model, patterns));
        slopes.fold(Slopes::default(), |sum, own| Slopes {
            value: sum.value + own.value,
            first: sum.first + own.first,
            second: sum.second + own.second,
        })
    }

    /// About what the prior expects of the profiled edge, whatever its length is.
    fn usual_length(&self) -> f64 {
        let (edges, others) = self.scratch.others;
        self.prior.usual_length(edges, others)
    }

    /// The heated log-likelihood plus the kernel of the lengths' log prior. The derivatives serve
    /// only proposals, and take that prior for exponential.
    fn target(&self, version: Version, length: f64) -> Slopes {
        let slopes = self.slopes(&self.scratch.profiles[version as usize], length);
        let (edges, others) = self.scratch.others;
        Slopes {
            value: self.heat * slopes.value + self.prior.ln_kernel(edges, others + length),
            first: self.heat * slopes.first - 1.0 / self.usual_length(),
            second: self.heat * slopes.second,
        }
    }

    /// Fits a proposal to a profile at `length`.
    fn fit(&self, version: Version, length: f64) -> LengthProposal {
        LengthProposal::new(length, self.target(version, length), self.usual_length())
    }

    /// Draws a length for the proposed version of an edge, whose present one has the length `old`
    /// and the log target `present`.
    fn propose_length(&mut self, old: f64, present: f64) -> Proposal {
        let forward = self.fit(Version::Proposed, old);
        let length = forward.draw(self.rng);
        let target = self.target(Version::Proposed, length).value;
        let mut ln_ratio = target - present;
        if ln_ratio > HOPELESS {
            let back = self.fit(Version::Present, length);
            ln_ratio += back.ln_density(old) - forward.ln_density(length);
        }
        Proposal {
            length,
            target,
            ln_ratio,
        }
    }
}

/// A length for the proposed version of an edge.
struct Proposal {
    length: f64,
    target: f64,
    /// Of the targets and of the length's proposal densities.
    ln_ratio: f64,
}
