//! What a search finds.

use super::{Search, SpeciesTree};
use crate::mcmc::StopCause;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Solution {
    /// The search that ran. Only [`Search::Exact`] proves that no tree is better.
    pub search: Search,
    /// How many clades the search chose among, single species and the root included. `None` if it
    /// was stopped, and so has only its best tree so far.
    pub clusters: Option<usize>,
    /// What cut the search or the resampling short.
    pub stopped_by: Option<StopCause>,
    /// Binary trees that share the best score: one at least, [`super::Settings::max_trees`] at most. Their
    /// order depends on the numbering of species, but not on threads or the order of genes.
    pub trees: Vec<SpeciesTree>,
    pub ties: Ties,
    /// Of the first tree.
    pub score: Score,
    /// Of the first tree, if there were replicates.
    pub support: Option<Support>,
}

/// How many rooted trees have the best score, the first included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ties {
    /// A finite whole number, rounded above 2^53.
    pub count: f64,
    /// False if there may be more: the search was not exact, or there were too many to count.
    pub is_complete: bool,
}

/// Extra lineages, which are whole numbers if every gene has one tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Score {
    pub total: f64,
    /// On the edge above each of [`SpeciesTree::nodes`], summed over genes. The root has 0.
    pub edges: Vec<f64>,
    /// Of each gene, summed over edges.
    pub genes: Vec<f64>,
}

impl Score {
    /// On the edges of single species, in the tree that was scored.
    pub fn on_tips(&self, tree: &SpeciesTree) -> f64 {
        let edges = tree.nodes().iter().zip(&self.edges);
        let tips = edges.filter(|(node, _)| node.children.is_empty());
        tips.map(|(_, lineages)| lineages).sum()
    }

    /// The genes that have extra lineages, the one with the most first.
    pub fn worst_genes(&self) -> Vec<usize> {
        let mut genes =
            Vec::from_iter((0..self.genes.len()).filter(|&gene| self.genes[gene] > 0.0));
        genes.sort_by(|&a, &b| self.genes[b].total_cmp(&self.genes[a]));
        genes
    }
}

/// The outcome of drawing as many genes as there are, with replacement, and searching again.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Support {
    /// For each of [`SpeciesTree::nodes`], the share of replicates whose best tree has that rooted
    /// clade. A replicate with ties counts the share of its best trees that have it.
    pub clades: Vec<f64>,
    /// Fewer than were asked for after a stop.
    pub replicates: usize,
    /// Whether replicates searched all clades, as they do after an exact search of up to
    /// [`super::settings::EXACT_SUPPORT_LIMIT`] species. Otherwise each climbs from the tree of all the genes, which
    /// can overstate weak support.
    pub is_exact: bool,
}
