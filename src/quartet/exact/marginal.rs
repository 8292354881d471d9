//! The posterior of the number of genes that have one of the three resolutions.
//!
//! The resolutions' frequencies are (u, (1 − u) v, (1 − u)(1 − v)), and the first is counted.

use std::array::from_fn;

use super::kernels::{Cell, Factor, LANES, Lanes, count_hits, largest_variance, ln_likelihood};
use super::rule::Node;
use super::{exp, ln_sum_exp};

/// The posterior mass that may be lost in skipping nodes, and again in trimming counts.
const LOSS: f64 = 1e-8;
/// One recursion serves at most so many values of u. More would need a wider window than they save.
const BAND: usize = 24;

/// The genes, with the counted resolution first.
pub(super) struct Genes {
    /// How many are sure of each resolution.
    pub certain: [usize; 3],
    pub uncertain: Vec<[f64; 3]>,
}

/// Eight neighbouring values of v, and the values of u that have mass with them.
struct Block<'a> {
    v: &'a [Node],
    /// Increasing, each with the log of the likelihood times the weight of v.
    rows: Vec<(&'a Node, Lanes)>,
}

/// The probability of each count from 0 to all genes. They fall short of one by what was lost.
pub(super) fn distribution(genes: &Genes, u_rule: &[Node], v_rule: &[Node]) -> Vec<f64> {
    let blocks = explore(genes, u_rule, v_rule);
    let rows = blocks.iter().flat_map(|block| &block.rows);
    let ln_total = ln_sum_exp(rows.flat_map(|(u, lanes)| lanes.map(|ln| ln + u.ln_weight)));
    let gene_count = genes.certain.iter().sum::<usize>() + genes.uncertain.len();
    let mut tally = Tally {
        certain_hits: genes.certain[0],
        ln_total,
        allowance: LOSS / (u_rule.len() * blocks.len()) as f64,
        probabilities: vec![0.0; gene_count + 1],
    };
    for block in &blocks {
        let weigh = |&(u, lanes): &(&Node, Lanes)| {
            let mass = lanes.iter().map(|ln| exp(ln + u.ln_weight - ln_total));
            Row {
                u: *u,
                lanes,
                mass: mass.sum(),
            }
        };
        let mut rows: Vec<Row> = block.rows.iter().map(weigh).collect();
        rows.retain(|row| row.mass > tally.allowance);
        if !rows.is_empty() {
            let factors = factors(genes, block.v);
            for band in rows.chunks(rows.len().div_ceil(rows.len().div_ceil(BAND))) {
                tally.add(&factors, band);
            }
        }
    }
    tally.probabilities
}

/// Spare lanes repeat the last node.
fn factors(genes: &Genes, v: &[Node]) -> Vec<Factor> {
    let x: Lanes = from_fn(|i| v[i.min(v.len() - 1)].x);
    let rest: Lanes = from_fn(|i| v[i.min(v.len() - 1)].rest);
    let factor = |&[hit, second, third]: &[f64; 3]| Factor {
        hit,
        miss: from_fn(|i| second * x[i] + third * rest[i]),
    };
    genes.uncertain.iter().map(factor).collect()
}

