//! The exact analysis of genes that have just four taxa.

use super::exact::{LEAST_POSITIVE_ALPHA, Prior};
use super::population::{PopulationTree, QuartetFactors};
use crate::mcmc::CountDistribution;
use crate::posterior::GeneTable;
use crate::tree::{TaxonId, TaxonSet};

pub(crate) struct SingleQuartet {
    /// Of 12|34, 13|24 and 14|23.
    pub sides: [TaxonSet; 3],
    /// How many genes have each.
    pub counts: [CountDistribution; 3],
    pub population_tree: Option<PopulationTree>,
}

impl SingleQuartet {
    /// `None` unless all trees are binary on four taxa, and alpha is between its two limits.
    pub fn of(table: &GeneTable, alpha: f64) -> Option<Self> {
        let is_between = (LEAST_POSITIVE_ALPHA..f64::INFINITY).contains(&alpha);
        if table.taxa().len() != 4 || table.has_partial_trees() || !is_between {
            return None;
        }
        let sides: [TaxonSet; 3] =
            [[2, 3], [1, 3], [1, 2]].map(|side| side.into_iter().map(TaxonId::new).collect());
        let shares = table.genes().iter().map(|gene| {
            sides.each_ref().map(|side| {
                let has_side = |id| table.splits()[table.splits_of(id)[0].index()] == *side;
                let entry = gene.shares.iter().find(|entry| has_side(entry.0));
                entry.map_or(0.0, |entry| entry.1)
            })
        });
        let counts = Prior::new(alpha, table.gene_count()).posterior(&Vec::from_iter(shares))?;
        let quartet = QuartetFactors {
            taxa: [0, 1, 2, 3].map(TaxonId::new),
            factors: (counts.each_ref()).map(|count| count.mean() / table.gene_count() as f64),
        };
        Some(Self {
            sides,
            counts,
            population_tree: PopulationTree::from_quartets(&[quartet]),
        })
    }
}
