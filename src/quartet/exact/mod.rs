//! The posterior of four taxa, with no sampling.
//!
//! With three topologies, the Dirichlet process of Ané et al. (2007) draws their frequencies θ from
//! Dirichlet(α/3, α/3, α/3), and genes are independent given θ. So the chance of the counts n is
//! proportional to L(n) E[θ₁^n₁ θ₂^n₂ θ₃^n₃], where L(n) ≥ 0 sums the genes' probabilities over
//! the assignments with those counts. A quadrature rule that has every such moment right to a
//! relative error has the whole posterior right to twice that error, whatever the data.
//!
//! Two rules at 1e-8 each, and 2e-8 of mass left out, keep every probability within 1e-7.

mod kernels;
mod logarithms;
mod marginal;
mod rule;
#[cfg(test)]
mod tests;

use std::array::from_fn;
use std::sync::OnceLock;

use logarithms::{exp, ln_sum_exp};
use marginal::Genes;
use rule::{Node, beta_rule};

use crate::mcmc::CountDistribution;

/// The largest error in the probability of any set of counts.
pub(super) const ERROR_BOUND: f64 = 1e-7;

/// Below this, a product of two frequencies could underflow.
pub(crate) const LEAST_POSITIVE_ALPHA: f64 = 1e-100;

/// The prior, prepared once for all the four-taxon sets.
pub(crate) enum Prior {
    /// Alpha 0: all genes have one resolution.
    OneTree,
    Mixture(Rules),
}

/// For θ = (u, (1 − u) v, (1 − u)(1 − v)), whose u and v are independent and beta.
pub(crate) struct Rules {
    alpha: f64,
    most_genes: usize,
    /// Of u and v. Made on first use, because genes that are single binary trees need none.
    nodes: OnceLock<[Vec<Node>; 2]>,
}

impl Prior {
    /// `alpha` is 0, or from [`LEAST_POSITIVE_ALPHA`] to infinity.
    pub fn new(alpha: f64, most_genes: usize) -> Self {
        if alpha == 0.0 {
            return Self::OneTree;
        }
        Self::Mixture(Rules {
            alpha,
            most_genes,
            nodes: OnceLock::new(),
        })
    }

    /// How many genes have each resolution, from each gene's probabilities of the three. `None` if
    /// alpha is 0 and the genes allow no resolution in common.
    pub fn posterior(&self, genes: &[[f64; 3]]) -> Option<[CountDistribution; 3]> {
        match self {
            Self::OneTree => one_tree(genes),
            Self::Mixture(rules) => {
                let marginals = rules.marginals(genes);
                Some(marginals.map(|weights| CountDistribution::new(0, &weights)))
            }
        }
    }
}

impl Rules {
    fn marginals(&self, probabilities: &[[f64; 3]]) -> [Vec<f64>; 3] {
        let mut genes = Genes {
            certain: [0; 3],
            uncertain: Vec::with_capacity(probabilities.len()),
        };
        for gene in probabilities {
            match gene.map(|p| p > 0.0) {
                [true, false, false] => genes.certain[0] += 1,
                [false, true, false] => genes.certain[1] += 1,
                [false, false, true] => genes.certain[2] += 1,
                _ => genes.uncertain.push(*gene),
            }
        }
        from_fn(|_| {
            let marginal = if genes.uncertain.iter().any(|gene| gene[0] > 0.0) {
                let rule = |ratio| beta_rule(self.alpha / 3.0, ratio, self.most_genes);
                let [u, v] = self.nodes.get_or_init(|| [2.0, 1.0].map(rule));
                marginal::distribution(&genes, u, v)
            } else {
                let mut sure = vec![0.0; probabilities.len() + 1];
                sure[genes.certain[0]] = 1.0;
                sure
            };
            genes.certain.rotate_left(1);
            for gene in &mut genes.uncertain {
                *gene = [gene[1], gene[2], gene[0]];
            }
            marginal
        })
    }
}

fn one_tree(genes: &[[f64; 3]]) -> Option<[CountDistribution; 3]> {
    let ln_support: [f64; 3] = from_fn(|k| genes.iter().map(|gene| gene[k].ln()).sum());
    let ln_total = ln_sum_exp(ln_support.into_iter());
    let all_or_none = |ln: f64| {
        let mut weights = vec![0.0; genes.len() + 1];
        weights[genes.len()] = (ln - ln_total).exp();
        weights[0] = 1.0 - weights[genes.len()];
        CountDistribution::new(0, &weights)
    };
    ln_total.is_finite().then(|| ln_support.map(all_or_none))
}