/// Finds every node with mass. At any v the log-likelihood is concave in u, so once it falls it
/// bounds all the nodes beyond, whose weights sum to less than one. The prior may add modes at the
/// edges, but they are under the same bound.
fn explore<'a>(genes: &Genes, u_rule: &'a [Node], v_rule: &'a [Node]) -> Vec<Block<'a>> {
    let [first, second, third] = genes.certain;
    let ln_cut = (LOSS / (2 * v_rule.len()) as f64).ln();
    let largest = |lanes: &Lanes| lanes.iter().copied().fold(f64::NEG_INFINITY, f64::max);

    // The guess affects only the speed: a high peak found early ends the other walks early.
    let votes = |k: usize| genes.uncertain.iter().map(|p| p[k]).sum::<f64>() + 0.5;
    let votes: [f64; 3] = from_fn(|k| genes.certain[k] as f64 + votes(k));
    let nearest = |rule: &[Node], x: f64| rule[..rule.len() - 1].partition_point(|n| n.x < x);
    let mut start = nearest(u_rule, votes[0] / votes.iter().sum::<f64>());
    let home = nearest(v_rule, votes[1] / (votes[1] + votes[2])) / LANES;
    let mut ln_best = f64::NEG_INFINITY;

    let visit = |block: usize| {
        let v = &v_rule[block * LANES..v_rule.len().min((block + 1) * LANES)];
        let factors = factors(genes, v);
        let ln_v = |v: &Node| v.ln_weight + v.ln_power(second, third);
        let base: Lanes = from_fn(|i| v.get(i).map_or(f64::NEG_INFINITY, ln_v));
        let row = |index: usize| {
            let u = &u_rule[index];
            let (ln, ln_u) = (
                ln_likelihood(&factors, u),
                u.ln_power(first, second + third),
            );
            (u, from_fn(|i| ln[i] + ln_u + base[i]))
        };
        let origin = start;
        let mut rows: Vec<(&Node, Lanes)> = vec![row(origin)];
        let mut peak = largest(&rows[0].1);
        ln_best = ln_best.max(peak + u_rule[origin].ln_weight);
        for step in [-1, 1] {
            rows.reverse();
            let mut index = origin;
            while let Some(next) = index.checked_add_signed(step).filter(|&i| i < u_rule.len()) {
                let ((u, lanes), before) = (row(next), rows[rows.len() - 1].1);
                let height = largest(&lanes);
                ln_best = ln_best.max(height + u.ln_weight);
                if height > peak {
                    (peak, start) = (height, next);
                }
                if height < ln_best + ln_cut && (0..LANES).all(|i| lanes[i] <= before[i]) {
                    break;
                }
                rows.push((u, lanes));
                index = next;
            }
        }
        Block { v, rows }
    };
    let order = (home..v_rule.len().div_ceil(LANES)).chain((0..home).rev());
    order.map(visit).collect()
}

struct Row {
    u: Node,
    lanes: Lanes,
    /// The posterior probability of this u with the block's values of v.
    mass: f64,
}

struct Tally {
    certain_hits: usize,
    ln_total: f64,
    /// The mass that one row may lose.
    allowance: f64,
    probabilities: Vec<f64>,
}

impl Tally {
    /// Adds the counts of a band of rows, from one recursion at its middle u₀. The chance of j hits
    /// at any other u follows by the factor (u / u₀)^j ((1 − u) / (1 − u₀))^(G − j).
    ///
    /// That factor can be huge where the recursion was trimmed. But trimming only removes mass, and
    /// the band's true mass is known, so the loss is measured; a band that lost too much is halved.
    fn add(&mut self, factors: &[Factor], band: &[Row]) {
        let middle = &band[band.len() / 2];
        let (first, cells) = count_hits(factors, &middle.u, self.floor(factors, band, middle));
        let first = first + self.certain_hits;
        let gene_count = self.probabilities.len() - 1;

        let ln_scale = middle.lanes.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let scales = middle.lanes.map(|ln| (ln - ln_scale).exp());
        let probability = |(hits, Cell(cell)): (usize, &Cell)| {
            let sum: f64 = cell.iter().zip(scales).map(|(p, scale)| p * scale).sum();
            if sum < 1e-290 {
                return 0.0;
            }
            let ln_power = |u: &Node| u.ln_power(hits, gene_count - hits);
            let shared = sum.ln() + ln_scale - self.ln_total - ln_power(&middle.u);
            let at = |row: &Row| exp(shared + row.u.ln_weight + ln_power(&row.u));
            band.iter().map(at).sum()
        };
        let found: Vec<f64> = (first..).zip(&cells).map(probability).collect();

        let mass: f64 = band.iter().map(|row| row.mass).sum();
        let lost = mass - found.iter().sum::<f64>();
        let rounding = 16.0 * f64::EPSILON * gene_count as f64 * mass;
        // A single row is not reweighted, and loses at most twice the floor for each gene.
        if band.len() == 1 || lost.abs() <= self.allowance * band.len() as f64 + rounding {
            let totals = self.probabilities[first..].iter_mut();
            totals.zip(found).for_each(|(total, p)| *total += p);
        } else {
            let (low, high) = band.split_at(band.len() / 2);
            self.add(factors, low);
            self.add(factors, high);
        }
    }

    /// How deep the recursion must go to reach the tails of every row, were the counts normal.
    fn floor(&self, factors: &[Factor], band: &[Row], middle: &Row) -> f64 {
        let deviation = largest_variance(factors, &middle.u).sqrt();
        let reach = |row: &Row| {
            let shift = (row.u.logit() - middle.u.logit()).abs() * deviation;
            shift + (2.0 * (row.mass / self.allowance).ln()).sqrt()
        };
        let reach = band.iter().map(reach).fold(0.0, f64::max) + 1.5;
        let highest = self.allowance / (2 * self.probabilities.len()) as f64;
        (-0.5 * reach * reach).exp().clamp(1e-250, highest)
    }
}
