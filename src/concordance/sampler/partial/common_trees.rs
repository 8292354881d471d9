//! The full trees that a few genes all support, drawn about as those genes alone would have them.
//!
//! Two genes that each lack several taxa can share thousands of trees, none of them likely alone.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::Constraints;
use super::compatibility::Member;
use super::full_trees::FullTree;
use crate::mcmc::{Random, draw_weighted, set_key, stream};
use crate::tree::{Refinement, Topology, ln_add};

/// With more genes than this, the trees that all support are few enough to be listed.
pub const MOST_GENES: usize = 8;
/// The ways that are kept, and those that are tried with each further gene.
const MOST_WAYS: usize = 96;
const MOST_TRIED: usize = 256;
/// The draws that tell how many trees a way has.
const DRAWS: usize = 3;

pub type Genes = SmallVec<[usize; MOST_GENES]>;

pub struct CommonTrees {
    genes: Genes,
    /// The likeliest first.
    ways: Vec<Way>,
    /// Roughly the log of the sum, over all the trees, of the product of the genes' likelihoods.
    pub ln_total: f64,
    /// Beside `ways`, and made when first needed: how to draw from each, and how often.
    sources: OnceLock<Vec<(Refinement, f64)>>,
}

/// One constraint of each gene.
#[derive(Clone, Default)]
struct Way {
    members: SmallVec<[Member; 4]>,
    /// Their positions in the genes' rows.
    entries: SmallVec<[u32; MOST_GENES]>,
    /// Of the product of the genes' likelihoods for any one tree.
    ln_likelihood: f64,
}

impl Way {
    fn refinement(&self, constraints: &Constraints) -> Refinement {
        let trees = self.members.iter().map(|m| constraints.table.topology(m.1));
        Refinement::new(constraints.table.taxa().len(), trees)
    }
}

impl CommonTrees {
    /// Sampled trees that are full already are left out, since they are listed.
    pub fn new(constraints: &Constraints, genes: Genes) -> Option<Self> {
        let mut ways = vec![Way::default()];
        for &gene in &genes {
            let (row, mut longer) = (constraints.of_gene(gene), Vec::new());
            for way in &ways {
                let fitting = constraints.compatibility.fitting(gene, &way.members);
                let open = fitting.filter(|&at| !constraints.table.is_full(row[at].0));
                for at in open.take(if way.members.is_empty() {
                    MOST_TRIED
                } else {
                    MOST_WAYS
                }) {
                    let mut way = way.clone();
                    way.members.push((gene, row[at].0));
                    way.entries.push(at as u32);
                    way.ln_likelihood += constraints.likelihood(gene, row[at].0).ln();
                    longer.push(way);
                }
            }
            longer.sort_unstable_by(|a, b| b.ln_likelihood.total_cmp(&a.ln_likelihood));
            longer.truncate(MOST_TRIED);
            ways = longer;
        }
        ways.truncate(MOST_WAYS);
        ways.shrink_to_fit();
        let (best, mut rng) = (ways.first()?, stream(0, 0));
        let ln_count = ln_count(&best.refinement(constraints), &mut rng)?;
        let odds = ways
            .iter()
            .map(|w| (w.ln_likelihood - best.ln_likelihood).exp());
        Some(Self {
            genes,
            ln_total: best.ln_likelihood + ln_count + odds.sum::<f64>().ln(),
            ways,
            sources: OnceLock::new(),
        })
    }

    fn sources(&self, constraints: &Constraints) -> &[(Refinement, f64)] {
        self.sources.get_or_init(|| {
            let mut rng = stream(0, 0);
            let source = |way: &Way| {
                let refinement = way.refinement(constraints);
                let ln_count = ln_count(&refinement, &mut rng).unwrap_or(0.0);
                (
                    refinement,
                    (way.ln_likelihood + ln_count - self.ln_total).exp(),
                )
            };
            let mut sources = Vec::from_iter(self.ways.iter().map(source));
            let total: f64 = sources.iter().map(|source| source.1).sum();
            sources.iter_mut().for_each(|source| source.1 /= total);
            sources
        })
    }

    /// The choices of one constraint from each gene that are compatible in pairs, the likeliest first.
    pub fn ways(&self) -> impl Iterator<Item = &[Member]> {
        self.ways.iter().map(|way| &way.members[..])
    }

    /// One of the likeliest trees, the same at every call.
    pub fn likeliest(&self, constraints: &Constraints) -> Option<Topology> {
        Some(
            self.ways[0]
                .refinement(constraints)
                .draw(&mut stream(0, 0))?
                .0,
        )
    }

    /// Fails when building the tree reaches a dead end.
    pub fn draw(&self, constraints: &Constraints, rng: &mut Random) -> Option<Topology> {
        let sources = self.sources(constraints);
        let at = draw_weighted(sources.iter().map(|source| source.1), rng);
        Some(sources[at].0.draw(rng)?.0)
    }

    /// The log of the chance that [`Self::draw`] gives this tree.
    pub fn ln_chance(&self, constraints: &Constraints, tree: &FullTree) -> f64 {
        let key = set_key(self.genes.iter().copied());
        let work_out = || self.work_out_ln_chance(constraints, tree);
        let mut known = tree
            .common_chances
            .iter()
            .map(|known| known.get_or_init(|| (key, work_out())));
        known
            .find(|known| known.0 == key)
            .map_or_else(work_out, |known| known.1)
    }

    fn work_out_ln_chance(&self, constraints: &Constraints, tree: &FullTree) -> f64 {
        // A gene with polytomies may have several constraints that the tree displays.
        let entry = |&gene: &usize| Some(tree.supporter(gene)?.sole_entry());
        let entries: Option<SmallVec<[_; MOST_GENES]>> = self.genes.iter().map(entry).collect();
        let may_give = |way: &Way| {
            let mut pairs = entries.iter().flatten().zip(&way.entries);
            entries.is_some()
                && pairs.all(|(shown, &own)| shown.is_none_or(|at| at == own as usize))
        };
        let ways = self.ways.iter().zip(self.sources(constraints));
        let ln_chances = ways
            .filter(|(way, _)| may_give(way))
            .map(|(_, (source, chance))| chance.ln() + source.ln_chance(tree.topology.as_ref()));
        ln_chances.fold(f64::NEG_INFINITY, ln_add)
    }
}

/// A rough log of the number of trees, unless all draws fail.
fn ln_count(refinement: &Refinement, rng: &mut Random) -> Option<f64> {
    let inverses = (0..DRAWS).filter_map(|_| Some(-refinement.draw(rng)?.1));
    Some(inverses.reduce(ln_add)? - (DRAWS as f64).ln())
}
