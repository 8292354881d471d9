//! Alpha 0: all genes have one tree.

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use super::{STREAM, WeightedSplits, exact_count, exact_diagnostics};
use crate::concordance::posterior_trees::PosteriorTrees;
use crate::concordance::{
    AnalysisError, DistinctTrees, Marginals, Settings, Sharing, SplitMarginal,
};
use crate::mcmc::{CountDistribution, stream};
use crate::posterior::{GeneTable, TopologyId};

pub(in crate::concordance) fn one_tree(
    table: &GeneTable,
    settings: &Settings,
) -> Result<Marginals, AnalysisError> {
    let weights = common_tree_weights(table)?;
    let total: f64 = weights.iter().sum();
    let weighted = WeightedSplits::new(table, &weights, settings.min_cf);
    let all_or_none = |all: f64| {
        let mut by_count = vec![0.0; table.gene_count() + 1];
        by_count[0] = 1.0 - all;
        by_count[table.gene_count()] = all;
        exact_count(CountDistribution::new(0, &by_count))
    };

    let splits = weighted
        .selection
        .reported
        .iter()
        .map(|split| SplitMarginal {
            side: table.splits()[split.index].clone(),
            primary: split.primary,
            genes: all_or_none(weighted.means[split.index]),
        });
    let flagged = weights.iter().zip(&weighted.has_primary_tree);
    let on_primary_tree: f64 = flagged.filter(|(_, has)| **has).map(|(w, _)| w).sum();
    let gene_posteriors = table.genes().iter().map(|gene| {
        let row = gene.shares.iter();
        row.map(|(id, _)| weights[id.index()] / total).collect()
    });
    let gene_posteriors = Vec::from_iter(gene_posteriors);
    let (draws, mut rng) = (
        PosteriorTrees::wanted_draws(table),
        stream(settings.seed, STREAM),
    );
    let common = WeightedIndex::new(&weights).expect("the largest weight is 1");
    let drawn = Vec::from_iter((0..draws).map(|_| TopologyId(common.sample(&mut rng) as u32)));
    Ok(Marginals {
        trees: PosteriorTrees::of_table(table, &gene_posteriors, draws, |draw, _| drawn[draw]),
        alpha: None,
        splits: splits.collect(),
        primary_tree: weighted.selection.primary_tree,
        primary_tree_genes: all_or_none(on_primary_tree / total),
        distinct_trees: DistinctTrees {
            distribution: CountDistribution::certain(1),
            mcse: vec![0.0],
        },
        gene_posteriors,
        sharing: Sharing::Always,
        runs: Vec::new(),
        diagnostics: exact_diagnostics(settings),
    })
}

/// By topology: the product of all genes' shares, relative to the largest such product.
fn common_tree_weights(table: &GeneTable) -> Result<Vec<f64>, AnalysisError> {
    let mut ln_products = vec![0.0; table.topology_count()];
    let mut supporters = vec![0; table.topology_count()];
    for (earlier_genes, gene) in table.genes().iter().enumerate() {
        let mut any_left = false;
        for &(id, share) in &gene.shares {
            if supporters[id.index()] == earlier_genes && share > 0.0 {
                supporters[id.index()] += 1;
                ln_products[id.index()] += share.ln();
                any_left = true;
            }
        }
        if !any_left {
            return Err(AnalysisError::NoCommonTopology {
                gene: gene.name.clone(),
            });
        }
    }
    for (ln_product, &count) in ln_products.iter_mut().zip(&supporters) {
        if count < table.gene_count() {
            *ln_product = f64::NEG_INFINITY;
        }
    }
    let largest = ln_products.iter().copied().fold(f64::MIN, f64::max);
    Ok(ln_products.iter().map(|ln| (ln - largest).exp()).collect())
}
