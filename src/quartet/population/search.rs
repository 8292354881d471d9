//! The search for the tree whose quartets have the largest sum of factors.

use std::ops::Range;

use rand::seq::SliceRandom;

use super::shape::{self, Shape, leaves};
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
        Some(shape::finish(&shape, |edge, _| {
            let (sum, count) = fit.edges[edge];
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

    /// The root ends up on the first taxon's edge.
    fn climb(&self, rng: &mut Random) -> Shape {
        let taxa = self.by_taxon.len();
        let mut order: Vec<usize> = (0..taxa).collect();
        order.retain(|&taxon| !self.by_taxon[taxon].is_empty());
        order.shuffle(rng);
        let mut shape = Shape::of_leaves((0..taxa).map(drop));
        shape.push([order[0], order[1]], ());
        let mut first = order[0].min(order[1]);
        for &taxon in &order[2..] {
            // A taxon that gains nowhere stays beside the first.
            shape.reroot(first);
            first = first.min(taxon);
            shape.push([taxon, shape.root], ());
            self.move_to_best_edge(&mut shape, taxon);
        }
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for edge in shape.postorder() {
                // Moving the larger side of an edge costs most and seldom helps.
                let below = 2 * leaves(&shape, edge).count();
                for is_below in [true, false] {
                    let size = if is_below {
                        below
                    } else {
                        2 * order.len() - below
                    };
                    if size <= order.len() && edge != shape.root {
                        let mut trial = shape.clone();
                        trial.reroot(edge);
                        let side = if is_below { edge } else { trial.sibling(edge) };
                        if self.move_to_best_edge(&mut trial, side) {
                            (shape, moved) = (trial, true);
                            break;
                        }
                    }
                }
            }
        }
        shape.reroot(first);
        shape
    }

    /// Moves a child of the root.
    ///
    /// Scores every edge in one pass, and says whether the subtree moved. Only a quartet with just
    /// one taxon in the subtree can change, and it depends only on the direction in which the
    /// subtree lies from the node where its other three taxa meet.
    fn move_to_best_edge(&self, shape: &mut Shape, subtree: usize) -> bool {
        let home = shape.prune(subtree);
        let rest = Partings::new(shape, self.by_taxon.len());
        // First the gain from being anywhere in a node's subtree, then that on the edge above it.
        let mut gains = vec![0.0; shape.nodes.len()];
        for taxon in leaves(shape, subtree) {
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
        for edge in shape.reverse_postorder(home).skip(1) {
            gains[edge] += gains[shape[edge].parent];
            if gains[edge] > best.1 + self.tolerance {
                best = (edge, gains[edge]);
            }
        }
        shape.graft(subtree, best.0);
        best.1 > 0.0
    }

    fn fit(&self, shape: &Shape) -> Fit {
        let tree = Partings::new(shape, self.by_taxon.len());
        // The node where the paths between three taxa meet.
        let meet = |taxa: [usize; 3]| {
            let [a, b, _] = tree.closest_first(taxa);
            shape[tree.below_fork(taxa[a], taxa[b])].parent
        };
        let mut fit = Fit {
            score: 0.0,
            edges: vec![(0.0, 0); shape.nodes.len()],
        };
        for quartet in self.quartets {
            let [a, b, c, d] = quartet.taxa.map(TaxonId::index);
            let (factor, near, far) = match [[a, b, c], [a, b, d], [a, c, d]].map(meet) {
                [abc, abd, acd] if abc == abd => (quartet.factors[0], abc, acd),
                [abc, abd, acd] if abc == acd => (quartet.factors[1], abc, abd),
                [abc, abd, _] => (quartet.factors[2], abd, abc),
            };
            fit.score += factor;
            for (child, parent) in [(near, far), (far, near)] {
                if shape[child].parent == parent {
                    fit.edges[child].0 += factor;
                    fit.edges[child].1 += 1;
                }
            }
        }
        fit
    }
}

/// A table of where the paths from the root to two leaves part.
struct Partings {
    taxa: usize,
    /// For each node, the places of its leaves in postorder. Empty for one that is not in the tree.
    spans: Vec<Range<usize>>,
    below_forks: Vec<u16>,
}

impl Partings {
    fn new(shape: &Shape, taxa: usize) -> Self {
        let mut leaves = Vec::with_capacity(taxa);
        let mut spans = vec![0..0; shape.nodes.len()];
        let mut below_forks = vec![0; taxa * taxa];
        for node in shape.postorder() {
            let &[left, right] = shape.children(node) else {
                spans[node] = leaves.len()..leaves.len() + 1;
                leaves.push(node);
                continue;
            };
            spans[node] = spans[left].start..spans[right].end;
            for &a in &leaves[spans[left].clone()] {
                for &b in &leaves[spans[right].clone()] {
                    below_forks[a * taxa + b] = left as u16;
                    below_forks[b * taxa + a] = right as u16;
                }
            }
        }
        Self {
            taxa,
            spans,
            below_forks,
        }
    }

    fn has(&self, taxon: usize) -> bool {
        !self.spans[taxon].is_empty()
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
}
