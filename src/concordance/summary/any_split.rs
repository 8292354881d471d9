//! The factors of any splits, also those that were too rare to be reported, and their widening for
//! linkage.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::genome::{self, TAIL};
use crate::concordance::posterior_trees::Holders;
use crate::concordance::primary::rounded;
use crate::concordance::{Analysis, Estimate, Factors, GeneCount, Method, Sharing};
use crate::mcmc::CountDistribution;
use crate::posterior::GenomeMap;
use crate::tree::{TaxonSet, ln_share_with_split};

pub(in crate::concordance) struct AnySplit {
    /// In [`Analysis::splits`].
    pub position: Option<usize>,
    pub factors: Factors,
    /// As in [`Holders`].
    pub genes: Vec<(u32, f32)>,
    pub counts: Vec<u32>,
}

impl Analysis {
    /// For distinct splits. A reported one has the factors that the sampler tallied.
    pub(in crate::concordance) fn any_splits(&self, sides: &[&TaxonSet]) -> Vec<AnySplit> {
        let reported = self.splits.iter().map(|split| &split.side);
        let positions: FxHashMap<&TaxonSet, usize> = reported.zip(0..).collect();
        let split = |(holders, side): (Holders, &&TaxonSet)| {
            let (position, counts) = (positions.get(side).copied(), holders.counts);
            let genes = match (position, &self.sharing) {
                // The sampler has looked at each gene more often than it has kept a draw.
                (Some(position), Sharing::Splits(splits)) => splits.holders(position),
                _ => holders.genes,
            };
            let of_draws = || {
                let sum: f64 = genes.iter().map(|own| f64::from(own.1)).sum();
                let ln_share = ln_share_with_split(self.taxa.len(), side.len());
                let mut own = self.factors_of_draws(&counts, sum / self.gene_count(), ln_share);
                (self.genome_map.iter()).for_each(|map| own.widen(self.design_effect(map, &genes)));
                own
            };
            AnySplit {
                factors: position.map_or_else(of_draws, |at| self.splits[at].factors.clone()),
                position,
                genes,
                counts,
            }
        };
        let holders = self.trees.holders(sides).into_par_iter();
        holders.zip(sides).map(split).collect()
    }

    /// The draws give the intervals. The `mean` is known better than they tell it.
    pub(in crate::concordance) fn factors_of_draws(
        &self,
        counts: &[u32],
        mean: f64,
        ln_share: f64,
    ) -> Factors {
        const ROUNDING: f64 = 1e-9;
        let (genes, mean) = (
            self.trees.genes.len(),
            if mean < ROUNDING { 0.0 } else { mean.min(1.0) },
        );
        let least = counts.iter().copied().min().unwrap_or(0);
        let mut draws = vec![0.0; counts.iter().max().map_or(1, |most| most - least + 1) as usize];
        (counts.iter()).for_each(|count| draws[(count - least) as usize] += 1.0);
        let distribution = CountDistribution::new(least as usize, &draws);
        let mut genome = genome::estimate(&distribution, genes, ln_share, &self.settings);
        genome.mean = genome::mean(mean * genes as f64, genes, ln_share, &self.settings);
        let mcse = match self.diagnostics.method {
            Method::Mcmc => (distribution.variance() / counts.len() as f64).sqrt() / genes as f64,
            Method::Exact | Method::Independent => 0.0,
        };
        let mut factors = factors(GeneCount { distribution, mcse }, genome, genes);
        factors.sample.mean = rounded(mean);
        factors
    }

    /// Widens the genome-wide intervals, since neighbours on a chromosome tend to have like trees.
    pub(crate) fn allow_for_linkage(&mut self, map: GenomeMap) {
        let sides = Vec::from_iter(self.splits.iter().map(|split| &split.side));
        let splits = self.any_splits(&sides).into_par_iter();
        let effects = Vec::from_par_iter(splits.map(|own| self.design_effect(&map, &own.genes)));
        let primary = self.primary_tree.as_ref().splits();
        let whole = self.trees.holders_of_all(&Vec::from_iter(&primary));
        for (split, effect) in self.splits.iter_mut().zip(effects) {
            split.factors.widen(effect);
        }
        (self.primary_tree_factors).widen(map.design_effect(|gene| Some(whole[gene].into())));
        self.genome_map = Some(map);
    }

    fn design_effect(&self, map: &GenomeMap, holders: &[(u32, f32)]) -> f64 {
        let mut probabilities = vec![0.0; self.trees.genes.len()];
        (holders.iter()).for_each(|&(gene, own)| probabilities[gene as usize] = own);
        map.design_effect(|gene| Some(probabilities[gene].into()))
    }

    fn gene_count(&self) -> f64 {
        self.trees.genes.len() as f64
    }
}

pub(super) fn factors(count: GeneCount, genome: Estimate, genes: usize) -> Factors {
    let gene_count = count.distribution;
    let share = |count: usize| count as f64 / genes as f64;
    Factors {
        sample: Estimate {
            mean: rounded(gene_count.mean() / genes as f64),
            low: share(gene_count.quantile(TAIL)),
            high: share(gene_count.quantile(1.0 - TAIL)),
        },
        sample_mode: share(gene_count.mode()),
        sample_mcse: count.mcse,
        genome,
        design_effect: None,
        gene_count,
    }
}
