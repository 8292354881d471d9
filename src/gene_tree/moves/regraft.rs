//! Moves a subtree to another edge.

use libm::log;
use rand::RngExt;
use smallvec::{SmallVec, smallvec};

use super::{Group, Mover, Version};

/// How many steps a subtree wanders. There are twice as many places at each further step.
const STEPS: [usize; 16] = [1, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6, 8];

/// Where a subtree goes.
pub(super) struct Route {
    /// The subtree's edge, and its end that moves, which has three edges.
    pub stalk: usize,
    pub node: usize,
    /// From one of the other two to the new place, each with its nearer end.
    pub edges: SmallVec<[(usize, usize); 16]>,
}

impl Mover<'_> {
    /// Draws a place a few steps away, whatever the data say, and says whether the move was tried.
    /// The way back passes the same nodes and is as likely.
    pub(super) fn regraft_nearby(&mut self, stalk: usize, node: usize) -> bool {
        let steps = STEPS[self.rng.random_range(0..STEPS.len())];
        let mut edges = smallvec![];
        let (mut edge, mut near) = (stalk, node);
        for _ in 0..=steps {
            let Some((last, others @ [_, ..])) = self.tree.around(near).split_last() else {
                return false;
            };
            let drawn = others[self.rng.random_range(0..others.len())];
            edge = if drawn == edge { *last } else { drawn };
            edges.push((edge, near));
            near = self.tree.across(edge, near);
        }
        let route = Route { stalk, node, edges };
        let (key, pruned) = (
            self.key_of_route(&route),
            self.scratch.clades.beyond(stalk, node),
        );
        // A subtree that has come close to moving far, such as one on a long edge, may go anywhere.
        let untried = 0.5 * self.experience.chance(pruned, 0.2);
        if !self.is_worth_trying(key, untried) {
            return false;
        }
        let share = self.rng.sample(rand::distr::Open01);
        let ln_ratio = self.regraft(&route, key, share, 0.0);
        if self.is_tuning && steps > 1 {
            self.experience.record(pruned, ln_ratio);
        }
        true
    }

    /// The edge at the old place that the route does not take.
    fn left_behind(&self, route: &Route) -> usize {
        let edges = self.tree.around(route.node).iter();
        edges.fold(route.stalk ^ route.edges[0].0, |rest, edge| rest ^ edge)
    }

    /// The same for the way back.
    pub(super) fn key_of_route(&self, route: &Route) -> u64 {
        let (clades, (target, near)) = (&self.scratch.clades, route.edges[route.edges.len() - 1]);
        let pruned = clades.beyond(route.stalk, route.node);
        let old = clades.beyond(self.left_behind(route), route.node);
        let places = [old, clades.beyond(target, near)];
        (places.iter()).fold(pruned, |key, &p| key.wrapping_add(clades.split(p, pruned)))
    }

    /// Tries the move, and gives its log acceptance ratio. `ln_hastings` is that of the choices of
    /// the place and of the `share` of it that is cut off at its near end.
    ///
    /// The two edges at the old place merge, so the Jacobian is the ratio of the places' lengths.
    pub(super) fn regraft(&mut self, route: &Route, key: u64, share: f64, ln_hastings: f64) -> f64 {
        let Route { stalk, node, .. } = *route;
        let present = self.present(stalk);
        let (carried, left) = (route.edges[0].0, self.left_behind(route));
        let (target, near) = route.edges[route.edges.len() - 1];
        let merged = self.tree.length(carried) + self.tree.length(left);
        let cut = self.tree.length(target);
        let halves = [share, 1.0 - share].map(|own| (own * cut).max(f64::MIN_POSITIVE));
        self.profile_regraft(route, merged, halves);
        let proposal = self.propose_length(self.tree.length(stalk), present);
        let ln_ratio = proposal.ln_ratio + log(cut / merged) + ln_hastings;
        if !self.accepts(key, ln_ratio) {
            return ln_ratio;
        }

        let [a, b] = [carried, left].map(|edge| self.tree.across(edge, node));
        let far = self.tree.across(target, near);
        self.tree.slide(node, [carried, left], target, near);
        for (edge, length) in [(left, merged), (carried, halves[0]), (target, halves[1])] {
            self.tree.set_length(edge, length);
        }
        self.touch(&[node, self.tree.across(stalk, node), a, b, near, far]);
        let passed = route.edges[1..route.edges.len() - 1].iter().copied();
        let changed = [(left, b)].into_iter().chain(passed);
        for (edge, end) in changed.chain([(carried, near), (target, far)]) {
            self.scratch.clades.refresh(self.tree, edge, end);
        }
        self.adopt(stalk, &proposal);
        ln_ratio
    }

    /// Carries the old place's far side along the route in spare messages, so that a refusal leaves
    /// nothing to undo.
    fn profile_regraft(&mut self, route: &Route, merged: f64, halves: [f64; 2]) {
        let (tree, process, left) = (&*self.tree, self.process, self.left_behind(route));
        let beyond = |(edge, near)| Group::behind(tree, edge, tree.across(edge, near));
        let messages = &mut self.scratch.messages;
        let [mut full, mut free] = messages.spares();
        messages.carry(tree, &beyond((left, route.node)), merged, full, process);
        let last = route.edges[route.edges.len() - 1];
        for (&(came_by, _), &(edge, near)) in route.edges.iter().zip(&route.edges[1..]) {
            let mut group = Group::behind(tree, edge, near);
            (group.edges.iter_mut().filter(|own| **own == came_by)).for_each(|own| *own = full);
            let length = if edge == last.0 {
                halves[0]
            } else {
                tree.length(edge)
            };
            messages.carry(tree, &group, length, free, process);
            (full, free) = (free, full);
        }
        messages.carry(tree, &beyond(last), halves[1], free, process);
        let place = Group {
            node: route.node,
            edges: smallvec![full, free],
        };
        let groups = [place, beyond((route.stalk, route.node))];
        self.gather(&groups);
        self.profile(&groups, Version::Proposed);
    }
}
