//! Sampled gene-to-tree maps, each with its posterior probability.

use rustc_hash::FxHashMap;

use super::limits::IndependentDraws;
use crate::mcmc::stream;
use crate::posterior::{GeneTable, TopologyId};
use crate::tree::ln_binary_trees;

/// The topology of each gene.
type Map = Box<[TopologyId]>;

pub(crate) struct Draw {
    pub map: Map,
    /// Genes whose topology is not that of the draw before.
    pub moved: usize,
    pub distinct_trees: usize,
    /// The logarithm of the map's prior probability times its genes' shares.
    pub ln_posterior: f64,
}

impl Draw {
    /// The prior is a product over genes: with i genes before it, n of them on its topology, a gene
    /// adds (n + α/T) / (i + α) (Ané et al. 2007, equation 6), which is 1/T at infinite α.
    pub fn series(table: &GeneTable, alpha: f64, maps: Vec<Map>) -> Vec<Self> {
        let ln_trees = ln_binary_trees(table.taxa().len());
        let ln_mass = alpha.ln() - ln_trees;
        let ln_prior = |before: usize, alike: usize| match alike {
            _ if alpha.is_infinite() => -ln_trees,
            0 => ln_mass - (before as f64 + alpha).ln(),
            _ => ((alike as f64 + ln_mass.exp()) / (before as f64 + alpha)).ln(),
        };
        let mut draws: Vec<Self> = Vec::with_capacity(maps.len());
        let mut sizes = FxHashMap::default();
        for map in maps {
            sizes.clear();
            let mut ln_posterior = 0.0;
            for (before, (gene, &id)) in table.genes().iter().zip(&map).enumerate() {
                let share = gene.shares.iter().find(|entry| entry.0 == id);
                let alike = sizes.entry(id).or_insert(0);
                ln_posterior += ln_prior(before, *alike) + share.map_or(0.0, |e| e.1).ln();
                *alike += 1;
            }
            let last = draws.last().map_or(&map, |draw| &draw.map);
            draws.push(Self {
                moved: map.iter().zip(last).filter(|(a, b)| a != b).count(),
                distinct_trees: sizes.len(),
                ln_posterior,
                map,
            });
        }
        draws
    }
}

/// Maps from the posterior at infinite alpha.
pub(crate) fn independent_maps(table: &GeneTable, count: u64, seed: u64, run: u64) -> Vec<Map> {
    IndependentDraws::new(table).maps(count, &mut stream(seed, run))
}
