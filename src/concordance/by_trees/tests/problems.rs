//! Seeded random problems, and their exact posteriors by listing every map.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::concordance::by_trees::prior::Prior;
use crate::mcmc::{Random, draw_weighted};
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::random::binary_tree;
use crate::tree::{Taxa, Topology};

/// Distinct random topologies.
pub fn topologies(taxa: usize, count: usize, rng: &mut Random) -> Vec<Topology> {
    let mut found = Vec::new();
    while found.len() < count {
        let tree = binary_tree(taxa, rng);
        found.extend((!found.contains(&tree)).then_some(tree));
    }
    found
}

pub fn table(taxa: usize, rows: impl IntoIterator<Item = Vec<(Topology, f64)>>) -> GeneTable {
    let names = Taxa::new((0..taxa).map(|taxon| format!("t{taxon:03}")));
    let gene = |(index, row)| (format!("g{index}"), 1.0, row);
    GeneTable::new(names, rows.into_iter().enumerate().map(gene))
}

/// Each gene supports two to four of a few topologies, with weights over two orders of magnitude.
pub fn random_table(taxa: usize, genes: usize, choices: usize, rng: &mut Random) -> GeneTable {
    let choices = topologies(taxa, choices, rng);
    let row = |_| {
        let count = rng.random_range(2..=4);
        let chosen: Vec<Topology> = choices.sample(rng, count).cloned().collect();
        let weight = |tree| (tree, 100f64.powf(rng.random()));
        chosen.into_iter().map(weight).collect()
    };
    table(taxa, (0..genes).map(row).collect::<Vec<_>>())
}

/// Every map with its posterior probability, from equations 3 and 6 of Ané et al. (2007).
pub struct Exact {
    pub maps: BTreeMap<Vec<TopologyId>, f64>,
    /// The logarithm of the sum of the maps' weights.
    pub ln_total: f64,
}

impl Exact {
    pub fn new(table: &GeneTable, prior: &Prior) -> Self {
        let mut maps = BTreeMap::from([(Vec::new(), 0.0)]);
        for gene in table.genes() {
            let mut longer = BTreeMap::new();
            for (map, ln_weight) in maps {
                for &(topology, share) in &gene.shares {
                    let ln_prior = match map.iter().filter(|&&own| own == topology).count() {
                        0 => prior.ln_mass,
                        companions => (companions as f64 + prior.mass).ln(),
                    };
                    longer.insert(
                        [&map[..], &[topology]].concat(),
                        ln_weight + share.ln() + ln_prior,
                    );
                }
            }
            maps = longer;
        }
        let largest = maps.values().copied().fold(f64::MIN, f64::max);
        let total: f64 = maps.values().map(|ln| (ln - largest).exp()).sum();
        maps.values_mut()
            .for_each(|ln| *ln = (*ln - largest).exp() / total);
        let ln_total = largest + total.ln();
        Self { maps, ln_total }
    }

    pub fn draw(&self, rng: &mut Random) -> Vec<TopologyId> {
        let drawn = draw_weighted(self.maps.values().copied(), rng);
        self.maps.keys().nth(drawn).unwrap().clone()
    }

    pub fn mean(&self, value: impl Fn(&[TopologyId]) -> f64) -> f64 {
        self.maps.iter().map(|(map, p)| p * value(map)).sum()
    }
}

/// Fails unless the counts fit the exact posterior. Rare maps are pooled, and the chi-square
/// statistic may exceed its mean by five standard deviations.
pub fn assert_fits<K: Ord>(exact: &BTreeMap<K, f64>, counts: &BTreeMap<K, f64>, context: &str) {
    assert!(
        counts.keys().all(|key| exact.contains_key(key)),
        "{context}: impossible map"
    );
    let draws: f64 = counts.values().sum();
    let (mut cells, mut pooled) = (Vec::new(), (0.0, 0.0));
    for (key, probability) in exact {
        pooled.0 += counts.get(key).unwrap_or(&0.0);
        pooled.1 += probability * draws;
        if pooled.1 >= 20.0 {
            cells.push(std::mem::take(&mut pooled));
        }
    }
    let statistic: f64 = cells
        .iter()
        .map(|(seen, due)| (seen - due).powi(2) / due)
        .sum();
    let freedom = cells.len() as f64;
    let limit = freedom + 5.0 * (2.0 * freedom).sqrt() + 5.0;
    assert!(
        statistic < limit,
        "{context}: chi-square {statistic} above {limit}"
    );
}
