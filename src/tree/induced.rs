//! The prior on binary trees that comes from spreading each polytomy over its resolutions.

use super::{Node, TopologyPrior, TopologyRef};

/// q(t) = Σ π(c) / K(c), over the trees c that contracting edges of t gives, where c has K(c)
/// resolutions. From six taxa on it depends on the shape of t.
///
/// Contracted edges join the forks of t into groups. A group of k forks becomes a node with
/// (2k − 1)!! resolutions, and π depends only on the number of groups, so the sum factors over
/// subtrees.
pub(crate) struct InducedPrior {
    /// ln π for each number of inner edges, or only for none if each edge multiplies π alike.
    ln_classes: Vec<f64>,
    /// That factor, as the ratio of what a kept and a contracted edge multiply by. Neither is above 1.
    kept: f64,
    contracted: f64,
}

/// The sum over the ways to contract a subtree's edges and the edge above it.
struct Sums {
    /// A row for each number of forks in the group that reaches the parent, and a column for each
    /// number of kept edges.
    cells: Vec<f64>,
    columns: usize,
}

impl InducedPrior {
    /// Under a geometric prior, the terms for more taxa span more than the range of `f64`.
    pub const MOST_GEOMETRIC_TAXA: usize = 140;

    pub fn new(prior: TopologyPrior, taxa: usize) -> Self {
        let mut ln_classes = prior.ln_probabilities(taxa);
        let odds = match prior {
            TopologyPrior::Flat => Some(1.0),
            TopologyPrior::Polytomy(odds) => Some(odds),
            _ => None,
        };
        odds.inspect(|_| ln_classes.truncate(1));
        let odds = odds.unwrap_or(1.0);
        Self {
            ln_classes,
            kept: odds.recip().min(1.0),
            contracted: odds.min(1.0),
        }
    }

    /// ln q of a binary tree on as many taxa as [`Self::new`] was given.
    pub fn ln_probability(&self, tree: TopologyRef) -> f64 {
        let (mut stack, mut ln_scale) = (Vec::new(), 0.0);
        let code = tree.code();
        for (at, token) in code.iter().enumerate().skip(1) {
            if let Node::Leaf(_) = token.node() {
                let (cells, columns) = (vec![1.0], 1);
                stack.push(Sums { cells, columns });
                continue;
            }
            let [left, right] = [(); 2].map(|()| stack.pop().expect("a fork has two children"));
            let mut sums = self.join(&left, &right);
            if at + 1 < code.len() {
                ln_scale += self.add_edge(&mut sums);
            }
            stack.push(sums);
        }
        let top = &stack[0];
        let classes = self.ln_classes.iter().enumerate();
        let terms = classes.map(|(edges, ln_class)| ln_class + top.column_sum(edges).ln());
        ln_scale + terms.fold(f64::NEG_INFINITY, super::ln_add)
    }

    fn counts_edges(&self) -> usize {
        usize::from(self.ln_classes.len() > 1)
    }

    /// Groups of a and b forks, and the fork between them, become one.
    fn join(&self, left: &Sums, right: &Sums) -> Sums {
        let columns = left.columns + right.columns - 1 + self.counts_edges();
        let mut cells = vec![0.0; (left.rows().len() + right.rows().len()) * columns];
        for (a, left) in left.rows().enumerate() {
            // (2a − 1)!! (2b − 1)!! / (2a + 2b + 1)!!
            let mut ratio = 1.0 / (2 * a + 1) as f64;
            for (b, right) in right.rows().enumerate() {
                let row = &mut cells[(a + b + 1) * columns..];
                for (edges, sum) in left.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
                    let pairs = row[edges..].iter_mut().zip(right);
                    pairs.for_each(|(cell, other)| *cell += sum * other * ratio);
                }
                ratio *= (2 * b + 1) as f64 / (2 * (a + b) + 3) as f64;
            }
        }
        Sums { cells, columns }
    }

    /// Keeps or contracts the edge above a fork. Returns the log of what the sums were divided by.
    fn add_edge(&self, sums: &mut Sums) -> f64 {
        let step = self.counts_edges();
        // From the right, since each column must be summed before its first row is filled.
        for edges in (step..sums.columns).rev() {
            sums.cells[edges] = self.kept * sums.column_sum(edges - step);
        }
        let open = sums.cells[sums.columns..].iter_mut();
        open.for_each(|cell| *cell *= self.contracted);
        let largest = sums.cells.iter().copied().fold(0.0, f64::max);
        sums.cells.iter_mut().for_each(|cell| *cell /= largest);
        let last = sums.cells.iter().rposition(|cell| cell.is_normal());
        let used = (last.unwrap_or(0) + 1).next_multiple_of(sums.columns);
        sums.cells.truncate(used);
        largest.ln() - self.contracted.ln()
    }
}

impl Sums {
    fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.cells.chunks(self.columns)
    }

    fn column_sum(&self, column: usize) -> f64 {
        self.rows().map(|row| row[column]).sum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::mcmc::stream;
    use crate::tree::random::all_binary_trees;
    use crate::tree::strategies::{binary, cases};
    use crate::tree::{Completer, Topology, ln_add, ln_binary_trees};

    const PRIORS: [TopologyPrior; 7] = [
        TopologyPrior::Binary,
        TopologyPrior::Flat,
        TopologyPrior::Polytomy(3.0),
        TopologyPrior::Polytomy(1e-200),
        TopologyPrior::Polytomy(1e200),
        TopologyPrior::Geometric(0.0),
        TopologyPrior::Geometric(0.7),
    ];

    proptest! {
        #![proptest_config(cases(12))]

        #[test]
        fn equals_the_sum_over_every_contraction(tree in binary(4..=11)) {
            let taxa = tree.as_ref().leaves().count();
            let sides = tree.as_ref().splits();
            for prior in PRIORS {
                let classes = prior.ln_probabilities(taxa);
                let terms = (0..1_usize << sides.len()).map(|kept| {
                    let own = (0..sides.len()).filter(|at| kept >> at & 1 == 1);
                    let contraction = Topology::from_splits(taxa, own.map(|at| &sides[at]));
                    classes[kept.count_ones() as usize] - contraction.as_ref().ln_completions(taxa)
                });
                let expected = terms.fold(f64::NEG_INFINITY, ln_add);
                let found = InducedPrior::new(prior, taxa).ln_probability(tree.as_ref());
                prop_assert!((found - expected).abs() < 1e-9, "{prior} on {taxa}");
            }
        }
    }

    #[test]
    fn sums_to_one() {
        let trees = all_binary_trees(7);
        for prior in PRIORS {
            let induced = InducedPrior::new(prior, 7);
            let each = trees.iter().map(|t| induced.ln_probability(t.as_ref()));
            assert!(each.fold(f64::NEG_INFINITY, ln_add).abs() < 1e-9, "{prior}");
        }
    }

    /// These priors are nearly all on the star, which makes every binary tree alike.
    #[test]
    fn keeps_its_range_with_many_taxa() {
        let mut rng = stream(1, 0);
        let most = InducedPrior::MOST_GEOMETRIC_TAXA;
        let geometric = TopologyPrior::Geometric(1.0 - 1e-12);
        for (prior, taxa) in [(geometric, most), (TopologyPrior::Polytomy(1e300), 500)] {
            let star = Topology::from_splits(taxa, []);
            let tree = Completer::default().complete(star.as_ref(), &mut rng);
            let found = InducedPrior::new(prior, taxa).ln_probability(tree.as_ref());
            assert!((found + ln_binary_trees(taxa)).abs() < 1e-6, "{prior}");
        }
    }
}
