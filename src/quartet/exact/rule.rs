//! Gauss–Jacobi quadrature that stands in for a beta prior, with a checked relative error.

use std::array::from_fn;

/// The largest relative error that a rule may make in any of its moments.
const TOLERANCE: f64 = 1e-8;

/// A point of the unit interval. Both ends keep their precision.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub x: f64,
    /// 1 − x.
    pub rest: f64,
    pub ln_x: f64,
    pub ln_rest: f64,
    pub ln_weight: f64,
}

impl Node {
    fn at(x: f64, rest: f64) -> Self {
        Self {
            x,
            rest,
            ln_x: x.ln(),
            ln_rest: rest.ln(),
            ln_weight: 0.0,
        }
    }

    /// The log of x^`hits` (1 − x)^`misses`.
    pub fn ln_power(&self, hits: usize, misses: usize) -> f64 {
        hits as f64 * self.ln_x + misses as f64 * self.ln_rest
    }

    pub fn logit(&self) -> f64 {
        self.ln_x - self.ln_rest
    }
}

/// Increasing nodes that give E[x^j (1 − x)^(n − j)] under Beta(a, `ratio` a) within [`TOLERANCE`]
/// of itself, for every j ≤ n ≤ `degree`. About 2.3 √degree nodes do, unless `a` is near `degree`.
///
/// Only n = `degree` is checked, because the others are sums of those with positive coefficients.
pub(super) fn beta_rule(a: f64, ratio: f64, degree: usize) -> Vec<Node> {
    // Beyond this, the prior is a point to the last digit.
    let a = a.min(1e100);
    let moments = ln_moments(a, a * ratio, degree);
    let exact_size = degree / 2 + 1;
    let mut size = 1;
    loop {
        let rule = gauss_jacobi(a, a * ratio, size);
        let is_accurate = |(hits, moment): (usize, &f64)| {
            let term = |node: &Node| node.ln_weight + node.ln_power(hits, degree - hits) - moment;
            let share: f64 = rule.iter().map(|node| super::exp(term(node))).sum();
            (share - 1.0).abs() <= TOLERANCE
        };
        if size == exact_size || moments.iter().enumerate().all(is_accurate) {
            return rule;
        }
        size = exact_size.min(size + 1 + size / 6);
    }
}

/// ln E[x^j (1 − x)^(n − j)] = ln (a)_j + ln (b)_(n − j) − ln (a + b)_n, for each j.
fn ln_moments(a: f64, b: f64, degree: usize) -> Vec<f64> {
    // Every factor is scaled alike and the sums are compensated, to keep nine digits at any size.
    let scale = a + b + degree as f64;
    let ln_rising = |from: f64| {
        let (mut sums, mut lost) = (vec![0.0], 0.0);
        for step in 0..degree {
            let term = ((from + step as f64) / scale).ln() - lost;
            let sum: f64 = sums[step] + term;
            lost = (sum - sums[step]) - term;
            sums.push(sum);
        }
        sums
    };
    let (hits, misses, all) = (ln_rising(a), ln_rising(b), ln_rising(a + b)[degree]);
    let moment = |j: usize| hits[j] + misses[degree - j] - all;
    (0..=degree).map(moment).collect()
}

/// The weight of a node is proportional to 1 / (x (1 − x) P′(x)²), where P has the nodes as its
/// roots (Szegő 1939, equation 15.3.1).
fn gauss_jacobi(a: f64, b: f64, size: usize) -> Vec<Node> {
    let (from_left, from_right) = (Roots::new(a, b, size), Roots::new(b, a, size));
    let [left] = from_left.count_below([0.5]);
    let low = from_left.smallest(left).into_iter();
    let high = from_right.smallest(size - left).into_iter().rev();
    let mut nodes: Vec<Node> = low.map(|x| Node::at(x, 1.0 - x)).collect();
    nodes.extend(high.map(|rest| Node::at(1.0 - rest, rest)));

    let ln_weight = |(index, node): (usize, &Node)| {
        let others = nodes[..index].iter().chain(&nodes[index + 1..]);
        let gap = |other: &Node| node.x * other.rest - other.x * node.rest;
        let ln_slope: f64 = others.map(|other| gap(other).abs().ln()).sum();
        -node.ln_power(1, 1) - 2.0 * ln_slope
    };
    let ln_weights: Vec<f64> = nodes.iter().enumerate().map(ln_weight).collect();
    let ln_total = super::ln_sum_exp(ln_weights.iter().copied());
    for (node, ln_weight) in nodes.iter_mut().zip(ln_weights) {
        node.ln_weight = ln_weight - ln_total;
    }
    nodes
}

/// The Jacobi matrix of a beta distribution in factored form, from which even a root near 1e-100
/// comes with full relative precision (Dhillon and Parlett 2004).
struct Roots(Vec<(f64, f64)>);

impl Roots {
    fn new(a: f64, b: f64, size: usize) -> Self {
        let factors = |k: usize| {
            let (k, sum) = (k as f64, a + b);
            let lead = if k == 0.0 {
                1.0
            } else {
                (sum + (k - 1.0)) / (sum + (2.0 * k - 1.0))
            };
            let diagonal = lead * (a + k) / (sum + 2.0 * k);
            let next = (k + 1.0) / (sum + (2.0 * k + 1.0)) * (b + k) / (sum + 2.0 * k);
            (diagonal, next)
        };
        Self((0..size).map(factors).collect())
    }

    /// Takes several points, because one alone would wait on each division.
    fn count_below<const N: usize>(&self, x: [f64; N]) -> [usize; N] {
        let (mut shift, mut count) = (x.map(|x| -x), [0; N]);
        for &(diagonal, next) in &self.0 {
            for i in 0..N {
                let pivot = diagonal + shift[i];
                let pivot = if pivot == 0.0 {
                    -diagonal * f64::EPSILON
                } else {
                    pivot
                };
                count[i] += usize::from(pivot < 0.0);
                shift[i] = next * (shift[i] / pivot) - x[i];
            }
        }
        count
    }

    /// Positive numbers are in the order of their bits, so halving those finds a root of any size.
    fn smallest(&self, count: usize) -> Vec<f64> {
        const TOGETHER: usize = 16;
        let find = |first: usize| {
            let mut bits = [0u64; TOGETHER];
            // The two highest bits are clear in every number below 2.
            for bit in (0..u64::BITS - 2).rev() {
                let trial = bits.map(|bits| bits | 1 << bit);
                let below = self.count_below(trial.map(f64::from_bits));
                bits = from_fn(|i| {
                    if below[i] > first + i {
                        bits[i]
                    } else {
                        trial[i]
                    }
                });
            }
            bits.map(f64::from_bits)
        };
        (0..count)
            .step_by(TOGETHER)
            .flat_map(find)
            .take(count)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use statrs::function::beta::ln_beta;

    use super::*;

    #[test]
    fn few_nodes_give_the_moments_of_every_lower_degree() {
        for a in [1e-100, 1e-3, 1.0 / 3.0, 4.0] {
            let rule = beta_rule(a, 2.0, 300);
            assert!(rule.len() < 70, "{} nodes at {a}", rule.len());
            for (hits, misses) in [(0, 0), (1, 0), (0, 300), (1, 299), (150, 150), (77, 2)] {
                let term = |node: &Node| node.ln_weight + node.ln_power(hits, misses);
                let found = super::super::ln_sum_exp(rule.iter().map(term));
                let exact = ln_beta(a + hits as f64, 2.0 * a + misses as f64) - ln_beta(a, 2.0 * a);
                assert!((found - exact).abs() < 2.0 * TOLERANCE, "{a} {hits}");
            }
        }
    }
}
