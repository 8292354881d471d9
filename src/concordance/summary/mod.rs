//! From the marginal posteriors to what is reported.

mod any_split;
mod beta;
mod cautions;
mod genome;
mod lanczos;
mod mds;
mod outliers;
mod paired_maps;
mod pairs;
mod queries;
mod shared_splits;

use rayon::prelude::*;

pub(super) use self::any_split::AnySplit;
use self::any_split::factors;
pub(super) use self::beta::{Beta, Bound};
pub(super) use self::genome::{TAIL, with_moments};
use self::paired_maps::PairedMaps;
use super::{
    Analysis, GeneCount, Marginals, Mds, PairMatrix, Settings, Sharing, SplitFactors, SplitMarginal,
};
use crate::posterior::{Choice, Coverage, GeneTable, Pooling};
use crate::tree::{TopologyRef, ln_binary_trees, ln_share_with_split};

/// Above this many genes the pair matrix is formed only on request, and the MDS does without it.
pub(crate) const DENSE_GENES: usize = 400;

/// `full` is the table on which the marginals were found: with any partial trees listed, if they were.
pub(super) fn summarise(
    table: &GeneTable,
    full: &GeneTable,
    settings: &Settings,
    choice: Choice,
    marginals: Marginals,
) -> Analysis {
    let taxa = table.taxa().len();
    let settings = &match (choice.pooling(), &marginals.alpha) {
        // The rest of the genome is then predicted as at the default, whatever was given.
        (Pooling::Splits, _) => Settings {
            alpha: Settings::default().alpha,
            is_alpha_sampled: false,
            ..settings.clone()
        },
        (_, posterior) => Settings {
            alpha: (posterior.as_ref()).map_or(settings.alpha, |alpha| alpha.quantile(0.5)),
            ..settings.clone()
        },
    };
    let factors = |position: usize, count: GeneCount, ln_share| {
        let genes = table.gene_count();
        let genome = match &marginals.alpha {
            Some(alpha) => {
                genome::estimate_over(&alpha.strata, position, genes, ln_share, settings)
            }
            None => genome::estimate(&count.distribution, genes, ln_share, settings),
        };
        factors(count, genome, genes)
    };
    let coverage = Coverage::of(table);
    let all_factors = || {
        let (conflicts, split_count) = (conflicts(&marginals.splits), marginals.splits.len());
        let sides = Vec::from_iter(marginals.splits.iter().map(|split| &split.side));
        let informative = coverage.informative_genes(&sides, marginals.primary_tree.as_ref());
        let splits = marginals.splits.into_par_iter().zip(conflicts).enumerate();
        let splits = splits.map(|(position, (split, conflicts))| SplitFactors {
            factors: factors(
                position,
                split.genes,
                ln_share_with_split(taxa, split.side.len()),
            ),
            informative_genes: informative[position],
            side: split.side,
            primary: split.primary,
            conflicts,
        });
        let ln_share = ln_share_resolving(marginals.primary_tree.as_ref(), taxa);
        (
            splits.collect::<Vec<_>>(),
            factors(split_count, marginals.primary_tree_genes, ln_share),
        )
    };
    let similarity = || similarity(full, settings, &marginals.sharing);
    let outliers = || match settings.compares_genes {
        true => outliers::outliers(table),
        false => Default::default(),
    };
    let factors_and_outliers = || rayon::join(all_factors, outliers);
    let ((pairs, mds), ((splits, primary_tree_factors), outliers)) =
        rayon::join(similarity, factors_and_outliers);
    let distinct_trees = &marginals.distinct_trees.distribution;
    let distinct_trees = (choice.pooling() == Pooling::Trees).then_some(distinct_trees);
    Analysis {
        cautions: cautions::cautions(table, &coverage, &splits, distinct_trees),
        settings: settings.clone(),
        choice,
        taxa: table.taxa().clone(),
        splits,
        primary_tree: marginals.primary_tree,
        primary_tree_factors,
        distinct_trees: marginals.distinct_trees,
        alpha: marginals.alpha,
        gene_posteriors: marginals.gene_posteriors,
        trees: marginals.trees,
        genome_map: None,
        pairs,
        sharing: marginals.sharing,
        mds,
        outliers,
        diagnostics: marginals.diagnostics,
        runs: marginals.runs,
    }
}

fn similarity(
    table: &GeneTable,
    settings: &Settings,
    sharing: &Sharing,
) -> (Option<PairMatrix>, Mds) {
    let genes = table.gene_count();
    if !settings.compares_genes {
        return (None, mds::one_point(genes));
    }
    let is_dense = genes <= DENSE_GENES;
    let pairs = (is_dense || settings.pairs).then(|| pairs::matrix(table, sharing));
    let mds = match (sharing, pairs.as_ref().filter(|_| is_dense)) {
        (Sharing::Splits(splits), _) => mds::of_splits(splits),
        (_, Some(pairs)) => mds::dense(pairs),
        (Sharing::Always, _) => mds::one_point(genes),
        (Sharing::Independent, _) => mds::iterative(
            genes,
            &PairedMaps::of_independent_genes(table, settings.seed),
        ),
        (Sharing::Maps(maps), _) => mds::iterative(genes, &PairedMaps::of_samples(genes, maps)),
    };
    (pairs, mds)
}

/// For each split, the positions of the primary splits that it contradicts.
fn conflicts(splits: &[SplitMarginal]) -> Vec<Vec<usize>> {
    let primary: Vec<usize> = (0..splits.len()).filter(|&i| splits[i].primary).collect();
    let contradicted = |split: &SplitMarginal| {
        let contradicts = |&other: &usize| !split.side.is_compatible(&splits[other].side);
        primary.iter().copied().filter(contradicts).collect()
    };
    splits
        .par_iter()
        .with_min_len(64)
        .map(contradicted)
        .collect()
}

/// The logarithm of the share of binary trees that have all the splits of `tree`.
fn ln_share_resolving(tree: TopologyRef, taxa: usize) -> f64 {
    tree.ln_completions(taxa) - ln_binary_trees(taxa)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::{TaxonId, TaxonSet, Topology};

    #[test]
    fn a_tree_with_polytomies_is_in_all_its_resolutions() {
        let sides = [1..4, 4..6].map(|taxa| taxa.map(TaxonId::new).collect::<TaxonSet>());
        // Of the 10,395 trees on 8 taxa: all; 3 × 105 with the first split; 3 × 15 with both.
        for (splits, trees) in [(0, 10_395.0), (1, 315.0), (2, 45.0)] {
            let tree = Topology::from_splits(8, &sides[..splits]);
            assert!((ln_share_resolving(tree.as_ref(), 8).exp() * 10_395.0 - trees).abs() < 1e-9);
        }
    }
}
