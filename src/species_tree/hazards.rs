//! The coalescent's own scale of time, given the θs: on it, any two lineages meet at the rate 1.

use super::species::Species;

/// No two lineages pass through a population of more hazard, and sums would lose their digits.
const MOST_HAZARD: f64 = 1e7;

#[derive(Clone, Copy, Default)]
pub(super) struct Population {
    pub bottom: f64,
    /// 2 / θ.
    pub rate: f64,
    /// At the bottom, measured from the root.
    pub hazard: f64,
}

#[derive(Default)]
pub(super) struct Hazards {
    pub populations: Vec<Population>,
    /// For each two populations, the lowest that they share.
    meetings: Vec<u32>,
    /// The parents of the tree for which they were found.
    parents: Vec<usize>,
}

impl Hazards {
    pub fn renew(&mut self, species: &Species, thetas: &[f64]) {
        let (tree, count) = (&species.tree, thetas.len());
        self.populations.clear();
        (self.populations).extend(
            thetas
                .iter()
                .zip(&tree.nodes)
                .map(|(theta, node)| Population {
                    bottom: node.own.height,
                    rate: 2.0 / theta,
                    hazard: 0.0,
                }),
        );
        for &node in tree.order.iter().rev() {
            for child in tree.nodes[node].children {
                let within = (self.populations[child].rate * species.span(child)).min(MOST_HAZARD);
                self.populations[child].hazard = self.populations[node].hazard - within;
            }
        }
        let parents = tree.nodes.iter().map(|node| node.parent);
        if !parents.clone().eq(self.parents.iter().copied()) {
            self.parents = parents.collect();
            let meeting = |pair: usize| tree.common_ancestor(pair / count, pair % count) as u32;
            self.meetings = (0..count * count).map(meeting).collect();
        }
    }

    /// For each population, the lowest that it shares with this one.
    #[inline]
    pub fn meetings(&self, population: usize) -> &[u32] {
        let count = self.populations.len();
        &self.meetings[population * count..][..count]
    }

    #[inline]
    pub fn at(&self, population: usize, height: f64) -> f64 {
        let own = &self.populations[population];
        own.hazard + (own.rate * (height - own.bottom)).min(MOST_HAZARD)
    }
}
