//! Seeded random streams.

use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

pub(crate) type Random = Xoshiro256PlusPlus;

/// Stream number `index` of a seed. Work that owns its stream gives one result on any thread.
pub(crate) fn stream(seed: u64, index: u64) -> Random {
    // Scrambling first keeps the streams of neighbouring seeds from coinciding.
    let scrambled = SplitMix64::seed_from_u64(seed).next_u64();
    Random::seed_from_u64(scrambled ^ index)
}
