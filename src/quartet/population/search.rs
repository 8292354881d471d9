//! The search for the tree whose quartets have the largest sum of factors.

use std::ops::Range;

use rand::seq::SliceRandom;

use super::shape::{Branch, Shape};
use super::{PopulationTree, QuartetFactors};
use crate::mcmc::{Random, stream};
use crate::tree::TaxonId;

/// Starts times quartets: small tables, where starts are cheap, get many.
const START_BUDGET: usize = 200_000;
const FEWEST_STARTS: usize = 3;
const MOST_STARTS: usize = 64;
/// A smaller gain for each quartet may be rounding error.
const NEGLIGIBLE: f64 = 1e-12;

impl PopulationTree {
    /// The tree whose quartets have the largest sum of factors, or `None` without a quartet. Any
    /// quartets may be absent.
    ///
    /// The problem is NP-hard. Each of several starts adds the taxa in a random order, then moves
    /// subtrees to their best places until none gains. One table always gives one tree.
    pub fn from_quartets(quartets: &[QuartetFactors]) -> Option<Self> {
        let search = Search::new(quartets)?;
        let largest = |quartet: &QuartetFactors| quartet.factors.into_iter().fold(0.0, f64::max);
        let ceiling: f64 = quartets.iter().map(largest).sum();
        let mut best: Option<(Shape, Fit)> = None;
        for start in 0..(START_BUDGET / quartets.len()).clamp(FEWEST_STARTS, MOST_STARTS) {
            let shape = search.climb(&mut stream(0, start as u64));
            let fit = search.fit(&shape);
            let unbeatable = fit.score >= ceiling - search.tolerance;
            if (best.as_ref()).is_none_or(|(_, old)| fit.score > old.score + search.tolerance) {
                best = Some((shape, fit));
            }
            if unbeatable {
                break;
            }
        }
        let (shape, fit) = best?;
        Some(shape.finish(|edge| {
            let (sum, count) = fit.edges[edge.node];
            (count > 0).then(|| sum / count as f64)
        }))
    }
}

struct Search<'a> {
    quartets: &'a [QuartetFactors],
    /// For each taxon, the positions of its quartets.
    by_taxon: Vec<Vec<u32>>,
    tolerance: f64,
}

struct Fit {
    score: f64,
    /// For the edge above each node, the sum and number of the factors of the quartets around it.
    edges: Vec<(f64, usize)>,
}

impl<'a> Search<'a> {
    fn new(quartets: &'a [QuartetFactors]) -> Option<Self> {
        let last = quartets.iter().flat_map(|quartet| quartet.taxa).max()?;
        let mut by_taxon = vec![Vec::new(); last.index() + 1];
        for (quartet, position) in quartets.iter().zip(0..) {
            for taxon in quartet.taxa {
                by_taxon[taxon.index()].push(position);
            }
        }
        Some(Self {
            quartets,
            by_taxon,
            tolerance: NEGLIGIBLE * quartets.len() as f64,
        })
    }

