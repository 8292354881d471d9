//! The result of an analysis.

use super::posterior_trees::PosteriorTrees;
use super::{AlphaPosterior, Diagnostics, DistinctTrees, RunRecord, Settings, Sharing};
use crate::mcmc::CountDistribution;
use crate::posterior::{Choice, GenomeMap, Pooling};
use crate::tree::{Taxa, TaxonId, TaxonSet, Topology};

/// The result of a concordance analysis.
#[derive(Clone, Debug)]
pub struct Analysis {
    pub(crate) settings: Settings,
    pub(crate) choice: Choice,
    pub(crate) taxa: Taxa,
    /// The splits of the primary tree and all others down to `min_cf`, the largest mean first.
    pub(crate) splits: Vec<SplitFactors>,
    pub(crate) primary_tree: Topology,
    /// The share of genes that have every split of the primary tree.
    pub(crate) primary_tree_factors: Factors,
    pub(crate) distinct_trees: DistinctTrees,
    /// `None` unless alpha was sampled.
    pub(crate) alpha: Option<AlphaPosterior>,
    /// For each gene, the posterior probability of each entry of its row of the table.
    pub(crate) gene_posteriors: Vec<Vec<f64>>,
    pub(crate) trees: PosteriorTrees,
    /// Set once the genome-wide intervals allow for linkage.
    pub(crate) genome_map: Option<GenomeMap>,
    /// `None` when there are too many genes for a dense matrix.
    pub(crate) pairs: Option<PairMatrix>,
    pub(crate) sharing: Sharing,
    pub(crate) mds: Mds,
    pub(crate) outliers: Outliers,
    pub(crate) diagnostics: Diagnostics,
    pub(crate) runs: Vec<RunRecord>,
    pub(crate) cautions: Vec<Caution>,
}

impl Analysis {
    /// The model that was used.
    pub fn pooling(&self) -> Pooling {
        self.choice.pooling()
    }

    /// Whether the factors' Monte Carlo errors met their targets and the runs agreed. If not, the
    /// results may be wrong by more than their stated errors.
    pub fn converged(&self) -> bool {
        self.diagnostics.converged()
    }

    /// The same verdict on [`Self::distinct_trees`], which settles far more slowly.
    pub fn distinct_trees_converged(&self) -> bool {
        self.diagnostics.distinct_trees_converged
    }

    /// Whether enough genes have the whole primary tree for figures on whole trees to say anything.
    pub(crate) fn shares_whole_trees(&self) -> bool {
        const NOTABLE: f64 = 0.01;
        self.pooling() == Pooling::Trees || self.primary_tree_factors.sample.mean >= NOTABLE
    }

    /// Whether a factor's error may grow with its posterior standard deviation.
    pub(crate) fn has_scaled_targets(&self) -> bool {
        self.pooling() == Pooling::Splits && self.settings.given_mcse().is_none()
    }

    /// The splits of the primary concordance tree and all others down to [`Settings::min_cf`],
    /// the largest mean sample-wide factor first.
    pub fn splits(&self) -> impl ExactSizeIterator<Item = Split<'_>> {
        let taxa = &self.taxa;
        self.splits.iter().map(move |split| Split { taxa, split })
    }

    /// Each possible number of distinct trees among the genes, in increasing order, with its
    /// posterior probability. Check [`Self::distinct_trees_converged`] first.
    pub fn distinct_trees(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.distinct_trees.distribution.iter()
    }
}

/// A division of the taxa in two, with its concordance factors.
#[derive(Clone, Copy, Debug)]
pub struct Split<'a> {
    taxa: &'a Taxa,
    split: &'a SplitFactors,
}

