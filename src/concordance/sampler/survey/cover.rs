//! The fewest topologies that house every gene, whatever their likelihood.
//!
//! This is the set cover problem, and the method is local search with growing weights on the genes
//! left out (Gao et al. 2015). With many taxa one cluster fewer outweighs almost any likelihood, and
//! hill climbing on the posterior is far slower to find such sets.

use rand::seq::IndexedRandom;

use crate::concordance::sampler::Catalogue;
use crate::concordance::sampler::map::TopologySet;
use crate::mcmc::Random;
use crate::posterior::TopologyId;

/// How many chosen topologies are looked at to find one that can be spared.
const SAMPLE: usize = 48;

struct Cover {
    /// Each gene's shared topologies, or if it has none those that it started with.
    rows: Vec<Vec<TopologyId>>,
    columns: Vec<Vec<u32>>,
    chosen: TopologySet,
    /// By gene: how many chosen topologies house it, the XOR of their numbers, and its weight.
    homes: Vec<(u32, u32, i64)>,
    homeless: Vec<u32>,
    /// By topology: the weight that it alone houses or would house, and its last step of change.
    worth: Vec<(i64, usize)>,
    step: usize,
}

/// Searches on from `start`, which must house every gene. Gives the last of the smallest sets found.
pub fn smallest_cover(
    catalogue: &Catalogue,
    start: &[TopologyId],
    steps: usize,
    rng: &mut Random,
) -> Vec<TopologyId> {
    let mut cover = Cover::new(catalogue, start);
    let mut best = start.to_vec();
    let mut last_added = None;
    while cover.step < steps {
        cover.step += 1;
        if cover.homeless.is_empty() {
            cover.chosen.members().clone_into(&mut best);
        }
        let removed = cover.remove_cheapest(last_added, rng);
        // One short of the best is the size to try for.
        if cover.chosen.members().len() + 1 < best.len() {
            last_added = cover.add_for_homeless(removed, rng);
        }
        cover.weigh_homeless();
    }
    best
}

impl Cover {
    fn new(catalogue: &Catalogue, start: &[TopologyId]) -> Self {
        let (genes, topologies) = (catalogue.gene_count(), catalogue.listed_count());
        let mut is_start = vec![false; topologies];
        start
            .iter()
            .for_each(|topology| is_start[topology.index()] = true);
        let mut cover = Self {
            rows: Vec::with_capacity(genes),
            columns: vec![Vec::new(); topologies],
            chosen: TopologySet::new(topologies),
            homes: vec![(0, 0, 1); genes],
            homeless: (0..genes as u32).collect(),
            worth: vec![(0, 0); topologies],
            step: 0,
        };
        for gene in 0..genes {
            let mut row = catalogue.row(gene).topologies.to_vec();
            row.retain(|&topology| catalogue.is_shared(topology) || is_start[topology.index()]);
            for topology in &row {
                cover.columns[topology.index()].push(gene as u32);
                cover.worth[topology.index()].0 += 1;
            }
            cover.rows.push(row);
        }
        start.iter().for_each(|&topology| cover.add(topology));
        cover
    }

    fn remove_cheapest(
        &mut self,
        spared: Option<TopologyId>,
        rng: &mut Random,
    ) -> Option<TopologyId> {
        let chosen = self.chosen.members();
        let sample = (0..SAMPLE.min(2 * chosen.len())).filter_map(|_| chosen.choose(rng).copied());
        let cheapest = sample
            .filter(|&t| Some(t) != spared)
            .min_by_key(|t| self.worth[t.index()])?;
        self.chosen.remove(cheapest);
        self.toggle(cheapest, -1);
        Some(cheapest)
    }

    fn add_for_homeless(
        &mut self,
        barred: Option<TopologyId>,
        rng: &mut Random,
    ) -> Option<TopologyId> {
        let row = &self.rows[*self.homeless.choose(rng)? as usize];
        let merit = |&&topology: &&TopologyId| {
            let (worth, changed) = self.worth[topology.index()];
            (Some(topology) != barred, worth, std::cmp::Reverse(changed))
        };
        let &best = row.iter().max_by_key(merit)?;
        self.add(best);
        Some(best)
    }

    fn add(&mut self, topology: TopologyId) {
        self.chosen.insert(topology);
        self.toggle(topology, 1);
        self.homeless
            .retain(|&gene| self.homes[gene as usize].0 == 0);
    }

    /// Updates the worths for a topology that has just come in (1) or gone (−1). Its own stays.
    fn toggle(&mut self, topology: TopologyId, sign: i32) {
        self.worth[topology.index()].1 = self.step;
        for &gene in &self.columns[topology.index()] {
            let (count, ids, weight) = self.homes[gene as usize];
            let new = (count.wrapping_add_signed(sign), ids ^ topology.0, weight);
            self.homes[gene as usize] = new;
            let (other_count, other_ids, _) = if sign > 0 { (count, ids, weight) } else { new };
            let change = -i64::from(sign) * weight;
            if other_count == 0 {
                let others = self.rows[gene as usize]
                    .iter()
                    .filter(|&&other| other != topology);
                others.for_each(|other| self.worth[other.index()].0 += change);
                self.homeless.extend((sign < 0).then_some(gene));
            } else if other_count == 1 {
                self.worth[other_ids as usize].0 += change;
            }
        }
    }

    fn weigh_homeless(&mut self) {
        for &gene in &self.homeless {
            self.homes[gene as usize].2 += 1;
            for topology in &self.rows[gene as usize] {
                self.worth[topology.index()].0 += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::Prior;
    use crate::concordance::sampler::survey::Start;
    use crate::concordance::sampler::tests::problems::random_table;
    use crate::mcmc::stream;

    #[test]
    fn finds_the_size_that_trying_every_set_does() {
        for seed in 0..20 {
            let mut rng = stream(seed, 0);
            let table = random_table(8, 25, 14, &mut rng);
            let catalogue = Catalogue::new(&table, &Prior::new(1.0, 8));
            let mask =
                |topologies: &[TopologyId]| topologies.iter().map(|t| 1u32 << t.0).sum::<u32>();
            let rows: Vec<u32> = (0..25)
                .map(|gene| mask(catalogue.row(gene).topologies))
                .collect();
            let houses_all = |set: &u32| rows.iter().all(|row| row & set != 0);
            let fewest = (0..1 << 14).filter(houses_all).map(u32::count_ones).min();
            let start = Start::Split.map(&catalogue, &mut rng);
            let found = mask(&smallest_cover(
                &catalogue,
                start.clusters(),
                1000,
                &mut rng,
            ));
            assert!(houses_all(&found));
            assert_eq!(Some(found.count_ones()), fewest);
        }
    }
}
