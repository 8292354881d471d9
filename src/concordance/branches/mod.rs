//! What the genes say of each branch of a species tree: the user's own, or the population tree.

mod asymmetry;
mod forms;
mod quartets;
mod support;

use rustc_hash::FxHashMap;

pub(crate) use self::forms::{Branch, Branches, Form};
pub(crate) use self::quartets::FAMILY_ERROR;
use self::quartets::Quartets;
use super::{Analysis, Sharing};
use crate::mcmc::stream;
use crate::posterior::{Coverage, GeneTable};
use crate::quartet::Partition;
use crate::quartet::population::{Certainty, PopulationTree, partitions_of};
use crate::tree::{SpeciesTree, TaxonSet, Topology};

/// A stream that no chain uses.
const STREAM: u64 = u64::MAX - 0x706f70;

/// Keeps what is known of each edge, since the two trees have most of theirs in common.
pub(crate) struct Edges<'a> {
    analysis: &'a Analysis,
    table: &'a GeneTable,
    coverage: Coverage<'a>,
    known: FxHashMap<Partition, Option<Quartets>>,
}

impl<'a> Edges<'a> {
    pub fn new(analysis: &'a Analysis, table: &'a GeneTable) -> Self {
        Self {
            analysis,
            table,
            coverage: Coverage::of(table),
            known: FxHashMap::default(),
        }
    }

    /// `None` when no gene resolves any four taxa.
    pub fn population_tree(&mut self) -> Option<PopulationTree> {
        if self.table.splits().is_empty() {
            return None;
        }
        let analysis = self.analysis;
        let (trees, start) = (analysis.trees.weighted(), analysis.primary_tree.as_ref());
        let rng = &mut stream(analysis.settings.seed, STREAM);
        let found = PopulationTree::from_trees(trees, start, rng);
        // The search may have seen only some trees, so all of them have the last word.
        let (mut tree, _) = PopulationTree::near(found.topology.as_ref(), |edges| {
            self.assess(edges);
            let shares = |edge| Some(self.known[edge].as_ref()?.sample.map(|own| own.mean));
            edges.iter().map(shares).collect()
        });
        tree.sampled = found.sampled || matches!(analysis.sharing, Sharing::Splits(_));
        let informed = self.informed(&tree.topology);
        for (edge, is_informed) in tree.edges.iter_mut().zip(informed) {
            let quartets = self.known[&edge.partition].as_ref().filter(|_| is_informed);
            edge.factor = edge.factor.filter(|_| is_informed);
            edge.certainty = quartets.map(|own| Certainty {
                support: own.support,
                length_range: [own.length.low, own.length.high],
            });
        }
        Some(tree)
    }

    /// Of the `given` tree, or else of the population tree.
    pub fn branches(
        mut self,
        given: Option<&SpeciesTree>,
        population: Option<&PopulationTree>,
    ) -> Option<Branches> {
        let population = population.map(|tree| &tree.topology);
        let tree = given.map(|own| &own.topology).or(population)?;
        let (sides, binary) = (tree.as_ref().splits(), resolved(tree, population));
        let (binary, partitions) = partitions_of(binary.as_ref());
        let edges = binary.as_ref().splits().into_iter().zip(partitions);
        let mut edges: FxHashMap<TaxonSet, _> = edges
            .zip(self.informed(&binary))
            .map(|((side, partition), is_informed)| (side, (partition, is_informed)))
            .collect();
        let take = |side| {
            edges
                .remove(side)
                .expect("the resolved tree has each split")
        };
        let (partitions, informed): (Vec<_>, Vec<_>) = sides.iter().map(take).unzip();
        self.assess(&partitions);
        let quartets = |(edge, is_informed)| self.known.remove(edge)?.filter(|_| is_informed);
        let quartets = partitions.iter().zip(informed).map(quartets).collect();
        let mut branches = forms::branches(self.analysis, &sides, partitions, quartets);
        asymmetry::flag(self.analysis, self.table, &mut branches);
        Some(Branches {
            tree: tree.clone(),
            is_given: given.is_some(),
            root: given.map(|own| own.root.clone()).unwrap_or_default(),
            branches,
        })
    }

    fn assess(&mut self, edges: &[Partition]) {
        let unknown = edges.iter().filter(|&edge| !self.known.contains_key(edge));
        let unknown = Vec::from_iter(unknown.cloned());
        let quartets = quartets::around(self.analysis, &unknown);
        self.known.extend(unknown.into_iter().zip(quartets));
    }

    /// For each split of a binary tree, whether the data of any gene say anything of it.
    fn informed(&self, tree: &Topology) -> Vec<bool> {
        let sides = tree.as_ref().splits();
        let genes = (self.coverage).informative_genes(&Vec::from_iter(&sides), tree.as_ref());
        genes.into_iter().map(|genes| genes > 0).collect()
    }
}

/// The tree with those splits of the `other` that fit in its polytomies.
fn resolved(tree: &Topology, other: Option<&Topology>) -> Topology {
    let mut sides = tree.as_ref().splits();
    let mut more = other.map_or(Vec::new(), |other| other.as_ref().splits());
    more.retain(|new| sides.iter().all(|own| own != new && own.is_compatible(new)));
    sides.extend(more);
    Topology::from_splits(tree.as_ref().leaves().count(), &sides)
}
