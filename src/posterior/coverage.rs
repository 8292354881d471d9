//! Which genes have which taxa, and so what they can say about a split.

use rustc_hash::FxHashMap;

use super::GeneTable;
use crate::tree::{TaxonId, TaxonSet};

pub(crate) struct Coverage {
    taxa: usize,
    /// Each distinct list of taxa that genes lack, with the number of those genes.
    gaps: Vec<(Vec<TaxonId>, usize)>,
}

impl GeneTable {
    /// The taxa of one gene, which all its trees have.
    pub(crate) fn taxa_of_gene(&self, gene: usize) -> impl Iterator<Item = TaxonId> {
        self.topology(self.genes()[gene].shares[0].0).leaves()
    }
}

impl Coverage {
    pub fn of(table: &GeneTable) -> Self {
        let taxa = table.taxa().len();
        let mut genes_with: FxHashMap<TaxonSet, usize> = FxHashMap::default();
        for gene in 0..table.gene_count() {
            let present = table.taxa_of_gene(gene).collect();
            *genes_with.entry(present).or_default() += 1;
        }
        let gap = |(present, genes): (TaxonSet, usize)| {
            let everyone = (0..taxa).map(TaxonId::new);
            (everyone.filter(|&t| !present.contains(t)).collect(), genes)
        };
        let gaps = genes_with.into_iter().map(gap).collect();
        Self { taxa, gaps }
    }

    /// How many genes have at least two taxa on each side of a split. Every tree of any other gene
    /// is compatible with the split.
    pub fn informative_genes(&self, side: &TaxonSet) -> usize {
        let (inside, outside) = (side.len(), self.taxa - side.len());
        let informs = |lacking: &[TaxonId]| {
            lacking.len() + 2 <= inside.min(outside) || {
                let lost_inside = lacking.iter().filter(|&&t| side.contains(t)).count();
                lost_inside + 2 <= inside && lacking.len() - lost_inside + 2 <= outside
            }
        };
        let informative = self.gaps.iter().filter(|(lacking, _)| informs(lacking));
        informative.map(|(_, genes)| genes).sum()
    }

    /// For each taxon, how many genes have it.
    pub fn genes_by_taxon(&self) -> Vec<usize> {
        let mut counts = vec![self.gaps.iter().map(|(_, genes)| genes).sum(); self.taxa];
        for (lacking, genes) in &self.gaps {
            lacking.iter().for_each(|t| counts[t.index()] -= genes);
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_match_the_definition_for_every_side_and_set_of_taxa() {
        const TAXA: usize = 7;
        let members = |bits: u32| (0..TAXA).filter(move |t| bits >> t & 1 == 1);
        for present in 0..1_u32 << TAXA {
            let coverage = Coverage {
                taxa: TAXA,
                gaps: vec![(members(!present).map(TaxonId::new).collect(), 3)],
            };
            for side in 0..1 << TAXA {
                let informs = [side, !side].map(|half: u32| (present & half).count_ones() >= 2);
                let found = coverage.informative_genes(&members(side).map(TaxonId::new).collect());
                assert_eq!(found, if informs == [true; 2] { 3 } else { 0 });
            }
        }
    }
}
