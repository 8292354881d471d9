//! The species tree that minimises deep coalescences (Yu, Warnow and Nakhleh 2011). No I/O.
//!
//! # The criterion
//!
//! A rooted binary gene tree is laid inside a rooted species tree with every coalescence as recent
//! as it can be. The *lineages* of the edge above a clade are those that leave its top: the largest
//! subtrees of the gene tree whose species all lie in the clade. The *extra* lineages are all but
//! the first. So an edge counts 0 if the gene has none of its species, and 0 if the gene has no
//! others. The edge above one species counts too, which matters with several alleles.
//!
//! An unrooted or non-binary gene tree scores as its best rooting and binary refinement. One such
//! choice is best for all edges at once, even with alleles, missing species and polytomies together
//! (see [`GeneTree::resolve`]). Hence a clade has a cost of its own, whatever tree it is in, and a
//! dynamic programme finds the best tree that a set of clades allows.
//!
//! A gene with several trees counts their weighted mean, so that every gene has weight 1.

mod best_trees;
mod cost;
mod divisions;
mod error;
mod exact;
mod gene;
mod heuristic;
mod nearby;
mod problem;
mod resolve;
mod settings;
mod shares;
mod solution;
mod space;
mod species_tree;
mod support;
#[cfg(test)]
mod tests;
mod watch;

pub(crate) use error::MdcError;
pub(crate) use gene::{Gene, GeneTree, Leaf, Step};
pub(crate) use problem::{Problem, Rooting};
pub(crate) use settings::{EXACT_BY_DEFAULT, Search, Settings};
pub(crate) use solution::{Score, Solution, Support, Ties};
pub(crate) use species_tree::SpeciesTree;
pub(crate) use watch::{Progress, Watch};

use cost::Costs;
use heuristic::Descent;

/// Finds the best rooted binary trees on the species numbered below `species`.
///
/// The work runs on the current rayon pool. After a stop, the solution has the best tree so far.
pub(crate) fn infer(
    genes: &[Gene],
    species: usize,
    settings: &Settings,
    watch: Watch,
) -> Result<Solution, MdcError> {
    let search = Search::choose(settings.search, species)?;
    let costs = Costs::new(genes, species)?;
    if let Some(taxon) = costs.unsampled_species() {
        return Err(MdcError::UnsampledSpecies(taxon));
    }
    let max_trees = settings.max_trees.max(1);
    let mut descent = Descent::new(&costs, watch);
    let found = match search {
        Search::Exact => (descent.upper_bound())
            .and_then(|known| exact::search(&costs, known, max_trees, watch))
            .map(|found| (None, (1 << species) - 1, found)),
        _ => descent.search(search).map(|searched| {
            let (clusters, found) = (searched.space.len(), searched.best_trees(max_trees));
            (Some(searched), clusters, found)
        }),
    };
    let (clusters, (trees, ties), (support, stopped_by)) = match found {
        Ok((space, clusters, (trees, ties))) => {
            let resampled = support::resample(&costs, &trees[0], space, settings, watch);
            (Some(clusters), (trees, ties), resampled)
        }
        Err(cause) => {
            let ties = Ties {
                count: 1.0,
                is_complete: false,
            };
            (None, (vec![descent.tree], ties), (None, Some(cause)))
        }
    };
    Ok(Solution {
        search,
        clusters,
        stopped_by,
        score: costs.score(&trees[0]),
        trees,
        ties,
        support,
    })
}

/// Scores a given tree, which may have species that no gene has.
///
/// A polytomy in it is taken as a simultaneous split, with no edges inside to count. Such a tree
/// scores no more than any of its resolutions, so its score cannot be set against a binary tree's.
pub(crate) fn score(genes: &[Gene], tree: &SpeciesTree) -> Result<Score, MdcError> {
    Ok(Costs::new(genes, tree.species())?.score(tree))
}
