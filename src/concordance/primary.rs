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
