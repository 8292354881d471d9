//! How much each jump does for the error of the number of trees, K.
//!
//! With x the indicators of the topologies, a step Δx that carries a flow f adds f (β·Δx)² to a
//! quadratic form βᵀDβ. The variance of K's mean over n rounds is about 2 β·c / n, where Dβ = c and c
//! is the covariance of x with K (Kipnis and Varadhan 1986, restricted to linear functions). This is
//! an electrical network: steps in parallel share a current, and a bottleneck has a high voltage.

use rustc_hash::FxHashMap;

use super::kinds::Kind;
use super::moments::Moments;
use super::traffic::End;

/// Each node leaks this share of its variance and a little more, or one that no step has reached
/// would take an endless voltage.
const LEAK: f64 = 0.005;
const LEAST_LEAK: f64 = 2e-5;
const MOST_STEPS: usize = 16;

pub struct Network<'a> {
    moments: &'a Moments,
    /// By kind.
    nodes: Vec<Option<u32>>,
    /// Each step as a range of the list of nodes with their signs.
    ends: Vec<usize>,
    terminals: Vec<(u32, f32)>,
    /// By step.
    pub flows: Vec<f32>,
    /// By node.
    covariances: Vec<f32>,
    leaks: Vec<f32>,
    voltages: Vec<f32>,
}

impl<'a> Network<'a> {
    pub fn new(moments: &'a Moments) -> Self {
        Self {
            moments,
            nodes: Vec::new(),
            ends: vec![0],
            terminals: Vec::new(),
            flows: Vec::new(),
            covariances: Vec::new(),
            leaks: Vec::new(),
            voltages: Vec::new(),
        }
    }

    pub fn add(&mut self, step: &[End], flow: f32) {
        for (kind, comes_in) in step.iter().map(|end| (end.kind(), end.comes_in())) {
            if self.nodes.len() <= kind.index() {
                self.nodes.resize(kind.index() + 1, None);
            }
            let node = *self.nodes[kind.index()].get_or_insert_with(|| {
                let (variance, covariance) = self.moments.of(kind);
                self.covariances.push(covariance as f32);
                self.leaks.push((LEAK * variance + LEAST_LEAK) as f32);
                self.voltages.push(0.0);
                self.leaks.len() as u32 - 1
            });
            self.terminals
                .push((node, if comes_in { 1.0 } else { -1.0 }));
        }
        self.ends.push(self.terminals.len());
        self.flows.push(flow);
    }

    fn terminals(&self, step: usize) -> &[(u32, f32)] {
        &self.terminals[self.ends[step]..self.ends[step + 1]]
    }

    /// β·Δx.
    pub fn drop_over(&self, step: usize) -> f32 {
        drop_over(self.terminals(step), &self.voltages)
    }

    /// By kind.
    pub fn voltages(&self) -> FxHashMap<Kind, f32> {
        let voltage =
            |(kind, &node): (_, &Option<u32>)| Some((Kind(kind), self.voltages[node? as usize]));
        (0..).zip(&self.nodes).filter_map(voltage).collect()
    }

    /// Dv.
    fn currents(&self, live: &[usize], voltages: &[f32]) -> Vec<f32> {
        let mut currents: Vec<f32> = voltages
            .iter()
            .zip(&self.leaks)
            .map(|(v, leak)| v * leak)
            .collect();
        for &step in live {
            let terminals = self.terminals(step);
            let current = self.flows[step] * drop_over(terminals, voltages);
            for &(node, sign) in terminals {
                currents[node as usize] += sign * current;
            }
        }
        currents
    }

    /// Takes the voltages toward those for the present flows, by conjugate gradients, and
    /// gives 2 β·c without what leaks.
    pub fn solve(&mut self) -> f64 {
        let mut live: Vec<usize> = (0..self.flows.len())
            .filter(|&step| self.flows[step] > 1e-7)
            .collect();
        // Steps of one length together spare the processor wrong guesses.
        live.sort_by_key(|&step| self.terminals(step).len());
        let mut diagonal = self.leaks.clone();
        for &step in &live {
            for &(node, _) in self.terminals(step) {
                diagonal[node as usize] += self.flows[step];
            }
        }
        let mut residual = self.covariances.clone();
        add(&mut residual, -1.0, &self.currents(&live, &self.voltages));
        let (mut direction, mut last_size) = (vec![0.0; residual.len()], f32::INFINITY);
        for _ in 0..MOST_STEPS {
            let mut scaled: Vec<f32> = residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect();
            let size = dot(&residual, &scaled);
            if size < 1e-4 {
                break;
            }
            add(&mut scaled, size / last_size, &direction);
            (direction, last_size) = (scaled, size);
            let currents = self.currents(&live, &direction);
            let step = size / dot(&direction, &currents);
            add(&mut self.voltages, step, &direction);
            add(&mut residual, -step, &currents);
        }
        let leaked: f32 = self
            .voltages
            .iter()
            .zip(&self.leaks)
            .map(|(v, leak)| v * v * leak)
            .sum();
        2.0 * f64::from((dot(&self.voltages, &self.covariances) - leaked).max(0.0))
    }
}

fn drop_over(terminals: &[(u32, f32)], voltages: &[f32]) -> f32 {
    terminals
        .iter()
        .map(|&(node, sign)| sign * voltages[node as usize])
        .sum()
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add(sum: &mut [f32], factor: f32, terms: &[f32]) {
    sum.iter_mut()
        .zip(terms)
        .for_each(|(sum, term)| *sum += factor * term);
}
