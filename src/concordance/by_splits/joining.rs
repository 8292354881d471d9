//! A first species tree: neighbour joining on the mean number of nodes between two taxa in the
//! gene trees (Liu and Yu 2011, Syst. Biol. 60:661).

use rayon::prelude::*;

use crate::tree::{Canonicaliser, Node, TaxonId, Token, Topology, TopologyRef};

/// Once `is_stopped`, it ends at once with some tree.
pub(super) fn internode_tree(
    trees: &[TopologyRef],
    taxa: usize,
    is_stopped: &(dyn Fn() -> bool + Sync),
) -> Topology {
    let mut distances = mean_distances(trees, taxa, is_stopped);
    fill_gaps(&mut distances, is_stopped);
    join_neighbours(distances, is_stopped)
}

/// A tree's leaves in the order of its code, and the depths between them.
struct Depths {
    taxa: Vec<usize>,
    of_leaves: Vec<i32>,
    /// Of the node at which each leaf parts from the one before.
    of_partings: Vec<i32>,
    /// By taxon.
    places: Vec<Option<u16>>,
}

impl Depths {
    fn of(tree: TopologyRef, taxa: usize) -> Self {
        let own: Vec<usize> = tree.leaves().map(TaxonId::index).collect();
        let mut places = vec![None; taxa];
        (0..).zip(&own).for_each(|(at, &t)| places[t] = Some(at));
        let (mut of_leaves, mut of_partings) = (vec![0; own.len()], vec![0; own.len()]);
        // Read backwards, a node comes before its children. These are the children yet to come.
        let (mut open, mut place) = (vec![2], own.len());
        for token in tree.code().iter().rev() {
            while open.pop_if(|left| *left == 0).is_some() {}
            let depth = open.len() as i32;
            if let Some(parting) = of_partings.get_mut(place).filter(|own| **own == 0) {
                *parting = depth;
            }
            open[depth as usize - 1] -= 1;
            match token.node() {
                Node::Join(children) => open.push(children),
                Node::Leaf(_) => {
                    place -= 1;
                    of_leaves[place] = depth;
                }
            }
        }
        // The first taxon hangs from the top node, not from a node of its own.
        of_leaves[0] -= 1;
        Self {
            taxa: own,
            of_leaves,
            of_partings,
            places,
        }
    }

    /// Adds the nodes between a taxon and each that comes after it.
    fn add_to(&self, taxon: usize, sums: &mut [(f32, f32)]) {
        let Some(place) = self.places[taxon].map(usize::from) else {
            return;
        };
        let mut parting = i32::MAX;
        for other in place + 1..self.taxa.len() {
            parting = parting.min(self.of_partings[other]);
            let nodes = self.of_leaves[place] + self.of_leaves[other] - 2 * parting + 1;
            let sum = &mut sums[self.taxa[other]];
            *sum = (sum.0 + nodes as f32, sum.1 + 1.0);
        }
    }
}

/// Infinite for two taxa that no gene has together.
fn mean_distances(
    trees: &[TopologyRef],
    taxa: usize,
    is_stopped: &(dyn Fn() -> bool + Sync),
) -> Vec<Vec<f32>> {
    /// So many trees stay in the cache while all the taxa use them.
    const AT_ONCE: usize = 32;
    let mut sums = vec![vec![(0.0, 0.0); taxa]; taxa];
    for trees in trees.chunks(AT_ONCE).take_while(|_| !is_stopped()) {
        let depths = Vec::from_iter(trees.iter().map(|&tree| Depths::of(tree, taxa)));
        let rows = sums.par_iter_mut().enumerate().with_min_len(32);
        rows.for_each(|(taxon, row)| depths.iter().for_each(|tree| tree.add_to(taxon, row)));
    }
    let mean = |a: usize, b: usize| match [sums[a][b], sums[b][a]] {
        _ if a == b => 0.0,
        [(_, 0.0), (_, 0.0)] => f32::INFINITY,
        [(x, m), (y, n)] => (x + y) / (m + n),
    };
    let row = |a| (0..taxa).map(|b| mean(a, b)).collect();
    (0..taxa).into_par_iter().map(row).collect()
}

