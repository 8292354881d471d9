//! Divides a clock's prior out of a conditional clade distribution.

use rustc_hash::FxHashMap;

use crate::tree::{Histories, TopologyRef, edge_divisor, ln_add};

/// For each sampled tree, its `divided` weight over its edges' divisors, relative to the largest. That
/// puts back nearly all that was divided out, so these weights are about as even as the sample's.
pub(super) fn with_edges_prior(
    sampled: &[(TopologyRef, f64)],
    divided: &[(TopologyRef, f64)],
) -> Vec<f64> {
    let divided: FxHashMap<TopologyRef, f64> = divided.iter().copied().collect();
    let ln_weight = |&(tree, _): &(TopologyRef, f64)| {
        divided.get(&tree).unwrap_or(&0.0).ln() + Histories::of(tree).ln_edges
    };
    let ln_weights = Vec::from_iter(sampled.iter().map(ln_weight));
    let largest = ln_weights.iter().copied().fold(f64::MIN, f64::max);
    (ln_weights
        .iter()
        .map(|own| (own - largest).exp().max(f64::MIN_POSITIVE)))
    .collect()
}

/// Multiplies each tree's probability by its edges' divisors. That is again a conditional clade
/// distribution, found by the inside-outside algorithm.
///
/// Each fork is a clade, its children and its share, which is replaced. `sizes` is by clade.
pub(super) fn divide_out_edges(mut forks: Vec<(u32, [u32; 2], &mut f64)>, sizes: &[usize]) {
    forks.sort_unstable_by_key(|fork| (sizes[fork.0 as usize], fork.0, fork.1));
    let trunk = forks[forks.len() - 1].0 as usize;
    let taxa = sizes[trunk] + 1;
    // By clade, the logarithm of the mean product over its own edge and those below it.
    let mut ln_inside = vec![0.0; sizes.len()];
    for own in forks.chunk_by_mut(|a, b| a.0 == b.0) {
        let (clade, total) = (
            own[0].0 as usize,
            own.iter().map(|fork| *fork.2).sum::<f64>(),
        );
        for (_, children, share) in own.iter_mut() {
            let below: f64 = children
                .iter()
                .map(|&child| ln_inside[child as usize])
                .sum();
            **share = (**share / total).ln() + below;
        }
        let ln_sum = own
            .iter()
            .map(|fork| *fork.2)
            .fold(f64::NEG_INFINITY, ln_add);
        own.iter_mut()
            .for_each(|fork| *fork.2 = (*fork.2 - ln_sum).exp());
        ln_inside[clade] = ln_sum + edge_divisor(sizes[clade], taxa).ln();
    }
    // The forks now hold their chances given their clades.
    let mut shares = vec![0.0; sizes.len()];
    shares[trunk] = 1.0;
    for (clade, children, share) in forks.into_iter().rev() {
        *share = (*share * shares[clade as usize]).max(f64::MIN_POSITIVE);
        children
            .iter()
            .for_each(|&child| shares[child as usize] += *share);
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Evidence, Measured};
    use crate::tree::random::all_binary_trees;
    use crate::tree::{Histories, ln_share_with_split};

    #[test]
    fn a_sample_from_the_prior_comes_out_flat() {
        let all = all_binary_trees(7);
        let count = |tree| (Histories::of(tree).ln_prior.exp() * 120.0).round();
        let sample = Vec::from_iter(all.iter().map(|tree| (tree.as_ref(), count(tree.as_ref()))));
        let flat = Vec::from_iter(all.iter().map(|tree| (tree.as_ref(), 1.0)));
        let [divided, raw] =
            [Some(&flat[..]), None].map(|own| Evidence::new(&sample, &Measured::default(), own));
        for side in all
            .iter()
            .step_by(37)
            .flat_map(|tree| tree.as_ref().splits())
        {
            let flat = ln_share_with_split(7, side.len()).exp();
            assert!((divided.support(&side) - flat).abs() < 1e-6);
            assert!((raw.support(&side) - flat).abs() > 1e-3);
        }
    }
}
