//! The fewest topologies that house every gene, whatever their likelihood.
//!
//! This is the set cover problem, and the method is local search with growing weights on the genes
//! left out (Gao et al. 2015). With many taxa one cluster fewer outweighs almost any likelihood, and
//! hill climbing on the posterior is far slower to find such sets.

use std::cmp::Reverse;

use rand::seq::IndexedRandom;

use super::Kernel;
use crate::mcmc::{Random, stretch};
use crate::posterior::TopologyId;

/// How many chosen columns are looked at to find one that can be spared.
const SAMPLE: usize = 32;
/// The search goes on for this many steps for each pair of chosen columns, up to a limit.
const STEPS_PER_PAIR: usize = 4;
const MOST_STEPS: usize = 1_000_000;

struct Cover<'a> {
    kernel: &'a Kernel,
    chosen: Vec<u32>,
    /// By row: how many chosen columns house it, the XOR of their numbers, and its weight.
    homes: Vec<(u32, u32, i64)>,
    homeless: Vec<u32>,
    /// By column: the weight that it alone houses or would house, and its last step of change.
    worth: Vec<(i64, usize)>,
    step: usize,
}

/// Searches on from `start`, which must house every gene. Gives the last of the smallest sets found.
pub fn smallest_cover(kernel: &Kernel, start: &[TopologyId], rng: &mut Random) -> Vec<TopologyId> {
    let mut best = kernel.columns_for(start);
    let mut cover = Cover::new(kernel, &best);
    let steps = (STEPS_PER_PAIR * best.len() * (best.len() + 16)).min(MOST_STEPS);
    let mut last_added = None;
    while cover.step < steps {
        cover.step += 1;
        if cover.homeless.is_empty() {
            best.clone_from(&cover.chosen);
        }
        let removed = cover.remove_cheapest(last_added, rng);
        // One short of the best is the size to try for.
        if cover.chosen.len() + 1 < best.len() {
            last_added = cover.add_for_homeless(removed, rng);
        }
        cover.weigh_homeless();
    }
    kernel.topologies_for(&best)
}

impl<'a> Cover<'a> {
    fn new(kernel: &'a Kernel, start: &[u32]) -> Self {
        let worth = |column: &Vec<u32>| (column.len() as i64, 0);
        let mut cover = Self {
            kernel,
            chosen: Vec::new(),
            homes: vec![(0, 0, 1); kernel.rows.len()],
            homeless: (0..kernel.rows.len() as u32).collect(),
            worth: kernel.columns.iter().map(worth).collect(),
            step: 0,
        };
        start.iter().for_each(|&column| cover.add(column));
        cover
    }

    /// The cheapest of a stretch of the chosen columns, whose order the removals keep stirring.
    fn remove_cheapest(&mut self, spared: Option<u32>, rng: &mut Random) -> Option<u32> {
        let count = self.chosen.len();
        let cheapest = stretch(count, SAMPLE.max(count / 4), rng)
            .filter(|&at| Some(self.chosen[at]) != spared)
            .min_by_key(|&at| self.worth[self.chosen[at] as usize])?;
        let column = self.chosen.swap_remove(cheapest);
        self.toggle(column, -1);
        Some(column)
    }

    fn add_for_homeless(&mut self, barred: Option<u32>, rng: &mut Random) -> Option<u32> {
        let row = &self.kernel.rows[*self.homeless.choose(rng)? as usize];
        let merit = |&&column: &&u32| {
            let (worth, changed) = self.worth[column as usize];
            (Some(column) != barred, worth, Reverse(changed))
        };
        let &best = row.iter().max_by_key(merit)?;
        self.add(best);
        Some(best)
    }

    fn add(&mut self, column: u32) {
        self.chosen.push(column);
        self.toggle(column, 1);
        self.homeless.retain(|&row| self.homes[row as usize].0 == 0);
    }

    /// Updates the worths for a column that has just come in (1) or gone (−1). Its own stays.
    fn toggle(&mut self, column: u32, sign: i32) {
        let own_worth = self.worth[column as usize].0;
        for &row in &self.kernel.columns[column as usize] {
            let (count, ids, weight) = self.homes[row as usize];
            let new = (count.wrapping_add_signed(sign), ids ^ column, weight);
            self.homes[row as usize] = new;
            let (other_count, other_ids, _) = if sign > 0 { (count, ids, weight) } else { new };
            let change = -i64::from(sign) * weight;
            if other_count == 0 {
                for &other in &self.kernel.rows[row as usize] {
                    self.worth[other as usize].0 += change;
                }
                self.homeless.extend((sign < 0).then_some(row));
            } else if other_count == 1 {
                self.worth[other_ids as usize].0 += change;
            }
        }
        self.worth[column as usize] = (own_worth, self.step);
    }

    fn weigh_homeless(&mut self) {
        for &row in &self.homeless {
            self.homes[row as usize].2 += 1;
            for &column in &self.kernel.rows[row as usize] {
                self.worth[column as usize].0 += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::survey::Start;
    use crate::concordance::sampler::tests::problems::random_table;
    use crate::concordance::sampler::{Catalogue, Prior};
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
                catalogue.kernel(),
                start.clusters(),
                &mut rng,
            ));
            assert!(houses_all(&found));
            assert_eq!(Some(found.count_ones()), fewest);
        }
    }
}
