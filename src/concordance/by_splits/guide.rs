//! The guide tree, which tells a near miss from a wild split.

use super::joining::internode_tree;
use crate::mcmc::{Supervisor, stream};
use crate::posterior::{GeneTable, TopologyId};
use crate::quartet::population::PopulationTree;
use crate::tree::{Boundaries, OrderedTree, TaxonId, TaxonSet, Topology};

pub(super) struct Guide {
    pub topology: Topology,
    pub tree: OrderedTree,
    /// The taxa by place, and the places by taxon.
    pub taxa: Vec<TaxonId>,
    pub places: Vec<u16>,
}

impl Guide {
    /// The tree that the genes' own quartets support, less the edges that no gene resolves. It does
    /// not follow the seed, since it is part of the model.
    pub fn of_genes(table: &GeneTable, supervisor: &dyn Supervisor) -> Self {
        let (taxa, is_stopped) = (table.taxa().len(), || supervisor.stop_request().is_some());
        let genes = table.genes().iter();
        let best = Vec::from_iter(genes.map(|gene| table.topology(gene.shares[0].0)));
        let start = internode_tree(&best, taxa, &is_stopped);
        if is_stopped() {
            return Self::new(start);
        }
        let mut weights = vec![0.0; table.topology_count()];
        for (id, share) in table.genes().iter().flat_map(|gene| &gene.shares) {
            weights[id.index()] += share;
        }
        let trees = (0..).map(|id| table.topology(TopologyId(id)));
        let trees = weights.into_iter().zip(trees).map(|(w, tree)| (tree, w));
        let best = PopulationTree::near(start.as_ref(), trees.collect(), &mut stream(0, 0));
        let resolved = best.edges.iter().filter(|edge| edge.factor.is_some());
        let sides = Vec::from_iter(resolved.map(|edge| edge.side()));
        Self::new(Topology::from_splits(taxa, &sides))
    }

    pub fn new(topology: Topology) -> Self {
        Self {
            tree: OrderedTree::new(topology.as_ref()),
            taxa: topology.as_ref().leaves().collect(),
            places: topology.as_ref().places(),
            topology,
        }
    }

    /// Of the side of a taxon's own edge that lacks the first taxon.
    pub fn boundaries(&self, taxon: usize) -> Boundaries {
        Boundaries::from_slice(&match self.places[taxon] {
            0 => [1, self.taxa.len() as u16],
            place => [place, place + 1],
        })
    }

    pub fn side(&self, boundaries: &[u16]) -> TaxonSet {
        let ranges = boundaries
            .chunks(2)
            .map(|ends| ends[0].into()..ends[1].into());
        ranges
            .flat_map(|places| &self.taxa[places])
            .copied()
            .collect()
    }
}
