//! The single-gene update.

use rand::Rng;

use super::likelihoods::Likelihoods;
use super::map::Map;
use super::prior::Prior;
use crate::mcmc::Random;
use crate::posterior::TopologyId;
use crate::simd::bitmask;

/// How many genes the largest cluster may lose in a block of 64 before all the rest are visited.
const SLACK: u32 = 3;

/// Each gene in turn proposes a topology from its own posterior. With n genes on its present one
/// and n′ on the new, it moves with probability min(1, (n′ + a) / (n − 1 + a)) (Ané et al. 2007,
/// equation 9).
pub(super) fn update_genes(
    likelihoods: &Likelihoods,
    prior: &Prior,
    map: &mut Map,
    rng: &mut Random,
) {
    // A local copy stays in registers.
    let (mut local, genes) = (rng.clone(), likelihoods.gene_count());
    let largest = map.clusters().iter().max_by_key(|&&own| map.size(own));
    let largest = *largest.expect("a map has a cluster");
    for start in (0..genes).step_by(64) {
        // The first 8 bits of each gene's uniform draw settle most refusals in a dominant cluster,
        // since n′ is at most the genes outside it. That holds while it keeps `least` genes.
        let least = map.size(largest).saturating_sub(SLACK).max(1);
        let odds =
            (f64::from(genes as u32 - least) + prior.mass) / (f64::from(least - 1) + prior.mass);
        let (homes, mut leading) = (&map.topologies()[start..genes.min(start + 64)], [0; 64]);
        local.fill_bytes(&mut leading[..homes.len().next_multiple_of(8)]);
        let all = u64::MAX >> (64 - homes.len());
        let mut waiting = all & may_move(homes, &leading, largest, (256.0 * odds) as u8);
        while waiting != 0 {
            let at = waiting.trailing_zeros() as usize;
            let (gene, bits) = (start + at, local.next_u64());
            // Out of 2⁴⁰.
            let uniform = (u64::from(leading[at]) << 32 | bits & 0xffff_ffff) as i64 as f64;
            let (old, new) = (
                map.topologies()[gene],
                likelihoods.draw(gene, (bits >> 32) as u32),
            );
            // Staying counts as a refusal. A comparison for that would be a branch taken half the time.
            let pull = map.size(new) & (-i64::from(new.0 ^ old.0) >> 32) as u32;
            let [stay, go] = [map.size(old) - 1, pull].map(|n| f64::from(n) + prior.mass);
            waiting &= waiting - 1;
            if (uniform + 0.5) * stay < go * (1u64 << 40) as f64 {
                map.assign(gene, new);
                if odds < 1.0 && map.size(largest) < least {
                    waiting = all & !1 << at;
                }
            }
        }
    }
    *rng = local;
}

/// A bit for each gene that is outside the `largest` cluster, or whose draw is at most `limit`.
#[inline]
fn may_move(homes: &[TopologyId], draws: &[u8; 64], largest: TopologyId, limit: u8) -> u64 {
    let mut draws = *draws;
    for (draw, &home) in draws.iter_mut().zip(homes) {
        *draw = if home == largest { *draw } else { 0 };
    }
    bitmask(&draws, |draw| draw <= limit)
}
