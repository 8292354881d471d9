//! The number of successes in independent trials with unequal chances.

use crate::mcmc::CountDistribution;
use crate::simd::narrow_kernel;

/// Counts in the tails that are less probable than this are dropped.
const NEGLIGIBLE: f64 = 1e-18;
/// Trials are taken one at a time in groups of this many.
const GROUP: usize = 64;

/// Convolves groups of equal size in pairs. A group of n trials has mass on about √n counts, so
/// each of the log n rounds takes linear time.
#[derive(Clone, Default)]
pub(super) struct PoissonBinomial {
    certain: usize,
    waiting: Vec<f64>,
    /// The largest first.
    groups: Vec<Group>,
}

#[derive(Clone)]
struct Group {
    trials: usize,
    first: usize,
    probabilities: Vec<f64>,
}

impl PoissonBinomial {
    pub fn add(&mut self, chance: f64) {
        if chance >= 1.0 {
            self.certain += 1;
        } else if chance > 0.0 {
            self.waiting.push(chance);
        }
        if self.waiting.len() == GROUP {
            let mut group = Group::of(&self.waiting);
            self.waiting.clear();
            while let Some(equal) = self.groups.pop_if(|last| last.trials == group.trials) {
                group = group.merged(&equal);
            }
            self.groups.push(group);
        }
    }

    pub fn finish(self) -> CountDistribution {
        let all = self
            .groups
            .iter()
            .rfold(Group::of(&self.waiting), Group::merged);
        CountDistribution::new(self.certain + all.first, &all.probabilities)
    }
}

impl Group {
    fn of(chances: &[f64]) -> Self {
        let mut probabilities = vec![0.0; chances.len() + 1];
        probabilities[0] = 1.0;
        for (done, chance) in chances.iter().enumerate() {
            let mut one_fewer = 0.0;
            for probability in &mut probabilities[..done + 2] {
                let next = *probability * (1.0 - chance) + one_fewer * chance;
                one_fewer = std::mem::replace(probability, next);
            }
        }
        Self::trimmed(chances.len(), 0, &probabilities)
    }

    fn merged(self, other: &Self) -> Self {
        let sums = convolve(&self.probabilities, &other.probabilities);
        Self::trimmed(self.trials + other.trials, self.first + other.first, &sums)
    }

    fn trimmed(trials: usize, first: usize, probabilities: &[f64]) -> Self {
        // A split with a tiny mean keeps the counts that make up that mean.
        let floor = NEGLIGIBLE * probabilities[usize::from(first == 0)..].iter().sum::<f64>();
        let matters = |&probability: &f64| probability > floor;
        let start = probabilities.iter().position(matters).unwrap_or(0);
        let last = probabilities.iter().rposition(matters).unwrap_or(0);
        Self {
            trials,
            first: first + start,
            probabilities: probabilities[start..=last].to_vec(),
        }
    }
}

narrow_kernel!(
    fn convolve(left: &[f64], right: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; left.len() + right.len() - 1];
        for (offset, factor) in left.iter().enumerate() {
            for (sum, probability) in sums[offset..].iter_mut().zip(right) {
                *sum += factor * probability;
            }
        }
        sums
    }
);

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::simd::cases;

    fn count(chances: &[f64]) -> CountDistribution {
        let mut successes = PoissonBinomial::default();
        chances.iter().for_each(|&chance| successes.add(chance));
        successes.finish()
    }

    proptest! {
        #![proptest_config(cases(24))]

        #[test]
        fn grouping_and_trimming_change_no_probability(
            chances in prop_oneof![0..3_usize, 63..66_usize, 0..1500_usize].prop_flat_map(|trials| {
                vec((-0.1..1.1_f64).prop_map(|chance| chance.clamp(0.0, 1.0)), trials)
            }),
        ) {
            let mut plain = vec![0.0; chances.len() + 1];
            plain[0] = 1.0;
            for chance in &chances {
                let mut fewer = 0.0;
                for own in &mut plain {
                    (*own, fewer) = (*own * (1.0 - chance) + fewer * chance, *own);
                }
            }
            let distribution = count(&chances);
            for (successes, expected) in plain.iter().enumerate() {
                prop_assert!((distribution.probability(successes) - expected).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn many_trials_keep_a_narrow_range_and_their_moments() {
        let distribution = count(&vec![0.3; 100_000]);
        let squares = distribution
            .iter()
            .map(|(j, p)| p * (j as f64 - 30_000.0).powi(2));
        assert!((distribution.mean() - 30_000.0).abs() < 1e-7);
        assert!((squares.sum::<f64>() - 21_000.0).abs() < 1e-6);
        assert!(distribution.iter().count() < 3000);
    }

    #[test]
    fn a_tiny_mean_is_not_trimmed_away() {
        assert!((count(&[1e-40; 200]).mean() / 2e-38 - 1.0).abs() < 1e-12);
    }
}
