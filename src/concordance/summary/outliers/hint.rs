//! When a permutation of a gene's labels is worth a look at the data.

use rustc_hash::FxHashMap;

use super::comparison::{Comparison, fit, rounded};
use super::search::{Permutation, mend};
use crate::concordance::{LabelHint, Relabelling};

/// A gene that shares its tree with fewer other genes than this, on average, is alone.
const ALONE: f64 = 0.1;
/// One that shares it with at least this many is not.
pub(super) const IN_COMPANY: f64 = 1.0;
/// Permutations that reach this share of the best one's company fit about as well.
const AS_GOOD: f64 = 0.9;

/// The search starts from this many of a gene's trees, in this many cohorts of other genes.
const SEARCHED_TREES: usize = 4;
const SEARCHED_COHORTS: usize = 8;
/// The most promising permutations are judged on all the gene's trees.
const JUDGED: usize = 32;

pub(super) fn find(comparisons: &[Comparison], genes: usize) -> Option<LabelHint> {
    let candidates = candidates(comparisons);
    let judge = |permutation: &Permutation| judge(comparisons, permutation, genes);
    let mut relabellings: Vec<_> = candidates.iter().filter_map(judge).collect();
    let company = relabellings.iter().map(|each| each.sharing_genes);
    let best = company.reduce(f64::max)?;
    relabellings.retain(|each| each.sharing_genes >= AS_GOOD * best);
    relabellings.sort_by(|a, b| {
        (a.labels.len().cmp(&b.labels.len()))
            .then(b.sharing_genes.total_cmp(&a.sharing_genes))
            .then_with(|| a.labels.cmp(&b.labels))
    });
    Some(LabelHint {
        relabellings,
        stray: None,
    })
}

fn candidates(comparisons: &[Comparison]) -> Vec<Permutation> {
    let mut promise: FxHashMap<Permutation, f64> = FxHashMap::default();
    let searched = comparisons.iter().take(SEARCHED_COHORTS);
    for comparison in searched.filter(|comparison| comparison.sharing_genes(&[]) < ALONE) {
        for tree in comparison.view.trees.iter().take(SEARCHED_TREES) {
            mend(comparison, tree, |permutation, genes| {
                let most = promise.entry(permutation).or_default();
                *most = most.max(tree.share * genes);
            });
        }
    }
    let mut ranked: Vec<_> = promise.into_iter().collect();
    ranked.sort_unstable_by(|a, b| {
        (b.1.total_cmp(&a.1)).then_with(|| (a.0.len(), &a.0).cmp(&(b.0.len(), &b.0)))
    });
    let best = ranked.into_iter().take(JUDGED);
    best.map(|(permutation, _)| permutation).collect()
}

/// Only genes that have the permuted taxa have a say, and one is too few: either of two genes could
/// be the wrong one.
fn judge(
    comparisons: &[Comparison],
    permutation: &Permutation,
    genes: usize,
) -> Option<Relabelling> {
    let moved: Vec<_> = permutation.iter().map(|&(from, _)| from).collect();
    let after = fit(comparisons, &moved, permutation)?;
    if after.other_genes < 2.0 || rounded(after.sharing_genes) < IN_COMPANY {
        return None;
    }
    let before = fit(comparisons, &moved, &[])?;
    let taxa = comparisons[0].view.taxa.len();
    let beats_chance = after.ln_splits - before.ln_splits > ln_tries(taxa, genes);
    (before.sharing_genes < ALONE && beats_chance).then(|| Relabelling {
        labels: permutation.to_vec(),
        sharing_genes: rounded(after.sharing_genes),
    })
}

/// The logarithm of genes × (C(n, 2) + 2 C(n, 3)), the number of swaps and 3-cycles in all genes. It
/// is the prior odds against any one of them, if about one gene in a study is mislabelled.
fn ln_tries(taxa: usize, genes: usize) -> f64 {
    let n = taxa as f64;
    let permutations = n * (n - 1.0) / 2.0 + n * (n - 1.0) * (n - 2.0) / 3.0;
    (genes as f64 * permutations).ln()
}
