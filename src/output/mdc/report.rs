//! What every output of `conc mdc` is written from.

use crate::mdc::{Problem, Rooting, Score, Settings, Solution, SpeciesTree, Support};
use crate::tree::{Taxa, TaxonSet};

/// A species tree and its score, with the record of where they came from.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub problem: &'a Problem,
    pub collapse: Option<f64>,
    pub settings: &'a Settings,
    pub tree: &'a SpeciesTree,
    pub score: &'a Score,
    /// `None` if the tree was given.
    pub solution: Option<&'a Solution>,
    /// By gene, the commonest tree first.
    pub rootings: Option<&'a [Vec<Rooting>]>,
    pub warnings: &'a [String],
}

/// The edge above a clade or a species.
pub(super) struct Edge<'a> {
    pub clade: &'a TaxonSet,
    pub extra_lineages: f64,
    pub support: Option<f64>,
}

impl Report<'_> {
    pub(super) fn species(&self) -> &Taxa {
        &self.problem.assignment.species
    }

    pub(super) fn names(&self, clade: &TaxonSet) -> Vec<&str> {
        clade.iter().map(|own| self.species().name(own)).collect()
    }

    pub(super) fn support(&self) -> Option<&Support> {
        self.solution?.support.as_ref()
    }

    pub(super) fn best_trees(&self) -> &[SpeciesTree] {
        self.solution.map_or(&[], |solution| &solution.trees)
    }

    /// In the order in which Newick closes them.
    pub(super) fn edges(&self) -> impl Iterator<Item = Edge<'_>> {
        let nodes = self.tree.nodes();
        let below_root = nodes[..nodes.len() - 1].iter().enumerate();
        below_root.map(|(index, node)| Edge {
            clade: &node.own,
            extra_lineages: self.score.edges[index],
            support: (self.support().filter(|_| !node.children.is_empty()))
                .map(|support| support.clades[index]),
        })
    }

    pub(super) fn internal_edges(&self) -> impl Iterator<Item = Edge<'_>> {
        self.edges().filter(|edge| edge.clade.len() > 1)
    }
}
