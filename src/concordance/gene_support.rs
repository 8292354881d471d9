//! How far each gene supports the primary tree and each split, on its own data and after
//! concordance (Ané et al. 2007, table 2).

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::{Analysis, Sharing};
use crate::posterior::{Evidence, GeneTable, SplitId};
use crate::tree::TaxonSet;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Support {
    pub before: f64,
    pub after: f64,
}

impl Support {
    fn add(&mut self, before: f64, after: f64) {
        self.before += before;
        self.after += after;
    }
}

/// A reported split, cut down to one gene's taxa.
#[derive(Clone, Copy)]
enum Restricted {
    /// A side has fewer than two taxa.
    Trivial,
    InNoTree,
    Sampled(SplitId),
}

/// Answers for one gene after another, and keeps its tables while their taxa are the same.
pub(crate) struct GeneSupport<'a> {
    table: &'a GeneTable,
    analysis: &'a Analysis,
    ids: FxHashMap<&'a TaxonSet, SplitId>,
    /// Positions in [`Analysis::splits`].
    asked: &'a [usize],
    taxa: TaxonSet,
    asked_splits: Vec<Restricted>,
    /// The distinct primary splits that the taxa can show, sorted; `None` is one that no tree has.
    primary_splits: Vec<Option<SplitId>>,
    /// By [`SplitId`].
    is_primary: Vec<bool>,
    sums: Vec<Support>,
    /// Empty unless genes are pooled by splits.
    evidence: Cow<'a, [Evidence]>,
}

impl<'a> GeneSupport<'a> {
    pub fn new(table: &'a GeneTable, analysis: &'a Analysis, asked: &'a [usize]) -> Self {
        Self {
            table,
            analysis,
            ids: table.splits().iter().zip((0..).map(SplitId)).collect(),
            asked,
            taxa: TaxonSet::default(),
            asked_splits: Vec::new(),
            primary_splits: Vec::new(),
            is_primary: vec![false; table.splits().len()],
            sums: vec![Support::default(); table.splits().len()],
            evidence: match analysis.sharing {
                Sharing::Splits(_) => table.evidence(),
                _ => Cow::default(),
            },
        }
    }

    /// The probability of the gene's trees that have the whole primary tree, then of those that have
    /// each split asked for, all cut down to the gene's taxa. `None` where nothing is left of them.
    /// Pooling by splits gives a split's probability afterwards on all the taxa.
    pub fn of(&mut self, gene: usize) -> Vec<Option<Support>> {
        let table = self.table;
        self.restrict_to(table.taxa_of_gene(gene).collect());
        for split in &self.asked_splits {
            if let Restricted::Sampled(id) = split {
                self.sums[id.index()] = Support::default();
            }
        }
        let mut whole = Support::default();
        let shares = table.genes()[gene].shares.iter();
        for (&(topology, before), &after) in shares.zip(&self.analysis.gene_posteriors[gene]) {
            let mut primary = 0;
            for split in table.splits_of(topology) {
                self.sums[split.index()].add(before, after);
                primary += usize::from(self.is_primary[split.index()]);
            }
            if primary == self.primary_splits.len() {
                whole.add(before, after);
            }
        }
        let splits = self.asked.iter().zip(&self.asked_splits);
        let splits = splits.map(|(&position, split)| match (split, &self.analysis.sharing) {
            (Restricted::Trivial, _) => None,
            (_, Sharing::Splits(genes)) => Some(Support {
                before: self.evidence[gene]
                    .support(&cut_down(&self.analysis.splits[position].side, &self.taxa)),
                after: genes.probability(gene, position),
            }),
            (Restricted::InNoTree, _) => Some(Support::default()),
            (Restricted::Sampled(id), _) => Some(self.sums[id.index()]),
        });
        let whole = (!self.primary_splits.is_empty()).then_some(whole);
        std::iter::once(whole).chain(splits).collect()
    }

    fn restrict_to(&mut self, taxa: TaxonSet) {
        if taxa == self.taxa {
            return;
        }
        let restrict = |side: &TaxonSet| {
            let side = cut_down(side, &taxa);
            match self.ids.get(&side) {
                _ if side.len() < 2 || side.len() + 2 > taxa.len() => Restricted::Trivial,
                Some(&id) => Restricted::Sampled(id),
                None => Restricted::InNoTree,
            }
        };
        let splits = &self.analysis.splits;
        let asked = self.asked.iter().map(|&at| restrict(&splits[at].side));
        self.asked_splits = asked.collect();

        for id in self.primary_splits.drain(..).flatten() {
            self.is_primary[id.index()] = false;
        }
        for split in splits.iter().filter(|split| split.primary) {
            match restrict(&split.side) {
                Restricted::Trivial => {}
                Restricted::InNoTree => self.primary_splits.push(None),
                Restricted::Sampled(id) => {
                    self.is_primary[id.index()] = true;
                    self.primary_splits.push(Some(id));
                }
            }
        }
        self.primary_splits.sort_unstable();
        self.primary_splits.dedup();
        self.taxa = taxa;
    }
}

/// The side of a split on these taxa that lacks the first of them.
fn cut_down(side: &TaxonSet, taxa: &TaxonSet) -> TaxonSet {
    match taxa.iter().next().is_none_or(|first| !side.contains(first)) {
        true => taxa.intersection(side),
        false => taxa.difference(side),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::test_genes::{ABCDE, ACBDE, ADBCE, table};
    use crate::concordance::{Settings, analyse};

    #[test]
    fn splits_are_cut_down_to_each_genes_taxa() {
        let mut rows = vec![[(ABCDE, 1.0)].as_slice(); 6];
        rows.push(&[(ABCDE, 0.5), (ACBDE, 0.3), (ADBCE, 0.2)]);
        // Without a, only de|bc is left; without c, both splits become ab|de.
        rows.push(&[("bcde23", 0.6), ("bdce23", 0.4)]);
        rows.push(&[("abde23", 0.9), ("adbe23", 0.1)]);
        rows.push(&[("abcde24", 1.0)]);
        let genes = table(&rows);
        let analysis = analyse(&genes, &Settings::default()).unwrap();
        let position = |size| {
            let mut splits = analysis.splits.iter();
            splits.position(|split| split.primary && split.side.len() == size)
        };
        let (ab, de) = (position(3).unwrap(), position(2).unwrap());
        let asked = [ab, de];
        let mut support = GeneSupport::new(&genes, &analysis, &asked);
        for (gene, expected) in [
            (6, [Some(0.5), Some(0.5), Some(0.8)]),
            (7, [Some(0.6), None, Some(0.6)]),
            (8, [Some(0.9); 3]),
            (9, [Some(0.0), Some(0.0), Some(1.0)]),
            (0, [Some(1.0); 3]),
        ] {
            let found = support.of(gene).into_iter();
            let before: Vec<_> = found
                .map(|s| Some((s?.before * 1e9).round() / 1e9))
                .collect();
            assert_eq!(before, expected, "gene {gene}");
        }
        let after = support.of(6)[0].unwrap().after;
        assert!(after == analysis.gene_posteriors[6][0] && after > 0.9);
    }
}
