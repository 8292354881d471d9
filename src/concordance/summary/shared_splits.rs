//! The similarity of genes that are pooled by splits: the expected share of their splits that they
//! have in common, taking their trees as independent.

use nalgebra::DVector;

use crate::concordance::{GeneSplits, PairMatrix};

impl GeneSplits {
    /// The gene's probability of the reported split at this position.
    pub fn probability(&self, gene: usize, split: usize) -> f64 {
        let own = &self.genes[gene];
        let found = own.binary_search_by_key(&(split as u32), |entry| entry.0);
        found.map_or(0.0, |at| own[at].1.into())
    }

    /// The genes that may have the reported split at this position, with their probabilities.
    pub(super) fn holders(&self, split: usize) -> Vec<(u32, f32)> {
        let genes =
            (0..self.genes.len()).map(|gene| (gene as u32, self.probability(gene, split) as f32));
        genes.filter(|own| own.1 > 0.0).collect()
    }

    /// The similarities of just these genes, in this order.
    pub fn among(&self, genes: &[usize]) -> PairMatrix {
        let mut holders = vec![Vec::new(); self.split_count];
        for (row, &gene) in genes.iter().enumerate() {
            for &(split, probability) in &self.genes[gene] {
                holders[split as usize].push((row, probability));
            }
        }
        super::pairs::symmetric(genes.len(), |row, cells| {
            for &(split, own) in &self.genes[genes[row]] {
                let earlier = holders[split as usize]
                    .iter()
                    .take_while(|held| held.0 < row);
                earlier.for_each(|&(other, theirs)| cells[other] += own * theirs);
            }
            cells
                .iter_mut()
                .for_each(|cell| *cell = (*cell / self.edges as f32).min(1.0));
        })
    }

    /// The product of the matrix of all similarities and a vector, in time linear in the genes.
    pub(super) fn multiply(&self, vector: &DVector<f64>) -> DVector<f64> {
        let mut sums = vec![0.0; self.split_count];
        for (splits, entry) in self.genes.iter().zip(vector) {
            for &(split, probability) in splits {
                sums[split as usize] += f64::from(probability) * entry;
            }
        }
        let product = |(splits, &entry): (&Vec<(u32, f32)>, &f64)| {
            let with_others = splits.iter().map(|&(split, own)| {
                f64::from(own) * (sums[split as usize] - f64::from(own) * entry)
            });
            entry + with_others.sum::<f64>() / self.edges as f64
        };
        DVector::from_iterator(vector.len(), self.genes.iter().zip(vector).map(product))
    }
}
