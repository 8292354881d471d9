//! Which four-taxon sets to compute, and in what order.

use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::mcmc::stream;
use crate::tree::TaxonId;

/// Four taxa in increasing order.
pub(crate) type Set = [TaxonId; 4];

#[derive(Hash)]
pub(crate) enum Sets {
    /// Every set of so many taxa, in dictionary order.
    All(usize),
    Listed(Vec<Set>),
}

impl Sets {
    /// What [`Self::sample`] needs for each set while it draws.
    pub const BYTES_A_DRAW: usize = 40;

    /// `count` distinct sets, or all if there are no more, in dictionary order.
    pub fn sample(taxa: usize, count: usize, seed: u64) -> Self {
        let all = Self::All(taxa);
        if count >= all.len() {
            return all;
        }
        let mut ranks = rand::seq::index::sample(&mut stream(seed, 0), all.len(), count).into_vec();
        ranks.sort_unstable();
        Self::Listed(ranks.into_iter().map(|rank| all.get(rank)).collect())
    }

    pub fn len(&self) -> usize {
        match self {
            Self::All(taxa) => choose(*taxa, 4),
            Self::Listed(sets) => sets.len(),
        }
    }

    pub fn get(&self, mut rank: usize) -> Set {
        let taxa = match self {
            Self::All(taxa) => *taxa,
            Self::Listed(sets) => return sets[rank],
        };
        let mut next = 0;
        [3, 2, 1, 0].map(|later| {
            loop {
                next += 1;
                match rank.checked_sub(choose(taxa - next, later)) {
                    Some(beyond) => rank = beyond,
                    None => return TaxonId::new(next - 1),
                }
            }
        })
    }
}

fn choose(from: usize, count: usize) -> usize {
    (0..count).fold(1, |ways, i| ways * from.saturating_sub(i) / (i + 1))
}

/// One of `count` consecutive parts, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: u32,
    pub count: u32,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    pub fn range(self, total: usize) -> Range<usize> {
        let end =
            |index: u32| (total as u128 * u128::from(index) / u128::from(self.count)) as usize;
        end(self.index - 1)..end(self.index)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/');
        match numbers.map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => {
                Ok(Self { index, count })
            }
            _ => Err("expected I/N with I from 1 to N, such as 3/10"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_list_each_set_once_in_order() {
        for (sets, count) in [(Sets::All(9), 126), (Sets::sample(2000, 50, 1), 50)] {
            let listed: Vec<Set> = (0..sets.len()).map(|rank| sets.get(rank)).collect();
            assert_eq!(listed.len(), count);
            assert!(listed.is_sorted_by(|a, b| a < b));
            assert!(listed.iter().all(|set| set.is_sorted_by(|a, b| a < b)));
        }
        assert_eq!(Sets::All(9).get(125), [5, 6, 7, 8].map(TaxonId::new));
        assert_eq!(Sets::All(3).len(), 0);
    }
}
