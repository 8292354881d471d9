//! Factors for each group of genes, and their differences.
//!
//! Each group is an analysis of its own, so that it learns its frequencies from its genes alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Analysis, Branches, Diagnostics, Estimate, Settings};
use crate::posterior::{Coverage, GeneGroups, Subset};
use crate::tree::{TaxonId, TaxonSet};

/// A split that only one group reports is compared if about so many of its genes have it.
const FEWEST_GENES: f64 = 2.5;

pub(crate) struct Groups {
    /// The name of the column, and whether its numbers were cut at their quartiles.
    pub column: String,
    pub is_binned: bool,
    /// The genes that have no value in it.
    pub ungrouped: usize,
    /// The splits that are compared: first the three forms of each branch, in order.
    pub sides: Vec<TaxonSet>,
    pub groups: Vec<Group>,
}

pub(crate) struct Group {
    pub name: String,
    pub genes: usize,
    /// Those that none of its genes has. Splits are cut down to the others.
    pub absent_taxa: Vec<TaxonId>,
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

        let group = |((name, _), (subset, analysis)): (&(String, _), (Subset, Analysis))| Group {
            name: name.clone(),
            genes: subset.table.gene_count(),
            absent_taxa: subset.absent_taxa().collect(),
            factors: factors(&subset, &analysis, &sides),
            diagnostics: analysis.diagnostics,
        };
        Self {
            column: groups.column.clone(),
            is_binned: groups.is_binned,
            ungrouped: groups.ungrouped,
            groups: groups.groups.iter().zip(parts).map(group).collect(),
            sides,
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
        let others = others.filter_map(|(_, own)| Some((own.genes as f64, own.factors[split]?)));
        let total = Some(others.clone().map(|own| own.0).sum::<f64>()).filter(|&sum| sum > 0.0)?;
        let difference = |pick: fn(&GroupFactors) -> Estimate| {
            let Estimate { mean, low, high } = pick(&own);
            let (mut mean, mut down, mut up) = (mean, (mean - low).powi(2), (high - mean).powi(2));
            for (genes, factors) in others.clone() {
                let (weight, theirs) = (genes / total, pick(&factors));
                mean -= weight * theirs.mean;
                down += (weight * (theirs.high - theirs.mean)).powi(2);
                up += (weight * (theirs.mean - theirs.low)).powi(2);
            }
            Estimate {
                mean,
                low: (mean - down.sqrt()).max(-1.0),
                high: (mean + up.sqrt()).min(1.0),
            }
        };
        Some(Difference {
            sample: difference(|own| own.sample),
            genome: difference(|own| own.genome),
        })
    }
}

fn factors(subset: &Subset, analysis: &Analysis, sides: &[TaxonSet]) -> Vec<Option<GroupFactors>> {
    let cut = Vec::from_iter(sides.iter().map(|side| subset.cut_down(side)));
    let mut distinct = Vec::from_iter(cut.iter().flatten());
    distinct.sort_unstable();
    distinct.dedup();
    let primary = analysis.primary_tree.as_ref();
    let informative = Coverage::of(&subset.table).informative_genes(&distinct, primary);
    let found = analysis.any_splits(&distinct).into_iter().zip(informative);
    let found = found.map(|(split, informative_genes)| GroupFactors {
        informative_genes,
        sample: split.factors.sample,
        genome: split.factors.genome,
    });
    let found: FxHashMap<_, _> = distinct.iter().copied().zip(found).collect();
    let of_side = |side: &Option<TaxonSet>| Some(found[side.as_ref()?]);
    let factors = cut.iter().map(of_side);
    (factors.map(|own| own.filter(|own| own.informative_genes > 0))).collect()
}
