//! The cluster update.

use rand::seq::IndexedRandom;

use crate::concordance::sampler::{Catalogue, Map};
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::TopologyId;

/// Redraws one cluster's topology among those that all its genes support and no other cluster
/// holds, in proportion to the product of their shares (Ané et al. 2007, "Second-Stage MCMC").
pub fn redraw_cluster(catalogue: &Catalogue, map: &mut Map, rng: &mut Random) {
    let &home = map.clusters().choose(rng).expect("a map has a cluster");
    if !catalogue.is_listed(home) {
        return;
    }
    let genes: Vec<usize> = map.members(catalogue, home).collect();
    let shares = |topology| {
        genes
            .iter()
            .map(move |&g| catalogue.row(g).likelihood(topology))
    };
    let is_open = |&t: &TopologyId| t == home || map.size(t) == 0 && shares(t).all(|p| p > 0.0);
    let first_row = catalogue.row(genes[0]).topologies;
    let open: Vec<TopologyId> = first_row.iter().copied().filter(is_open).collect();
    if open.len() == 1 {
        return;
    }
    let ln_product = |&topology: &TopologyId| shares(topology).map(f64::ln).sum();
    let ln_products: Vec<f64> = open.iter().map(ln_product).collect();
    let largest = ln_products.iter().copied().fold(f64::MIN, f64::max);
    let drawn = open[draw_weighted(ln_products.iter().map(|ln| (ln - largest).exp()), rng)];
    genes.into_iter().for_each(|gene| map.assign(gene, drawn));
}
