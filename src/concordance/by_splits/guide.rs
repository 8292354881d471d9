//! The guide tree, which tells a near miss from a wild split.

use super::joining::internode_tree;
use crate::mcmc::{Supervisor, stream};
use crate::posterior::{Coverage, GeneTable, TopologyId};
use crate::quartet::Restricted;
use crate::quartet::population::PopulationTree;
use crate::tree::{Boundaries, OrderedTree, TaxonId, TaxonSet, Topology};

/// An edge that leads its rivals by fewer standard errors is left out. The penalties' prior favours
/// the guide, so it would turn a tie among uncertain genes into a large factor. Two genes that
/// agree are just enough.
const LEAST_LEAD: f64 = 1.4;

/// The sign test of the first form against the better of the others, from their shares of the genes.
fn lead([own, second, third]: [f64; 3], genes: usize) -> f64 {
    let rival = second.max(third);
    (own - rival) * (genes as f64 / (own + rival)).sqrt()
}

pub(super) struct Guide {
    pub topology: Topology,
    pub tree: OrderedTree,
    /// The taxa by place, and the places by taxon.
    pub taxa: Vec<TaxonId>,
    pub places: Vec<u16>,
}

impl Guide {
    /// The tree that the genes' own quartets support, less its unclear edges. It does
    /// not follow the seed, since it is part of the model.
    pub fn of_genes(table: &GeneTable, supervisor: &dyn Supervisor) -> Self {
        let (taxa, is_stopped) = (table.taxa().len(), || supervisor.stop_request().is_some());
        let genes = table.genes().iter();
        let best = Vec::from_iter(genes.map(|gene| table.topology(gene.shares[0].0)));
        let start = internode_tree(&best, taxa, &is_stopped);
        if is_stopped() {
            return Self::new(start);
        }
        let everyone: TaxonSet = start.as_ref().leaves().collect();
        let tree = |id| Restricted {
            code: table.topology(TopologyId(id)).code(),
            taxa: &everyone,
        };
        let trees = (0..).map(tree).zip(table.summed_shares()).collect();
        let (whole, shares) = PopulationTree::near_trees(trees, start.as_ref(), &mut stream(0, 0));
        let (whole, sides) = (whole.topology.as_ref(), whole.topology.as_ref().splits());
        let informed = Coverage::of(table).informative_genes(&Vec::from_iter(&sides), whole);
        let splits = sides.iter().zip(shares);
        let clear = splits.zip(informed).filter(|((_, factors), genes)| {
            factors.is_some_and(|factors| lead(factors, *genes) > LEAST_LEAD)
        });
        Self::new(Topology::from_splits(taxa, clear.map(|(split, _)| split.0)))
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
