//! The population tree of the genes' joint posterior.

use super::{Analysis, Sharing};
use crate::mcmc::stream;
use crate::posterior::{GeneTable, TopologyId};
use crate::quartet::population::PopulationTree;
use crate::tree::TopologyRef;

/// A stream that no chain uses.
const STREAM: u64 = u64::MAX - 0x706f70;

impl Analysis {
    /// `None` when no gene resolves any four taxa.
    pub(crate) fn population_tree(&self, table: &GeneTable) -> Option<PopulationTree> {
        if table.splits().is_empty() {
            return None;
        }
        let trees = match &self.sharing {
            Sharing::Splits(genes) => {
                let trees = genes.drawn_trees.iter();
                trees.map(|(tree, times)| (tree.as_ref(), *times)).collect()
            }
            _ => self.listed_trees(table),
        };
        let mut rng = stream(self.settings.seed, STREAM);
        let mut tree = PopulationTree::from_trees(trees, self.primary_tree.as_ref(), &mut rng)?;
        tree.sampled |= matches!(self.sharing, Sharing::Splits(_));
        Some(tree)
    }

    /// The table's trees that resolve anything, with their posterior weights.
    fn listed_trees<'a>(&self, table: &'a GeneTable) -> Vec<(TopologyRef<'a>, f64)> {
        let mut weights = vec![0.0; table.topology_count()];
        for (gene, posterior) in table.genes().iter().zip(&self.gene_posteriors) {
            for ((id, _), probability) in gene.shares.iter().zip(posterior) {
                weights[id.index()] += probability;
            }
        }
        let trees = (0..).map(TopologyId).zip(weights);
        trees
            .filter(|&(id, weight)| weight > 0.0 && !table.splits_of(id).is_empty())
            .map(|(id, weight)| (table.topology(id), weight))
            .collect()
    }
}
