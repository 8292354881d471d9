//! The posterior probability that two genes share a tree.

use rayon::prelude::*;

use crate::concordance::settings::MAX_PAIR_GENES;
use crate::concordance::{ClusterMap, PairMatrix, Sharing};
use crate::posterior::GeneTable;
use crate::simd::kernel;

/// A cluster number, narrow so that one vector instruction compares many.
type Label = u16;
const _: () = assert!(MAX_PAIR_GENES <= Label::MAX as usize);

pub(super) fn matrix(table: &GeneTable, sharing: &Sharing) -> PairMatrix {
    let genes = table.gene_count();
    match sharing {
        Sharing::Always => symmetric(genes, |_, row| row.fill(1.0)),
        Sharing::Independent => of_independent_genes(table),
        Sharing::Maps(maps) => of_maps(genes, maps),
        Sharing::Splits(splits) => splits.among(&Vec::from_iter(0..genes)),
    }
}

/// `fill` gets each gene and its row as far as the diagonal, set to 0.
pub(super) fn symmetric(genes: usize, fill: impl Fn(usize, &mut [f32]) + Sync) -> PairMatrix {
    let mut probabilities = vec![0.0; genes * genes];
    let rows = probabilities.par_chunks_mut(genes).enumerate();
    rows.for_each(|(gene, row)| {
        fill(gene, &mut row[..gene]);
        row[gene] = 1.0;
    });
    for gene in 0..genes {
        for earlier in 0..gene {
            probabilities[earlier * genes + gene] = probabilities[gene * genes + earlier];
        }
    }
    PairMatrix {
        genes,
        probabilities,
    }
}

fn of_independent_genes(table: &GeneTable) -> PairMatrix {
    let mut holders = vec![Vec::new(); table.topology_count()];
    for (index, gene) in table.genes().iter().enumerate() {
        for &(id, share) in &gene.shares {
            holders[id.index()].push((index, share));
        }
    }
    symmetric(table.gene_count(), |gene, row| {
        let mut sums = vec![0.0; gene];
        for (id, own) in &table.genes()[gene].shares {
            for (earlier, share) in holders[id.index()].iter().take_while(|held| held.0 < gene) {
                sums[*earlier] += own * share;
            }
        }
        for (probability, sum) in row.iter_mut().zip(sums) {
            *probability = sum as f32;
        }
    })
}

pub(super) fn of_maps(genes: usize, maps: &[ClusterMap]) -> PairMatrix {
    /// Maps transposed together: their labels for one gene fill a cache line.
    const TILE: usize = 32;
    let mut histories: Vec<Label> = vec![0; genes * maps.len()];
    for (tile, start) in maps.chunks(TILE).zip((0..).step_by(TILE)) {
        for (gene, history) in histories.chunks_mut(maps.len()).enumerate() {
            for (label, map) in history[start..].iter_mut().zip(tile) {
                *label = map.cluster_of(gene) as Label;
            }
        }
    }
    symmetric(genes, |gene, row| {
        share_of_matches(
            &histories[gene * maps.len()..][..maps.len()],
            &histories,
            row,
        );
    })
}

kernel!(
    fn share_of_matches(own: &[Label], histories: &[Label], row: &mut [f32]) {
        /// Counts as narrow as the labels cannot overflow within a stretch this long.
        const STRETCH: usize = 1 << 15;
        for (share, other) in row.iter_mut().zip(histories.chunks(own.len())) {
            let mut matches = 0;
            for (own, other) in own.chunks(STRETCH).zip(other.chunks(STRETCH)) {
                let mut count: Label = 0;
                for (a, b) in own.iter().zip(other) {
                    count = count.wrapping_add(Label::from(a == b));
                }
                matches += usize::from(count);
            }
            *share = matches as f32 / own.len() as f32;
        }
    }
);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;
    use crate::simd::cases;

    proptest! {
        #![proptest_config(cases(12))]

        #[test]
        fn maps_give_the_share_in_which_two_genes_match(
            (genes, clusters, count) in prop_oneof![
                (1..10_usize, 1..4_u32, 1..200_usize),
                (257..300_usize, 257..300_u32, 1..40_usize),
                // More matches than a label can count.
                (1..4_usize, 1..2_u32, 66_000..70_000_usize),
            ],
            seed in any::<u64>(),
        ) {
            let mut rng = stream(seed, 0);
            let map = |_| (0..genes).map(|_| rng.random_range(0..clusters)).collect();
            let maps: Vec<ClusterMap> = (0..count).map(map).collect();
            for (cell, &share) in of_maps(genes, &maps).probabilities.iter().enumerate() {
                let (one, other) = (cell / genes, cell % genes);
                let matches = maps.iter().filter(|map| map.cluster_of(one) == map.cluster_of(other));
                prop_assert_eq!(share, matches.count() as f32 / count as f32);
            }
        }
    }
}
