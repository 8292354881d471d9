//! Some of a table's genes, on just the taxa that they have.

use super::GeneTable;
use crate::tree::{TaxonId, TaxonSet};

pub(crate) struct Subset {
    pub table: GeneTable,
    /// For each taxon of the whole table, its number in this one.
    numbers: Vec<Option<TaxonId>>,
}

impl Subset {
    /// No gene would say where an absent taxon goes, so it would break up every clade at random.
    pub fn new(whole: &GeneTable, genes: &[usize]) -> Self {
        let present = TaxonSet::from_iter(genes.iter().flat_map(|&gene| whole.taxa_of_gene(gene)));
        let mut numbers = vec![None; whole.taxa().len()];
        for (number, taxon) in present.iter().enumerate() {
            numbers[taxon.index()] = Some(TaxonId::new(number));
        }
        Self {
            table: whole.part(genes, &numbers),
            numbers,
        }
    }

    /// By their numbers in the whole table.
    pub fn absent_taxa(&self) -> impl Iterator<Item = TaxonId> {
        let absent = self
            .numbers
            .iter()
            .enumerate()
            .filter(|own| own.1.is_none());
        absent.map(|own| TaxonId::new(own.0))
    }

    /// A split of the whole table as one of this; `None` if a side has fewer than two taxa left.
    pub fn cut_down(&self, side: &TaxonSet) -> Option<TaxonSet> {
        let taxa = self.table.taxa().len();
        let mut side = TaxonSet::from_iter(side.iter().filter_map(|t| self.numbers[t.index()]));
        if side.contains(TaxonId::new(0)) {
            side = TaxonSet::from_iter((0..taxa).map(TaxonId::new)).difference(&side);
        }
        (side.len() >= 2 && side.len() + 2 <= taxa).then_some(side)
    }
}
