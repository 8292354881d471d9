//! What it costs a split to contradict each edge of the guide tree.

use std::ops::Range;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::guide::Guide;
use super::restricted::RestrictedGuide;
use super::tuning::Tuning;
use crate::mcmc::Random;
use crate::tree::{Node, Token, join_sorted};

/// Keeps sums and ratios of weights within the range of `f64`.
const LEAST_BASE: f64 = 1e-100;
const LARGEST_PENALTY: f64 = 12.0;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Penalty {
    value: f64,
    /// The first derivative of the log likelihood of the genes' choices, and minus the second.
    slope: f64,
    curvature: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Penalties {
    /// By guide edge.
    edges: Vec<Penalty>,
    /// The exponential of minus each.
    factors: Vec<f64>,
    #[serde(skip)]
    scratch: Scratch,
}

/// For one gene, by edge of its restricted guide.
#[derive(Clone, Default)]
struct Scratch {
    edges: Vec<Penalty>,
    factors: Vec<f64>,
    /// A bit for each form of the choice at hand that contradicts the edge.
    marks: Vec<u8>,
    marked: Vec<u16>,
    /// The boundaries of the gene's subtrees, end to end.
    ends: Vec<u16>,
    room: Vec<u16>,
}

/// Where in [`Scratch::ends`] a subtree's boundaries are, and those of its children.
type Subtree = (Range<usize>, Option<[Range<usize>; 2]>);

impl Scratch {
    /// Notes that a gene chose to join the first two of these subtrees. Under the bases alone, that
    /// has the chance base / Σ base among the three pairs.
    fn observe(&mut self, [a, b, c]: [&Range<usize>; 3], guide: &RestrictedGuide) {
        let mut bases = [1.0; 3];
        for (form, [x, y]) in [[a, b], [a, c], [b, c]].into_iter().enumerate() {
            let [x, y] = [&self.ends[x.clone()], &self.ends[y.clone()]];
            let boundaries = join_sorted(x, y, &mut self.room);
            guide.tree.for_each_contradicted(boundaries, |edge| {
                if self.marks[edge] == 0 {
                    self.marked.push(edge as u16);
                }
                self.marks[edge] |= 1 << form;
            });
        }
        // A guide edge that some form contradicts is spared by one form at most.
        let spared_by = |marks: u8| marks.trailing_ones() as usize;
        for edge in self.marked.iter().map(|&edge| usize::from(edge)) {
            if let Some(base) = bases.get_mut(spared_by(self.marks[edge])) {
                *base = f64::min(*base / self.factors[edge], 1.0 / LEAST_BASE);
            }
        }
        let scale = 1.0 / bases.iter().sum::<f64>();
        for edge in self.marked.drain(..).map(usize::from) {
            let form = spared_by(std::mem::take(&mut self.marks[edge]));
            if let Some(base) = bases.get(form) {
                let (chance, penalty) = (base * scale, &mut self.edges[edge]);
                penalty.slope += f64::from(form == 0) - chance;
                penalty.curvature += chance * (1.0 - chance);
            }
        }
    }
}

impl Penalties {
    pub fn new(guide: &Guide, value: f64) -> Self {
        let edges = guide.tree.split_count();
        let penalty = Penalty {
            value,
            ..Penalty::default()
        };
        Self {
            edges: vec![penalty; edges],
            factors: vec![(-value).exp(); edges],
            scratch: Scratch::default(),
        }
    }

    #[inline]
    pub fn base(&self, boundaries: &[u16], guide: &Guide) -> f64 {
        let mut base = 1.0;
        let pay = |edge: usize| base *= self.factors[edge];
        guide.tree.for_each_contradicted(boundaries, pay);
        base.max(LEAST_BASE)
    }

    /// Notes the choices in a gene's tree on its own taxa, which hangs from the first. Missing taxa
    /// have no say: one that had strayed would lower the penalties that should bring it back.
    pub fn observe(&mut self, code: &[Token], guide: &RestrictedGuide) {
        let (scratch, edges) = (&mut self.scratch, guide.tree.split_count());
        scratch.edges.clear();
        scratch.edges.resize(edges, Penalty::default());
        scratch.factors.clear();
        scratch.factors.resize(edges, 1.0);
        scratch.marks.resize(edges, 0);
        scratch.ends.clear();
        for &(edge, whole) in &guide.parts {
            scratch.factors[usize::from(whole)] *= self.factors[usize::from(edge)];
        }
        let mut subtrees: Vec<Subtree> = Vec::new();
        for token in &code[1..] {
            let (start, mut children) = (scratch.ends.len(), None);
            if let Node::Leaf(taxon) = token.node() {
                let place = guide.places[taxon.index()];
                scratch.ends.extend([place, place + 1]);
            } else if let (Some(first), Some(second)) = (subtrees.pop(), subtrees.pop()) {
                for (own, sibling) in [(&first, &second), (&second, &first)] {
                    own.1
                        .iter()
                        .for_each(|[a, b]| scratch.observe([a, b, &sibling.0], guide));
                }
                let [x, y] = [
                    &scratch.ends[first.0.clone()],
                    &scratch.ends[second.0.clone()],
                ];
                let joined = join_sorted(x, y, &mut scratch.room);
                scratch.ends.extend_from_slice(joined);
                children = Some([first.0, second.0]);
            }
            subtrees.push((start..scratch.ends.len(), children));
        }
        for &(edge, whole) in &guide.parts {
            let (own, seen) = (
                &mut self.edges[usize::from(edge)],
                &scratch.edges[usize::from(whole)],
            );
            own.slope += seen.slope;
            own.curvature += seen.curvature;
        }
    }

    /// A step towards the mode of each penalty's posterior, with the noise that would keep a normal
    /// one. The prior is exponential, so a step below 0 is reflected.
    pub fn draw(&mut self, tuning: &Tuning, rng: &mut Random) {
        let step = tuning.penalty_step;
        let noise = (step * (2.0 - step)).sqrt();
        for (edge, factor) in self.edges.iter_mut().zip(&mut self.factors) {
            // The 1 and the clamp keep a step short where the posterior is far from normal.
            let precision = edge.curvature + 1.0;
            let drift = (step * (edge.slope - tuning.penalty_rate) / precision).clamp(-1.0, 1.0);
            let scatter = noise * rng.sample::<f64, _>(StandardNormal) / precision.sqrt();
            let value = (edge.value + drift + scatter).abs().min(LARGEST_PENALTY);
            *edge = Penalty {
                value,
                ..Penalty::default()
            };
            *factor = (-value).exp();
        }
    }
}
