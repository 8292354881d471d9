//! The posterior probability that two genes share a tree.

use crate::concordance::{PairMatrix, Sharing};
use crate::posterior::GeneTable;

pub(super) fn matrix(table: &GeneTable, sharing: &Sharing) -> PairMatrix {
    let genes = table.gene_count();
    let chance = |a: usize, b: usize| match sharing {
        Sharing::Maps(maps) => {
            maps.iter().filter(|m| m[a] == m[b]).count() as f32 / maps.len() as f32
        }
        Sharing::Independent if a != b => {
            let other = &table.genes()[b].shares;
            let both = |(id, share): &(_, f64)| Some(share * other.iter().find(|o| o.0 == *id)?.1);
            table.genes()[a].shares.iter().filter_map(both).sum::<f64>() as f32
        }
        _ => 1.0,
    };
    let probabilities = (0..genes * genes)
        .map(|i| chance(i / genes, i % genes))
        .collect();
    PairMatrix {
        genes,
        probabilities,
    }
}
