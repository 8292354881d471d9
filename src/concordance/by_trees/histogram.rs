//! How often a count took each value.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::mcmc::CountDistribution;

/// For how many records each count was held.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Histogram {
    first: usize,
    records: SmallVec<[u64; 2]>,
}

impl Histogram {
    pub fn add(&mut self, count: usize, records: u64) {
        if self.records.is_empty() {
            self.first = count;
        } else if count < self.first {
            let room = std::iter::repeat_n(0, self.first - count);
            self.records.insert_many(0, room);
            self.first = count;
        }
        if self.records.len() <= count - self.first {
            self.records.resize(count - self.first + 1, 0);
        }
        self.records[count - self.first] += records;
    }

    /// The distribution over so many records, of which those that were not added had a count of 0.
    pub fn distribution(&self, records: u64) -> CountDistribution {
        let mut whole = self.clone();
        let without = records - self.records.iter().sum::<u64>();
        if without > 0 {
            whole.add(0, without);
        }
        let weights: Vec<f64> = whole.records.iter().map(|&held| held as f64).collect();
        CountDistribution::new(whole.first, &weights)
    }

    /// The sum of the counts over all records.
    pub fn total(&self) -> f64 {
        self.iter()
            .map(|(count, held)| count as f64 * held as f64)
            .sum()
    }

    fn iter(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        (self.first..).zip(self.records.iter().copied())
    }
}

impl<'a> FromIterator<&'a Histogram> for Histogram {
    fn from_iter<Parts: IntoIterator<Item = &'a Self>>(parts: Parts) -> Self {
        let mut whole = Self::default();
        let counts = parts.into_iter().flat_map(Self::iter);
        counts.for_each(|(count, records)| whole.add(count, records));
        whole
    }
}
