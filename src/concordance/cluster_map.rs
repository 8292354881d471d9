//! One draw of which genes share a tree.

use serde::{Deserialize, Serialize};

/// A cluster number for each gene. Genes share a tree exactly when their numbers are equal; the
/// numbers are below the number of clusters and mean nothing from one map to the next.
///
/// An analysis keeps millions of numbers, and nearly always they fit in half a word.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum ClusterMap {
    Narrow(Box<[u16]>),
    Wide(Box<[u32]>),
}

impl ClusterMap {
    pub fn gene_count(&self) -> usize {
        match self {
            Self::Narrow(numbers) => numbers.len(),
            Self::Wide(numbers) => numbers.len(),
        }
    }

    #[inline]
    pub fn cluster_of(&self, gene: usize) -> u32 {
        match self {
            Self::Narrow(numbers) => numbers[gene].into(),
            Self::Wide(numbers) => numbers[gene],
        }
    }
}

impl FromIterator<u32> for ClusterMap {
    fn from_iter<Numbers: IntoIterator<Item = u32>>(numbers: Numbers) -> Self {
        let numbers = Vec::from_iter(numbers);
        match u16::try_from(numbers.iter().copied().max().unwrap_or(0)) {
            Ok(_) => Self::Narrow(numbers.iter().map(|&number| number as u16).collect()),
            Err(_) => Self::Wide(numbers.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_any_size_are_kept() {
        for largest in [0, 65_535, 65_536, u32::MAX] {
            let map = ClusterMap::from_iter([0, largest, 0]);
            assert_eq!(map.gene_count(), 3);
            assert_eq!([0, 1].map(|gene| map.cluster_of(gene)), [0, largest]);
        }
    }
}