    fn climb(&self, rng: &mut Random) -> Shape {
        let taxa = self.by_taxon.len();
        let mut order: Vec<usize> = (0..taxa).collect();
        order.retain(|&taxon| !self.by_taxon[taxon].is_empty());
        order.shuffle(rng);
        let mut shape = Shape::pair(taxa, order[0], order[1]);
        for &taxon in &order[2..] {
            let branch = shape.add(taxon);
            self.move_to_best_edge(&mut shape, branch);
        }
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for node in taxa..shape.node_count() {
                for link in 0..3 {
                    let branch = shape.around(node)[link];
                    // Moving the larger side of an edge costs most and seldom helps.
                    if 2 * shape.leaves(branch).count() <= order.len() {
                        moved |= self.move_to_best_edge(&mut shape, branch);
                    }
                }
            }
        }
        shape
    }

    /// Scores every edge in one pass, and says whether the branch moved. Only a quartet with just
    /// one taxon in the branch can change, and it depends only on the direction in which the
    /// branch lies from the node where its other three taxa meet.
    fn move_to_best_edge(&self, shape: &mut Shape, branch: Branch) -> bool {
        let home = shape.prune(branch);
        let rest = Rooted::new(shape, home);
        // First the gain from being anywhere in a node's subtree, then that on the edge above it.
        let mut gains = vec![0.0; shape.node_count()];
        for taxon in shape.leaves(branch) {
            for &position in &self.by_taxon[taxon] {
                let QuartetFactors { taxa, factors } = self.quartets[position as usize];
                let own = taxa.iter().take_while(|t| t.index() != taxon).count();
                // In every place, resolution k pairs place `own` with place `own ^ (k + 1)`.
                let partners = [1, 2, 3].map(|k| taxa[own ^ k].index());
                if partners.iter().all(|&partner| rest.has(partner)) {
                    let [a, b, outer] = rest.closest_first(partners);
                    gains[rest.below_fork(partners[a], partners[b])] += factors[a] - factors[outer];
                    gains[rest.below_fork(partners[b], partners[a])] += factors[b] - factors[outer];
                }
            }
        }
        let mut best = (home, 0.0);
        for &edge in &rest.branches {
            // The two ends of `home` are each other's parents, and gain nothing.
            gains[edge.node] += gains[edge.from];
            if gains[edge.node] > best.1 + self.tolerance {
                best = (edge, gains[edge.node]);
            }
        }
        shape.graft(branch, best.0);
        best.1 > 0.0
    }

    fn fit(&self, shape: &Shape) -> Fit {
        let tree = Rooted::new(shape, shape.trunk());
        let mut fit = Fit {
            score: 0.0,
            edges: vec![(0.0, 0); shape.node_count()],
        };
        for quartet in self.quartets {
            let [a, b, c, d] = quartet.taxa.map(TaxonId::index);
            let (factor, near, far) = match [[a, b, c], [a, b, d], [a, c, d]].map(|t| tree.meet(t))
            {
                [abc, abd, acd] if abc == abd => (quartet.factors[0], abc, acd),
                [abc, abd, acd] if abc == acd => (quartet.factors[1], abc, abd),
                [abc, abd, _] => (quartet.factors[2], abd, abc),
            };
            fit.score += factor;
            for (child, parent) in [(near, far), (far, near)] {
                if tree.parents[child] == parent {
                    fit.edges[child].0 += factor;
                    fit.edges[child].1 += 1;
                }
            }
        }
        fit
    }
}

/// A tree hung from the middle of one edge, with a table of where the paths to two leaves part.
struct Rooted {
    taxa: usize,
    /// Parents before their children.
    branches: Vec<Branch>,
    parents: Vec<usize>,
    below_forks: Vec<u16>,
}

impl Rooted {
    const ABSENT: usize = usize::MAX;

    fn new(shape: &Shape, root: Branch) -> Self {
        let taxa = shape.taxa;
        let halves = [root, root.reversed()];
        let branches: Vec<Branch> = halves.iter().flat_map(|&half| shape.walk(half)).collect();
        let mut parents = vec![Self::ABSENT; shape.node_count()];
        let mut leaves = Vec::with_capacity(taxa);
        let mut spans: Vec<Range<usize>> = vec![0..0; shape.node_count()];
        let mut forks = vec![halves];
        for &branch in branches.iter().rev() {
            parents[branch.node] = branch.from;
            spans[branch.node] = if shape.is_leaf(branch.node) {
                leaves.push(branch.node);
                leaves.len() - 1..leaves.len()
            } else {
                let fork = shape.fork(branch);
                forks.push(fork);
                let size: usize = fork.iter().map(|child| spans[child.node].len()).sum();
                leaves.len() - size..leaves.len()
            };
        }
        let mut below_forks = vec![0; taxa * taxa];
        for [left, right] in forks {
            for &a in &leaves[spans[left.node].clone()] {
                for &b in &leaves[spans[right.node].clone()] {
                    below_forks[a * taxa + b] = left.node as u16;
                    below_forks[b * taxa + a] = right.node as u16;
                }
            }
        }
        Self {
            taxa,
            branches,
            parents,
            below_forks,
        }
    }

    fn has(&self, taxon: usize) -> bool {
        self.parents[taxon] != Self::ABSENT
    }

    /// The highest node that is above `taxon` and not above `other`.
    fn below_fork(&self, taxon: usize, other: usize) -> usize {
        usize::from(self.below_forks[taxon * self.taxa + other])
    }

    /// The places of the two closest relatives, then that of the third taxon.
    fn closest_first(&self, [a, b, c]: [usize; 3]) -> [usize; 3] {
        if self.below_fork(a, c) == self.below_fork(b, c) {
            [0, 1, 2]
        } else if self.below_fork(a, b) == self.below_fork(c, b) {
            [0, 2, 1]
        } else {
            [1, 2, 0]
        }
    }

    /// The node where the paths between three taxa meet.
    fn meet(&self, taxa: [usize; 3]) -> usize {
        let [a, b, _] = self.closest_first(taxa);
        self.parents[self.below_fork(taxa[a], taxa[b])]
    }
}
