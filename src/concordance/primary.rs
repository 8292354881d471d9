//! Which splits are reported, and which of them make the primary concordance tree.

use crate::tree::{TaxonSet, Topology};

/// How many candidates below `min_cf` are ranked before the rest are filtered again.
const FIRST_BATCH: usize = 256;

pub(crate) struct Selection {
    /// The largest mean first; equal means in the order of their sides.
    pub reported: Vec<Reported>,
    pub primary_tree: Topology,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reported {
    /// A position among the candidates.
    pub index: usize,
    pub primary: bool,
}

/// Takes splits in order of mean factor, each that contradicts none taken before (Ané et al. 2007,
/// "Primary Concordance Tree"). Those are reported, with all others whose mean reaches `min_cf`.
///
/// Candidates are distinct sides with their means. One with a mean of 0 is never reported.
pub(crate) fn select(
    taxon_count: usize,
    candidates: &[(&TaxonSet, f64)],
    min_cf: f64,
) -> Selection {
    let side = |index: usize| candidates[index].0;
    let rank = |a: &(f64, usize), b: &(f64, usize)| {
        b.0.total_cmp(&a.0).then_with(|| side(a.1).cmp(side(b.1)))
    };
    let fits = |index, tree: &[&TaxonSet]| tree.iter().all(|own| own.is_compatible(side(index)));
    let means = candidates.iter().map(|&(_, mean)| rounded(mean));
    let positive = means.zip(0..).filter(|&(mean, _)| mean > 0.0);
    let (mut common, mut rare): (Vec<_>, Vec<_>) = positive.partition(|&(mean, _)| mean >= min_cf);

    let mut tree = Vec::new();
    let mut reported = Vec::new();
    common.sort_unstable_by(rank);
    for (_, index) in common {
        let primary = fits(index, &tree);
        tree.extend(primary.then(|| side(index)));
        reported.push(Reported { index, primary });
    }

    // Nearly all rare splits contradict the tree so far, so filtering saves sorting them.
    let (mut checked, mut batch) = (0, FIRST_BATCH);
    while !rare.is_empty() && tree.len() + 3 < taxon_count {
        rare.retain(|&(_, index)| fits(index, &tree[checked..]));
        checked = tree.len();
        if batch < rare.len() {
            rare.select_nth_unstable_by(batch, rank);
        }
        batch = batch.min(rare.len());
        rare[..batch].sort_unstable_by(rank);
        for (_, index) in rare.drain(..batch) {
            let primary = fits(index, &tree[checked..]);
            tree.extend(primary.then(|| side(index)));
            reported.extend(primary.then_some(Reported { index, primary }));
        }
        batch *= 2;
    }
    Selection {
        reported,
        primary_tree: Topology::from_splits(taxon_count, tree),
    }
}

/// A mean factor without its rounding error, so that the order of a sum breaks no tie.
pub(super) fn rounded(mean: f64) -> f64 {
    const SCALE: f64 = 1e12;
    const TOO_SMALL_TO_ROUND: f64 = 1e-6;
    if mean < TOO_SMALL_TO_ROUND {
        mean
    } else {
        (mean * SCALE).round() / SCALE
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::TaxonId;
    use crate::tree::random::binary_tree;

    fn side(members: &[usize]) -> TaxonSet {
        members.iter().copied().map(TaxonId::new).collect()
    }

    fn listed(selection: &Selection) -> Vec<(usize, bool)> {
        selection
            .reported
            .iter()
            .map(|split| (split.index, split.primary))
            .collect()
    }

    #[test]
    fn rounding_error_neither_breaks_a_tie_nor_misses_the_threshold() {
        let sides = [side(&[2, 3]), side(&[1, 3]), side(&[1, 2])];
        let candidates: Vec<_> = sides.iter().zip([0.1 + 0.2, 0.3, 0.7 - 0.4]).collect();
        assert_eq!(
            listed(&select(4, &candidates, 0.3)),
            [(2, true), (1, false), (0, false)]
        );
    }

    #[test]
    fn a_split_that_no_gene_has_stays_out_of_the_tree() {
        let sides = [side(&[1, 2]), side(&[3, 4])];
        let selection = select(5, &[(&sides[0], 0.0), (&sides[1], 1e-200)], 0.0);
        assert_eq!(listed(&selection), [(1, true)]);
        assert_eq!(
            selection.primary_tree,
            Topology::from_splits(5, &sides[1..])
        );
    }

    #[test]
    fn filtering_gives_what_ranking_every_split_gives() {
        let mut rng = stream(1, 0);
        for (taxa, trees, min_cf) in [(6, 3, 0.0), (14, 900, 0.9), (30, 400, 0.99), (70, 90, 1.0)] {
            let sides = (0..trees).flat_map(|_| binary_tree(taxa, &mut rng).as_ref().splits());
            let sides: BTreeSet<TaxonSet> = sides.collect();
            let mean = |_| f64::from(rng.random_range(1..200)) / 200.0;
            let candidates: Vec<_> = sides.iter().zip((0..).map(mean)).collect();

            let mut order: Vec<usize> = (0..candidates.len()).collect();
            order.sort_by(|&a, &b| candidates[b].1.total_cmp(&candidates[a].1));
            let (mut tree, mut expected) = (Vec::<&TaxonSet>::new(), Vec::new());
            for index in order {
                let (side, mean) = candidates[index];
                let primary = tree.iter().all(|own| own.is_compatible(side));
                tree.extend(primary.then_some(side));
                expected.extend((primary || mean >= min_cf).then_some((index, primary)));
            }
            let selection = select(taxa, &candidates, min_cf);
            assert_eq!(listed(&selection), expected);
            assert_eq!(selection.primary_tree, Topology::from_splits(taxa, tree));
        }
    }
}
