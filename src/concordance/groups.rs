//! Factors for each group of genes, and their differences.
//!
//! Each group is an analysis of its own, so that it learns its frequencies from its genes alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Analysis, Branches, Diagnostics, Estimate, Settings};
use crate::posterior::{Coverage, GeneGroups, GeneTable, Subset};
use crate::tree::{TaxonId, TaxonSet};

/// A split that only one group reports is compared if about so many of its genes have it.
const FEWEST_GENES: f64 = 2.5;
/// A taxon that this share of all the genes has is scarce in a group with this part of that share.
const COMMON: f64 = 0.1;
const SCARCE: f64 = 0.25;

pub(crate) struct Groups {
    /// The name of the column, and whether its numbers were cut at their quartiles.
    pub column: String,
    pub is_binned: bool,
    /// The genes that have no value in it.
    pub ungrouped: usize,
    /// The splits that are compared: first the three forms of each branch, in order.
    pub sides: Vec<TaxonSet>,
    pub groups: Vec<Group>,
    /// The weight of the prior in a genome-wide factor, in genes.
    alpha: f64,
}

pub(crate) struct Group {
    pub name: String,
    pub genes: usize,
    /// Those that none of its genes has. Splits are cut down to the others.
    pub absent_taxa: Vec<TaxonId>,
    /// Those that it has far less often than the genes at large. Whether they are left out or placed by
    /// the model, its factors mean something else, so it is compared only with groups that have the same.
    pub scarce_taxa: TaxonSet,
    pub diagnostics: Diagnostics,
    /// By split; `None` where no gene of the group informs it.
    pub factors: Vec<Option<GroupFactors>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GroupFactors {
    pub informative_genes: usize,
    pub sample: Estimate,
    pub genome: Estimate,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Difference {
    pub sample: Estimate,
    pub genome: Estimate,
}

impl Settings {
    /// For one group of the genes of `whole`, which had these settings.
    pub(crate) fn for_group(&self, whole: &Analysis) -> Self {
        Self {
            pooling: Some(whole.pooling()),
            // The size of the group's part of the genome is not known.
            genome_size: None,
            pairs: false,
            trees_mcse: None,
            compares_genes: false,
            ..self.clone()
        }
    }
}

impl Groups {
    /// `parts` has each of the `groups` as it was analysed.
    pub fn new(
        table: &GeneTable,
        whole: &Analysis,
        branches: Option<&Branches>,
        groups: &GeneGroups,
        parts: Vec<(Subset, Analysis)>,
    ) -> Self {
        let forms = branches.into_iter().flat_map(|own| &own.branches);
        let forms = forms
            .flat_map(|branch| &branch.forms)
            .map(|form| &form.side);
        let complete = parts.iter().filter(|own| own.1.taxa == whole.taxa);
        let of_groups = complete.flat_map(|(subset, analysis)| {
            let least = FEWEST_GENES / subset.table.gene_count() as f64;
            (analysis.splits.iter()).filter(move |split| split.factors.sample.mean >= least)
        });
        let reported = whole.splits.iter().chain(of_groups).map(|own| &own.side);
        let mut seen = FxHashSet::default();
        let sides = Vec::from_iter(forms.chain(reported).filter(|&s| seen.insert(s)).cloned());

        let tree = branches
            .map_or(&whole.primary_tree, |own| &own.tree)
            .as_ref();
        let overall = Coverage::of(table).genes_by_taxon();
        let group =
            |((name, genes), (subset, analysis)): (&(String, Vec<usize>), (Subset, Analysis))| {
                let coverage = Coverage::of_genes(table, genes.iter().copied());
                let own = coverage.genes_by_taxon();
                let is_scarce = |&taxon: &usize| {
                    let usual = overall[taxon] as f64 / table.gene_count() as f64;
                    usual >= COMMON && (own[taxon] as f64) < SCARCE * usual * genes.len() as f64
                };
                let informative = coverage.informative_genes(&Vec::from_iter(&sides), tree);
                Group {
                    name: name.clone(),
                    genes: genes.len(),
                    absent_taxa: subset.absent_taxa().collect(),
                    scarce_taxa: (0..own.len()).filter(is_scarce).map(TaxonId::new).collect(),
                    factors: factors(&subset, &analysis, &sides, informative),
                    diagnostics: analysis.diagnostics,
                }
            };
        Self {
            column: groups.column.clone(),
            is_binned: groups.is_binned,
            ungrouped: groups.ungrouped,
            groups: groups.groups.iter().zip(parts).map(group).collect(),
            sides,
            alpha: whole.settings.alpha,
        }
    }

    /// A group's factor less that of another, or for `None` less that of all the others together.
    ///
    /// The groups are independent, so the interval comes from theirs by squaring and adding (Zou and
    /// Donner 2008, Stat. Med. 27:1693).
    pub fn difference(
        &self,
        split: usize,
        group: usize,
        other: Option<usize>,
    ) -> Option<Difference> {
        let own = self.groups[group].factors[split]?;
        let others = self.groups.iter().enumerate();
        let others = others.filter(|&(at, _)| at != group && other.is_none_or(|one| one == at));
        let others = others.filter(|own| own.1.scarce_taxa == self.groups[group].scarce_taxa);
        let others = others.filter_map(|(_, own)| Some((own.genes as f64, own.factors[split]?)));
        let total = Some(others.clone().map(|own| own.0).sum::<f64>()).filter(|&sum| sum > 0.0)?;
        let difference = |pick: fn(&GroupFactors) -> Estimate, shift: f64| {
            let Estimate { mean, low, high } = pick(&own);
            let (mut mean, mut down, mut up) = (mean, (mean - low).powi(2), (high - mean).powi(2));
            for (genes, factors) in others.clone() {
                let (weight, theirs) = (genes / total, pick(&factors));
                mean -= weight * theirs.mean;
                down += (weight * (theirs.high - theirs.mean)).powi(2);
                up += (weight * (theirs.mean - theirs.low)).powi(2);
            }
            mean += shift;
            Estimate {
                mean,
                low: (mean - down.sqrt()).max(-1.0),
                high: (mean + up.sqrt()).min(1.0),
            }
        };
        // Each of the others is drawn towards the prior, but together they are worth only one such pull.
        let pull = |(genes, own): (f64, GroupFactors)| {
            let surplus = (total - genes) / (total + self.alpha);
            genes / total * surplus * (own.genome.mean - own.sample.mean)
        };
        Some(Difference {
            sample: difference(|own| own.sample, 0.0),
            genome: difference(|own| own.genome, others.clone().map(pull).sum()),
        })
    }
}

/// `informative` has the genes that inform each split on all the taxa. A split that is cut down may
/// otherwise become another.
fn factors(
    subset: &Subset,
    analysis: &Analysis,
    sides: &[TaxonSet],
    informative: Vec<usize>,
) -> Vec<Option<GroupFactors>> {
    let cut = |(side, &genes): (&TaxonSet, &usize)| subset.cut_down(side).filter(|_| genes > 0);
    let cut = Vec::from_iter(sides.iter().zip(&informative).map(cut));
    let mut distinct = Vec::from_iter(cut.iter().flatten());
    distinct.sort_unstable();
    distinct.dedup();
    let found = analysis.any_splits(&distinct);
    let found: FxHashMap<_, _> = distinct.iter().copied().zip(found).collect();
    let of_side = |(side, informative_genes): (&Option<TaxonSet>, usize)| {
        let own = &found[side.as_ref()?].factors;
        Some(GroupFactors {
            informative_genes,
            sample: own.sample,
            genome: own.genome,
        })
    };
    cut.iter().zip(informative).map(of_side).collect()
}
