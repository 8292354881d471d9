//! What results ask of an analysis beyond its fields. Splits are named by their positions.

use rustc_hash::FxHashMap;

use crate::concordance::{Analysis, GeneAgreement, Outliers, RunRecord};
use crate::mcmc::CountDistribution;
use crate::quartet::population::PopulationTree;
use crate::tree::TaxonSet;

impl Analysis {
    /// The primary splits, in the order of the tree's edges.
    pub(crate) fn primary_edges(&self) -> Vec<usize> {
        let splits = self.splits.iter().zip(0..).filter(|own| own.0.primary);
        let positions: FxHashMap<_, _> = splits.map(|(split, at)| (&split.side, at)).collect();
        let sides = self.primary_tree.as_ref().splits();
        sides.iter().map(|side| positions[side]).collect()
    }

    /// For each primary split, up to `most` of the strongest that contradict it.
    pub(crate) fn rivals(&self, most: usize) -> Vec<Vec<usize>> {
        let mut rivals = vec![Vec::new(); self.splits.len()];
        for (position, split) in self.splits.iter().enumerate() {
            for &edge in &split.conflicts {
                if rivals[edge].len() < most {
                    rivals[edge].push(position);
                }
            }
        }
        rivals
    }

    /// Up to `most` splits, in order. The primary ones have the first claim.
    pub(crate) fn main_splits(&self, most: usize) -> Vec<usize> {
        let mut positions: Vec<usize> = (0..self.splits.len()).collect();
        positions.sort_by_key(|&position| !self.splits[position].primary);
        positions.truncate(most);
        positions.sort_unstable();
        positions
    }

    /// How many of the tree's splits the primary tree lacks.
    pub(crate) fn splits_new_in(&self, tree: &PopulationTree) -> usize {
        let primary = self.primary_tree.as_ref().splits();
        let sides = tree.edges.iter().map(|edge| edge.side());
        sides.filter(|side| !primary.contains(side)).count()
    }

    /// The other resolutions of four taxa that have this factor too.
    pub(crate) fn quartet_ties(&self, side: &TaxonSet, factor: f64) -> Vec<&TaxonSet> {
        const ROUNDING: f64 = 1e-9;
        let splits = self.splits.iter().filter(|_| self.taxa.len() == 4);
        let tied = splits.filter(|split| (split.factors.sample.mean - factor).abs() < ROUNDING);
        Vec::from_iter(tied.map(|split| &split.side).filter(|&own| own != side))
    }

    /// The entry of a gene's row of the table that is most probable after concordance.
    pub(crate) fn best_entry(&self, gene: usize) -> usize {
        let posterior = &self.gene_posteriors[gene];
        let best = (0..posterior.len()).min_by(|&a, &b| posterior[b].total_cmp(&posterior[a]));
        best.expect("a gene has a topology")
    }

    /// The standard deviation across runs of the mean of a count; 0 with fewer than two runs.
    pub(crate) fn deviation(&self, count: impl Fn(&RunRecord) -> &CountDistribution) -> f64 {
        let means = Vec::from_iter(self.runs.iter().map(|run| count(run).mean()));
        if means.len() < 2 {
            return 0.0;
        }
        let centre = means.iter().sum::<f64>() / means.len() as f64;
        let squares: f64 = means.iter().map(|mean| (mean - centre).powi(2)).sum();
        (squares / (means.len() - 1) as f64).sqrt()
    }

    /// The standard deviation across runs of a split's mean sample-wide factor.
    pub(crate) fn factor_deviation(&self, split: usize) -> f64 {
        self.deviation(|run| &run.splits[split]) / self.gene_posteriors.len() as f64
    }

    /// Its mean over the primary splits, and the others with a factor above `least`.
    pub(crate) fn mean_factor_deviation(&self, least: f64) -> f64 {
        let splits = self.splits.iter().enumerate();
        let counted = splits.filter(|(_, own)| own.primary || own.factors.sample.mean > least);
        let deviations = Vec::from_iter(counted.map(|(split, _)| self.factor_deviation(split)));
        // Adding zero turns the -0 of an empty sum into 0.
        deviations.iter().sum::<f64>() / deviations.len().max(1) as f64 + 0.0
    }
}

impl Outliers {
    /// The first `most` of the ranking, without those that agree as well as any.
    pub(crate) fn lowest(&self, most: usize) -> &[GeneAgreement] {
        // Of two genes, neither is the odd one.
        let [_, _, .., best] = &self.ranked[..] else {
            return &[];
        };
        let lower = (self.ranked).partition_point(|entry| entry.agreement < best.agreement);
        &self.ranked[..lower.min(most)]
    }

    /// Some gene must have a rank.
    pub(crate) fn median_agreement(&self) -> f64 {
        self.ranked[self.ranked.len() / 2].agreement
    }

    pub(crate) fn of_gene(&self, gene: usize) -> Option<&GeneAgreement> {
        self.positions[gene].map(|position| &self.ranked[position])
    }
}
