//! The table of quartet factors, computed a batch at a time.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rayon::prelude::*;
use serde::Serialize;

use super::exact::{ERROR_BOUND, Prior};
use super::forks::Forks;
use super::sets::{Set, Sets};
use crate::posterior::GeneTable;

/// Sets that one thread takes at a time.
const TASK: usize = 32;
const TASKS_A_THREAD: usize = 32;

/// The share of the genes that have a resolution: its mean and central 95% interval.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Factor {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub taxa: Set,
    /// Of 12|34, 13|24 and 14|23.
    pub factors: [Factor; 3],
    /// The genes that have all four taxa.
    pub genes: usize,
}

pub(crate) struct Table<'a> {
    genes: Vec<Forks>,
    prior: Prior,
    sets: &'a Sets,
}

impl<'a> Table<'a> {
    pub fn new(genes: &GeneTable, alpha: f64, sets: &'a Sets) -> Self {
        let forks = genes.genes().par_iter();
        Self {
            genes: forks.map(|gene| Forks::new(genes, &gene.shares)).collect(),
            prior: Prior::new(alpha, genes.gene_count()),
            sets,
        }
    }

    /// The first set that has no posterior, because alpha is 0 and its genes cannot agree.
    pub fn first_impossible(&self, ranks: Range<usize>) -> Option<Set> {
        if !matches!(self.prior, Prior::OneTree) {
            return None;
        }
        let check = |set, genes: &[[f64; 3]]| self.prior.posterior(genes).is_none().then_some(set);
        self.map(ranks, &|_| {}, check).next()
    }

    /// The rows in order, but for sets that no gene has. `progress` hears of each batch's size.
    pub fn rows(
        &self,
        ranks: Range<usize>,
        progress: &(dyn Fn(usize) + Sync),
    ) -> impl Iterator<Item = Row> {
        self.map(ranks, progress, |taxa, genes| {
            let total = genes.len() as f64;
            // A count that reaches a level exactly must not miss it by the quadrature's error.
            let factors = self.prior.posterior(genes)?.map(|counts| Factor {
                mean: counts.mean() / total,
                low: counts.quantile(0.025 - ERROR_BOUND) as f64 / total,
                high: counts.quantile(0.975 - ERROR_BOUND) as f64 / total,
            });
            Some(Row {
                taxa,
                factors,
                genes: genes.len(),
            })
        })
    }

    fn map<T: Send>(
        &self,
        ranks: Range<usize>,
        progress: &(dyn Fn(usize) + Sync),
        solve: impl Fn(Set, &[[f64; 3]]) -> Option<T> + Sync,
    ) -> impl Iterator<Item = T> {
        let batch = TASK * TASKS_A_THREAD * rayon::current_num_threads();
        let end = ranks.end;
        ranks.step_by(batch).flat_map(move |start| {
            let ranks = start..end.min(start + batch);
            let sets: Vec<Set> = ranks.map(|rank| self.sets.get(rank)).collect();
            let results = sets.par_chunks(TASK).flat_map_iter(|task| {
                let solved = task.iter().zip(self.probabilities(task));
                let solved = solved.filter(|(_, genes)| !genes.is_empty());
                let solved: Vec<T> = solved
                    .filter_map(|(&set, genes)| solve(set, &genes))
                    .collect();
                progress(task.len());
                solved
            });
            results.collect::<Vec<T>>()
        })
    }

    /// For each set, the probabilities of its resolutions in each gene that has it.
    fn probabilities(&self, sets: &[Set]) -> Vec<Vec<[f64; 3]>> {
        let empty = |_| Vec::with_capacity(self.genes.len());
        let mut found: Vec<Vec<[f64; 3]>> = sets.iter().map(empty).collect();
        for gene in &self.genes {
            let mut start = 0;
            for run in sets.chunk_by(|a, b| a[..3] == b[..3]) {
                let ([a, b, c, _], fourths) = (run[0], run.iter().map(|set| set[3]));
                gene.resolve([a, b, c], fourths, |i, p| found[start + i].push(p));
                start += run.len();
            }
        }
        found
    }
}

/// A digest of all that the whole table depends on. The names and places of files are no part of it.
pub(crate) fn fingerprint(genes: &GeneTable, alpha: f64, sets: &Sets) -> u64 {
    let mut hasher = DefaultHasher::new();
    (genes.taxon_names(), alpha.to_bits(), sets).hash(&mut hasher);
    for gene in genes.genes() {
        gene.shares.len().hash(&mut hasher);
        for &(id, share) in &gene.shares {
            (genes.topology(id), share.to_bits()).hash(&mut hasher);
        }
    }
    hasher.finish()
}
