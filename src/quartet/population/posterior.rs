//! The population tree from the genes' joint posterior, in bounded time and memory.

use rand::seq::index;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::shape::{self, Shape, clade, corners, inner_edges};
use super::weighted_trees::WeightedTrees;
use super::{PopulationTree, QuartetFactors};
use crate::mcmc::{Random, thin};
use crate::tree::{TaxonId, TaxonSet, TopologyRef};

/// With more taxa, only quartets around the edges of the tree at hand are looked at.
const MOST_TAXA_FOR_ALL_QUARTETS: usize = 32;
const QUARTETS_AROUND_EDGE: usize = 100;
/// Sampled quartets can lead interchanges in a circle.
const MOST_SWEEPS: usize = 10;
/// Quartets times trees times words: a few tenths of a second.
const WORK_BUDGET: usize = 1 << 29;
/// Trees that are kept whatever the work, if they fit in memory.
const FEWEST_TREES: usize = 1000;
/// Taxa times trees times words: 64 MB.
const WORD_BUDGET: usize = 1 << 24;

impl PopulationTree {
    /// A quartet's factor is its share of the weight of the trees that resolve its four taxa. `None`
    /// when no tree resolves any. `start` has every taxon.
    pub fn from_trees(
        trees: Vec<(TopologyRef, f64)>,
        start: TopologyRef,
        rng: &mut Random,
    ) -> Option<Self> {
        let taxa = start.leaves().count();
        if trees.is_empty() {
            return None;
        } else if taxa > MOST_TAXA_FOR_ALL_QUARTETS {
            let (shape, means) = climb_from(start, trees, rng);
            let tree = shape::finish(&shape, |edge| Some(means[edge]?[0]));
            return Some(Self {
                sampled: true,
                ..tree
            });
        }
        let sets = four_taxon_sets(taxa);
        let (trees, sampled) = affordable(trees, taxa, sets.len(), rng);
        let tree = Self::from_quartets(&factors_of(&sets, &trees))?;
        Some(Self { sampled, ..tree })
    }
}

/// The splits of the best tree that interchanges lead to from `start`, which has every taxon. Each
/// comes with the mean factor of its quartets and of their two rivals, if any tree resolves them.
pub(crate) fn splits_near(
    start: TopologyRef,
    trees: Vec<(TopologyRef, f64)>,
    rng: &mut Random,
) -> Vec<(TaxonSet, Option<[f64; 3]>)> {
    let (shape, means) = climb_from(start, trees, rng);
    let split = |edge: usize| (clade(&shape, edge), means[edge]);
    inner_edges(&shape).map(split).collect()
}

/// The tree, and by node the mean factors around the edge above it.
fn climb_from(
    start: TopologyRef,
    trees: Vec<(TopologyRef, f64)>,
    rng: &mut Random,
) -> (Shape, Vec<Option<[f64; 3]>>) {
    let taxa = start.leaves().count();
    let (trees, _) = affordable(trees, taxa, 2 * taxa * QUARTETS_AROUND_EDGE, rng);
    Interchanges::new(&trees, rng).climb(shape::from_topology(start))
}

/// As many of the trees as so many look-ups of quartets allow, and whether that is fewer than all.
fn affordable(
    mut trees: Vec<(TopologyRef, f64)>,
    taxa: usize,
    lookups: usize,
    rng: &mut Random,
) -> (WeightedTrees, bool) {
    let words = WeightedTrees::words(taxa);
    let affordable = (WORK_BUDGET / (lookups * words)).max(FEWEST_TREES);
    let limit = affordable.min(WORD_BUDGET / (taxa * words)).max(1);
    let is_thinned = trees.len() > limit;
    if is_thinned {
        thin(&mut trees, limit, rng);
    }
    (WeightedTrees::new(taxa, &trees), is_thinned)
}

pub(super) fn four_taxon_sets(taxa: usize) -> Vec<[TaxonId; 4]> {
    let mut sets = Vec::new();
    for d in 0..taxa {
        for c in 0..d {
            for b in 0..c {
                sets.extend((0..b).map(|a| [a, b, c, d].map(TaxonId::new)));
            }
        }
    }
    sets
}

fn factors_of(sets: &[[TaxonId; 4]], trees: &WeightedTrees) -> Vec<QuartetFactors> {
    let parts = sets.par_chunks(64);
    parts.flat_map_iter(|sets| trees.factors(sets)).collect()
}

/// Hill climbing by nearest-neighbour interchanges. One changes only the quartets around its edge.
struct Interchanges<'a> {
    trees: &'a WeightedTrees,
    rng: &'a mut Random,
    /// The mean factors around each four-way partition met so far, with its parts sorted.
    known: FxHashMap<[TaxonSet; 4], Option<[f64; 3]>>,
}

impl<'a> Interchanges<'a> {
    fn new(trees: &'a WeightedTrees, rng: &'a mut Random) -> Self {
        let known = FxHashMap::default();
        Self { trees, rng, known }
    }

    fn climb(mut self, mut shape: Shape) -> (Shape, Vec<Option<[f64; 3]>>) {
        for _ in 0..MOST_SWEEPS {
            let mut moved = false;
            let edges = inner_edges(&shape).map(|edge| (edge, shape[edge].parent));
            for (edge, parent) in Vec::from_iter(edges) {
                let intact = shape[edge].parent == parent;
                if intact && let Some([own, second, third]) = self.means(&shape, edge) {
                    if second.max(third) <= own {
                        continue;
                    }
                    let (child, sibling) = (shape[edge].children[0], shape.sibling(edge));
                    shape.prune(child);
                    shape.graft(child, if second >= third { parent } else { sibling });
                    moved = true;
                }
            }
            if !moved {
                break;
            }
        }
        let mut means = vec![None; shape.nodes.len()];
        for edge in inner_edges(&shape) {
            means[edge] = self.means(&shape, edge);
        }
        (shape, means)
    }

    /// The mean factors of pairing an edge's first corner with each of the others.
    fn means(&mut self, shape: &Shape, edge: usize) -> Option<[f64; 3]> {
        let corners = corners(shape, edge);
        let places = (corners.each_ref()).map(|own| corners.iter().filter(|&c| c < own).count());
        let mut parts = corners;
        parts.sort();
        let means = *self.known.entry(parts).or_insert_with_key(|parts| {
            let quartets = factors_of(&sets_around(parts, self.rng), self.trees);
            let sum = |k: usize| quartets.iter().map(|q| q.factors[k]).sum::<f64>();
            (!quartets.is_empty()).then(|| [0, 1, 2].map(|k| sum(k) / quartets.len() as f64))
        });
        means.map(|means| [1, 2, 3].map(|other| means[(places[0] ^ places[other]) - 1]))
    }
}

/// Sets with one taxon from each part: all of them, or a sample without replacement.
fn sets_around(parts: &[TaxonSet; 4], rng: &mut Random) -> Vec<[TaxonId; 4]> {
    let parts: [Vec<TaxonId>; 4] = parts.each_ref().map(|part| part.iter().collect());
    let count: usize = parts.iter().map(Vec::len).product();
    let set = |mut number: usize| {
        parts.each_ref().map(|part| {
            let taxon = part[number % part.len()];
            number /= part.len();
            taxon
        })
    };
    let numbers = index::sample(rng, count, count.min(QUARTETS_AROUND_EDGE));
    numbers.into_iter().map(set).collect()
}
