//! How much of the posterior a survey is still finding for the first time, which tells how much is left.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Change;
use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::field::Field;
use crate::mcmc::set_key;

/// A cluster counts as seen only in a mode with better log odds than this.
const LEAST_LN_ODDS: f64 = -7.0;
/// A pass is fruitful if the odds of its new modes add up to more than this.
const FRUITFUL_ODDS: f64 = 0.01;
/// A pass may have only one chance in four to find a mode with a tenth of the posterior. With three passes
/// each, all four runs would then miss it at one or two seeds in a hundred.
const LEAST_PASSES: usize = 6;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Novelty {
    /// The keys of the topologies, and of the groups of genes that depended on one.
    seen: FxHashSet<u64>,
    /// The summed odds of the present pass's modes that had a new cluster.
    odds: f64,
    last_fruitful: usize,
    /// The share of the posterior that such modes may hold, if they have another number of clusters: for
    /// the present pass, and for each before it.
    shift: f64,
    shifts: Vec<f64>,
}

impl Novelty {
    /// Call this while `field` has the change on trial.
    pub fn note(
        &mut self,
        catalogue: &Catalogue,
        field: &Field,
        (change, ln_odds): (&Change, f64),
    ) {
        // Or the way back to the survey's first clusters would count as a find.
        (self.seen).extend(change.removed().iter().map(|&t| catalogue.key(t)));
        if ln_odds < LEAST_LN_ODDS {
            return;
        }
        let (mut is_new, mut genes) = (false, Vec::new());
        for &topology in change.added() {
            field.dependants(catalogue, topology, &mut genes);
            let group = set_key(genes.iter().copied());
            is_new |= self.seen.insert(group) & self.seen.insert(catalogue.key(topology));
        }
        if is_new && change.size() > 2 {
            self.odds += ln_odds.exp().min(1.0);
            if change.added().len() != change.removed().len() {
                self.shift += 1.0 / (1.0 + (-ln_odds).exp());
            }
        }
    }

    pub fn passes(&self) -> usize {
        self.shifts.len()
    }

    pub fn end_pass(&mut self) {
        self.shifts.push(std::mem::take(&mut self.shift));
        if std::mem::take(&mut self.odds) > FRUITFUL_ODDS {
            self.last_fruitful = self.passes();
        }
    }

    /// Finds come ever further apart, so the wait for another grows with the passes that the last took.
    pub fn promises_more(&self) -> bool {
        self.passes() < LEAST_PASSES || 2 * self.passes() <= 3 * self.last_fruitful + 1
    }

    /// How far a pass has shifted the mean number of trees, on average. All is new to the first pass, so
    /// that does not count.
    pub fn mean_shift(&self) -> f64 {
        self.shifts.iter().skip(1).sum::<f64>() / (self.passes().max(2) - 1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes_made(odds: &[f64]) -> usize {
        let mut novelty = Novelty::default();
        while novelty.promises_more() {
            novelty.odds = odds.get(novelty.passes()).copied().unwrap_or(0.0);
            novelty.end_pass();
        }
        novelty.passes()
    }

    #[test]
    fn the_mean_shift_keeps_early_finds_but_not_those_of_the_first_pass() {
        let mut novelty = Novelty::default();
        let mean_after = |shift| {
            novelty.shift = shift;
            novelty.end_pass();
            novelty.mean_shift()
        };
        let means = [40.0, 0.5, 0.0, 0.25, 0.0].map(mean_after);
        assert_eq!(means, [0.0, 0.5, 0.25, 0.25, 0.1875]);
    }

    #[test]
    fn a_survey_goes_on_for_half_as_long_again_after_its_last_find() {
        assert_eq!(passes_made(&[5.0, 0.005, 0.005]), LEAST_PASSES);
        assert_eq!(passes_made(&[5.0, 0.0, 0.1, 0.0, 0.0, 0.1]), 10);
    }
}
