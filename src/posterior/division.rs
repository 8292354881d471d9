//! Turns a gene's posterior into its likelihood, where its topology prior was not flat.
//!
//! A binary tree t gets Σ p(c) / K(c) over the sampled trees c that it resolves, divided by the
//! prior q(t) that the same spreading gives it (Ané et al. 2007, equation 1). Since q differs among
//! the resolutions of c, they must be listed for that to be exact.

use rustc_hash::FxHashMap;

use crate::mcmc::stream;
use crate::tree::{Completer, Histories, InducedPrior, Topology, TopologyPrior, ln_binary_trees};

/// How many trees a gene may gain. All the binary trees on eight taxa fit.
const MOST_TREES: usize = 1 << 14;
/// How many leaves the trees that all the genes gain may have between them.
const MOST_LEAVES: usize = 1 << 24;
/// Resolutions to visit for each tree gained: a binary tree on eight taxa has 32 contractions.
const VISITS_A_TREE: usize = 32;
/// Random resolutions of a gene's unlisted polytomies, shared out by their weight.
const DRAWS: f64 = 2048.0;
const FEWEST_DRAWS: usize = 3;

/// How many trees each of so many genes may gain, if it keeps so many taxa.
pub(super) fn room(genes: usize, taxa: usize) -> usize {
    (MOST_LEAVES / (genes * taxa)).min(MOST_TREES)
}

pub(super) struct Divided {
    /// With the same total as the counts.
    pub weights: Vec<(Topology, f64)>,
    /// A bound on the total variation distance from the exact result; 0 if this is it.
    pub error: f64,
}

/// The trees have all the taxa that they were sampled with, of which `kept` will stay.
pub(super) fn divide(
    counts: Vec<(Topology, f64)>,
    prior: TopologyPrior,
    kept: usize,
    room: usize,
) -> Divided {
    let mut completer = Completer::default();
    let taxa = counts[0].0.as_ref().leaves().count();
    let mut counts = counts;
    counts.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let total: f64 = counts.iter().map(|row| row.1).sum();
    counts.iter_mut().for_each(|row| row.1 /= total);

    let induced = InducedPrior::new(prior, taxa);
    let ln_prior = |tree: &Topology| match prior {
        TopologyPrior::Histories => Histories::of(tree.as_ref()).ln_prior,
        _ => induced.ln_probability(tree.as_ref()),
    };
    let ln_unit = ln_prior(&completer.resolution(counts[0].0.as_ref(), 0));
    let factor = |tree: &Topology| (ln_unit - ln_prior(tree)).exp();
    let always_fits = ln_binary_trees(kept) <= (room as f64).ln();
    let visits = VISITS_A_TREE * room;
    let room = if always_fits { visits } else { room };
    let (mut weights, unlisted) = spread(counts, room, visits, &mut completer);
    weights.iter_mut().for_each(|row| row.1 *= factor(&row.0));

    let excess = weigh_unlisted(unlisted, &factor, &mut weights, &mut completer);
    let sum: f64 = weights.iter().map(|row| row.1).sum();
    weights.retain(|row| (row.1 / sum).is_normal());
    weights.iter_mut().for_each(|row| row.1 *= total / sum);
    let error = (excess / sum).min(1.0);
    Divided { weights, error }
}

type Shares = Vec<(Topology, f64)>;

/// Lists the resolutions of as many trees as it may, those that give each the most first. Returns
/// the binary trees, and the trees that were left.
fn spread(
    shares: Shares,
    mut room: usize,
    mut visits: usize,
    completer: &mut Completer,
) -> (Shares, Shares) {
    let count = |row: (Topology, f64)| (row.0.as_ref().ln_completions(0).exp().round(), row);
    let mut rows: Vec<_> = shares.into_iter().map(count).collect();
    rows.sort_by(|a, b| (b.1.1 / b.0).total_cmp(&(a.1.1 / a.0)));
    let (binary, polytomous): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.0 == 1.0);
    let mut sums: FxHashMap<Topology, f64> = binary.into_iter().map(|row| row.1).collect();
    let mut unlisted = Vec::new();
    for (resolutions, (tree, share)) in polytomous {
        if resolutions > room.min(visits) as f64 {
            unlisted.push((tree, share));
            continue;
        }
        let known = sums.len();
        for index in 0..resolutions as usize {
            let resolved = completer.resolution(tree.as_ref(), index);
            *sums.entry(resolved).or_default() += share / resolutions;
        }
        room -= sums.len() - known;
        visits -= resolutions as usize;
    }
    let mut listed: Shares = sums.into_iter().collect();
    listed.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    (listed, unlisted)
}

/// Adds each tree with the mean factor of some of its resolutions. Returns a bound on the weight
/// that this puts in the wrong place.
///
/// If d is the exact weight of a binary tree less the one used, the two differ in total variation by
/// at most max(Σ d⁺, Σ d⁻) over the total weight. Fresh draws estimate those sums, and three
/// standard errors are added.
fn weigh_unlisted(
    unlisted: Shares,
    factor: &dyn Fn(&Topology) -> f64,
    weights: &mut Shares,
    completer: &mut Completer,
) -> f64 {
    // Input is read the same way whatever the seed.
    let mut rng = stream(0, 0);
    let total: f64 = unlisted.iter().map(|row| row.1).sum();
    let (mut above, mut below, mut variance) = (0.0, 0.0, 0.0);
    for (tree, share) in unlisted {
        let draws = ((DRAWS * share / total) as usize).max(FEWEST_DRAWS);
        let each = share / draws as f64;
        let mut draw = |_| each * factor(&completer.complete(tree.as_ref(), &mut rng));
        let weight: f64 = (0..draws).map(&mut draw).sum();
        for difference in (0..draws).map(|at| draw(at) - weight / draws as f64) {
            above += difference.max(0.0);
            below -= difference.min(0.0);
            variance += difference * difference;
        }
        weights.push((tree, weight));
    }
    f64::max(above, below) + 3.0 * f64::sqrt(variance)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::random::{binary_tree, collapse};

    /// The share of each binary tree, when the polytomies that are left are spread evenly.
    fn flattened(weights: Shares) -> FxHashMap<Topology, f64> {
        let total: f64 = weights.iter().map(|row| row.1).sum();
        let (listed, _) = spread(weights, usize::MAX, usize::MAX, &mut Completer::default());
        (listed.into_iter().map(|(t, w)| (t, w / total))).collect()
    }

    #[test]
    fn the_stated_error_bounds_the_true_one_closely() {
        let mut rng = stream(1, 0);
        let priors = [TopologyPrior::Polytomy(3.0), TopologyPrior::Geometric(0.1)];
        for prior in priors {
            let source = binary_tree(8, &mut rng);
            let mut sample: FxHashMap<Topology, f64> = FxHashMap::default();
            for _ in 0..40 {
                *sample.entry(collapse(&source, 0.5, &mut rng)).or_default() += 1.0;
            }
            let with_room = |room| divide(sample.clone().into_iter().collect(), prior, 8, room);
            let exact = with_room(MOST_TREES);
            assert_eq!(exact.error, 0.0);
            let exact = flattened(exact.weights);
            for room in [0, 50] {
                let Divided { weights, error } = with_room(room);
                assert!(weights.len() <= sample.len() + room);
                let found = flattened(weights);
                assert_eq!(found.len(), exact.len());
                let apart = exact.iter().map(|(t, p)| (p - found[t]).abs() / 2.0);
                let distance: f64 = apart.sum();
                assert!(
                    distance < error && error < 2.0 * distance,
                    "{distance} {error}"
                );
            }
        }
    }
}
