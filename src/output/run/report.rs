//! The result of `conc run` as its writers see it, and the names of the files that they mention.

use super::alpha;
use crate::concordance::{Analysis, Branch, Branches, Groups, SplitFactors};
use crate::output::newick::Quoting;
use crate::posterior::{GeneTable, Pooling, Reading, TopologyId};
use crate::quartet::population::PopulationTree;
use crate::tree::{TaxonId, TaxonSet};

pub(super) const JSON_FILE: &str = "result.json";
pub(super) const SPLITS_FILE: &str = "splits.tsv";
pub(super) const BRANCHES_FILE: &str = "branches.tsv";
pub(super) const GENE_BRANCHES_FILE: &str = "gene-branches.tsv";
pub(super) const GROUPS_FILE: &str = "groups.tsv";
pub(super) const DIFFERENCES_FILE: &str = "group-differences.tsv";
pub(super) const DISTINCT_TREES_FILE: &str = "distinct-trees.tsv";
pub(super) const PAIRS_FILE: &str = "pairs.tsv";
pub(super) const INPUTS_FILE: &str = "inputs.tsv";
pub(super) const TREE_FILE: &str = "primary.tre";
pub(super) const POPULATION_FILE: &str = "population.tre";
/// Tables and trees have no place to say that they are unfinished.
pub(super) const STOP_FILE: &str = "stopped-early.txt";

/// One analysis with the record of where it came from.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub reading: &'a Reading,
    pub analysis: &'a Analysis,
    pub population: Option<&'a PopulationTree>,
    pub branches: Option<&'a Branches>,
    pub groups: Option<&'a Groups>,
    /// Says which flags the model had no use for.
    pub unused_flags: Option<&'a str>,
}

impl Report<'_> {
    pub fn is_stopped(&self) -> bool {
        self.analysis.diagnostics.stopped_by.is_some()
    }

    /// Whether the analysis of all the genes has converged, and that of each group.
    pub(in crate::output) fn converged(&self) -> bool {
        let mut groups = self.groups.iter().flat_map(|own| &own.groups);
        self.analysis.converged() && groups.all(|group| group.diagnostics.converged())
    }

    pub(in crate::output) fn branch_list(&self) -> &[Branch] {
        self.branches.map_or(&[], |own| &own.branches)
    }

    /// The names of a side, as one cell of a table.
    pub(super) fn side_cell(&self, side: &TaxonSet) -> String {
        let names = self.names(side).into_iter();
        Vec::from_iter(names.map(|name| Quoting::Minimal.apply(name))).join(",")
    }

    /// What a run is known by: its alpha, if it had one, and its seed.
    pub(in crate::output) fn label(&self) -> String {
        let (settings, seed) = (&self.analysis.settings, self.analysis.settings.seed);
        match self.analysis.pooling() {
            Pooling::Trees => format!("alpha {}, seed {seed}", alpha::label(settings)),
            Pooling::Splits => format!("seed {seed}"),
        }
    }

    pub(super) fn table(&self) -> &GeneTable {
        &self.reading.table
    }

    pub(in crate::output) fn names(&self, side: &TaxonSet) -> Vec<&str> {
        side.iter()
            .map(|taxon| self.table().taxa().name(taxon))
            .collect()
    }

    pub(in crate::output) fn smaller_side(&self, side: &TaxonSet) -> Vec<&str> {
        let taxa = self.table().taxa().len();
        let keep_members = 2 * side.len() <= taxa;
        let everyone = (0..taxa).map(TaxonId::new);
        let smaller = everyone.filter(|&taxon| side.contains(taxon) == keep_members);
        self.names(&smaller.collect())
    }

    pub(super) fn taxon_count_of(&self, gene: usize) -> usize {
        self.table().taxa_of_gene(gene).count()
    }

    /// The primary tree's edges, in the order of its splits.
    pub(super) fn edges(&self) -> Vec<&SplitFactors> {
        let edges = self.analysis.primary_edges().into_iter();
        edges.map(|edge| &self.analysis.splits[edge]).collect()
    }

    /// A gene's topologies, the most probable on the gene's own data first.
    pub(super) fn gene_topologies(&self, gene: usize) -> impl Iterator<Item = GeneTopology> {
        let entries = 0..self.table().genes()[gene].shares.len();
        entries.map(move |entry| self.gene_topology(gene, entry))
    }

    pub(in crate::output) fn gene_topology(&self, gene: usize, entry: usize) -> GeneTopology {
        let own = &self.table().genes()[gene];
        GeneTopology {
            id: own.shares[entry].0,
            before: own.sampled_share(entry),
            after: self.analysis.gene_posteriors[gene][entry],
        }
    }
}

/// A topology's probability for one gene, before and after the other genes are heard.
#[derive(Clone, Copy)]
pub(in crate::output) struct GeneTopology {
    pub id: TopologyId,
    pub before: f64,
    pub after: f64,
}

/// Splits and topologies are numbered from 1, alike in every file.
pub(in crate::output) fn number(position: usize) -> usize {
    position + 1
}
