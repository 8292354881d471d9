//! What an alpha implies before any gene is seen, under the prior of Ané et al. (2007).

use crate::mcmc::CountDistribution;
use crate::tree::ln_binary_trees;

/// Numbers of trees that are less likely than this are dropped as the genes are added.
const NEGLIGIBLE: f64 = 1e-16;

/// The Dirichlet-process prior for one size of problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expectations {
    pub taxa: usize,
    pub genes: usize,
    pub alpha: f64,
    /// One over the number T of topologies; 0 where T overflows.
    each_topology: f64,
}

impl Expectations {
    pub fn new(taxa: usize, genes: usize, alpha: f64) -> Self {
        Self {
            taxa,
            genes,
            alpha,
            each_topology: 1.0 / ln_binary_trees(taxa).exp().round(),
        }
    }

    /// The prior whose mean number of distinct trees is `trees`, or else the largest such mean.
    pub fn with_mean_trees(taxa: usize, genes: usize, trees: f64) -> Result<Self, f64> {
        const LN_ALPHA_BOUND: f64 = 80.0;
        const HALVINGS: usize = 60;
        let independent = Self::new(taxa, genes, f64::INFINITY);
        let at = |alpha| Self {
            alpha,
            ..independent
        };
        let most = independent.mean_trees();
        if !(1.0..=most).contains(&trees) {
            return Err(most);
        } else if trees == 1.0 {
            return Ok(at(0.0));
        } else if trees == most {
            return Ok(independent);
        }
        let (mut low, mut high) = (-LN_ALPHA_BOUND, LN_ALPHA_BOUND);
        for _ in 0..HALVINGS {
            let middle = low.midpoint(high);
            if at(middle.exp()).mean_trees() < trees {
                low = middle;
            } else {
                high = middle;
            }
        }
        Ok(at(high.exp()))
    }

    /// The chance that a gene has a new tree, when `before` genes have `trees` between them:
    /// α (1 − k/T) / (α + n).
    fn new_tree(&self, before: usize) -> impl Fn(f64) -> f64 + use<> {
        let (drawn_afresh, each) = (1.0 / (1.0 + before as f64 / self.alpha), self.each_topology);
        move |trees| drawn_afresh * (1.0 - trees * each).max(0.0)
    }

    /// The chance that two genes share a tree: (1 + α/T) / (1 + α).
    pub fn sharing(&self) -> f64 {
        let copied = 1.0 / (1.0 + self.alpha);
        copied + (1.0 - copied) * self.each_topology
    }

    /// The chance of a new tree is linear in their number, so the mean has the same recursion.
    pub fn mean_trees(&self) -> f64 {
        (1..self.genes).fold(1.0, |trees, before| trees + self.new_tree(before)(trees))
    }

    pub fn distinct_trees(&self) -> CountDistribution {
        let (mut first, mut chances, mut next) = (1, vec![1.0], Vec::new());
        for before in 1..self.genes {
            let new_tree = self.new_tree(before);
            let leaving = |at: usize| chances[at] * new_tree((first + at) as f64);
            next.clear();
            next.push(chances[0] - leaving(0));
            next.extend((1..chances.len()).map(|at| chances[at] - leaving(at) + leaving(at - 1)));
            next.push(leaving(chances.len() - 1));
            let counts = |&chance: &f64| chance > NEGLIGIBLE;
            let start = next.iter().position(counts).unwrap_or(0);
            let end = next.iter().rposition(counts).unwrap_or(start);
            next[start..=end].clone_into(&mut chances);
            first += start;
        }
        CountDistribution::new(first, &chances)
    }

    /// Each size of clade from 2 to all taxa but 2, with its mean factor. That is the share of all
    /// topologies that have the clade, whatever alpha is.
    pub fn clade_factors(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let taxa = self.taxa;
        (2..taxa.saturating_sub(1)).scan(0.0, move |ln_share: &mut f64, size| {
            *ln_share += ((2 * size - 3) as f64 / (2 * (taxa - size) - 1) as f64).ln();
            Some((size, ln_share.exp()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::ln_share_with_split;

    #[test]
    fn the_number_of_trees_matches_the_paper() {
        assert!((Expectations::new(8, 106, 1.0).mean_trees() - 5.24).abs() < 0.005);
        let strict = Expectations::new(8, 106, 0.1);
        assert!((strict.mean_trees() - 1.51).abs() < 0.005);
        assert!((strict.distinct_trees().probability(1) - 0.6).abs() < 0.005);
    }

    #[test]
    fn the_distribution_matches_a_list_of_all_maps() {
        let (genes, alpha) = (6, 1.7);
        let mut exact = [0.0; 4];
        for map in 0..3_usize.pow(genes) {
            let (mut sizes, mut chance) = ([0.0; 3], 1.0);
            for gene in 0..genes {
                let size = &mut sizes[map / 3_usize.pow(gene) % 3];
                chance *= (*size + alpha / 3.0) / (f64::from(gene) + alpha);
                *size += 1.0;
            }
            exact[sizes.iter().filter(|&&size| size > 0.0).count()] += chance;
        }
        let found = Expectations::new(4, genes as usize, alpha).distinct_trees();
        assert_eq!(found.range(), 1..=3);
        assert!((1..4).all(|trees| (found.probability(trees) - exact[trees]).abs() < 1e-12));
    }

    #[test]
    fn means_agree_at_the_limits_and_with_many_taxa() {
        for (taxa, genes) in [(4, 1), (4, 50), (8, 2), (12, 3000), (400, 300)] {
            for alpha in [0.0, 1e-300, 0.3, 1e4, 1e300, f64::INFINITY] {
                let prior = Expectations::new(taxa, genes, alpha);
                let trees = prior.distinct_trees();
                assert!((trees.mean() - prior.mean_trees()).abs() < 1e-7);
                assert!(genes != 2 || (trees.probability(1) - prior.sharing()).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn alpha_is_found_from_its_mean() {
        for alpha in [1e-4, 1.0, 5e3] {
            let trees = Expectations::new(8, 106, alpha).mean_trees();
            let found = Expectations::with_mean_trees(8, 106, trees).unwrap();
            assert!((found.alpha / alpha - 1.0).abs() < 1e-6);
        }
        let most = Expectations::with_mean_trees(4, 2, 1.7).unwrap_err();
        assert!((most - 5.0 / 3.0).abs() < 1e-12);
    }

    #[test]
    fn clade_factors_are_shares_of_topologies() {
        let factors: Vec<_> = Expectations::new(9, 1, 1.0).clade_factors().collect();
        assert_eq!(factors.len(), 6);
        for (size, factor) in factors {
            assert!((factor.ln() - ln_share_with_split(9, size)).abs() < 1e-12);
        }
    }
}
