//! Seeded random streams.

use libm::exp;
use rand::distr::Open01;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub(crate) type Random = Xoshiro256PlusPlus;

/// Stream number `index` of a seed. Work that owns its stream gives one result on any thread.
pub(crate) fn stream(seed: u64, index: u64) -> Random {
    // Scrambling first keeps the streams of neighbouring seeds from coinciding.
    let scrambled = SplitMix64::seed_from_u64(seed).next_u64();
    Random::seed_from_u64(scrambled ^ index)
}

/// The seed of one of many jobs, which does not depend on the others or on their order.
pub(crate) fn named_seed(seed: u64, name: &str) -> u64 {
    xxh3_64_with_seed(name.as_bytes(), seed)
}

/// A set of leaves is known by the exclusive or of these.
pub(crate) fn leaf_key(leaf: usize) -> u64 {
    SplitMix64::seed_from_u64(leaf as u64).random()
}

/// The same for the same leaves in any order.
#[inline]
pub(crate) fn set_key(leaves: impl Iterator<Item = usize>) -> u64 {
    leaves.fold(0, |key, leaf| key ^ leaf_key(leaf))
}

/// The Metropolis-Hastings test. A ratio that is not a number fails it.
pub(crate) fn accepts(ln_ratio: f64, rng: &mut Random) -> bool {
    // No uniform draw is small enough for less.
    const HOPELESS: f64 = -37.0;
    ln_ratio >= 0.0 || ln_ratio > HOPELESS && rng.sample::<f64, _>(Open01) < exp(ln_ratio)
}

/// An index drawn in proportion to the weights, of which there must be one at least.
pub(crate) fn draw_weighted(weights: impl Iterator<Item = f64> + Clone, rng: &mut Random) -> usize {
    let mut left = weights.clone().sum::<f64>() * rng.random::<f64>();
    let mut last = 0;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (last, left) = (index, left - weight);
        if left < 0.0 {
            break;
        }
    }
    last
}

/// Keeps about `limit` items and each one's expected weight (Fearnhead and Clifford 2003): those
/// above a threshold stay as they are, and a systematic sample of the rest gets the threshold.
pub(crate) fn thin<T>(items: &mut Vec<(T, f64)>, limit: usize, rng: &mut Random) {
    let mut weights: Vec<f64> = items.iter().map(|&(_, weight)| weight).collect();
    weights.sort_unstable_by(f64::total_cmp);
    let dropped = weights.len() - limit;
    let mut light: f64 = weights[..=dropped].iter().sum();
    let mut threshold = light;
    for (&weight, places) in weights[dropped + 1..].iter().zip(2..) {
        if weight >= threshold {
            break;
        }
        light += weight;
        threshold = light / f64::from(places);
    }
    let mut gap = threshold * rng.random::<f64>();
    items.retain_mut(|(_, weight)| {
        if *weight >= threshold {
            return true;
        }
        gap -= std::mem::replace(weight, threshold);
        let chosen = gap < 0.0;
        if chosen {
            gap += threshold;
        }
        chosen
    });
}
