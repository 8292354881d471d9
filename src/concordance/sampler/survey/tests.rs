//! Fusions and walks on tables with planted modes.

use std::collections::BTreeSet;

use rand::seq::SliceRandom;

use super::fusion::{Fusion, ln_prior};
use super::{Start, Survey};
use crate::concordance::sampler::field::Field;
use crate::concordance::sampler::tests::problems::{table, topologies};
use crate::concordance::sampler::{Catalogue, Prior};
use crate::mcmc::stream;
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::Topology;

const TAXA: usize = 20;

fn id_of(table: &GeneTable, tree: &Topology) -> TopologyId {
    let mut ids = (0..table.topology_count() as u32).map(TopologyId);
    ids.find(|&id| table.topology(id) == tree.as_ref()).unwrap()
}

/// Two rows of four genes, in each of which a gene supports the topologies on its two sides.
#[test]
fn a_fusion_takes_a_saving_from_a_set_that_leaves_other_genes_homeless() {
    let (trees, prior) = (
        topologies(TAXA, 10, &mut stream(1, 0)),
        Prior::new(1.0, TAXA),
    );
    let row = |left: usize| vec![(trees[left].clone(), 1.0), (trees[left + 1].clone(), 1.0)];
    let table = table(TAXA, (0..4).chain(5..9).map(row));
    let catalogue = Catalogue::new(&table, &prior);
    let clusters =
        |these: &[usize]| Vec::from_iter(these.iter().map(|&at| id_of(&table, &trees[at])));
    let weighted = |these: &[usize]| clusters(these).into_iter().map(|cluster| (cluster, 2.0));
    let mut base = Field::new(&catalogue);
    base.reset(&catalogue, weighted(&[0, 2, 4, 5, 7, 9]));

    let gains = Fusion::default().gains(&catalogue, &base, weighted(&[1, 3, 7]), prior.ln_mass);
    let set = |clusters: &[TopologyId]| BTreeSet::from_iter(clusters.to_vec());
    let [(change, gain)] = &gains[..] else {
        panic!("{gains:?}");
    };
    assert_eq!(set(change.removed()), set(&clusters(&[0, 2, 4])));
    assert_eq!(set(change.added()), set(&clusters(&[1, 3])));
    assert!((gain + f64::from(ln_prior(prior.ln_mass, 2.0))).abs() < 0.01);
}

/// Each topology has three genes. Those of the first deal house every gene once, and no fewer can.
#[test]
fn walks_find_a_planted_cover_that_hill_climbing_misses() {
    const CLUSTERS: usize = 100;
    const DECOYS: usize = 3 * CLUSTERS;
    let prior = Prior::new(1.0, TAXA);
    for seed in 0..4 {
        let mut rng = stream(seed, 0);
        let mut genes = Vec::from_iter(0..3 * CLUSTERS);
        let mut rows = vec![Vec::new(); genes.len()];
        for (at, tree) in topologies(TAXA, CLUSTERS + DECOYS, &mut rng)
            .iter()
            .enumerate()
        {
            let first = if at < CLUSTERS { 3 * at } else { 0 };
            if at >= CLUSTERS {
                genes.shuffle(&mut rng);
            }
            for &gene in &genes[first..first + 3] {
                rows[gene].push((tree.clone(), 1.0));
            }
        }
        let table = table(TAXA, rows);
        let catalogue = Catalogue::new(&table, &prior);
        let mut survey = Survey::new(&catalogue, prior, Start::Split, &mut rng);
        assert!(survey.atlas.base().clusters().len() > CLUSTERS + 2);
        (0..2).for_each(|_| survey.walk(&catalogue, &mut rng));
        assert_eq!(survey.atlas.base().clusters().len(), CLUSTERS, "{seed}");
    }
}
