//! Where the runs start: at the two ends of the number of clusters.

use rand::Rng;
use rand::seq::SliceRandom;

use super::likelihoods::Likelihoods;
use super::map::Map;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// Each gene draws from its own posterior.
pub(super) fn apart(likelihoods: &Likelihoods, rng: &mut Random) -> Map {
    let genes = 0..likelihoods.gene_count();
    let topologies = genes.map(|gene| likelihoods.draw(gene, rng.next_u32()));
    Map::new(likelihoods, topologies.collect())
}

/// A greedy set cover. In random order, each gene that is left founds a cluster on the topology that
/// the most others left support, and takes them all.
pub(super) fn merged(likelihoods: &Likelihoods, rng: &mut Random) -> Map {
    let topologies = (0..likelihoods.topology_count() as u32).map(TopologyId);
    let mut supporters = Vec::from_iter(topologies.map(|t| likelihoods.column(t).keys.len()));
    let mut order = Vec::from_iter(0..likelihoods.gene_count());
    order.shuffle(rng);
    let mut chosen = vec![None; order.len()];
    for founder in order {
        if chosen[founder].is_some() {
            continue;
        }
        let rank = |&(topology, p): &(TopologyId, f64)| (supporters[topology.index()], p.to_bits());
        let best = likelihoods.row(founder).iter().max_by_key(rank);
        let (cluster, _) = best.expect("a gene has a tree");
        for gene in likelihoods.column(cluster).keys.iter().map(|&g| g as usize) {
            if chosen[gene].is_none() {
                chosen[gene] = Some(cluster);
                (likelihoods.row(gene).keys.iter()).for_each(|t| supporters[t.index()] -= 1);
            }
        }
    }
    Map::new(likelihoods, chosen.into_iter().flatten().collect())
}
