//! The single-gene update.

use multiversion::multiversion;

use crate::concordance::sampler::bits::BitSource;
use crate::concordance::sampler::{Catalogue, Map, Prior};
use crate::mcmc::alias_draw;
use crate::posterior::TopologyId;

/// Each gene has one random word: the high half draws its proposal and the low half tests it.
const UNIT: f64 = (1u64 << 32) as f64;
const CHUNK: usize = u64::BITS as usize;

/// Each gene in turn proposes a listed topology from its own posterior. A gene on a stray must stay,
/// since no proposal could bring it back.
///
/// Nearly all genes stay, so two cheaper tests come first. Neither stops a gene that would move.
pub fn sweep(catalogue: &Catalogue, prior: &Prior, map: &mut Map, bits: &mut BitSource) {
    let whole_mass = (prior.mass * UNIT).min(2f64.powi(62)) as u64 + 1;
    let mut sieve = Sieve::new(map, prior);
    let chunks = bits.fill(catalogue.gene_count()).chunks(CHUNK);
    for (start, draws) in (0..).step_by(CHUNK).zip(chunks) {
        let mut waiting = sieve.pass(&map.homes()[start..], draws);
        while let Some((at, proposed)) =
            next_mover(catalogue, map, start, draws, whole_mass, &mut waiting)
        {
            // Never zero, or a move with odds far below 2⁻³² would pass too often.
            let uniform = (f64::from(draws[at] as u32) + 0.5) / UNIT;
            if map.allows_move(prior, start + at, proposed, uniform)
                && catalogue.is_listed(map.home(start + at))
            {
                map.assign(start + at, proposed);
                if !sieve.still_holds(map, proposed) {
                    sieve = Sieve::new(map, prior);
                    waiting = sieve.pass(&map.homes()[start..], draws) & !1 << at;
                }
            }
        }
    }
}

/// A gene in the largest cluster can only leave on a small test draw, whatever it proposes.
struct Sieve {
    largest: TopologyId,
    /// The sieve holds while the largest cluster has this many genes and no other more than that.
    least_size: u32,
    most_other_size: u32,
    most_draw: u32,
}

impl Sieve {
    fn new(map: &Map, prior: &Prior) -> Self {
        let (mut largest, mut first, mut second) = (TopologyId(0), 0, 0);
        for &cluster in map.clusters() {
            let size = map.size(cluster);
            second = second.max(size.min(first));
            largest = if size > first { cluster } else { largest };
            first = first.max(size);
        }
        let least_size = first.saturating_sub(3 + first / 16).max(1);
        let most_other_size = second + 2 + second / 8;
        let odds =
            (f64::from(most_other_size) + prior.mass) / (f64::from(least_size - 1) + prior.mass);
        let most_draw = (odds * UNIT) as u32;
        let is_open = most_draw == u32::MAX;
        Self {
            largest,
            least_size: if is_open { 0 } else { least_size },
            most_other_size: if is_open { u32::MAX } else { most_other_size },
            most_draw,
        }
    }

    fn still_holds(&self, map: &Map, grown: TopologyId) -> bool {
        map.size(self.largest) >= self.least_size
            && (grown == self.largest || map.size(grown) <= self.most_other_size)
    }

    /// A bit for each gene of a chunk that may move.
    fn pass(&self, homes: &[TopologyId], draws: &[u64]) -> u64 {
        sift(homes, draws, self.largest, self.most_draw)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
fn sift(homes: &[TopologyId], draws: &[u64], largest: TopologyId, most_draw: u32) -> u64 {
    let mut passed = 0;
    for (at, (&home, &draw)) in homes.iter().zip(draws).enumerate() {
        passed |= u64::from((home != largest) | (draw as u32 <= most_draw)) << at;
    }
    passed
}

/// Takes genes off `waiting` until one passes a slightly lenient test in integers.
#[inline(always)]
fn next_mover(
    catalogue: &Catalogue,
    map: &Map,
    start: usize,
    draws: &[u64],
    whole_mass: u64,
    waiting: &mut u64,
) -> Option<(usize, TopologyId)> {
    let (spans, cells) = catalogue.alias_tables();
    let genes = start..start + draws.len();
    let (spans, homes, sizes) = (&spans[genes.clone()], &map.homes()[genes], map.sizes());
    while *waiting != 0 {
        let at = waiting.trailing_zeros() as usize;
        *waiting &= *waiting - 1;
        let (bits, home) = (draws[at], homes[at]);
        let proposed = TopologyId(alias_draw(cells, spans[at], (bits >> 32) as u32));
        let stay = u64::from(bits as u32) * u64::from(sizes[home.index()] - 1);
        let leave = (u64::from(sizes[proposed.index()]) << 32) + whole_mass;
        // All ones unless the two are equal. A comparison would become a branch taken half the time.
        let is_elsewhere = (-i64::from(proposed.0 ^ home.0) >> 32) as u64;
        if stay < leave & is_elsewhere {
            return Some((at, proposed));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::concordance::sampler::survey::Start;
    use crate::concordance::sampler::tests::problems::table_with_a_favourite;
    use crate::mcmc::stream;

    #[test]
    fn the_cheap_tests_never_change_the_outcome() {
        let mut rng = stream(3, 0);
        let table = table_with_a_favourite(150, &mut rng);
        let catalogue = Catalogue::new(&table, &Prior::new(1.0, 6));
        let (spans, cells) = catalogue.alias_tables();
        for alpha in [1e-3, 5.0, 500.0, 1e12] {
            let prior = Prior::new(alpha, table.taxa().len());
            let mut map = Start::Split.map(&catalogue, &mut rng);
            let mut bits = BitSource::new(&mut rng);
            for _ in 0..500 {
                let mut plain = map.clone();
                for (gene, &word) in bits.clone().fill(150).iter().enumerate() {
                    let new = TopologyId(alias_draw(cells, spans[gene], (word >> 32) as u32));
                    let stay = f64::from(plain.size(plain.home(gene)) - 1) + prior.mass;
                    let odds = (f64::from(plain.size(new)) + prior.mass) / stay;
                    if (f64::from(word as u32) + 0.5) / UNIT < odds {
                        plain.assign(gene, new);
                    }
                }
                sweep(&catalogue, &prior, &mut map, &mut bits);
                assert_eq!(map.homes(), plain.homes());
            }
        }
    }
}