impl<'a> Split<'a> {
    /// The sorted names on the side that lacks the alphabetically first taxon.
    pub fn side(self) -> Vec<&'a str> {
        let members = self.split.side.iter();
        members.map(|taxon| self.taxa.name(taxon)).collect()
    }

    /// Whether the primary concordance tree has this split.
    pub fn is_primary(self) -> bool {
        self.split.primary
    }

    /// The sample-wide factor: the share of the sampled genes that have this split.
    pub fn sample(self) -> Estimate {
        self.split.factors.sample
    }

    /// The genome-wide factor: the share of all [`Settings::genome_size`] genes that have it.
    pub fn genome(self) -> Estimate {
        self.split.factors.genome
    }

    /// The Monte Carlo standard error of the mean sample-wide factor; 0 when it is exact.
    pub fn mcse(self) -> f64 {
        self.split.factors.sample_mcse
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SplitFactors {
    pub side: TaxonSet,
    pub primary: bool,
    /// Positions in [`Analysis::splits`] of the primary splits that this one contradicts.
    pub conflicts: Vec<usize>,
    /// See [`crate::posterior::Coverage::informative_genes`].
    pub informative_genes: usize,
    pub factors: Factors,
}

/// A reason to trust the factors less, which more cycles would not remove.
#[derive(Clone, Debug)]
pub(crate) enum Caution {
    /// Nearly every gene has a tree of its own.
    LittleSharing {
        /// The posterior mean.
        distinct_trees: f64,
    },
    /// Taxa with the number of genes that have them, the rarest first.
    RareTaxa(Vec<(TaxonId, usize)>),
    /// Positions in [`Analysis::splits`], the one with the fewest informative genes first.
    UninformedSplits(Vec<usize>),
}

#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub sample: Estimate,
    pub sample_mode: f64,
    pub sample_mcse: f64,
    pub gene_count: CountDistribution,
    pub genome: Estimate,
    /// How many times linkage has multiplied the variance of `genome`, if the genes' places are known.
    pub design_effect: Option<f64>,
}

/// A posterior mean and the central 95% interval around it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean.
    pub mean: f64,
    /// The 2.5% quantile.
    pub low: f64,
    /// The 97.5% quantile.
    pub high: f64,
}

/// How well each gene's own sample agrees with those of the others.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Outliers {
    /// The least agreement first. A gene that no other can be compared with is left out.
    pub ranked: Vec<GeneAgreement>,
    /// For each gene of the table, its position in `ranked`.
    pub positions: Vec<Option<usize>>,
}

impl Outliers {
    /// The genes whose labels may be permuted, the least agreement first.
    pub fn hints(&self) -> impl Iterator<Item = (usize, &LabelHint)> {
        let ranked = self.ranked.iter();
        ranked.filter_map(|entry| Some((entry.gene, entry.hint.as_ref()?)))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct GeneAgreement {
    /// The gene's position in the table.
    pub gene: usize,
    /// Between 0 and 1. It weighs the whole tree and the splits equally.
    pub agreement: f64,
    /// The mean share of the other genes that have a split of this one.
    pub split_agreement: f64,
    /// The expected number of other genes with the same tree.
    pub sharing_genes: f64,
    pub hint: Option<LabelHint>,
}

/// A gene shares next to no tree with the others, but would with some labels permuted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LabelHint {
    /// At least one. All fit about equally well; swaps come before 3-cycles, then the best first.
    pub relabellings: Vec<Relabelling>,
    /// A taxon of the first relabelling, if leaving it out gives the gene company too.
    pub stray: Option<TaxonId>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Relabelling {
    /// Two or three labels of the gene's trees, each with the taxon that it would stand for.
    pub labels: Vec<(TaxonId, TaxonId)>,
    /// The expected number of other genes that would then have the same tree.
    pub sharing_genes: f64,
}

/// The posterior probability that two genes share a tree, or the share of splits that they share.
#[derive(Clone, Debug)]
pub(crate) struct PairMatrix {
    pub genes: usize,
    /// Row after row, `genes` × `genes`.
    pub probabilities: Vec<f32>,
}

/// Classical multidimensional scaling of one minus the pair probabilities.
#[derive(Clone, Debug)]
pub(crate) struct Mds {
    /// The two axes' share of the sum of the positive eigenvalues.
    pub explained: f64,
    /// Whether `explained` is an estimate, as it is when the matrix was not formed.
    pub explained_is_estimate: bool,
    pub coordinates: Vec<[f64; 2]>,
}
