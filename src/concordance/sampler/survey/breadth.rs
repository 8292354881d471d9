//! How much annealing would underrate a cluster whose genes have many full trees in common.

use rustc_hash::FxHashMap;

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::partial::Genes;
use crate::posterior::TopologyId;

/// By listed topology: the log of how many times likelier all the trees of its hard genes are than it
/// alone. Only one tree stands for those of each group of genes, and the others get zero.
pub fn ln_breadths(catalogue: &Catalogue, field: &Field) -> Vec<f32> {
    let mut breadths = vec![0.0; catalogue.listed_count()];
    let Some(trees) = catalogue.full_trees() else {
        return breadths;
    };
    let is_hard = field.hard_genes(catalogue);
    let mut best: FxHashMap<Genes, (f64, TopologyId)> = FxHashMap::default();
    for topology in catalogue.supported() {
        let supporters = catalogue.supporters(topology).iter();
        let hard = supporters.filter(|&&(gene, _)| is_hard[gene as usize]);
        let genes: Genes = hard.clone().map(|entry| entry.0 as usize).collect();
        if genes.len() > 1 && !genes.spilled() {
            let likelihood = hard.map(|entry| f64::from(entry.1)).product();
            let best = best.entry(genes).or_insert((likelihood, topology));
            if likelihood > best.0 {
                *best = (likelihood, topology);
            }
        }
    }
    for (genes, (likelihood, topology)) in best {
        if let Some(common) = trees
            .constraints
            .common_trees(&genes)
            .filter(|_| likelihood > 0.0)
        {
            breadths[topology.index()] = (common.ln_total - likelihood.ln()).max(0.0) as f32;
        }
    }
    breadths
}