/// An unknown distance becomes the shortest way over a third taxon, or else the largest known.
fn fill_gaps(distances: &mut Vec<Vec<f32>>, is_stopped: &(dyn Fn() -> bool + Sync)) {
    let known = distances.iter().flatten().filter(|own| own.is_finite());
    let largest = known.fold(0.0, |largest, &own| own.max(largest));
    let fill = |row: &Vec<f32>| {
        let has_time = !is_stopped();
        let filled = |(&own, other): (&f32, &Vec<f32>)| match own.is_infinite() && has_time {
            true => (row.iter().zip(other)).fold(largest, |least, (a, b)| least.min(a + b)),
            false => own.min(largest),
        };
        row.iter().zip(distances.iter()).map(filled).collect()
    };
    *distances = distances.par_iter().map(fill).collect();
}

/// Saitou and Nei (1987), with the criterion of Studier and Keppler (1988).
fn join_neighbours(mut distances: Vec<Vec<f32>>, is_stopped: &dyn Fn() -> bool) -> Topology {
    let leaf = |taxon| vec![Token::leaf(TaxonId::new(taxon))];
    let mut subtrees: Vec<Vec<Token>> = (0..distances.len()).map(leaf).collect();
    let total = |row: &Vec<f32>| row.iter().map(|&own| f64::from(own)).sum::<f64>();
    let mut totals: Vec<f64> = distances.iter().map(total).collect();
    while subtrees.len() > 3 && !is_stopped() {
        let others = (subtrees.len() - 2) as f64;
        let means: Vec<f32> = totals.iter().map(|sum| (sum / others) as f32).collect();
        let criteria = |a: usize| {
            distances[a][..a]
                .iter()
                .zip(&means)
                .map(|(d, mean)| d - mean)
        };
        let least = |a: usize| (criteria(a).fold(f32::INFINITY, f32::min), a);
        let rows = (1..subtrees.len()).into_par_iter().with_min_len(256);
        let by_criterion = |x: &(f32, usize), y: &(f32, usize)| {
            ((x.0 - means[x.1]).total_cmp(&(y.0 - means[y.1]))).then(x.1.cmp(&y.1))
        };
        let (best, gone) = rows
            .map(least)
            .min_by(by_criterion)
            .expect("a pair is left");
        let kept = criteria(gone).position(|own| own == best).unwrap_or(0);

        let between = distances[gone][kept];
        let pairs = distances[kept].iter().zip(&distances[gone]);
        let joined: Vec<f32> = pairs.map(|(a, b)| (a + b - between) / 2.0).collect();
        for ((row, total), &new) in distances.iter_mut().zip(&mut totals).zip(&joined) {
            *total += f64::from(new) - f64::from(row[kept]) - f64::from(row[gone]);
            row[kept] = new;
        }
        totals[kept] = total(&joined);
        distances[kept] = joined;
        distances.swap_remove(gone);
        distances
            .iter_mut()
            .for_each(|row| _ = row.swap_remove(gone));
        totals.swap_remove(gone);
        let code = subtrees.swap_remove(gone);
        subtrees[kept].extend(code.into_iter().chain([Token::join(2)]));
    }
    Canonicaliser::default()
        .canonical(&subtrees.concat())
        .to_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tree::strategies::{binary, cases, partial};

    proptest! {
        #![proptest_config(cases(12))]

        #[test]
        fn copies_of_a_tree_give_that_tree(tree in prop_oneof![binary(4..=12), binary(13..=300)]) {
            let taxa = tree.as_ref().leaves().count();
            prop_assert_eq!(internode_tree(&[tree.as_ref(); 2], taxa, &|| false), tree);
        }
    }

    proptest! {
        #![proptest_config(cases(30))]

        #[test]
        fn a_distance_is_one_more_than_the_splits_between_two_taxa(tree in partial(12)) {
            let (tree, sides) = (tree.as_ref(), tree.as_ref().splits());
            let distances = mean_distances(&[tree], 12, &|| false);
            for (a, b) in tree
                .leaves()
                .flat_map(|a| tree.leaves().map(move |b| (a, b)))
            {
                let between = sides.iter().filter(|s| s.contains(a) != s.contains(b));
                let expected = between.count() + usize::from(a != b);
                prop_assert_eq!(distances[a.index()][b.index()], expected as f32);
            }
        }
    }
}
