//! What has been worked out for a cluster among others that were much the same.
//!
//! With partial trees a small cluster has hundreds of substitutes, and a survey meets it again and
//! again. Ranking them anew each time would be much of its work. A stale answer only makes for a poorer
//! proposal.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Candidate;
use crate::mcmc::set_key;
use crate::posterior::TopologyId;

/// A full memo starts afresh.
const CAPACITY: usize = 4096;
/// A cluster's log score, and the root of its weight, are told apart in these steps.
const SCORE_STEP: f64 = 1.5;
const WEIGHT_STEP: f64 = 0.5;

/// A cluster, the genes that depend on it, and roughly what the other genes make of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Situation {
    cluster: TopologyId,
    dependants: u64,
    steps: [i32; 2],
}

impl Situation {
    pub fn new(cluster: Candidate, dependants: &[usize]) -> Self {
        let steps = [
            cluster.ln_score / SCORE_STEP,
            cluster.fit.mean.sqrt() / WEIGHT_STEP,
        ];
        Self {
            cluster: cluster.topology,
            dependants: set_key(dependants.iter().copied()),
            steps: steps.map(|step| step.floor() as i32),
        }
    }
}

/// It holds for one listing of trees.
#[derive(Clone, Serialize, Deserialize)]
pub struct Memo<T>(FxHashMap<Situation, T>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T: Clone> Memo<T> {
    /// Without a situation, the work is always done.
    pub fn recall_or(&mut self, situation: Option<Situation>, work: impl FnOnce() -> T) -> T {
        let Some(situation) = situation else {
            return work();
        };
        if self.0.len() >= CAPACITY {
            self.0.clear();
        }
        self.0.entry(situation).or_insert_with(work).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::field::Fit;

    fn situation(topology: u32, ln_score: f64, mean: f64, genes: &[usize]) -> Option<Situation> {
        let cluster = Candidate {
            topology: TopologyId(topology),
            fit: Fit { mean, shape: 1.0 },
            ln_score,
        };
        Some(Situation::new(cluster, genes))
    }

    #[test]
    fn an_answer_is_recalled_only_for_the_same_cluster_and_genes_in_a_like_place() {
        let mut memo = Memo::default();
        assert_eq!(memo.recall_or(situation(7, -5.0, 2.5, &[1, 4]), || 0), 0);
        assert_eq!(memo.recall_or(situation(7, -5.2, 2.6, &[4, 1]), || 1), 0);
        for other in [
            situation(8, -5.0, 2.5, &[1, 4]),
            situation(7, -3.0, 2.5, &[1, 4]),
            situation(7, -5.0, 5.0, &[1, 4]),
            situation(7, -5.0, 2.5, &[1]),
            None,
        ] {
            assert_eq!(memo.recall_or(other, || 1), 1);
        }
        assert_eq!(memo.recall_or(None, || 2), 2);
    }
}
