//! Genes that agree little with the rest, and labels that may have been permuted.
//!
//! Only the genes' own samples count, so alpha, the seed and the length of a run change nothing.
//! docs/outliers.md gives the score and the rule.

mod comparison;
mod hint;
mod peers;
mod search;
mod stray;
#[cfg(test)]
mod tests;
mod view;

use rayon::prelude::*;

use self::comparison::{Comparison, rounded};
use self::peers::Peers;
use self::view::Keys;
use crate::concordance::{GeneAgreement, Outliers};
use crate::posterior::GeneTable;

pub(super) fn outliers(table: &GeneTable) -> Outliers {
    let keys = Keys::of(table);
    let cohorts = peers::cohorts(table);
    let panel = peers::panel(table, &cohorts);
    let assessed = cohorts.par_iter().flat_map(|cohort| {
        let peers = Peers::all(&keys, &panel, &cohort.taxa);
        let assess = |&gene: &usize| assess(&keys, &peers, gene);
        let genes = cohort.genes.par_iter().with_min_len(32);
        let mut entries: Vec<_> = genes.filter_map(assess).collect();
        stray::name(&keys, &panel, &cohort.taxa, &mut entries);
        entries
    });
    let mut ranked: Vec<GeneAgreement> = assessed.collect();
    ranked.sort_unstable_by(|a, b| (a.agreement.total_cmp(&b.agreement)).then(a.gene.cmp(&b.gene)));
    let mut positions = vec![None; table.gene_count()];
    for (position, entry) in ranked.iter().enumerate() {
        positions[entry.gene] = Some(position);
    }
    Outliers { ranked, positions }
}

fn assess(keys: &Keys, peers: &[Peers], gene: usize) -> Option<GeneAgreement> {
    let comparisons = Comparison::all(keys, peers, gene);
    let fit = comparison::fit(&comparisons, &[], &[])?;
    Some(GeneAgreement {
        gene,
        agreement: rounded(fit.agreement),
        split_agreement: rounded(fit.split_agreement),
        sharing_genes: rounded(fit.sharing_genes),
        hint: hint::find(&comparisons, keys.table.gene_count()),
    })
}
