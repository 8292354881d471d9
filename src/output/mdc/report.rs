//! What every output of `conc mdc` is written from.

use crate::mcmc::StopCause;
use crate::mdc::{Problem, Rooting, Score, Settings, Solution, SpeciesTree, Support};
use crate::output::run::stop_name;
use crate::output::text::{counted, grouped};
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
    pub(super) fn stopped_by(&self) -> Option<StopCause> {
        self.solution?.stopped_by
    }

    /// One line, if the search or the resampling was stopped.
    pub fn stop_notice(&self) -> Option<String> {
        let cause = stop_name(self.stopped_by()?);
        let asked = self.settings.replicates;
        let state = match self.solution?.clusters {
            None if asked > 0 => {
                "this is the best tree so far, and it has no support values".into()
            }
            None => "this is the best tree so far".into(),
            Some(_) => format!(
                "the search had finished, but only {} of {}",
                grouped(self.support().map_or(0, |own| own.replicates as u64)),
                counted(asked, "resampling")
            ),
        };
        Some(format!("STOPPED EARLY by {cause}: {state}."))
    }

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
