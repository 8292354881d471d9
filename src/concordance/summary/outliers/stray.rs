//! The rival to a hint: one taxon in the wrong place, as a contaminant or a long branch would be.
//!
//! Moving a taxon past its neighbours shifts each of them by one place, which can give the very
//! tree of a permutation. Topologies cannot tell the two apart, so the hint names both.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::comparison::{Comparison, fit, rounded};
use super::hint::IN_COMPANY;
use super::peers::{Bench, Peers};
use super::view::Keys;
use crate::concordance::{GeneAgreement, Relabelling};
use crate::tree::{TaxonId, TaxonSet};

/// A stray taxon is not ruled out if it leaves this share of the company that the permutation gives.
const PLAUSIBLE: f64 = 0.1;

/// Gives each hint among `entries`, whose genes all have `taxa`, its stray taxon if it has one.
pub(super) fn name(keys: &Keys, panel: &[Bench], taxa: &TaxonSet, entries: &mut [GeneAgreement]) {
    let hinted = entries.iter().enumerate().filter_map(|(position, entry)| {
        Some((position, entry.gene, &entry.hint.as_ref()?.relabellings[0]))
    });
    let hinted: Vec<_> = hinted.collect();
    let suspects: BTreeSet<_> = hinted.iter().flat_map(|each| moved(each.2)).collect();
    // The other genes are pooled once for each taxon, however many hints there are.
    let found = suspects.par_iter().flat_map_iter(|&suspect| {
        let rest = taxa.iter().filter(|&taxon| taxon != suspect).collect();
        let mut peers = Peers::all(keys, panel, &rest);
        peers.retain(|peers| (keys.table.taxa_of_gene(peers.genes[0])).any(|t| t == suspect));
        let fitting = hinted.iter().filter_map(|&(position, gene, best)| {
            let company = company_without(suspect, keys, &peers, gene, best)?;
            let enough = IN_COMPANY.max(PLAUSIBLE * best.sharing_genes);
            (company >= enough).then_some((company, position, suspect))
        });
        fitting.collect::<Vec<_>>()
    });
    let mut found: Vec<_> = found.collect();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, position, suspect) in found {
        if let Some(hint) = &mut entries[position].hint {
            hint.stray.get_or_insert(suspect);
        }
    }
}

fn moved(relabelling: &Relabelling) -> impl Iterator<Item = TaxonId> + '_ {
    relabelling.labels.iter().map(|&(from, _)| from)
}

/// How many of the genes that judged `relabelling` have this gene's tree, apart from `suspect`.
fn company_without(
    suspect: TaxonId,
    keys: &Keys,
    peers: &[Peers],
    gene: usize,
    relabelling: &Relabelling,
) -> Option<f64> {
    moved(relabelling).find(|&taxon| taxon == suspect)?;
    let needed: Vec<_> = moved(relabelling).filter(|&t| t != suspect).collect();
    let fit = fit(&Comparison::all(keys, peers, gene), &needed, &[])?;
    Some(rounded(fit.sharing_genes))
}
